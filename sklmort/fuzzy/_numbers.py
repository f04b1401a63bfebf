"""Arrays of fuzzy numbers, in five algebras.

A number is a pair of functions (f, g) of the level u. Sums and products of triangular numbers
are polynomials in 1 − u, so each function is kept exactly, as coefficients (..., power).
"""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from scipy.linalg import hilbert

from sklmort._utils import Array


class _FuzzyNumber(ABC):
    """Operators, cuts and distances. A plain number or array is crisp, and scales in a product."""

    # Makes numpy hand `array * number` over to our own operators.
    __array_ufunc__ = None
    _spread_unit: complex = 1

    def __init__(self, centre: Any, spread: Any = 0.0) -> None:
        centre, spread = np.broadcast_arrays(np.asarray(centre, float), np.asarray(spread, float))
        if (spread < 0).any():
            raise ValueError(f"A spread is {spread.min():g}. Spreads must be 0 or more.")
        self._f = np.stack([centre, -self._spread_unit * spread], axis=-1)
        self._g = np.stack([centre, self._spread_unit * spread], axis=-1)

    @abstractmethod
    def _times(self, other: Self) -> Self: ...

    @classmethod
    def from_coefficients(cls, f: Any, g: Any) -> Self:
        """Build a number from the coefficients (..., power) of f and g in powers of 1 − u."""
        number = cls.__new__(cls)
        number._f, number._g = _same_length(np.atleast_1d(f), np.atleast_1d(g))
        return number

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of numbers."""
        return self._f.shape[:-1]

    def parts(self, level: Any) -> tuple[Array, Array]:
        """Return f(u) and g(u) at a level u from 0 to 1."""
        level = np.asarray(level, dtype=float)
        if not ((level >= 0) & (level <= 1)).all():
            raise ValueError("A level alpha must lie between 0 and 1.")
        powers = (1 - level[..., None]) ** np.arange(self._f.shape[-1])
        return (self._f * powers).sum(axis=-1), (self._g * powers).sum(axis=-1)

    def alpha_cut(self, alpha: Any) -> tuple[Array, Array]:
        """Return the lower and upper end of the cut at level ``alpha``."""
        f, g = self.parts(alpha)
        return np.minimum(f, g), np.maximum(f, g)

    def membership(self, value: Any) -> Array:
        """Return the highest level whose cut holds the value, or 0 if none does."""

        def holds(level: Any) -> Array:
            lower, upper = self.alpha_cut(level)
            return (lower <= value) & (value <= upper)

        # Cuts of products need not be nested, so scan before bisecting.
        step, level = 1 / 64, np.zeros(holds(0.0).shape)
        for candidate in np.arange(1, 65) * step:
            level = np.where(holds(candidate), candidate, level)
        for _ in range(46):
            step /= 2
            higher = np.minimum(level + step, 1.0)
            level = np.where(holds(higher), higher, level)
        return level[()]

    def distance(self, other: Any) -> Array:
        """Return Diamond's distance: the root of ``∫ |f − f'|² + |g − g'|² du`` from 0 to 1."""
        other = self._like(other)
        gaps = np.stack(_same_length(_plus(self._f, -other._f), _plus(self._g, -other._g)))
        squares = ((gaps @ hilbert(gaps.shape[-1])) * gaps.conj()).real.sum(axis=(0, -1))
        return np.sqrt(np.maximum(squares, 0.0))

    def __add__(self, other: Any) -> Self:
        other = self._like(other)
        return self.from_coefficients(_plus(self._f, other._f), _plus(self._g, other._g))

    def __mul__(self, other: Any) -> Self:
        if isinstance(other, _FuzzyNumber):
            return self._times(self._like(other))
        factor = np.asarray(other, dtype=float)[..., None]
        return self.from_coefficients(factor * self._f, factor * self._g)

    def __radd__(self, other: Any) -> Self:
        return self + other

    def __rmul__(self, other: Any) -> Self:
        return self * other

    def __truediv__(self, divisor: Any) -> Self:
        return self * (1 / np.asarray(divisor, dtype=float))

    def __neg__(self) -> Self:
        return self * -1.0

    def __sub__(self, other: Any) -> Self:
        return self + -self._like(other)

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    def __eq__(self, other: object) -> Any:
        return self.distance(other) == 0 if isinstance(other, type(self)) else NotImplemented

    def __getitem__(self, key: Any) -> Self:
        key = (*(key if isinstance(key, tuple) else (key,)), slice(None))
        return self.from_coefficients(self._f[key], self._g[key])

    def __repr__(self) -> str:
        return f"{type(self).__name__}.from_coefficients({self._f}, {self._g})"

    def _like(self, other: Any) -> Self:
        if not isinstance(other, _FuzzyNumber):
            return type(self)(other)
        if not isinstance(other, type(self)):
            names = f"{type(self).__name__} and {type(other).__name__}"
            raise TypeError(f"{names} belong to different algebras. Use one kind for both.")
        return other


