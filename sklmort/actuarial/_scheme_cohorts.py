"""The survival of the whole-age cohorts between which a scheme's lives lie."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, argument, check_choice, list_words
from sklmort.actuarial._lives import survive_part, survive_single_years
from sklmort.actuarial._schedules import make_schedules, read_table_of_rates, years_of_rows
from sklmort.actuarial._scheme_benefits import Persons
from sklmort.actuarial._scheme_records import LIVING
from sklmort.actuarial._survival import survivors_of
from sklmort.actuarial._table_sex import stated_sex
from sklmort.surface import Block, check_evenly_spaced, concat, split_name

# An open age group is followed to this age.
_LAST_AGE = 150


@dataclass(frozen=True)
class Place:
    """Each life's younger cohort, and its share in the next one."""

    cohort: Array
    share: Array

    def neighbours(self) -> list[tuple[Array, Array]]:
        """Return both cohorts with their weights."""
        return [(self.cohort, 1 - self.share), (self.cohort + (self.share > 0), self.share)]


class Cohorts:
    """Lives of each whole age on 1 January of the valuation's year, in each population."""

    def __init__(
        self, rates: Any, lives: list[Persons], closure: str | None, assumption: str, unisex: bool
    ) -> None:
        self._now, self._closure, self._assumption = lives[0].roll.now, closure, assumption
        self._elapsed = self._now % 1
        self.paths: pd.Index | None = None
        self.places = [Place(np.zeros(len(p.age), dtype=int), np.zeros(len(p.age))) for p in lives]
        self._tables: list[_Table] = []
        for own_rates, own_lives in _by_status(rates, lives):
            self._add(own_rates, own_lives, unisex)
        self.n_years = max(table.end - int(table.cohorts[0]) for table in self._tables)

    def _add(self, rates: Any, lives: list[Persons], unisex: bool) -> None:
        if isinstance(rates, Mapping) and all(np.ndim(one) == 2 for one in rates.values()):
            rates = concat(rates)
        blocks, rows, is_static = read_table_of_rates(rates)
        years = np.array([int(self._now)]) if is_static else years_of_rows(rows)
        if rows.nlevels > 1:
            paths = rows.droplevel(-1)[:: len(years)]
            if self.paths is not None and not paths.equals(self.paths):
                raise ValueError("The statuses' rates have different paths. Simulate them alike.")
            self.paths = paths
        names = list(blocks)
        if len(names) == 1 and (unisex or split_name(names[0])[0] is None):
            names = [_one_table(rates, lives, unisex)]
        tables = [_tables_of(persons, names) for persons in lives]
        ages = [np.round(persons.age - self._elapsed, 11) for persons in lives]
        for number, (name, block) in enumerate(blocks.items()):
            chosen = [(t == number) & p.is_valued for t, p in zip(tables, lives, strict=True)]
            used = np.concatenate([a[c] for a, c in zip(ages, chosen, strict=True)])
            if not used.size:
                continue
            cohorts = np.arange(int(np.floor(used.min())), int(np.ceil(used.max())) + 1)
            sex, n_cohorts = split_name(name)[0], sum(len(t.cohorts) for t in self._tables)
            table = _Table(block, rows, cohorts, sex, self._closure, self._assumption)
            for persons, own, age, place in zip(lives, chosen, ages, self.places, strict=True):
                table.check_covers(persons, own)
                place.cohort[own] = n_cohorts + np.floor(age[own]) - cohorts[0]
                place.share[own] = age[own] % 1
            table.find_rows(years, int(self._now), is_static)
            self._tables.append(table)

    def survival(self, paths: Array, times: Array) -> Array:
        """Return the probability of living for these times more, as (cohort, path, time)."""
        whole, part = np.divmod(np.round(self._elapsed + times, 11), 1)
        whole = whole.astype(int)
        yearly = np.concatenate([t.yearly(paths, whole[-1] + 1) for t in self._tables])
        alive = survivors_of(yearly)
        ends = np.concatenate([table.end - table.cohorts for table in self._tables])
        alive *= np.arange(alive.shape[-1]) < ends[:, None, None]
        on_the_date = survive_part(yearly[..., :1], part[:1], self._assumption)
        alive /= np.where(on_the_date > 0, on_the_date, 1.0)
        return alive.take(whole, -1) * survive_part(yearly.take(whole, -1), part, self._assumption)


