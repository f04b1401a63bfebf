"""From a file's sheets to its tables. Sheets that are unlike the others are left out."""

import numpy as np

import sklmort.io.tables._words as words
from sklmort._utils import argument, list_words
from sklmort.io.tables._advice import Question, Refusal
from sklmort.io.tables._body import Body, row_text
from sklmort.io.tables._columns import read_columns
from sklmort.io.tables._context import Table
from sklmort.io.tables._fields import Fields, read_fields
from sklmort.io.tables._header import Header, find_header, header_at
from sklmort.io.tables._records import Records, join_tables
from sklmort.io.tables._request import Request
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._unpacking import unpack
from sklmort.io.tables._values import Column

_FIRST_LOOK, _FIRST_ROWS = 256, 20


def read_records(given: list[Sheet], request: Request) -> Records:
    """Return the values of all sheets that hold a table by age."""
    sheets = [unpack(sheet, request.is_hmd) for sheet in given if len(sheet.lines)]
    read: dict[Table, Fields] = {}
    refused: dict[Sheet, Refusal] = {}
    has_header = False
    for sheet in sheets:
        try:
            if (tables := _tables(sheet, request)) is None:
                request.account.leave_out(sheet, sheet.lines, "no table by age")
            else:
                has_header = True
                read |= {table: read_fields(table, request) for table in tables}
        except Refusal as refusal:
            refused[sheet] = refusal
    if not read and refused:
        raise refused[max(refused, key=lambda sheet: len(sheet.lines))]
    if not read:
        raise _no_table((sheets or given)[0], has_header, request)
    were_named = request.given["sheet"] is not None and given[0].name == request.first_file[0].name
    for sheet in [] if were_named else _unlike(read, list(refused), request):
        read = {table: fields for table, fields in read.items() if table.sheet is not sheet}
        refused.pop(sheet, None)
        request.account.leave_out(sheet, sheet.lines, "not like the other sheets")
        request.account.warn(
            f"{sheet.name}: the sheet {sheet.tab!r} is not like the others, and is left out."
        )
    for sheet, fault in refused.items():
        if fault.arguments or (isinstance(fault, Question) and fault.choices):
            raise fault
        others = list(dict.fromkeys(table.sheet.tab for table in read))
        raise Refusal(
            f"The sheet {sheet.tab!r} can't be used: read the others, with "
            f"{argument('sheet', others)}. {fault}",
            sheet=others,
        )
    return join_tables(read, request)


def _unlike(read: dict[Table, Fields], refused: list[Sheet], request: Request) -> list[Sheet]:
    """Return the sheets that fail or name no quantity, under headings that no sound one has."""

    def headings(sheet: Sheet) -> set[str]:
        header = find_header(sheet, request)
        rows = sheet.take(slice(header.start, header.end)).rows if header else []
        return {words.plain(c) for row in rows for c in row if not words.split_sex(c)[0]} - {""}

    sheets = [table.sheet for table in read]
    sound = {t.sheet for t in read if t.quantity or any(read[t]["quantity"].texts)} or set(sheets)
    doubted = {sheet: headings(sheet) for sheet in (*sheets, *refused) if sheet not in sound}
    usual = set().union(*map(headings, sound)) if doubted else set()
    return [
        sheet
        for sheet, own in doubted.items()
        if sum(one not in usual and not words.years_of(one) for one in own) > len(own) / 2
    ]


def _no_table(sheet: Sheet, has_header: bool, request: Request) -> Refusal:
    if request.is_hmd:
        return Refusal(
            f"{sheet.name} is not an HMD period file: it has no data under a header with Year, Age "
            "and either Female, Male and Total or mx."
        )
    if has_header:
        return Refusal(
            f"{sheet.name} holds no values by age, at most totals over all ages. "
            "Mortality needs rates, probabilities, or deaths with exposures, for each age."
        )
    rows = sheet.take(slice(_FIRST_ROWS)).rows
    widest = max(rows, key=lambda row: sum(map(bool, row)), default=[])
    advice = f"Name the column of ages with {argument('columns')}"
    if sheet.encoding_is_guess:
        advice += f"; if its words look garbled, give {argument('encoding')} too"
    return Refusal(
        f"{sheet.name} holds no values by age that could be found, under "
        f"{list_words(map(repr, widest))}. {advice}. Ages across need a column of years."
    )


