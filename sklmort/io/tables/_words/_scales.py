"""Scales such as "per 100,000" and "in thousands"."""

import re
from functools import cache

from sklmort.io.tables._words._vocabulary import (
    BRACKETS,
    any_of,
    anywhere,
    is_one_of,
    plain,
    remembered,
)

IN_THOUSANDS = 0.001
_RADIX = 100_000
_POWER = r"(?:1 ?000 ?000|1 00 000|100 ?000|10 ?000|1 ?000|100)(?!\d| 000)"


@cache
def _per() -> re.Pattern[str]:
    per, thousand = any_of("scale.per"), any_of("scale.thousand")
    return re.compile(
        rf"\b{per} ?(?P<thousands>10{{0,2}}) ?{thousand}\b"
        rf"|(?:\b{per} ?|^(?=1000 ?[mq] ?x))(?P<number>{_POWER})"
        rf"|\b(?P<before>{_POWER})(?: [^\W\d]+){{0,3}} {any_of('scale.after')}\b"
        rf"|\b(?:(?!x){per} (?!k\b){thousand}|{any_of('scale.permille')}|per ?mille)\b"
        rf"|\b{per} (?P<million>(?:1 )?{any_of('scale.million')})\b"
        rf"|(?<!\d )\b(?P<hundred>{any_of('scale.hundred')})\b"
    )


def _divisor(found: re.Match[str]) -> float:
    if digits := found["number"] or found["before"]:
        return float(digits.replace(" ", ""))
    if found["million"] or found["hundred"]:
        return 1e6 if found["million"] else 100.0
    return 1000.0 * int(found["thousands"] or 1)


def _multiplies_counts(words: str, found: re.Match[str]) -> bool:
    """Whether this is "Population (x 1000)", which is in thousands, and not "qx x 1000"."""
    counts = anywhere("quantity.deaths", "quantity.population", "quantity.exposure")
    return (
        found[0].replace(" ", "") == "x1000"
        and not re.search(r"[^\W\d]", words[found.end() :])
        and bool(counts.search(words))
        and not anywhere("quantity.rate", "quantity.probability", "heading.rate").search(words)
    )


@remembered
def scale_in(text: str) -> float | None:
    """Return what to divide by: 1000 for "per 1,000", 0.001 for "in thousands"."""
    words = plain(text)
    for found in _per().finditer(words):
        if _multiplies_counts(words, found):
            return IN_THOUSANDS
        is_radix = anywhere("scale.radix").match(words[found.end() :].lstrip())
        if not (is_radix and _divisor(found) == _RADIX):
            return _divisor(found)
    asides = [*BRACKETS.findall(text), *re.findall(r"(?:^|, )['’]?[^\W\d]+\.?$|['’]000s?$", text)]
    if any(is_one_of(plain(aside), "scale.bare") for aside in asides):
        return IN_THOUSANDS
    # "100 tys." is a number, and "1 in 1000" a chance.
    words = plain(re.sub(r"(?<!\d)\d{1,3} tys\b|\b1 in 1", "", text))
    return IN_THOUSANDS if anywhere("scale.thousands").search(words) else None


def without_scale(words: str) -> str:
    """Return plain words without a scale and what follows it, as in "per 1000 inhabitants"."""
    found = _per().search(words)
    if found and found.start():
        words = words[: found.start()]
    elif found:
        words = words[found.end() :]
    return " ".join(anywhere("scale.thousands").sub("", words).split())
