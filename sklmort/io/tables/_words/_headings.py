"""What the heading of a column says that it holds."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache

from sklmort.io.tables._words._scales import scale_in, without_scale
from sklmort.io.tables._words._titles import counting_day, date_in
from sklmort.io.tables._words._vocabulary import (
    BRACKETS,
    LONGEST_HEADING,
    RAISED_DIGITS,
    any_of,
    anywhere,
    apart,
    halves,
    has_letters,
    is_one_of,
    plain,
    remembered,
)

_ROLES = ("cohort", "part of year", "year", "age", "sex", "place")
_QUANTITIES = (
    *("other", "probability", "rate", "expectancy", "survivors"),
    *("deaths", "exposure", "population", "any"),
)
_LETTERS = {"q": "probability", "m": "rate", "e": "expectancy", "l": "survivors"}
# Beside these words a symbol is the observed count, and not the life table's function.
_OBSERVED = {
    "deaths": "D",
    "exposure": "EePN",
    "population": "EPN",
    "survivors": "S",
}
_SYMBOL = re.compile(
    r"(?<![^\W_])(?<!['’.])(?P<width>n ?|[15]|1000 ?)?(?P<letter>[qmeldtanpcsrQMELDTANPCSR])"
    r"(?:_?x(?:, ?n)?|\s*\(\s*[xX]\s*(?P<span>[,;][^()]{1,8})?\))(?![^\W_])"
)
_WHOLE_SYMBOL = re.compile(r"(?P<width>n? ?)(?:(?P<letter>[qmeldtanpcsr]) ?x|q)(?P<span> n)?")
_FOOTNOTE = re.compile(r"[(\[]\s*(?:\d{1,2}|[a-z]|note \d+)\s*[)\]]|(?<=[^\W\d] )\d\)$")


@cache
def _role_pattern(role: str) -> re.Pattern[str]:
    before, after = any_of("role.before"), any_of("role.after")
    return re.compile(rf"(?:{before} )*{any_of(f'role.{role}', whole=True)}(?: {after})*")


def _role(text: str) -> str | None:
    for words in dict.fromkeys([plain(text), plain(apart(text))]):
        if role := next((r for r in _ROLES if _role_pattern(r).fullmatch(words)), None):
            return role
    return None


@remembered
def role_of(heading: str) -> str | None:
    """Return "age", "year", "sex", "place", "part of year" or "cohort" for a column of labels."""
    if not has_letters(heading) or len(heading) > LONGEST_HEADING:
        return None
    for half in halves(heading.rstrip(f"{RAISED_DIGITS}⁾")):
        if role := _role(half):
            return role
        role, aside = _role(BRACKETS.sub(" ", half)), " ".join(BRACKETS.findall(half))
        if role and anywhere("role.part of year").search(plain(aside)):
            return "part of year" if role == "year" else None
        # "Age interval (n)" is a width, and "Area (km2)" a size.
        if role and not scale_in(aside) and not re.fullmatch(r"n|.*km.*", plain(aside)):
            return role
    return _in_each_language(heading, role_of)


def _in_each_language(heading: str, meaning_of: Callable[[str], str | None]) -> str | None:
    """Return the meaning of a heading that is said twice, as in "Wiek / Age"."""
    parts = re.split(r"\s*\n\s*| / ", heading.strip())
    meanings = set(map(meaning_of, parts)) if len(parts) == 2 else set()
    return meanings.pop() if len(meanings) == 1 else None


@remembered
def is_unit(heading: str) -> bool:
    """Whether a heading is no more than a unit, such as "no.", "years" or "%"."""
    words = plain(heading)
    if scale_in(heading):
        words = without_scale(words)
        return not words or is_one_of(words, "unit", "scale.bare")
    return is_one_of(words, "unit") or words == "percent"


def _symbol_meaning(letter: str, is_interval: bool) -> str:
    if letter == "L" or (is_interval and letter in "leE"):
        return "other"
    return _LETTERS.get(letter.lower(), "other")


def _whole_symbol(text: str) -> str | None:
    found = _WHOLE_SYMBOL.fullmatch(without_scale(plain(text)))
    if not found:
        return None
    letter = found["letter"] or "q"
    if letter == "l" and "L" in unicodedata.normalize("NFKC", text):
        letter = "L"
    return _symbol_meaning(letter, bool(found["width"] or found["span"]))


def _symbols(text: str) -> list[re.Match[str]]:
    """Return the symbols that stand in brackets, or at either end but for a unit."""
    found = []
    for symbol in _SYMBOL.finditer(text):
        before, after = text[: symbol.start()].rstrip(), text[symbol.end() :].lstrip()
        is_bracketed = before.endswith(("(", "[")) and after.startswith((")", "]"))
        if is_bracketed or not plain(before) or not plain(after) or is_unit(after):
            found.append(symbol)
    return found


@cache
def _quantity_pattern(name: str) -> re.Pattern[str]:
    beside = any_of("heading.beside")
    if name == "population":
        dates = "|".join(map(counting_day, ("mid-year", "january", "december")))
        beside = rf"(?:{beside}|{dates}|(?:0?1|1st|3[01]) \w+|\w+ 1)"
    core = any_of(f"quantity.{name}", f"heading.{name}", whole=True)
    if name == "any":
        return re.compile(core)
    return re.compile(rf"(?:{beside} )*{core}(?: (?:{beside}|{any_of('unit')}))*")


def _named(text: str) -> str | None:
    """Return the quantity that a heading names in words."""
    bare = BRACKETS.sub(lambda b: " " if is_unit(b[0]) or date_in([b[0]]) else b[0], text)
    unbroken = re.sub(r"(?<=\w)[-\xad] ?(?=\w)", "", bare)
    for words in dict.fromkeys(without_scale(plain(one)) for one in (text, apart(bare), unbroken)):
        if name := next((q for q in _QUANTITIES if _quantity_pattern(q).fullmatch(words)), None):
            return name
    return None


def _quantity(text: str) -> str | None:
    if meaning := _whole_symbol(text):
        return meaning
    text = _FOOTNOTE.sub(lambda note: note[0] if "x" in note[0] else " ", text)
    if symbols := _symbols(text):
        named = _named(re.sub(r"[(\[]\s*[)\]]", " ", _SYMBOL.sub(" ", text)))
        meanings = {
            named
            if one["letter"] in _OBSERVED.get(named or "", "") and not (one["width"] or one["span"])
            else _symbol_meaning(one["letter"], bool(one["width"] or one["span"]))
            for one in symbols
        }
        name = meanings.pop() if len(meanings) == 1 else None
    else:
        name = _named(text)
    if name and anywhere("heading.derived").search(plain(text)):
        return "other"
    if name in ("deaths", "population") and anywhere("heading.rate", "heading.ratio").search(
        without_scale(plain(text))
    ):
        return None
    if name in ("deaths", "exposure", "population") and (scale_in(text) or 0) > 1:
        # "Deaths (%)" may be shares of all deaths, and deaths per birth are no rate by age.
        is_rate = name == "deaths" and scale_in(text) != 100 and "birth" not in plain(text)
        return "rate" if is_rate else None
    if name == "deaths" and anywhere("scale.radix").search(plain(text)):
        return "other"
    return "" if name == "any" else name


@remembered
def quantity_of(heading: str) -> str | None:
    """Return the quantity under a heading: "" for values of any kind, None if it is unknown."""
    if not has_letters(heading) or len(heading) > LONGEST_HEADING:
        return None
    text = " ".join(unicodedata.normalize("NFKC", heading.rstrip(f"{RAISED_DIGITS}⁾")).split())
    found = (_quantity(half) for half in dict.fromkeys([text, *halves(text)]))
    quantity = next((quantity for quantity in found if quantity is not None), None)
    return _in_each_language(heading, quantity_of) if quantity is None else quantity


@remembered
def is_aggregate(label: str) -> bool:
    """Whether a label stands for a total, or for those of unknown age."""
    return has_letters(label) and any(is_one_of(plain(half), "aggregate") for half in halves(label))
