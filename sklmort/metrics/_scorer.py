"""Metrics as scorers for searches and cross-validation."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

import sklmort.metrics._functions as functions
from sklmort._utils import check_choice, check_number
from sklmort.base import MortalityForecaster, Trial, check_no_target, parts_of
from sklmort.metrics._cells import Ages, compare
from sklmort.surface import concat_populations

_OF_RATES = (
    "log_rmse",
    "log_mae",
    "log_bias",
    "mape",
    "mase",
    "poisson_deviance",
    "life_expectancy_error",
)
_OF_BANDS = ("interval_coverage_distance", "interval_score", "interval_width")
_OF_PATHS = ("crps", "life_expectancy_crps", "life_expectancy_coverage_distance")
SCORED_PATHS = 200


@dataclass(frozen=True)
class ForecastScorer:
    """A metric as a callable ``scorer(estimator, X, y=None)``, for ``scoring=``.

    The forecast is scored against the test years as they are given: no transformer touches them.
    Higher is better, so the score is minus the metric; for bias, minus its size.

    Parameters
    ----------
    metric : str or callable, default "log_rmse"
        The name of a function in `sklmort.metrics`. A coverage is scored by its distance from
        ``level``, as ``"interval_coverage_distance"`` or ``"life_expectancy_coverage_distance"``.
        Or a loss ``metric(observed, predicted)`` of two Series, the rates of the cells with deaths.
    ages : (first, last) or list of int, optional
        The ages to score. Fix them when a search varies the ages fitted.
    level : float, default 0.95
        The level of the band, for the interval metrics; for a fuzzy band, the coverage wanted.
    band : {"interval", "fuzzy"}, default "interval"
        Whether those score ``predict_interval`` or a cut from ``predict_fuzzy``.
    alpha : float, default 0
        That cut's membership. For a calibrated model, give 1 − ``level``.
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

    metric: str | Callable[[pd.Series, pd.Series], float] = "log_rmse"
    _: KW_ONLY
    ages: Ages = None
    level: float = 0.95
    band: str = "interval"
    alpha: float = 0.0
    age: int | None = None

    def __post_init__(self) -> None:
        name = self._name
        if name in ("interval_coverage", "life_expectancy_coverage"):
            raise ValueError(
                "More coverage is not better, so a scorer gives minus its distance from level. "
                f'Write "{name}_distance". For the coverage itself, use backtest.'
            )
        if isinstance(self.metric, str) or not callable(self.metric):
            check_choice("metric", self.metric, _OF_RATES + _OF_BANDS + _OF_PATHS)
        check_number("level", self.level, 0, 1, strict=True)
        check_choice("band", self.band, ("interval", "fuzzy"))
        if check_number("alpha", self.alpha, 0, 1) and self.band != "fuzzy":
            raise ValueError('alpha chooses a cut of a fuzzy band. Give band="fuzzy" too.')
        level = 0.95 if name == "life_expectancy_coverage_distance" else self.level
        if (level, self.band) != (0.95, "interval") and name not in _OF_BANDS:
            raise ValueError(f"{self.metric} has no band. Leave level and band out.")
        if self.age is not None and not name.startswith("life_expectancy"):
            raise ValueError(f"{self.metric} is not of life expectancy. Leave age out.")

    @property
    def _name(self) -> str:
        """The name of one of our metrics, also if it came as the function; else empty."""
        if getattr(self.metric, "__module__", None) == functions.__name__:
            return self.metric.__name__  # type: ignore[union-attr]
        return self.metric if isinstance(self.metric, str) else ""

    def __call__(self, estimator: Any, X: Any, y: None = None) -> float:
        """Score a fitted forecaster, pipeline or search on the years in X."""
        if isinstance(last := [*parts_of(estimator)][-1], MortalityForecaster):
            check_is_fitted(last)
        check_no_target(X, y)
        trial = Trial(estimator, X)
        trial.warn_of_untested()
        if not self._name:
            pairs = {
                p: own.as_series() for p, own in compare(trial, [trial.rates], self.ages).items()
            }
            sides = ({p: pair[side] for p, pair in pairs.items()} for side in (0, 1))
            cells = (own[None] if None in own else concat_populations(own, axis=0) for own in sides)
            return -float(self.metric(*cells))  # type: ignore[operator]
        name = self._name.removesuffix("_distance")
        arguments: dict[str, Any] = {"ages": self.ages} | (
            {} if self.age is None else {"age": self.age}
        )
        if name in ("interval_score", "life_expectancy_coverage"):
            arguments["level"] = self.level
        if name == "mase":
            if trial.training is None:
                raise ValueError(
                    "mase needs the training table, which this estimator has not kept. "
                    "Put it in sklmort.pipeline.make_pipeline, or use backtest."
                )
            arguments["training"] = trial.training
        found = getattr(functions, name)(trial, self._forecast(trial), **arguments)
        return -abs(found - self.level * name.endswith("coverage"))

    def _forecast(self, trial: Trial) -> pd.DataFrame:
        forecaster, horizon = trial.forecaster, trial.horizon
        if self._name in _OF_RATES:
            return trial.rates
        if not trial.is_ours:
            raise ValueError(
                f"{type(forecaster).__name__} is scored as a point forecast. Choose a metric of "
                "rates, or derive it from sklmort.base.MortalityForecaster."
            )
        if self._name in _OF_PATHS:
            return forecaster.simulate(
                horizon, n_paths=SCORED_PATHS, observation_noise=True, random_state=0
            )
        if self.band == "interval":
            return forecaster.predict_interval(horizon, level=self.level)
        if not hasattr(forecaster, "predict_fuzzy"):
            raise ValueError(f'{forecaster!r} has no fuzzy band. Use band="interval".')
        return forecaster.predict_fuzzy(horizon, alpha=self.alpha)
