"""Links between a linear predictor η and rates, and the likelihood of the cells given η."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from sklmort._typing import Array

_HIGHEST_PROBABILITY = 0.99


def to_rates(predictor: Array, link: str) -> Array:
    """Return central rates. A logit is that of q, and m = q / (1 − q / 2)."""
    if link == "log":
        return np.exp(predictor)
    return 1 / (0.5 + np.exp(np.minimum(-predictor, 700)))


def to_predictor(rates: Array, link: str) -> Array:
    """Return the log of the rates, or the logit of their probabilities."""
    if link == "log":
        return np.log(rates)
    return -np.log(np.maximum(1 / rates - 0.5, 1 / _HIGHEST_PROBABILITY - 1))


def poisson_deviances(deaths: Array, expected: Array) -> Array:
    """Return each cell's deviance, 2 (D ln(D / μ) − D + μ)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.where(deaths > 0, deaths * np.log(deaths / expected), 0.0)
    return np.maximum(2 * (terms - deaths + expected), 0.0)


class Likelihood(ABC):
    """Weighted cells (year, age). ``start`` is a finite η near each cell's own best."""

    start: Array
    start_information: Array

    @abstractmethod
    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """Return the deviance up to a constant, and each cell's score and information."""


class Poisson(Likelihood):
    """Deaths are Poisson with the mean exposure × exp(η)."""

    def __init__(self, deaths: Array, exposure: Array, weights: Any, rates: Array) -> None:
        self._deaths, self._exposure = weights * deaths, weights * exposure
        self.start, self.start_information = np.log(rates), self._exposure * rates
        self._offset = self.start_information.sum() - np.vdot(self._deaths, self.start)

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """Return the deviance up to a constant, and each cell's score and information."""
        expected = self._exposure * np.exp(np.minimum(predictor, 50))
        deviance = 2 * (expected.sum() - np.vdot(self._deaths, predictor) - self._offset)
        return deviance, self._deaths - expected, expected


class Binomial(Likelihood):
    """Deaths are binomial among the initial exposure, with the logit η."""

    def __init__(self, deaths: Array, exposure: Array, weights: Any, rates: Array) -> None:
        self._deaths, self._lives = weights * deaths, weights * initial_exposure(deaths, exposure)
        self.start, self._offset = to_predictor(rates, "logit"), 0.0
        self._offset, _, self.start_information = self.evaluate(self.start)

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """Return the deviance up to a constant, and each cell's score and information."""
        predictor = np.minimum(predictor, 50)
        odds = np.exp(predictor)
        total = 1 + odds
        expected = self._lives * odds / total
        deviance = 2 * (np.vdot(self._lives, np.log(total)) - np.vdot(self._deaths, predictor))
        return deviance - self._offset, self._deaths - expected, expected / total


class Gaussian(Likelihood):
    """Least squares on the link's scale."""

    def __init__(self, values: Array, weights: Any) -> None:
        self.start, self.start_information = values, weights * np.ones_like(values)

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """Return the weighted sum of squares, and each cell's score and information."""
        score = self.start_information * (self.start - predictor)
        return np.vdot(score, self.start - predictor), score, self.start_information


def initial_exposure(deaths: Array, exposure: Array) -> Array:
    """Return the lives at the start: central exposure plus half the deaths, and at least those."""
    return np.maximum(exposure + deaths / 2, deaths)


def cell_deviances(
    deaths: Array, exposure: Array, rates: Array, link: str
) -> tuple[Array, Array, Array]:
    """Return each cell's deviance, its deaths less the expected ones, and their variance."""
    if link == "log":
        expected = exposure * rates
        return poisson_deviances(deaths, expected), deaths - expected, expected
    lives, probability = initial_exposure(deaths, exposure), rates / (1 + rates / 2)
    expected = lives * probability
    deviances = poisson_deviances(deaths, expected) + poisson_deviances(
        lives - deaths, lives - expected
    )
    return deviances, deaths - expected, expected * (1 - probability)


def saturated_log_likelihood(deaths: Array, exposure: Array, link: str) -> Array:
    """Return each cell's log-likelihood when it is fitted exactly."""

    def poisson(counts: Array) -> Array:
        # Stirling's series is faster, and for large counts also more exact.
        inverse = 1 / np.maximum(counts, 50)
        values = np.log(inverse / (2 * np.pi)) / 2 - inverse * (1 / 12 - inverse * inverse / 360)
        few = counts[counts < 50]
        values[counts < 50] = xlogy(few, few) - few - gammaln(few + 1)
        return values

    if link == "log":
        return poisson(deaths)
    lives = initial_exposure(deaths, exposure)
    return poisson(deaths) + poisson(lives - deaths) - poisson(lives)
