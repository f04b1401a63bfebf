"""The default forecaster."""

from typing import Any

from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.linear_model import Ridge

from sklmort.base import (
    JointForecaster,
    Projection,
    YearWeights,
    calendar,
    fit_inner,
    members,
    read_year_weights,
    with_parameters,
    with_spread_of,
)
from sklmort.compose import RegressorForecaster
from sklmort.ensemble._calibrated import CalibratedForecaster
from sklmort.surface import Panel
from sklmort.trend import LocalTrend

# From this many populations on, they are enough to train trees.
_MANY = 6


class AutoForecaster(JointForecaster):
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

    def _fit_jointly(self, surfaces: Panel) -> Projection:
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
        spread = fit_inner(CalibratedForecaster(trend, horizon=horizon), surfaces)
        parameters = {
            p: _parameters(own, members(spread)[p], len(surfaces))
            for p, own in members(centre).items()
        }
        return with_parameters(with_spread_of(centre.projection_, spread.projection_), parameters)

    def _released_whole(self) -> Projection:
        return with_spread_of(vars(self)["_centre"].projection_, vars(self)["_spread"].projection_)


def _parameters(centre: Any, spread: Any, n_populations: int) -> dict[str, Any]:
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
        "choices_": "; ".join(words for words, chosen in choices.items() if chosen),
    }
