"""What each column under a header holds."""

import re
from dataclasses import replace
from itertools import pairwise

import sklmort.io.tables._words as words
from sklmort._utils import argument
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._column import Column
from sklmort.io.tables._header import Header, are_ages, data_rows
from sklmort.io.tables._merging import spread_headings
from sklmort.io.tables._numbers import is_missing, is_number
from sklmort.io.tables._request import LABEL_ROLES, UNKNOWN, Request, is_key
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._symbols import read_together

KEYS = ("age", "year", "sex")


def read_columns(sheet: Sheet, header: Header, request: Request) -> list[list[Column]]:
    """Return the columns of each of the tables that stand side by side under a header."""
    grid = [sheet.row(at) for at in range(header.start, header.end)]
    sample = list(data_rows(sheet, header.end))
    named = [one + 1 for given in request.columns.values() for one in given if isinstance(one, int)]
    width = max([i + 1 for row in grid for i, cell in enumerate(row) if cell] + [0])
    width = max(width or max(map(len, sample), default=0), *named, max(header.keys, default=0) + 1)
    cells = [[row[at] for row in sample if at < len(row) and row[at]] for at in range(width)]
    grid = [(row + [""] * width)[:width] for row in grid]
    columns = [Column(at, [row[at] for row in grid if row[at]], cells[at]) for at in range(width)]
    columns = [replace(column, role=_role(column, header, request)) for column in columns]
    tables: list[list[Column]] = []
    stated = {role for c in columns if not c.role for role in request.roles_of(c.headings, c.at)}
    for part in _side_by_side(_guess_roles(columns, sheet, request)):
        free = [column.at for column in part if not column.role]
        stacks = spread_headings(grid, part[0].at, free, sheet, header, request)
        part = [replace(column, headings=stacks.get(column.at, column.headings)) for column in part]
        lacking = {"year", "sex", "place"} - {column.role for column in part}
        shared = [column for column in tables[0] if column.role in lacking] if tables else []
        part = _one_of_each([*shared, *part], request)
        tables.append(_with_values(part, stated, sheet, header, request))
    return tables


def _role(column: Column, header: Header, request: Request) -> str | None:
    is_text = (
        bool(column.cells) and not column.is_numeric and not all(map(is_missing, column.cells))
    )
    if given := request.roles_of(column.headings, column.at):
        if given[0] != "population":
            return given[0] if given[0] in LABEL_ROLES else None
        # Numbers are heads, unless they can only be the codes of places.
        is_code = "exposure" in request.columns or request.places != [None]
        is_code |= not {"rate", "probability", "survivors"}.isdisjoint(request.columns)
        return "place" if is_text or is_code else None
    # In the first column, as write_table has it, the names may be numbers.
    if words.plain(column.name) == "population" and (is_text or column.at == 0):
        return "place"
    roles = filter(None, map(words.role_of, [*reversed(column.headings), column.title]))
    role = header.keys.get(column.at) or next(roles, None)
    if role in request.columns or (role == "place" and "population" in request.columns and is_text):
        return None
    if role in ("age", "year") and column.cells:
        # "Years" may be the unit of a life expectancy.
        is_unit = len(column.headings) > 1 and any(map(words.quantity_of, column.headings[:-1]))
        fits = any(is_key(request.key_label(cell, role), role) for cell in column.cells)
        if column.is_numeric and (
            not fits or (is_unit and role == "year" and not words.years_of(column.cells[0]))
        ):
            return None
    return role


