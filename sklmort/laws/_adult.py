"""Laws of adult and old ages."""

from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit

from sklmort._utils import Array, check_choice
from sklmort.laws._base import MortalityLaw, Values
from sklmort.laws._declaration import AgeGroups, Parameter, Sketch
from sklmort.laws._fitter import Observations
from sklmort.laws._rows import least_logit_slope

_POSITIVE, _BASE = Parameter(), Parameter(1.0, 3.0)


class Exponential(MortalityLaw):
    """A constant force of mortality: μ(x) = μ.

    It suits ages 5 to 14.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), equation (1.4.1).

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Exponential
    >>> rates = death_rates(load_denmark()).loc[1980, 5:14]
    >>> Exponential().fit(rates.index, rates).parameters_.index.tolist()
    ['mu']
    """

    suited_ages = (5, 14)
    _parameters: ClassVar = {"mu": _POSITIVE}

    def _hazard(self, x: Array, p: Values) -> Array:
        return p.mu * np.ones_like(x)

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {"mu": data.typical}


class DeMoivre(MortalityLaw):
    """De Moivre's law: μ(x) = 1 / (X − x), so that survival falls in a straight line to age X.

    It suits ages 70 to 95.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), equation (1.4.2).

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import DeMoivre
    >>> rates = death_rates(load_denmark()).loc[1980, 70:95]
    >>> DeMoivre().fit(rates.index, rates).parameters_.index.tolist()
    ['X']
    """

    suited_ages = (70, 95)
    _parameters: ClassVar = {"X": _POSITIVE}

    def _hazard(self, x: Array, p: Values) -> Array:
        return 1 / np.maximum(p.X - x, 0.0)

    def _cumulative_hazard(self, x: Array, p: Values) -> Array:
        return -np.log(np.maximum(1 - x / p.X, 0.0))

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {"X": [data.last_age + 5, data.last_age + 5 + 1 / data.typical]}


class Gompertz(MortalityLaw):
    """Gompertz's law: μ(x) = B cˣ.

    It suits ages 40 to 95.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), equation (1.4.5).

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Gompertz
    >>> rates = death_rates(load_denmark()).loc[1980, 40:95]
    >>> Gompertz().fit(rates.index, rates).survival(0).item()
    1.0
    """

    suited_ages = (40, 95)
    _parameters: ClassVar = {"B": _POSITIVE, "c": _BASE}

    def _hazard(self, x: Array, p: Values) -> Array:
        return p.B * p.c**x

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {"B": data.level, "c": np.exp(data.slope)}


class Makeham(MortalityLaw):
    """Makeham's law: μ(x) = A + B cˣ.

    It suits ages 25 to 95.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), equation (1.4.7).

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Makeham
    >>> rates = death_rates(load_denmark()).loc[1980, 25:95]
    >>> Makeham().fit(rates.index, rates).parameters_.index.tolist()
    ['A', 'B', 'c']
    """

    suited_ages = (25, 95)
    _parameters: ClassVar = {"A": Parameter(0, 100, unit=1e-3), "B": _POSITIVE, "c": _BASE}

    def _hazard(self, x: Array, p: Values) -> Array:
        return p.A + p.B * p.c**x

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {"A": data.lowest / 2, "B": data.level, "c": np.exp(data.slope)}


class Perks(MortalityLaw):
    """Perks's law: μ(x) = (A + B cˣ) / (1 + D cˣ); form 2 adds K c⁻ˣ below the line.

    It suits ages 25 to 110.

    Parameters
    ----------
    form : {1, 2}, default 1
        Which of the two formulas.
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), Table 1.1.

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Perks
    >>> rates = death_rates(load_denmark()).loc[1980, 25:99]
    >>> Perks().fit(rates.index, rates).parameters_.index.tolist()
    ['A', 'B', 'c', 'D']
    """

    suited_ages = (25, 110)
    _parameters: ClassVar = {
        "A": Parameter(0, 100, unit=1e-3),
        "B": _POSITIVE,
        "c": _BASE,
        "D": Parameter(0, 100, unit=1e-5),
    }

    def __init__(self, *, form: int = 1, method: str = "auto") -> None:
        super().__init__(method=method)
        self.form = form

    def _declared(self) -> dict[str, Parameter]:
        check_choice("form", self.form, (1, 2))
        return self._parameters | ({"K": Parameter(0, 1e6, unit=1)} if self.form == 2 else {})

    def _hazard(self, x: Array, p: Values) -> Array:
        growth = p.c**x
        return (p.A + p.B * growth) / (1 + p.D * growth + (p.K / growth if self.form == 2 else 0))

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {
            "A": data.lowest / 2,
            "B": data.level,
            "c": np.exp(data.slope),
            "D": [data.level / 10, data.level],
            "K": [0.1, 10],
        }


class Weibull(MortalityLaw):
    """Weibull's law: μ(x) = a x^(b − 1).

    It suits ages 50 to 95.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), equation (1.4.9).

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Weibull
    >>> rates = death_rates(load_denmark()).loc[1980, 50:95]
    >>> Weibull().fit(rates.index, rates).parameters_.index.tolist()
    ['a', 'b']
    """

    suited_ages = (50, 95)
    _undefined_at_birth = True
    _parameters: ClassVar = {"a": Parameter(1e-100), "b": Parameter(1e-3, 40)}

    def _hazard(self, x: Array, p: Values) -> Array:
        return p.a * x ** (p.b - 1)

    def _cumulative_hazard(self, x: Array, p: Values) -> Array:
        return p.a / p.b * x**p.b

    def _starts(self, data: Sketch) -> dict[str, Any]:
        power = data.slope * data.last_age
        return {"a": [data.last / data.last_age**power, data.typical], "b": [power + 1, 1]}


