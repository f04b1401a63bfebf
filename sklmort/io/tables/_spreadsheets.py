"""The sheets of xlsx, ODS and xls workbooks.

calamine gives no value for an error or for a formula that was never calculated, and does not say
that a number is shown as a percentage. So such cells are made texts in the XML that it is given.
The binary xls format has no XML, so its sheets are marked as bare.
"""

import io
import re
import zipfile
from datetime import date
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

from python_calamine import SheetTypeEnum, SheetVisibleEnum, load_workbook

from sklmort.io.tables._decoding import decode
from sklmort.io.tables._files import read_member
from sklmort.io.tables._numbers import FORMULA, percent_text
from sklmort.io.tables._sheet import Sheet, check_grid_size, sheet_of_rows

# calamine holds every cell of a sheet's rectangle, filled or not.
_CELL_BYTES = 16
# Day 0 of Excel's usual calendar, and the days from it to that of the other one.
_DAY_ZERO, _TO_1904 = date(1899, 12, 30), 1462
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_PARTS = re.compile(r"(xl|_rels)[/\\].*\.(xml|rels)|content\.xml")
_ODS_TYPE = "application/vnd.oasis.opendocument.spreadsheet"


def _element(name: str) -> re.Pattern[str]:
    """Return the pattern of an XML element: its tag, attributes and content."""
    return re.compile(rf"<((?:\w+:)?{name})(\s[^>]*?|)(?:/>|>(.*?)</\1>)", re.DOTALL)


_XLSX_ROW, _XLSX_CELL, _FORMULA, _VALUE = map(_element, ("row", "c", "f", "v"))
_ODS_TABLE, _ODS_ROW, _ODS_CELL = map(_element, ("table", "table-row", "(?:covered-)?table-cell"))
_PARAGRAPH, _ASIDE = map(_element, ("p", "(?:annotation|shapes|frame|custom-shape|dde-links)"))


def xlsx_sheets(archive: zipfile.ZipFile, name: str) -> list[Sheet]:
    """Return the sheets of an xlsx workbook."""
    parts = _xml_parts(archive, name)
    book, percents = parts["xl/workbook.xml"], _percent_styles(parts.get("xl/styles.xml", "<a/>"))
    for part, xml in parts.items():
        if "sheetData>" in xml:
            check_grid_size(name, *_xlsx_size(xml), _CELL_BYTES)
            awaits_excel = _attribute(book, "fullCalcOnLoad") in ("1", "true")
            parts[part] = _xlsx_with_texts(xml, percents, awaits_excel)
    return _read(parts, name, _TO_1904 * (_attribute(book, "date1904") in ("1", "true")))


def _percent_styles(xml: str) -> set[str]:
    root = ElementTree.fromstring(xml)
    own = {one.get("numFmtId"): one.get("formatCode") for one in root.iterfind("{*}numFmts/*")}
    formats = (style.get("numFmtId", "") for style in root.iterfind("{*}cellXfs/*"))
    shown = (own.get(key) or _BUILT_IN_FORMATS.get(key) for key in formats)
    return {str(at) for at, one in enumerate(shown) if _is_percentage(one)}


def _xlsx_size(xml: str) -> tuple[int, int]:
    """Return the rows and columns up to the last cell that holds something."""
    from openpyxl.utils import column_index_from_string

    n_rows = width = 0
    for line, row in enumerate(_XLSX_ROW.finditer(xml), start=1):
        if filled := [own for _, own, content in _XLSX_CELL.findall(row[3] or "") if content]:
            letters = _attribute(filled[-1], "r").rstrip("0123456789") or "A"
            width = max(width, len(filled), column_index_from_string(letters))
            n_rows = max(n_rows, line, int(_attribute(row[2], "r") or 0))
    return n_rows, width


def _xlsx_with_texts(xml: str, percents: set[str], awaits_excel: bool) -> str:
    def stored(content: str) -> str:
        return (found[3] or "") if (found := _VALUE.search(content)) else ""

    def rewritten(cell: re.Match[str]) -> str:
        tag, own, content = cell.groups("")
        kind, text = _attribute(own, "t") or "n", stored(content)
        is_uncalculated = _FORMULA.search(content) and (are_zeros or not text)
        if is_uncalculated and kind not in ("str", "inlineStr"):
            text = FORMULA
        elif kind == "n" and text and (_attribute(own, "s") or "0") in percents:
            text = percent_text(float(text))
        elif kind != "e":
            return cell[0]
        own = re.sub(r"""\st=["']\w*["']""", "", own)
        return f'<{tag}{own} t="str"><{tag[:-1]}v>{text}</{tag[:-1]}v></{tag}>'

    has_formulas, are_zeros = bool(_FORMULA.search(xml)), False
    if awaits_excel and has_formulas:
        # Libraries that can't calculate store 0, and ask Excel to calculate on opening.
        results = [stored(c[0]) for c in _XLSX_CELL.finditer(xml) if _FORMULA.search(c[0])]
        are_zeros = len(results) > 1 and set(results) <= {"0", "0.0"}
    is_plain = not (has_formulas or percents or re.search(r"""t=["']e["']""", xml))
    return xml if is_plain else _XLSX_CELL.sub(rewritten, xml)


