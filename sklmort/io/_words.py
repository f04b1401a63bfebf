"""What the words in headings, titles and labels mean."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from sklmort.surface import age_span, find_sex, plain_words, sex_named, year_span

# The first age of an open group that follows the last age with a value.
FOLLOWING = -1
_FIRST_CALENDAR_YEAR = 1000

_ROLES = {
    "age": r"x|(\w+ year |single )?ages?( (groups?|class|bands?|interval|last birthday|at death))?"
    r"( (x|in years|years|code|codes|labels?|start))*|agegrp(start)?|agegroup|exact age( x)?"
    r"|wiek|alter|edad|eta|idade|leeftijd|alder",
    "year": r"(calendar |reference )?(years?|yr|period|time|time period|date)( code| of death)?"
    r"|ref date|rok|jahr|annee|ano|anno|jaar",
    "sex": r"(sex|gender|plec|geschlecht|sexe|sexo|sesso|geslacht)( codes?| labels?| \d.*)?",
    "place": r"(country|geo|geopolitical entity|region|state|location|area|entity|territory)"
    r"( (name|code|codes|labels?|reporting|or area))?|name|pop ?name|iso ?3?( code)?"
    r"|kraj|land|pays",
}
_HEADINGS = {
    "probability": r"n? ?q ?x?( n)?|.*probabilit(y|ies) of (dying|death).*|probdeath"
    r"|(death )?probabilit(y|ies)|(mortality|death)( rates?)? q ?x",
    "rate": r"n? ?m ?x( n)?|m|(central |crude |age specific )*(death ?)?rates?( m ?x)?|asdr"
    r"|central (mortality rates?|rates? of mortality)",
    "deaths": r"((number|no) of |n )?deaths?( counts?)?|zgony|deces|gestorbene|defunciones",
    "exposure": r"(central )?(exposures?|exposed)( to risk)?|person years|etr",
    "population": r"((mid ?year|average|mean) )?(population|pop)( size)?( on| at)?"
    r"( (1|1st|31) \w+| \w+ 1)?|ludnosc|bevolkerung",
    "expectancy": r"e ?x|life ?exp(ectancy)?",
    "other": r"n? ?[ldtanpcsr] ?x( n)?|lower|upper",
    "": r"(obs )?values?|counts?|number|mortality( rates?)?",
}
_TITLES = {
    "probability": r"(?<![a-z])n?q ?x|probabilit",
    "rate": r"(?<![a-z])n?mx|death ?rates?|central (mortality )?rate|deaths per\b",
    "expectancy": r"expectanc|\be0",
    "deaths": r"\bdeaths\b|\bmagec\b",
    "exposure": r"\bexposures?\b|person years",
    "population": r"\bpopulations?\b|\bpjan|\bpop\b",
}
_DATES = {
    "mid-year": r"mid ?year|(average|mean) population|july 1\b|\b1(st)? july|30 june",
    "january": r"\b1(st)? jan|jan(uary)? 1(st)?\b|\bpjan|population size.*methods protocol",
    "december": r"31(st)? dec|dec(ember)? 31|end of (the )?year",
}
_PER = re.compile(r"(?:\bper |\bx ?|^(?=1000 ?[mq] ?x))(1(?: ?0){2,6})(?!\d)(?! ?\d)")
_THOUSANDS = re.compile(r"\b(in )?thousands\b|\bin 1 ?000s?\b")
_COHORT = re.compile(r"(?<!period and )\bcohort (life|death|mortality)|year of birth")
_SCALES = {"%": " per 100", "per thousand": " per 1000"}
_AGGREGATE = re.compile(
    r"(grand |sub ?)?totals?\b.*|all( ages| years)?|sum|unk|unknown.*|not stated|ns|ogolem|razem"
    r"|insgesamt|average|mean"
)
_YEAR_NOTE = re.compile(
    r"(?:[xy]|year )?(\d{4}(?:\s*[-–—/]\s*\d{4})?)"
    r"(?:-\d\d-\d\d(?:[ t]00:00:00)?|\s*(?:\(.*\)|\[.*\]|\*+|[pre]|provisional|partial))?"
)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Return the plain words of a text, with signs of a scale spelled out."""
    text = unicodedata.normalize("NFKC", text.lower().replace("‰", " per 1000"))
    text = re.sub(r"(?<![\d.])(?<!\d )%|per thousand", lambda found: _SCALES[found[0]], text)
    return plain_words(text)