def _same_length(*polynomials: Array) -> list[Array]:
    length = max(p.shape[-1] for p in polynomials)
    padded = (np.pad(p, [*[(0, 0)] * (p.ndim - 1), (0, length - p.shape[-1])]) for p in polynomials)
    return list(np.broadcast_arrays(*padded))


def _plus(left: Array, right: Array) -> Array:
    return np.add(*_same_length(left, right))


def _product(left: Array, right: Array) -> Array:
    terms = left[..., :, None] * right[..., None, :]
    n, m = terms.shape[-2:]
    return np.tensordot(terms, np.eye(n + m - 1)[np.add.outer(range(n), range(m))], 2)


class TriangularNumber(_FuzzyNumber):
    """Symmetric triangular numbers under the weakest t-norm, which keeps them triangular.

    ``(a, s) + (b, t) = (a + b, max(s, t))`` and ``(a, s) × (b, t) = (a b, max(s |b|, t |a|))``.

    Parameters
    ----------
    centre, spread : float or array
        Membership falls from 1 at the centre to 0 at a distance of one spread.

    References
    ----------
    Rossa, Socha and Szymański (2018), Definitions 4.4–4.6 and 4.8.

    Examples
    --------
    >>> from sklmort.fuzzy import TriangularNumber
    >>> number = TriangularNumber(1, 0.5) + TriangularNumber(2, 0.25) * TriangularNumber(-4, 0.25)
    >>> number
    TriangularNumber(-7.0, 1.0)
    >>> float(number.membership(-6.5).round(6))
    0.5
    """

    @property
    def centre(self) -> Array:
        """The value with membership 1."""
        return self._g[..., 0]

    @property
    def spread(self) -> Array:
        """Half the width of the support."""
        return self._g[..., 1]

    @classmethod
    def from_coefficients(cls, f: Any, g: Any) -> Self:
        """Build a number from f = (centre, −spread) and g = (centre, spread), in either order."""
        f, g = np.asarray(f), np.asarray(g)
        if f.shape[-1:] != (2,) or not np.array_equal(f * [1, -1], g, equal_nan=True):
            raise ValueError("These are not the two sides of a symmetric triangle.")
        return cls(g[..., 0], np.abs(g[..., 1]))

    def __add__(self, other: Any) -> Self:
        other = self._like(other)
        return type(self)(self.centre + other.centre, np.maximum(self.spread, other.spread))

    def _times(self, other: Self) -> Self:
        spread = np.maximum(self.spread * np.abs(other.centre), other.spread * np.abs(self.centre))
        return type(self)(self.centre * other.centre, spread)

    def __repr__(self) -> str:
        return f"TriangularNumber({self.centre}, {self.spread})"


