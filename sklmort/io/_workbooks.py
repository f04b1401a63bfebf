"""From a file of any kind to its sheets of text cells."""

import io
import os
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from math import isfinite
from typing import Any

from sklmort._checks import list_words
from sklmort._limits import LimitError
from sklmort._spelling import argument
from sklmort._typing import Path
from sklmort.io._files import Sheet, check_file_size, read_bytes, split_text

_Tabs = Iterator[tuple[str, Iterable[Sequence[Any]]]]


def read_sheets(path: Path, encoding: str | None = None) -> list[Sheet]:
    """Return a workbook's sheets, or a text file as one. The content decides, not the name."""
    name, content = os.path.basename(path), read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        tabs = _xlsx_tabs(content, name)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        tabs = _xls_tabs(content)
    else:
        return [split_text(content, name)]
    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which hold no data.
            warnings.simplefilter("ignore", UserWarning)
            return [_sheet(name, tab, rows) for tab, rows in tabs]
    except (LimitError, MemoryError):
        raise
    except Exception as error:  # The parsers of zip, XML and BIFF share no narrower class.
        raise ValueError(
            f"{name} is damaged, encrypted or not an Excel workbook ({error}). "
            "Unpack it if it is an archive, or save it again as .xlsx or CSV."
        ) from error


def choose_sheets(sheets: list[Sheet], wanted: str | Sequence[str]) -> list[Sheet]:
    """Return the sheets with the given names."""
    if not sheets[0].tab:
        raise ValueError(
            f"{sheets[0].name} is a text file and has no sheets. Leave out {argument('sheet')}."
        )
    by_name = {sheet.tab.casefold(): sheet for sheet in sheets}
    names = [str(name) for name in (wanted if isinstance(wanted, list | tuple) else [wanted])]
    if not names or any(name.casefold() not in by_name for name in names):
        raise ValueError(
            f"{sheets[0].name} has the sheets {list_words(repr(s.tab) for s in sheets)}, "
            f"not {wanted!r}. Choose with {argument('sheet')}."
        )
    return [by_name[name.casefold()] for name in names]


def _xlsx_tabs(content: bytes, name: str) -> _Tabs:
    # The declared sizes can be trusted: zipfile unpacks no more than them.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_file_size(name, sum(member.file_size for member in archive.infolist()))
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for tab in book.worksheets:
        # Many programs declare a wrong size, and openpyxl would cut the sheet to it.
        tab.reset_dimensions()
        yield tab.title, tab.iter_rows(values_only=True)


def _xls_tabs(content: bytes) -> _Tabs:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return (
            xlrd.error_text_from_code[cell.value]
            if cell.ctype == xlrd.XL_CELL_ERROR
            else cell.value
        )

    for tab in book.sheets():
        yield tab.name, ([value(cell) for cell in row] for row in tab.get_rows())


def _sheet(name: str, tab: str, rows: Iterable[Sequence[Any]]) -> Sheet:
    kept = {}
    for line, row in enumerate(rows, start=1):
        cells = [_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept[line] = cells
    return Sheet.of_rows(name, kept.values(), kept, "\t", tab, is_text=False)


def _text(value: Any) -> str:
    if isinstance(value, float) and isfinite(value):
        if value.is_integer():
            return str(int(value))
        # As 1234e-3, a true number is exact and can't be taken for one with a thousands separator.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(value, date):
        return value.isoformat()[:10]
    return "" if value is None else str(value).strip()
