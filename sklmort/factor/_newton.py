"""Newton's equations for parameters that belong to ages, years and cohorts.

A cell touches one age, one year and one cohort, so each side's own block of the information
matrix is block diagonal. The largest side is eliminated, and only the rest is solved densely.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from sklmort._utils import Array

# Relative; it settles the directions in which the model is not identified.
_RIDGE = 1e-11


@dataclass(frozen=True)
class Side:
    """The ages, years or cohorts. Parameters are ordered by regressor and then by group."""

    # The axis of (year, age) that numbers the groups, or each cell's group.
    groups: int | Array
    n_groups: int
    # For each parameter of a group, the derivative of η, broadcastable to (year, age).
    regressors: list[Any]

    @property
    def size(self) -> int:
        """The number of parameters."""
        return self.n_groups * len(self.regressors)

    def total(self, values: Array) -> Array:
        """Sum cells (year, age) by group."""
        if isinstance(self.groups, int):
            return values.sum(axis=1 - self.groups)
        return np.bincount(self.groups.ravel(), values.ravel(), self.n_groups)

    def gradient(self, score: Array) -> Array:
        """Return the score of each parameter, (regressor, group)."""
        return np.array([self.total(score * regressor) for regressor in self.regressors])

    def blocks(self, information: Array) -> Array:
        """Return each group's own information, (group, regressor, regressor)."""
        n = len(self.regressors)
        blocks = np.empty((self.n_groups, n, n))
        for i, j in combinations_with_replacement(range(n), 2):
            products = information * (self.regressors[i] * self.regressors[j])
            blocks[:, i, j] = blocks[:, j, i] = self.total(products)
        diagonal = np.einsum("gii->gi", blocks)
        diagonal += _RIDGE * (diagonal + 1e-3 * diagonal.mean(axis=0)) + 1e-20
        return blocks

    def table(self, other: "Side", values: Array) -> Array:
        """Sum cells by this side's group and the other's."""
        if isinstance(self.groups, int) and isinstance(other.groups, int):
            return values.T if self.groups else values
        pairs = self._numbers() * other.n_groups + other._numbers()
        sums = np.bincount(pairs.ravel(), values.ravel(), self.n_groups * other.n_groups)
        return sums.reshape(self.n_groups, -1)

    def _numbers(self) -> Array:
        if isinstance(self.groups, int):
            return np.expand_dims(np.arange(self.n_groups), 1 - self.groups)
        return self.groups


# Pairs of (side, regressor) whose parameters multiply each other in η.
Products = set[frozenset[tuple[int, int]]]


def cross_information(
    sides: list[Side], one: int, other: int, score: Array, information: Array, products: Products
) -> Iterator[tuple[int, int, Array]]:
    """Yield the cells' information between each regressor of one side and each of the other."""
    for i, first in enumerate(sides[one].regressors):
        for j, second in enumerate(sides[other].regressors):
            values = information * (first * second)
            if frozenset({(one, i), (other, j)}) in products:
                values -= score
            yield i, j, values


class NewtonSystem:
    """The information matrix of some sides, factorised with side ``eliminated`` taken out.

    One object serves all steps of a fit: fresh memory for each would cost as much as the algebra.
    """

    def __init__(self, sides: list[Side], eliminated: int) -> None:
        ends = np.cumsum([side.size for side in sides])
        self._own = np.zeros(ends[-1], dtype=bool)
        self._own[ends[eliminated] - sides[eliminated].size : ends[eliminated]] = True
        self._eliminated, self._starts, size = eliminated, {}, 0
        for at, side in enumerate(sides):
            if at != eliminated:
                self._starts[at], size = size, size + side.size
        shape = (sides[eliminated].n_groups, len(sides[eliminated].regressors), size)
        self._cross, self._whitened = np.empty(shape), np.empty(shape)
        self._coupling = self._whitened.reshape(sides[eliminated].size, size)
        # In Fortran's order, so that LAPACK works in place; only the lower triangle is used.
        self._matrix = np.empty((size, size), order="F")

    def factorise(
        self,
        sides: list[Side],
        score: Array,
        information: Array,
        products: Products,
        pinned: Array | None,
    ) -> None:
        """Take Fisher's information or, with ``products``, the observed one, which may raise.

        ``pinned`` (direction, parameter) adds curvature along directions among the other sides.
        """
        self._inverse = np.linalg.inv(
            np.linalg.cholesky(sides[self._eliminated].blocks(information))
        )
        if not self._starts:
            return

        def tables(one: int, other: int) -> Iterator[tuple[int, slice, Array]]:
            for i, j, values in cross_information(sides, one, other, score, information, products):
                yield i, self._span(sides, other, j), sides[one].table(sides[other], values)

        matrix = self._matrix
        matrix.fill(0.0)
        for at, start in self._starts.items():
            for i, columns, table in tables(self._eliminated, at):
                self._cross[:, i, columns] = table
            places = start + np.arange(sides[at].size).reshape(-1, sides[at].n_groups).T
            matrix[places[:, :, None], places[:, None]] = sides[at].blocks(information)
        for one, other in combinations(self._starts, 2):
            for i, rows, table in tables(one, other):
                matrix[rows, self._span(sides, one, i)] = table.T
        in_place = {"beta": 1.0, "c": matrix, "lower": True, "overwrite_c": True}
        if pinned is not None:
            directions = pinned[:, ~self._own]
            lengths = np.sqrt(directions**2 @ (1 / matrix.diagonal()) + 1e-300)
            blas.dsyrk(1.0, directions.T / lengths, **in_place)
        np.matmul(self._inverse, self._cross, out=self._whitened)
        blas.dsyrk(-1.0, self._coupling.T, **in_place)
        if lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)[1]:
            raise np.linalg.LinAlgError("The information matrix is not positive definite.")

    def solve(self, targets: Array) -> Array:
        """Solve for targets (parameter, column)."""
        n_groups, n, _ = self._inverse.shape
        own = self._inverse @ targets[self._own].reshape(n, n_groups, -1).swapaxes(0, 1)
        solution = np.empty_like(targets)
        if self._starts:
            reduced = targets[~self._own] - self._coupling.T @ own.reshape(n * n_groups, -1)
            solution[~self._own] = rest = lapack.dpotrs(self._matrix, reduced, lower=True)[0]
            own -= (self._coupling @ rest).reshape(own.shape)
        own = self._inverse.swapaxes(1, 2) @ own
        solution[self._own] = own.swapaxes(0, 1).reshape(n * n_groups, -1)
        return solution

    def _span(self, sides: list[Side], at: int, regressor: int) -> slice:
        start = self._starts[at] + regressor * sides[at].n_groups
        return slice(start, start + sides[at].n_groups)
