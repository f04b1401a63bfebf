"""Calendar years and periods, alone or within a text."""

import re
from collections.abc import Iterable
from functools import cache

from sklmort.io.tables._words._age_labels import FIRST_CALENDAR_YEAR
from sklmort.io.tables._words._titles import ORDINAL, date_in, without_publication
from sklmort.io.tables._words._vocabulary import (
    DASHES,
    LONGEST_HEADING,
    any_of,
    anywhere,
    folded,
    halves,
    month_names,
    plain,
    remembered,
)
from sklmort.surface import year_span

_YEAR = r"(?:1[6-9]|2[01])\d\d"
_LONGEST_SHORT_PERIOD = 10
_NOTE = r"-\d\d-\d\d(?:[ t]00:00:00)?|jj00|[+-]"
_NOTE += r"|\s*(?:\(.*\)|\[.*\]|\*+|(?<= )\d?\)|[pre]|r\.|provisional|partial)"


@cache
def _period(year: str) -> str:
    link = rf"\s*[{DASHES}/]\s*"
    return (
        rf"(?P<first>{year})(?:(?:{link}|[_:]|\s+{any_of('to')}\s+)(?P<last>{year})"
        rf"|(?P<link>[{DASHES}/])(?P<short>\d\d)(?![-/]\d))?(?!\d)"
    )


@cache
def _label() -> re.Pattern[str]:
    period = _period(r"\d{4}")
    return re.compile(rf"(?:[xy]|mid[- ]|{any_of('role.year')} ?)?{period}(?P<note>{_NOTE})?")


@cache
def _day() -> str:
    """Return a pattern for the day and the month that stand before a year."""
    month, day = rf"{month_names()}\.?", rf"\d\d?{ORDINAL}\.?"
    return (
        rf"(?<![^\W_])(?:\d\d?[./-] ?\d\d?[./-] ?|{day}[ -]?(?:de |of )?{month}[ ,-]*(?:de )?"
        rf"|{month} {day},? |\d\d? [ivx]{{1,4}} )"
    )


def _is_counting_day(date: str) -> bool:
    return bool(
        date_in([date]) or re.match(r"(?:12/31|0?6/30|0?7/0?1|0?1/0?7|31-12|01-01)\D", date)
    )


def _ends(found: re.Match[str]) -> tuple[int, int] | None:
    first = int(found["first"])
    if not found["short"]:
        return first, int(found["last"] or first)
    length = (int(found["short"]) - first) % 100
    # "2010-12" may be a month. With a slash it is how life tables of two or three years are named.
    may_be_month = 1 <= int(found["short"]) <= 12
    longest = 2 * (found["link"] == "/") if may_be_month else _LONGEST_SHORT_PERIOD
    return (first, first + length) if 0 < length <= longest else None


def _years(label: str) -> tuple[int, int] | None:
    text = folded(label).strip()
    if found := _label().fullmatch(text):
        note = plain(found["note"] or "")
        is_part = anywhere("role.part of year").search(note) or re.fullmatch(r"[qmw] ?\d\d?", note)
        return None if is_part else _ends(found)
    if (found := re.fullmatch(rf"{_day()}(\d{{4}})", text)) and _is_counting_day(text):
        return int(found[1]), int(found[1])
    return year_span(label)


@remembered
def years_of(label: str) -> tuple[int, int] | None:
    """Return the ends of a calendar year or period, which may be a date or carry a note."""
    if len(label) > LONGEST_HEADING or not re.search(r"\d{4}", label):
        return None
    span = _years(label)
    if not span and len(parts := halves(label)) == 2:
        # In "1000: Total" the code is no year, nor is the label in "2020M03: 2020".
        span = _years(parts[1]) if _years(parts[0]) or not re.search(r"\d{4}", parts[0]) else None
    return span if span and FIRST_CALENDAR_YEAR <= span[0] <= span[1] < 10_000 else None


@remembered
def _year(text: str) -> str | None:
    if not re.search(_YEAR, text):
        return None
    told, named = without_publication(text), {}
    for found in re.finditer(rf"(?<!\d){_period(_YEAR)}", told):
        before, after = told[max(found.start() - 30, 0) : found.start()], told[found.end() :][:12]
        date = re.search(rf"{_day()}$", before)
        if date and not _is_counting_day(date[0] + found["first"]):
            continue
        if re.match(r"-(?!01-01|07-01|06-30|12-31)\d\d-\d\d", after):
            continue
        is_scale = found[0] == "2000" and re.search(r"\b(?:per|je|x) $", before)
        if is_scale or (not date and re.search(r"\b0[.,]$", before)):
            continue
        if re.match(r"[ -]?[qmwk]\d\d?\b", after) or not (ends := _ends(found)):
            return None
        named[ends] = text[found.start() : found.end()]
    return named.popitem()[1] if len(named) == 1 else None


def year_in(texts: Iterable[str]) -> str | None:
    """Return the year or period, as it is written, of the first text that names exactly one."""
    return next(filter(None, map(_year, texts)), None)
