"""The four smooth criteria in closed form.

With v = 1 − u, the gap between A + B K and Y is a few polynomials in v, and a criterion is the
sum over cells of their squared integrals. Each coefficient is written as a weighted sum of terms:
the data y and e, or an age's a, b, sA or sB times a year's 1, k or sK.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sklmort._utils import Array

_OF_AGE, _OF_YEAR, _DATA = ["a", "b", "sA", "sB"], ["", "k", "sK"], ["y", "e"]

# A polynomial: for each power of v, the weight of each term.
_Polynomial = dict[int, dict[str, float]]


class Parameters(NamedTuple):
    """``by_age`` is (age, 4): a, b, sA and sB. ``by_year`` is (year, 2): k and sK."""

    by_age: Array
    by_year: Array


@dataclass(frozen=True)
class Criterion:
    """A sum of squares: each is (age's values) ``model[j]`` (1, k, sK) − ``data[j]`` (y, e)."""

    model: Array
    data: Array

    def value(self, parameters: Parameters, logs: Array, spreads: Array) -> float:
        """Return the criterion for y and e (year, age)."""
        years = np.column_stack([np.ones(len(logs)), parameters.by_year])
        fitted = years @ (parameters.by_age @ self.model).swapaxes(1, 2)
        return float(((fitted - np.tensordot(self.data, [logs, spreads], 1)) ** 2).sum())


def _integrate(*polynomials: _Polynomial) -> Criterion:
    """Return ∫ Σ polynomial² dv over [0, 1], as a plain sum of squares."""
    coefficients = [terms for polynomial in polynomials for terms in polynomial.values()]
    model, data = np.zeros((len(coefficients), 4, 3)), np.zeros((len(coefficients), 2))
    for at, terms in enumerate(coefficients):
        for term, weight in terms.items():
            first, _, second = term.partition(" ")
            if first in _DATA:
                data[at, _DATA.index(first)] = -weight
            else:
                model[at, _OF_AGE.index(first), _OF_YEAR.index(second)] = weight
    integrals = block_diag(*(1 / (1 + np.add.outer(list(p), list(p))) for p in polynomials))
    root = np.linalg.cholesky(integrals).T
    return Criterion(np.tensordot(root, model, 1), root @ data)


def _diamond(even: _Polynomial, odd: _Polynomial) -> Criterion:
    """Return Diamond's distance when the gaps in f and g are even − odd and even + odd."""
    half = _integrate(even, odd)
    return Criterion(np.sqrt(2) * half.model, np.sqrt(2) * half.data)


# (4.5.9): 2 U² + 4/3 U W + 2/3 V² + 2/5 W².
ORIENTED = _diamond(
    {0: {"a": 1, "b k": 1, "y": -1}, 2: {"sB sK": 1}},
    {1: {"sA": 1, "sB k": 1, "b sK": 1, "e": -1}},
)
# (5.3.13): 2 R² + 2/3 S² − S U + 2/5 U².
MODIFIED = _diamond(
    {0: {"a": 1, "b k": 1, "y": -1}},
    {1: {"sA": 1, "e": -1}, 2: {"sB sK": -1}},
)
# (5.5.3) and (5.5.4).
COMPLEX = _integrate(
    {0: {"a": 1, "y": -1}, 1: {"sA": -1, "sB k": -2, "b sK": -2, "e": 1}},
    {0: {"a": 1, "b k": 2, "y": -1}, 1: {"sA": 1, "e": -1}, 2: {"sB sK": -2}},
)
# The real and imaginary parts of (5.7.4).
QUATERNION = _integrate(
    {0: {"a": 1, "y": -1}, 2: {"sB sK": -2}},
    {1: {"sA": 1, "sB k": 2, "e": -1}},
    {0: {"a": 1, "b k": 2, "y": -1}},
    {1: {"sA": 1, "b sK": 2, "e": -1}},
)
