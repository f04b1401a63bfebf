"""Publishers whose files leave unsaid what their documentation says. Headings give them away."""

import re
from dataclasses import replace

import numpy as np

import sklmort.io.tables._words as words
from sklmort.io.tables._body import Table
from sklmort.io.tables._request import Request
from sklmort.io.tables._sheet import Sheet

_HMD_HEADERS = (
    ["Year", "Age", "Female", "Male", "Total"],
    ["Year", "Age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"],
)
_HMD_NAME = re.compile(r"_[15]x(1|5|10)\b")
_HMD_TITLE_ROWS = 3


def publisher_of(table: Table, request: Request) -> str:
    """Return "HMD", "UN", "IHME" or ""."""
    names = [column.name.lower() for column in table.columns if column.name]
    sheet, title = table.sheet, " ".join(table.titles).lower()
    is_marked = "methods protocol" in title or _HMD_NAME.search(sheet.name)
    is_spaced = sheet.is_text and sheet.delimiter is None
    has_header = any(names == [name.lower() for name in header] for header in _HMD_HEADERS)
    if request.is_hmd or (has_header and (is_marked or is_spaced)):
        return "HMD"
    if {"locid", "varid", "agegrp"} <= set(names):
        return "UN"
    stems = {re.sub(r"[ _](name|bound)$", "", name) for name in names}
    return "IHME" if {"measure", "metric", "upper", "lower"} <= stems else ""


def with_hmd_header(sheet: Sheet, request: Request) -> Sheet:
    """Give back its header to a file of the Human Mortality Database that was saved without."""
    if not request.is_hmd and not _HMD_NAME.search(sheet.name):
        return sheet
    for at in range(min(len(sheet.lines), _HMD_TITLE_ROWS)):
        row = sheet.row(at)
        if "age" in map(words.role_of, row):
            break
        names = next((header for header in _HMD_HEADERS if len(header) == len(row)), None)
        if names and words.years_of(row[0]) and words.ages_of(row[1]):
            sheet = sheet.take(np.insert(np.arange(len(sheet.lines)), at, at))
            sheet.codes[at, : len(names)] = len(sheet.texts) + np.arange(len(names))
            return replace(sheet, texts=[*sheet.texts, *names])
    return sheet
