"""Numbers as people write them: decimal commas, thousands separators, marks for missing."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from sklmort._utils import Array, argument
from sklmort.io.tables._advice import Question, Refusal
from sklmort.io.tables._sheet import Sheet

# What stands in a workbook's cell whose formula has never been calculated.
FORMULA = "=(formula without a value)"

_DASHES = ("-", "–", "—")
_MISSING = {
    *("", ".", "..", "...", "…", ":", *_DASHES, "*", "x", "na", "n/a", "n.a.", "#n/a"),
    *("nan", "null", "none", "missing", "suppressed", "not applicable", "not available"),
    *("unreliable", "<na>"),
}
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
_NUMBER = re.compile(r"[-+]?[.,]*\d[\d.,]*(?:e[-+]?\d+)?")
# Nearly every cell is such a number, and needs no cleaning.
_SIMPLE = re.compile(r"-?[0-9]+(?:[.,][0-9]+|e-[0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:(?:\{mark}\d{{2}})*\{mark}\d{{3}})+") for mark in ".,"
}
# Eurostat puts letters after a value; the CDC, a word in brackets.
_FLAG = re.compile(r"(?<=[\d:%‰])(?:\s+[bcdefimnprsuz@]{1,4}|\s*\([a-z]+\)|\s*\*+)$", re.IGNORECASE)
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，％", "0123456789.,%")
_OTHER = {".": ",", ",": "."}
_POWERS = {"%": -2, "‰": -3}
# Away from the values, only these count as proof: 1.2 may be a section, and 31.12 a date.
_WITNESS = re.compile(
    r"-?(?:0[.,]\d+|[1-9]\d{2,}[.,]\d{1,2}|[1-9]\d{3,}[.,]\d{3}|[1-9]\d*[.,]\d{5,}"
    r"|[1-9]\d{0,2}(?:(?:\.\d{3})+,\d+|(?:,\d{3})+\.\d+|(?:\.\d{3}){2,}|(?:,\d{3}){2,}))"
)
_YEAR_AND_MONTH = re.compile(r"(?:19|20)\d\d\.\d\d?")
# So many different numbers with one mark are no numbering of sections.
_MANY_WITNESSES = 40


def is_missing(cell: str) -> bool:
    """Whether the cell is a mark for a missing value."""
    return _FLAG.sub("", cell).lower() in _MISSING


def is_dash(cell: str) -> bool:
    """Whether the cell is a dash, which some publishers write for none."""
    return cell in _DASHES


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark, or a formula for one."""
    return bool(_SIMPLE.fullmatch(cell) or cell == FORMULA or _NUMBER.fullmatch(_split(cell)[0]))


def parse_numbers(
    cells: Sequence[str], delimiter: str | None, decimal: str | None, where: Callable[[int], str]
) -> Array:
    """Return the cells as floats, NaN where missing; ``where`` names a cell's place for errors."""
    return _parse(cells, decimal, lambda: "." if delimiter == "," else None, where, False)[0]


def parse_cells(
    sheet: Sheet, codes: np.ndarray, decimal: str | None, where: Callable[[int], str]
) -> tuple[Array, np.ndarray]:
    """Return the values of a sheet's cells, and which of them carried their own % or ‰.

    ``where`` names the place of a position in ``codes``, for errors.
    """
    values, has_unit = np.empty(len(codes)), np.zeros(len(codes), bool)
    is_text = codes >= 0
    values[~is_text] = numbers = sheet.numbers[~codes[~is_text]]
    if sheet.decimal and (numbers != np.floor(numbers)).any():
        if decimal == _OTHER[sheet.decimal]:
            raise Refusal(
                f"{sheet.name} has the decimal mark {sheet.decimal!r}, not {decimal!r}. "
                f"Give {argument('decimal', sheet.decimal)}.",
                decimal=sheet.decimal,
            )
        decimal = decimal or sheet.decimal
    positions, distinct = pd.factorize(codes[is_text])
    parsed, units = _parse(
        [sheet.texts[code] for code in distinct.tolist()],
        decimal,
        lambda: _proven_mark(sheet) or ("." if sheet.delimiter == "," else None),
        lambda at: where(int(np.argmax(codes == distinct[at]))),
        has_labels=True,
    )
    values[is_text], has_unit[is_text] = parsed[positions], units[positions]
    return values, has_unit


