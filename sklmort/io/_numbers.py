"""Numbers as people write them: decimal commas, thousands separators, marks for missing."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from sklmort._checks import check_choice
from sklmort._spelling import argument
from sklmort._typing import Array

_MISSING = {
    *("", ".", "..", "...", "…", ":", "-", "–", "—", "*", "x", "na", "n/a", "n.a.", "#n/a"),
    *("nan", "null", "none", "missing", "suppressed", "not applicable", "not available"),
    *("unreliable", "<na>"),
}
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(?:e[-+]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:(?:\{mark}\d{{2}})*\{mark}\d{{3}})+") for mark in ".,"
}
# Eurostat puts letters after a value; the CDC, a word in brackets.
_FLAG = re.compile(r"(?<=[\d:])(?:\s+[bcdefimnprsuz@]{1,4}|\s*\([a-z]+\)|\s*\*+)$", re.IGNORECASE)
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，", "0123456789.,")
_OTHER = {".": ",", ",": "."}


def is_missing(cell: str) -> bool:
    """Whether the cell is a mark for a missing value."""
    return _FLAG.sub("", cell).lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(_NUMBER.fullmatch(_clean(cell)))


def parse_numbers(
    cells: Sequence[str], delimiter: str | None, decimal: str | None, where: Callable[[int], str]
) -> Array:
    """Return the cells as floats, NaN where missing; ``where`` names a cell's place for errors."""
    check_choice("decimal", decimal, (None, ".", ","))
    texts = {cell: _clean(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}

    def refuse(cell: str, problem: str) -> ValueError:
        return ValueError(f"{where(cells.index(cell))}: {cell!r} {problem}")

    for cell, text in texts.items():
        if not _NUMBER.fullmatch(text):
            raise refuse(cell, "is not a number. Correct it, or leave the cell empty.")
    marked = [cell for cell, text in texts.items() if "." in text or "," in text]
    decimal = decimal or next(filter(None, (_decimal_mark(texts[cell]) for cell in marked)), None)
    if decimal is None and marked and delimiter != ",":
        raise refuse(
            marked[0],
            "may hold a decimal mark or a thousands separator. "
            f"Give {argument('decimal', '.')} or ','.",
        )
    decimal = decimal or "."

    numbers = {}
    for cell, text in texts.items():
        whole, _, fraction = text.partition(decimal)
        try:
            if _GROUPED[_OTHER[decimal]].fullmatch(whole):
                whole = whole.replace(_OTHER[decimal], "")
            elif _OTHER[decimal] in whole:
                raise ValueError(whole)
            numbers[cell] = float(f"{whole}.{fraction}" if fraction else whole)
        except ValueError:
            problem = f"does not go with the decimal mark {decimal!r}. Write all numbers alike."
            raise refuse(cell, problem) from None
    return np.array([numbers.get(cell, np.nan) for cell in cells])


def _clean(cell: str) -> str:
    # Only full-width digits are folded: a raised footnote mark must not join the number.
    return _GROUPING.sub("", _FLAG.sub("", cell.translate(_FULL_WIDTH))).lower().replace("−", "-")


def _decimal_mark(text: str) -> str | None:
    """Return the decimal mark that a number proves, if it proves one."""
    last = "." if text.rfind(".") > text.rfind(",") else ","
    if not _GROUPED[last].fullmatch(text):
        return last
    return _OTHER[last] if text.count(last) > 1 else None
