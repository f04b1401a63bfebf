"""The arguments of `read_table`, checked, and what they say of a file's words."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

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


@dataclass(frozen=True)
class Request:
    """What the caller said. ``account`` gathers what the stages make of it."""

    sexes: list[Any]
    places: list[Any]
    quantity: str | None
    years: Span
    open_age: int | None
    exposure_from: str | None
    per: float | None
    where: Mapping[str, Any]
    decimal: str | None
    columns: Mapping[str, list[Any]]
    labels: Mapping[str, str]
    year: str | None
    rows: list[Span] | None
    count_units: Mapping[str, float]
    names_sheets: bool
    is_hmd: bool
    account: Account
    # The sheets to which ``rows`` applies.
    first_file: list[Sheet] = field(default_factory=list)

    def relabel(self, text: str, role: str | None = None) -> str:
        """Apply ``labels``. A number is a code, which holds only where its new label fits."""
        new = self.labels.get(folded(text)) if self.labels else None
        if new is None or not text.isdecimal() or new == UNKNOWN:
            return text if new is None else new
        fitting = "sex" if new in SEXES else "year" if words.years_of(new) else "age"
        return new if role in (fitting, None) else text

    def key_label(self, text: str, role: str) -> str:
        """Return a cell of ages or years in a form that can be read, if there is one."""
        text = self.relabel(text, role)
        if is_key(text, role) or words.is_aggregate(text):
            return text
        if role == "age" and (group := words.ages_of_date(text)):
            return group
        numbers = re.findall(r"\d+", text)
        # In a column that the caller named, the words around the numbers may be in any language.
        is_in_years = "part of year" not in map(words.role_of, text.split())
        if (
            role in self.columns
            and is_in_years
            and len(text) <= _LONGEST_LABEL
            and len(numbers) in (1, 2)
        ):
            bare = "-".join(numbers)
            return bare if is_key(bare, role) and not re.search(r"\d[.,]\d", text) else text
        return text

    def roles_of(self, headings: list[str], position: int | None = None) -> list[str]:
        """Return the roles that ``columns`` gives to a column."""
        names = {folded(text) for text in (*headings, " ".join(headings)) if text}
        return [
            role
            for role, given in self.columns.items()
            if any(one == position if is_count(one) else folded(one) in names for one in given)
        ]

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


def within(lines: Any, spans: list[Span] | None) -> Any:
    """Return which lines lie in any of the spans."""
    inside = [(lines >= (first or 1)) & (lines <= (last or np.inf)) for first, last in spans or ()]
    return np.any(inside, axis=0) if spans else np.ones(len(lines), dtype=bool)


def is_list(value: Any) -> bool:
    """Whether an argument names several things."""
    return pd.api.types.is_list_like(value)


def make_request(given: Mapping[str, Any], account: Account) -> Request:
    """Check the arguments of `read_table`."""
    check_choice("quantity", given["quantity"], (None, *READABLE))
    check_choice("exposure_from", given["exposure_from"], (None, "january", "december", "mid-year"))
    check_choice("decimal", given["decimal"], (None, ".", ","))
    sexes = [one.lower() if isinstance(one, str) else one for one in _listed("sex", given["sex"])]
    for one in sexes:
        check_choice("sex", one, (*SEXES, None))
    columns = {role: _listed("columns", one) for role, one in _mapping("columns", given).items()}
    for role in columns:
        check_choice("A role in columns", role, (*LABEL_ROLES, *READABLE, "exposure"))
    year, rows, open_age, per = (given[name] for name in ("year", "rows", "open_age", "per"))
    if year is not None and not words.years_of(str(year)):
        raise ValueError(f"year is {year!r}. Give a year such as 2020, or a period as '2018-2020'.")
    if rows is not None:
        is_several = isinstance(rows, list | tuple) and rows and all(map(is_list, rows))
        rows = [_span("rows", one) for one in (rows if is_several else [rows])]
    return Request(
        sexes=sexes,
        places=_listed("population", given["population"]),
        quantity=given["quantity"],
        years=(None, None) if given["years"] is None else _span("years", given["years"]),
        open_age=None if open_age is None else check_count("open_age", open_age, 0),
        exposure_from=given["exposure_from"],
        per=None if per is None else check_number("per", per, 0, strict=True),
        where=_mapping("where", given),
        decimal=given["decimal"],
        columns=columns,
        labels={
            folded(old): UNKNOWN if new is None else str(new)
            for old, new in _mapping("labels", given).items()
        },
        year=None if year is None else str(year),
        rows=rows,
        count_units=_count_units(given["count_unit"]),
        names_sheets=given["sheet"] is not None,
        is_hmd=given.get("is_hmd", False),
        account=account,
    )


def folded(name: Any) -> str:
    """Return a name in one case, with plain single spaces."""
    return " ".join(str(name).casefold().split())


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if is_list(value) else [value]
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
