"""The sex that a label, a heading or a set of letters stands for."""

import re
import unicodedata
from functools import cache

from sklmort.io.tables._words._vocabulary import (
    any_of,
    apart,
    folded,
    halves,
    has_letters,
    is_one_of,
    lists,
    plain,
    remembered,
)
from sklmort.surface import SEXES, sex_named

_AND = r"(?:and|und|et|y|e|en|i|a|og|och|ja)"
_SHORT = re.compile(r"([mqle]x|deaths|exposure|pop)[\W_]*([fmtwk])", re.IGNORECASE)
_UNKNOWN_LETTERS = {"u", "x"}


@cache
def _both() -> re.Pattern[str]:
    female, male = any_of("sex.female"), any_of("sex.male")
    pair = rf"{male} (?:{_AND} )?{female}|{female} (?:{_AND} )?{male}"
    total = any_of("sex.total")
    return re.compile(rf"(?:{total} )?(?:{pair})(?: {total})?")


def _sex(words: str) -> str | None:
    words = re.sub(r"^(?:sex|\d) (?=[a-z]{3})", "", words)
    if is_one_of(words, "sex.alone") or _both().fullmatch(words):
        return "total"
    return sex_named(words) or next((s for s in SEXES if is_one_of(words, f"sex.{s}")), None)


@remembered
def sex_of(label: str) -> str | None:
    """Return the sex that a word or a letter stands for."""
    if not has_letters(label):
        return None
    # The label outranks the code, as in "M: Mujeres".
    return next(filter(None, (_sex(plain(half)) for half in reversed(halves(label)))), None)


@cache
def _mention(key: str) -> re.Pattern[str]:
    words = any_of(f"sex.{key}").replace(" ?", r"[\W_]*").replace(r"\w", r"[^\W_]")
    return re.compile(rf"(?<![^\W_]){words}(?![^\W_])")


@remembered
def split_sex(heading: str) -> tuple[str | None, str]:
    """Return the sex that a heading or a title names, if just one, and the rest as written."""
    if not has_letters(heading):
        return None, heading
    if short := _SHORT.fullmatch(heading.strip()):
        return sex_named(short[2].lower()), short[1]
    if len(plain(heading)) > 1 and (sex := _sex(plain(heading))):
        return sex, ""
    text = apart(unicodedata.normalize("NFC", heading))
    letters = _mention("never").sub(lambda found: " " * len(found[0]), folded(text))
    named = [sex for sex in SEXES if _mention(sex).search(letters)]
    named = [sex for sex in named if sex != "total"] or named
    if len(named) != 1:
        return None, heading
    for found in reversed(list(_mention(named[0]).finditer(letters))):
        before = re.sub(r"(?i)\b(?:sex|gender) ?[:=] ?$", "", text[: found.start()])
        text = f"{before} {text[found.end() :]}"
    rest = " ".join(re.sub(r"[(\[]\s*[)\]]", " ", text).split()).strip(" _-–—,;:./|")
    return named[0], rest if plain(rest) else ""


def sexes_of_letters(codes: set[str]) -> dict[str, str] | None:
    """Return the sex of each code that a set of codes settles, or None if it is ambiguous.

    M is male beside F, female beside H, and either beside V.
    """
    letters = {code: plain(code) for code in codes if re.fullmatch(r"[^\W\d]", plain(code))}
    spelled = {code: sex for code in codes - set(letters) if (sex := sex_of(code))}
    held = set(letters.values())
    readings = []
    for male, female, *totals in (
        plain(one).split() for ones in lists("sex.letters") for one in ones
    ):
        if {male, female} <= held:
            readings.append({male: "male", female: "female"} | dict.fromkeys(totals, "total"))
    if not held - {"t", "b"} or held - {"t", "b"} in ({"m"}, {"f"}):
        readings.append(
            {"f": "female"} if "male" in spelled.values() else {"m": "male", "f": "female"}
        )
    meanings = {"t": "total", "b": "total"}
    for reading in readings:
        if any(meanings.setdefault(letter, sex) != sex for letter, sex in reading.items()):
            return None
    sexes = [meanings[letter] for letter in held if meanings.get(letter, "total") != "total"]
    # Among other letters, M and N are more likely commutation functions.
    has_strangers = held - set(meanings) - _UNKNOWN_LETTERS and not {"m", "f"} <= held
    if not readings or has_strangers or len(sexes) > len(set(sexes)):
        return None
    return spelled | {c: meanings[one] for c, one in letters.items() if one in meanings} or None
