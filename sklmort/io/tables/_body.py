"""The rows under a header: data, totals, and the texts that part stacked blocks."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import Array, argument
from sklmort.io.tables._advice import Question, Refusal
from sklmort.io.tables._column import Column
from sklmort.io.tables._header import Header
from sklmort.io.tables._numbers import is_number
from sklmort.io.tables._request import Request, is_key
from sklmort.io.tables._sheet import Sheet

_FEWEST_WORDS, _FEWEST_ADDED, _OLDEST_SECOND_AGE = 3, 3, 5


@dataclass(frozen=True)
class Table:
    """Rows of data under one header and one label of a block.

    ``labels`` has the codes of each column of labels, filled downwards. ``sections`` are the texts
    between stacked blocks, the nearest first, and ``notes`` those among or below the rows.
    """

    sheet: Sheet
    header: Header
    columns: list[Column]
    rows: Array
    labels: dict[int, Array]
    titles: list[str]
    sections: list[str]
    notes: list[str]

    def having(self, role: str | None) -> list[Column]:
        """Return the columns of a role."""
        return [column for column in self.columns if column.role == role]


def per_cell(
    sheet: Sheet, codes: Array, function: Callable[[str], Any], dtype: Any = bool
) -> Array:
    """Apply a function to each distinct cell once."""
    inverse, distinct = pd.factorize(codes)
    return np.array([function(sheet.text(code)) for code in distinct], dtype=dtype)[inverse]


def row_text(row: list[str]) -> str:
    """Return a row as text, without the cells that are counts."""
    cells = [cell for cell in row if cell]
    is_year = len(cells) == 1 or words.role_of(cells[0].rstrip(":")) == "year"
    is_split = len(cells) > 1 and not is_number(cells[0]) and any(c == "000" for c in cells)
    # A title's own commas may have split it into cells.
    n_words = sum(len(cell.split()) for cell in cells if not is_number(cell))
    is_prose = n_words > 2 * sum(map(is_number, cells)) and words.quantity_of(cells[0]) != "deaths"
    return " ".join(c for c in cells if is_year or is_split or is_prose or not is_number(c))


class Body:
    """The rows under a header, sorted into data, totals and text."""

    def __init__(
        self,
        sheet: Sheet,
        header: Header,
        columns: list[Column],
        end: int,
        request: Request,
        is_rightmost: bool,
        is_beside: bool,
    ) -> None:
        self.sheet, self.header, self.columns, self.request = sheet, header, columns, request
        self.codes, self.lines = sheet.codes[header.end : end], sheet.lines[header.end : end]
        self.keys = {str(c.role): c.at for c in columns if c.role in ("age", "year")}
        self.values = [c.at for c in columns if c.role == "value"]
        self.labels = {
            c.at: self._column(c.at) for c in columns if c.role not in ("value", "spare")
        }
        is_total = self._totals()
        self._fill_down(is_total)
        self._keep_blank_sexes()
        is_data = ~is_total
        for role, at in self.keys.items():
            is_data &= self._each(
                self.labels[at], role, lambda label, role=role: is_key(label, role)
            )
            # A total's label, too, may be written once above its rows.
            is_total |= self._each(self.labels[at], role, words.is_aggregate)
        self._drop_footnotes(is_data)
        if len(is_data) and self._numbers_columns():
            is_data[0] = False
            request.account.leave_out(sheet, self.lines[:1], "the numbers of the columns")
            others = np.flatnonzero(~is_data & ~is_total)[1:]
        else:
            others = np.flatnonzero(~is_data & ~is_total)
        if is_beside:
            others = others[self.codes[others][:, [*self.keys.values(), *self.values]].any(axis=1)]
        self._check_texts(others)
        self.data, self.texts = np.flatnonzero(is_data), others
        if is_rightmost:
            self._check_widths()
        used = np.flatnonzero(is_data | is_total)
        self.last = header.end + (used[-1] if used.size else -1)
        if request.account.is_detailed:
            request.account.leave_out(sheet, self.lines[is_total], "a total, or of unknown age")
            request.account.leave_out(sheet, self.lines[others], "a note or a label")

    def tables(self, titles: list[str], sections: list[str]) -> Iterator[Table]:
        """Yield a table for each block: rows of text after which the ages or years start again."""
        if not self.data.size or not self.values:
            return
        texts: dict[int, list[str]] = {}
        for at, before in zip(
            self.texts.tolist(), np.searchsorted(self.data, self.texts).tolist(), strict=True
        ):
            texts.setdefault(before, []).insert(0, row_text(self.sheet.row(self.header.end + at)))
        starts = [0, *(n for n in texts if 0 < n < len(self.data) and self._starts_again(n))]
        notes = [text for n, own in texts.items() if n not in starts for text in own]
        for start, stop in zip(starts, [*starts[1:], len(self.data)], strict=True):
            sections, rows = texts.get(start, []) + sections, self.data[start:stop]
            labels = {at: codes[rows] for at, codes in self.labels.items()}
            yield Table(
                self.sheet,
                self.header,
                self.columns,
                self.header.end + rows,
                labels,
                titles,
                sections,
                notes,
            )

    def _column(self, at: int) -> Array:
        return (
            self.codes[:, at] if at < self.codes.shape[1] else np.zeros(len(self.codes), np.int32)
        )

    def _each(self, codes: Array, role: str, test: Callable[..., Any]) -> Array:
        return per_cell(self.sheet, codes, lambda cell: test(self.request.key_label(cell, role)))

    def _totals(self) -> Array:
        """Return the rows whose first cell says so, and which lack an age or a year or are last."""
        first = self.codes[:, self.columns[0].at]
        are_blank = [self.labels[at] == 0 for at in self.keys.values()]
        # Among sexes and places, "Total" is also a label like any other.
        is_label = self.columns[0].role in ("sex", "place")
        is_total = np.all(are_blank, axis=0) if is_label else np.any(are_blank, axis=0)
        if len(first) > _FEWEST_ADDED and first[-1] not in first[:-1] and first[-2]:
            is_total[-1] = True
        is_total[is_total] = per_cell(self.sheet, first[is_total], words.is_aggregate)
        if is_total.any():
            is_total &= (self.codes[:, self.values] != 0).any(axis=1)
        return is_total

    def _fill_down(self, is_total: Array) -> None:
        """In a spreadsheet, a label is often written once above a block of rows."""
        inner = max(c.at for c in self.columns if c.role in ("age", "year", "sex"))
        innermost = self.keys.get("age", self.keys.get("year"))
        for column in self.columns:
            codes = self.labels.get(column.at)
            is_outer = column.at < inner and (
                column.role or (codes is not None and codes[:1].any())
            )
            is_carried = is_outer or (
                column.role in ("year", "sex", "place") and column.at != innermost
            )
            if codes is None or codes.all() or not is_carried:
                continue
            has_values = (self.codes[:, self.values] != 0).any(axis=1)
            is_source = (codes != 0) & ~is_total
            if column.role in ("age", "year"):
                is_source &= has_values | self._each(
                    codes, column.role, lambda x, r=column.role: is_key(x, r)
                )
            sources = np.maximum.accumulate(np.where(is_source, np.arange(len(codes)), 0))
            is_filled = (codes == 0) & (has_values | (self.labels[inner] != 0))
            self.labels[column.at] = np.where(is_filled, codes[sources] * is_source[sources], codes)

    def _keep_blank_sexes(self) -> None:
        """Undo the filling of sexes if it repeats rows: a blank is then a label of its own."""
        at = next((c.at for c in self.columns if c.role == "sex"), None)
        if at is None or np.array_equal(self.labels[at], self._column(at)):
            return
        naming = [
            c.at for c in self.columns if c.at in self.labels and (c.role or not c.is_numeric)
        ]
        rows = (self.codes[:, self.values] != 0).any(axis=1)
        filled = pd.DataFrame({one: self.labels[one][rows] for one in naming})
        written = filled.copy()
        written[at] = self._column(at)[rows]
        if written.duplicated().sum() < filled.duplicated().sum():
            self.labels[at] = self._column(at)

    def _drop_footnotes(self, is_data: Array) -> None:
        """Unmark numbered notes at the end, whose numbers look like ages."""
        for at in np.flatnonzero(is_data)[::-1]:
            cells = [cell for cell in self.sheet.row(self.header.end + at) if cell]
            if len(cells) != 2 or len(cells[1].split()) < _FEWEST_WORDS or is_number(cells[1]):
                return
            is_data[at] = False

    def _numbers_columns(self) -> bool:
        cells = [cell.strip("()") for cell in self.sheet.row(self.header.end) if cell]
        return len(cells) > 3 and any(
            cells == [str(n + one) for n in range(len(cells))] for one in (0, 1)
        )

    def _starts_again(self, n: int) -> bool:
        role = "age" if "age" in self.keys else "year"
        parse = words.ages_of if role == "age" else words.years_of
        codes = self.labels[self.keys[role]][self.data[n - 1 : n + 1]]
        before, after = (parse(self.request.key_label(self.sheet.text(c), role)) for c in codes)
        return bool(before and after and after[0] <= before[0])

    def _check_texts(self, others: Array) -> None:
        """Refuse a row with values whose age or year is not understood."""
        for at in others.tolist():
            cells = [cell for cell in self.sheet.row(self.header.end + at) if cell]
            n_numbers = sum(map(is_number, cells))
            is_ragged = len(cells) != len(self.columns) and n_numbers < len(self.columns) - 1
            is_prose = self.sheet.delimiter is None and (is_ragged or n_numbers < len(self.values))
            is_label = len(cells) == 1 and bool(words.years_of(cells[0]))
            is_footer = words.is_source_line(" ".join(cells))
            values = map(self.sheet.text, self.codes[at, self.values])
            if not (is_prose or is_label or is_footer) and any(map(is_number, values)):
                raise self._not_understood(at, others)

    def _not_understood(self, at: int, others: Array) -> Refusal:
        cells = {role: self.sheet.text(self.labels[key][at]) for role, key in self.keys.items()}
        role = next(
            r for r, cell in cells.items() if not is_key(self.request.key_label(cell, r), r)
        )
        problem = (
            f"{self.sheet.place(self.lines[at])}: {cells[role]!r} is not "
            f"{'an age' if role == 'age' else 'a year'}."
        )
        if not cells[role]:
            return self.request.without_rows(problem, self.sheet, self.lines[[at]])
        column = next(c for c in self.columns if c.role == role)
        named = replace(self.request, columns={role: []})
        if is_key(named.key_label(cells[role], role), role) and len(others) > len(self.codes) / 2:
            columns = {role: column.name or column.at}
            advice = f"To take the numbers in such labels, give {argument('columns', columns)}."
            return Refusal(f"{problem} {advice}", columns=columns)
        if self.sheet.encoding_is_guess and not cells[role].isascii():
            problem += f" If it looks garbled, give {argument('encoding')}."
        texts = map(self.sheet.text, set(self.labels[self.keys[role]][others].tolist()))
        numbers = [re.findall(r"\d+", text) for text in texts]
        if role == "age" and numbers.count(["0"]) > 1:
            # The first year of life is given both whole and in parts, and only words tell which.
            advice = f"Leave out any weeks and months with {argument('rows')}, and say what the "
            return Question(f"{problem} {advice}other labels mean with {argument('labels')}.")
        gaps = self._gap_at(at) if role == "age" else []
        return Question(
            f"{problem} Say what it means; a label that is mapped to None is left out.",
            [{"labels": {cells[role]: meant}} for meant in (*gaps, None)],
        )

    def _gap_at(self, at: int) -> list[str | int]:
        """Return the ages that are missing between an unknown label's neighbours, if any."""
        codes = self.labels[self.keys["age"]]
        order = pd.unique(codes).tolist()
        spans = [words.ages_of(self.request.key_label(self.sheet.text(c), "age")) for c in order]
        place = order.index(codes[at])
        before, after = [(0, 0.0), *spans, (0, np.inf)][place : place + 3 : 2]
        if not before or not after or np.isinf(before[1]):
            return []
        start = int(before[0] + 1 if np.isnan(before[1]) else before[1])
        if place == len(order) - 1:
            return [f"{start}+"]
        if after[0] <= start or (not place and after[0] > _OLDEST_SECOND_AGE):
            return []
        return [start if after[0] == start + 1 else f"{start}-{after[0] - 1}"]

    def _check_widths(self) -> None:
        """Refuse rows that have gained cells, or lost some other than empty ones at their end."""
        sheet, width, rows = self.sheet, self.columns[-1].at + 1, self.header.end + self.data
        lengths = sheet.lengths[rows]
        is_wrong = np.zeros(len(rows), dtype=bool)
        for beyond in self.codes[:, width:].T:
            codes = beyond[self.data]
            is_wrong |= (codes < 0) | per_cell(sheet, codes.clip(0), is_number)
        if sheet.is_text and sheet.delimiter is None:
            is_wrong |= lengths < width
        elif sheet.is_text and len(rows) and rows[-1] == len(sheet.lines) - 1:
            is_wrong[-1] |= lengths[-1] < min(width, sheet.lengths[-2])
        if not sheet.is_text and is_wrong.any():
            self.request.account.warn(
                f"{sheet.place(sheet.lines[rows[is_wrong][0]])}: numbers to the right of the "
                "last heading are left out."
            )
        elif is_wrong.any():
            line, length = sheet.lines[rows[is_wrong][0]], lengths[is_wrong][0]
            problem = f"{sheet.place(line)} has {length} cells where the header has {width}."
            if is_wrong.all() and length > width:
                raise Refusal(
                    f"{problem} If a decimal comma splits its numbers, save it with semicolons; "
                    f"otherwise name the last column by its position, with {argument('columns')}."
                )
            raise self.request.without_rows(problem, sheet, sheet.lines[rows[is_wrong]])
