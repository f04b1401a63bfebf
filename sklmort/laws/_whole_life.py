"""Laws of the whole of life."""

from typing import Any, ClassVar

import numpy as np

from sklmort._utils import Array
from sklmort.laws._base import MortalityLaw, ProbabilityLaw, SurvivalLaw, Values
from sklmort.laws._declaration import Parameter, Sketch

_LEVEL, _DECAY, _SLOPE = Parameter(1e-12, 100), Parameter(1e-3, 20), Parameter(1e-3, 1)


class Lambert(SurvivalLaw):
    """Lambert's law: S(x) = ((a − x) / a)² − b (exp(−x / c) − exp(−x / d)).

    It was made for the high mortality of the eighteenth century. Of two equal fits, that with
    c ≥ d is given.

    It suits ages 0 to 80.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), equation (1.4.4), with its first factor corrected.

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Lambert
    >>> rates = death_rates(load_denmark()).loc[1980, 0:80]
    >>> Lambert().fit(rates.index, rates).parameters_.index.tolist()
    ['a', 'b', 'c', 'd']
    """

    suited_ages = (0, 80)
    _parameters: ClassVar = {
        "a": Parameter(1, 1e4),
        # As c nears d, b can grow without end.
        "b": Parameter(-3, 3, 0.1),
        "c": Parameter(0.05, 1e3),
        "d": Parameter(0.05, 1e3),
    }

    def _standard_form(self, point: Array) -> Array:
        a, b, c, d = point
        return point if c >= d else np.array([a, -b, d, c])

    def _survival(self, x: Array, p: Values) -> Array:
        return np.maximum(1 - x / p.a, 0) ** 2 - p.b * (np.exp(-x / p.c) - np.exp(-x / p.d))

    def _cumulative_hazard(self, x: Array, p: Values) -> Array:
        return -np.log(np.maximum(self._survival(x, p), 0.0))

    def _hazard(self, x: Array, p: Values) -> Array:
        early = p.b * (np.exp(-x / p.d) / p.d - np.exp(-x / p.c) / p.c)
        return (2 * np.maximum(p.a - x, 0) / p.a**2 + early) / np.maximum(self._survival(x, p), 0.0)

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {
            "a": np.array([1.2, 2, 6]) * (data.last_age + 2),
            "b": [0.01, 0.3],
            "c": [10, 30],
            "d": [0.7, 2.5],
        }


class Thiele(MortalityLaw):
    """Thiele's law: μ(x) = a₁ exp(−b₁ x) + a₂ exp(−b₂ (x − c)² / 2) + a₃ exp(b₃ x).

    It suits ages 0 to 95.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), Table 1.1.

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Thiele
    >>> rates = death_rates(load_denmark()).loc[1980, 0:95]
    >>> Thiele().fit(rates.index, rates).converged_
    True
    """

    suited_ages = (0, 95)
    _parameters: ClassVar = {
        "a1": _LEVEL,
        "b1": _DECAY,
        "a2": _LEVEL,
        "b2": Parameter(1e-4, 2),
        "c": Parameter(10, 60),
        "a3": _LEVEL,
        "b3": _SLOPE,
    }

    def _hazard(self, x: Array, p: Values) -> Array:
        hump = p.a2 * np.exp(-p.b2 * (x - p.c) ** 2 / 2)
        return p.a1 * np.exp(-p.b1 * x) + hump + p.a3 * np.exp(p.b3 * x)

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {
            "a1": data.first,
            "b1": [0.3, 2],
            "a2": data.lowest,
            "b2": [0.003, 0.05],
            "c": [20, 35],
            "a3": data.level,
            "b3": data.slope,
        }


class Wittstein(ProbabilityLaw):
    """Wittstein's law: q(x) = a^(−(m x)ⁿ) / m + a^(−(M − x)ⁿ), which reaches 1 near age M.

    It suits ages 0 to 90.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), Table 1.1.

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Wittstein
    >>> rates = death_rates(load_denmark()).loc[1980, 0:90]
    >>> Wittstein().fit(rates.index, rates).parameters_.index.tolist()
    ['a', 'm', 'n', 'M']
    """

    suited_ages = (0, 90)
    _parameters: ClassVar = {
        "a": Parameter(1.0001, 1e3),
        "m": Parameter(1, 1e5),
        "n": Parameter(0.05, 3),
        "M": Parameter(1, 500),
    }

    def _rate(self, x: Array, p: Values) -> Array:
        probability = p.a ** -((p.m * x) ** p.n) / p.m + p.a ** -(np.maximum(p.M - x, 0) ** p.n)
        return -np.log1p(-np.minimum(probability, 1.0))

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {
            "a": [1.15, 1.5],
            "m": max(1 / data.first, 2),
            "n": [0.6, 0.9],
            "M": data.last_age + np.array([8, 25]),
        }


class Siler(MortalityLaw):
    """Siler's law: μ(x) = a₁ exp(−b₁ x) + a₂ + a₃ exp(b₃ x).

    It suits ages 0 to 95.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Siler (1979), A competing-risk model for animal mortality, Ecology 60.

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Siler
    >>> rates = death_rates(load_denmark()).loc[1980, 0:95]
    >>> Siler().fit(rates.index, rates).bounds_reached_
    []
    """

    suited_ages = (0, 95)
    _parameters: ClassVar = {
        "a1": _LEVEL,
        "b1": _DECAY,
        "a2": Parameter(0, 100, unit=1e-3),
        "a3": _LEVEL,
        "b3": _SLOPE,
    }

    def _hazard(self, x: Array, p: Values) -> Array:
        return p.a1 * np.exp(-p.b1 * x) + p.a2 + p.a3 * np.exp(p.b3 * x)

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {
            "a1": data.first,
            "b1": [0.3, 2],
            "a2": data.lowest / 2,
            "a3": data.level,
            "b3": data.slope,
        }


class HeligmanPollard(ProbabilityLaw):
    """The Heligman–Pollard law of childhood, the accident hump and old age.

    q / (1 − q) = A^((x + B)^C) + D exp(−E (ln x − ln F)²) + G Hˣ. Unbounded, the hump often
    drifts off to mend old ages; ``bounds_reached_`` tells which bounds held it.

    It suits ages 0 to 100.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Heligman and Pollard (1980), The age pattern of mortality, J. Institute of Actuaries 107.

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import HeligmanPollard
    >>> rates = death_rates(load_denmark()).loc[1980, 0:98]
    >>> HeligmanPollard().fit(rates.index, rates).converged_
    True
    """

    suited_ages = (0, 100)
    _parameters: ClassVar = {
        "A": Parameter(1e-6, 0.5),
        "B": Parameter(1e-5, 2),
        "C": Parameter(0.01, 1),
        "D": Parameter(1e-6, 0.1),
        "E": Parameter(0.5, 100),
        "F": Parameter(15, 50),
        "G": Parameter(1e-8, 0.01),
        "H": Parameter(1.01, 1.3),
    }

    def _rate(self, x: Array, p: Values) -> Array:
        hump = p.D * np.exp(-p.E * np.log(x / p.F) ** 2)
        return np.log1p(p.A ** ((x + p.B) ** p.C) + hump + p.G * p.H**x)

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {
            "A": data.first / 8,
            "B": 0.03,
            "C": 0.12,
            "D": data.lowest,
            "E": [2, 15],
            "F": [20, 28, 45],
            "G": data.level,
            "H": np.exp(data.slope),
        }
