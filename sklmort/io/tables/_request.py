"""The arguments of `read_table`, checked, and what they say of a file's words."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

import sklmort.io.tables._words as words
from sklmort._utils import check_choice, check_count, check_number, is_count
from sklmort.io.tables._account import Account, runs_of
from sklmort.io.tables._advice import Refusal, spelled
from sklmort.io.tables._sheet import Sheet
from sklmort.surface import SEXES

Span = tuple[int | None, int | None]

# In the order in which they are preferred.
READABLE = ("deaths", "rate", "probability", "survivors")
LABEL_ROLES = ("age", "year", "sex", "population")
# What a label that is mapped to None becomes.
UNKNOWN = "unknown"
# What messages and ``labels`` call a blank cell among the sexes.
EMPTY = "(empty)"
_LONGEST_LABEL, _MOST_SPANS = 16, 6


class Request:
    """What the caller said. ``account`` gathers what the stages make of it."""

    def __init__(self, given: Mapping[str, Any], account: Account) -> None:
        self.given, self.account = given, account
        self.quantity, self.decimal = given["quantity"], given["decimal"]
        self.exposure_from, self.year = given["exposure_from"], given["year"]
        check_choice("quantity", self.quantity, (None, *READABLE))
        check_choice("exposure_from", self.exposure_from, (None, "january", "december", "mid-year"))
        check_choice("decimal", self.decimal, (None, ".", ","))
        self.sexes = [x.lower() if isinstance(x, str) else x for x in _listed("sex", given["sex"])]
        for sex in self.sexes:
            check_choice("sex", sex, (*SEXES, None))
        self.places = _listed("population", given["population"])
        self.columns = {r: _listed("columns", one) for r, one in _mapping("columns", given).items()}
        for role in self.columns:
            check_choice("A role in columns", role, (*LABEL_ROLES, *READABLE, "exposure"))
        if self.year is not None and not words.years_of(str(self.year)):
            raise ValueError(
                f"year is {self.year!r}. Give a year such as 2020, or a period as '2018-2020'."
            )
        rows, years, open_age, per = (given[name] for name in ("rows", "years", "open_age", "per"))
        is_several = isinstance(rows, list | tuple) and rows and all(map(is_list_like, rows))
        spans = [] if rows is None else rows if is_several else [rows]
        self.rows = [_span("rows", span) for span in spans]
        self.years = (None, None) if years is None else _span("years", years)
        self.open_age = None if open_age is None else check_count("open_age", open_age, 0)
        self.per = None if per is None else check_number("per", per, 0, strict=True)
        self.where, self.count_units = _mapping("where", given), _count_units(given["count_unit"])
        self.labels = {
            folded(old): UNKNOWN if new is None else str(new)
            for old, new in _mapping("labels", given).items()
        }
        self.is_hmd = "is_hmd" in given
        # The sheets to which ``rows`` applies.
        self.first_file: list[Sheet] = []

    def relabel(self, text: str, role: str | None = None) -> str:
        """Apply ``labels``. A number is a code, which holds only where its new label fits."""
        new = self.labels.get(folded(text)) if self.labels else None
        if new is None or not text.isdecimal() or new == UNKNOWN:
            return text if new is None else new
        fitting = "sex" if new in SEXES else "year" if words.years_of(new) else "age"
        return new if role in (fitting, None) else text

    def key_label(self, text: str, role: str, is_named: bool = False) -> str:
        """Return a cell of ages or years in a form that can be read, if there is one."""
        text = self.relabel(text, role)
        if is_key(text, role) or words.is_aggregate(text):
            return text
        if role == "age" and (group := words.ages_of_date(text)):
            return group
        # In a column that the caller named, the words around the numbers may be in any language.
        if not (is_named or role in self.columns) or len(text) > _LONGEST_LABEL:
            return text
        is_part = "part of year" in map(words.role_of, text.split()) or re.search(r"\d[.,]\d", text)
        bare = "-".join(re.findall(r"\d+", text))
        return bare if bare.count("-") < 2 and not is_part and is_key(bare, role) else text

    def is_key(self, text: str, role: str, is_named: bool = False) -> bool:
        """Whether a cell can be read as an age, or as a year."""
        return is_key(self.key_label(text, role, is_named), role)

    def is_total(self, text: str, role: str) -> bool:
        """Whether a cell among ages or years stands for a total, or for the unknown."""
        return words.is_aggregate(self.relabel(text, role))

    def roles_of(self, headings: list[str], position: int | None = None) -> list[str]:
        """Return the roles that ``columns`` gives to a column."""
        given = self.columns.items()
        return [role for role, own in given if any(names(x, headings, position) for x in own)]

    def rows_without(self, sheet: Sheet, lines: Any) -> dict[str, Any]:
        """Return the arguments that leave these lines out, if there are any."""
        every = np.arange(1, sheet.lines[-1] + 1)
        spans = runs_of(np.setdiff1d(every[within(every, self.rows)], lines))
        if sheet.name != self.first_file[0].name or not 0 < len(spans) <= _MOST_SPANS:
            return {}
        rows = {"rows": spans[0] if len(spans) == 1 else spans}
        # The same rows would be taken from every sheet, where they may be data.
        return {"sheet": sheet.tab} | rows if len(self.first_file) > 1 else rows

    def without_rows(self, problem: str, sheet: Sheet, lines: Any) -> Refusal:
        """Return a refusal that advises to leave these lines out."""
        if not (advice := self.rows_without(sheet, lines)):
            return Refusal(f"{problem} Correct the rows, or remove them.")
        return Refusal(f"{problem} Correct it, or leave it out with {spelled(advice)}.", **advice)


def is_key(text: str, role: str) -> bool:
    """Whether a label is an age, or a year. Simulated years may count from 0."""
    return bool(words.ages_of(text) if role == "age" else words.years_of(text) or text.isdecimal())


def names(wanted: Any, headings: list[str], position: int | None) -> bool:
    """Whether an entry of ``columns`` is a column's position, a heading of it, or all of them."""
    own = {folded(text) for text in (*headings, " ".join(headings)) if text}
    return wanted == position if is_count(wanted) else folded(wanted) in own


def within(lines: Any, spans: list[Span]) -> Any:
    """Return which lines lie in any of the spans."""
    inside = [(lines >= (first or 1)) & (lines <= (last or np.inf)) for first, last in spans]
    return np.any(inside, axis=0) if spans else np.ones(len(lines), dtype=bool)


def folded(name: Any) -> str:
    """Return a name in one case, with plain single spaces."""
    return " ".join(str(name).casefold().split())


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if is_list_like(value) else [value]
    if not values:
        raise ValueError(f"{name} is empty. Name at least one, or leave it out.")
    return values


def _mapping(name: str, given: Mapping[str, Any]) -> Mapping[Any, Any]:
    if not isinstance(given[name], Mapping | None):
        raise ValueError(f"{name} is {given[name]!r}. Give a dict.")
    return given[name] or {}


def _span(name: str, value: Any) -> Span:
    ends = _listed(name, value)
    if len(ends) != 2 or not all(end is None or is_count(end) for end in ends):
        raise ValueError(f"{name} is {value!r}. Give the first and the last; either may be None.")
    return ends[0], ends[1]


def _count_units(unit: Any) -> dict[str, float]:
    units = unit if isinstance(unit, Mapping) else dict.fromkeys(("deaths", "exposure"), unit)
    for name in units:
        check_choice("A key of count_unit", name, ("deaths", "exposure"))
    return {
        name: check_number("count_unit", one, 0, strict=True)
        for name, one in units.items()
        if one is not None
    }
