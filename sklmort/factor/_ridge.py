"""Starting values, and the ridge along which κ and γ trade a trend in Renshaw–Haberman."""

from dataclasses import replace
from typing import Any

import numpy as np

from sklmort._utils import Array
from sklmort.factor._long_history import is_long
from sklmort.factor._solver import Solver
from sklmort.factor._structure import Solution

# In η a year. Mortality improves more slowly, so a steeper trend in γ only cancels one in κ.
_STEEPEST_TREND = 0.05
# The tolerance of a stage that only prepares the next: one Newton step is mostly enough.
_ROUGHLY = 1.0


def first_solution(solver: Solver, constraints: Array, seed: int | None) -> Solution:
    """Return a start that meets the constraints; a seed makes a cohort model's first β random."""
    terms, n_ages = solver.terms, solver.cohorts.shape[1]
    if terms.free_cohort_loading:
        # While γ is 0 its loading has no gradient, so fit with a loading of 1 first.
        first = _simpler(solver, cohort_loading=np.ones(n_ages))
        return first.maximize(first_solution(first, constraints, seed), constraints, 1e-2)[0]
    if terms.has_cohort and len(terms.period_loadings) == len(terms.free) == 1:
        # A linear model is mostly a better start than Lee–Carter, whose κ absorbs the cohorts.
        spread = 0.0 if seed is None else 0.5
        loading = np.random.default_rng(seed).uniform(1 - spread, 1 + spread, n_ages)
        solver = _simpler(solver, period_loadings=[loading])
    return solver.approach(solver.first_guess(), constraints)


def _simpler(solver: Solver, **changes: Any) -> Solver:
    terms = replace(solver.terms, **changes)
    return Solver(terms, solver.likelihood, solver.cohorts, solver.max_steps)


class Ridge:
    """Fits a model whose cohort trend is only weakly identified, with that trend free or held."""

    def __init__(self, solver: Solver, identifying: Array, step: int, tolerance: float) -> None:
        self._solver, self._identifying, self._step, self._tolerance = (
            solver,
            identifying,
            step,
            tolerance,
        )
        # Weighted by deaths: else the constraint is met cheaply by ruining one nearly empty cohort.
        deaths = np.bincount(solver.cohorts.ravel(), solver.likelihood.start_information.ravel())
        numbers = np.arange(len(deaths))
        centred = numbers - np.average(numbers, weights=deaths)
        self._trend = deaths * centred / (deaths @ centred**2)
        self._held = np.column_stack([identifying, self._trend / np.linalg.norm(self._trend)])

    def fit(
        self, rule: str, warm: Solution | None, seed: int | None
    ) -> tuple[Solution, bool, bool]:
        """Return the solution, whether it converged, and whether its trend is held at zero."""
        solver = self._solver
        if rule != "zero":
            if warm is None and solver.terms.free_cohort_loading:
                first = _simpler(solver, cohort_loading=np.ones(solver.cohorts.shape[1]))
                warm = Ridge(first, self._identifying, self._step, self._tolerance).fit(
                    rule, None, seed
                )[0]
            elif warm is None:
                starts = [first_solution(solver, self._held, seed)]
                if seed is None and is_long(solver.cohorts):
                    # Over centuries γ can mimic each age's own trend, and the linear start then
                    # lies at the far end of a curved ridge.
                    starts.append(solver.approach(solver.first_guess(), self._held))
                warm = solver.maximize(min(starts, key=solver.deviance), self._held, _ROUGHLY)[0]
            free, is_good = self._release(warm, rule)
            if is_good:
                return free, True, False

        # The quick way failed, and such a likelihood can have several maxima: go carefully.
        starts = [first_solution(solver, self._held, seed)]
        if not solver.terms.free_cohort_loading:
            plain, nothing = (
                _simpler(solver, has_cohort=False, cohort_loading=None),
                np.zeros((0, 0)),
            )
            without = plain.maximize(first_solution(plain, nothing, None), nothing, 1e-3)[0]
            no_effects = np.zeros(len(self._trend))
            starts.append(
                replace(without, cohort_loading=starts[0].cohort_loading, cohort_index=no_effects)
            )
        fits = [solver.maximize(start, self._held, self._tolerance) for start in starts]
        held, converged = min(fits, key=lambda fit: solver.deviance(fit[0]))
        if rule != "zero":
            free, is_good = self._release(held, rule)
            if is_good or rule == "free":
                return free, is_good, False
        return held, converged, True

    def _release(self, start: Solution, rule: str) -> tuple[Solution, bool]:
        def steepness(solution: Solution) -> float:
            slope = self._trend @ solution.cohort_index * solution.cohort_loading.mean()
            return abs(slope) / self._step / _STEEPEST_TREND if rule == "auto" else 0.0

        free, converged = self._solver.maximize(
            start, self._identifying, self._tolerance, give_up=lambda trial: steepness(trial) > 2
        )
        return free, converged and steepness(free) <= 1