def percent_text(share: float) -> str:
    """Return 0.016279 as "1.6279%", which reads back exactly under either decimal mark."""
    text = f"{Decimal(repr(share)).scaleb(2):f}"
    return f"{text}0%" if _GROUPED["."].fullmatch(text) else f"{text}%"


def _parse(
    cells: Sequence[str],
    decimal: str | None,
    usual_mark: Callable[[], str | None],
    where: Callable[[int], str],
    has_labels: bool,
) -> tuple[Array, np.ndarray]:
    """Return the values of cells, and which of them have a unit."""

    def fault(at: int, problem: str) -> ValueError:
        message, labels = f"{where(at)}: {cells[at]!r} {problem}.", {cells[at]: None}
        advice = f"To read it as missing, give {argument('labels', labels)}."
        return Refusal(f"{message} {advice}", labels=labels) if has_labels else ValueError(message)

    values, powers = np.full(len(cells), np.nan), np.zeros(len(cells), int)
    marked: dict[int, str] = {}
    for at, text in enumerate(cells):
        if text == FORMULA:
            raise ValueError(
                f"{where(at)} has a formula without a stored value. Open the workbook in Excel or "
                "LibreOffice and save it, so that its formulas are calculated."
            )
        if not _SIMPLE.fullmatch(text):
            if is_missing(text):
                continue
            text, powers[at] = _split(text)
            if not _NUMBER.fullmatch(text):
                raise fault(at, "is not a number. Correct it, or leave the cell empty")
        if "." in text or "," in text:
            marked[at] = text
        else:
            values[at] = _value(text, ".", int(powers[at]))

    decimal = decimal or next(filter(None, map(_decimal_mark, marked.values())), None)
    for at, text in marked.items():
        # A workbook's percentages come with a point, whatever its cells of text have.
        if not (mark := _decimal_mark(text) if powers[at] else None):
            mark = decimal = decimal or usual_mark()
        if mark is None:
            raise Question(
                f"{where(at)}: {cells[at]!r} may hold a decimal mark or a thousands separator.",
                [{"decimal": "."}, {"decimal": ","}],
            )
        try:
            values[at] = _value(text, mark, int(powers[at]))
        except (ValueError, ArithmeticError):
            problem = f"does not go with the decimal mark {mark!r}. Write all numbers alike"
            raise fault(at, problem) from None
    return values, powers != 0


def _value(text: str, mark: str, power: int) -> float:
    if (other := _OTHER[mark]) in text:
        whole, point, fraction = text.partition(mark)
        if other in fraction or not _GROUPED[other].fullmatch(whole):
            raise ValueError(text)
        text = whole.replace(other, "") + point + fraction
    text = text.replace(mark, ".")
    return float(Decimal(text).scaleb(power) if power else text)


def _split(cell: str) -> tuple[str, int]:
    """Return a cell's bare number, and the power of ten that its unit stands for."""
    # Only full-width digits are folded: a raised footnote mark must not join the number.
    text = _GROUPING.sub("", _FLAG.sub("", cell.translate(_FULL_WIDTH))).lower().replace("−", "-")
    power = _POWERS.get(text[-1:], 0)
    return (text[:-1].rstrip() if power else text), power


def _decimal_mark(text: str) -> str | None:
    """Return the decimal mark that a number proves, if it proves one."""
    if "." not in text and "," not in text:
        return None
    last = "." if text.rfind(".") > text.rfind(",") else ","
    if not _GROUPED[last].fullmatch(text):
        return last
    return _OTHER[last] if text.count(last) > 1 else None


def _proven_mark(sheet: Sheet) -> str | None:
    """Return the decimal mark on which all of a sheet's telling numbers agree."""
    marks, weak = {sheet.decimal}, []
    for text in sheet.texts:
        if ("." not in text and "," not in text) or _YEAR_AND_MONTH.fullmatch(text):
            continue
        if _WITNESS.fullmatch(text):
            marks.add(_decimal_mark(text))
        elif _SIMPLE.fullmatch(text) and not text.startswith("0"):
            weak.append(_decimal_mark(text))
    # Sections and dates are not written with commas, but a list of two footnotes is.
    marks |= {m for m, least in ((".", _MANY_WITNESSES), (",", 3)) if weak.count(m) >= least}
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None
