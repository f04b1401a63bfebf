"""What the age–period–cohort family shares: the fit, its labels, and the forecast of cohorts."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklmort._numerics import fit_svd, named
from sklmort._utils import Array, Diagnostic, check_choice, check_count, check_number, report
from sklmort.base import INNER_WEIGHTS, LeastWeights
from sklmort.exceptions import ImplausibleForecastWarning
from sklmort.factor._fitting import Fit, Settings, cell_weights, make_likelihood
from sklmort.factor._indices import by_component, fit_index_model
from sklmort.factor._likelihood_forecaster import LikelihoodForecaster
from sklmort.factor._ridge import FEWEST_YEARS
from sklmort.factor._structure import Solution, Terms, cohort_numbers
from sklmort.families import LINKS, Family, Likelihood, choose_family
from sklmort.surface import Surface, YearWeights
from sklmort.switching import SwitchPoints
from sklmort.timeseries import ARIMA, has_gaussian_paths

# How far a held fit's log rates may lie from Lee–Carter's for 30 years, as a root mean square
# weighted by deaths; 0.1 is usual. A short fit is frail with few deaths, or an estimated β₀.
_TRIAL_YEARS, _WIDEST_GAP, _FRAIL_GAP, _FEW_DEATHS = 30, 1.0, 0.3, 25_000


class CohortForecaster(LikelihoodForecaster):
    """A subclass declares its ``_terms``."""

    _min_years = 5
    _cohort_method = "likelihood"

    def __init__(
        self,
        *,
        link: str = "log",
        family: str | Family | None = None,
        method: str = "likelihood",
        weights: Any = None,
        year_weights: YearWeights = None,
        clip_cohorts: int | None = None,
        index_model: Any = None,
        cohort_model: Any = None,
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
        max_iter: int = 200,
        tol: float = 1e-9,
    ) -> None:
        self.link = link
        self.family = family
        self.method = method
        self.weights = weights
        self.year_weights = year_weights
        self.clip_cohorts = clip_cohorts
        self.index_model = index_model
        self.cohort_model = cohort_model
        self.switch_points = switch_points
        self.future_switches = future_switches
        self.max_iter = max_iter
        self.tol = tol

    @abstractmethod
    def _terms(self, ages: Array) -> Terms: ...

    def _least_weights(self) -> LeastWeights:
        # The last year decides which cohorts are clipped, and which are forecast.
        return LeastWeights(*map(max, super()._least_weights(), INNER_WEIGHTS))

    def _criterion(self, surface: Surface) -> Family | Likelihood:
        self._death_family = choose_family(self.family, self.link)
        if self.method == "likelihood":
            surface.counts(type(self).__name__, 'method="least_squares"')
            return self._death_family
        if self.family is not None:
            raise ValueError('method="least_squares" has no family. Leave family out.')
        return make_likelihood(surface, None, self.link, self._cell_weights)

    def _settings(self) -> Settings:
        tolerance = check_number("tol", self.tol, 0, strict=True)
        return Settings(check_count("max_iter", self.max_iter), tolerance)

    def _fit(self, surface: Surface) -> None:
        check_choice("link", self.link, LINKS)
        check_choice("method", self.method, ("likelihood", "least_squares"))
        terms, clip = self._terms(surface.ages), self.clip_cohorts
        if self.cohort_model is not None and not terms.has_cohort:
            raise ValueError("This model has no cohort term. Leave cohort_model out.")
        if clip is None:
            spare = min(surface.rates.shape) - len(terms.period_loadings) - 2
            clip = int(np.clip(spare, 0, 3)) if terms.has_cohort else 0
        weights = cell_weights(surface, self.weights, clip) * self._year_weights[:, None]
        if terms.has_cohort and surface.deaths is not None and self.method == "likelihood":
            weights = _without_empty_cohorts(surface, weights)
        self._link, self._cell_weights = self.link, weights
        fit = self._maximize(terms, self._criterion(surface), surface, self._settings())

        solution = fit.solution
        self._level, self._loadings = solution.pattern, solution.loadings
        self._fit_index_model(self.index_model, solution.indices.T)
        self._has_cohort = terms.has_cohort
        if terms.static:
            self.age_pattern_ = pd.Series(solution.pattern, self.ages_)
        self.age_sensitivity_ = by_component(solution.loadings.T, self.ages_)
        self.period_index_ = by_component(solution.indices.T, self.years_)
        if terms.has_cohort:
            solution = self._fit_cohorts(fit, surface)
        self.fitted_rates_ = self._rates_of(solution, surface)
        if fit.trend_is_zero and self._settings().cohort_trend == "auto":
            self._check_held_fit(terms, surface)
        self._describe_fit(surface, fit.n_parameters if self.method == "likelihood" else None)

    def _fit_cohorts(self, fit: Fit, surface: Surface) -> Solution:
        """Fit the cohort model, and return the solution with a γ for every cohort of the data."""
        solution, used = fit.solution, np.flatnonzero(fit.used_cohorts)
        numbers = np.arange(len(solution.cohort_index))
        filled = np.interp(numbers, used, solution.cohort_index[used])
        self._known_cohorts, self._cohort_loading = filled[: used[-1] + 1], solution.cohort_loading
        history, model = self._known_cohorts[used[0] :, None], self.cohort_model
        if model is None and len(history) > 3:
            model = ARIMA((1, 1, 0), method=self._cohort_method)
        self.cohort_model_ = fit_index_model(model, history)

        first = surface.years[0] - surface.ages[-1] // surface.step * surface.step
        births = pd.Index(first + surface.step * numbers, name="cohort")
        self.cohort_index_ = pd.Series(np.where(fit.used_cohorts, filled, np.nan), births)
        self.cohort_sensitivity_ = pd.Series(solution.cohort_loading, self.ages_)
        self.cohort_trend_constrained_ = fit.trend_is_zero
        if unseen := len(numbers) - len(self._known_cohorts):
            filled[-unseen:] = np.ravel(self.cohort_model_.forecast(unseen))
        return replace(solution, cohort_index=filled)

    def _check_held_fit(self, terms: Terms, surface: Surface) -> None:
        """Without a trend in γ the forecast is near Lee–Carter's, unless the fit follows noise."""
        chosen = self.index_model is not None or self.cohort_model is not None
        if chosen or surface.deaths is None or self.method != "likelihood":
            return
        rows = np.flatnonzero(self._year_weights)
        n = min(2 * len(rows), max(_TRIAL_YEARS // surface.step, 1))
        pattern, index, loadings = fit_svd(surface.log_rates[rows])
        ahead = np.arange(1, n + 1)[:, None]
        later = index[-1] + ahead * (index[-1] - index[0]) / (rows[-1] - rows[0])
        deaths = np.nansum(surface.deaths[rows], axis=0)
        squares = (np.log(self._central_path(n)) - pattern - later @ loadings) ** 2
        is_short = len(rows) * surface.step < FEWEST_YEARS
        is_frail = is_short and (terms.free_cohort_loading or deaths.sum() < _FEW_DEATHS)
        is_far = np.average(squares, 1, deaths) ** 0.5 > (_FRAIL_GAP if is_frail else _WIDEST_GAP)
        if is_far.any():
            year = int(surface.years[-1] + surface.step * (is_far.argmax() + 1))
            simpler = "a constant cohort loading (variant H1), " * terms.free_cohort_loading
            text = (
                f"These data cannot tell {type(self).__name__}'s cohort effects from its trends by "
                f"age, so it gives no forecast from {year} on. Use {simpler}more years, LeeCarter "
                "or AutoForecaster."
            )
            report(Diagnostic(ImplausibleForecastWarning, text, year=year))

    def _future_rows(self, n: int) -> Array:
        return self._solution.indices.shape[1] + np.arange(n)

    def _future_cohorts(self, n: int) -> tuple[Array, int]:
        """Return each future cell's cohort, and how many cohorts must be forecast."""
        cohorts = cohort_numbers(self._surface, self._future_rows(n))
        return cohorts, int(cohorts.max()) + 1 - len(self._known_cohorts)

    def _central_predictor(self, n: int) -> Array:
        predictor = super()._central_predictor(n) + self._offset(self._future_rows(n))
        if self._has_cohort:
            cohorts, unseen = self._future_cohorts(n)
            index = np.append(self._known_cohorts, self.cohort_model_.forecast(unseen))
            predictor += self._cohort_loading * index[cohorts]
        return predictor

    def _random_predictor(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        predictor = super()._random_predictor(n, n_paths, rng)
        predictor += self._offset(self._future_rows(n))
        if self._has_cohort:
            cohorts, unseen = self._future_cohorts(n)
            drawn = self.cohort_model_.simulate(unseen, n_paths, named(rng, "cohorts"))
            index = np.hstack(
                [np.tile(self._known_cohorts, (n_paths, 1)), np.reshape(drawn, (n_paths, -1))]
            )
            predictor += self._cohort_loading * index[:, cohorts]
        return predictor

    def _log_variance(self, n: int) -> Array | None:
        variance = super()._log_variance(n)
        if variance is None or not self._has_cohort:
            return variance
        if not has_gaussian_paths(self.cohort_model_):
            return None
        cohorts, unseen = self._future_cohorts(n)
        own = np.append(0 * self._known_cohorts, self.cohort_model_.forecast_covariance(unseen))
        return variance + self._cohort_loading**2 * own[cohorts]


def _without_empty_cohorts(surface: Surface, weights: Array) -> Array:
    """Drop the cohorts without a death, whose γ would run to minus infinity."""
    cohorts = cohort_numbers(surface, np.arange(len(surface.years)))
    deaths = np.bincount(cohorts.ravel(), (weights * surface.counts("", "")[0]).ravel())
    return weights * (deaths > 0)[cohorts]
