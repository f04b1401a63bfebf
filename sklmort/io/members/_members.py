"""From a scheme's file to member records."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import (
    Path,
    argument,
    check_choice,
    find_day_first,
    list_words,
    name_rows,
    parse_dates,
    warn,
)
from sklmort.exceptions import DataWarning
from sklmort.io.members._headings import ROLES, find_roles, read_records
from sklmort.io.tables import is_missing, is_number, parse_numbers
from sklmort.surface import plain_words, sex_named

_NUMBERS = ("pension", "retirement_age", "guarantee_years", "spouse_fraction")
# Not "D", which may as well mean deferred.
_DIED = re.compile(r"1( 0+)?|true|t|yes|y|x|died|dead|death|deceased")
_SURVIVED = re.compile(
    r"|0( 0+)?|false|f|no|n|na|n a|a|alive|living|active|in ?force|in payment|pensioner|deferred"
    r"|retired|censored|left|leaver|lapsed?|surrender(ed)?|withdrawn|withdrawal"
    r"|transfer(red)?( out)?"
)
_CURRENCY = re.compile(r"[$£€¥]|\b(?:usd|gbp|eur|cad|aud|chf|pln|zł)\b", re.IGNORECASE)
# A number that can be read in only one way. Most files hold no other, and are read much faster.
_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]{1,2})?")
# Such digits are a code, which a float would change: 00123, or more than 15 of them.
_CODE = re.compile(r"0\d+|\d{16,}")
# A retirement may lie a working life ahead, and every other date is past.
_YEARS_TO_RETIREMENT = 50


def read_members(
    path: Path | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    event: str | Sequence[str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a row for each member, for an experience study or a valuation.

    A column takes its role from a usual heading, such as "Date of birth", "DOB" or "Gender".
    Only ``birth_date`` must be there. Columns without a role are kept under their headings.

    ============================================== ================================================
    role                                           holds
    ============================================== ================================================
    ``birth_date``, ``entry_date``, ``exit_date``  dates; the last is empty for those still there
    ``died``                                       1 or 0, yes or no, or a status such as "Dead"
    ``death_date``                                 a date, in place of ``died`` or of both
    ``member_id``                                  what tells one person from another
    ``sex``, ``spouse_sex``                        a word or a letter, read as "female" or "male"
    ``pension``, ``spouse_fraction``               numbers, such as "£12,345.50" and "50%"
    ``retirement_age``, ``guarantee_years``        numbers
    ``retirement_date``, ``spouse_birth_date``     dates
    ============================================== ================================================

    Parameters
    ----------
    path : str, Path or DataFrame
        Delimited text, an Excel or ODS workbook or a Parquet file, perhaps gzipped or zipped.
    columns : dict, optional
        The heading of each role that is not found by itself: ``{"entry_date": "Commenced"}``.
    day_first : bool, optional
        Whether 01/02/1950 is in February. It is needed only if no date in the file shows it.
    event : str or list of str, optional
        The values of ``died`` that count, such as ``"Surrender"``; then no others do.
    sheet : str, optional
        The workbook's sheet, if several hold members.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not show it.

    Returns
    -------
    DataFrame
        Indexed by ``row``, the line of the file, so that later messages point into the file.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.io import read_members
    >>> read_members(pd.DataFrame({"DOB": ["31/03/1950"], "Gender": "F", "Pension": "£1,200.50"}))
      birth_date     sex  pension
    0 1950-03-31  female   1200.5
    """
    check_choice("decimal", decimal, (None, ".", ","))
    columns = dict(columns or {})
    for role in columns:
        check_choice("A role in columns", role, tuple(ROLES))
    delimiter: str | None = ","
    if not isinstance(path, pd.DataFrame):
        cells, delimiter = read_records(path, columns, sheet)
    elif sheet is None:
        cells = path
    else:
        raise ValueError(f"A DataFrame has no sheets. Leave out {argument('sheet')}.")
    roles = find_roles(list(cells.columns), columns)
    if "died" not in columns and not {"exit_date", "death_date"} & set(roles.values()):
        # Where nobody leaves, a status tells kinds of member apart.
        roles = {
            h: role
            for h, role in roles.items()
            if plain_words(str(h)) != "status" or role != "died"
        }
    members = cells.rename(columns=roles)

    dates = [role for role in roles.values() if role.endswith("_date")]
    if day_first is None:
        day_first = find_day_first(text for role in dates for text in members[role].unique())
    for name, values in list(members.items()):
        if name in dates:
            ahead = _YEARS_TO_RETIREMENT if name == "retirement_date" else 0
            values = parse_dates(values, name=str(name), day_first=day_first, years_ahead=ahead)
        elif name in ("sex", "spouse_sex"):
            values = _translate(values, _sex, "Write female or male, or F or M.")
        elif name == "died":
            values = _died(values, event)
        elif name in _NUMBERS:
            values = _numbers(values, delimiter, decimal)
        elif cells is not path:
            values = _other(values, delimiter, decimal)
        members[name] = values
    if event is not None and "died" not in members:
        raise ValueError(
            f"{argument('event')} needs a column for died. Name it, as in "
            f"{argument('columns', {'died': 'Status'}).replace('--columns', '--column')}."
        )
    return _with_deaths(members) if "death_date" in members else members


