"""Laws of childhood."""

from typing import Any, ClassVar

import numpy as np

from sklmort._utils import Array
from sklmort.laws._base import MortalityLaw, SurvivalLaw, Values
from sklmort.laws._declaration import Parameter, Sketch

_LN10 = np.log(10)


class Oppermann(MortalityLaw):
    """Oppermann's law: μ(x) = a / √x + b + c √x, which is infinite at birth.

    It suits ages 1 to 20.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), Table 1.1; the last term is the Polish edition's.

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Oppermann
    >>> rates = death_rates(load_denmark()).loc[1980, 1:20]
    >>> Oppermann().fit(rates.index, rates).parameters_.index.tolist()
    ['a', 'b', 'c']
    """

    suited_ages = (1, 20)
    _undefined_at_birth = True
    _parameters: ClassVar = {
        "a": Parameter(0, np.inf, unit=1e-3),
        "b": Parameter.signed(1e-3),
        "c": Parameter.signed(1e-3),
    }

    def _hazard(self, x: Array, p: Values) -> Array:
        return p.a / np.sqrt(x) + p.b + p.c * np.sqrt(x)

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {"a": [0, data.first], "b": data.lowest, "c": 0}


class Steffensen(SurvivalLaw):
    """Steffensen's law: log₁₀ S(x) = 10^(−A √x − B) + C, where S(0) = 1 fixes C.

    It suits ages 0 to 10.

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
    >>> from sklmort.laws import Steffensen
    >>> rates = death_rates(load_denmark()).loc[1980, 0:10]
    >>> Steffensen().fit(rates.index, rates).parameters_.index.tolist()
    ['A', 'B', 'C']
    """

    suited_ages = (0, 10)
    _parameters: ClassVar = {"A": Parameter(1e-4, 20), "B": Parameter.signed(1)}

    def _cumulative_hazard(self, x: Array, p: Values) -> Array:
        return -_LN10 * 10**-p.B * np.expm1(-_LN10 * p.A * np.sqrt(x))

    def _hazard(self, x: Array, p: Values) -> Array:
        return _LN10**2 * p.A / (2 * np.sqrt(x)) * 10 ** (-p.A * np.sqrt(x) - p.B)

    def _derived(self, p: Values) -> dict[str, Any]:
        return {"C": -(10**-p.B)}

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {"A": [0.1, 0.5], "B": -np.log10(data.first)}


class Harper(SurvivalLaw):
    """Harper's law: log₁₀ S(x) = A + 10^(B √x + C x + D), where S(0) = 1 fixes A.

    It suits ages 0 to 15.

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
    >>> from sklmort.laws import Harper
    >>> rates = death_rates(load_denmark()).loc[1980, 0:15]
    >>> Harper().fit(rates.index, rates).parameters_.index.tolist()
    ['B', 'C', 'D', 'A']
    """

    suited_ages = (0, 15)
    _parameters: ClassVar = {
        "B": Parameter.signed(0.1),
        "C": Parameter.signed(0.01),
        "D": Parameter(-10, 3, unit=1),
    }

    def _cumulative_hazard(self, x: Array, p: Values) -> Array:
        return -_LN10 * 10**p.D * np.expm1(_LN10 * (p.B * np.sqrt(x) + p.C * x))

    def _hazard(self, x: Array, p: Values) -> Array:
        slope = p.B / (2 * np.sqrt(x)) + p.C
        return -(_LN10**2) * slope * 10 ** (p.B * np.sqrt(x) + p.C * x + p.D)

    def _derived(self, p: Values) -> dict[str, Any]:
        return {"A": -(10**p.D)}

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {"B": [-0.05, -0.5], "C": 0, "D": np.log10(data.first) + np.array([0, 1])}
