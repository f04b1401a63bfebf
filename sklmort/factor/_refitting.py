"""Refit Poisson Lee–Carter to many tables that differ from the first by chance alone.

Their information matrices are nearly the first fit's, so one inverse gives every step in k.
Given that step, each age's a and b follow from two equations of their own.
"""

import numpy as np

from sklmort._numerics import Factors
from sklmort._typing import Array
from sklmort.factor._newton import NewtonSystem, Side
from sklmort.surface import Surface

# The fall in deviance that a last step may promise; it is then within 10⁻³ standard errors.
_SETTLED = 1e-6
# Past this many steps, or where a log rate moves this far, the tables are too unlike.
_MOST_STEPS, _FARTHEST = 30, 10.0


class PoissonRefits:
    """Finds the maximum of a like table's likelihood, from that of ``surface``."""

    def __init__(self, factors: Factors, surface: Surface) -> None:
        pattern, index, loading = factors.pattern, factors.indices[:, 0], factors.sensitivity[0]
        self._first, self._logs = factors, factors.log_rates()
        self._rates = np.exp(self._logs)
        deaths, exposure = _counts(surface)
        sides = [Side(1, len(pattern), [1.0, index[:, None]]), Side(0, len(index), [loading])]
        # A shift of k, and a change of its scale, can be undone by a and b.
        pinned = np.pad([np.ones(len(index)), index], ((0, 0), (2 * len(pattern), 0)))
        system, expected = NewtonSystem(sides, 0), exposure * self._rates
        system.factorise(sides, deaths - expected, expected, {frozenset({(0, 1), (1, 0)})}, pinned)
        units = np.eye(len(index), 2 * len(pattern) + len(index), 2 * len(pattern))
        self._to_index = system.solve(units.T).T

    def __call__(self, surface: Surface) -> Factors | None:
        """Return the factors, with Σ b = 1, or None if they do not settle quickly."""
        deaths, exposure = _counts(surface)
        of_ages = np.vstack([self._first.pattern, self._first.sensitivity])
        # 1, k and k²; and the step in k, alone and times k.
        of_years = np.ones((5, len(deaths)))
        (_, index, squares, step, product), lines = of_years, of_years[:2]
        index[:] = self._first.indices[:, 0]
        expected = at_first = exposure * self._rates
        for _ in range(_MOST_STEPS):
            score = deaths - expected
            by_age, by_year = lines @ score, score @ of_ages[1]
            step[:] = self._to_index @ np.concatenate([*by_age, by_year])
            squares[:], product[:] = index**2, index * step
            sums = of_years @ expected
            left = by_age - sums[3:] * of_ages[1]
            left[1] += step @ score
            # Each age's two equations, by Cramer's rule.
            moves = (sums[2::-2] * left - sums[1] * left[::-1]) / (sums[0] * sums[2] - sums[1] ** 2)
            of_ages += moves
            index += step
            if abs(np.vdot(by_age, moves) + by_year @ step) <= _SETTLED:
                size = of_ages[1].sum()
                return Factors(of_ages[0], size * index[:, None], of_ages[1:] / size)
            # In single precision exp is many times as fast, and its 10⁻⁷ is below `_SETTLED`.
            changes = (lines.T @ of_ages - self._logs).astype(np.float32)
            if not np.abs(changes).max() < _FARTHEST:
                break
            expected = at_first * np.exp(changes)
        return None


def _counts(surface: Surface) -> tuple[Array, Array]:
    return surface.counts('method="poisson"', 'method="svd"')
