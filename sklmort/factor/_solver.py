"""The one solver of the age–period–cohort family: Newton's method on the model's blocks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sklmort._utils import Array
from sklmort.factor._long_history import LongSystem, is_long
from sklmort.factor._newton import NewtonSystem, Products, Side
from sklmort.factor._structure import Solution, Terms
from sklmort.families import Likelihood

_State = tuple[float, Array, Array]
# The share of the mean year's information below which a year is faint.
_FAINT = 0.01
# The rounding error of a deviance, for each death.
_ROUNDING = 1e-14


class Solver:
    """Fits terms to cells. ``cohorts`` (year, age) numbers each cell's cohort."""

    def __init__(
        self, terms: Terms, likelihood: Likelihood, cohorts: Array, max_steps: int
    ) -> None:
        self.terms, self.likelihood, self.cohorts = terms, likelihood, cohorts
        self.max_steps, self.n_steps = max_steps, 0
        self._system: NewtonSystem | LongSystem | None = None
        self._is_bilinear = bool(terms.free) or terms.free_cohort_loading

    def first_guess(self) -> Solution:
        """Return loadings from the leading components of the data."""
        terms, values = self.terms, self.likelihood.start
        n_ages = values.shape[1]
        pattern = values.mean(axis=0) if terms.static else np.zeros(n_ages)
        loadings = np.array(
            [np.zeros(n_ages) if one is None else one for one in terms.period_loadings]
        )
        loadings, indices = loadings.reshape(-1, n_ages), np.zeros((len(loadings), len(values)))
        if terms.free:
            rest = (values - pattern).T
            if terms.fixed:
                rest = rest - loadings.T @ np.linalg.lstsq(loadings.T, rest, rcond=None)[0]
            # A few rounds of subspace iteration from smooth curves stand in for a whole SVD.
            curves = np.cos(
                np.outer(np.linspace(0, np.pi, len(values)), 1 + np.arange(len(terms.free)))
            )
            for _ in range(3):
                vectors = np.linalg.qr(rest @ curves)[0]
                curves = rest.T @ vectors
            loadings[terms.free] = vectors.T
            indices = np.linalg.lstsq(loadings.T, (values - pattern).T, rcond=None)[0]
        cohort_loading = np.ones(n_ages) if terms.cohort_loading is None else terms.cohort_loading
        cohort_index = np.zeros((self.cohorts.max() + 1) * terms.has_cohort)
        return Solution(pattern, loadings, indices, cohort_loading, cohort_index)

    def approach(self, solution: Solution, constraints: Array) -> Solution:
        """Take one weighted least-squares step, which is safe from any start."""
        information = self.likelihood.start_information
        score = information * (self.likelihood.start - solution.predictor(self.cohorts))
        step, _ = self._direction(solution, (0.0, score, information), constraints, "expected")
        moved = self._moved(solution, step)
        return (
            moved
            if not self._is_bilinear or self._state(moved)[0] < self._state(solution)[0]
            else solution
        )

    def maximize(
        self,
        solution: Solution,
        constraints: Array,
        tolerance: float,
        give_up: Callable[[Solution], bool] = lambda _: False,
    ) -> tuple[Solution, bool]:
        """Return the maximum with γ orthogonal to the constraints, and whether it was reached."""
        state, promised = self._state(solution), np.inf
        for _ in range(self.max_steps):
            if give_up(solution):
                break
            size = abs(state[0]) + 1e-3
            # So near the end, the last factorisation is good enough to tell that it has come.
            if promised < 1e-2 * size:
                step, promised = self._direction(solution, state, constraints, "last")
            if promised > tolerance * size:
                # A cohort model's observed information is seldom definite at its start.
                curvature = "expected" if self.terms.has_cohort and promised > size else "observed"
                try:
                    step, promised = self._direction(solution, state, constraints, curvature)
                except np.linalg.LinAlgError:
                    break
            if promised <= tolerance * size:
                return self._moved(solution, step), True
            for halving in range(25):
                trial, trial_state = self._settle(self._moved(solution, step / 2**halving))
                if trial_state[0] < state[0]:
                    solution, state = trial, trial_state
                    break
            else:
                # No step helps: only rounding is left, unless much more was promised.
                return solution, promised < max(1e-4, _ROUNDING * state[2].sum())
        return solution, False

    def deviance(self, solution: Solution) -> float:
        """Return the deviance, up to a constant."""
        return self._state(solution)[0]

    def _state(self, solution: Solution) -> _State:
        return self.likelihood.evaluate(solution.predictor(self.cohorts))

    def _settle(self, solution: Solution) -> tuple[Solution, _State]:
        """Refit the ages to the new indices, which follows the curved ridge of cohort models."""
        state = self._state(solution)
        if not (self._is_bilinear and self.terms.has_cohort):
            return solution, state
        ages, *others = self._sides(solution)
        step = np.linalg.solve(ages.blocks(state[2]), ages.gradient(state[1]).T[..., None])
        moved = self._moved(
            solution, np.append(step.T, np.zeros(sum(side.size for side in others)))
        )
        moved_state = self._state(moved)
        return (moved, moved_state) if moved_state[0] < state[0] else (solution, state)

    def _sides(self, solution: Solution) -> list[Side]:
        terms, (n_years, n_ages) = self.terms, self.cohorts.shape
        of_ages = [1.0] * terms.static + [solution.indices[at][:, None] for at in terms.free]
        if terms.free_cohort_loading:
            of_ages.append(solution.cohort_index[self.cohorts])
        return [
            Side(1, n_ages, of_ages),
            Side(0, n_years, list(solution.loadings)),
            Side(
                self.cohorts,
                len(solution.cohort_index),
                [solution.cohort_loading] * terms.has_cohort,
            ),
        ]

    def _moved(self, solution: Solution, step: Array) -> Solution:
        terms, n_ages = self.terms, len(solution.pattern)
        end = n_ages * (terms.static + len(terms.free) + terms.free_cohort_loading)
        of_ages, loadings = step[:end].reshape(-1, n_ages), solution.loadings.copy()
        loadings[terms.free] += of_ages[terms.static : terms.static + len(terms.free)]
        of_years, of_cohorts = (
            step[end : end + solution.indices.size],
            step[end + solution.indices.size :],
        )
        return replace(
            solution,
            pattern=solution.pattern + (of_ages[0] if terms.static else 0),
            loadings=loadings,
            indices=solution.indices + of_years.reshape(solution.indices.shape),
            cohort_loading=solution.cohort_loading
            + (of_ages[-1] if terms.free_cohort_loading else 0),
            cohort_index=solution.cohort_index + of_cohorts,
        )

    def _direction(
        self, solution: Solution, state: _State, constraints: Array, curvature: str
    ) -> tuple[Array, float]:
        """Return the step that keeps the constraints, and the fall in deviance that it promises."""
        sides = [side for side in self._sides(solution) if side.size]
        _, score, information = state
        gradient = np.concatenate([side.gradient(score).ravel() for side in sides])
        normals = np.zeros((len(gradient), constraints.shape[1]))
        normals[len(gradient) - len(constraints) :] = constraints
        if self._system is None and len(sides) == 3 and is_long(self.cohorts):
            self._system = LongSystem(sides)
        elif self._system is None:
            largest = int(np.argmax([side.size for side in sides]))
            self._system = NewtonSystem(sides, 0 if self._is_bilinear else largest)
        if curvature != "last":
            self.n_steps += 1
            pinned = None
            if self._is_bilinear:
                pinned = np.vstack([self._invariances(solution, sides[0].size), normals.T])
            products = self._products(len(sides)) if curvature == "observed" else set()
            try:
                self._system.factorise(sides, score, information, products, pinned)
            except np.linalg.LinAlgError:
                # Far from the maximum only the expected information is sure to be definite.
                self._system.factorise(sides, score, information, set(), pinned)
        solved = self._system.solve(np.column_stack([gradient, normals]))
        step, responses = solved[:, 0], solved[:, 1:]
        if normals.size:
            excess = normals.T @ step + constraints.T @ solution.cohort_index
            step = step - responses @ np.linalg.solve(normals.T @ responses, excess)
        return step, abs(float(gradient @ step))

    def _products(self, n_sides: int) -> Products:
        terms = self.terms
        pairs = [{(0, terms.static + n), (1, at)} for n, at in enumerate(terms.free)]
        if terms.free_cohort_loading:
            pairs.append({(0, terms.static + len(terms.free)), (n_sides - 1, 0)})
        return set(map(frozenset, pairs))

    def _invariances(self, solution: Solution, n_of_ages: int) -> Array:
        """Return the moves of κ and γ that the ages can undo, (direction, parameter)."""
        terms, (n_terms, n_years) = self.terms, solution.indices.shape
        shapes = np.vstack([np.ones((int(terms.static), n_years)), solution.indices[terms.free]])
        # A year with next to no weight must not hold these: its κ would move in place of all.
        by_year = self.likelihood.start_information.sum(axis=1)
        shapes *= np.minimum(by_year / (_FAINT * by_year.mean()), 1.0)
        n_cohorts = len(solution.cohort_index)
        directions = np.zeros(
            (n_terms * len(shapes) + 1, n_of_ages + n_terms * n_years + n_cohorts)
        )
        for term in range(n_terms):
            row, column = term * len(shapes), n_of_ages + term * n_years
            directions[row : row + len(shapes), column : column + n_years] = shapes
        directions[-1, n_of_ages + n_terms * n_years :] = (
            terms.free_cohort_loading * solution.cohort_index
        )
        return directions
