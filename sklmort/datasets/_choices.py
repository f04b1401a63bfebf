"""The country and the sexes that were asked for."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from sklmort._utils import check_choice, list_words
from sklmort.surface import SEXES


def check_sexes(sex: str | Sequence[str]) -> list[str]:
    """Return the sexes as a list, so that a mistake is refused before any download."""
    sexes = list(sex) if isinstance(sex, list | tuple) and sex else [sex]
    for one in sexes:
        check_choice("sex", one, SEXES)
    return [str(one) for one in sexes]


def find_country(country: str, names: Mapping[str, Sequence[str]], publisher: str) -> str:
    """Return the code of the one country meant; ``names`` has each code's name, then aliases."""
    if not isinstance(country, str):
        raise TypeError(f"country is {country!r}. Give one name or code, as text.")
    codes: dict[str, list[str]] = {}
    for code, own in names.items():
        # "Iran" finds "Iran (Islamic Republic of)".
        for spelling in {_plain(name) for name in (code, *own, own[0].partition(" (")[0])} - {""}:
            codes.setdefault(spelling, []).append(code)

    def listed(found: list[str]) -> str:
        return list_words(f"{code} ({names[code][0]})" for code in dict.fromkeys(found))

    asked = _plain(country)
    if len(found := codes.get(asked, [])) == 1:
        return found[0]
    if found:
        raise ValueError(f"{country!r} names {listed(found)} in {publisher}. Give the code.")
    near = [spelling for spelling in codes if len(asked) > 2 and asked in spelling]
    near += get_close_matches(asked, codes)
    found = [code for spelling in near for code in codes[spelling]]
    advice = f"Nearest: {listed(found)}" if found else f"It has {listed(list(names))}"
    raise ValueError(f"{country!r} is not a known country of {publisher}. {advice}.")


def _plain(name: str) -> str:
    """Drop case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())
