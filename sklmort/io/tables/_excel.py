"""The sheets of Excel's workbooks."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache
from math import isfinite
from typing import Any

from sklmort.io.tables._archives import read_member, refuse_doctype
from sklmort.io.tables._numbers import FORMULA, percent_text
from sklmort.io.tables._sheet import Grid, Sheet, cell_text, check_grid_size

# A formula that is followed by no value, or by the 0 that some libraries store for every one.
_DOUBTFUL_FORMULA = re.compile(
    rb"<(?:/(?:\w+:)?f|(?:\w+:)?f\b[^<>]*/)>\s*<(?:/|(?:\w+:)?v\s*(?:/>|>0?<))"
)
_BLOCK_CELLS = 500_000
# The days from the start of Excel's usual calendar to that of its other one.
_TO_1904 = 1462


def xlsx_sheets(archive: zipfile.ZipFile, content: bytes, name: str) -> list[Sheet]:
    """Return the sheets of an xlsx workbook."""
    is_doubtful = False
    for member in archive.infolist():
        part = read_member(archive, member)
        refuse_doctype(part, name)
        is_doubtful = is_doubtful or bool(_DOUBTFUL_FORMULA.search(part))
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    # openpyxl gives either formulas or their values, so finding both takes a second reading.
    written = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if is_doubtful else None
    sheets, is_1904 = [], book.epoch.year == 1904
    for at, tab in enumerate(book.worksheets):
        unknown = _uncalculated(tab, written.worksheets[at], name) if written else set()
        rows = ([_xlsx_text(cell, unknown) for cell in row] for row in _xlsx_rows(tab, name))
        sheets.append(_sheet(name, tab.title, rows, tab.sheet_state != "visible", is_1904))
    return sheets


def xls_sheets(content: bytes, name: str) -> list[Sheet]:
    """Return the sheets of a workbook in Excel's older format."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )
    formats = {key: style.format_str for key, style in book.format_map.items()}
    shown = {at: formats.get(style.format_key) for at, style in enumerate(book.xf_list)}

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return _shown(cell.value, shown.get(cell.xf_index))

    return [
        _sheet(
            name,
            tab.name,
            (list(map(text, row)) for row in tab.get_rows()),
            tab.visibility > 0,
            book.datemode == 1,
        )
        for tab in book.sheets()
    ]


def _xlsx_rows(tab: Any, name: str) -> Iterator[tuple[Any, ...]]:
    # Many programs declare a wrong size, and openpyxl would cut the sheet to it.
    tab.reset_dimensions()
    n_cells = 0
    for line, row in enumerate(tab.iter_rows(), start=1):
        n_cells += len(row) + 1
        if line % 1000 == 0:
            check_grid_size(name, line, n_cells // line)
        yield row


def _uncalculated(values: Any, formulas: Any, name: str) -> set[tuple[int, int]]:
    """Return the row and column of each formula whose value was never stored."""
    stored = {
        (cell.row, cell.column): "" if cell.data_type == "str" else cell.value
        for row, written in zip(_xlsx_rows(values, name), _xlsx_rows(formulas, name), strict=True)
        for cell, formula in zip(row, written, strict=True)
        if formula.data_type == "f"
    }
    # Libraries that can't calculate store 0, and ask Excel to calculate on opening.
    awaits_excel = getattr(values.parent.calculation, "fullCalcOnLoad", False)
    if awaits_excel and len(stored) > 1 and all(value == 0 for value in stored.values()):
        return set(stored)
    return {place for place, value in stored.items() if value is None}


def _xlsx_text(cell: Any, unknown: set[tuple[int, int]]) -> str:
    if unknown and (getattr(cell, "row", 0), getattr(cell, "column", 0)) in unknown:
        return FORMULA
    value = cell.value
    return _shown(value, cell.number_format) if type(value) in (int, float) else cell_text(value)


def _shown(value: Any, number_format: str | None) -> str:
    if type(value) in (int, float) and _is_percentage(number_format) and isfinite(value):
        return percent_text(value)
    return cell_text(value)


@lru_cache(maxsize=256)
def _is_percentage(number_format: str | None) -> bool:
    # In quotes, or after \ or _, the sign is an ornament that multiplies nothing.
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format or "")


def _sheet(name: str, tab: str, rows: Iterable[list[str]], hidden: bool, is_1904: bool) -> Sheet:
    grid, kept, n_cells = Grid(name), {}, 0
    for line, cells in enumerate(rows, start=1):
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept[line] = cells
            n_cells += len(cells)
        if n_cells > _BLOCK_CELLS:
            grid.add_rows(list(kept.values()), kept)
            kept, n_cells = {}, 0
    grid.add_rows(list(kept.values()), kept)
    return grid.sheet(
        delimiter="\t", tab=tab, is_text=False, hidden=hidden, day_offset=_TO_1904 * is_1904
    )
