"""Starting values, and the ridge along which κ and γ trade a trend in Renshaw–Haberman."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander

from sklmort._utils import Array
from sklmort.factor._long_history import is_long
from sklmort.factor._solver import Solver
from sklmort.factor._structure import Solution

# In a shorter history no cohort is followed for long enough to tell its trend from the period's.
FEWEST_YEARS = 40
# Slopes of γ, in η a year. A mild one does little to a forecast. Mortality improves more slowly
# than a steep one, which therefore only cancels a trend in κ.
_MILD_TREND, _STEEP_TREND = 0.01, 0.04
# Between the two, each constraint must cost this many dispersions of deviance: ten standard errors.
_CLEAR_GAIN = 100
# A small table gives up one parameter in this many at most.
_COHORTS_A_BEND = 4
# The tolerance of a stage that only prepares the next: two Newton steps are mostly enough.
_ROUGHLY = 0.05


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
    """Fits a model whose cohort trend is only weakly identified, with that trend free or held.

    Over a few years, a smooth γ(t − x) is nearly γ(−x) + t γ′(−x), which α and β κ can take over.
    So it is not only γ's slope that the data leave open, but also its slow bends.
    """

    def __init__(
        self, solver: Solver, identifying: Array, degree: int, step: int, tolerance: float
    ) -> None:
        self._solver, self._identifying, self._degree = solver, identifying, degree
        self._step, self._tolerance = step, tolerance
        information = solver.likelihood.start_information
        self._deaths = np.bincount(solver.cohorts.ravel(), information.ravel())
        self._n_periods = int(np.count_nonzero(information.sum(axis=1)))
        # γ may keep only the bends that are shorter than the history.
        n_cohorts = np.count_nonzero(self._deaths)
        n_bends = int(np.ceil(n_cohorts / self._n_periods)) + 1
        spare = (n_cohorts - identifying.shape[1]) // _COHORTS_A_BEND
        self._n_bends = max(min(n_bends, spare), 1)
        # A nearly empty cohort counts less: else a constraint is met cheaply by ruining it.
        self._weights = np.minimum(self._deaths, np.quantile(self._deaths[self._deaths > 0], 0.25))

    def fit(self, rule: str, warm: Solution | None, seed: int | None) -> tuple[Solution, bool, int]:
        """Return the solution, whether it converged, and how many constraints were added."""
        solver, is_auto = self._solver, rule == "auto"
        may_be_free = rule == "free" or (is_auto and self._n_periods * self._step >= FEWEST_YEARS)
        # An estimated β₀ can undo what is held of γ, so more constraints only distort its fit.
        is_flat = is_auto and not solver.terms.free_cohort_loading
        held = self._holding(*(self._weights, self._n_bends) if is_flat else (self._deaths, 1))
        n_held = held.shape[1] - self._identifying.shape[1]
        if may_be_free:
            starts = [first_solution(solver, held, seed)]
            if solver.terms.free_cohort_loading and warm is None:
                first = _simpler(solver, cohort_loading=np.ones(solver.cohorts.shape[1]))
                ridge = Ridge(first, self._identifying, self._degree, self._step, self._tolerance)
                warm = ridge.fit(rule, None, seed)[0]
            elif seed is None and is_long(solver.cohorts) and warm is None:
                # Over centuries γ can mimic each age's own trend, and the linear start then
                # lies at the far end of a curved ridge.
                starts.append(solver.approach(solver.first_guess(), held))
            start = min(starts, key=solver.deviance)
            # The solver does not check its last step, which here is a long one.
            rough = min(start, solver.maximize(start, held, _ROUGHLY)[0], key=solver.deviance)
            free, is_good = self._release(warm or rough, rough, n_held, is_auto)
            if is_good:
                return free, True, 0

        # Such a likelihood can have several maxima: go carefully.
        solution, converged = self._hold(held, seed)
        if may_be_free:
            free, is_good = self._release(solution, solution, n_held, is_auto)
            if is_good or rule == "free":
                return free, is_good, 0
        return solution, converged, n_held

    def _holding(self, weights: Array, degree: int) -> Array:
        """Return the constraints that leave γ no polynomial up to this degree, by these weights."""
        roots = np.sqrt(weights)[:, None]
        polynomials = legvander(np.linspace(-1, 1, len(weights)), degree)
        added = (roots * np.linalg.qr(roots * polynomials)[0])[:, self._degree + 1 :]
        return np.column_stack([self._identifying, added / np.linalg.norm(added, axis=0)])

    def _hold(self, constraints: Array, seed: int | None) -> tuple[Solution, bool]:
        solver = self._solver
        starts = [first_solution(solver, constraints, seed)]
        if not solver.terms.free_cohort_loading:
            plain = _simpler(solver, has_cohort=False, cohort_loading=None)
            nothing = np.zeros((0, 0))
            without = plain.maximize(first_solution(plain, nothing, None), nothing, 1e-3)[0]
            no_effects = np.zeros(len(self._deaths))
            starts.append(
                replace(without, cohort_loading=starts[0].cohort_loading, cohort_index=no_effects)
            )
        fits = [solver.maximize(start, constraints, self._tolerance) for start in starts]
        return min(fits, key=lambda fit: solver.deviance(fit[0]))

    def _release(
        self, start: Solution, held: Solution, n_held: int, is_judged: bool
    ) -> tuple[Solution, bool]:
        """Return the free fit, and whether it converged and, if judged, is well determined."""
        solver = self._solver
        free, converged = solver.maximize(
            start,
            self._identifying,
            self._tolerance,
            give_up=lambda trial: is_judged and self._steepest(trial) > 2 * _STEEP_TREND,
        )
        if not (is_judged and converged) or (slope := self._steepest(free)) <= _MILD_TREND:
            return free, converged
        deviance = solver.deviance(free)
        dispersion = deviance / np.count_nonzero(solver.likelihood.start_information)
        is_clear = solver.deviance(held) - deviance >= _CLEAR_GAIN * n_held * dispersion
        return free, bool(is_clear) and slope <= _STEEP_TREND

    def _steepest(self, solution: Solution) -> float:
        """Return γ's steepest yearly slope over any run of cohorts half as long as the history."""
        run = np.arange(max(self._n_periods // 2, 2), dtype=float)
        run -= run.mean()
        effects = solution.cohort_index * solution.cohort_loading.mean()
        slopes = np.correlate(effects * self._weights / self._weights.max(), run) / (run @ run)
        return float(np.abs(slopes).max()) / self._step