def ods_sheets(archive: zipfile.ZipFile, name: str) -> list[Sheet]:
    """Return the sheets of an OpenDocument workbook."""
    # Comments and drawings have paragraphs, and even tables, that are not the sheet's.
    xml = _ASIDE.sub("", _xml_parts(archive, name)["content.xml"])
    n_rows = width = 0
    for table in _ODS_TABLE.finditer(xml):
        above = n_rows  # All sheets count together.
        for row in _ODS_ROW.finditer(table[0]):
            above, column = above + int(_attribute(row[2], "number-rows-repeated") or 1), 0
            for _, own, content in _ODS_CELL.findall(row[3] or ""):
                column += int(_attribute(own, "number-columns-repeated") or 1)
                if content or "value" in own or "formula" in own:
                    n_rows, width = above, max(width, column)
    check_grid_size(name, n_rows, width, _CELL_BYTES)
    zero = re.search(r"null-date\s[^>]*?(\d{4}-\d\d-\d\d)", xml)
    parts = {"mimetype": _ODS_TYPE, "META-INF/manifest.xml": "<manifest/>"}
    parts["content.xml"] = _ODS_CELL.sub(_ods_cell, xml)
    return _read(parts, name, (date.fromisoformat(zero[1]) - _DAY_ZERO).days if zero else 0)


def _ods_cell(cell: re.Match[str]) -> str:
    tag, own, content = cell.groups("")
    kind, value = _attribute(own, "value-type"), _attribute(own, "value")
    shown = (found[3] or "") if (found := _PARAGRAPH.search(content)) else ""
    # An error is stored as the number 0 or as an empty text, beside what the cell shows.
    if _ERROR.fullmatch(shown) or 'value-type="error"' in own or (shown and not kind):
        content = content if shown else "<text:p>#VALUE!</text:p>"
    elif kind == "percentage" and value:
        content = f"<text:p>{percent_text(float(value))}</text:p>"
    elif not kind and _attribute(own, "formula"):
        content = f"<text:p>{FORMULA}</text:p>"
    else:
        return cell[0]
    repeats = f'table:number-columns-repeated="{_attribute(own, "number-columns-repeated") or 1}"'
    return f'<{tag} {repeats} office:value-type="string">{content}</{tag}>'


def bare_sheets(content: bytes, name: str, **facts: Any) -> list[Sheet]:
    """Return the sheets as calamine reads them: without errors and number formats."""
    book, sheets = load_workbook(io.BytesIO(content)), []
    for at, about in enumerate(book.sheets_metadata):
        if about.typ == SheetTypeEnum.WorkSheet:
            top, left = (tab := book.get_sheet_by_index(at)).start or (0, 0)
            check_grid_size(name, tab.height, tab.width, _CELL_BYTES)
            rows = ([""] * left + row for row in tab.to_python())
            facts["hidden"] = about.visible != SheetVisibleEnum.Visible
            facts["tab"] = about.name or f"Sheet{at + 1}"
            sheets.append(sheet_of_rows(name, rows, top, **facts))
    return sheets


def _attribute(attributes: str, name: str) -> str:
    found = name in attributes and re.search(rf"""[\s:]{name}=["']([^"']*)""", attributes)
    return found[1] if found else ""


@lru_cache(maxsize=256)
def _is_percentage(number_format: str | None) -> bool:
    # In quotes, or after \ or _, the sign is an ornament that multiplies nothing.
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format or "")


def _xml_parts(archive: zipfile.ZipFile, name: str) -> dict[str, str]:
    parts = {}
    for member in archive.infolist():
        if _PARTS.fullmatch(member.filename):
            xml = decode(read_member(archive, member), name)[0]
            # Entities can be declared only there, so none is ever expanded.
            if "<!DOCTYPE" in xml:
                raise ValueError("it has a DOCTYPE, which workbooks do not use")
            parts[member.filename.replace("\\", "/")] = re.sub(r"^<\?xml.*?\?>", "", xml, count=1)
    return parts


def _read(parts: dict[str, str], name: str, day_offset: int) -> list[Sheet]:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for part, xml in parts.items():
            archive.writestr(part, xml)
    return bare_sheets(packed.getvalue(), name, day_offset=day_offset)
