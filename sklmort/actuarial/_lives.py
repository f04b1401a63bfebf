"""The survival of one life or two, year by year from the valuation date."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_choice, list_words
from sklmort.actuarial._life_table import check_conventions, sex_of
from sklmort.actuarial._schedules import (
    RateTable,
    Schedules,
    at_each_age,
    for_each_name,
    holding,
    make_schedules,
    read_table_of_rates,
)
from sklmort.actuarial._survival import survive
from sklmort.surface import Block, split_name

# An open age group is followed until this share is left, or for this many years.
_NOBODY, _LONGEST_TAIL = 1e-13, 1000
_CHUNK_CELLS = 200_000
# The most that the log force of mortality changes in a year of age, inside a group.
_STEEPEST = 0.2

_STATUSES: dict[str, Callable[[Array, Array], Array]] = {
    "joint": lambda first, other: first * other,
    "last_survivor": lambda first, other: first + other - first * other,
    "reversionary": lambda first, other: other * (1 - first),
}


@dataclass(frozen=True)
class Life:
    """A table of rates, an age or a list of ages, and a sex."""

    rates: Any
    age: Any
    sex: str | None


@dataclass(frozen=True)
class Lives:
    """Who is valued and on what basis. ``years`` limits how far they are followed."""

    first: Life
    basis: str
    closure: str | None
    assumption: str
    year: int | None
    years: int | None
    other: Life | None = None
    status: str | None = None

    def value(self, compute: Callable[[Array], Any], frequency: int = 1) -> Any:
        """Apply ``compute`` to survival (row, time), ``frequency`` times a year from 0."""
        if self.other is not None:
            check_choice("With a second life, status", self.status, _STATUSES)
        elif self.status is not None:
            raise ValueError("status needs a second life. Give other_age.")

        table = others = read_table_of_rates(self.first.rates)
        if self.other is not None and self.other.rates is not None:
            others = read_table_of_rates(self.other.rates)

        def at_age(name: Hashable, block: Block, rows: pd.Index, age: float) -> Any:
            schedules = [self._schedules(replace(self.first, age=age), block, rows)]
            sexes = [sex_of(name, self.first.sex)]
            if self.other is not None:
                own = self._population_of_other(self.other, others, name)
                schedules.append(self._schedules(self.other, others[0][own], others[1]))
                sexes.append(sex_of(own, self.other.sex))
            index = schedules[0].index[schedules[0].index.isin(schedules[-1].index)]
            if index.empty:
                raise ValueError(
                    "The two tables have no row in common. Give both the same years and paths."
                )
            values = [
                compute(curves) for curves in self._curves(schedules, sexes, index, frequency)
            ]
            if values[0].ndim == 1:
                return pd.Series(np.concatenate(values), index=index, name="value")
            longest = max(part.shape[1] for part in values)
            padded = [np.pad(part, ((0, 0), (0, longest - part.shape[1]))) for part in values]
            return pd.DataFrame(
                np.concatenate(padded), index, pd.RangeIndex(longest, name="duration")
            )

        def of_population(*own: Any) -> Any:
            return at_each_age(self.first.age, partial(at_age, *own))

        return holding("value", for_each_name(table, of_population, self.year))

    def _schedules(self, life: Life, block: Block, rows: pd.Index) -> Schedules:
        check_conventions(life.sex, self.assumption)
        return make_schedules(
            block, rows, life.age, self.basis, self.closure, self.years, self.year, any_age=True
        ).spread(self.assumption)

    def _population_of_other(self, other: Life, table: RateTable, population: Hashable) -> Hashable:
        blocks = table[0]
        sex, rest = split_name(population)
        of_sex = [name for name in blocks if other.sex and split_name(name)[0] == other.sex]
        fitting = [name for name in of_sex if split_name(name)[1] == rest] or of_sex
        if other.rates is None and (sex is None or other.sex in (None, sex)):
            fitting = [population]
        elif None in blocks:
            fitting = [None]
        if len(fitting) != 1:
            raise ValueError(
                f"Among {list_words(blocks)}, there is no one table for the second life. Give "
                "other_sex, or one population as other_rates, as in rates['female']."
            )
        return fitting[0]

    def _curves(
        self, schedules: list[Schedules], sexes: list[str | None], index: pd.Index, frequency: int
    ) -> Iterator[Array]:
        size = max(1, _CHUNK_CELLS // (150 * frequency))
        positions = [
            np.arange(len(index)) if own.index.equals(index) else own.index.get_indexer(index)
            for own in schedules
        ]
        for start in range(0, len(index), size):
            curves = [
                self._curve(own, at[start : start + size], sex, frequency)
                for own, at, sex in zip(schedules, positions, sexes, strict=True)
            ]
            longest = max(curve.shape[1] for curve in curves)
            curves = [np.pad(curve, ((0, 0), (0, longest - curve.shape[1]))) for curve in curves]
            yield curves[0] if self.status is None else _STATUSES[self.status](*curves)

    def _curve(self, schedules: Schedules, rows: Array, sex: str | None, frequency: int) -> Array:
        rates, is_open = schedules.rates_of(rows), np.isinf(schedules.widths[-1])
        yearly = survive_single_years(rates, schedules, sex, self.assumption)
        repeats = np.ones(yearly.shape[1], dtype=int)
        if is_open:
            slowest = np.clip(np.nan_to_num(yearly[:, -1]).max(), 1e-3, 1 - 1e-9)
            repeats[-1] = min(np.ceil(np.log(_NOBODY) / np.log(slowest)), _LONGEST_TAIL)
        end = repeats.sum()
        n_years = min(int(np.ceil(end - schedules.elapsed)), self.years or end)
        times = (schedules.elapsed + np.arange(n_years * frequency + 1) / frequency).clip(max=end)
        yearly = np.repeat(yearly, repeats, axis=1)[:, : int(np.ceil(times[-1]))]
        ones, whole = np.ones((len(rates), 1)), times.astype(int)
        alive = np.hstack([ones, yearly.cumprod(axis=1)])[:, whole]
        alive *= survive_part(np.hstack([yearly, ones])[:, whole], times - whole, self.assumption)
        if not is_open and self.closure == "truncate":
            alive[:, times > end - 1e-9] *= 0
        return alive / alive[:, :1] if schedules.elapsed else alive


def survive_part(yearly: Array, part: Array, assumption: str) -> Array:
    """Return the probability of surviving a part of a year, given that of the whole."""
    return yearly**part if assumption == "constant_force" else 1 - (1 - yearly) * part


def survive_single_years(
    rates: Array, schedules: Schedules, sex: str | None, assumption: str
) -> Array:
    """Spread each group's survival over its years, the force rising as it does between groups."""
    widths = np.where(np.isinf(schedules.widths), 1.0, schedules.widths)
    yearly = survive(rates, schedules.ages, widths, sex, assumption)[0] ** (1 / widths)
    repeats = widths.astype(int)
    spread = np.repeat(yearly, repeats, axis=1)
    if len(widths) < 2 or widths.max() == 1:
        return spread
    force = -np.log(np.clip(yearly, 1e-12, 1 - 1e-12))
    slopes = np.gradient(np.log(force), widths.cumsum() - widths / 2, axis=1)
    starts = repeats.cumsum() - repeats
    for group in np.flatnonzero(widths > 1):
        shape = np.exp(slopes[:, [group]].clip(-_STEEPEST, _STEEPEST) * np.arange(repeats[group]))
        spread[:, starts[group] :][:, : repeats[group]] **= shape / shape.mean(axis=1)[:, None]
    return spread
