"""From a table of members to lives, and to the streams of payments that depend on them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from sklmort._utils import Array, argument, list_words, parse_dates
from sklmort.surface import plain_words, sex_named

_OLDEST = 125
# So that a retirement on an anniversary is not rounded to just before it.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Rules:
    """A scheme's rules; a column of the members with the same name overrides each."""

    retirement_age: float | None
    guarantee_years: float
    spouse_fraction: float
    married: float | None
    age_gap: float


@dataclass(frozen=True)
class Persons:
    """One life for each member: the age on the valuation date, and what chooses its table."""

    age: Array
    sex: Array
    population: Array | None
    rows: pd.Index
    is_valued: Array


@dataclass(frozen=True)
class Stream:
    """Each member's ``amount`` a year, times an index by year, between two times in years."""

    paid_if: Literal["alive", "retired", "widowed"]
    amount: Array
    index: Array
    start: Array
    end: Array


@dataclass(frozen=True)
class Membership:
    """The members as numbers. Times are years from the valuation date."""

    members: Persons
    spouses: Persons
    pension: Array
    retirement: Array
    guarantee_end: Array
    spouse_fraction: Array

    def streams(self, revaluation: Array, increase: Array) -> list[Stream]:
        """Return the benefits, given each index on the anniversaries of the valuation date."""
        start, now = self.retirement, np.zeros(len(self.pension))
        for_life = now + np.inf
        revalued = (start + _ROUNDING).astype(int).clip(max=len(increase) - 1)
        pension = self.pension * revaluation[revalued] / increase[revalued]
        streams = [
            Stream("retired", pension, increase, start, self.guarantee_end),
            Stream("alive", pension, increase, self.guarantee_end, for_life),
            Stream("widowed", self.spouse_fraction * self.pension, revaluation, now, start),
            Stream("widowed", self.spouse_fraction * pension, increase, start, for_life),
        ]
        return [s for s in streams if (s.amount * (s.end > s.start)).any()]


def decimal_year(dates: Any) -> Any:
    """Return dates as years, in which all months are equally long."""
    return dates.year + (dates.month - 1 + (dates.day - 1) / dates.days_in_month) / 12


def read_membership(table: Any, date: pd.Timestamp, now: float, rules: Rules) -> Membership:
    """Check the members, and apply the rules where a member has no entry of their own."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"members is a {type(table).__name__}. Give what read_members returns.")
    if missing := [name for name in ("birth_date", "pension") if name not in table]:
        raise ValueError(
            f"The members have no column {list_words(missing)}. Rename it, or name its heading "
            "when the file is read."
        )
    read = _Columns(table, now)
    is_member = read.present_on(date)
    if not is_member.any():
        raise ValueError(
            f"Nobody is a member on {date:%Y-%m-%d}. Check {argument('date')} and exit_date."
        )
    age = -read.years_until("birth_date")
    read.require(is_member, (age >= 0) & (age < _OLDEST), f"birth_date gives no age to {_OLDEST}")
    pension = read.numbers("pension", np.nan)
    read.require(is_member, np.isfinite(pension), "pension is empty")

    default_age = np.nan if rules.retirement_age is None else rules.retirement_age
    by_age = read.numbers("retirement_age", default_age, _OLDEST) - age
    by_date = read.years_until("retirement_date")
    retirement = np.nan_to_num(np.where(np.isnan(by_date), by_age, by_date)) * is_member
    read.require(is_member, ~(age + retirement > _OLDEST), "retirement_date is too late")
    guarantee_end = retirement + read.numbers("guarantee_years", rules.guarantee_years, _OLDEST)

    sex, spouse_age = read.sexes("sex"), -read.years_until("spouse_birth_date")
    married = rules.married
    if married is None:
        married = float("spouse_birth_date" not in table)
    fraction = read.numbers("spouse_fraction", rules.spouse_fraction, 1)
    fraction = fraction * np.where(np.isnan(spouse_age), married, 1) * is_member
    gap = rules.age_gap * ((sex == "female").astype(int) - (sex == "male"))
    spouse_age = np.where(np.isnan(spouse_age), age + gap, spouse_age)
    read.require(fraction > 0, (spouse_age >= 0) & (spouse_age < _OLDEST), "the spouse has no age")
    opposite = np.select([sex == "male", sex == "female"], ["female", "male"], "")
    spouse_sex = np.where((given := read.sexes("spouse_sex")) == "", opposite, given)

    population = table["population"].to_numpy() if "population" in table else None
    return Membership(
        Persons(age, sex, population, table.index, is_member),
        Persons(spouse_age, spouse_sex, population, table.index, fraction > 0),
        np.where(is_member, pension, 0.0),
        retirement.clip(0),
        guarantee_end.clip(0),
        fraction,
    )


def refuse_rows(rows: pd.Index, is_wrong: Array, fault: str, advice: str) -> None:
    """Raise an error that names the members at fault."""
    if is_wrong.any():
        raise ValueError(f"In row {list_words(rows[is_wrong])} of the members, {fault}. {advice}")


@dataclass(frozen=True)
class _Columns:
    table: pd.DataFrame
    now: float

    def require(self, among: Array, holds: Array, fault: str) -> None:
        refuse_rows(self.table.index, among & ~holds, fault, "Correct it, or leave the row out.")

    def dates(self, name: str) -> pd.DatetimeIndex:
        if name not in self.table:
            return pd.DatetimeIndex(np.full(len(self.table), np.datetime64("NaT", "s")))
        return pd.DatetimeIndex(parse_dates(self.table[name], name=name))

    def years_until(self, name: str) -> Array:
        return np.asarray(decimal_year(self.dates(name)), dtype=float) - self.now

    def present_on(self, date: pd.Timestamp) -> Array:
        exits = self.dates("exit_date")
        died_undated = exits.isna() & (self.numbers("died", 0, 1) > 0)
        return ~((exits <= date) | (self.dates("entry_date") > date) | died_undated)

    def numbers(self, name: str, default: float, most: float = np.inf) -> Array:
        if name not in self.table:
            return np.full(len(self.table), float(default))
        column = self.table[name]
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        is_given = column.notna().to_numpy()
        span = "of at least 0" if np.isinf(most) else f"from 0 to {most:g}"
        is_fine = np.isfinite(values) & (values >= 0) & (values <= most)
        self.require(is_given, is_fine, f"{name} is not a number {span}")
        return np.where(is_given, values, default)

    def sexes(self, name: str) -> Array:
        if name not in self.table:
            return np.full(len(self.table), "")
        codes, labels = pd.factorize(self.table[name])
        sexes = np.array([*(sex_named(plain_words(str(x))) or "" for x in labels), ""])[codes]
        self.require(
            codes >= 0, np.isin(sexes, ["male", "female"]), f"{name} is not male or female"
        )
        return sexes
