"""Find a sheet's header, and what each column holds."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from sklmort.io import _words as words
from sklmort.io._numbers import is_missing, is_number

_MOST_TITLE_ROWS = 200
_MOST_HEADER_ROWS = 5


@dataclass(frozen=True)
class Column:
    """A column of labels, with its role, or of values, with what its headings say of them."""

    headings: list[str]
    role: str | None = None
    year: str = ""
    age: str = ""
    sex: str = ""
    quantity: str | None = None

    @property
    def name(self) -> str:
        """The lowest heading."""
        return self.headings[-1] if self.headings else ""


@dataclass(frozen=True)
class Header:
    """The rows from ``start`` to ``end`` name the columns; titles stand above, data below."""

    start: int
    end: int
    columns: list[Column]


def find_header(rows: list[list[str]]) -> Header | None:
    """Return the first rows that name ages or years and have such labels beneath them."""
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        across = _across(row)
        keys = {i: role for i, cell in enumerate(row) if (role := words.role_of(cell))}
        keys = {i: role for i, role in keys.items() if role in ("age", "year") and role != across}
        if sum(map(bool, row)) < 2 or not (keys or across):
            continue
        for end in range(at + 1, min(at + 1 + _MOST_HEADER_ROWS, len(rows))):
            if found := _labels_in(rows[end], keys, across, row):
                # Totals above the first age are data, not headings.
                while (
                    end - 1 > at
                    and any(map(is_number, rows[end - 1]))
                    and not _across(rows[end - 1])
                ):
                    end -= 1
                start = at
                while start and _spans_columns(rows[start - 1]):
                    start -= 1
                return Header(start, end, _columns(rows[start:end], rows[end:], found))
    return None


def _across(row: list[str]) -> str | None:
    """Return "year" or "age" if the row lists such labels."""
    cells = [cell for cell in row[1:] if cell]
    if row and is_number(row[0]):
        return None
    years = [cell for cell in cells if words.years_of(cell)]
    ages = [span[0] for cell in cells if (span := words.ages_of(cell))]
    roles = set(map(words.role_of, row))
    if len(years) > max(len(ages), 0 if "age" in roles else 1):
        return "year"
    rises = sum(a < b for a, b in pairwise(ages))
    if ages and ("year" in roles or (rises and 2 * rises >= len(ages))):
        return "age"
    return None


def _labels_in(
    row: list[str], keys: dict[int, str], across: str | None, header: list[str]
) -> dict[int, str]:
    """Return the columns of ages and years, if this is a row of data."""
    parse = {"age": words.ages_of, "year": words.years_of}
    if across and not keys:
        # The corner of a wide table is often empty, or in a language that we don't know.
        first = next(i for i, cell in enumerate(header) if i and parse[across](cell))
        keys = {first - 1: "age" if across == "year" else "year"}
        if words.role_of(header[first - 1]) in ("sex", "place"):
            return {}
    for at, role in keys.items():
        cell = row[at] if at < len(row) else ""
        if parse[role](cell) or (
            role == "age" and words.is_aggregate(cell) and any(map(is_number, row))
        ):
            return keys
    return {}


def _spans_columns(row: list[str]) -> bool:
    """Whether a row above the header holds only sexes, quantities or years."""
    cells = [cell for cell in row[1:] if cell]
    told = [_describe([cell], False) for cell in cells]
    is_wide = len(cells) > 1 or not row[0] or bool(words.sex_of(row[0]))
    return bool(cells) and is_wide and all(c.sex or c.year or c.quantity for c in told)


def _columns(header: list[list[str]], data: list[list[str]], keys: dict[int, str]) -> list[Column]:
    width = max(*(i + 1 for row in header for i, cell in enumerate(row) if cell), max(keys) + 1)
    grid = [(row + [""] * width)[:width] for row in header]
    for level, row in enumerate(grid):
        for at in range(1 if words.sex_of(row[0]) else 2, width):
            # A merged cell holds its text in the first of its columns.
            is_merged = not row[at] and any(lower[at] for lower in grid[level + 1 :])
            if is_merged and _spans_columns(["", row[at - 1]]):
                row[at] = row[at - 1]
    # Beside "F", "M" is a sex; elsewhere it is a rate.
    letters = any(cell.lower() in ("f", "k", "w") for row in grid for cell in row)
    columns = []
    for at, stack in enumerate(zip(*grid, strict=True)):
        headings = [cell for cell in stack if cell]
        role = keys.get(at) or next(filter(None, map(words.role_of, reversed(headings))), None)
        column = Column(headings, role) if role else _describe(headings, letters)
        if words.plain(column.name) == "population":
            cells = [row[at] for row in data[:50] if at < len(row) and not is_missing(row[at])]
            if at == 0 or (cells and not any(map(is_number, cells))):
                column = Column(headings, "place")
        columns.append(column)
    return _read_symbols(columns)


def _describe(headings: list[str], letters: bool) -> Column:
    """Gather what a column's headings say; a lower one outranks those above it."""
    column = Column(headings)
    for heading in headings:
        if words.years_of(heading):
            column = replace(column, year=heading)
        elif words.ages_of(heading):
            column = replace(column, age=heading)
        elif letters and len(heading) == 1 and (sex := words.sex_of(heading)):
            column = replace(column, sex=sex)
        else:
            year = words.year_in([heading]) or ""
            sex, rest = words.split_sex(heading.replace(year, ""))
            quantity = words.quantity_of(rest)
            if quantity is not None or (sex and not rest):
                column = replace(column, sex=sex or column.sex, year=year or column.year)
            if quantity is not None:
                column = replace(column, quantity=quantity or column.quantity or "")
    return column


def _read_symbols(columns: list[Column]) -> list[Column]:
    """Settle Dx, Ex and Mx, whose meaning depends on the columns beside them."""
    symbols = [re.sub(r"[\W_]", "", column.name) for column in columns]
    held = {symbol.lower() for symbol in symbols}
    meanings = {}
    if "nx" in held and "dx" in held and "lx" in held:
        # Commutation functions; only a small m beside a capital N is a rate.
        meanings = dict.fromkeys(["Mx", "MX"] if "Nx" in symbols else ["Mx", "MX", "mx"], "other")
    elif not held & {"lx", "qx", "nqx"}:
        meanings = dict.fromkeys(["Dx", "DX", "dx"], "deaths")
        if held & {"dx", "deaths"} and all(c.quantity != "exposure" for c in columns):
            meanings |= dict.fromkeys(
                ["Ex", "EX"] if "dx" not in held else ["Ex", "EX", "ex"], "exposure"
            )
    return [
        replace(column, quantity=meanings.get(symbol, column.quantity))
        for column, symbol in zip(columns, symbols, strict=True)
    ]