class VanDerMaen(MortalityLaw):
    """Van der Maen's law: μ(x) = A + B x + C x² + 1 / (N − x).

    Form 2 is μ(x) = A + B cˣ + c / (N − x). These two are as Rossa, Socha and Szymański print them.
    The R package MortalityLaws has a free numerator: form 3 is A + B x + C x² + I / (N − x), and
    form 4 is A + B x + I / (N − x). All are infinite from age N on.

    It suits ages 60 to 100.

    Parameters
    ----------
    form : {1, 2, 3, 4}, default 1
        Which of the formulas.
    method : {"auto", "poisson", "least_squares"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), Table 1.1, after Van der Maen (1943).

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import VanDerMaen
    >>> rates = death_rates(load_denmark()).loc[1980, 60:98]
    >>> VanDerMaen().fit(rates.index, rates).parameters_.index.tolist()
    ['A', 'B', 'C', 'N']
    """

    suited_ages = (60, 100)
    _parameters: ClassVar = {
        "A": Parameter.signed(0.1),
        "B": Parameter.signed(1e-3),
        "C": Parameter.signed(1e-5),
        "N": Parameter(1, 1e4),
    }

    def __init__(self, *, form: int = 1, method: str = "auto") -> None:
        super().__init__(method=method)
        self.form = form

    def _declared(self) -> dict[str, Parameter]:
        check_choice("form", self.form, (1, 2, 3, 4))
        if self.form == 2:
            last_age = self._parameters["N"]
            return {"A": Parameter.signed(0.01), "B": _POSITIVE, "c": _BASE, "N": last_age}
        every = self._parameters | {"I": _POSITIVE}
        return {name: every[name] for name in {1: "ABCN", 3: "ABCIN", 4: "ABIN"}[self.form]}

    def _hazard(self, x: Array, p: Values) -> Array:
        remaining = np.maximum(p.N - x, 0.0)
        if self.form == 2:
            return p.A + p.B * p.c**x + p.c / remaining
        return p.A + p.B * x + getattr(p, "C", 0) * x**2 + getattr(p, "I", 1) / remaining

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {
            "A": 0,
            "B": data.level if self.form == 2 else 0,
            "C": 0,
            "I": [1, 10],
            "c": np.exp(data.slope),
            "N": data.last_age + np.array([3, 10, 30, 100]),
        }


class Kannisto(MortalityLaw):
    """Kannisto's logistic law: μ(x) = a exp(b x) / (1 + a exp(b x)).

    It suits ages 80 to 120.

    Parameters
    ----------
    method : {"auto", "poisson", "least_squares", "logit"}, default "auto"
        As in `MortalityLaw`, whose attributes it also has. ``"logit"`` is the least-squares line
        through the logits of the rates between 0 and 1, which ``closure="kannisto"`` uses.

    References
    ----------
    Rossa, Socha and Szymański (2018), equation (1.4.11).

    Examples
    --------
    >>> from sklmort import death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.laws import Kannisto
    >>> rates = death_rates(load_denmark()).loc[1980, 80:98]
    >>> Kannisto().fit(rates.index, rates).hazard(200).round(2).item()
    1.0
    """

    suited_ages = (80, 120)
    _methods = ("auto", "poisson", "least_squares", "logit")
    _parameters: ClassVar = {"a": _POSITIVE, "b": Parameter(0, 2, unit=0.1)}

    def _hazard(self, x: Array, p: Values) -> Array:
        return expit(np.log(p.a) + p.b * x)

    def _starts(self, data: Sketch) -> dict[str, Any]:
        return {"a": data.level, "b": data.slope}

    def _for_older_ages(self, groups: AgeGroups, data: Observations, points: Array) -> Array:
        # A line that is too flat turns about the centre of its data, where it is best known.
        weights, b = data.weights * (data.rates if data.poisson else 1), self._parameters["b"]
        total = weights.sum(axis=1)
        centre = weights @ groups.mean(groups.points) / np.where(total > 0, total, np.nan)
        slope = b.decode(points[:, 1])
        turn = np.fmax(least_logit_slope(points[:, 0] + slope * centre, centre) - slope, 0)
        return points + np.column_stack([-turn * centre, b.encode(turn)])

    def _fit_rows(
        self, groups: AgeGroups, data: Observations, starts: Array
    ) -> tuple[Array, Array, Array]:
        if self.method != "logit":
            return super()._fit_rows(groups, data, starts)
        weights, x = data.weights * (data.rates < 1), groups.mean(groups.points)
        y = logit(np.where(weights > 0, data.rates, 0.5))
        total = np.where(np.count_nonzero(weights, axis=1) > 1, weights.sum(axis=1), np.nan)
        x_mean, y_mean = weights @ x / total, (weights * y).sum(axis=1) / total
        centred = x - x_mean[:, None]
        slope = (weights * centred * y).sum(axis=1) / (weights * centred**2).sum(axis=1)
        slope = np.maximum(slope, 0.0)
        points = np.column_stack([y_mean - slope * x_mean, self._parameters["b"].encode(slope)])
        with np.errstate(all="ignore"):
            return points, data.deviance(self._curve(groups, points)), np.ones(len(y), dtype=bool)
