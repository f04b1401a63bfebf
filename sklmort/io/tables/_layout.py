"""From a grid of cells to its tables: their titles, columns and rows of data."""

from dataclasses import replace

import numpy as np

import sklmort.io.tables._words as words
from sklmort.io.tables._body import Body, Table, per_cell, row_text
from sklmort.io.tables._column import Column
from sklmort.io.tables._columns import read_columns
from sklmort.io.tables._header import Header, find_header, header_at
from sklmort.io.tables._request import Request, is_key
from sklmort.io.tables._sheet import Sheet

_FIRST_LOOK = 256


def find_tables(sheet: Sheet, request: Request) -> list[Table] | None:
    """Return a sheet's tables by age, or None if it has no header of one."""
    header = find_header(sheet, request)
    titles = [row_text(sheet.row(at)) for at in range(header.start if header else 0)]
    if header:
        request.account.leave_out(sheet, sheet.lines[: header.start], "a title")
    tables: list[Table] = []
    is_by_age, between = False, list[str]()
    while header:
        parts = read_columns(sheet, header, request)
        following = _next_header(sheet, header, parts, request)
        end = following.start if following else len(sheet.lines)
        last = header.end
        for columns in parts:
            if not any(c.role == "age" or (c.age and c.role == "value") for c in columns):
                request.account.leave_out(sheet, sheet.lines[header.start : end], "not by age")
                continue
            is_by_age = True
            own = (
                _own_titles(sheet, header, columns, parts)
                if len(parts) > 1 and not tables[len(parts) :]
                else []
            )
            body = Body(sheet, header, columns, end, request, columns is parts[-1], len(parts) > 1)
            tables += body.tables(own or titles, between)
            last = max(last, body.last + 1)
        above = tables[-1].sections if tables else []
        between = [row_text(sheet.row(at)) for at in reversed(range(last, end))][:20] + above
        header = following
    if len({table.rows[0] for table in tables}) > 1:
        # The first of stacked blocks has its label among the titles.
        tables = [replace(t, sections=t.sections + t.titles[::-1]) for t in tables]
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
    sheet: Sheet, header: Header, parts: list[list[Column]], request: Request
) -> Header | None:
    """Return the header of a table further down, looking in ever longer stretches."""
    keys = [c for c in parts[0] if c.role == "age"] or [c for c in parts[0] if c.role == "year"]
    key, role = (keys[0].at, str(keys[0].role)) if keys else (0, "year")
    corners = {"", *(keys[0].headings if keys else ())}
    labels = {
        c.at: set(c.cells) - set(c.headings)
        for c in parts[0]
        if c.role not in ("value", "spare") and c.at != key
    }
    start, size, top = header.end, _FIRST_LOOK, header.end

    def is_label(cell: str) -> bool:
        label = request.key_label(cell, role)
        return is_key(label, role) or words.is_aggregate(label)

    while start < len(sheet.lines):
        labelled = per_cell(sheet, sheet.codes[start : start + size, key], is_label)
        for at in (start + np.flatnonzero(~labelled)).tolist():
            corner, above = sheet.text(sheet.codes[at, key]), np.flatnonzero(labelled[: at - start])
            top = start + above[-1] + 1 if above.size else top
            # Counts can look like years, so a new header has to look like the old one.
            may_head = corner in corners or words.role_of(corner) or words.sex_of(corner)
            row = sheet.row(at)
            is_data = any(row[i] in own for i, own in labels.items() if i < len(row))
            if (
                may_head
                and not is_data
                and at > header.end
                and (found := header_at(sheet, at, top, request))
            ):
                return found
        start, size = start + size, 4 * size
    return None