class OrientedNumber(_FuzzyNumber):
    """Oriented fuzzy numbers (OFN): (f, g) × (f', g') = (f f', g g').

    Parameters
    ----------
    centre, spread : float or array
        They give f(u) = centre − spread (1 − u) and g(u) = centre + spread (1 − u).

    References
    ----------
    Rossa, Socha and Szymański (2018), Definitions 4.7–4.11.

    Examples
    --------
    >>> from sklmort.fuzzy import OrientedNumber
    >>> [float(end) for end in (OrientedNumber(2, 1) * OrientedNumber(3, 1)).alpha_cut(0)]
    [2.0, 12.0]
    """

    def _times(self, other: Self) -> Self:
        return self.from_coefficients(_product(self._f, other._f), _product(self._g, other._g))


class ModifiedNumber(_FuzzyNumber):
    """Modified fuzzy numbers (MFN): (f, g) × (f', g') = (f f' + g g', f g' + g f') / 2.

    Parameters
    ----------
    centre, spread : float or array
        As in `OrientedNumber`.

    References
    ----------
    Rossa, Socha and Szymański (2018), Appendix B.1.

    Examples
    --------
    >>> from sklmort.fuzzy import ModifiedNumber
    >>> [float(end) for end in (ModifiedNumber(2, 1) * ModifiedNumber(3, 1)).alpha_cut(0)]
    [5.0, 7.0]
    """

    def _times(self, other: Self) -> Self:
        f = _product(self._f, other._f) + _product(self._g, other._g)
        g = _product(self._f, other._g) + _product(self._g, other._f)
        return self.from_coefficients(f / 2, g / 2)


class ComplexNumber(_FuzzyNumber):
    """Fuzzy numbers as complex functions f + i g, multiplied as complex numbers are.

    The book defines no cuts for products. We read them from g alone, which carries the product
    of the centres: ``g(1) ± |g(α) − g(1)|``.

    Parameters
    ----------
    centre, spread : float or array
        As in `OrientedNumber`.

    References
    ----------
    Rossa, Socha and Szymański (2018), §5.4.

    Examples
    --------
    >>> from sklmort.fuzzy import ComplexNumber
    >>> [float(part) for part in (ComplexNumber(2, 1) * ComplexNumber(3, 1)).parts(0)]
    [-10.0, 10.0]
    """

    def _times(self, other: Self) -> Self:
        f = _product(self._f, other._f) - _product(self._g, other._g)
        return self.from_coefficients(f, _product(self._f, other._g) + _product(self._g, other._f))

    def alpha_cut(self, alpha: Any) -> tuple[Array, Array]:
        """Return the lower and upper end of the cut at level ``alpha``."""
        centre = self._g[..., 0]
        reach = np.abs(self.parts(alpha)[1] - centre)
        return centre - reach, centre + reach


class QuaternionNumber(_FuzzyNumber):
    """Fuzzy numbers as quaternions, which are pairs of complex functions; they do not commute.

    (f, g) × (f', g') = (f f' − g conj g', f g' + g conj f'). The book defines no cuts for
    products. We read them from g alone, as ``Re g(α) ± |Im g(α)|``.

    Parameters
    ----------
    centre, spread : float or array
        They give g(u) = centre + i spread (1 − u), and f is its conjugate.

    References
    ----------
    Rossa, Socha and Szymański (2018), §5.6 and equation (B.2.50).

    Examples
    --------
    >>> from sklmort.fuzzy import QuaternionNumber
    >>> [float(end) for end in (QuaternionNumber(2, 1) * QuaternionNumber(3, 1)).alpha_cut(0)]
    [8.0, 16.0]
    """

    _spread_unit = 1j

    def _times(self, other: Self) -> Self:
        f = _product(self._f, other._f) - _product(self._g, other._g.conj())
        g = _product(self._f, other._g) + _product(self._g, other._f.conj())
        return self.from_coefficients(f, g)

    def alpha_cut(self, alpha: Any) -> tuple[Array, Array]:
        """Return the lower and upper end of the cut at level ``alpha``."""
        g = self.parts(alpha)[1]
        return g.real - np.abs(g.imag), g.real + np.abs(g.imag)
