"""Penalised tensor-product splines by array arithmetic: η = Bₜ Θ Bₓ', with no Kronecker basis."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from sklmort._numerics import differences
from sklmort._utils import Array
from sklmort.factor._banded import BandCholesky
from sklmort.families import Likelihood

# The most that a chosen penalty lets a typical second difference of θ over years be.
_LARGEST_BEND = 0.05
# A cubic B-spline overlaps this many on each side.
_REACH = 3


@dataclass(frozen=True)
class Smooth:
    """Θ (year spline, age spline), and the penalised equations that it solves."""

    coefficients: Array
    deviance: float
    # Each coefficient's row in the equations.
    places: Array
    factor: BandCholesky
    penalty: Array

    @cached_property
    def dimension(self) -> float:
        """The trace of the hat matrix."""
        products = self.penalty * self.factor.inverse_band()
        return float(len(products) - 2 * products.sum() + products[:, 0].sum())

    def last_covariance(self, n_splines: int) -> Array:
        """Return the covariance of the last rows of Θ, flattened."""
        places = self.places[-n_splines:].ravel()
        units = np.zeros((self.places.size, len(places)))
        units[places, np.arange(len(places))] = 1.0
        whitened = self.factor.whiten(units)
        return whitened.T @ whitened


@dataclass(frozen=True)
class _Equations:
    """The normal equations of a weighted fit to ``target``, before any penalty."""

    information: Array
    target: Array
    band: Array
    sums: Array


class TensorSplines:
    """The bases (point, spline), and the differences over age that are penalised.

    The equations run through the shorter basis first, which makes their band narrowest.
    """

    def __init__(self, by_year: Array, by_age: Array, age_differences: Array) -> None:
        self.by_year, self.by_age = by_year, by_age
        n, m = by_year.shape[1], by_age.shape[1]
        self._years_outside = n >= m
        outer, inner = (by_year, by_age) if self._years_outside else (by_age, by_year)
        self._stride = inner.shape[1]
        self._places = self._turned(np.arange(n * m).reshape(-1, self._stride))
        self._shape = n * m, _REACH * self._stride + _REACH + 1
        self._overlaps = _overlaps(outer, 0), _overlaps(inner, -_REACH)
        self._penalties = (
            self._penalty_band(age_differences, self._places),
            self._penalty_band(differences(n, 2), self._places.T),
        )

    def predictor(self, coefficients: Array) -> Array:
        """Return η (year, age)."""
        return self.by_year @ coefficients @ self.by_age.T

    def fit(self, likelihood: Likelihood, penalties: tuple[float, float]) -> tuple[Smooth, bool]:
        """Maximise the penalised likelihood by reweighting, and say whether that converged."""
        predictor, information = likelihood.start, likelihood.start_information
        target = predictor
        for _ in range(50):
            smooth = self._solve(self._equations(information, target), penalties)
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
        equations = self._equations(information, likelihood.start)
        n, known = np.count_nonzero(information), {}

        def criterion(powers: tuple[int, ...]) -> float:
            if powers not in known:
                smooth = self._solve(equations, penalties_at(powers))
                known[powers] = n * np.log(smooth.deviance + 1e-12) + np.log(n) * smooth.dimension
            return known[powers]

        def penalties_at(powers: tuple[int, ...]) -> tuple[float, float]:
            age, year = (own or 10.0**power for own, power in zip(given, powers, strict=True))
            return age, year

        centre = round(np.log10(information.mean()))
        pilot = self._solve(equations, (10.0 ** (centre - 1),) * 2)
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

    def _turned(self, table: Array) -> Array:
        """Turn (year, age) into (outer, inner), or back."""
        return table if self._years_outside else table.T

    def _penalty_band(self, rows: Array, places: Array) -> Array:
        """Return the band of the squared differences along each row of ``places``."""
        band, penalty = np.zeros(self._shape), rows.T @ rows
        first, second = np.nonzero(np.triu(penalty))
        band[places[:, first], places[:, second] - places[:, first]] = penalty[first, second]
        return band

    def _equations(self, information: Array, target: Array) -> _Equations:
        outer, inner = self._overlaps
        products = outer.T @ (self._turned(information) @ inner)
        products = products.reshape(_REACH + 1, -1, 2 * _REACH + 1, self._stride)
        band = np.zeros(self._shape)
        for far, near in product(range(_REACH + 1), range(-_REACH, _REACH + 1)):
            if (diagonal := far * self._stride + near) >= 0:
                band[:, diagonal] += products[far, :, near + _REACH].ravel()
        sums = self.by_year.T @ (information * target) @ self.by_age
        return _Equations(information, target, band, self._turned(sums).ravel())

    def _solve(self, equations: _Equations, penalties: tuple[float, float]) -> Smooth:
        """Return the penalised fit, with its weighted sum of squares."""
        penalty = penalties[0] * self._penalties[0] + penalties[1] * self._penalties[1]
        band = equations.band + penalty
        band[:, 0] *= 1 + 1e-12
        factor = BandCholesky(band)
        coefficients = factor.solve(equations.sums)[self._places]
        errors = equations.target - self.predictor(coefficients)
        squares = float(np.vdot(equations.information, errors**2))
        return Smooth(coefficients, squares, self._places, factor, penalty)


def _overlaps(basis: Array, first: int) -> Array:
    """Return each spline times its neighbours from ``first`` on, as (point, neighbour × spline)."""
    padded, n = np.pad(basis, ((0, 0), (_REACH, _REACH))), basis.shape[1]
    return np.hstack(
        [basis * padded[:, at : at + n] for at in range(_REACH + first, 2 * _REACH + 1)]
    )
