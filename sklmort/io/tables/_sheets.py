"""Which of a file's sheets hold its table. Those that are unlike the others are left out."""

import sklmort.io.tables._words as words
from sklmort._utils import argument, list_words
from sklmort.io.tables._advice import NoYear, Question, Refusal
from sklmort.io.tables._fields import Part, read_fields
from sklmort.io.tables._header import find_header
from sklmort.io.tables._layout import find_tables
from sklmort.io.tables._publishers import with_hmd_header
from sklmort.io.tables._records import Records, join_parts
from sklmort.io.tables._request import Request
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._unpacking import unpack

_FIRST_ROWS = 20


def read_records(given: list[Sheet], request: Request) -> Records:
    """Return the values of all sheets that hold a table by age."""
    sheets = [with_hmd_header(unpack(sheet), request) for sheet in given if len(sheet.lines)]
    read: dict[Sheet, list[Part]] = {}
    refused: dict[Sheet, Refusal] = {}
    has_header = False
    for sheet in sheets:
        try:
            tables = find_tables(sheet, request)
            has_header |= tables is not None
            if tables:
                read[sheet] = [_dated(read_fields(table, request)) for table in tables]
            elif tables is None:
                request.account.leave_out(sheet, sheet.lines, "no table by age")
        except Refusal as refusal:
            refused[sheet] = refusal
    if not read and refused:
        raise refused[max(refused, key=lambda sheet: len(sheet.lines))]
    if not read:
        raise _no_table((sheets or given)[0], has_header, request)
    if len(sheets) > 1 and not (
        request.names_sheets and given[0].name == request.first_file[0].name
    ):
        for sheet in _unlike(read, list(refused), request):
            read.pop(sheet, None)
            refused.pop(sheet, None)
            request.account.leave_out(sheet, sheet.lines, "not like the other sheets")
            request.account.warn(
                f"{sheet.name}: the sheet {sheet.tab!r} is not like the others, and is left out."
            )
    for sheet, fault in refused.items():
        if fault.arguments or (isinstance(fault, Question) and fault.choices):
            raise fault
        others = [one.tab for one in read]
        raise Refusal(
            f"The sheet {sheet.tab!r} can't be used: read the others, with "
            f"{argument('sheet', others)}. {fault}",
            sheet=others,
        )
    return join_parts([part for parts in read.values() for part in parts], request)


def _unlike(read: dict[Sheet, list[Part]], refused: list[Sheet], request: Request) -> list[Sheet]:
    """Return the sheets that fail or name no quantity, under headings that no sound one has."""

    def headings(sheet: Sheet) -> set[str]:
        header = find_header(sheet, request)
        cells = (
            (c for at in range(header.start, header.end) for c in sheet.row(at)) if header else ()
        )
        return {words.plain(cell) for cell in cells if not words.split_sex(cell)[0]} - {""}

    named = [
        sheet
        for sheet, parts in read.items()
        if any(any(part.fields["quantity"].texts) or part.context.quantity for part in parts)
    ]
    sound = named or list(read)
    doubted = {sheet: headings(sheet) for sheet in (*read, *refused) if sheet not in sound}
    usual = set().union(*map(headings, sound)) if doubted else set()
    return [
        sheet
        for sheet, own in doubted.items()
        if sum(one not in usual and not words.years_of(one) for one in own) > len(own) / 2
    ]


def _dated(part: Part) -> Part:
    if "" in part.fields["year"].texts:
        sheet = part.table.sheet
        where = f"{sheet.name}, sheet {sheet.tab!r}," if sheet.tab else sheet.name
        raise NoYear(
            f"{where} has ages but no years. Give the year that it is of with {argument('year')}, "
            f"or name its column of years with {argument('columns')}."
        )
    return part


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
