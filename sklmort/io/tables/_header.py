"""Find the rows that head a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import sklmort.io.tables._words as words
from sklmort.io.tables._numbers import is_missing, is_number
from sklmort.io.tables._request import Request
from sklmort.io.tables._sheet import Sheet

_MOST_TITLE_ROWS, _MOST_HEADER_ROWS = 200, 8
_FEWEST_AGES, _AGE_STEPS = 4, {1, 4, 5, 10}


@dataclass(frozen=True)
class Header:
    """The rows from ``start`` up to ``end`` name the columns; ``keys`` hold ages or years."""

    start: int
    end: int
    keys: dict[int, str]


def find_header(sheet: Sheet, request: Request) -> Header | None:
    """Return a sheet's first header: by its words, or else by where the numbers begin."""
    rows = range(min(len(sheet.lines), _MOST_TITLE_ROWS))
    named = next(filter(None, (header_at(sheet, at, 0, request) for at in rows)), None)
    return named or next(filter(None, (_above_numbers(sheet, at, request) for at in rows)), None)


def header_at(sheet: Sheet, at: int, top: int, request: Request) -> Header | None:
    """Return the header around a row that names ages or years, if such labels follow it."""
    row = [request.relabel(cell) for cell in sheet.row(at)]
    across = labels_across(row)
    keys = {i: role for i, cell in enumerate(row) if (role := _key_role(cell, request))}
    keys = {i: role for i, role in keys.items() if role != across or role in request.columns}
    if across and not keys:
        # The corner of a wide table is often empty, or in a language that we don't know.
        first = next(i for i, cell in enumerate(row) if i and _is_across(cell, across))
        if words.role_of(row[first - 1]) not in ("sex", "place"):
            keys = {first - 1: "age" if across == "year" else "year"}
    for end in range(at + 1, min(at + 1 + _MOST_HEADER_ROWS, len(sheet.lines)) if keys else 0):
        if _spells_out_key(below := sheet.row(end), keys):
            return None
        if _is_data(below, keys, request):
            return Header(_start(sheet, top, at), _end(sheet, at, end, keys, bool(across)), keys)
        is_fuller = not across and sum(map(bool, below)) > sum(map(bool, row))
        if is_fuller and any(_key_role(_cell(below, i), request) for i in keys):
            return None
        # Where spaces part the cells, a title's "(period" looks like a heading.
        names_both = {_key_role(cell, request) for cell in below} >= {"age", "year"}
        if sheet.delimiter is None and names_both:
            return None
    return None


def _spells_out_key(row: list[str], keys: dict[int, str]) -> bool:
    """Whether a row lists the ages or years that a heading spans, as "Age" over 0, 1, 2."""
    if len(set(keys.values())) < 2 or _cell(row, min(keys)):
        return False
    role, cells = keys[max(keys)], [cell for cell in row[max(keys) :] if cell]
    is_list = are_ages(cells) if role == "age" else len(cells) > 1
    return is_list and all(_is_across(cell, role) or words.is_aggregate(cell) for cell in cells)


def labels_across(row: Sequence[str]) -> str | None:
    """Return "year" or "age" if the row lists such labels."""
    cells = [cell for cell in row[1:] if cell]
    if row and is_number(row[0]):
        return None
    ages = [span[0] for cell in dict.fromkeys(cells) if (span := words.ages_of(cell))]
    years = [c for c in cells if _is_across(c, "year") and not (ages and words.ages_of_date(c))]
    fractions = (c for c in cells if is_number(c) and not c.isdecimal() and not words.ages_of(c))
    if row and words.ages_of(row[0]) and any(fractions):
        return None  # A row of a life table, whose last survivors look like ages or years.
    roles, n_ages = set(map(words.role_of, row)), sum(map(bool, map(words.ages_of, cells)))
    if len(years) > max(n_ages, 0 if "age" in roles else 1):
        return "year"
    rises = sum(a < b for a, b in pairwise(ages))
    if ages and "age" not in roles and ("year" in roles or (rises and 2 * rises >= len(ages))):
        return "age"
    return "age" if len(ages) > 2 and 2 * rises >= len(ages) else None


