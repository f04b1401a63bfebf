"""Forecasters whose future is that of a few indices."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._utils import Array
from sklmort.base import (
    ANY_WEIGHTS,
    INNER_WEIGHTS,
    WHOLE_WEIGHTS,
    LeastWeights,
    MortalityForecaster,
    Projection,
    predict_index,
    project_switching,
)
from sklmort.factor._regimes import project_regimes
from sklmort.families import LINKS, Family, Poisson, bounded_exp
from sklmort.surface import Panel, Surface
from sklmort.switching import uses_detector
from sklmort.timeseries import MarkovSwitchingDrift, RandomWalkWithDrift, bridge, has_gaussian_paths


def fit_index_model(index_model: Any, values: Array, weights: Array | None = None) -> Any:
    """Fit a copy of the index model, by default a random walk, to values (year, index)."""
    if index_model is None:
        model = RandomWalkWithDrift()
    elif isinstance(index_model, type) or not hasattr(index_model, "forecast"):
        raise ValueError(
            f"index_model is {index_model!r}. Give an object with fit, forecast and simulate, "
            "such as sklmort.timeseries.AutoARIMA()."
        )
    else:
        model = clone(index_model, safe=False)
    settings = {"sample_weight": weights} if isinstance(model, RandomWalkWithDrift) else {}
    if weights is not None and not settings:
        # Other models take no weights, and see the doubtful years as a random walk mends them.
        values = bridge(values, weights).values
    model.fit(values[:, 0] if values.shape[1] == 1 else values, **settings)
    return model


def index_weights(index_model: Any) -> LeastWeights:
    """Return the weights that an index model takes: only a random walk can doubt its last value."""
    return ANY_WEIGHTS if isinstance(index_model, RandomWalkWithDrift | None) else INNER_WEIGHTS


def by_component(values: Array, index: pd.Index) -> pd.Series | pd.DataFrame:
    """Label (row, component) values: a Series if there is one component, else numbered from 1."""
    if values.shape[1] == 1:
        return pd.Series(values[:, 0], index=index)
    return pd.DataFrame(values, index, _components(values.shape[1]))


def _components(n: int) -> pd.Index:
    return pd.RangeIndex(1, n + 1, name="component")


class IndexForecaster(MortalityForecaster):
    """Future rates, on the link's scale, are ``_level + indices @ _loadings``.

    ``_fit`` sets ``index_model_``, ``_level`` (age,) and ``_loadings`` (index, age).
    """

    index_model_: Any
    _level: Array
    _loadings: Array
    _surface: Surface
    _year_weights: Array
    _link = "log"
    # How residuals are defined, for the models that are not Poisson with equal weights.
    _death_family: Family = Poisson()
    _cell_weights: Array | float = 1.0

    predict_index = predict_index

    def _project(self, surfaces: Panel) -> Projection:
        return project_switching(self, surfaces, project_regimes, regimes_are_apart=True)

    def _least_weights(self) -> LeastWeights:
        if uses_detector(getattr(self, "switch_points", None)):
            return WHOLE_WEIGHTS
        return index_weights(getattr(self, "index_model", None))

    def _index_in(self, years: Array) -> pd.Series | pd.DataFrame:
        steps = self._surface.steps_to(years)
        values = self._central_index(int(steps.max()))[steps - 1]
        return self._label_index(values, pd.Index(years, name="year"))

    def _fit_index_model(self, index_model: Any, values: Array) -> None:
        """Set ``index_model_``, and show its drift and volatility as the forecaster's own."""
        self.index_model_ = fit_index_model(index_model, values, self._year_weights)
        if isinstance(self.index_model_, MarkovSwitchingDrift):
            self.index_model_.regime_probabilities_.index = self.years_[1:]
            self.regime_probabilities_ = self.index_model_.regime_probabilities_
            self.drift_ = by_component(
                self.index_model_.drift_.reshape(self.index_model_.n_regimes, -1),
                self.regime_probabilities_.columns,
            )
            return
        for name in ("drift_", "volatility_"):
            if hasattr(self.index_model_, name):
                own = np.ravel(getattr(self.index_model_, name))
                setattr(
                    self,
                    name,
                    own.item() if own.size == 1 else pd.Series(own, _components(own.size)),
                )

    def _label_index(self, values: Array, years: pd.Index) -> pd.Series | pd.DataFrame:
        return by_component(values, years)

    def _central_index(self, n: int) -> Array:
        return np.reshape(self.index_model_.forecast(n), (n, -1))

    def _random_index(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        return np.reshape(self.index_model_.simulate(n, n_paths, rng), (n_paths, n, -1))

    def _central_predictor(self, n: int) -> Array:
        return self._level + self._central_index(n) @ self._loadings

    def _random_predictor(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        indices = self._random_index(n, n_paths, rng).reshape(n_paths * n, -1)
        predictor = np.dot(indices, self._loadings)
        predictor += self._level
        return predictor.reshape(n_paths, n, -1)

    def _central_path(self, n: int) -> Array:
        return LINKS[self._link].to_rates(self._central_predictor(n))

    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        predictor = self._random_predictor(n, n_paths, rng)
        if self._link == "log":
            return bounded_exp(predictor, out=predictor)
        return LINKS[self._link].to_rates(predictor)

    def _log_variance(self, n: int) -> Array | None:
        if self._link != "log" or not has_gaussian_paths(self.index_model_):
            return None
        covariance = self.index_model_.forecast_covariance(n)
        return np.maximum(((covariance @ self._loadings) * self._loadings).sum(axis=1), 0.0)