def _texts(values: pd.Series) -> pd.Series:
    cells = values.astype(object).where(values.notna(), "").tolist()
    return pd.Series(list(map(str, cells)), values.index, dtype=object)


def _translate(values: pd.Series, read: Callable[[str], Any], way_out: str) -> pd.Series:
    """Read each distinct text once; ``read`` raises KeyError at one that it does not know."""
    texts, meanings = _texts(values), {}
    for text in texts.unique():
        try:
            meanings[text] = read(plain_words(text))
        except KeyError:
            rows = name_rows(values.index[texts == text])
            raise ValueError(f"{values.name} is {text!r} in {rows}. {way_out}") from None
    return texts.map(meanings)


def _sex(words: str) -> str | None:
    if is_missing(words) or words in ("n a", "u", "unknown"):
        return None
    return {"female": "female", "male": "male"}[sex_named(words) or ""]


def _died(values: pd.Series, event: str | Sequence[str] | None) -> pd.Series:
    def usual(words: str) -> bool:
        if not (_DIED.fullmatch(words) or _SURVIVED.fullmatch(words)):
            raise KeyError(words)
        return bool(_DIED.fullmatch(words))

    if event is None:
        way_out = f"Write 1 or 0, or name the values that mean death with {argument('event')}."
        return _translate(values, usual, way_out).astype(bool)
    events = {plain_words(str(one)) for one in np.atleast_1d(event)}
    written = _texts(values).unique()
    if absent := events - set(map(plain_words, written)):
        message = (
            f"No record has the event {list_words(map(repr, sorted(absent)))}. "
            f"The column holds {list_words(map(repr, written))}."
        )
        warn(message, DataWarning, stacklevel=3)
    return _translate(values, events.__contains__, "").astype(bool)


def _numbers(values: pd.Series, delimiter: str | None, decimal: str | None) -> pd.Series:
    if values.dtype.kind in "fiu":
        return values.astype(float)
    codes, texts = pd.factorize(_texts(values))

    if decimal != "," and all(map(_PLAIN.fullmatch, texts.tolist())):
        return pd.Series(texts.to_numpy(dtype=object).astype(float)[codes], values.index)

    def where(at: int) -> str:
        return f"{values.name} in {name_rows(values.index[codes == at])}"

    numbers = parse_numbers([_bare(text) for text in texts], delimiter, decimal, where)
    return pd.Series(numbers[codes], values.index)


def _bare(text: str) -> str:
    return _CURRENCY.sub("", text).strip()


def _other(values: pd.Series, delimiter: str | None, decimal: str | None) -> pd.Series:
    """Return a column without a role as numbers if it plainly holds them, and else as text."""
    texts = values.unique()
    if all(map(str.isdecimal, texts)) and not any(map(_CODE.fullmatch, texts)):
        return values.astype(np.int64)
    if all(
        is_missing(text) or (is_number(_bare(text)) and not _CODE.fullmatch(text)) for text in texts
    ) and any(map(is_number, map(_bare, texts))):
        with suppress(ValueError):
            return _numbers(values, delimiter, decimal)
    return values.where(values != "")


def _with_deaths(members: pd.DataFrame) -> pd.DataFrame:
    """Let a date of death end the record, unless the member had left before it."""
    death = members["death_date"]
    left = members.get("exit_date", death)
    died = death.notna() & ~(left < death)
    members["exit_date"] = left.mask(died, death)
    members["died"] = died | (members["died"] & death.isna()) if "died" in members else died
    return members
