"""The default forecaster."""

from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.linear_model import Ridge

from sklmort._checks import check_choice
from sklmort.base import (
    WHOLE_WEIGHTS,
    JointForecaster,
    LeastWeights,
    Projection,
    calendar,
    fit_inner,
    members,
    with_parameters,
    with_spread_of,
)
from sklmort.compose import RegressorForecaster
from sklmort.ensemble._calibrated import CalibratedForecaster
from sklmort.surface import Panel, YearWeights, read_year_weights
from sklmort.trend import LocalTrend, StateSpaceTrend

# From this many populations on, they are enough to train trees.
_MANY = 6


class _FadingErrors(CalibratedForecaster):
    """`LocalTrend`'s recent slopes give way to long-run ones, and so do their errors."""

    _lasting_years = 30.0


class AutoForecaster(JointForecaster):
    """One good forecast with intervals that hold, from any table of mortality.

    By default it is `StateSpaceTrend` with its default constants, and gives the same numbers. Use
    that class to tune them. Nothing is pretrained, and no learned correction is added, because none
    helped at both ten and thirty years.

    Parameters
    ----------
    method : {"state_space", "local_trend"}, default "state_space"
        The second is the default of release 0.1.0: `LocalTrend`, with slopes pulled halfway to the
        frame's mean; half of what `RegressorForecaster` learns from its past errors, by ridge
        regression and from six populations on by boosting too; and `CalibratedForecaster`'s bands.
    year_weights : mapping of year to weight, optional
        From 0 to 1. A year named here never counts as a shock, so ``{2020: 1}`` keeps 2020.

    Attributes
    ----------
    choices_ : str
        What was chosen, in words.
    shock_years_ : list of int
        The years whose excess does not pass into the trend.
    excess_ : Series
        Each year's deaths over the trend's, less 1; with ``"state_space"``.
    improvement_ : Series
        The first forecast years' yearly fall in the log rate, without cohort effects.
    trend_ : StateSpaceTrend or LocalTrend
        The fitted trend.

    References
    ----------
    See `StateSpaceTrend`. Bates and Granger (1969), The combination of forecasts, Operational
    Research Quarterly 20.

    Examples
    --------
    >>> from sklmort import AutoForecaster
    >>> from sklmort.datasets import load_usa
    >>> 1918 in AutoForecaster().fit(load_usa("female")).shock_years_
    True
    """

    def __init__(self, *, method: str = "state_space", year_weights: YearWeights = None) -> None:
        self.method = method
        self.year_weights = year_weights

    def _least_weights(self) -> LeastWeights | None:
        return WHOLE_WEIGHTS if self.method == "local_trend" else None

    def _fit_jointly(self, surfaces: Panel) -> Projection:
        check_choice("method", self.method, ("state_space", "local_trend"))
        if self.method == "local_trend":
            return self._fit_local_trend(surfaces)
        trend = fit_inner(StateSpaceTrend(year_weights=self.year_weights), surfaces)
        parameters = {p: _of_state_space(own, len(surfaces)) for p, own in members(trend).items()}
        return with_parameters(trend.projection_, parameters)

    def _fit_local_trend(self, surfaces: Panel) -> Projection:
        # The surfaces carry the weights; the trend need only know which years are never shocks.
        named = dict.fromkeys(read_year_weights(self.year_weights), 1.0) or None
        trend = LocalTrend(pooling=0.5 * (len(surfaces) > 1), year_weights=named)
        horizon = max(10 // next(iter(surfaces.values())).step, 2)
        learner: Any = Ridge(1000, fit_intercept=False)
        if len(surfaces) >= _MANY:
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
        centre = fit_inner(corrected, surfaces)
        spread = fit_inner(_FadingErrors(trend, horizon=horizon), surfaces)
        parameters = {
            p: _of_local_trend(own, members(spread)[p], len(surfaces))
            for p, own in members(centre).items()
        }
        return with_parameters(with_spread_of(centre.projection_, spread.projection_), parameters)

    def _released_whole(self) -> Projection:
        self.method = "local_trend"
        return with_spread_of(vars(self)["_centre"].projection_, vars(self)["_spread"].projection_)


def _of_state_space(trend: Any, n_populations: int) -> dict[str, Any]:
    choices = {
        "state-space trend": True,
        "cohort effects": len(trend.cohort_effects_),
        f"a trend shared by {n_populations} populations": n_populations > 1,
        f"a death counts as {trend.dispersion_:.3g}": abs(np.log(trend.dispersion_)) > np.log(2),
        "wider bands for a volatile history": trend.extra_volatility_,
    }
    return {
        "trend_": trend,
        "shock_years_": trend.shock_years_,
        "excess_": trend.excess_,
        "improvement_": -trend.slope_ / calendar(trend.projection_)[1],
        "choices_": _in_words(choices),
    }


def _in_words(choices: dict[str, Any]) -> str:
    return "; ".join(words for words, chosen in choices.items() if chosen)


def _of_local_trend(centre: Any, spread: Any, n_populations: int) -> dict[str, Any]:
    trend, learner = centre.estimator_, "ridge and boosting" if n_populations >= _MANY else "ridge"
    choices = {
        "local trend": True,
        "cohort effects": len(trend.cohort_effects_),
        f"slopes pooled over {n_populations} populations": n_populations > 1,
        f"corrected by {learner}": centre.regressor_ is not None,
        f"intervals from the errors of {spread.n_origins_} origins": spread.n_origins_,
        "the trend's own intervals, as the history is short": not spread.n_origins_,
    }
    return {
        "trend_": trend,
        "shock_years_": trend.shock_years_,
        "improvement_": -trend.slope_ / calendar(trend.projection_)[1] - centre.correction_,
        "choices_": _in_words(choices),
    }
