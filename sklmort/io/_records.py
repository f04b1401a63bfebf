"""From sheets of any layout to records: one row for each value, with its labels."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sklmort.io import _words as words
from sklmort.io._files import Sheet
from sklmort.io._header import Column, Header, find_header
from sklmort.io._labelling import label_records
from sklmort.io._numbers import is_number
from sklmort.io._spreadsheet_text import unescape
from sklmort.surface import year_span


@dataclass(frozen=True)
class Records:
    """A file's values, still as text.

    ``table`` has the columns year, age, sex, quantity, hint (the quantity by the title), per,
    heading, cell, sheet and line. The file's other labels are named ``place:…`` or ``label:…``.
    """

    sheets: list[Sheet]
    table: pd.DataFrame
    texts: list[str]

    @property
    def name(self) -> str:
        """The file's name."""
        return self.sheets[0].name

    def place(self, at: int) -> str:
        """Say where a record stands in the file."""
        record = self.table.iloc[at]
        return self.sheets[record["sheet"]].place(record["line"])

    def labels(self, kind: str = "") -> list[str]:
        """Return the columns of other labels: all of them, or those of places."""
        return [name for name in self.table if ":" in name and name.startswith(kind)]

    def keep(self, chosen: pd.Series) -> "Records":
        """Return some of the records."""
        return replace(self, table=self.table[chosen])


def read_records(sheets: list[Sheet]) -> Records:
    """Return the values of all sheets that hold a table by age."""
    sheets = [_unpack(sheet) for sheet in sheets]
    tables, texts, has_header = [], [], False
    for at, sheet in enumerate(sheets):
        header = find_header(sheet.rows)
        if header is None or not any(c.role == "age" or c.age for c in header.columns):
            continue
        has_header = True
        table, notes = _melt(sheet, header)
        titles = [" ".join(row) for row in sheet.rows[: header.start]]
        if len(table):
            table, constants = label_records(table, sheet, header, titles)
            tables.append(table.assign(sheet=at, **{"label:sheet": sheet.tab}))
            texts += [*table["heading"].unique(), " ".join(titles), *constants, *notes]
    if has_header and not tables:
        raise ValueError(
            f"{sheets[0].name} holds no values by age, at most totals over all ages. "
            "Mortality needs rates, probabilities, or deaths with exposures, for each age."
        )
    if not tables:
        raise ValueError(
            f"{sheets[0].name} holds no values by age. Mortality needs rates, probabilities or "
            "deaths under a header with a column 'age', or with ages across and a column 'year'."
        )
    return Records(
        sheets, pd.concat(tables, ignore_index=True).fillna(""), [*texts, sheets[0].name]
    )


def _unpack(sheet: Sheet) -> Sheet:
    r"""Give each column a heading: R leaves out the first, Eurostat packs ``sex,geo\TIME``."""
    first, *rest = sheet.rows or [[]]
    if rest and len(first) == len(rest[0]) - 1 and not sheet.tab:
        names = [cell.strip('"') for cell in first]
        if len(names) > 1 and (all(map(words.years_of, names)) or all(map(words.ages_of, names))):
            rows = [["", *names], *([row[0].strip('"'), *row[1:]] for row in rest)]
            return replace(sheet, rows=rows)
    for at, row in enumerate(sheet.rows[:20]):
        if packed := re.fullmatch(r"(\w+(?:,\w+)+)\\\w+", row[0]):
            rows = [packed[1].split(",") + row[1:]]
            rows += [cells[0].split(",") + cells[1:] for cells in sheet.rows[at + 1 :]]
            return replace(sheet, rows=sheet.rows[:at] + rows)
    return sheet


def _melt(sheet: Sheet, header: Header) -> tuple[pd.DataFrame, list[str]]:
    """Return a sheet's records as it labels them, and its notes."""
    columns = header.columns
    keys = _key_columns(columns, sheet.rows[header.end :])
    values = _value_columns(sheet, header)
    rows, lines, notes = _data_rows(sheet, header, keys, values)
    if not rows or not values:
        return pd.DataFrame(), notes
    grid = np.array(rows, dtype=object)
    table = {"cell": grid[:, values].ravel(), "line": np.repeat(lines, len(values))}
    for field in ("year", "age", "sex", "quantity"):
        told = [getattr(columns[at], field) or "" for at in values]
        table[field] = np.tile(np.array(told, dtype=object), len(rows))
    headings = [" ".join(columns[at].headings) for at in values]
    table["heading"] = np.tile(np.array(headings, dtype=object), len(rows))
    for at, column in enumerate(columns):
        if at in keys.values():
            table[str(column.role)] = np.repeat(grid[:, at], len(values))
        elif at not in values and column.role not in ("age", "year"):
            cells = [cell if sheet.tab else unescape(cell) for cell in grid[:, at]]
            name = f"{'place' if column.role == 'place' else 'label'}:{column.name or at + 1}"
            table[name] = np.repeat(np.array(cells, dtype=object), len(values))
    if not any(columns[at].year or columns[at].age for at in values):
        table["label:column"] = table["heading"]
    return pd.DataFrame(table), notes


