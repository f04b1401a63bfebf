"""Metrics as scorers for searches and cross-validation."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

import sklmort.metrics._functions as functions
from sklmort._utils import check_choice, check_number
from sklmort.base import (
    final_forecaster,
    label_array,
    scorable,
    transform_truth,
)
from sklmort.metrics._cells import Ages

_OF_RATES = ("log_rmse", "log_mae", "log_bias", "poisson_deviance", "life_expectancy_error")
_OF_BANDS = ("interval_coverage", "interval_score", "interval_width")
_OF_PATHS = ("crps", "life_expectancy_crps", "life_expectancy_coverage")
SCORED_PATHS = 200


@dataclass(frozen=True)
class ForecastScorer:
    """A metric as a callable ``scorer(estimator, X, y=None)``, for ``scoring=``.

    Higher is better, so the score is minus the metric; for bias, minus its size; and for
    coverage, minus its distance from ``level``. The test years go through the estimator's
    transformers first.

    Parameters
    ----------
    metric : str, default "log_rmse"
        The name of a function in `sklmort.metrics`.
    ages : (first, last) or list of int, optional
        The ages to score. Fix them when a search varies the ages fitted.
    level : float, default 0.95
        The level of the band, for the interval metrics; for a fuzzy band, the coverage wanted.
    band : {"interval", "fuzzy"}, default "interval"
        Whether those score ``predict_interval`` or the support from ``predict_fuzzy``.
    age : int, optional
        For the metrics of life expectancy; by default the first age scored.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.metrics import ForecastScorer
    >>> from sklmort.model_selection import RollingOrigin
    >>> GridSearchCV(
    ...     LeeCarter(),
    ...     {"jump_off": ["fitted", "observed"]},
    ...     scoring=ForecastScorer("log_mae", ages=(55, 89)),
    ...     cv=RollingOrigin(horizon=5),
    ... ).fit(load_denmark()).best_params_
    {'jump_off': 'observed'}
    """

    metric: str = "log_rmse"
    _: KW_ONLY
    ages: Ages = None
    level: float = 0.95
    band: str = "interval"
    age: int | None = None

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, _OF_RATES + _OF_BANDS + _OF_PATHS)
        check_number("level", self.level, 0, 1, strict=True)
        check_choice("band", self.band, ("interval", "fuzzy"))
        level = 0.95 if self.metric == "life_expectancy_coverage" else self.level
        if (level, self.band) != (0.95, "interval") and self.metric not in _OF_BANDS:
            raise ValueError(f"{self.metric} has no band. Leave level and band out.")
        if self.age is not None and not self.metric.startswith("life_expectancy"):
            raise ValueError(f"{self.metric} is not of life expectancy. Leave age out.")

    def __call__(self, estimator: Any, X: Any, y: None = None) -> float:
        """Score a fitted forecaster, pipeline or search on the years in X."""
        forecaster = final_forecaster(estimator)
        check_is_fitted(forecaster)
        truth = label_array(
            transform_truth(estimator, X), forecaster, *forecaster.projection_.calendar
        )
        years = [test.years for test in scorable(forecaster, truth).values()]
        if not years:
            raise ValueError("There is nothing to score: the test years hold no deaths.")
        horizon = pd.DataFrame(index=sorted(set().union(*years)))
        return self._score(forecaster, truth, horizon)

    def _score(self, forecaster: Any, truth: pd.DataFrame, horizon: pd.DataFrame) -> float:
        metric = getattr(functions, self.metric)
        if self.age is not None:
            metric = partial(metric, age=self.age)
        if self.metric in _OF_RATES:
            return -abs(metric(truth, forecaster.predict(horizon), ages=self.ages))
        if self.metric in _OF_PATHS:
            paths = forecaster.simulate(
                horizon, n_paths=SCORED_PATHS, observation_noise=True, random_state=0
            )
            if self.metric == "life_expectancy_coverage":
                return -abs(metric(truth, paths, level=self.level, ages=self.ages) - self.level)
            return -metric(truth, paths, ages=self.ages)
        if self.band == "interval":
            band = forecaster.predict_interval(horizon, level=self.level)
        elif hasattr(forecaster, "predict_fuzzy"):
            band = forecaster.predict_fuzzy(horizon)
        else:
            raise ValueError(f'{forecaster!r} has no fuzzy band. Use band="interval".')
        if self.metric == "interval_score":
            return -metric(truth, band, level=self.level, ages=self.ages)
        target = self.level if self.metric == "interval_coverage" else 0.0
        return -abs(metric(truth, band, ages=self.ages) - target)
