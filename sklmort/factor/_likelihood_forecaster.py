"""Index forecasters that can run on the solver, and report how well they fit."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklmort.base._indices import IndexForecaster
from sklmort.base._likelihood import Likelihood
from sklmort.base._regimes import RegimeForecaster
from sklmort.base._residuals import goodness_of_fit, information_criteria
from sklmort.factor._fitting import Fit, Settings, fit_terms
from sklmort.factor._structure import Terms
from sklmort.surface import Surface
from sklmort.timeseries._bridge import bridge

_ADDITIVE = ("deviance_", "log_likelihood_", "n_parameters_", "n_observations_")


class LikelihoodForecaster(RegimeForecaster, IndexForecaster):
    """Adds warm starts, the warning of no convergence, and the likelihood's statistics."""

    def _maximize(
        self, terms: Terms, likelihood: Likelihood, surface: Surface, settings: Settings
    ) -> Fit:
        if (
            self._warm_start is not None
            and self._warm_start._surface.rates.shape == surface.rates.shape
        ):
            settings = replace(settings, start=self._warm_start._solution)
        fit = self._solve(terms, likelihood, surface, settings)
        self._solution, self.n_iter_, self.converged_ = fit.solution, fit.n_steps, fit.converged
        if not fit.converged:
            self._warn(
                f"{type(self).__name__} did not converge in {fit.n_steps} steps. "
                "Fit fewer terms, leave out ages with few deaths, or clip more cohorts.",
                ConvergenceWarning,
            )
        indices = bridge(fit.solution.indices.T, fit.used_years.astype(float)).values.T
        return replace(fit, solution=replace(fit.solution, indices=indices))

    def _solve(
        self, terms: Terms, likelihood: Likelihood, surface: Surface, settings: Settings
    ) -> Fit:
        return fit_terms(terms, likelihood, surface, settings)

    def _describe_fit(self, surface: Surface, weights: Any, n_parameters: float | None) -> None:
        self._cell_weights = weights
        if n_parameters is not None:
            rates = np.asarray(self.fitted_rates_)
            self.__dict__.update(goodness_of_fit(surface, rates, self._link, weights, n_parameters))

    def _join_regimes(self, regimes: list[Any]) -> None:
        super()._join_regimes(regimes)
        self._cell_weights = np.zeros(self._surface.rates.shape)
        for regime in regimes:
            self._cell_weights[np.isin(self._surface.years, regime._surface.years)] = (
                regime._cell_weights
            )
        if hasattr(self, "converged_"):
            self.converged_ = all(regime.converged_ for regime in regimes)
        if hasattr(self, "deviance_"):
            totals = [sum(getattr(regime, name) for regime in regimes) for name in _ADDITIVE]
            self.__dict__.update(information_criteria(*totals))