class _Table:
    """One population's closed table, read along its diagonals."""

    def __init__(
        self,
        block: Block,
        rows: pd.Index,
        cohorts: Array,
        sex: str | None,
        closure: str | None,
        assumption: str,
    ) -> None:
        grouped = make_schedules(block, rows, int(block.ages[0]), "period", closure)
        self._schedules = grouped.spread(assumption)
        self.cohorts, self._sex, self._assumption = cohorts, sex, assumption
        self._n_all_rows = len(rows)
        ages, width = grouped.ages, grouped.widths[-1]
        self._first = int(ages[0])
        self._last = int(ages[-1] + (0 if np.isinf(width) else width - 1))
        self.end = max(_LAST_AGE, self._last + 1) if np.isinf(width) else self._last + 1

    def check_covers(self, persons: Persons, chosen: Array) -> None:
        persons.roll.refuse(
            chosen & ((persons.age < self._first) | (persons.age >= self.end)),
            f"the member's or spouse's age is outside the table's {self._first} to {self._last}",
            "Give rates for more ages, as by joining a table for younger lives to it.",
        )

    def find_rows(self, years: Array, first: int, is_static: bool) -> None:
        """Find the row of a path that holds each year, until the youngest reach the last age."""
        needed = first + np.arange(max(self._last - self.cohorts[0], 0) + 1)
        self._n_rows, order = len(years), np.argsort(years)
        self._n_paths = self._n_all_rows // len(years)
        years = years[order]
        check_evenly_spaced(years)
        step = int(years[1] - years[0]) if len(years) > 1 else 1
        periods = 0 * needed if is_static else (needed - years[0]) // step
        if periods[0] < 0:
            raise ValueError(
                f"The rates start in {years[0]}, after the valuation date. Value on "
                f"{years[0]}-01-01 or later, or add the earlier years with join_history."
            )
        if (missing := periods[-1] + 1 - len(years)) > 0:
            raise ValueError(
                f"The youngest life reaches age {self._last} in {needed[-1]}, but the rates end in "
                f"{years[-1]}. The table needs a horizon of {len(years) + missing}, which is "
                f"{missing} more."
            )
        self._rows = order[periods]

    def yearly(self, paths: Array, n_years: int) -> Array:
        """Return the probability of surviving each calendar year, as (cohort, path, year)."""
        # A table without paths serves on each.
        paths = paths % self._n_paths
        rates = self._schedules.rates_of((paths[:, None] * self._n_rows + self._rows).ravel())
        surviving = survive_single_years(rates, self._schedules, self._sex, self._assumption)
        surviving = surviving.reshape(len(paths), len(self._rows), -1)
        # In the open group, a cohort keeps the rates of the year in which it entered.
        steps = np.minimum(np.arange(n_years), (self._last - self.cohorts[:, None]).clip(0))
        ages = self.cohorts[:, None] + np.arange(n_years)
        ages = ages.clip(self._first, self._first + surviving.shape[-1] - 1)
        met = surviving[:, steps, ages - self._first]
        if np.isnan(met).any():
            age = ages[np.isnan(met).any(axis=0)].min()
            raise ValueError(f"A rate at age {age} is missing. Use a graduated or fitted table.")
        return met.transpose(1, 0, 2)


def _by_status(rates: Any, lives: list[Persons]) -> list[tuple[Any, list[Persons]]]:
    """Return each table of rates with the members and the spouses who are valued on it."""
    keys = (*LIVING, "other")
    if not isinstance(rates, Mapping) or not set(keys) & set(rates):
        return [(rates, lives)]
    for key in rates:
        check_choice("A status in rates", key, keys)
    members, spouses = lives
    own = np.where(np.isin(members.status, list(rates)), members.status, "other")
    if "other" not in rates:
        members.roll.refuse(
            members.is_valued & (own == "other"),
            "the status has no table",
            f"Give one for each of {list_words(LIVING)}, or one for 'other'.",
        )
    theirs = "dependant" if "dependant" in rates else own
    return [
        (
            table,
            [
                replace(members, is_valued=members.is_valued & (own == key)),
                replace(spouses, is_valued=spouses.is_valued & (theirs == key)),
            ],
        )
        for key, table in rates.items()
    ]


def _one_table(rates: Any, lives: list[Persons], unisex: bool) -> Hashable:
    """Return whom a table without a population for each sex is for."""
    if unisex:
        return None
    if sex := stated_sex(rates):
        return sex
    if all(any((p.is_valued & (p.sex == s)).any() for p in lives) for s in ("male", "female")):
        raise ValueError(
            "There are men and women among the members and their spouses, but one table, which "
            "does not say whom it is for. Give rates with a population for each sex, or "
            f"{argument('unisex', True)} if the table is meant for both."
        )
    return None


def _tables_of(persons: Persons, names: list[Hashable]) -> Array:
    """Return the position of each life's population among the table's."""
    parts = [split_name(name) for name in names]
    codes, labels = np.zeros(len(persons.age), dtype=int), [None]
    if len(names) == 1 and parts[0][0] not in ("male", "female"):
        return codes
    if len(names) == 1:
        persons.roll.refuse(
            persons.is_valued & ~np.isin(persons.sex, [str(parts[0][0]), ""]),
            f"the member or the spouse is not {parts[0][0]}, but the only table is",
            f"Give rates with a population for each sex, or {argument('unisex', True)}.",
        )
    if "population" in persons.roll.table:
        codes, labels = pd.factorize(persons.roll.table["population"], use_na_sentinel=False)
    tables = np.full(len(codes), -1)
    for code, label in enumerate(labels):
        own = [
            at for at, part in enumerate(parts) if label is None or part[1] == split_name(label)[1]
        ]
        for sex in ("male", "female", ""):
            fitting = [at for at in own if sex and parts[at][0] == sex]
            fitting = fitting or [at for at in own if not sex or parts[at][0] in (None, "total")]
            if len(fitting) == 1:
                tables[(codes == code) & (persons.sex == sex)] = fitting[0]
    if "sex" in persons.roll.table:
        persons.roll.refuse(persons.is_valued & (tables < 0) & (persons.sex == ""), "sex is empty")
    persons.roll.refuse(
        persons.is_valued & (tables < 0),
        f"it is not clear which of the tables {list_words(names)} is the member's or the spouse's",
        "Give the members a column sex or population, and the rates one table for each.",
    )
    return tables
