"""Load the phrases of all languages, and turn them into patterns on plain words."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from sklmort.surface import plain_words

remembered = lru_cache(maxsize=8192)
RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
DASHES = "-‐‑‒–—−"
BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
# No heading or label is longer, and patterns with wildcards are slow on pages of text.
LONGEST_HEADING = 300

_SIGNS = {"%": " per 100 ", "per thousand": " per 1000"}
_WITHOUT_UMLAUTS = str.maketrans(
    {"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe", "æ": "ae", "ð": "d", "þ": "th"}
)
_WITHOUT_STROKES = str.maketrans({"ø": "o", "æ": "ae", "ð": "d", "þ": "th"})


@remembered
def plain(text: str) -> str:
    """Return the plain words of a text, with signs of a scale spelled out."""
    text = unicodedata.normalize("NFKC", text.lower().replace("‰", " per 1000 "))
    text = re.sub(r"(?<![\d.])(?<!\d )%|per thousand", lambda found: _SIGNS[found[0]], text)
    return plain_words(text)


def apart(text: str) -> str:
    """Put a space between the words of ``DeathMale``."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)


def has_letters(text: str) -> bool:
    """Whether a text is more than a number."""
    return any(map(str.isalpha, text))


def halves(label: str) -> list[str]:
    """Return the code and the label of ``Y1: 1 year``; of other text, what precedes a colon."""
    code, _, rest = (part.strip() for part in label.partition(":"))
    is_code = re.fullmatch(r"\S+", code) and (code == code.upper() or re.search(r"[\d_]", code))
    return [code, rest] if is_code and rest else [code or label]


@cache
def _languages() -> list[dict[str, Any]]:
    text = files(__package__).joinpath("languages.toml").read_text(encoding="utf-8")
    return list(tomllib.loads(text).values())


def lists(key: str) -> list[list[str]]:
    """Return each language's phrases under a key such as ``role.age``."""
    group, _, name = key.rpartition(".")
    held = ((one.get(group, {}) if group else one).get(name) for one in _languages())
    return [[" ".join(phrase.split()) for phrase in text.split(",")] for text in held if text]


@cache
def phrases(*keys: str) -> list[str]:
    """Return the phrases of all languages, also as they are typed without their own letters."""
    written = {phrase.lower() for key in keys for language in lists(key) for phrase in language}
    typed = {p.translate(way) for p in written for way in (_WITHOUT_UMLAUTS, _WITHOUT_STROKES)}
    return sorted(written | typed, key=lambda phrase: (-len(phrase), phrase))


@cache
def accented_words() -> list[str]:
    """Return the words that have other letters beside at least two of ASCII, longest first."""
    found = set(re.findall(r"[^\W\d_]+\*?", str(_languages()).replace("\\n", " ").lower()))
    kept = (word for word in found if not word.isascii() and re.search("[a-z].*[a-z]", word))
    return sorted(kept, key=lambda word: (-len(word), word))


def _pattern(phrase: str, whole: bool) -> str:
    signs = {"*": r"\w*", "#": r"\d+", "...": r"(?:.{0,200} )?"}
    opens, runs_on = phrase.startswith("..."), phrase.endswith("...")
    words = [
        "".join(signs.get(part) or plain_words(part) for part in re.split(r"(\*|#|\.\.\.)", word))
        for word in phrase.strip(". ").split()
    ]
    body = " ?".join(r"\w+" if word == r"\w*" else word for word in words)
    return "(?:.* )?" * (whole and opens) + body + "(?: .*)?" * (whole and runs_on)


@cache
def any_of(*keys: str, whole: bool = False) -> str:
    """Return a pattern for any phrase under the keys, within a text or as the whole of it."""
    patterns = dict.fromkeys(_pattern(phrase, whole) for phrase in phrases(*keys))
    return f"(?:{'|'.join(patterns) or '(?!)'})"


@cache
def anywhere(*keys: str) -> re.Pattern[str]:
    """Return the pattern that finds these phrases among plain words."""
    return re.compile(rf"\b{any_of(*keys)}\b")


@cache
def _alone(*keys: str) -> re.Pattern[str]:
    return re.compile(any_of(*keys, whole=True))


def is_one_of(words: str, *keys: str) -> bool:
    """Whether plain words are one of the phrases under the keys."""
    return len(words) <= LONGEST_HEADING and bool(_alone(*keys).fullmatch(words))


@cache
def months() -> dict[str, int]:
    """Return the number of each month's plain names."""
    return {
        plain_words(name): number
        for language in lists("months")
        for number, names in enumerate(language, 1)
        for name in names.split("/")
    }


def month_names(*numbers: int) -> str:
    """Return a pattern for the plain names of these months, or of all."""
    names = (name for name, number in months().items() if number in numbers or not numbers)
    return f"(?:{'|'.join(sorted(names, key=len, reverse=True))})"


@cache
def _bare_letter(letter: str) -> str:
    bare = " " if letter in RAISED_DIGITS else plain_words(letter)
    return bare if len(bare) == 1 else letter


def folded(text: str) -> str:
    """Return a text in lower case without accents, with every character in its place."""
    return text.lower() if text.isascii() else "".join(map(_bare_letter, text))
