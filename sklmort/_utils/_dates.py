"""Dates as people type them."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils._checks import check_flag, list_words
from sklmort._utils._diagnostics import warn
from sklmort._utils._spelling import argument
from sklmort.exceptions import DataWarning

_MISSING = {"", "-", "–", "—", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "0000-00-00"}
_TIME = r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|[-+]\d\d:?\d\d)?$"
_YEAR_LAST = r"^(\d\d?)-(\d\d?)-(?:\d{4}|\d\d)$"
_FORMATS = ("%Y-%m-%d", "%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%d-%b-%y", "%b-%d-%y")
# A spreadsheet's count of days. One of four digits could be a year, and is not taken.
_SERIAL, _SERIAL_ZERO = r"^(\d{5})(?:-\d+)?$", np.datetime64("1899-12-30")


def parse_dates(
    values: pd.Series, *, name: str, day_first: bool | None = None, years_ahead: int = 0
) -> pd.Series:
    """Return the days as datetime64, NaT where empty. Errors name rows by their index labels.

    A year of two digits is the latest that is at most ``years_ahead`` after the present one.
    """
    if day_first is not None:
        check_flag("day_first", day_first)
    if values.dtype.kind == "M":
        # Arrow would drop a time zone by way of UTC, where a local midnight may be the day before.
        is_arrow = isinstance(values.dtype, pd.ArrowDtype)
        local = (pd.to_datetime(values.astype(object)) if is_arrow else values).dt.tz_localize(None)
        days = local.to_numpy(dtype="datetime64[us]").astype("datetime64[D]")
        return pd.Series(days.astype("datetime64[s]"), values.index, name=values.name)

    # A million records hold only some thousands of different days.
    codes, distinct = pd.factorize(values)
    texts = pd.Series([str(value) for value in distinct.tolist()], dtype=object)
    days = _days(texts.where(texts.str.len() == 10), _FORMATS[0])
    typed = _tidy(texts[np.isnat(days)])
    day_first = find_day_first(typed) if day_first is None else day_first

    def place(faulty: list[Any]) -> str:
        rows = values.index[np.isin(codes, faulty)]
        first = texts[faulty[0]]
        if len(rows) == 1:
            return f"{name} is {first!r}" + ("" if rows[0] is None else f" in {name_rows(rows)}")
        return f"{name} in {name_rows(rows)} is written as in {first!r}"

    parts = typed.str.extract(_YEAR_LAST).dropna().astype(int)
    if day_first is None and (unclear := list(parts.index[parts[0] != parts[1]])):
        flags = argument("day_first", True)
        other = "--month-first" if flags.startswith("--") else "day_first=False"
        raise ValueError(
            f"{place(unclear)}, and the dates do not show whether the day or the month comes "
            f"first. Give {flags} or {other}, or write dates as YYYY-MM-DD."
        )
    serials = typed.str.extract(_SERIAL)[0].dropna().astype(int)
    days[serials.index] = _SERIAL_ZERO + serials.to_numpy()
    latest, short = date.today().year + years_ahead, False
    numbers = "%m-%d" if day_first is False else "%d-%m"
    for form in (*_FORMATS, f"{numbers}-%Y", f"{numbers}-%y"):
        left = typed[np.isnat(days[typed.index])]
        if form.endswith("%y"):
            left = left.str.replace(
                r"(?<=-)\d\d$", lambda y: str(latest - (latest - int(y[0])) % 100), regex=True
            )
        days[left.index] = _days(left, form.replace("%y", "%Y"))
        short |= form.endswith("%y") and not np.isnat(days[left.index]).all()
    if faulty := list(typed.index[np.isnat(days[typed.index])]):
        order = {None: "", True: " with the day first", False: " with the month first"}[day_first]
        raise ValueError(
            f"{place(faulty)}, which is not a date{order}. Correct it, as in 1950-03-31."
        )
    if short:
        message = f"{name} has years of two digits, which were read as {latest - 99} to {latest}."
        warn(message, DataWarning, stacklevel=2)
    return pd.Series(
        np.append(days, np.datetime64("NaT", "D")).astype("datetime64[s]")[codes],
        values.index,
        name=values.name,
    )


def parse_date(value: Any, *, name: str, day_first: bool | None = None) -> pd.Timestamp:
    """Return one day, which must be given."""
    alone = pd.Series([value], pd.Index([None], dtype=object), dtype=object)
    day = parse_dates(alone, name=name, day_first=day_first).iloc[0]
    if pd.isna(day):
        raise ValueError(f"{name} is {value!r}. Give a date, such as '2024-12-31'.")
    return day


def find_day_first(texts: Iterable[Any]) -> bool | None:
    """Return whether the day comes first, as most of the dates that can tell have it."""
    parts = (
        _tidy(pd.Series(list(map(str, texts)), dtype=object)).str.extract(_YEAR_LAST).astype(float)
    )
    votes = int((parts[0] > 12).sum() - (parts[1] > 12).sum())
    return votes > 0 if votes else None


def name_rows(rows: pd.Index) -> str:
    """Name records for a message: ``rows 3, 8 and 9``."""
    return f"row{'s' * (len(rows) > 1)} {list_words(rows, 12)}"


def _tidy(texts: pd.Series) -> pd.Series:
    """Return the texts that are not empty, as numbers and months of three letters joined by "-"."""
    texts = texts.str.lower().str.replace(r"\s+", " ", regex=True).str.strip(" '")
    texts = texts[~texts.isin(_MISSING)].str.replace(_TIME, "", regex=True)
    texts = texts.str.replace(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3", regex=True)
    texts = texts.str.replace(r"\b(?:the|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)\b", "", regex=True)
    words = texts.str.findall(r"\d+|[a-z]{3,}")
    return words.map(lambda own: "-".join(w[:3] if w.isalpha() else w for w in own)).astype(object)


def _days(texts: pd.Series, form: str) -> Any:
    return pd.to_datetime(texts, format=form, errors="coerce").to_numpy().astype("datetime64[D]")
