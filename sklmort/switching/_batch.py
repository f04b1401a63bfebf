"""Every age's regimes as one batch of series, so that they can all be fitted at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.surface import Surface
from sklmort.switching._regimes import spans


@dataclass(frozen=True)
class Batch:
    """Stretches of a surface's columns, side by side: arrays over them are (time, series).

    Time counts from each stretch's first year. A shorter one repeats its last value to fill up.
    """

    columns: Array
    starts: Array
    lengths: Array

    @cached_property
    def time(self) -> Array:
        """0, 1, 2, … as a column."""
        return np.arange(self.lengths.max())[:, None]

    @cached_property
    def valid(self) -> Array:
        """True within each stretch."""
        return self.time < self.lengths

    @cached_property
    def rows(self) -> Array:
        """The surface's row behind each entry."""
        return self.starts + np.minimum(self.time, self.lengths - 1)

    def take(self, table: Array) -> Array:
        """Return the stretches of a (year, age) table."""
        return table[self.rows, self.columns]

    def at_end(self, values: Array) -> Array:
        """Return each stretch's last value."""
        return values[self.lengths - 1, np.arange(len(self.lengths))]

    def put(self, values: Array, first: int = 0) -> Array:
        """Return a (year, age) table from time ``first`` on; of two stretches, the later wins."""
        table = np.zeros((self.rows.max() + 1, self.columns[-1] + 1))
        series, time = np.nonzero((self.valid & (self.time >= first)).T)
        table[self.rows[time, series], self.columns[series]] = values[time, series]
        return table

    def by_regime(self, values: Array, surface: Surface) -> pd.DataFrame:
        """Label one value a stretch by its first year and its age."""
        starts, regimes = np.unique(self.starts, return_inverse=True)
        table = np.full((len(starts), len(surface.ages)), np.nan)
        table[regimes, self.columns] = values
        index = pd.Index(surface.years[starts], name="regime")
        return pd.DataFrame(table, index, pd.Index(surface.ages, name="age"), copy=False)


def make_batch(
    switch_years: list[int] | dict[int, list[int]], surface: Surface, overlap: bool = False
) -> Batch:
    """Return the regimes by age and time; with ``overlap`` each runs into the next by a year."""
    n_years, n_ages = surface.rates.shape
    if isinstance(switch_years, dict):
        by_age = [spans(years, surface.years) for years in switch_years.values()]
    else:
        by_age = [spans(switch_years, surface.years)] * n_ages
    stretches = [(age, r.start, r.stop) for age, regimes in enumerate(by_age) for r in regimes]
    columns, starts, stops = np.array(stretches).T
    return Batch(columns, starts, np.minimum(stops + overlap, n_years) - starts)
