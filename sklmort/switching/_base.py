"""What the detectors share: a series or a surface in, and a trend to look at."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from sklmort._diagnostics import report
from sklmort._limits import check_table_size
from sklmort._typing import Array
from sklmort.surface import (
    Surface,
    check_evenly_spaced,
    filled_cells,
    parse_years,
    read_one_population,
    sparse_ages,
)

# Rates of older ages scatter so much that they would hide a change of trend.
_OLDEST = 100


class Detector(BaseEstimator, ABC):
    """Base class of the detectors."""

    switch_points_: Any

    @abstractmethod
    def _detect(self, years: Array, trend: Array, surface: Surface | None) -> None: ...

    def fit(self, X: Any, y: None = None) -> Self:
        """Look for changes of drift.

        Parameters
        ----------
        X : Series, 1-D array, DataFrame or 2-D array
            A series by year, taken as it is: pass log rates or an index. Or one population's
            surface, whose trend is the mean log rate of the ages to 100 that are not sparse.
        y : None
            Not used: scikit-learn passes it.

        Returns
        -------
        self
        """
        if np.ndim(X) == 1:
            return self._fit_trend(*_read_series(X), None)
        surface = read_one_population(X, "A detector")
        self._fit_surface(surface)
        for diagnostic in filled_cells(surface):
            report(diagnostic)
        return self

    def _fit_surface(self, surface: Surface) -> Self:
        usable = ~sparse_ages(surface.rates) & (surface.ages <= _OLDEST)
        logs = surface.log_rates[:, usable] if usable.any() else surface.log_rates
        return self._fit_trend(surface.years, logs.mean(axis=1), surface)

    def _fit_trend(self, years: Array, trend: Array, surface: Surface | None) -> Self:
        self._detect(years, trend, surface)
        self.trend_ = pd.Series(trend, index=pd.Index(years, name="year"), name="trend")
        return self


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
