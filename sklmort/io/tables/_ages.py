"""From age groups that overlap, move or differ between files to one set of ages."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from sklmort._utils import Array, argument, list_words
from sklmort.io.tables._account import Account
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._words import FOLLOWING
from sklmort.surface import OPEN_FROM

_NO_AGES = pd.Series(dtype=int)


@dataclass(frozen=True)
class Groups:
    """One quantity by year: closed groups, and open ones, each named by its first age."""

    name: str
    closed: pd.DataFrame
    end: float
    open: pd.DataFrame

    def years(self, years: pd.Index) -> "Groups":
        """Return those of the years that are held."""
        held = self.closed.index.isin(years)
        if held.all():
            return self
        return Groups(self.name, self.closed[held], self.end, self.open[held])

    @property
    def last_closed(self) -> int:
        """The first age of the last closed group, or 0 if there is none."""
        return int(self.closed.columns.to_numpy().max(initial=0))

    @cached_property
    def open_ages(self) -> pd.Series:
        """Where each year's open group starts: as high as the closed groups reach."""
        if self.open.columns.empty:
            return _NO_AGES
        ages, is_held = self.open.columns.to_numpy(int), self.open.notna().to_numpy(bool)
        if not is_held.any():
            return pd.Series(ages.max(), self.open.index)
        is_reached = is_held & (ages <= _reach(self.closed, self.end)[:, None])
        highest = np.where(is_reached, ages, -1).max(axis=1)
        starts = np.where(highest >= 0, highest, ages[is_held.argmax(axis=1)])
        return pd.Series(starts, self.open.index)[is_held.any(axis=1)]


def sort_groups(
    table: Array, years: list[int], spans: list[tuple[int, float]], name: str, account: Account
) -> tuple[Groups, Array]:
    """Arrange values (year, span), and also return which of them finer groups make needless.

    A span's end is 0 where its label was a bare age.
    """
    index, (starts, ends) = pd.Index(years, name="year"), np.array(spans).T
    is_closed, stops = np.isfinite(ends), np.where(ends == 0, starts + 1, ends)
    contains = (starts[:, None] <= starts) & (stops <= ends[:, None]) & is_closed
    is_other = (starts[:, None] != starts) | (stops != ends[:, None])
    is_coarse = is_closed & (contains & is_other).any(axis=1)
    for at in np.flatnonzero(is_coarse):
        lost = np.isfinite(table[:, at]) & np.isnan(table[:, contains[at] & ~is_coarse]).all(axis=1)
        if lost.any():
            account.warn(
                f"{name}: ages {starts[at]:.0f}–{ends[at] - 1:.0f} are one group in "
                f"{list_words(index[lost])} and split elsewhere, so they are missing."
            )
    finest = np.flatnonzero(is_closed & ~is_coarse)
    opened = {int(starts[at]): table[:, at] for at in np.flatnonzero(~is_closed)}
    ages, end = _edges([spans[at] for at in finest], sorted(set(opened) - {FOLLOWING}))
    values = np.full((len(years), len(ages)), np.nan)
    places = np.searchsorted(ages, starts[finest])
    if np.diff(places).all():
        values[:, places] = table[:, finest]
    else:
        # Two labels of one age, such as "0" and "under 1", each fill their own years.
        rows, held = np.nonzero(~np.isnan(table[:, finest]))
        values[rows, places[held]] = table[rows, finest[held]]
    closed = pd.DataFrame(values, index, pd.Index(ages, dtype=int))
    if FOLLOWING in opened:
        following, reach = opened.pop(FOLLOWING), _reach(closed, end)
        for age in np.unique(reach[np.isfinite(following)]).astype(int).tolist():
            is_own = (reach == age) & np.isfinite(following)
            opened[age] = np.where(is_own, following, opened.get(age, np.nan))
    tops = pd.DataFrame(dict(sorted(opened.items())), index) if opened else closed.iloc[:, :0]
    groups = Groups(name, closed, end, tops)
    is_spare = np.tile(is_coarse, (len(years), 1))
    if account.is_detailed:
        chosen = groups.open_ages.reindex(index).to_numpy()[:, None]
        is_spare |= ~is_closed & (starts != FOLLOWING) & (starts != chosen) & ~np.isnan(chosen)
    return groups, is_spare


