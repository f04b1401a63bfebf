"""From a surface and a model's terms to its constrained maximum-likelihood fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import check_count, list_words
from sklmort._typing import Array
from sklmort.base._likelihood import Binomial, Gaussian, Likelihood, Poisson, to_predictor
from sklmort.factor._solver import Solver
from sklmort.factor._structure import Solution, Terms, cohort_constraints, cohort_numbers
from sklmort.surface import Surface
from sklmort.surface._validation import as_frame, read_labelled

# In η a year. Mortality improves more slowly, so a steeper trend in γ only cancels one in κ.
_STEEPEST_COHORT_TREND = 0.05
# The tolerance of a stage that only prepares the next: one Newton step is mostly enough.
_ROUGHLY = 1.0


@dataclass(frozen=True)
class Settings:
    """How to fit; ``start`` is a seed for random starting values, or an earlier solution."""

    max_iter: int = 200
    tolerance: float = 1e-9
    cohort_trend: str = "free"
    start: int | Solution | None = None


@dataclass(frozen=True)
class Fit:
    """The solution, which of its years and cohorts had data, and how it was reached."""

    solution: Solution
    used_years: Array
    used_cohorts: Array
    n_parameters: int
    n_steps: int
    converged: bool
    trend_is_zero: bool


def make_likelihood(
    surface: Surface, link: str, weights: Any, method: str, instead: str
) -> Likelihood:
    """Return the cells' likelihood; ``method`` and ``instead`` word the error without counts."""
    if method == "least_squares":
        return Gaussian(to_predictor(np.exp(surface.log_rates), link), weights)
    deaths, exposure = surface.counts(method, instead)
    return (Poisson if link == "log" else Binomial)(deaths, exposure, weights, surface.filled_rates)


def cell_weights(surface: Surface, given: Any, clip_cohorts: int) -> Array:
    """Return the weights (year, age): the user's, and zero in the oldest and youngest cohorts."""
    cohorts = cohort_numbers(surface, np.arange(len(surface.years)))
    clip = check_count("clip_cohorts", clip_cohorts, 0)
    weights = ((cohorts >= clip) & (cohorts <= cohorts.max() - clip)).astype(float)
    if given is not None:
        if not isinstance(given, pd.DataFrame) and np.shape(given) != weights.shape:
            raise ValueError(
                f"weights has shape {np.shape(given)}, and the data {weights.shape}. "
                "Give a DataFrame by year and age, which serves every fold."
            )
        if isinstance(given, pd.DataFrame):
            given = read_labelled(given).reindex(index=surface.years, columns=surface.ages)
        weights = weights * as_frame(given).fillna(1.0).to_numpy()
    if (weights < 0).any() or not weights.any(axis=0).all():
        raise ValueError(
            f"Weights must be 0 or more, and leave a cell at every age; at age "
            f"{list_words(surface.ages[(weights < 0).any(axis=0) | ~weights.any(axis=0)])} they "
            "do not. Change weights or clip_cohorts, or drop the ages."
        )
    return weights


def fit_terms(terms: Terms, likelihood: Likelihood, surface: Surface, settings: Settings) -> Fit:
    """Maximise the likelihood under the standard identifying constraints."""
    if len(terms.free) > (most := min(len(surface.years) - 1, len(surface.ages))):
        raise ValueError(
            f"{len(terms.free)} free loadings are too many: this table holds {most}. Use fewer."
        )
    cohorts = cohort_numbers(surface, np.arange(len(surface.years)))
    has_data = likelihood.start_information > 0
    used_years = has_data.sum(axis=1) > 0
    if terms.cohort_loading is not None:
        has_data = has_data & (terms.cohort_loading != 0)
    used = (
        np.bincount(cohorts[has_data], minlength=cohorts.max() + 1)[
            : None if terms.has_cohort else 0
        ]
        > 0
    )
    degree = terms.absorbed_degree(surface.ages)
    identifying = cohort_constraints(surface, used, degree)
    has_ridge = terms.has_cohort and degree == 0 and bool(terms.free)
    constraints = identifying
    if has_ridge and used.sum() > 1:
        trend = _trend_weights(np.bincount(cohorts.ravel(), likelihood.start_information.ravel()))
        constraints = np.column_stack([identifying, trend / np.linalg.norm(trend)])

    def on_the_ridge(solution: Solution, margin: float = 2.0) -> bool:
        slope = trend @ solution.cohort_index * solution.cohort_loading.mean() / surface.step
        return settings.cohort_trend == "auto" and abs(slope) > margin * _STEEPEST_COHORT_TREND

    solver = Solver(terms, likelihood, cohorts, settings.max_iter)
    warm = settings.start if isinstance(settings.start, Solution) else None
    seed = None if isinstance(settings.start, Solution) else settings.start
    cold, is_done = None, False
    if constraints is not identifying and settings.cohort_trend != "zero":
        if warm is None and terms.free_cohort_loading:
            simpler = replace(terms, cohort_loading=np.ones(len(surface.ages)))
            warm = fit_terms(simpler, likelihood, surface, settings).solution
        elif warm is None:
            warm = cold = solver.maximize(_start(solver, constraints, seed), constraints, _ROUGHLY)[
                0
            ]
        solution, converged = solver.maximize(warm, identifying, settings.tolerance, on_the_ridge)
        is_done = settings.cohort_trend == "free" or (converged and not on_the_ridge(solution, 1))
    if is_done:
        constraints = identifying
    else:
        # Another fit's trend need not meet this one's constraint.
        start = (warm if constraints is identifying else cold) or _start(solver, constraints, seed)
        solution, converged = solver.maximize(start, constraints, settings.tolerance)

    n_terms, n_shapes = len(terms.period_loadings), terms.static + len(terms.free)
    n_parameters = (n_shapes + terms.free_cohort_loading) * len(
        surface.ages
    ) - terms.free_cohort_loading
    n_parameters += n_terms * (used_years.sum() - n_shapes) + used.sum() - constraints.shape[1]
    solution = solution.normalised(terms, used_years)
    trend_is_zero = constraints is not identifying
    return Fit(
        solution, used_years, used, int(n_parameters), solver.n_steps, converged, trend_is_zero
    )


def _start(solver: Solver, constraints: Array, seed: int | None) -> Solution:
    terms, n_ages = solver.terms, solver.cohorts.shape[1]

    def simpler(**changes: Any) -> Solver:
        return Solver(
            replace(terms, **changes), solver.likelihood, solver.cohorts, solver.max_steps
        )

    if terms.free_cohort_loading:
        # While γ is 0 its loading has no gradient, so fit with a loading of 1 first.
        first = simpler(cohort_loading=np.ones(n_ages))
        solution = first.maximize(_start(first, constraints, seed), constraints, _ROUGHLY)[0]
    elif terms.has_cohort and len(terms.period_loadings) == len(terms.free) == 1:
        # A linear model is a better start than Lee–Carter, whose κ has absorbed the cohorts.
        loading = (
            np.ones(n_ages)
            if seed is None
            else np.random.default_rng(seed).uniform(0.5, 1.5, n_ages)
        )
        linear = simpler(period_loadings=[loading])
        solution = linear.approach(linear.first_guess(), constraints)
    else:
        solution = solver.approach(solver.first_guess(), constraints)
    return solution


def _trend_weights(information: Array) -> Array:
    """Return the weights that give γ's slope, in a regression weighted by each cohort's deaths.

    Unweighted, a constraint on it could be met cheaply by ruining one nearly empty cohort.
    """
    numbers = np.arange(len(information))
    centred = numbers - np.average(numbers, weights=information)
    return information * centred / (information @ centred**2)
