"""What the detectors share: a series or a surface in, and a trend to look at."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from sklmort._utils import Array, check_flag, check_table_size, report
from sklmort.surface import (
    Surface,
    YearWeights,
    check_evenly_spaced,
    filled_cells,
    information,
    parse_years,
    read_one_population,
    read_year_weights,
    shock_rows,
    sparse_ages,
    spikes,
    weights_of,
)
from sklmort.timeseries import bridge

# Rates of older ages scatter so much that they would hide a change of trend.
_OLDEST = 100
SHORTEST_REGIME = 5


class Detector(BaseEstimator, ABC):
    """Base class of the detectors."""

    switch_points_: Any
    year_weights: YearWeights
    robust: bool

    @abstractmethod
    def _detect(self, years: Array, trend: Array, surface: Surface | None) -> None: ...

    def fit(self, X: Any, y: None = None) -> Self:
        """Look for changes of drift.

        Parameters
        ----------
        X : Series, 1-D array, DataFrame or 2-D array
            A series by year, taken as it is: pass log rates or an index. Or one population's
            surface, whose trend is the mean log rate of the ages to 100 that are not sparse.
            Shock years are bridged by a straight line, or at the end cut off.
        y : None
            Not used: scikit-learn passes it.

        Returns
        -------
        self
        """
        if np.ndim(X) == 1:
            return self._fit_series(*_read_series(X))
        surface = read_one_population(X, "A detector")
        self._fit_surface(surface)
        for diagnostic in filled_cells(surface):
            report(diagnostic)
        return self

    def _fit_surface(self, surface: Surface) -> Self:
        surface = surface.weighted(weights_of(surface, read_year_weights(self.year_weights)))
        weights = surface.year_weights
        shocks = np.zeros(len(weights), dtype=bool)
        if check_flag("robust", self.robust) and np.count_nonzero(weights) > 2:
            shocks = shock_rows(surface, information(surface, weights), weights > 0)
        return self._fit_trend(surface.years, mean_log_rate(surface), weights, shocks, surface)

    def _fit_series(self, years: Array, values: Array) -> Self:
        given = read_year_weights(self.year_weights)
        weights = np.array([given.get(year, 1.0) for year in years.tolist()])
        shocks = spikes(values, weights > 0) & check_flag("robust", self.robust)
        return self._fit_trend(years, values, weights, shocks, None)

    def _fit_trend(
        self, years: Array, trend: Array, weights: Array, shocks: Array, surface: Surface | None
    ) -> Self:
        shocks = shocks & ~np.isin(years, list(read_year_weights(self.year_weights)))
        self.shock_years_, weights = years[shocks].tolist(), weights * ~shocks
        self._observed = pd.Series(trend, index=pd.Index(years, name="year"), name="trend")
        if not weights.any():
            raise ValueError("No year has any weight. Change year_weights.")
        first, last = np.flatnonzero(weights)[[0, -1]]
        self._rows, self._weights = slice(first, last + 1), weights[first : last + 1]
        years, trend = years[self._rows], self._mended(trend[:, None])[:, 0]
        self._detect(years, trend, surface)
        self.trend_ = pd.Series(trend, index=pd.Index(years, name="year"), name="trend")
        return self

    def _mended(self, values: Array) -> Array:
        """Return values (year, series) in the years examined, with the doubtful ones bridged."""
        values = values[self._rows]
        return values if (self._weights == 1).all() else bridge(values, self._weights).values


def mean_log_rate(surface: Surface) -> Array:
    """Return the trend that detectors examine: the mean over ages to 100 that are not sparse."""
    usable = ~sparse_ages(surface.rates) & (surface.ages <= _OLDEST)
    return (surface.log_rates[:, usable] if usable.any() else surface.log_rates).mean(axis=1)


def increments_of(levels: Array) -> Array:
    """Return differences over years, without the rounding errors that would pass for a pattern."""
    resolution = 1e-11 * max(np.abs(levels).max(), 1e-200)
    return np.round(np.diff(levels, axis=0) / resolution) * resolution


def _read_series(X: Any) -> tuple[Array, Array]:
    series = pd.Series(X, dtype=float)
    check_table_size(len(series), 1)
    series = series.set_axis(parse_years(series.index)).sort_index()
    if series.isna().all():
        raise ValueError("The series holds no values.")
    series = series.loc[series.first_valid_index() : series.last_valid_index()]
    if not np.isfinite(series).all():
        year = series.index[~np.isfinite(series)][0]
        raise ValueError(f"The series is {series[year]} in {year}. Fill it, or pass the surface.")
    check_evenly_spaced(series.index.to_numpy())
    return series.index.to_numpy(), series.to_numpy(copy=True)
