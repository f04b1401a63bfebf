"""The distributions of a cell's deaths, given its central exposure and rate."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln, xlogy
from sklearn.base import BaseEstimator, clone

from sklmort._utils import Array, check_choice, check_number

# The range searched. At the lower end a million deaths scatter 0.5% more than Poisson's.
_DISPERSIONS = (1e-8, 10.0)


class Family(BaseEstimator, ABC):
    """Base class of the distributions. Its methods take arrays of cells, and return the same.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.families import Poisson
    >>> Poisson().deviances(np.array([0.0, 5.0]), np.array([100.0, 100.0]), np.array(0.05))
    array([10.,  0.])
    """

    @abstractmethod
    def moments(self, deaths: Array, exposure: Array, rates: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of the deaths."""

    @abstractmethod
    def deviances(self, deaths: Array, exposure: Array, rates: Array) -> Array:
        """Return twice the log-likelihood that is lost against an exact fit."""

    @abstractmethod
    def _saturated(self, deaths: Array, exposure: Array) -> Array:
        """Return the log-likelihood of an exact fit."""

    def _slopes(self, deaths: Array, exposure: Array, rates: Array) -> tuple[Array, Array]:
        """Return the score of ln m, and its information."""
        expected = exposure * rates
        return deaths - expected, expected