def _guess_roles(columns: list[Column], sheet: Sheet, request: Request) -> list[Column]:
    """Know ages, years and sexes by their cells, where no heading names them."""
    told = [_describe(column, {}, True, request) for column in columns]
    free = [c for c in told if not (c.role or c.quantity or c.year or c.age or c.sex) and c.cells]
    free = [c for c in free if not request.roles_of(c.headings, c.at)]
    held = {c.role for c in told} | {
        key for c in told for key in KEYS if getattr(c, key) and not c.role
    }
    if sum(bool(c.age) for c in told) < 2 and "age" not in {c.role for c in told}:
        held.discard("age")
    tests = {"age": are_ages, "year": _are_years, "sex": _are_sexes}
    for role in (role for role in KEYS if role not in held and role not in request.columns):
        fitting = [c for c in free if tests[role]([request.relabel(x, role) for x in c.cells])]
        if not fitting and role == "age":
            # In an unknown language. The rows are then refused, with the advice that reads them.
            named = replace(request, columns={role: []})
            fitting = [c for c in free if are_ages([named.key_label(x, role) for x in c.cells])]
        # A publisher's own numbers for its age groups run on as ages do.
        fitting = [c for c in fitting if role != "age" or not words.plain(c.name).endswith(" id")]
        fitting = [c for c in fitting if not all(map(is_number, c.cells))] or fitting
        if fitting and _numbers_rows(fitting[0], len(fitting) > 1, free):
            fitting = fitting[1:]
        for column in fitting[:1]:
            free.remove(column)
            columns[column.at] = replace(columns[column.at], role=role)
            say = (
                request.account.warn if all(map(is_number, column.cells)) else request.account.note
            )
            choice = argument("columns", {role: column.name or column.at})
            say(f"{sheet.name}: the {role} is known only by its cells, as if by {choice}.")
    return columns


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
    for column in columns:
        if column.role == "age" and has_age and has_values and column.name in _age_names(columns):
            start = column.at
            while columns[start - 1].role:
                start -= 1
            starts.append(start)
            has_values = False
        has_values |= has_age and not column.role and column.is_numeric
        has_age |= column.role == "age"
    return [columns[start:end] for start, end in pairwise([*starts, len(columns)])]


def _age_names(columns: list[Column]) -> list[str]:
    names = [column.name for column in columns if column.role == "age"]
    return [name for name in names if names.count(name) > 1]


def _one_of_each(columns: list[Column], request: Request) -> list[Column]:
    """Keep one column for each of age, year and sex: words before codes, which say less."""

    def merit(column: Column) -> tuple[bool, ...]:
        cells, role = column.cells, str(column.role)
        fits = role == "sex" or any(is_key(request.key_label(cell, role), role) for cell in cells)
        is_code = bool(re.search("code|kod|interval", column.name.lower()))
        return bool(cells), fits, not is_code, not all(map(is_number, cells))

    for role in KEYS:
        best = max((c for c in columns if c.role == role), key=merit, default=None)
        spare = "label" if role == "sex" else "spare"
        columns = [
            replace(c, role=spare) if c.role == role and c is not best else c for c in columns
        ]
    return columns


def _with_values(
    columns: list[Column], stated: set[str], sheet: Sheet, header: Header, request: Request
) -> list[Column]:
    roles = {column.role for column in columns}
    letters = _letters([c for c in columns if not c.role], request) if "sex" not in roles else {}
    columns = [c if c.role else _describe(c, letters, "age" not in roles, request) for c in columns]
    columns = _as_given(read_together(columns, request), stated, request)
    # Flags beside values have the values' merged heading, and nothing but letters.
    free = [
        c
        for c in columns
        if not c.role and (c.is_numeric or c.is_stated or not _are_flags(c.cells))
    ]
    clear = [c for c in free if not c.is_vague or c.quantity]
    across = [c for c in clear if c.year or c.age] if not {"age", "year"} <= roles else []
    named = [c for c in clear if c.quantity is not None or c.sex]
    if across and (not named or any(c.quantity or not c.is_vague for c in across)):
        for column in free:
            if column.at > across[0].at and column not in across and column.is_numeric:
                _check_heading(column, sheet, header, request)
        values = across + [c for c in named if c not in across and c.is_stated]
    elif any(c.quantity != "other" for c in named):
        values = named
    else:
        values = [c for c in free if c.is_numeric and (c.name or header.start == header.end)]
    # Eurostat has an empty twin of its column of values.
    filled = {(c.year, c.age, c.sex, c.quantity) for c in values if c.cells}
    chosen = {c.at for c in values if c.cells or (c.year, c.age, c.sex, c.quantity) not in filled}
    return [replace(c, role="value") if c.at in chosen else c for c in columns]


def _are_flags(cells: list[str]) -> bool:
    return bool(cells) and not all(map(is_missing, cells))


