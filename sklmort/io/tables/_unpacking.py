"""Mend a grid whose header and rows do not line up, so that each column has its heading."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort.io.tables._sheet import Sheet

HMD_HEADERS = (
    ["Year", "Age", "Female", "Male", "Total"],
    ["Year", "Age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"],
)
HMD_NAME = re.compile(r"_[15]x(1|5|10)\b")
_MOST_TITLE_ROWS, _HMD_TITLE_ROWS = 20, 3
# The first ages of the columns Deaths2 to Deaths25. The other two are the total and unknown.
_WHO_AGES = (0, 1, 2, 3, 4, *range(5, 100, 5))
# The first pair is the Human Life-Table Database's.
_PERIOD_ENDS = ("year1 year2", "startyear endyear", "yearstart yearend", "yearfrom yearto")


def unpack(sheet: Sheet, is_hmd: bool) -> Sheet:
    r"""R leaves out the heading of its row names, and Eurostat packs ``sex,geo\TIME`` in a cell."""
    if sheet.is_text and len(sheet.lines) > 1 and _lacks_corner(sheet):
        codes, lengths = sheet.codes.copy(), sheet.lengths.copy()
        codes[0], lengths[0] = np.roll(codes[0], 1), lengths[0] + 1
        return replace(sheet, codes=codes, lengths=lengths)
    for at, names in enumerate(sheet.take(slice(_MOST_TITLE_ROWS)).rows):
        if packed := re.fullmatch(r"(\w+(?:,\w+)+)\\\w+", names[0]):
            return _split_first(sheet, at, packed[1].split(","))
        for stem in ("Deaths", "Pop"):
            if {"Frmat", *(f"{stem}{n}" for n in range(1, 27))} <= set(names):
                return _name_age_groups(sheet, at, stem)
        if ends := _ends_of_periods(names):
            return _join_periods(sheet, at, *ends)
    return _with_hmd_header(sheet) if is_hmd or HMD_NAME.search(sheet.name) else sheet


def _with_hmd_header(sheet: Sheet) -> Sheet:
    """Give back its header to a file of the Human Mortality Database that was saved without."""
    for at, row in enumerate(sheet.take(slice(_HMD_TITLE_ROWS)).rows):
        if "age" in map(words.role_of, row):
            break
        names = next((header for header in HMD_HEADERS if len(header) == len(row)), None)
        if names and words.years_of(row[0]) and words.ages_of(row[1]):
            sheet = sheet.take(np.insert(np.arange(len(sheet.lines)), at, at))
            sheet.codes[at, : len(names)] = len(sheet.texts) + np.arange(len(names))
            return replace(sheet, texts=[*sheet.texts, *names])
    return sheet


def _ends_of_periods(names: list[str]) -> tuple[int, int] | None:
    """Return the columns of each period's first and last year, unless a column has the whole."""
    bare = [re.sub(r"[\W_]", "", name).lower() for name in names]
    for first, last in map(str.split, _PERIOD_ENDS):
        if first in bare and last in bare:
            ends = bare.index(first), bare.index(last)
            others = (name for at, name in enumerate(names) if at not in ends)
            return None if "year" in map(words.role_of, others) else ends
    return None


def _join_periods(sheet: Sheet, at: int, first: int, last: int) -> Sheet:
    texts, codes = {text: code for code, text in enumerate(sheet.texts)}, sheet.codes.copy()
    inverse, distinct = pd.MultiIndex.from_arrays(codes[at:, [first, last]].T).factorize()
    labels = ["-".join(dict.fromkeys(filter(None, map(sheet.text, ends)))) for ends in distinct]
    labels[inverse[0]] = "Year"
    codes[at:, first] = np.array([texts.setdefault(one, len(texts)) for one in labels])[inverse]
    codes[at:, last] = 0
    return replace(sheet, codes=codes, texts=list(texts))


def _name_age_groups(sheet: Sheet, at: int, stem: str) -> Sheet:
    """Give each of the WHO's age groups a column. A group runs up to the row's next value."""
    names, rows = sheet.row(at), np.arange(at + 1, len(sheet.lines))
    cells = sheet.codes[at + 1 :, [names.index(f"{stem}{n}") for n in range(2, 26)]]
    formats, kinds = pd.factorize((cells != 0) @ (1 << np.arange(len(_WHO_AGES))))
    groups: dict[str, np.ndarray] = {}
    for number in range(len(kinds)):
        own = formats == number
        held = np.flatnonzero(cells[own.argmax()]).tolist()
        for start, end in zip_longest(held, held[1:]):
            last = "+" if end is None else f"-{_WHO_AGES[end] - 1}"
            heading = f"{stem} {_WHO_AGES[start]}{last}"
            column = groups.setdefault(heading, np.zeros(len(sheet.lines), np.int32))
            column[rows[own]] = cells[own, start]
    codes = np.column_stack([sheet.codes[:, : names.index(f"{stem}1")], *groups.values()])
    codes[at, codes.shape[1] - len(groups) :] = len(sheet.texts) + np.arange(len(groups))
    lengths = np.full_like(sheet.lengths, codes.shape[1])
    return replace(sheet, codes=codes, texts=[*sheet.texts, *groups], lengths=lengths)


def _lacks_corner(sheet: Sheet) -> bool:
    names = sheet.row(0)
    if len(names) < 2 or len(names) != sheet.lengths[1] - 1:
        return False
    are_numbered = all(sheet.row(at)[0] == str(at) for at in range(1, min(len(sheet.lines), 5)))
    are_numbered &= len(sheet.lines) > 2 and words.role_of(names[0]) != "age"
    return are_numbered or all(map(words.years_of, names)) or all(map(words.ages_of, names))


def _split_first(sheet: Sheet, at: int, names: list[str]) -> Sheet:
    texts = {text: code for code, text in enumerate(sheet.texts)}
    inverse, distinct = pd.factorize(sheet.codes[:, 0])
    parts = [(sheet.text(code).split(",") + [""] * len(names))[: len(names)] for code in distinct]
    parts[inverse[at]] = names
    table = np.array(
        [[texts.setdefault(text, len(texts)) for text in one] for one in parts], np.int32
    )
    codes = np.hstack([table[inverse], sheet.codes[:, 1:]])
    return replace(sheet, codes=codes, texts=list(texts), lengths=sheet.lengths + len(names) - 1)
