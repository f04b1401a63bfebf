"""What the five fuzzy models share: Y = A + B K in some algebra."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sklmort._numerics import fit_svd
from sklmort._utils import Array, check_choice
from sklmort.base import WHOLE_WEIGHTS, LeastWeights, Projection, predict_fuzzy
from sklmort.factor import IndexForecaster, fit_index_model
from sklmort.fuzzy._calibration import calibrate
from sklmort.fuzzy._criteria import Criterion, Parameters
from sklmort.fuzzy._fuzzifiers import Fuzzifier, make_fuzzifier
from sklmort.fuzzy._projection import Problem
from sklmort.surface import Panel, Surface, YearWeights, naming
from sklmort.switching import SwitchPoints


class FuzzyForecaster(IndexForecaster):
    """The centre of a log rate is a + ``_factor`` b k; a subclass gives its spread."""

    _criterion: ClassVar[Criterion]
    _factor: ClassVar[int] = 1

    def __init__(
        self,
        *,
        fuzzification: str | Fuzzifier = "linear",
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
        index_model: Any = None,
        year_weights: YearWeights = None,
        spread_forecast: str = "widening",
    ) -> None:
        self.fuzzification = fuzzification
        self.switch_points = switch_points
        self.future_switches = future_switches
        self.index_model = index_model
        self.year_weights = year_weights
        self.spread_forecast = spread_forecast

    @staticmethod
    @abstractmethod
    def _spread(b: Array, s_a: Array, s_b: Array, k: Array, s_k: Array) -> Array: ...

    predict_fuzzy = predict_fuzzy

    def _least_weights(self) -> LeastWeights:
        # Neither the fuzzifiers nor the criteria weigh years.
        return WHOLE_WEIGHTS

    def _project(self, surfaces: Panel) -> Projection:
        check_choice("spread_forecast", self.spread_forecast, ("widening", "book", "calibrated"))
        if self.spread_forecast != "calibrated":
            return super()._project(surfaces)
        plain = clone(self).set_params(spread_forecast="widening")
        whole = plain._project(surfaces)

        def calibrated(population: Hashable, _: Any) -> dict[str, Any]:
            with naming(population):
                return calibrate(plain, surfaces[population], whole.only(population))

        return whole.changed(calibrated)

    def _spread_in(self, years: Array, alpha: float = 0.0) -> Array:
        steps = self._surface.steps_to(years)
        n = int(steps.max())
        s_k = np.reshape(self.spread_model_.forecast(n), (n, 1))
        _, b, s_a, s_b = self._by_age.T
        spreads = self._spread(b, s_a, s_b, self._central_index(n), s_k)
        if self.spread_forecast == "widening":
            spreads = np.maximum.accumulate(np.maximum(spreads, self._least_spread), axis=0)
        return (1 - alpha) * spreads[steps - 1]

    def _fit(self, surface: Surface) -> None:
        self._by_age, by_year = self._fit_parameters(surface)
        a, b, s_a, s_b = self._by_age.T
        fitted = np.maximum(self._spread(b, s_a, s_b, by_year[:, :1], by_year[:, 1:]), 0.0)
        self.age_pattern_, self.age_pattern_spread_ = (pd.Series(v, self.ages_) for v in (a, s_a))
        self.age_sensitivity_, self.age_sensitivity_spread_ = (
            pd.Series(v, self.ages_) for v in (b, s_b)
        )
        self.period_index_, self.period_index_spread_ = (
            pd.Series(v, self.years_) for v in by_year.T
        )
        self._level, self._loadings = a, self._factor * b[None]
        self.fitted_rates_ = np.exp(a + by_year[:, :1] @ self._loadings)
        misses = np.abs(surface.log_rates - np.log(self.fitted_rates_)).mean(axis=0)
        self._least_spread = np.max([fitted[-1], fitted.mean(axis=0), misses], axis=0)
        self._fit_index_model(self.index_model, by_year[:, :1])
        self.spread_model_ = fit_index_model(self.index_model, by_year[:, 1:], self._year_weights)

    def _fuzzify(self, surface: Surface) -> Array:
        self.fuzzifier_ = make_fuzzifier(self.fuzzification)._fit_surface(surface)
        return self.fuzzifier_.spreads_.to_numpy()

    def _fit_parameters(self, surface: Surface) -> Parameters:
        logs, spreads = surface.log_rates, self._fuzzify(surface)
        problem, index = Problem(self._criterion, logs, spreads), fit_svd(logs).indices[:, 0]
        # The criteria have more than one basin: the index's spread may widen or narrow.
        size, ramp = spreads.sum(axis=1).mean() / 4, np.linspace(0, 1, len(index))
        starts = [
            np.column_stack([index / self._factor, size * shape]) for shape in (ramp, 1 - ramp)
        ]
        fits = sorted(map(problem.minimize, starts), key=lambda fit: fit[1])
        scalable = [fit for fit in fits if _can_sum_to_one(fit[0].by_age[:, 1])]
        (by_age, by_year), _, converged = (scalable or fits)[0]
        if not scalable:
            message = "Rising and falling ages cancel, so no minimum has Σ b = 1. Try fewer ages."
            self._warn(message, ConvergenceWarning)
        elif not converged:
            self._warn("The fuzzy criterion did not converge. Try fewer ages.", ConvergenceWarning)

        scale = by_age[:, 1].sum() if scalable else 1.0
        parameters = Parameters(by_age / [1, scale, 1, scale], by_year * scale)
        self.criterion_ = self._criterion.value(parameters, logs, spreads)
        return parameters


def _can_sum_to_one(sensitivity: Array) -> bool:
    return bool(sensitivity.sum() > 1e-3 * np.abs(sensitivity).sum())
