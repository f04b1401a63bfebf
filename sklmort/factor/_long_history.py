"""Newton's equations of a cohort model with many more years than ages.

A year meets only the cohorts that are alive in it, so in order of time the years' and cohorts'
parameters form a band. That is eliminated, and only the ages are solved densely.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sklmort._utils import Array
from sklmort.factor._banded import BandCholesky
from sklmort.factor._newton import Products, Side, cross_information

# With fewer years than this, or than this many an age, a band saves little.
_FEWEST_YEARS, _YEARS_AN_AGE = 120, 2


def is_long(cohorts: Array) -> bool:
    """Whether `LongSystem` is the faster for a table with these cohorts (year, age)."""
    return len(cohorts) >= max(_FEWEST_YEARS, _YEARS_AN_AGE * int(np.ptp(cohorts[0])))


class LongSystem:
    """`NewtonSystem` for the ages, years and cohorts, at a cost in line with the years."""

    def __init__(self, sides: list[Side]) -> None:
        ages, years, cohorts = sides
        numbers = np.asarray(cohorts.groups)
        # Each year stands beside the middle one of its cohorts.
        middles = (numbers[:, 0] + numbers[:, -1]) / 2
        times = np.append(np.tile(middles, len(years.regressors)), np.arange(cohorts.n_groups))
        self._order = np.argsort(times, kind="stable")
        self._places = np.argsort(self._order)
        self._of_years = self._places[: years.size].reshape(-1, years.n_groups)
        self._of_cohorts = self._places[years.size :]
        pairs = self._of_years[..., None], self._of_cohorts[numbers]
        distances = np.abs(pairs[0] - pairs[1])
        self._width = max(distances.max() + 1, len(years.regressors))
        self._cells_in_band = np.minimum(*pairs) * self._width + distances
        self._n_of_ages = ages.size

    def factorise(
        self,
        sides: list[Side],
        score: Array,
        information: Array,
        products: Products,
        pinned: Array | None,
    ) -> None:
        """Take the information as `NewtonSystem.factorise` does."""
        ages, n = sides[0], self._n_of_ages
        band = self._band(sides, score, information)
        # The pinned directions would fill the band, so they join the ages in its border.
        directions = np.empty((len(band), 0)) if pinned is None else pinned[:, n:].T[self._order]
        self._border = border = np.empty((len(band), n + directions.shape[1]))
        border[:, n:] = directions / np.sqrt(1 / band[:, 0] @ directions**2 + 1e-300)
        for at, places in ((1, self._of_years), (2, self._of_cohorts[None])):
            for i, j, values in cross_information(sides, at, 0, score, information, products):
                columns = slice(j * ages.n_groups, (j + 1) * ages.n_groups)
                border[places[i], columns] = sides[at].table(ages, values)
        self._factor = BandCholesky(band)
        whitened = self._factor.whiten(border)
        explained = whitened.T @ whitened
        self._pins = np.eye(directions.shape[1]) + explained[n:, n:]
        self._to_pins = np.linalg.solve(self._pins, explained[n:, :n])
        matrix = explained[:n, n:] @ self._to_pins - explained[:n, :n]
        places = np.arange(n).reshape(-1, ages.n_groups).T
        matrix[places[:, :, None], places[:, None]] += ages.blocks(information)
        self._of_ages = cho_factor(matrix, check_finite=False)

    def solve(self, targets: Array) -> Array:
        """Solve for targets (parameter, column)."""
        n = self._n_of_ages
        in_time = targets[n:][self._order]
        seen = self._border.T @ self._factor.solve(in_time)
        reduced = targets[:n] - seen[:n] + self._to_pins.T @ seen[n:]
        of_ages = cho_solve(self._of_ages, reduced, check_finite=False)
        of_pins = np.linalg.solve(self._pins, seen[n:]) - self._to_pins @ of_ages
        rest = self._factor.solve(in_time - self._border @ np.vstack([of_ages, of_pins]))
        return np.vstack([of_ages, rest[self._places]])

    def _band(self, sides: list[Side], score: Array, information: Array) -> Array:
        cells = [values for *_, values in cross_information(sides, 1, 2, score, information, set())]
        band = np.bincount(
            self._cells_in_band.ravel(), np.ravel(cells), len(self._order) * self._width
        ).reshape(-1, self._width)
        band[self._of_cohorts, 0] = sides[2].blocks(information)[:, 0, 0]
        blocks = sides[1].blocks(information)
        for i, j in zip(*np.triu_indices(len(self._of_years)), strict=True):
            band[self._of_years[i], j - i] = blocks[:, i, j]
        return band