class Poisson(Family):
    """Deaths have the mean and the variance μ = E m, where E is the central exposure.

    References
    ----------
    Brouhns, Denuit and Vermunt (2002), A Poisson log-bilinear regression approach to the
    construction of projected lifetables, Insurance: Mathematics and Economics 31.

    Examples
    --------
    >>> from sklmort import CairnsBlakeDowd
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.families import Poisson
    >>> CairnsBlakeDowd(link="logit", family=Poisson()).fit(load_denmark()).converged_
    True
    """

    def moments(self, deaths: Array, exposure: Array, rates: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of the deaths."""
        return exposure * rates, exposure * rates

    def deviances(self, deaths: Array, exposure: Array, rates: Array) -> Array:
        """Return 2 (D ln(D / μ) − D + μ)."""
        return poisson_deviances(deaths, exposure * rates)

    def _saturated(self, deaths: Array, exposure: Array) -> Array:
        return _saturated_poisson(deaths)


class Binomial(Family):
    """Each of n = E + D / 2 lives dies with the probability q = m / (1 + m / 2).

    References
    ----------
    Villegas, Kaishev and Millossovich (2018), StMoMo: an R package for stochastic mortality
    modeling, J. Stat. Software 84.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.families import Binomial
    >>> Binomial().moments(np.array([20.0]), np.array([90.0]), np.array([0.5]))
    (array([40.]), array([24.]))
    """

    def moments(self, deaths: Array, exposure: Array, rates: Array) -> tuple[Array, Array]:
        """Return n q and n q (1 − q)."""
        probability = _probability(rates)
        expected = initial_exposure(deaths, exposure) * probability
        return expected, expected * (1 - probability)

    def deviances(self, deaths: Array, exposure: Array, rates: Array) -> Array:
        """Return the Poisson deviance of those who die plus that of those who survive."""
        lives = initial_exposure(deaths, exposure)
        expected = lives * _probability(rates)
        of_survivors = poisson_deviances(lives - deaths, lives - expected)
        return poisson_deviances(deaths, expected) + of_survivors

    def _saturated(self, deaths: Array, exposure: Array) -> Array:
        lives = initial_exposure(deaths, exposure)
        return sum(map(_saturated_poisson, (deaths, lives - deaths))) - _saturated_poisson(lives)

    def _slopes(self, deaths: Array, exposure: Array, rates: Array) -> tuple[Array, Array]:
        expected, variance = self.moments(deaths, exposure, rates)
        steepness = 1 / np.maximum(1 - rates / 2, 1e-6)
        return (deaths - expected) * steepness, variance * steepness**2


class NegativeBinomial(Family):
    """Deaths have the mean μ = E m and the variance μ + α μ²: they scatter more than Poisson's.

    Parameters
    ----------
    dispersion : float, optional
        α, the squared relative scatter of a cell's true rate around the model's. By default it is
        estimated by maximum likelihood, together with the model.

    References
    ----------
    Delwarde, Denuit and Partrat (2007), Negative binomial version of the Lee–Carter model for
    mortality forecasting, Applied Stochastic Models in Business and Industry 23.

    Examples
    --------
    >>> from sklmort import AgePeriodCohort
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.families import NegativeBinomial
    >>> AgePeriodCohort(family=NegativeBinomial(0.002)).fit(load_denmark()).dispersion_
    0.002
    """

    def __init__(self, dispersion: float | None = None) -> None:
        self.dispersion = dispersion

    def moments(self, deaths: Array, exposure: Array, rates: Array) -> tuple[Array, Array]:
        """Return μ and μ + α μ²."""
        expected = exposure * rates
        return expected, expected * (1 + self._alpha() * expected)

    def deviances(self, deaths: Array, exposure: Array, rates: Array) -> Array:
        """Return 2 (D ln(D / μ) − (D + 1/α) ln((1 + α D) / (1 + α μ)))."""
        expected, size = exposure * rates, 1 / self._alpha()
        excess = (deaths + size) * np.log1p((deaths - expected) / (expected + size))
        return np.maximum(2 * (_deaths_times_log_ratio(deaths, expected) - excess), 0.0)

    def _saturated(self, deaths: Array, exposure: Array) -> Array:
        size = 1 / self._alpha()
        ways = -betaln(deaths + 1, size) - np.log(deaths + size)
        return ways + xlogy(deaths, deaths / (deaths + size)) - size * np.log1p(deaths / size)

    def _slopes(self, deaths: Array, exposure: Array, rates: Array) -> tuple[Array, Array]:
        expected, dispersion = exposure * rates, self._alpha()
        share = 1 / (1 + dispersion * expected)
        return (deaths - expected) * share, expected * (1 + dispersion * deaths) * share**2

    def _alpha(self) -> float:
        return check_number("dispersion", self.dispersion, 0, strict=True)


def extra_variance(family: Family) -> float:
    """Return the variance that a log rate keeps however many die."""
    return family._alpha() if isinstance(family, NegativeBinomial) else 0.0


def draw_deaths(
    family: Family, expected: Array, rng: np.random.Generator, unit: float = 1.0
) -> Array:
    """Draw Poisson deaths of that unit; for the negative binomial, around gamma means."""
    if dispersion := extra_variance(family):
        expected = expected * rng.gamma(1 / dispersion, dispersion, expected.shape)
    return float(unit) * rng.poisson(expected / unit)


def log_likelihoods(family: Family, deaths: Array, exposure: Array, deviances: Array) -> Array:
    """Return each cell's log-likelihood, given its deviance."""
    return family._saturated(deaths, exposure) - deviances / 2


def fit_dispersion(deaths: Array, exposure: Array, rates: Array, weights: Array) -> float:
    """Return the negative binomial's most likely α, given the rates."""
    used = (weights > 0) & (exposure > 0)
    deaths, exposure, rates, weights = (cells[used] for cells in (deaths, exposure, rates, weights))

    def misfit(log_dispersion: float) -> float:
        family = NegativeBinomial(float(np.exp(log_dispersion)))
        lost = family.deviances(deaths, exposure, rates)
        return -float(weights @ log_likelihoods(family, deaths, exposure, lost))

    return float(np.exp(minimize_scalar(misfit, bounds=np.log(_DISPERSIONS)).x))


def choose_family(family: Any, link: str) -> Family:
    """Return the family that an argument stands for; by default the link's usual one."""
    if isinstance(family, Family):
        return clone(family)
    names = {"poisson": Poisson, "binomial": Binomial, "negative_binomial": NegativeBinomial}
    check_choice("family", family, (None, *names))
    return names[family or ("poisson" if link == "log" else "binomial")]()


def poisson_deviances(deaths: Array, expected: Array) -> Array:
    """Return each cell's deviance, 2 (D ln(D / μ) − D + μ)."""
    return np.maximum(2 * (_deaths_times_log_ratio(deaths, expected) - deaths + expected), 0.0)


def initial_exposure(deaths: Array, exposure: Array) -> Array:
    """Return the lives at the start: central exposure plus half the deaths, and at least those."""
    return np.maximum(exposure + deaths / 2, deaths)


def _probability(rates: Array) -> Array:
    # Under a log link a rate can pass 2, where q would pass 1.
    return np.minimum(rates / (1 + rates / 2), 1 - 1e-12)


def _deaths_times_log_ratio(deaths: Array, expected: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(deaths > 0, deaths * np.log(deaths / expected), 0.0)


def _saturated_poisson(counts: Array) -> Array:
    # Stirling's series is faster, and for large counts also more exact.
    inverse = 1 / np.maximum(counts, 50)
    values = np.log(inverse / (2 * np.pi)) / 2 - inverse * (1 / 12 - inverse * inverse / 360)
    few = counts[counts < 50]
    values[counts < 50] = xlogy(few, few) - few - gammaln(few + 1)
    return values
