"""Age labels: alone, within a heading, and as a spreadsheet's dates."""

import html
import re
from functools import cache

import numpy as np

from sklmort.io.tables._words._headings import role_of
from sklmort.io.tables._words._vocabulary import (
    DASHES,
    LONGEST_HEADING,
    RAISED_DIGITS,
    folded,
    halves,
    is_one_of,
    months,
    phrases,
    plain,
    remembered,
)
from sklmort.surface import age_span

Span = tuple[int, float]

# The first age of an open group that follows the last age with a value.
FOLLOWING = -1
FIRST_CALENDAR_YEAR = 1000
_OLDEST = 130
_MOST_TOKENS = 9
_SHAPES = ("single", "range", "until", "either", "under", "through", "open")
_SIGNS = str.maketrans({**dict.fromkeys(DASHES, "-"), "≥": ">=", "≤": "<="})
_TOKEN = re.compile(rf"\d+(?:[.,]\d+)*|[^\W\d_]+|[{DASHES}+<>=≥≤&#%‰]")
_INTERVAL = re.compile(r"\[(\d{1,3}) ?[,;-] ?(\d{1,3}|inf)[)\[]")
# The groups in use that a spreadsheet takes for a day and a month, or a month and a year.
_DATE_LIKE = {(1, 4), (5, 9), (10, 14), (5, 14), (1, 14), (1, 9), (10, 19)}


def _tokens(text: str) -> list[str]:
    return _TOKEN.findall(folded(text).translate(_SIGNS))


@cache
def _shapes() -> dict[str, str]:
    return {" ".join(_tokens(one)): shape for shape in _SHAPES for one in phrases(f"age.{shape}")}


@cache
def _fillers(key: str) -> str:
    return "|".join(" ".join(_tokens(phrase)) for phrase in phrases(key))


def _span(shape: str, first: int, last: int) -> Span | None:
    if shape == "either":
        # "5 tot 10" in the Netherlands is "5 tot 9" in Belgium.
        shape = "range" if last % 5 == 4 and last > first + 1 else "until"
    start, end = {
        "single": (first, np.nan),
        "range": (first, last + 1),
        "until": (first, last),
        "under": (0, first),
        "through": (0, first + 1),
        "open": (first, np.inf),
    }[shape]
    return None if end <= start or last > _OLDEST else (start, end)


def _worded(label: str) -> Span | None:
    words = plain(label)
    if is_one_of(words, "age.following"):
        return FOLLOWING, np.inf
    if is_one_of(words, "age.infant") or label == "[0]":
        return 0, 1
    if is_one_of(words, "age.second"):
        return 1, 2
    if found := _INTERVAL.fullmatch(label.lower()):
        is_open = found[2] == "inf"
        return _span("open" if is_open else "until", int(found[1]), int(found[1 if is_open else 2]))
    tokens = _tokens(label)
    numbers = [int(token) for token in tokens if token.isdecimal() and len(token) < 4]
    if not numbers:
        return None
    text = " ".join("#" if token.isdecimal() and len(token) < 4 else token for token in tokens)
    head, _, tail = re.sub(rf"^(?:(?:{_fillers('age.before')}) )+", "", text).partition("#")
    tail = re.sub(rf"(?: -(?= [^\W\d]+$)(?! w$))? (?:{_fillers('age.unit')})\b", "", tail)
    shape = _shapes().get(f"{head}#{tail}")
    # Without a word, "(5)" is a footnote's or a column's number.
    if not shape or text == "#" or "#" in label:
        return None
    return _span(shape, numbers[0], numbers[-1])


def _ages(label: str) -> Span | None:
    # The WHO's files have "&lt;1 year".
    label = html.unescape(label).strip().rstrip(f"*{RAISED_DIGITS}⁾").removeprefix("'")
    is_number = not re.search(r"[^\d\s.,]", label)
    span = age_span(label) or (None if is_number else _worded(label))
    return span if span and span[0] < FIRST_CALENDAR_YEAR else None


