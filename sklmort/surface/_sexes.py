"""The sex that a word, a heading or a population's name stands for."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Sequence

from sklmort.surface._populations import PopulationKey

SEXES = ("female", "male", "total")

_WORDS = {
    "female": r"females?|wom[ae]n|girls|kobiet[ay]|frauen|weiblich|femmes?|mujeres|vrouwen",
    "male": r"males?|m[ae]n|boys|mezcz\w*|manner|mannlich|hommes?|hombres|mannen",
    "total": r"total|both( sexes)?|all( persons| sexes)?|persons|ogolem|razem|insgesamt|ensemble",
}
_LETTERS = {
    "f": "female",
    "k": "female",
    "w": "female",
    "m": "male",
    "t": "total",
    "b": "total",
}
# In the name of a population these are more often something else, as in "Isle of Man" or "Plan B".
_NOT_IN_NAMES = {"man", "k", "w", "t", "b"}
_SEX_HEADINGS = {"sex", "gender", "plec", "geschlecht", "sexe", "sexo", "geslacht"}


def plain_words(text: str) -> str:
    """Return the words of a text in lower case, without accents and punctuation."""
    text = unicodedata.normalize("NFKD", text.lower().replace("ł", "l"))
    bare = "".join(letter for letter in text if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


def sex_named(words: str) -> str | None:
    """Return the sex that plain words, or a letter, stand for as a whole."""
    whole = (sex for sex, pattern in _WORDS.items() if re.fullmatch(pattern, words))
    return _LETTERS.get(words) or next(whole, None)


def find_sex_level(names: Sequence[Hashable], levels: Sequence[Iterable[Hashable]]) -> int | None:
    """Return which of several levels holds the sexes: by its name, or else by all its labels."""
    ranks = {}
    for at, (name, labels) in enumerate(zip(names, levels, strict=True)):
        if plain_words(str(name)) in _SEX_HEADINGS:
            return at
        words = [plain_words(str(label)) for label in labels]
        sexes = set(map(sex_named, words))
        if None not in sexes and not set(words) <= _NOT_IN_NAMES:
            ranks[at] = len(sexes - {"total"}), min(map(len, words)), at
    return max(ranks, key=ranks.__getitem__, default=None)


def split_name(population: Hashable) -> tuple[str | None, str]:
    """Return the sex in a name such as "Poland male" or "PL_f", and the rest of the name."""
    if isinstance(population, PopulationKey) and (level := population.sex_level) is not None:
        sex = sex_named(plain_words(str(population[level])))
        if sex:
            return sex, plain_words(
                " ".join(map(str, population[:level] + population[level + 1 :]))
            )
    words = plain_words("" if population is None else str(population)).split()
    sexes = [None if word in _NOT_IN_NAMES else sex_named(word) for word in words]
    found = [at for at, sex in enumerate(sexes) if sex]
    if not found:
        return None, " ".join(words)
    at = max(found, key=lambda at: (sexes[at] != "total", len(words[at]) > 1, at))
    return sexes[at], " ".join(words[:at] + words[at + 1 :])


def couples_among(names: Iterable[Hashable]) -> Iterator[tuple[Hashable, Hashable]]:
    """Yield the women's and the men's name, where two names differ only in the sex."""
    parts = {split_name(name): name for name in names}
    for (sex, rest), name in parts.items():
        if sex == "female" and ("male", rest) in parts:
            yield name, parts["male", rest]