def are_ages(cells: Sequence[str]) -> bool:
    """Whether a column runs through ages, as a table's first column does."""
    spans = [words.ages_of(cell) for cell in cells if cell and not words.is_aggregate(cell)]
    starts = list(dict.fromkeys(span[0] for span in spans if span))
    is_regular = {b - a for a, b in pairwise(starts)} <= _AGE_STEPS
    return is_regular and len(starts) >= _FEWEST_AGES and spans.count(None) <= len(spans) / 4


def _above_numbers(sheet: Sheet, at: int, request: Request) -> Header | None:
    """Return the header above the first rows of numbers, whose headings are unknown."""
    rows = [sheet.row(i) for i in range(at, min(at + 2, len(sheet.lines)))]
    if not all(any(map(is_number, row[1:])) for row in rows):
        return None
    if labels_across(rows[0]) and not request.is_key(rows[0][0], "age"):
        return None
    if sheet.delimiter is None and len(rows[0]) != len(rows[-1]):
        return None
    end = at
    while end and _is_section(sheet.row(end - 1)):
        end -= 1
    has_headings = end > 0 and any(sheet.row(end - 1)[1:])
    return Header(_start(sheet, 0, end - 1) if has_headings else end, end, {})


def _end(sheet: Sheet, at: int, end: int, keys: dict[int, str], is_wide: bool) -> int:
    """Take in the headings below the row, but never a row of data or the label of a block."""
    for below in range(at + 1, end):
        row = sheet.row(below)
        corners = [_cell(row, i) for i in keys]
        is_blank = all(not c or words.role_of(c) or words.is_unit(c) for c in corners)
        lists_labels = is_blank and not is_wide and labels_across(row)
        if _is_section(row) or (any(map(is_number, row)) and not lists_labels):
            return below
    return end


def _start(sheet: Sheet, top: int, start: int) -> int:
    while start > top and _heads_columns(sheet, start - 1):
        start -= 1
    return start


def _heads_columns(sheet: Sheet, at: int) -> bool:
    """Whether a row above a header belongs to it, and is neither a title nor data."""
    row = sheet.row(at)
    cells = [cell for cell in row[1:] if cell]
    if not row[0] and labels_across(row) == "age" and are_ages(cells):
        return True
    if not cells or any(is_number(cell) and not words.years_of(cell) for cell in cells):
        return False
    is_sex = bool(words.sex_of(row[0]))
    is_adjacent = sheet.lines[at + 1] - sheet.lines[at] == 1
    if sheet.delimiter is None and not is_adjacent and not says_something(row[0]):
        return False  # Spaces split a title into words, which may each look like a heading.
    if all(map(says_something, cells)):
        return len(cells) > 1 or not row[0] or is_sex
    is_full = len(cells) > 1 and (not row[0] or sum(map(says_something, cells)) > len(cells) / 2)
    return bool(is_adjacent and is_full and sheet.delimiter is not None)


def says_something(heading: str) -> bool:
    """Whether a heading names only a sex, a year or a quantity."""
    if words.years_of(heading) or words.sex_of(heading):
        return True
    sex, rest = words.split_sex(heading.replace(words.year_in([heading]) or "", ""))
    return bool(words.quantity_of(rest) or (sex and not rest))


def _is_section(row: list[str]) -> bool:
    """Whether a row is one label that names the year or the sex of the rows below it."""
    is_alone = len(row[0]) > 1 and not any(row[1:])
    return is_alone and bool(words.year_in(row[:1]) or words.split_sex(row[0])[0])


def _key_role(heading: str, request: Request) -> str | None:
    roles = [*request.roles_of([heading]), *{words.role_of(heading)} - set(request.columns)]
    return next((role for role in roles if role in ("age", "year")), None)


def _is_across(cell: str, role: str) -> bool:
    # A count such as 2020.0 is no year.
    is_year = words.years_of(cell) and not re.fullmatch(r"\d+[.,]\d+", cell)
    return bool(is_year if role == "year" else words.ages_of(cell))


def _is_data(row: list[str], keys: dict[int, str], request: Request) -> bool:
    others = [cell for i, cell in enumerate(row) if i not in keys and cell]
    if not any(is_number(cell) or is_missing(cell) for cell in others):
        return False
    labels = [(request.key_label(_cell(row, at), role), role) for at, role in keys.items()]
    return any(
        words.years_of(text) if role == "year" else words.ages_of(text) or words.is_aggregate(text)
        for text, role in labels
    )


def _cell(row: list[str], at: int) -> str:
    return row[at] if at < len(row) else ""
