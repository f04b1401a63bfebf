"""Write surfaces and other tables as CSV, TSV or Excel."""

import gzip
import io
import os
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import ForeignFileError, Path, check_choice, write_atomically
from sklmort.surface import (
    PopulationKey,
    in_level,
    is_cause,
    join_populations,
    parse_years,
    plain_label,
    split_columns,
    stated_quantity,
    to_long,
)

_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384
_LONGEST_SHEET_NAME, _ROWS_MEASURED, _COLUMN_WIDTHS = 31, 50, (13, 100)
_AUTHOR = "sklmort"
# Apostrophes that a name already has gain one more, so that reading can take exactly one off.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
# Endings that promise something other than text. Any other gets CSV.
_OTHER_FORMATS = {
    *(".xls", ".xlsm", ".xlsb", ".ods", ".parquet", ".pq", ".feather", ".arrow", ".h5", ".hdf5"),
    *(".json", ".xml", ".html", ".htm", ".pdf", ".docx", ".png", ".pkl", ".pickle", ".npy", ".npz"),
    *(".rds", ".rdata", ".dta", ".sav", ".sqlite", ".zip", ".bz2", ".xz", ".zst"),
}


def write_table(
    table: pd.DataFrame | pd.Series,
    path: Path,
    *,
    quantity: str | None = None,
    layout: str = "long",
) -> None:
    """Write a table as CSV, TSV or Excel, whole or not at all.

    The table is melted by `sklmort.to_long`, and an open age is written as ``85+``. A surface or
    a forecast has the headings ``population``, ``year``, ``age`` and either ``rate`` or ``deaths``
    and ``exposure``, and `read_table` reads it back equal. Several population levels have a
    column each, and unless they are ``population`` and ``sex`` are read back with ``where``.
    Names that start like a formula stay
    text in a spreadsheet.

    Parameters
    ----------
    table : DataFrame or Series
        Any table.
    path : path
        Its ending chooses the format: ``.xlsx``, ``.tsv`` or else CSV. Text is UTF-8, and is
        compressed if ``.gz`` follows. The ending of another format is refused. A workbook that
        is there is replaced only if sklmort wrote it, and nobody has saved it since.
    quantity : str, optional
        What a table of years by ages holds, which heads its values: ``"rate"``,
        ``"probability"`` (or ``"m"`` and ``"q"``), or any other name. The default is
        ``"rate"``, unless the table is from `read_xtbml`.
    layout : {"long", "grid", "wide"}, default "long"
        With ``"grid"``, there is a row for each age and a column for each year. With ``"wide"``,
        the table keeps its shape, and its index becomes the first columns.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.io import read_table, write_table
    >>> X = load_denmark(["female", "male"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_table(X, pathlib.Path(folder, "denmark.csv"))
    ...     read_table(pathlib.Path(folder, "denmark.csv")).equals(X)
    True
    """
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise TypeError(f"table is a {type(table).__name__}. Give a DataFrame or a Series.")
    check_choice("layout", layout, ("long", "grid", "wide"))
    if layout == "wide":
        if quantity:
            raise ValueError("A wide table has no heading for its values. Leave quantity out.")
        return write_flat(flat(table.to_frame() if isinstance(table, pd.Series) else table), path)
    labelled = _as_read(table) if isinstance(table, pd.DataFrame) else None
    if labelled is None and layout == "grid":
        raise ValueError("A grid is for a table of years by ages. Leave layout out.")
    long = to_long(table if labelled is None else labelled, quantity=quantity)
    return write_flat(_grid(long) if layout == "grid" else long, path)