def _check_heading(column: Column, sheet: Sheet, header: Header, request: Request) -> None:
    if (
        re.search(r"\d", column.name)
        and not words.is_aggregate(request.relabel(column.name))
        and not column.quantity
    ):
        labels = {column.name: None}
        raise Refusal(
            f"{sheet.place(sheet.lines[header.end - 1])}: the heading {column.name!r} is neither a "
            f"year nor an age. Give {argument('labels', labels)} to leave its column out, or put "
            "the year or age that it means in place of None.",
            labels=labels,
        )


def _letters(columns: list[Column], request: Request) -> dict[str, str]:
    """Return the sexes of letters that end headings. Alone, M is a rate."""
    ends = {h.split()[-1] for c in columns for h in c.headings if request.relabel(h) == h}
    codes = {
        end for end in ends if len(end) == 1 and end.isalpha() and end.lower() not in "qxelnda"
    }
    sexes = (
        words.sexes_of_letters(codes) if {code.lower() for code in codes} - {"m", "t", "b"} else {}
    )
    if {"h", "m"} <= {code.lower() for code in codes} and sexes:
        request.account.warn(h_and_m())
    return sexes or {}


def h_and_m() -> str:
    """Say how the Spanish and Portuguese letters are read."""
    other = argument("labels", {"M": "male"})
    return f"H is read as male and M as female, as in Spanish. If that is wrong, give {other}."


def _describe(
    column: Column, letters: dict[str, str], may_be_ages: bool, request: Request
) -> Column:
    """Gather what a column's headings say; a lower one outranks those above it."""
    for text in map(request.relabel, column.headings):
        if text == UNKNOWN:
            return replace(column, role="spare")
        if may_be_ages and words.ages_of_date(text):
            column = replace(column, age=text)
        elif words.years_of(text):
            column = replace(column, year=text)
        elif may_be_ages and words.ages_of(text):
            column = replace(column, age=text)
        else:
            column = _with_words(column, text, letters, may_be_ages)
    if column.quantity is None and len(column.headings) > 1:
        column = replace(column, quantity=words.quantity_of(column.title))
    is_ratio = column.quantity == "deaths" and (words.scale_in(column.title) or 0) > 1
    return replace(column, quantity="rate") if is_ratio else column


def _with_words(column: Column, text: str, letters: dict[str, str], may_be_ages: bool) -> Column:
    age, text = (may_be_ages and words.ages_in(text)) or ("", text)
    year = words.year_in([text]) or ""
    *others, last = text.replace(year, "").split() or [""]
    sex: str | None
    if last in letters:
        sex, rest = letters[last], " ".join(others)
    else:
        sex, rest = words.split_sex(" ".join([*others, last]))
        rest = rest if sex else " ".join([*others, last])
    quantity = words.quantity_of(" ".join([*others, last])) if last not in letters else None
    quantity = words.quantity_of(rest) if quantity is None and rest else quantity
    is_unit = words.is_unit(text) and not (column.quantity == "deaths" and quantity == "rate")
    if column.quantity and is_unit:
        return column
    is_vague = quantity is None and bool(words.plain(rest)) and not is_unit
    is_vague &= not (column.year or column.age or column.sex) and words.role_of(text) is None
    return replace(
        column,
        age=age or column.age,
        year=year or column.year,
        sex=sex or column.sex,
        quantity=column.quantity if quantity is None else quantity or column.quantity or "",
        is_vague=is_vague,
    )


def _as_given(columns: list[Column], stated: set[str], request: Request) -> list[Column]:
    """Let ``columns`` outrank the headings: no other column has a quantity that it ``stated``."""
    taken = stated | ({"population"} if "exposure" in stated else set()) | {None, ""}

    def settled(column: Column) -> Column:
        if column.role or not stated:
            return column
        if roles := request.roles_of(column.headings, column.at):
            return replace(column, quantity=roles[0], is_stated=True)
        could_be_values = column.quantity is not None or column.sex or column.year or column.age
        return (
            replace(column, role="spare")
            if could_be_values and column.quantity in taken
            else column
        )

    return list(map(settled, columns))
