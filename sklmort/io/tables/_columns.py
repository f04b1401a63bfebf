"""The columns under a header: their headings, and which of them hold ages, years and sexes."""

import re
from copy import copy
from itertools import pairwise

import sklmort.io.tables._words as words
from sklmort._utils import argument
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._header import Header, are_ages, says_something
from sklmort.io.tables._numbers import is_missing, is_number
from sklmort.io.tables._request import LABEL_ROLES, Request
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._values import Column, describe, mark_values

_KEYS = ("age", "year", "sex")
_SAMPLE_ROWS = 500


def read_columns(sheet: Sheet, header: Header, request: Request) -> list[list[Column]]:
    """Return the columns of each of the tables that stand side by side under a header."""
    grid = sheet.take(slice(header.start, header.end)).rows
    below = sheet.take(slice(header.end, header.end + _SAMPLE_ROWS)).rows
    sample = [row for row in below if _has_values(row, sheet)]
    named = [one + 1 for given in request.columns.values() for one in given if isinstance(one, int)]
    width = max([i + 1 for row in grid for i, cell in enumerate(row) if cell] + [0])
    width = max(width or max(map(len, sample), default=0), *named, max(header.keys, default=0) + 1)
    cells = [[row[at] for row in sample if at < len(row) and row[at]] for at in range(width)]
    grid = [(row + [""] * width)[:width] for row in grid]
    columns = [Column(at, [row[at] for row in grid if row[at]], cells[at]) for at in range(width)]
    for column in columns:
        column.role = _role(column, header, request)
    stated = {role for c in columns if not c.role for role in request.roles_of(c.headings, c.at)}
    _guess_roles(columns, sheet, request)
    tables: list[list[Column]] = []
    place = sheet.place(sheet.lines[header.end - 1]) if grid else ""
    for part in _side_by_side(columns):
        _spread_headings(grid, part, sheet.place(sheet.lines[header.start]), request)
        lacking = {"year", "sex", "place"} - {column.role for column in part}
        shared = [column for column in tables[0] if column.role in lacking] if tables else []
        tables.append([*shared, *part])
        _keep_one_of_each(part, request)
        mark_values(tables[-1], stated, place, request)
    return tables


def _has_values(row: list[str], sheet: Sheet) -> bool:
    n_values = sum(bool(cell) and (is_number(cell) or is_missing(cell)) for cell in row[1:])
    # Where spaces part the cells, a sentence with a number in it looks like a row.
    least = 1 if sheet.delimiter is not None else len(row[1:]) / 3
    return sum(map(bool, row)) > 1 and n_values >= least


def _role(column: Column, header: Header, request: Request) -> str | None:
    if given := request.roles_of(column.headings, column.at):
        if given[0] != "population":
            return given[0] if given[0] in LABEL_ROLES else None
        # Numbers are heads, unless they can only be the codes of places.
        is_code = {"exposure", "rate", "probability", "survivors"} & set(request.columns)
        return "place" if column.is_text or is_code or request.places != [None] else None
    # In the first column, as write_table has it, the names may be numbers.
    if words.plain(column.name) == "population" and (column.is_text or column.at == 0):
        return "place"
    roles = filter(None, map(words.role_of, [*reversed(column.headings), column.title]))
    role = header.keys.get(column.at) or next(roles, None)
    if ("population" if role == "place" and column.is_text else role) in request.columns:
        return None
    if role in ("age", "year") and column.is_numeric:
        # "Years" may be the unit of a life expectancy.
        is_unit = role == "year" and any(map(words.quantity_of, column.headings[:-1]))
        fits = any(request.is_key(cell, role) for cell in column.cells)
        return role if fits and (not is_unit or words.years_of(column.cells[0])) else None
    return role


def _guess_roles(columns: list[Column], sheet: Sheet, request: Request) -> None:
    """Know ages, years and sexes by their cells, where no heading names them."""
    told = [describe(copy(column), {}, True, request) for column in columns]
    free = [c for c in told if c.cells and not (c.role or any(c.meaning))]
    free = [c for c in free if not request.roles_of(c.headings, c.at)]
    held = {key for c in told for key in _KEYS if getattr(c, key) and not c.role}
    if sum(bool(c.age) for c in told) < 2:
        held.discard("age")
    for role, test in zip(_KEYS, (are_ages, _are_years, _are_sexes), strict=True):
        if role in {*held, *request.columns, *(c.role for c in told)}:
            continue
        fitting = [c for c in free if test([request.relabel(x, role) for x in c.cells])]
        if role == "age":
            # In an unknown language, the rows are refused with the advice that reads them.
            foreign = (c for c in free if test([request.key_label(x, role, True) for x in c.cells]))
            # A publisher's own numbers for its age groups run on as ages do.
            fitting = [c for c in fitting or foreign if not words.plain(c.name).endswith(" id")]
        fitting = [c for c in fitting if not all(map(is_number, c.cells))] or fitting
        if fitting and _numbers_rows(fitting[0], len(fitting) > 1, free):
            fitting = fitting[1:]
        for column in fitting[:1]:
            free.remove(column)
            columns[column.at].role, account = role, request.account
            say = account.warn if all(map(is_number, column.cells)) else account.note
            choice = argument("columns", {role: column.name or column.at})
            say(f"{sheet.name}: the {role} is known only by its cells, as if by {choice}.")


