"""Penalised tensor-product splines by array arithmetic: η = Bₜ Θ Bₓ', with no Kronecker basis."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, lapack

from sklmort._numerics import differences
from sklmort._typing import Array
from sklmort.families import Likelihood

# The most that a chosen penalty lets a typical second difference of θ over years be.
_LARGEST_BEND = 0.05


@dataclass(frozen=True)
class Smooth:
    """Θ (year spline, age spline), the covariance of Θ flattened, and the effective dimension."""

    coefficients: Array
    covariance: Array
    dimension: float
    deviance: float


class TensorSplines:
    """The bases (point, spline), and the differences over age that are penalised."""

    def __init__(self, by_year: Array, by_age: Array, age_differences: Array) -> None:
        self.by_year, self.by_age = by_year, by_age
        n, m = by_year.shape[1], by_age.shape[1]
        over_years = differences(n, 2)
        self._penalties = (
            sparse.kron(sparse.eye(n), age_differences.T @ age_differences, "coo"),
            sparse.kron(over_years.T @ over_years, sparse.eye(m), "coo"),
        )
        self._squares = [
            (b[:, :, None] * b[:, None]).reshape(len(b), -1) for b in (by_year, by_age)
        ]

    def predictor(self, coefficients: Array) -> Array:
        """Return η (year, age)."""
        return self.by_year @ coefficients @ self.by_age.T

    def step(self, information: Array, target: Array, penalties: tuple[float, float]) -> Smooth:
        """Return the weighted least-squares fit to ``target``, with its weighted sum of squares."""
        n, m = self.by_year.shape[1], self.by_age.shape[1]
        inner = self._squares[0].T @ information @ self._squares[1]
        matrix = inner.reshape(n, n, m, m).transpose(0, 2, 1, 3).reshape(n * m, n * m)
        penalty = (penalties[0] * self._penalties[0] + penalties[1] * self._penalties[1]).tocoo()
        matrix[penalty.row, penalty.col] += penalty.data
        matrix.flat[:: n * m + 1] *= 1 + 1e-12
        factor = cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)
        sums = self.by_year.T @ (information * target) @ self.by_age
        coefficients = cho_solve(factor, sums.ravel(), check_finite=False).reshape(n, m)
        covariance = np.tril(lapack.dpotri(factor[0], lower=True)[0])
        covariance += np.tril(covariance, -1).T
        dimension = n * m - penalty.data @ covariance[penalty.row, penalty.col]
        squares = np.vdot(information, (target - self.predictor(coefficients)) ** 2)
        return Smooth(coefficients, covariance, float(dimension), float(squares))

    def fit(self, likelihood: Likelihood, penalties: tuple[float, float]) -> tuple[Smooth, bool]:
        """Maximise the penalised likelihood by reweighting, and say whether that converged."""
        predictor, information = likelihood.start, likelihood.start_information
        target = predictor
        for _ in range(50):
            smooth = self.step(information, target, penalties)
            previous, predictor = predictor, self.predictor(smooth.coefficients)
            if np.abs(predictor - previous).max() < 1e-5:
                return smooth, True
            _, score, information = likelihood.evaluate(predictor)
            target = predictor + np.divide(score, information, out=0 * score, where=information > 0)
        return smooth, False

    def choose_penalties(
        self, likelihood: Likelihood, given: list[float | None]
    ) -> tuple[float, float]:
        """Choose the penalties not given among powers of ten, by BIC with overdispersion."""
        information = likelihood.start_information
        n, known = np.count_nonzero(information), {}

        def criterion(powers: tuple[int, ...]) -> float:
            if powers not in known:
                smooth = self.step(information, likelihood.start, penalties_at(powers))
                known[powers] = n * np.log(smooth.deviance + 1e-12) + np.log(n) * smooth.dimension
            return known[powers]

        def penalties_at(powers: tuple[int, ...]) -> tuple[float, float]:
            age, year = (own or 10.0**power for own, power in zip(given, powers, strict=True))
            return age, year

        centre = round(np.log10(information.mean()))
        pilot = self.step(information, likelihood.start, (10.0 ** (centre - 1),) * 2)
        # BIC takes a flu winter for a bend, which the forecast would then follow for decades.
        least = np.log10(pilot.deviance / n / _LARGEST_BEND**2 + 10.0 ** (centre - 5))
        low, high = (centre - 5, round(least)), max(centre + 6, round(least))
        best = (centre - 1, max(centre + 1, low[1]))
        moves = [
            sign * row
            for row, own in zip(np.eye(2, dtype=int), given, strict=True)
            for sign in (1, -1)
            if not own
        ]
        while True:
            near = [best, *(tuple(np.clip(best + move, low, high).tolist()) for move in moves)]
            if (lowest := min(near, key=criterion)) == best:
                return penalties_at(best)
            best = lowest