def write_sheets(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a workbook with a sheet for each table's columns."""
    write_atomically(path, _workbook(tables, path))


def check_workbook_replaceable(path: Path) -> None:
    """Refuse to replace a workbook that we did not write, or that was saved since."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as book:
        # A spreadsheet program records its user, and a script that adds a sheet changes the count.
        n_sheets = len(re.findall(rb"<sheet ", book.read("xl/workbook.xml")))
        if f">{_signature(n_sheets)}</cp:lastModifiedBy>".encode() in book.read(
            "docProps/core.xml"
        ):
            return
    raise ForeignFileError(
        f"{os.fspath(path)} is not a workbook as sklmort wrote it, and would be lost. "
        "Choose another name, or delete it first."
    )


def _signature(n_sheets: int) -> str:
    return f"{_AUTHOR} (sheets: {n_sheets})"


def write_flat(table: pd.DataFrame, path: Path, digits: int | None = None) -> None:
    """Write a table's columns, without its index; ``digits`` rounds the numbers in text."""
    name = os.fspath(path).lower()
    ending = os.path.splitext(name.removesuffix(".gz"))[1]
    if ending in _OTHER_FORMATS:
        raise ValueError(f"{ending} files are not written. End the name in .xlsx or .csv.")
    if ending == ".xlsx":
        content = _workbook({"table": table}, path)
    else:
        text = delimited(table, "\t" if ending in (".tsv", ".tab") else ",", digits)
        # Without the mark, Excel takes UTF-8 for the local code page.
        content = text.encode("utf-8" if text.isascii() else "utf-8-sig")
    write_atomically(path, gzip.compress(content, mtime=0) if name.endswith(".gz") else content)


def delimited(table: pd.DataFrame, delimiter: str = ",", digits: int | None = None) -> str:
    """Return a table's columns as text, with every digit unless ``digits`` is given."""

    def field(value: Any) -> str:
        if isinstance(value, float) and digits:
            return f"{value:.{digits}g}"
        if not isinstance(value, str):
            return "" if value is None else str(value)
        # Quote at any delimiter: a spreadsheet may split at semicolons, and expose a formula.
        text = f"'{value}" if _FORMULA.match(value) else value
        return '"' + text.replace('"', '""') + '"' if re.search(r'[,;|\t"\r\n]', text) else text

    return "".join(delimiter.join(map(field, row)) + "\n" for row in _rows(table))


def unescape(text: str) -> str:
    """Take off the apostrophe with which `delimited` keeps a name from being a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _as_read(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Label a surface, a band or paths as `read_table` needs them; None for any other table."""
    rows, columns = frame.index, frame.columns
    if (
        frame.empty
        or rows.names[-1] not in ("year", None)
        or columns.names[-1] not in ("age", None)
    ):
        return None
    if "bound" in columns.names:
        bounds = {b: _as_read(frame.xs(b, axis=1, level="bound")) for b in columns.unique("bound")}
        is_band = all(own is not None for own in bounds.values())
        return pd.concat(bounds, axis=1, names=["bound"]) if is_band else None
    try:
        blocks = split_columns(frame)
        if rows.names != ["path", "year"]:
            rows = pd.Index(parse_years(rows), name="year")
    except ValueError:
        return None
    if frame.index.names == [None] and columns.names[-1] is None and rows.min() < 1000:
        return None
    parts = {}
    for population, block in blocks.items():
        # The reader knows a lone level by the heading "population", and its labels as text.
        key = plain_label(population)
        if key is not None:
            key = key.relabelled(map(str, key)) if isinstance(key, PopulationKey) else str(key)
        if is_cause(population):
            key = in_level(key, "cause")
        marked = {block.open_age: f"{block.open_age}+"}
        parts[key] = block.to_frame(rows).rename(columns=marked, level="age")
    labelled = join_populations(parts)
    if held := stated_quantity(frame) or frame.attrs.get("quantity"):
        labelled.attrs["quantity"] = held
    return labelled


def _grid(long: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each age and a column for each year; a column names the quantity."""
    keys = [*long.columns[: long.columns.get_loc("year")], "age"]
    values = long.melt([*keys, "year"], var_name="quantity")
    rows = [*keys[:-1], "quantity", "age"]
    order = pd.MultiIndex.from_frame(values[rows].drop_duplicates())
    return values.pivot(index=rows, columns="year", values="value").reindex(order).reset_index()


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table with one row of headings, and its index as the first columns."""
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([" ".join(map(str, key)).strip() for key in frame.columns], axis=1)
    only_counts_rows = frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame)))
    return frame if only_counts_rows else frame.reset_index(allow_duplicates=True)


def _rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    """Yield the header and the rows as plain numbers, strings and None."""

    def plain(value: Any) -> Any:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return None
        if isinstance(value, np.number | np.bool_):
            return value.item()
        return value if isinstance(value, Real) else str(value)

    yield [plain(name) for name in table.columns]
    for row in table.itertuples(index=False, name=None):
        yield [plain(value) for value in row]


def _workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> bytes:
    check_workbook_replaceable(path)
    for table in tables.values():
        if len(table) >= _EXCEL_ROWS or table.shape[1] > _EXCEL_COLUMNS:
            raise ValueError(
                f"The table has {len(table):,} rows and {table.shape[1]:,} columns, more than an "
                "Excel sheet holds. End the name in .csv."
            )
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, float | str):
            return value
        # Left to itself, openpyxl rounds numbers to 16 digits and takes "=…" for a formula.
        written = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        written.data_type = "n" if isinstance(value, float) and isfinite(value) else "s"
        if isinstance(value, str) and _FORMULA.match(value):
            written.quotePrefix = True
        return written

    book = Workbook(write_only=True)
    book.properties.creator, book.properties.lastModifiedBy = _AUTHOR, _signature(len(tables))
    try:
        for name, table in tables.items():
            sheet = book.create_sheet(re.sub(r"[][:*?/\\]", " ", name)[:_LONGEST_SHEET_NAME])
            sheet.freeze_panes = "A2"
            for number, column in enumerate(
                zip(*_rows(table.head(_ROWS_MEASURED)), strict=True), 1
            ):
                longest = max((len(text) for text in column if isinstance(text, str)), default=0)
                width = np.clip(longest + 2, *_COLUMN_WIDTHS)
                sheet.column_dimensions[get_column_letter(number)].width = float(width)
            for row in _rows(table):
                sheet.append([cell(sheet, value) for value in row])
        content = io.BytesIO()
        book.save(content)
    except BaseException as error:
        _abandon(book)
        if isinstance(error, OSError):
            # openpyxl writes each sheet to a temporary file first.
            raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
        raise
    return content.getvalue()


def _abandon(book: Any) -> None:
    """Close a workbook's half-written sheets, which would print a traceback when collected."""
    for sheet in book.worksheets:
        for stream in filter(None, (sheet._rows, getattr(sheet._writer, "xf", None))):
            with suppress(Exception):
                stream.close()