def _tables(sheet: Sheet, request: Request) -> list[Table] | None:
    """Return a sheet's tables by age, or None if it has no header of one."""
    if not (header := find_header(sheet, request)):
        return None
    titles = list(map(row_text, sheet.take(slice(header.start)).rows))
    request.account.leave_out(sheet, sheet.lines[: header.start], "a title")
    tables, is_by_age, between = list[Table](), False, list[str]()
    while header:
        parts = read_columns(sheet, header, request)
        following = _next_header(sheet, header, parts[0], request)
        end, last = following.start if following else len(sheet.lines), header.end
        for columns in parts:
            if not any(c.role == "age" or (c.age and c.role == "value") for c in columns):
                request.account.leave_out(sheet, sheet.lines[header.start : end], "not by age")
                continue
            is_by_age, body = True, Body(sheet, header, end, columns, request)
            body.check(is_beside=len(parts) > 1, is_rightmost=columns is parts[-1])
            has_own = len(parts) > 1 and len(tables) <= len(parts)
            own = _own_titles(sheet, header, columns, parts) if has_own else []
            tables += body.tables(own or titles, between)
            last = max(last, header.end + max([-1, *body.data[-1:], *body.totals[-1:]]) + 1)
        above = tables[-1].sections if tables else []
        between = [row_text(sheet.row(at)) for at in range(last, end)[::-1][:_FIRST_ROWS]] + above
        header = following
    if len({table.rows[0] for table in tables}) > 1:
        # The first of stacked blocks has its label among the titles.
        for table in tables:
            table.sections = table.sections + table.titles[::-1]
    return tables if is_by_age else None


def _own_titles(
    sheet: Sheet, header: Header, columns: list[Column], parts: list[list[Column]]
) -> list[str]:
    """Return the titles of one of the tables side by side; a lone title holds for all."""
    starts = [
        min(c.at for c in part if c.at > (parts[n - 1][-1].at if n else -1))
        for n, part in enumerate(parts)
    ]
    start, titles = starts[parts.index(columns)], []
    for row in map(sheet.row, range(header.start)):
        is_each = sum(any(row[a:b]) for a, b in zip(starts, [*starts[1:], None], strict=True)) > 1
        cells = row[start : columns[-1].at + 1] if is_each else row
        titles += [row_text(cells)] if any(cells) else []
    return titles


def _next_header(
    sheet: Sheet, header: Header, own: list[Column], request: Request
) -> Header | None:
    """Return the header of a table further down, looking in ever longer stretches."""
    keys = [c for role in ("age", "year") for c in own if c.role == role]
    key = keys[0] if keys else Column(0, [], [], "year")
    others = [c for c in own if c.role not in ("value", "spare") and c.at != key.at]
    labels = {c.at: set(c.cells) - set(c.headings) for c in others}
    start, size, top, role = header.end, _FIRST_LOOK, header.end, str(key.role)
    while start < len(sheet.lines):
        codes = sheet.codes[start : start + size, key.at]
        labelled = sheet.each(codes, lambda x: request.is_key(x, role) or request.is_total(x, role))
        for at in (start + np.flatnonzero(~labelled)).tolist():
            corner, above = sheet.text(codes[at - start]), np.flatnonzero(labelled[: at - start])
            top = start + above[-1] + 1 if above.size else top
            # Counts can look like years, so a new header has to look like the old one.
            is_like = corner in ("", *key.headings) or words.role_of(corner) or words.sex_of(corner)
            is_data = any(cell in labels.get(i, ()) for i, cell in enumerate(sheet.row(at)))
            may_head = is_like and not is_data and at > header.end
            if may_head and (found := header_at(sheet, at, top, request)):
                return found
        start, size = start + size, 4 * size
    return None
