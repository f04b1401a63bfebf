"""Index forecasters that can run on the solver, and report how well they fit."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklmort._utils import Array
from sklmort.factor._fitting import Fit, Settings, fit_terms, make_likelihood
from sklmort.factor._indices import IndexForecaster
from sklmort.factor._statistics import goodness_of_fit
from sklmort.factor._structure import Solution, Terms, cohort_numbers
from sklmort.families import LINKS, Family, Likelihood, NegativeBinomial, Poisson, fit_dispersion
from sklmort.surface import Surface
from sklmort.timeseries import bridge

# The dispersion and the rates are nearly orthogonal, so a few rounds settle both.
_MOST_ROUNDS, _SETTLED = 30, 1e-3


class LikelihoodForecaster(IndexForecaster):
    """Adds the warning of no convergence and the likelihood's statistics."""

    def _maximize(
        self, terms: Terms, criterion: Family | Likelihood, surface: Surface, settings: Settings
    ) -> Fit:
        """Fit by a family's likelihood with ``_cell_weights``, or by another criterion."""
        if isinstance(criterion, Likelihood):
            fit = self._solve(terms, criterion, surface, settings)
        elif isinstance(criterion, NegativeBinomial) and criterion.dispersion is None:
            fit = self._solve_with_dispersion(terms, surface, settings)
        else:
            fit = self._solve_family(terms, criterion, surface, settings)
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

    def _solve_family(
        self, terms: Terms, family: Family, surface: Surface, settings: Settings
    ) -> Fit:
        self._death_family = family
        if isinstance(family, NegativeBinomial):
            self.dispersion_ = family.dispersion
        likelihood = make_likelihood(surface, family, self._link, self._cell_weights)
        return self._solve(terms, likelihood, surface, settings)

    def _solve_with_dispersion(self, terms: Terms, surface: Surface, settings: Settings) -> Fit:
        """From Poisson's fit, take turns at the dispersion and at the rates."""
        fit, before = self._solve_family(terms, Poisson(), surface, settings), np.inf
        counts, n_steps = (np.asarray(surface.deaths), np.asarray(surface.exposure)), fit.n_steps
        for _ in range(_MOST_ROUNDS):
            rates = self._rates_of(fit.solution, surface)
            dispersion = fit_dispersion(*counts, rates, np.asarray(self._cell_weights))
            # Measured against the variance of the most precise log rate.
            if settled := abs(dispersion - before) <= _SETTLED * (dispersion + 1 / counts[0].max()):
                break
            family, before = NegativeBinomial(dispersion), dispersion
            fit = self._solve_family(terms, family, surface, replace(settings, start=fit.solution))
            n_steps += fit.n_steps
        return replace(
            fit,
            n_parameters=fit.n_parameters + 1,
            n_steps=n_steps,
            converged=fit.converged and settled,
        )

    def _offset(self, rows: Array) -> Any:
        """Return a further, certain part of η in those rows."""
        return 0.0

    def _rates_of(self, solution: Solution, surface: Surface) -> Array:
        rows = np.arange(len(surface.years))
        predictor = solution.predictor(cohort_numbers(surface, rows)) + self._offset(rows)
        return LINKS[self._link].to_rates(predictor)

    def _describe_fit(self, surface: Surface, n_parameters: float | None) -> None:
        if n_parameters is not None:
            counted = self._death_family, self._cell_weights, n_parameters
            self.__dict__.update(goodness_of_fit(surface, self.fitted_rates_, *counted))
