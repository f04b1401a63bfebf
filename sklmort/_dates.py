"""Dates as people type them."""

import re
import warnings
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import check_flag, list_words
from sklmort._spelling import argument
from sklmort.exceptions import DataWarning

_MISSING = {"", "-", "–", "—", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "0000-00-00"}
# Not calendar.month_name, which follows the locale.
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|[-+]\d\d:?\d\d)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ]+(\d\d?)[-/. ]+(\d\d?)\.?|(\d{4})(\d\d)(\d\d)(?:\.0)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\.?")
# A spreadsheet's count of days. One of four digits could be a year, and is not taken.
_SERIAL, _SERIAL_ZERO = re.compile(r"(\d{5})(?:\.\d+)?"), date(1899, 12, 30)


def parse_dates(
    values: pd.Series, *, name: str, day_first: bool | None = None, years_ahead: int = 0
) -> pd.Series:
    """Return the days as datetime64, NaT where empty. Errors name rows by their index labels.

    A year of two digits is the latest that is at most ``years_ahead`` after the present one.
    """
    if day_first is not None:
        check_flag("day_first", day_first)
    if values.dtype.kind == "M":
        local = values.dt.tz_localize(None) if hasattr(values.dtype, "tz") else values
        days = local.to_numpy(dtype="datetime64[us]").astype("datetime64[D]")
        return pd.Series(days.astype("datetime64[s]"), values.index, name=values.name)

    # A million records hold only some thousands of different days.
    codes, distinct = pd.factorize(values)
    texts = pd.Series([str(value) for value in distinct.tolist()], dtype=object)
    iso = pd.to_datetime(texts.where(texts.str.len() == 10), format="%Y-%m-%d", errors="coerce")
    days = np.append(iso.to_numpy().astype("datetime64[D]"), np.datetime64("NaT", "D"))
    typed = {at: _tidy(texts[at]) for at in np.flatnonzero(iso.isna())}
    typed = {at: text for at, text in typed.items() if text not in _MISSING}
    if day_first is None:
        day_first = find_day_first(typed.values())

    def place(faulty: list[Any]) -> str:
        rows = values.index[np.isin(codes, faulty)]
        first = texts[faulty[0]]
        if len(rows) == 1:
            return f"{name} is {first!r}" + ("" if rows[0] is None else f" in {name_rows(rows)}")
        return f"{name} in {name_rows(rows)} is written as in {first!r}"

    if day_first is None and (unclear := [at for at in typed if _is_ambiguous(typed[at])]):
        flags = argument("day_first", True)
        other = "--month-first" if flags.startswith("--") else "day_first=False"
        raise ValueError(
            f"{place(unclear)}, and the dates do not show whether the day or the month comes "
            f"first. Give {flags} or {other}, or write dates as YYYY-MM-DD."
        )
    latest, faulty, short = date.today().year + years_ahead, [], False
    for at, text in typed.items():
        try:
            days[at], is_short = _read(text, day_first is not False, latest)
            short |= is_short
        except ValueError:
            faulty.append(at)
    if faulty:
        order = {None: "", True: " with the day first", False: " with the month first"}[day_first]
        raise ValueError(
            f"{place(faulty)}, which is not a date{order}. Correct it, as in 1950-03-31."
        )
    if short:
        message = f"{name} has years of two digits, which were read as {latest - 99} to {latest}."
        warnings.warn(message, DataWarning, stacklevel=2)
    return pd.Series(days.astype("datetime64[s]")[codes], values.index, name=values.name)


def parse_date(value: Any, *, name: str, day_first: bool | None = None) -> pd.Timestamp:
    """Return one day, which must be given."""
    alone = pd.Series([value], pd.Index([None], dtype=object), dtype=object)
    day = parse_dates(alone, name=name, day_first=day_first).iloc[0]
    if pd.isna(day):
        raise ValueError(f"{name} is {value!r}. Give a date, such as '2024-12-31'.")
    return day


def find_day_first(texts: Iterable[Any]) -> bool | None:
    """Return whether the day comes first, as most of the dates that can tell have it."""
    found = filter(None, (_YEAR_LAST.fullmatch(_tidy(str(text))) for text in texts))
    votes = sum((int(parts[1]) > 12) - (int(parts[2]) > 12) for parts in found)
    return votes > 0 if votes else None


def name_rows(rows: pd.Index) -> str:
    """Name records for a message: ``rows 3, 8 and 9``."""
    return f"row{'s' * (len(rows) > 1)} {list_words(rows, 12)}"


def _tidy(text: str) -> str:
    return _TIME.sub("", " ".join(text.lower().split()).lstrip("'").replace("–", "-"))


def _is_ambiguous(text: str) -> bool:
    parts = _YEAR_LAST.fullmatch(text)
    return parts is not None and int(parts[1]) != int(parts[2])


def _read(text: str, day_first: bool, latest: int) -> tuple[date, bool]:
    """Return the day, and whether its year had only two digits."""
    if parts := _SERIAL.fullmatch(text):
        return _SERIAL_ZERO + timedelta(int(parts[1])), False
    if parts := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, parts.groups())
    elif parts := _YEAR_LAST.fullmatch(text):
        day, month, year = parts.groups() if day_first else parts.group(2, 1, 3)
    else:
        # The month is a word, as in "3rd March 1950", "Mar 3, 1950" or "03MAR1950".
        words = re.findall(r"[a-z]{3,}", text)
        (month,) = (
            str(number)
            for number, month_name in enumerate(_MONTH_NAMES, start=1)
            if any(map(month_name.startswith, words))
        )
        day, year = sorted(re.findall(r"\d+", text), key=lambda digits: len(digits) > 2)
    if len(year) == 2:
        return date(latest - (latest - int(year)) % 100, int(month), int(day)), True
    if len(year) != 4:
        raise ValueError(text)
    return date(int(year), int(month), int(day)), False
