"""From age groups that overlap, move or differ between files to one set of ages."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from sklmort._checks import list_words
from sklmort._spelling import argument
from sklmort.io._periods import warn
from sklmort.io._words import FOLLOWING


@dataclass(frozen=True)
class Groups:
    """One quantity by year: closed groups, and open ones, each named by its first age."""

    name: str
    closed: pd.DataFrame
    end: float
    open: pd.DataFrame

    def years(self, years: pd.Index) -> "Groups":
        """Return those of the years that are held."""
        held = self.closed.index.intersection(years)
        return Groups(self.name, self.closed.loc[held], self.end, self.open.loc[held])

    def open_ages(self) -> pd.Series:
        """Return where each year's open group starts: as high as the closed groups reach."""
        reach = _reach(self.closed, self.end)
        starts = {}
        for year, row in self.open.iterrows():
            if held := list(row.dropna().index):
                starts[year] = max((age for age in held if age <= reach[year]), default=min(held))
        if not starts and self.open.columns.size:
            return pd.Series(self.open.columns.max(), self.open.index)
        return pd.Series(starts, dtype=int)


def sort_groups(cells: pd.DataFrame, name: str) -> Groups:
    """Arrange cells (year, start, end, value); ``end`` is 0 where the label was a bare age."""
    table = cells.pivot(index="year", columns=["start", "end"], values="value").sort_index(axis=1)
    spans = [(int(start), end) for start, end in table.columns]
    closed = [(start, end) for start, end in spans if end != np.inf]
    finest = [span for span in closed if not any(_contains(span, other) for other in closed)]
    by_age: dict[int, pd.Series] = {}
    for span in finest:
        by_age[span[0]] = table[span].fillna(by_age.get(span[0], np.nan))
    for span in set(closed) - set(finest):
        parts = [age for age in by_age if span[0] <= age < span[1]]
        lost = table[span].notna() & pd.DataFrame(by_age)[parts].isna().all(axis=1)
        if lost.any():
            warn(
                f"{name}: ages {span[0]}–{span[1] - 1:.0f} are one group in "
                f"{list_words(table.index[lost])} and split elsewhere, so they are missing."
            )
    opened = {start: table[start, end] for start, end in spans if end == np.inf}
    ages, end = _edges(finest, sorted(set(opened) - {FOLLOWING}))
    frame = pd.DataFrame(by_age, table.index).reindex(columns=ages)
    if FOLLOWING in opened:
        following, reach = opened.pop(FOLLOWING), _reach(frame, end)
        for age in reach[following.notna()].unique():
            opened[int(age)] = following.where(reach == age).fillna(opened.get(int(age), np.nan))
    return Groups(name, frame, end, pd.DataFrame(opened, table.index).sort_index(axis=1))


def _contains(span: tuple[int, float], other: tuple[int, float]) -> bool:
    end = other[1] or other[0] + 1
    return span[0] <= other[0] and end <= span[1] and (span[0], span[1]) != (other[0], end)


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


def _reach(closed: pd.DataFrame, end: float) -> pd.Series:
    """Return the end of each year's last closed group with a value."""
    ends = np.append(closed.columns, end)[1:]
    return pd.Series(np.where(closed.notna(), ends, 0).max(axis=1, initial=0), closed.index)


def common_open_age(tables: list[Groups]) -> int | None:
    """Return the age from which the tables can be pooled, unless it moves over the years."""
    starts = [(table.name, ages) for table in tables if len(ages := table.open_ages())]
    if not starts:
        return None
    lowest = int(min(ages.min() for _, ages in starts))
    if all(ages.max() > lowest for _, ages in starts):
        name, ages = next(pair for pair in starts if pair[1].min() == lowest)
        raise ValueError(
            f"{name} has an open age group that moves: {lowest}+ in {ages.idxmin()} and "
            f"{ages.max()}+ in {ages.idxmax()}. "
            f"Give {argument('open_age', int(lowest))}, or choose {argument('years')}."
        )
    return lowest


def close_at(groups: Groups, open_age: int | None, are_counts: bool) -> pd.DataFrame:
    """Return years by ages, with everything from ``open_age`` on as one group."""
    closed, starts = groups.closed, groups.open_ages()
    if open_age is None:
        return closed
    if len(starts) and open_age > starts.min():
        raise ValueError(
            f"{groups.name} has the open group {starts.min()}+ in {starts.idxmin()}, which can't "
            f"be split. Give {argument('open_age', int(starts.min()))}, "
            f"or choose {argument('years')}."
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
    elif open_age not in groups.open.columns:
        raise ValueError(
            f"{groups.name} holds no counts, so ages can't be pooled from {open_age}. "
            f"Leave out {argument('open_age')}."
        )
    elif lost := list(starts.index[pooled[starts.index].isna() & (starts != open_age)]):
        warn(f"{groups.name}: rates can't be pooled: {open_age}+ is missing in {list_words(lost)}.")
    table = pd.concat([closed.loc[:, closed.columns < open_age], pooled.rename(open_age)], axis=1)
    return table.set_axis(table.columns.astype(int), axis=1)


def share_ages(tables: list[pd.DataFrame], ends: list[float], names: str) -> list[pd.DataFrame]:
    """Sum counts into the finest groups that all the tables have."""
    edges = [{*table.columns, end} for table, end in zip(tables, ends, strict=True)]
    shared = sorted(set.intersection(*edges))
    if all(len(own) == len(shared) for own in edges):
        return tables
    if len(shared) < 2:
        raise ValueError(f"{names} share no age group. Give both the same ages.")
    warn(f"{names} differ in their ages, and are pooled into {list_words(shared[:-1])}.")
    return [
        pd.DataFrame(
            {
                int(a): table.loc[:, (table.columns >= a) & (table.columns < b)].sum(
                    axis=1, skipna=False
                )
                for a, b in pairwise(shared)
            }
        )
        for table in tables
    ]