def _key_columns(columns: list[Column], rows: list[list[str]]) -> dict[str, int]:
    """Choose one column for each of age, year and sex: words before codes, which say less."""

    def merit(at: int) -> tuple[bool, bool, bool]:
        cells = [row[at] for row in rows[:500] if at < len(row) and row[at]]
        is_code = "code" in columns[at].name.lower()
        return bool(cells), not is_code, not all(map(is_number, cells))

    held = {
        role: [at for at, column in enumerate(columns) if column.role == role]
        for role in ("age", "year", "sex")
    }
    return {role: max(places, key=merit) for role, places in held.items() if places}


def _value_columns(sheet: Sheet, header: Header) -> list[int]:
    free = {at: column for at, column in enumerate(header.columns) if not column.role}
    sample = sheet.rows[header.end : header.end + 500]
    numeric = [at for at in free if any(at < len(row) and is_number(row[at]) for row in sample)]
    roles = {column.role for column in header.columns}
    across = [at for at, column in free.items() if column.year or column.age]
    if across and not {"age", "year"} <= roles:
        for at in numeric:
            name = free[at].name
            if at > across[0] and at not in across and re.search(r"\d", name):
                raise ValueError(
                    f"{sheet.place(sheet.lines[header.end - 1])}: the heading {name!r} is neither "
                    "a year nor an age. Correct it, or remove its column."
                )
        return across
    named = [at for at, column in free.items() if column.quantity is not None or column.sex]
    if any(free[at].quantity != "other" for at in named):
        return named
    return [at for at in numeric if free[at].name]


def _data_rows(
    sheet: Sheet, header: Header, keys: dict[str, int], values: list[int]
) -> tuple[list[list[str]], list[int], list[str]]:
    """Return the rows with data, their line numbers, and the text of the other rows."""
    width = len(header.columns)
    checked = {role: at for role, at in keys.items() if role != "sex"}
    # In a spreadsheet these are often written once, above a block of rows.
    carried = [at for at, c in enumerate(header.columns) if c.role in ("year", "sex", "place")]
    if "age" not in keys:
        carried = [at for at in carried if at != keys.get("year")]
    names = [column.name for column in header.columns]
    twins = [
        (at, twin)
        for at in checked.values()
        for twin, name in enumerate(names)
        if name and name == names[at]
    ]
    rows: list[list[str]] = []
    lines, notes, above = [], [], [""] * width
    for cells, line in zip(sheet.rows[header.end :], sheet.lines[header.end :], strict=True):
        row = (cells + [""] * width)[:width]
        if cells in sheet.rows[header.start : header.end]:
            continue
        for at in carried:
            row[at] = row[at] or above[at]
        wrong = [role for role, at in checked.items() if not _is_label(row[at], role)]
        if wrong:
            is_total = any(words.is_aggregate(row[checked[role]] or row[0]) for role in wrong)
            is_prose = sheet.delimiter is None and sum(map(is_number, cells)) < width - 1
            if not is_total and not is_prose and any(is_number(row[at]) for at in values):
                raise ValueError(
                    f"{sheet.place(line)}: {row[checked[wrong[0]]]!r} is not "
                    f"{'an age' if wrong[0] == 'age' else 'a year'}. Correct the row or remove it."
                )
            if is_total and any(is_number(row[at]) for at in values):
                above = row
            notes += [] if is_total else [" ".join(cells)]
            continue
        if any(map(is_number, cells[width:])) or (len(cells) < width and _is_cut(sheet, line)):
            raise ValueError(
                f"{sheet.place(line)} has {len(cells)} cells where the header has {width}. "
                "Give every column a heading, and every missing value a cell."
            )
        if any(row[at] != row[twin] for at, twin in twins):
            raise ValueError(
                f"{sheet.place(line)}: tables side by side differ in their ages or years. "
                "Put one below the other."
            )
        rows.append(above := row)
        lines.append(line)
    return rows, lines, notes


def _is_label(cell: str, role: str) -> bool:
    return bool(words.ages_of(cell) if role == "age" else words.years_of(cell) or year_span(cell))


def _is_cut(sheet: Sheet, line: int) -> bool:
    """Whether a short row has lost cells, rather than left out empty ones at its end."""
    if sheet.tab:
        return False
    is_last = line == sheet.lines[-1]
    return sheet.delimiter is None or (is_last and len(sheet.rows[-1]) < len(sheet.rows[-2]))
