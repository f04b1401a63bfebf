"""The rows under a header: data, totals, and the texts that part stacked blocks."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import Array, argument
from sklmort.io.tables._advice import Question, Refusal
from sklmort.io.tables._context import Table
from sklmort.io.tables._header import Header
from sklmort.io.tables._numbers import is_number
from sklmort.io.tables._request import Request
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._values import Column

_FEWEST_WORDS, _FEWEST_ADDED, _OLDEST_SECOND_AGE = 3, 3, 5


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
        self, sheet: Sheet, header: Header, end: int, columns: list[Column], request: Request
    ) -> None:
        # Rows are counted from the end of the header.
        self.whole, self.header = sheet, header
        self.sheet = sheet = sheet.take(slice(header.end, end))
        self.columns, self.request = columns, request
        self.keys = {str(c.role): c.at for c in columns if c.role in ("age", "year")}
        self.values = [c.at for c in columns if c.role == "value"]
        self.has_values = (sheet.codes[:, self.values] != 0).any(axis=1)
        labelling = (c.at for c in columns if c.role not in ("value", "spare"))
        self.labels = {at: self._column(at) for at in labelling}
        is_total = self._totals()
        self._fill_down(is_total)
        self._keep_blank_sexes()
        is_data = ~is_total
        for role, at in self.keys.items():
            is_data &= sheet.each(self.labels[at], partial(request.is_key, role=role))
            # A total's label, too, may be written once above its rows.
            is_total |= sheet.each(self.labels[at], partial(request.is_total, role=role))
        # The numbers of notes at the end look like ages.
        is_data[list(takewhile(self._is_footnote, np.flatnonzero(is_data)[::-1]))] = False
        is_text = ~is_data & ~is_total
        if len(is_data) and self._numbers_columns():
            is_data[0] = is_text[0] = False
            request.account.leave_out(sheet, sheet.lines[:1], "the numbers of the columns")
        self.data, self.totals, self.texts = map(np.flatnonzero, (is_data, is_total, is_text))

    def check(self, is_beside: bool, is_rightmost: bool) -> None:
        """Refuse rows that are not understood, and account for those that are no data."""
        sheet, account = self.sheet, self.request.account
        if is_beside:
            own = sheet.codes[self.texts][:, [*self.keys.values(), *self.values]]
            self.texts = self.texts[own.any(axis=1)]
        for at in self.texts.tolist():
            if self._holds_values(at):
                raise self._not_understood(at)
        if is_rightmost:
            self._check_widths()
        account.leave_out(sheet, sheet.lines[self.totals], "a total, or of unknown age")
        account.leave_out(sheet, sheet.lines[self.texts], "a note or a label")

    def tables(self, titles: list[str], sections: list[str]) -> Iterator[Table]:
        """Yield a table for each block: rows of text after which the ages or years start again."""
        if not self.data.size or not self.values:
            return
        texts: dict[int, list[str]] = {}
        for at in self.texts.tolist():
            before = int(np.searchsorted(self.data, at))
            texts.setdefault(before, []).insert(0, row_text(self.sheet.row(at)))
        starts = [0, *(n for n in texts if 0 < n < len(self.data) and self._starts_again(n))]
        notes = [text for n, own in texts.items() if n not in starts for text in own]
        for start, stop in pairwise([*starts, len(self.data)]):
            sections, rows = texts.get(start, []) + sections, self.data[start:stop]
            labels = {at: codes[rows] for at, codes in self.labels.items()}
            where = self.whole, self.header, self.columns, self.header.end + rows
            yield Table(*where, labels, titles, sections, notes)

    def _column(self, at: int) -> Array:
        codes = self.sheet.codes
        return codes[:, at] if at < codes.shape[1] else np.zeros(len(codes), np.int32)

    def _cells(self, at: int) -> list[str]:
        return [cell for cell in self.sheet.row(at) if cell]

    def _totals(self) -> Array:
        """Return the rows whose first cell says so, and which lack an age or a year or are last."""
        first = self._column(self.columns[0].at)
        are_blank = [self.labels[at] == 0 for at in self.keys.values()]
        # Among sexes and places, "Total" is also a label like any other.
        is_label = self.columns[0].role in ("sex", "place")
        is_total = np.all(are_blank, axis=0) if is_label else np.any(are_blank, axis=0)
        if len(first) > _FEWEST_ADDED and first[-1] not in first[:-1] and first[-2]:
            is_total[-1] = True
        is_total[is_total] = self.sheet.each(first[is_total], words.is_aggregate)
        return is_total & self.has_values

    def _fill_down(self, is_total: Array) -> None:
        """In a spreadsheet, a label is often written once above a block of rows."""
        inner = max(c.at for c in self.columns if c.role in ("age", "year", "sex"))
        innermost = self.keys.get("age", self.keys.get("year"))
        for column in (c for c in self.columns if c.at in self.labels):
            codes, role = self.labels[column.at], column.role
            is_outer = column.at < inner and (role or codes[:1].any())
            is_carried = is_outer or (role in ("year", "sex", "place") and column.at != innermost)
            if codes.all() or not is_carried:
                continue
            is_source = (codes != 0) & ~is_total
            if role in ("age", "year"):
                is_key = self.sheet.each(codes, partial(self.request.is_key, role=role))
                is_source &= self.has_values | is_key
            sources = np.maximum.accumulate(np.where(is_source, np.arange(len(codes)), 0))
            is_filled = (codes == 0) & (self.has_values | (self.labels[inner] != 0))
            self.labels[column.at] = np.where(is_filled, codes[sources] * is_source[sources], codes)

    def _keep_blank_sexes(self) -> None:
        """Undo the filling of sexes if it repeats rows: a blank is then a label of its own."""
        at = next((c.at for c in self.columns if c.role == "sex"), None)
        if at is None or np.array_equal(self.labels[at], self._column(at)):
            return
        naming = [c.at for c in self.columns if c.role or not c.is_numeric]
        filled, written = (
            pd.DataFrame(labels).filter(naming)[self.has_values].duplicated().sum()
            for labels in (self.labels, self.labels | {at: self._column(at)})
        )
        if written < filled:
            self.labels[at] = self._column(at)

    def _is_footnote(self, at: int) -> bool:
        _, *rest = self._cells(at)
        return len(rest) == 1 and len(rest[0].split()) >= _FEWEST_WORDS and not is_number(rest[0])

    def _numbers_columns(self) -> bool:
        cells = [cell.strip("()") for cell in self._cells(0)]
        counts = list(map(str, range(len(cells) + 1)))
        return len(cells) > 3 and cells in (counts[:-1], counts[1:])

    def _starts_again(self, n: int) -> bool:
        role = "age" if "age" in self.keys else "year"
        parse = words.ages_of if role == "age" else words.years_of
        codes = self.labels[self.keys[role]][self.data[n - 1 : n + 1]]
        before, after = (parse(self.request.key_label(self.sheet.text(c), role)) for c in codes)
        return bool(before and after and after[0] <= before[0])

    def _holds_values(self, at: int) -> bool:
        """Whether a row without an age or a year has values, and is no note or label."""
        cells = self._cells(at)
        n_numbers = sum(map(is_number, cells))
        is_ragged = len(cells) != len(self.columns) and n_numbers < len(self.columns) - 1
        is_prose = self.sheet.delimiter is None and (is_ragged or n_numbers < len(self.values))
        is_label = len(cells) == 1 and words.years_of(cells[0])
        if is_prose or is_label or words.is_source_line(" ".join(cells)):
            return False
        return any(is_number(self.sheet.text(code)) for code in self.sheet.codes[at, self.values])

    def _not_understood(self, at: int) -> Refusal:
        sheet, request = self.sheet, self.request
        cells = {role: sheet.text(self.labels[key][at]) for role, key in self.keys.items()}
        role, cell = next((r, cell) for r, cell in cells.items() if not request.is_key(cell, r))
        kind = "an age" if role == "age" else "a year"
        problem = f"{sheet.place(sheet.lines[at])}: {cell!r} is not {kind}."
        if not cell:
            return request.without_rows(problem, self.whole, sheet.lines[[at]])
        if request.is_key(cell, role, is_named=True) and len(self.texts) > len(sheet.lines) / 2:
            columns = {role: next(c.name or c.at for c in self.columns if c.role == role)}
            advice = f"To take the numbers in such labels, give {argument('columns', columns)}."
            return Refusal(f"{problem} {advice}", columns=columns)
        if self.sheet.encoding_is_guess and not cell.isascii():
            problem += f" If it looks garbled, give {argument('encoding')}."
        texts = map(self.sheet.text, set(self.labels[self.keys[role]][self.texts].tolist()))
        numbers = [re.findall(r"\d+", text) for text in texts]
        if role == "age" and numbers.count(["0"]) > 1:
            # The first year of life is given both whole and in parts, and only words tell which.
            advice = f"Leave out any weeks and months with {argument('rows')}, and say what the "
            return Question(f"{problem} {advice}other labels mean with {argument('labels')}.")
        gaps = self._gap_at(at) if role == "age" else []
        return Question(
            f"{problem} Say what it means; a label that is mapped to None is left out.",
            [{"labels": {cell: meant}} for meant in (*gaps, None)],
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
        sheet, width, rows = self.sheet, self.columns[-1].at + 1, self.data
        lengths, is_wrong = sheet.lengths[rows], np.zeros(len(rows), dtype=bool)
        for codes in sheet.codes[rows, width:].T:
            is_wrong |= (codes < 0) | sheet.each(codes.clip(0), is_number)
        if sheet.is_text and sheet.delimiter is None:
            is_wrong |= lengths < width
        elif sheet.is_text and len(rows) and sheet.lines[rows[-1]] == self.whole.lines[-1]:
            is_wrong[-1] |= lengths[-1] < min(width, self.whole.lengths[-2])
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
            raise self.request.without_rows(problem, self.whole, sheet.lines[rows[is_wrong]])
