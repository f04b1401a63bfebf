"""The sheets of an OpenDocument workbook, as LibreOffice saves it."""

import zipfile
from xml.parsers import expat

import numpy as np

from sklmort.io.tables._archives import read_member, refuse_doctype
from sklmort.io.tables._numbers import FORMULA, percent_text
from sklmort.io.tables._sheet import Grid, Sheet, check_grid_size, number_text

_ZERO = "1899-12-30"
_CELLS = ("table-cell", "covered-table-cell")
# Comments and drawings have paragraphs, and even tables, that are not the sheet's.
_ASIDES = ("annotation", "shapes", "frame", "custom-shape", "dde-links")


def ods_sheets(archive: zipfile.ZipFile, name: str) -> list[Sheet]:
    """Return the sheets of an ODS workbook."""
    xml = read_member(archive, archive.getinfo("content.xml"))
    refuse_doctype(xml, name)
    reader, parser = _Reader(name), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.write
    parser.Parse(xml, True)
    return reader.sheets


class _Reader:
    """Follows the XML. Repeats of empty rows and cells, often a million, are only counted."""

    def __init__(self, name: str) -> None:
        self.name, self.grid = name, Grid(name)
        self.sheets: list[Sheet] = []
        self.hidden_styles: set[str] = set()
        # The attributes of the latest element of each kind.
        self.latest: dict[str, dict[str, str]] = {}
        self.row: list[str] = []
        self.words: list[str] = []
        self.line = self.column = self.n_asides = self.n_paragraphs = 0
        self.n_rows = self.width = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.n_asides += tag in _ASIDES
        if self.n_asides:
            return
        given = self.latest[tag] = {k.rpartition(":")[2]: v for k, v in attributes.items()}
        if tag in _CELLS:
            self.words = []
        elif tag == "p":
            self.n_paragraphs += 1
            self.words.append("\n")
        elif tag in ("s", "tab", "line-break"):
            self.words.append(" ")
        elif tag == "table-properties" and given.get("display") == "false":
            self.hidden_styles.add(self.latest.get("style", {}).get("name", ""))

    def write(self, text: str) -> None:
        if self.n_paragraphs and not self.n_asides:
            self.words.append(text)

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if self.n_asides:
            self.n_asides -= tag in _ASIDES
        elif tag == "p":
            self.n_paragraphs -= 1
        elif tag in _CELLS:
            self._end_cell(self.latest[tag])
        elif tag == "table-row":
            self._end_row(max(int(self.latest[tag].get("number-rows-repeated", 1)), 1))
        elif tag == "table":
            given = self.latest[tag]
            tab = given.get("name") or f"Sheet{len(self.sheets) + 1}"
            hidden = given.get("style-name") in self.hidden_styles
            zero = np.datetime64(self.latest.get("null-date", {}).get("date-value", _ZERO)[:10])
            facts = {"hidden": hidden, "day_offset": int((zero - np.datetime64(_ZERO)).astype(int))}
            self.sheets.append(self.grid.sheet(delimiter="\t", tab=tab, is_text=False, **facts))
            self.grid, self.line = Grid(self.name), 0

    def _end_cell(self, given: dict[str, str]) -> None:
        repeats = max(int(given.get("number-columns-repeated", 1)), 1)
        if text := _cell_text(given, "".join(self.words).strip()):
            # The row is a list at first, which takes as much as four rows of a grid.
            check_grid_size(self.name, 4, self.column + repeats)
            self.row += [""] * (self.column - len(self.row)) + [text] * repeats
        self.column += repeats

    def _end_row(self, repeats: int) -> None:
        if self.row:
            # All sheets count together.
            self.n_rows, self.width = self.n_rows + repeats, max(self.width, len(self.row))
            check_grid_size(self.name, self.n_rows, self.width)
            codes = self.grid.blank(repeats, len(self.row))
            codes[:] = self.grid.text_codes(self.row)
            lines = np.arange(self.line + 1, self.line + 1 + repeats)
            self.grid.add(codes, lines, np.full(repeats, len(self.row)))
        self.row, self.column, self.line = [], 0, self.line + repeats


def _cell_text(given: dict[str, str], shown: str) -> str:
    kind = given.get("value-type")
    if kind in ("float", "currency", "percentage") and "value" in given:
        value = float(given["value"])
        return percent_text(value) if kind == "percentage" else number_text(value)
    if "date-value" in given:
        return given["date-value"][:10]
    if "formula" in given and not shown and kind != "string":
        return FORMULA
    return shown or given.get("string-value", "").strip()
