"""The default forecaster."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.linear_model import Ridge

from sklmort._typing import Array
from sklmort.base._panel import Panel, PanelForecaster, fit_inner
from sklmort.base._year_weights import YearWeights, apply_year_weights
from sklmort.compose import RegressorForecaster
from sklmort.dynamic import LocalTrend
from sklmort.ensemble._calibrated import CalibratedForecaster

# From this many populations on, they are enough to train trees.
_MANY = 6


class AutoForecaster(PanelForecaster):
    """One good forecast with intervals that hold, from any table of mortality.

    The forecast is `LocalTrend`'s, which leaves out wars and pandemics, with slopes pulled halfway
    to the mean of the frame's populations. `RegressorForecaster` adds half of what a ridge
    regression learns from its past errors; with six populations or more, gradient boosting has an
    equal vote. `CalibratedForecaster` gives the uncertainty, from the trend's past errors. All that
    is learned comes from the frame: nothing is pretrained.

    Parameters
    ----------
    year_weights : mapping of year to weight, optional
        From 0 to 1. A year named here never counts as a shock, so ``{2020: 1}`` keeps 2020.

    Attributes
    ----------
    choices_ : str
        What was chosen, in words.
    shock_years_ : list of int
        The years left out.
    improvement_ : Series
        The first forecast years' yearly fall in the log rate, without cohort effects.
    trend_ : LocalTrend
        The fitted trend.

    References
    ----------
    Bates and Granger (1969), The combination of forecasts, Operational Research Quarterly 20.

    Examples
    --------
    >>> from sklmort import AutoForecaster
    >>> from sklmort.datasets import load_usa
    >>> 1918 in AutoForecaster().fit(load_usa("female")).shock_years_
    True
    """

    def __init__(self, *, year_weights: YearWeights = None) -> None:
        self.year_weights = year_weights

    def _fit_panel(self, panel: Panel) -> None:
        panel = {p: apply_year_weights(s, self.year_weights)[0] for p, s in panel.items()}
        trend = LocalTrend(pooling=0.5 * (len(panel) > 1), year_weights=self.year_weights)
        horizon = max(10 // next(iter(panel.values())).step, 2)
        learner: Any = Ridge(1000, fit_intercept=False)
        if len(panel) >= _MANY:
            trees = HistGradientBoostingRegressor(
                learning_rate=0.06,
                max_iter=60,
                max_leaf_nodes=15,
                min_samples_leaf=200,
                early_stopping=False,
                random_state=0,
            )
            learner = VotingRegressor([("ridge", learner), ("trees", trees)])
        corrected = RegressorForecaster(
            learner, estimator=trend, horizon=horizon, shrinkage=0.5, allow_rise=False
        )
        self._centre: Any = fit_inner(corrected, panel)
        self._spread = fit_inner(CalibratedForecaster(trend, horizon=horizon), panel)

    def _fit_member(self) -> None:
        self._own_centre = centre = self._centre._members()[self._population]
        self._own_spread = spread = self._spread._members()[self._population]
        self.trend_ = centre.estimator_
        self.fitted_rates_ = self.trend_._fitted()
        self.shock_years_ = self.trend_.shock_years_
        self.improvement_ = -self.trend_.slope_ / self._surface.step - centre.correction_
        n_populations = len(self._centre._members())
        learner = "ridge and boosting" if n_populations >= _MANY else "ridge"
        choices = {
            "local trend": True,
            "cohort effects": len(self.trend_.cohort_effects_),
            f"slopes pooled over {n_populations} populations": n_populations > 1,
            f"corrected by {learner}": centre.regressor_ is not None,
            f"intervals from the errors of {spread.n_origins_} origins": spread.n_origins_,
            "the trend's own intervals, as the history is short": not spread.n_origins_,
        }
        self.choices_ = "; ".join(words for words, chosen in choices.items() if chosen)

    def _central_path(self, n: int) -> Array:
        return self._own_centre._central_path(n)

    def _log_variance(self, n: int) -> Array | None:
        return self._own_spread._log_variance(n)

    def _noise_variance(self, central: Array) -> Array:
        return self._own_spread._noise_variance(central)

    def _n_filled(self) -> int:
        return self._own_centre._n_filled()

    def _panel_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        paths = self._spread._population_paths(lengths, n_paths, rng)
        return {p: paths[p] * self._centre._factors(p, n) for p, n in lengths.items()}
