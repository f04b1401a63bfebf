"""Mend a grid whose header and rows do not line up, so that each column has its heading."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sklmort.io import _words as words
from sklmort.io._sheet import Sheet

_MOST_TITLE_ROWS = 20


def unpack(sheet: Sheet) -> Sheet:
    r"""R leaves out the heading of its row names, and Eurostat packs ``sex,geo\TIME`` in a cell."""
    if sheet.is_text and len(sheet.lines) > 1 and _lacks_corner(sheet):
        codes, lengths = sheet.codes.copy(), sheet.lengths.copy()
        codes[0], lengths[0] = np.roll(codes[0], 1), lengths[0] + 1
        return replace(sheet, codes=codes, lengths=lengths)
    for at in range(min(len(sheet.lines), _MOST_TITLE_ROWS)):
        if packed := re.fullmatch(r"(\w+(?:,\w+)+)\\\w+", sheet.row(at)[0]):
            return _split_first(sheet, at, packed[1].split(","))
    return sheet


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