def _numbers_rows(column: Column, has_rival: bool, others: list[Column]) -> bool:
    """Whether a column such as 1, 2, 3 only counts the rows, as a saved frame's index does."""
    if has_rival and column.cells[0] == "1":
        return True
    is_index = column.at == 0 and not column.name and all(map(str.isdecimal, column.cells))
    names_rows = any(not c.is_numeric and len(set(c.cells)) == len(column.cells) for c in others)
    return is_index and (has_rival or names_rows)


def _are_years(cells: list[str]) -> bool:
    spans = [words.years_of(cell) for cell in cells]
    starts = sorted({span[0] for span in spans if span and 1700 <= span[0] <= 2200})
    is_even = len({b - a for a, b in pairwise(starts)}) <= 1
    return bool(starts) and is_even and all(spans) and len(starts) == len(set(cells))


def _are_sexes(cells: list[str]) -> bool:
    distinct = set(cells)
    if all(len(cell) == 1 for cell in distinct):
        return {"male", "female"} <= set((words.sexes_of_letters(distinct) or {}).values())
    sexes = set(map(words.sex_of, distinct))
    return None not in sexes and sexes != {"total"}


def _side_by_side(columns: list[Column]) -> list[list[Column]]:
    """Split where a column of ages comes again after values."""
    starts, has_age, has_values = [0], False, False
    names = [column.name for column in columns if column.role == "age"]
    for column in columns:
        if column.role == "age" and has_values and names.count(column.name) > 1:
            starts.append(max(c.at for c in columns[: column.at] if not c.role) + 1)
            has_values = False
        has_values |= has_age and not column.role and column.is_numeric
        has_age |= column.role == "age"
    return [columns[start:end] for start, end in pairwise([*starts, len(columns)])]


def _keep_one_of_each(columns: list[Column], request: Request) -> None:
    """Keep one column for each of age, year and sex: words before codes, which say less."""

    def merit(column: Column) -> tuple[bool, ...]:
        cells, role = column.cells, str(column.role)
        fits = role == "sex" or any(request.is_key(cell, role) for cell in cells)
        is_code = bool(re.search("code|kod|interval", column.name.lower()))
        return bool(cells), fits, not is_code, not all(map(is_number, cells))

    for role in _KEYS:
        for column in sorted((c for c in columns if c.role == role), key=merit, reverse=True)[1:]:
            column.role = "label" if role == "sex" else "spare"


def _spread_headings(
    grid: list[list[str]], part: list[Column], place: str, request: Request
) -> None:
    """Give a heading that spans several columns of one table to each of them.

    A merged cell keeps its text in its first column, and a centred one anywhere in its span.
    """
    free = [column for column in part if not column.role]
    for column in free:
        column.headings = []
    for row in reversed(grid):
        headed, own = [c for c in free if c.headings], {c: row[c.at] for c in free if row[c.at]}
        runs = _runs(headed)
        within = [[own[c] for c in own if run[0].at <= c.at <= run[-1].at] for run in runs]
        if len(runs) > 1 and all(len(texts) == 1 for texts in within):
            own |= {c: texts[0] for run, texts in zip(runs, within, strict=True) for c in run}
        elif headed:
            # The sex of a whole table may stand above its column of ages.
            leading = row[part[0].at : headed[0].at]
            text = next((cell for cell in leading if len(cell) > 1 and words.sex_of(cell)), "")
            start = next((c for c in headed if says_something(c.name)), headed[0])
            are_groups = all(says_something(request.relabel(one)) for one in own.values())
            if len(runs) > 1 and len(own) > 1 and are_groups and not (text or row[start.at]):
                raise Refusal(
                    f"{place}: it is not clear over which columns the headings "
                    f"{list(own.values())} stand. Put each in the first of its columns, or leave "
                    f"their row out with {argument('rows')} and choose columns by position with "
                    f"{argument('columns')}."
                )
            for column in free:
                text = row[column.at] or (text if column.headings else "")
                if text and says_something(request.relabel(text)):
                    own[column] = text
        for column, text in own.items():
            column.headings.insert(0, text)


def _runs(columns: list[Column]) -> list[list[Column]]:
    """Split the columns where their headings begin to repeat."""
    runs: list[list[Column]] = []
    for column in columns:
        seen = [c.headings for c in runs[-1]] if runs else []
        # A column of flags has the heading of the column before it.
        if not runs or (column.headings in seen and column.headings != seen[-1]):
            runs.append([])
        runs[-1].append(column)
    return runs
