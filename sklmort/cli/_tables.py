"""Tables, scales and curves that a flag names."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from inspect import signature
from typing import Any

import pandas as pd

from sklmort._utils import spelling_flags
from sklmort.actuarial import LIVING, probability_to_rate
from sklmort.cli._models import parse_value
from sklmort.io import read_assumption, read_table, read_xtbml
from sklmort.surface import death_rates, plain_words, sex_named

_SOA = re.compile(r"soa:(\d+)", re.IGNORECASE)
_ANY_YEAR = 2000
_STATUS = re.compile(rf"({'|'.join(LIVING)})\s*[,=](.+)", re.IGNORECASE)


def by_status(texts: Sequence[str] | None) -> dict[str, list[str]]:
    """Split values such as ``deferred=0.9`` or ``deferred,male=0.9``; the rest are "other"."""
    given: dict[str, list[str]] = {}
    for text in texts or ():
        found = _STATUS.fullmatch(text) if "=" in text else None
        status, rest = (found[1].lower(), found[2].strip()) if found else ("other", text)
        given.setdefault(status, []).append(rest)
    return given


def by_sex(flag: str, texts: Sequence[str]) -> dict[str | None, str]:
    """Split values such as ``male=soa:3534``; one without a sex is under None."""
    given: dict[str | None, str] = {}
    for text in texts:
        word, equals, rest = text.partition("=")
        sex = sex_named(plain_words(word)) if equals else None
        given[sex] = rest if sex else text
    if len(given) < len(texts) or (None in given and len(given) > 1):
        raise ValueError(f"Give {flag} once, or once for each sex, as in {flag} male=….")
    return given


def files_named(flag: str, texts: Sequence[str] | None) -> list[str]:
    """Return the files among a flag's values, which may be by sex or joined by ``+``."""
    values = [one for own in by_status(texts).values() for one in by_sex(flag, own).values()]
    names = [*values, *(part for value in values for part in value.split("+"))]
    return [name for name in names if os.path.isfile(name)]


def read_file(flag: str, pairs: Any, *paths: str, **arguments: Any) -> pd.DataFrame:
    """Call `read_table` with the arguments in ``flag``, since its own flags are the members'."""
    known = list(signature(read_table).parameters)[2:]
    for name, text in pairs or ():
        if (name := name.replace("-", "_")) not in known:
            raise ValueError(f"{flag} has no {name}. Choose from {', '.join(known)}.")
        try:
            arguments[name] = parse_value(text)
        except ValueError:
            arguments[name] = text
    try:
        with spelling_flags(False):
            table = read_table(*paths, **arguments)
    except ValueError as error:
        if not re.search(rf"\b({'|'.join(known)})=", str(error)):
            raise
        raise ValueError(f'{error} Give such an argument as {flag} "NAME=VALUE".') from None
    # The flag's own choice of a sex overrides the caller's, which must learn of it.
    if sex := sex_named(plain_words(dict(pairs or ()).get("sex", ""))):
        table.attrs["sex"] = sex
    return table


def read_base_table(
    text: str, sex: str | None = None, pairs: Any = None
) -> pd.Series | pd.DataFrame:
    """Return a table of q or m that says which it holds; of a select table, the ultimate rates."""
    if "+" in text and not os.path.exists(text):
        return _joined([read_base_table(part, sex, pairs) for part in text.split("+")], text)
    if (published := _published(text)) is not None:
        if pairs:
            raise ValueError(f"{text} is a published table. Leave out --table-option.")
        if "ultimate" in published.index:
            name = f"{published.attrs['name']}, ultimate"
            published = published.loc["ultimate"].dropna()
            published.attrs["name"] = name
        return published
    table: pd.Series | pd.DataFrame
    try:
        read = read_file("--table-option", pairs, text, sex=sex)
        table, quantity = death_rates(read), "m"
        table.attrs |= read.attrs
    except ValueError as error:
        if pairs:
            raise
        table, quantity = _without_year(text, sex, error)
    table.attrs |= {"quantity": quantity, "name": os.path.basename(text)}
    return table


def _joined(tables: list[pd.Series | pd.DataFrame], text: str) -> pd.Series:
    """Take each age from the first table that has it."""
    if any(t.ndim > 1 or t.attrs["quantity"] != tables[0].attrs["quantity"] for t in tables):
        raise ValueError(
            f"{text} cannot be joined. Give tables by age alone, all of q or all of m."
        )
    joined = reduce(pd.Series.combine_first, tables)
    joined.attrs = {
        "quantity": tables[0].attrs["quantity"],
        "name": ", and at other ages ".join(t.attrs["name"] for t in tables),
    }
    return joined


def as_central(table: Any) -> pd.Series | pd.DataFrame:
    """Return a base table's central death rates."""
    if table.attrs["quantity"] == "improvement":
        raise ValueError(
            f"{table.attrs['name']} is an improvement scale. Give a table of mortality."
        )
    return table if table.attrs["quantity"] == "m" else probability_to_rate(table)


def read_scale(text: str) -> Any:
    """Return a yearly rate of improvement, or a scale by age, or by year and age."""
    if (published := _published(text)) is not None:
        return published
    if (rate := _rate(text)) is not None:
        return rate
    grid = read_assumption(text)
    if grid.shape[1] > 1 and not grid.columns.str.fullmatch(r"\d{4}").all():
        raise ValueError(f"{text} needs ages down, and one column of rates or one for each year.")
    scale = grid.iloc[:, 0] if grid.shape[1] == 1 else grid.rename(columns=int).T
    scale.attrs["name"] = os.path.basename(text)
    return scale


def read_curve(text: str) -> float | pd.Series:
    """Return a flat rate, or a file's spot rates by term."""
    if (rate := _rate(text)) is not None:
        return rate
    grid = read_assumption(text)
    if grid.shape[1] != 1:
        raise ValueError(f"{text} needs two columns: the term in years, and the spot rate.")
    return grid.iloc[:, 0]


def read_number(text: str) -> float:
    """Return a number, which may be a percentage."""
    if (number := _rate(text)) is None:
        raise ValueError(f"{text!r} is not a number, such as 0.95 or 95%.")
    return int(number) if number.is_integer() else number


def _rate(text: str) -> float | None:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return None


def _published(text: str) -> pd.Series | pd.DataFrame | None:
    if number := _SOA.fullmatch(text):
        return read_xtbml(int(number[1]))
    return read_xtbml(text) if text.lower().endswith((".xml", ".xtbml")) else None


def _without_year(path: str, sex: str | None, refusal: ValueError) -> tuple[pd.Series, str]:
    """Read a table that names no year, since --base-year does."""
    with suppress(ValueError):
        grid = read_assumption(path)
        if grid.shape[1] == 1 and re.fullmatch(r"[qm] ?x?", words := plain_words(grid.columns[0])):
            return grid.iloc[:, 0].rename_axis("age"), words[0]
    if "year=" not in str(refusal):
        raise refusal
    rates = death_rates(read_file("--table-option", None, path, sex=sex, year=_ANY_YEAR))
    return rates.iloc[0].rename(None), "m"
