"""What titles and footers say."""

import re
from collections.abc import Iterable
from functools import cache

from sklmort.io.tables._words._scales import scale_in
from sklmort.io.tables._words._vocabulary import (
    any_of,
    anywhere,
    folded,
    month_names,
    plain,
    remembered,
)

LINK = re.compile(r"(?:https?://|ftp://|\bwww\.|\bdoi:)\S+|\S+\.(?:html?|aspx?|php)\b\S*", re.I)
# In the order in which they outrank one another: "deaths per 1000 population" are no population.
_QUANTITIES = ("probability", "rate", "expectancy", "deaths", "survivors", "exposure", "population")
_SIGNS = {
    "probability": r"(?<![a-z])n?q ?x|probabilit(?!\w* (?:prospettiv|d[ei] s))",
    "rate": r"(?<![a-z])n?mx|death ?rate|deaths per\b",
    "expectancy": r"expectanc|\be0",
}
# The day, the month and its Roman numeral of each date on which people are counted.
_COUNTING_DAYS = {
    "mid-year": [(1, 7, "vii"), (30, 6, "vi")],
    "january": [(1, 1, "i")],
    "december": [(31, 12, "xii")],
}
ORDINAL = r"(?:st|th|er|o|°|º)?"


@remembered
def _quantity(text: str) -> str | None:
    words = anywhere("quantity.other").sub("|", plain(text))
    for name in _QUANTITIES:
        if anywhere(f"quantity.{name}").search(words) or re.search(_SIGNS.get(name, "(?!)"), words):
            return "rate" if name == "deaths" and (scale_in(text) or 0) >= 1000 else name
    return None


def quantity_in(texts: Iterable[str]) -> str | None:
    """Return the quantity that the first telling text mentions."""
    return next(filter(None, map(_quantity, texts)), None)


@cache
def counting_day(when: str) -> str:
    """Return a pattern for the plain words of a date of counting, without its year."""
    days = (
        rf"0?{day} ?{ORDINAL} ?(?:de |of )?{month_names(month)}"
        rf"|{month_names(month)} ?0?{day}{ORDINAL}|0?{day} {roman}(?= \d{{4}}|$| r\b)"
        for day, month, roman in _COUNTING_DAYS[when]
    )
    return rf"(?:{'|'.join(days)}|{any_of(f'date.{when}')})"


def _in_figures(when: str) -> str:
    patterns = []
    for day, month, _ in _COUNTING_DAYS[when]:
        if day > 1:
            patterns.append(rf"(?<![\d.]){day}[./] ?0?{month}(?!\d)")
        else:
            # "1.1." and "1.7." also number tables, so they need zeros, a year or a preposition.
            patterns.append(rf"(?<![\d.])(?:01\. ?0{month}(?!\d)|1\. ?0?{month}\. ?\d{{4}})")
            patterns.append(rf"\b(?:am|k|per|pr\.?) 1\. ?{month}\.(?!\d)")
    return "|".join(patterns)


@cache
def _publication() -> re.Pattern[str]:
    return re.compile(rf"(?:©|\b{any_of('published')}\b|\bstand:(?! ?31\. ?12))[^;\t\n]{{0,40}}")


def without_publication(text: str) -> str:
    """Return a folded text with blanks for its links, and for when it was published."""
    text = folded(text)
    if any(sign in text for sign in ("/", "www.", ".htm", ".asp", ".php")):
        text = re.sub(r"\S+", lambda w: " " * len(w[0]) if LINK.search(w[0][:200]) else w[0], text)
    return _publication().sub(lambda found: " " * len(found[0]), text)


@remembered
def _date(text: str) -> str | None:
    told = without_publication(text)
    for when in _COUNTING_DAYS:
        if (
            re.search(rf"\b{counting_day(when)}\b", plain(told))
            or re.search(_in_figures(when), told)
            or anywhere(f"date.{when}").search(plain(text))
        ):
            return when
    return None


def date_in(texts: Iterable[str]) -> str | None:
    """Return when in the year a population was counted, by the first telling text."""
    return next(filter(None, map(_date, texts)), None)


def names_all_causes(text: str) -> bool:
    """Whether a text says that the deaths are of all causes."""
    return bool(anywhere("all_causes").search(plain(text)))


def names_cause(text: str) -> bool:
    """Whether a heading, a label or a title speaks of a cause of death, and not of all causes."""
    return bool(anywhere("cause").search(anywhere("all_causes").sub("|", plain(text))))


def is_by_cohort(title: str) -> bool:
    """Whether a title says that the years are years of birth."""
    return bool(anywhere("cohort").search(anywhere("both_views").sub("|", plain(title))))


@remembered
def is_source_line(text: str) -> bool:
    """Whether a line is about the source, its copyright or its release, or holds a link."""
    # The HMD's titles end with their date, and are titles all the same.
    title, *tail = re.split(r"[\t;]|(?=Last modified|Methods Protocol)", text, maxsplit=1)
    if tail and _quantity(title):
        text = title
    words = plain(text)
    return bool(
        "©" in text
        or _publication().match(folded(text))
        or any(LINK.search(word[:200]) for word in text.split())
        or anywhere("source").match(words)
        or anywhere("published").search(words)
    )