@remembered
def ages_of(label: str) -> Span | None:
    """Return an age label's span, as `age_span` does, but never take a year for an age."""
    if len(label) > LONGEST_HEADING or re.search(r"\d:\d\d:|^\d\d?:\d\d$", label):
        return None
    heading, _, rest = label.partition(", ")
    if rest and role_of(heading) == "age":
        return _ages(rest)
    if ":" not in label:
        return _ages(label)
    code, _, rest = (part.strip() for part in label.partition(":"))
    if (len(halves(label)) == 2 or role_of(code) == "age") and (span := _ages(rest)):
        return span
    # The number in "1: Males" or "999: All ages" is no age.
    if code.isdecimal() and rest and code.lstrip("0") not in re.findall(r"0*(\d+)", rest):
        return None
    return _ages(code)


@remembered
def ages_in(heading: str) -> tuple[str, str] | None:
    """Return the one age label within a longer heading, and the rest of the heading."""
    if len(heading) > LONGEST_HEADING or not re.search(r"\d", heading) or ages_of(heading):
        return None
    tokens = list(_TOKEN.finditer(heading))
    for first, start in enumerate(tokens):
        for last in range(min(first + _MOST_TOKENS, len(tokens)) - 1, first, -1):
            label = heading[start.start() : tokens[last].end()]
            if _stands_out(label) and ages_of(label):
                before, after = heading[: start.start()], heading[tokens[last].end() :]
                return _split_at(label, before, after)
    return None


def _stands_out(label: str) -> bool:
    """Whether a label is surely one among other words, which "x 100" and "de 5" are not."""
    tokens = _tokens(label)
    if "-" in (tokens[0], tokens[-1]) or re.search(r"[()\[\],;/]", label):
        return False
    if ":" in label and role_of(label) != "age":
        return False
    if len(tokens) == 2 and tokens[1].isdecimal():
        return tokens[0] not in ("x", "de", "da", "od", "van", "von", "from", "le", "ab")
    # In "5-year average" and "5 year age groups" it is a width.
    return tokens[-1] != "year" or not tokens[0].isdecimal() or tokens[-2] == "1"


def _split_at(label: str, before: str, after: str) -> tuple[str, str] | None:
    is_cut = (
        re.search(rf"(?:\d\s*[{DASHES}/]|[<>=])\s*$", before)
        or is_one_of(plain(before).rpartition(" ")[2], "age.bound")
        or re.match(rf"\s*(?:[{DASHES}/]\s*\d|[%‰]|(?:month|week|day)s?\b)", after)
    )
    is_numbering = re.search(r"\b(?:tab\w*|fig\w*|icd|notes?|weeks?|months?)\W*$", before.lower())
    if is_cut or is_numbering or (before[-1:].isupper() and label[0].isdigit()):
        return None
    if ":" in label and not label.partition(":")[2].strip().isdecimal():
        label = label.partition(":")[2].strip()
    edges = f" _,;:|{DASHES}"
    before = re.sub(r"(?i)(?<![^\W_])age(?:s|d| group)?[\W_]*$", "", before)
    rest = re.sub(r"[(\[]\s*[)\]]", "", f"{before.rstrip(edges)} {after.lstrip(edges)}").strip(
        edges
    )
    has_another = ages_in(rest) or ages_of(rest) or re.search(rf"\b\d\d?[{DASHES}]\d", rest)
    return None if has_another else (label, rest)


@remembered
def ages_of_date(label: str) -> str | None:
    """Return the age group, such as "1-4", that a spreadsheet turned into this date."""
    text = re.sub(r"[ t]00:00(?::00)?$", "", folded(label.strip()))
    parts = re.split(r"[-/. ]+", text.rstrip("."))
    names = [part for part in parts if not part.isdecimal()]
    if len(parts) not in (2, 3) or len(names) > 1 or not set(names) <= set(months()):
        return None
    numbers = [months().get(part) or int(part[:5]) for part in parts]
    if len(parts) == 2:
        pairs = [(numbers[0], numbers[1] - 2000 * (numbers[1] > 2000))] if names else []
    else:
        year, one, other = numbers if len(parts[0]) == 4 else numbers[::-1]
        pairs = [(one, other)]
        # "10-14" becomes the first of October 2014.
        if 1 in (one, other) and year in (2014, 2019):
            pairs.append((one * other, year - 2000))
    groups = [group for pair in pairs if (group := (min(pair), max(pair))) in _DATE_LIKE]
    return "{}-{}".format(*groups[0]) if groups else None