def _edges(spans: list[tuple[int, float]], open_ages: list[int]) -> tuple[list[int], float]:
    """Return the first ages and the last end. A skipped age must not widen the group before it."""
    if not spans:
        return [], 0
    starts = sorted({start for start, _ in spans})
    ages = set(starts) | {int(end) for _, end in spans if 0 < end < starts[-1]}
    steps = np.diff(starts)
    for at in range(1, len(steps) - 1):
        if steps[at - 1] == steps[at + 1] == 1:
            ages |= set(range(starts[at], starts[at + 1]))
    above = [age for age in open_ages if age > starts[-1]]
    end = spans[-1][1] or (above[0] if above else starts[-1] + (steps[-1] if steps.size else 1))
    if above and end < above[0]:
        ages, end = ages | {int(end)}, above[0]
    return sorted(ages), end


def _reach(closed: pd.DataFrame, end: float) -> Array:
    """Return the end of each year's last closed group with a value."""
    ends = np.append(closed.columns, end)[1:]
    return np.where(np.isfinite(closed.to_numpy(dtype=float)), ends, 0).max(axis=1, initial=0)


def common_open_age(tables: list[Groups]) -> int | None:
    """Return the age from which the tables can be pooled, unless it moves over the years."""
    starts = [(table.name, ages) for table in tables if len(ages := table.open_ages)]
    if not starts:
        return None
    lowest = int(min(ages.min() for _, ages in starts))
    if all(ages.max() > lowest for _, ages in starts):
        name, ages = next(pair for pair in starts if pair[1].min() == lowest)
        raise Refusal(
            f"{name} has an open age group that moves: {lowest}+ in {ages.idxmin()} and "
            f"{ages.max()}+ in {ages.idxmax()}. "
            f"Give {argument('open_age', lowest)}, or choose {argument('years')}.",
            open_age=lowest,
        )
    return lowest


def close_at(groups: Groups, open_age: int | None, are_counts: bool) -> pd.DataFrame:
    """Return years by ages, with everything from ``open_age`` on as one group.

    Rates can't be added up, so there the group is missing unless the file gives it.
    """
    closed, starts = groups.closed, groups.open_ages
    if open_age is None:
        return closed
    if len(starts) and open_age > starts.min():
        lowest = int(starts.min())
        raise Refusal(
            f"{groups.name} has the open group {lowest}+ in {starts.idxmin()}, which can't be "
            f"split. Give {argument('open_age', lowest)}, or choose {argument('years')}.",
            open_age=lowest,
        )
    if open_age not in closed.columns and open_age not in groups.open.columns:
        raise ValueError(
            f"{groups.name} has no group that starts at {open_age}. Change {argument('open_age')}."
        )
    older = closed.loc[:, closed.columns >= open_age]
    pooled = groups.open.get(open_age, pd.Series(np.nan, closed.index)).copy()
    if not len(starts) and (are_counts or older.shape[1] == 1):
        pooled = older.sum(axis=1, skipna=False)
    elif are_counts:
        for year, start in starts[pooled[starts.index].isna()].items():
            below = older.loc[year, older.columns < start]
            pooled[year] = below.sum(skipna=False) + groups.open.loc[year, start]
    table = pd.concat([closed.loc[:, closed.columns < open_age], pooled.rename(open_age)], axis=1)
    return table.set_axis(table.columns.astype(int), axis=1)


def share_ages(
    tables: list[pd.DataFrame], ends: list[float], names: str, account: Account
) -> list[pd.DataFrame]:
    """Sum counts into the finest groups that all the tables have."""
    edges = [{*table.columns, end} for table, end in zip(tables, ends, strict=True)]
    shared = sorted(set.intersection(*edges))
    if all(len(own) == len(shared) for own in edges):
        return tables
    if len(shared) < 2:
        raise ValueError(f"{names} share no age group. Give both the same ages.")
    account.warn(f"{names} differ in their ages, and are pooled into {list_words(shared[:-1])}.")
    groups = {int(a): slice(a, b - 1) for a, b in pairwise(shared)}
    return [
        pd.DataFrame({a: table.loc[:, own].sum(axis=1, skipna=False) for a, own in groups.items()})
        for table in tables
    ]


def without_unknown_top(
    X: pd.DataFrame, given: pd.DataFrame, name: str, account: Account
) -> pd.DataFrame:
    """Drop last ages below 100 with values but no rate, which filling would make too low."""
    ages = given.columns.to_numpy()
    known = np.isfinite(X.to_numpy()).any(axis=0).reshape(-1, len(ages)).all(axis=0)
    above = ages[ages > ages[known].max()] if known.any() else ages[:0]
    if not above.size or above[0] >= OPEN_FROM or given.loc[:, above[0] :].isna().all(axis=None):
        return X
    account.warn(
        f"{name}: no year has a rate from age {above[0]} on, so the table ends there, not open."
    )
    X = X.loc[:, X.columns.get_level_values("age") < above[0]]
    X.attrs = {}
    return X
