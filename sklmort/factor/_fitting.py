"""From a surface and a model's terms to its constrained maximum-likelihood fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_count, list_words
from sklmort.factor._ridge import Ridge, first_solution
from sklmort.factor._solver import Solver
from sklmort.factor._structure import Solution, Terms, cohort_constraints, cohort_numbers
from sklmort.families import LINKS, Family, LeastSquares, Likelihood, count_likelihood
from sklmort.surface import Surface, as_frame, read_labelled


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
    n_parameters: float
    n_steps: int
    converged: bool
    trend_is_zero: bool


def make_likelihood(surface: Surface, family: Family | None, link: str, weights: Any) -> Likelihood:
    """Return the likelihood of the counts or, without a family, least squares."""
    if family is None:
        return LeastSquares(LINKS[link].to_predictor(np.exp(surface.log_rates)), weights)
    deaths, exposure = surface.counts("A likelihood", 'method="least_squares"')
    return count_likelihood(family, link, deaths, exposure, weights, surface.filled_rates)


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
    solver = Solver(terms, likelihood, cohorts, settings.max_iter)
    warm = settings.start if isinstance(settings.start, Solution) else None
    seed = None if isinstance(settings.start, Solution) else settings.start
    if terms.has_cohort and terms.free and degree >= 0 and used.sum() > 1:
        ridge = Ridge(solver, identifying, degree, surface.step, settings.tolerance)
        solution, converged, n_held = ridge.fit(settings.cohort_trend, warm, seed)
    else:
        start = warm or first_solution(solver, identifying, seed)
        solution, converged = solver.maximize(start, identifying, settings.tolerance)
        n_held = 0

    n_terms, n_shapes = len(terms.period_loadings), terms.static + len(terms.free)
    n_parameters = (n_shapes + terms.free_cohort_loading) * len(
        surface.ages
    ) - terms.free_cohort_loading
    n_parameters += (
        n_terms * (used_years.sum() - n_shapes) + used.sum() - identifying.shape[1] - n_held
    )
    solution = solution.normalised(terms, used_years)
    return Fit(solution, used_years, used, int(n_parameters), solver.n_steps, converged, n_held > 0)
