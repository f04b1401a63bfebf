"""The age–period–cohort improvement model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import blas, block_diag, cho_factor, cho_solve

from sklmort._numerics import differences, untied
from sklmort._utils import Array, check_number
from sklmort.factor._cohort_forecaster import CohortForecaster
from sklmort.factor._fitting import Fit, Settings
from sklmort.factor._newton import Side
from sklmort.factor._structure import Solution, Terms, cohort_constraints, cohort_numbers
from sklmort.families import Family, Likelihood
from sklmort.preprocessing import DEATHS_WITHOUT_COUNTS
from sklmort.surface import Surface, YearWeights, unit_of_counts
from sklmort.switching import SwitchPoints
from sklmort.timeseries import ARIMA

_PENALTIES = ("age_penalty", "trend_penalty", "period_penalty", "cohort_penalty")


class AgePeriodCohortImprovement(CohortForecaster):
    """Each age has its own trend, around which periods and cohorts vary smoothly (APCI).

    η(x, t) = α(x) + β(x) (t − t̄) + κ(t) + γ(t − x), with no level or trend in κ, and no level,
    trend or curvature in γ. It minimises the deviance plus penalties on the squared third
    differences of α, β and γ and the second differences of κ. Wrap it in `LongTermRate` to
    project as UK actuaries do; it is not the CMI's model.

    Parameters
    ----------
    age_penalty, trend_penalty, period_penalty, cohort_penalty : float
        On α, β, κ and γ; by default 1e3, 1e9, 1e7 and 1e7. Age 0 is not smoothed. They are on the
        scale of deaths, and without counts a cell weighs as 100 deaths.
    index_model, cohort_model : index model, optional
        For κ and γ; by default ``ARIMA((1, 1, 0), method="yule_walker")``, so the last slope fades.
    link, family, method, weights, year_weights, clip_cohorts
        As in `GeneralizedAgePeriodCohort`.
    switch_points, future_switches, max_iter, tol
        As in `GeneralizedAgePeriodCohort`, whose attributes it also has.

    Attributes
    ----------
    age_trend_ : Series
        β.
    n_parameters_ : float
        The effective dimension.

    References
    ----------
    Richards, Currie, Kleinow and Ritchie (2019), A stochastic implementation of the APCI model for
    mortality projections, British Actuarial Journal 24.

    Examples
    --------
    >>> from sklmort import AgePeriodCohortImprovement
    >>> from sklmort.datasets import load_denmark
    >>> bool(AgePeriodCohortImprovement().fit(load_denmark()).age_trend_[70] < 0)
    True
    """

    # A smoothed γ has almost no shocks, so the likelihood would put its AR(1) at a unit root.
    _cohort_method = "yule_walker"

    def __init__(
        self,
        *,
        age_penalty: float = 1e3,
        trend_penalty: float = 1e9,
        period_penalty: float = 1e7,
        cohort_penalty: float = 1e7,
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
        super().__init__(
            link=link,
            family=family,
            method=method,
            weights=weights,
            year_weights=year_weights,
            clip_cohorts=clip_cohorts,
            index_model=index_model,
            cohort_model=cohort_model,
            switch_points=switch_points,
            future_switches=future_switches,
            max_iter=max_iter,
            tol=tol,
        )
        self.age_penalty = age_penalty
        self.trend_penalty = trend_penalty
        self.period_penalty = period_penalty
        self.cohort_penalty = cohort_penalty

    def _terms(self, ages: Array) -> Terms:
        return Terms(True, [np.ones(len(ages))], True, np.ones(len(ages)))

    def _fit_index_model(self, index_model: Any, values: Array) -> None:
        super()._fit_index_model(index_model or ARIMA((1, 1, 0), method="yule_walker"), values)

    def _random_index(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        # Smoothing leaves κ too few shocks to tell how those of two populations are correlated.
        return super()._random_index(n, n_paths, untied(rng))

    def _offset(self, rows: Array) -> Array:
        return np.outer(rows - self._middle, self._trend)

    def _solve(
        self, terms: Terms, likelihood: Likelihood, surface: Surface, settings: Settings
    ) -> Fit:
        (n_years, n_ages), time = surface.rates.shape, np.arange(len(surface.years))
        cohorts, self._middle = cohort_numbers(surface, time), time.mean()
        used = np.bincount(cohorts.ravel(), likelihood.start_information.ravel()) > 0
        sides = [
            Side(1, n_ages, [1.0, (time - self._middle)[:, None]]),
            Side(0, n_years, [1.0]),
            Side(cohorts, len(used), [1.0]),
        ]
        over_age = differences(n_ages, 3)[int(surface.ages[0] == 0) :]
        roughness = (over_age, over_age, differences(n_years, 2), differences(len(used), 3))
        unit = (
            DEATHS_WITHOUT_COUNTS if self.method == "least_squares" else 1 / unit_of_counts(surface)
        )
        sizes = [check_number(name, getattr(self, name), 0, 1e15) / unit for name in _PENALTIES]
        penalty = block_diag(
            *(size * rows.T @ rows for size, rows in zip(sizes, roughness, strict=True))
        )
        lines = np.linalg.qr(np.vander(time, 2))[0]
        constraints = block_diag(
            np.zeros((2 * n_ages, 0)), lines, cohort_constraints(surface, used, 2)
        )

        def unpack(point: Array) -> tuple[Solution, Array]:
            pattern, self._trend, index, effects = np.split(
                point, np.cumsum([n_ages, n_ages, n_years])
            )
            solution = Solution(
                pattern, np.ones((1, n_ages)), index[None], np.ones(n_ages), effects
            )
            return solution, solution.predictor(cohorts) + self._offset(time)

        information, converged, n_steps = likelihood.start_information, False, 0
        point, score = np.zeros(len(penalty)), information * likelihood.start
        while not converged and n_steps < settings.max_iter:
            gradient = (
                np.concatenate([side.gradient(score).ravel() for side in sides]) - penalty @ point
            )
            matrix = _information_matrix(sides, information)
            solve = _constrained_solver(matrix + penalty, constraints)
            step = solve(gradient[:, None])[:, 0]
            point, n_steps = point + step, n_steps + 1
            solution, predictor = unpack(point)
            deviance, score, information = likelihood.evaluate(predictor)
            converged = abs(gradient @ step) <= settings.tolerance * (abs(deviance) + 1.0)
        self.age_trend_ = pd.Series(self._trend, self.ages_)
        dimension = float(np.trace(solve(matrix)))
        return Fit(
            solution, np.ones(n_years, dtype=bool), used, dimension, n_steps, converged, False
        )


def _information_matrix(sides: Sequence[Side], information: Array) -> Array:
    """Return the whole matrix, since the penalties tie each side's groups together."""

    def block(left: Side, first: Any, right: Side, second: Any) -> Array:
        values = information * (first * second)
        return np.diag(left.total(values)) if left is right else left.table(right, values)

    terms = [(side, regressor) for side in sides for regressor in side.regressors]
    return np.block([[block(*row, *column) for column in terms] for row in terms])


def _constrained_solver(matrix: Array, constraints: Array) -> Any:
    """Return the function that solves the equations among vectors orthogonal to the constraints."""
    diagonal = np.diag(matrix)
    pinned = constraints / np.sqrt((constraints**2).T @ (1 / (diagonal + 1e-9 * diagonal.mean())))
    definite = blas.dsyrk(1.0, pinned, beta=1.0, c=matrix.T, lower=True)
    definite[np.diag_indices(len(matrix))] += 1e-13 * diagonal + 1e-12 * np.median(diagonal)
    factor = cho_factor(definite, lower=True, overwrite_a=True)
    responses = cho_solve(factor, constraints, check_finite=False)

    def solve(targets: Array) -> Array:
        plain = cho_solve(factor, targets, check_finite=False)
        return plain - responses @ np.linalg.solve(constraints.T @ responses, constraints.T @ plain)

    return solve