def _meaning(patterns: dict[str, str], words: str) -> str | None:
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, words)), None)


def _mention(patterns: dict[str, str], texts: Iterable[str]) -> str | None:
    found = (
        key for text in texts for key, words in patterns.items() if re.search(words, plain(text))
    )
    return next(found, None)


def _code(label: str) -> str:
    """Return the code of an SDMX label such as ``Y1:1 year``."""
    return label.partition(":")[0].strip() or label


def role_of(heading: str) -> str | None:
    """Return "age", "year", "sex" or "place" for the heading of a column of labels."""
    return _meaning(_ROLES, plain(_code(heading)))


def sex_of(label: str) -> str | None:
    """Return the sex that a word or a letter stands for."""
    return sex_named(plain(_code(label)))


def split_sex(heading: str) -> tuple[str | None, str]:
    """Return the sex that a heading or a title names, if just one, and its other words."""
    words = plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading))
    if short := re.fullmatch(r"([mq]x|deaths|exposure|pop) ?([fmt])", words):
        return sex_named(short[2]), short[1]
    return find_sex(words)


def quantity_of(heading: str) -> str | None:
    """Return the quantity under a heading: "" for values of any kind, None if it is unknown."""
    unscaled = _THOUSANDS.sub("", _PER.split(plain(_code(heading)).removeprefix("1000"))[0])
    return _meaning(_HEADINGS, unscaled.strip())


def quantity_in(texts: Iterable[str]) -> str | None:
    """Return the quantity that the first telling text mentions."""
    return _mention(_TITLES, texts)


def date_in(texts: Iterable[str]) -> str | None:
    """Return when in the year a population was counted, by the first telling text."""
    return _mention(_DATES, texts)


def scale_in(text: str) -> float | None:
    """Return what to divide by: 1000 for "per 1,000", 0.001 for "in thousands"."""
    if found := _PER.search(plain(text)):
        return float(found[1].replace(" ", ""))
    return 0.001 if _THOUSANDS.search(plain(text)) else None


def is_by_cohort(title: str) -> bool:
    """Whether a title says that the years are years of birth."""
    return bool(_COHORT.search(plain(title)))


def is_aggregate(label: str) -> bool:
    """Whether a label stands for a total, or for those of unknown age."""
    return bool(_AGGREGATE.fullmatch(plain(_code(label))))


@lru_cache(maxsize=4096)
def ages_of(label: str) -> tuple[int, float] | None:
    """Return an age label's span, as `age_span` does, but never take a year for an age."""
    if plain(_code(label)) in ("y open", "open ended age class"):
        return FOLLOWING, np.inf
    span = age_span(_code(label).rstrip("*").removeprefix("'"))
    return span if span and span[0] < _FIRST_CALENDAR_YEAR else None


@lru_cache(maxsize=4096)
def years_of(label: str) -> tuple[int, int] | None:
    """Return the ends of a calendar year or period, which may be a date or carry a note."""
    found = _YEAR_NOTE.fullmatch(label.lower())
    span = year_span(found[1] if found else label)
    return span if span and _FIRST_CALENDAR_YEAR <= span[0] <= span[1] < 10_000 else None


def year_in(texts: Iterable[str]) -> str | None:
    """Return the year or period of the first text that names exactly one."""
    pattern = r"(?<!\d)(?:1[6-9]|2[01])\d\d(?:\s*[-–]\s*\d{4})?(?!\d)"
    named = (set(re.findall(pattern, text)) for text in texts)
    return next((years.pop() for years in named if len(years) == 1), None)
