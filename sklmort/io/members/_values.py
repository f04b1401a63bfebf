"""The cells of one column of members, as what they mean."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import argument_for_each, name_rows
from sklmort.actuarial import frequency_named
from sklmort.io.tables import is_missing, is_number, parse_numbers
from sklmort.surface import plain_words, sex_named

# The delimiter of a file, and the decimal mark if it was given.
Marks = tuple[str | None, str | None]

_CURRENCY = re.compile(r"[$£€¥]|\b(?:usd|gbp|eur|cad|aud|chf|pln|zł)\b", re.IGNORECASE)
_SIGNS = {"gbp": "£", "eur": "€", "pln": "zł"}
_WITH_UNIT = re.compile(r"\d[^a-z]*(?!e[-+]?\d)[a-z]", re.IGNORECASE)
# A number that can be read in only one way. Most files hold no other, and are read much faster.
_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]{1,2})?")
# Such digits are a code, which a float would change: 00123, or more than 15 of them.
_CODE = re.compile(r"0\d+|\d{16,}")
_SERIAL = re.compile(r"\d{5}(\.\d+)?|\d+e-\d+")
_SEXES = {"female": ("v", "vrouw", "frau", "feminin"), "male": ("h", "mann", "masculin")}
_FREQUENCIES = {"m": 12, "q": 4, "a": 1, "y": 1, "w": 52}


def texts_of(values: pd.Series) -> pd.Series:
    """Return the cells as text, which is empty where they are."""
    cells = values.astype(object).where(values.notna(), "").tolist()
    return pd.Series(list(map(str, cells)), values.index, dtype=object)


def translate(
    values: pd.Series, read: Callable[[str], Any], way_out: Callable[[list[str]], str]
) -> pd.Series:
    """Read each distinct text once; ``read`` raises KeyError at one that it does not know."""
    texts, meanings, unknown = texts_of(values), {}, []
    for text in texts.unique():
        try:
            meanings[text] = read(plain_words(text))
        except KeyError:
            unknown.append(text)
    if unknown:
        # A few are enough, and a column that was misnamed may hold personal data.
        unknown = unknown[:5]
        faults = (
            f"{repr(text) if text else 'empty'} in {name_rows(values.index[texts == text])}"
            for text in unknown
        )
        raise ValueError(f"{values.name} is {'; '.join(faults)}. {way_out(unknown)}")
    return texts.map(meanings)


def read_sexes(values: pd.Series, labels: Mapping[str, str]) -> pd.Series:
    """Return "female", "male" or None."""
    known = {word: sex for sex, words in _SEXES.items() for word in words}
    if {"h", "m"} <= {str(text).lower() for text in values.unique()}:
        # Hombre and mujer, or a mixture of languages.
        del known["h"]
    known |= {label: meaning for label, meaning in labels.items() if meaning in _SEXES}

    def read(words: str) -> str | None:
        if words not in known and (is_missing(words) or words in ("n a", "u", "unknown")):
            return None
        return known.get(words) or {"female": "female", "male": "male"}[sex_named(words) or ""]

    def way_out(unknown: list[str]) -> str:
        choice = argument_for_each("labels", {unknown[0]: "female"})
        return f"Write female or male, or say which is meant, as in {choice}."

    return translate(values, read, way_out)


def read_frequencies(values: pd.Series) -> pd.Series:
    """Return the payments a year."""

    def read(words: str) -> float:
        if is_missing(words):
            return np.nan
        if number := re.fullmatch(r"(1|2|4|12|13|24|26|52)( 0+)?", words):
            return int(number[1])
        return frequency_named(words) or _FREQUENCIES[words]

    return translate(values, read, lambda _: "Write a word such as monthly, or payments a year.")


def shift_serials(values: pd.Series, days: int) -> pd.Series:
    """Return a workbook's plain counts of days as they are in the usual system of 1900."""
    serials = {t: str(int(float(t)) + days) for t in values.unique() if _SERIAL.fullmatch(t)}
    return values.map(lambda text: serials.get(text, text)) if serials else values


def read_numbers(values: pd.Series, marks: Marks) -> pd.Series:
    """Return amounts such as "£12,345.50" as floats."""
    if values.dtype.kind in "fiu":
        return values.astype(float)
    codes, texts = pd.factorize(texts_of(values))
    if marks[1] != "," and all(map(_PLAIN.fullmatch, texts.tolist())):
        return pd.Series(texts.to_numpy(dtype=object).astype(float)[codes], values.index)

    def where(at: int) -> str:
        return f"{values.name} in {name_rows(values.index[codes == at])}"

    if len({_SIGNS.get(c, c) for c in _CURRENCY.findall(" ".join(texts).lower())}) > 1:
        raise ValueError(f"{values.name} is in several currencies. Convert it to one.")
    for at, text in enumerate(bare := [_bare(text) for text in texts]):
        if _WITH_UNIT.search(text):
            raise ValueError(f"{where(at)} has letters after it. Put any unit in the heading.")
    numbers = parse_numbers(bare, *marks, where)
    return pd.Series(numbers[codes], values.index)


def read_shares(values: pd.Series, most: float, marks: Marks) -> pd.Series:
    """Return 0.5 for 0.5, "50%" and 50: a plain number above ``most`` is a percentage."""
    numbers = read_numbers(values, marks)
    return numbers.mask((numbers > most) & ~texts_of(values).str.contains("%"), numbers / 100)


def read_growths(values: pd.Series, marks: Marks) -> pd.Series:
    """Return yearly rates as numbers, and the names of others, such as "CPI", as they are."""
    texts = texts_of(values).replace(r"(?i)^(nil|none|level)$", "0", regex=True)
    is_name = texts.str.contains(r"[^\W\de]") & ~texts.map(is_missing)
    rates = read_shares(texts.mask(is_name, "").rename(values.name), 0.2, marks)
    return rates.astype(object).mask(is_name, texts) if is_name.any() else rates


def read_other(values: pd.Series, marks: Marks) -> pd.Series:
    """Return a column without a role as numbers if it plainly holds them, and else as text."""
    texts = values.unique()
    if all(map(str.isdecimal, texts)) and not any(map(_CODE.fullmatch, texts)):
        return values.astype(np.int64)
    given = [text for text in texts if not is_missing(text)]
    if given and all(is_number(_bare(text)) and not _CODE.fullmatch(text) for text in given):
        with suppress(ValueError):
            return read_numbers(values, marks)
    return values.mask(values.isin(["", "NA", "N/A", "NULL", "-"]))


def _bare(text: str) -> str:
    return _CURRENCY.sub("", text).strip()
