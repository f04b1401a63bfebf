"""The Hyndman–Ullah functional model."""

from typing import Any

import numpy as np
import pandas as pd

from sklmort._numerics import principal_components
from sklmort._utils import check_count, check_number
from sklmort.factor._indices import IndexForecaster, by_component
from sklmort.preprocessing import smooth_curves
from sklmort.surface import Surface, YearWeights
from sklmort.switching import SwitchPoints


class HyndmanUllah(IndexForecaster):
    """Each year's curve is smoothed over age, and the curves' principal components are forecast.

    ln m(x, t) = a(x) + Σ bⱼ(x) kⱼ(t) + noise, with a and each b smooth, and each b of length 1.

    Parameters
    ----------
    n_components : int, default 6
        The most components; a small table may hold fewer.
    smoothing : float, default 1000
        The ``age_penalty`` of `sklmort.preprocessing.Smoother`.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.
    index_model : index model, optional
        For all k; by default ``RandomWalkWithDrift()``. The paper's is near to ``AutoARIMA()``.
    switch_points : list of int, "average", "auto" or detector, optional
        The years from which the model is fitted afresh. Forecasts continue the last regime.
    future_switches : bool, optional
        As in `sklmort.LeeCarter`.

    Attributes
    ----------
    age_pattern_, age_sensitivity_, period_index_
        a, and a column of b and of k for each component.
    explained_variance_ratio_ : Series
        Each component's share of the smoothed curves' variance.
    index_model_, switch_points_, regimes_
        As in `LeeCarter`.

    References
    ----------
    Hyndman and Ullah (2007), Robust forecasting of mortality and fertility rates: a functional
    data approach, Computational Statistics and Data Analysis 51.

    Examples
    --------
    >>> from sklmort import HyndmanUllah
    >>> from sklmort.datasets import load_denmark
    >>> bool(HyndmanUllah().fit(load_denmark()).explained_variance_ratio_[1] > 0.8)
    True
    """

    def __init__(
        self,
        *,
        n_components: int = 6,
        smoothing: float = 1000.0,
        year_weights: YearWeights = None,
        index_model: Any = None,
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
    ) -> None:
        self.n_components = n_components
        self.smoothing = smoothing
        self.year_weights = year_weights
        self.index_model = index_model
        self.switch_points = switch_points
        self.future_switches = future_switches

    def _fit(self, surface: Surface) -> None:
        most, weights = check_count("n_components", self.n_components), self._year_weights
        curves = smooth_curves(surface, check_number("smoothing", self.smoothing, 0, 1e12))
        pattern, indices, sensitivity = principal_components(curves, most, weights)

        self.age_pattern_ = pd.Series(pattern, index=self.ages_)
        self.age_sensitivity_ = by_component(sensitivity.T, self.ages_)
        self.period_index_ = by_component(indices, self.years_)
        shares = weights @ indices**2 / max((weights @ (curves - pattern) ** 2).sum(), 1e-300)
        self.explained_variance_ratio_ = pd.Series(
            shares, pd.RangeIndex(1, len(shares) + 1, name="component")
        )
        self.fitted_rates_ = np.exp(pattern + indices @ sensitivity)
        self._level, self._loadings = pattern, sensitivity
        self._fit_index_model(self.index_model, indices)
