"""The likelihood of weighted cells as a function of the linear predictor η."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from sklmort._utils import Array
from sklmort.families._distributions import Binomial, Family, Poisson, initial_exposure
from sklmort.families._links import LINKS

# A trial step can overshoot; past this η its deviance is hopeless, and need not overflow.
_HIGHEST_PREDICTOR = 50


class Likelihood(ABC):
    """Weighted cells (year, age). ``start`` is a finite η near each cell's own best."""

    start: Array
    start_information: Array

    @abstractmethod
    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """Return the deviance up to a constant, and each cell's score and information."""


def count_likelihood(
    family: Family, link: str, deaths: Array, exposure: Array, weights: Any, rates: Array
) -> Likelihood:
    """Return the likelihood of counts; ``rates`` are near the observed ones, and above zero."""
    # The two usual pairs have shorter formulas, which halve the time of a step.
    if (type(family), link) == (Poisson, "log"):
        return _PoissonLog(deaths, exposure, weights, rates)
    if (type(family), link) == (Binomial, "logit"):
        return _BinomialLogit(deaths, exposure, weights, rates)
    return _AnyPair(family, link, deaths, exposure, weights, rates)


class LeastSquares(Likelihood):
    """Gaussian errors on the link's scale."""

    def __init__(self, values: Array, weights: Any) -> None:
        self.start, self.start_information = values, weights * np.ones_like(values)

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """Return the weighted sum of squares, and each cell's score and information."""
        score = self.start_information * (self.start - predictor)
        return np.vdot(score, self.start - predictor), score, self.start_information


class _AnyPair(Likelihood):
    def __init__(
        self, family: Family, link: str, deaths: Array, exposure: Array, weights: Any, rates: Array
    ) -> None:
        self._family, self._link = family, LINKS[link]
        self._counts, self._weights = (deaths, exposure), weights * np.ones_like(deaths)
        self.start = self._link.to_predictor(rates)
        self.start_information = self.evaluate(self.start)[2]

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        rates = self._link.to_rates(np.minimum(predictor, _HIGHEST_PREDICTOR))
        deviance = np.vdot(self._weights, self._family.deviances(*self._counts, rates))
        score, information = self._family._slopes(*self._counts, rates)
        slope = self._link.slope(rates)
        return deviance, self._weights * score * slope, self._weights * information * slope**2


class _PoissonLog(Likelihood):
    def __init__(self, deaths: Array, exposure: Array, weights: Any, rates: Array) -> None:
        self._deaths, self._exposure = weights * deaths, weights * exposure
        self.start, self.start_information = np.log(rates), self._exposure * rates
        self._offset = self.start_information.sum() - np.vdot(self._deaths, self.start)

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        expected = self._exposure * np.exp(np.minimum(predictor, _HIGHEST_PREDICTOR))
        deviance = 2 * (expected.sum() - np.vdot(self._deaths, predictor) - self._offset)
        return deviance, self._deaths - expected, expected


class _BinomialLogit(Likelihood):
    def __init__(self, deaths: Array, exposure: Array, weights: Any, rates: Array) -> None:
        self._deaths, self._lives = weights * deaths, weights * initial_exposure(deaths, exposure)
        self.start, self._offset = LINKS["logit"].to_predictor(rates), 0.0
        self._offset, _, self.start_information = self.evaluate(self.start)

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        predictor = np.minimum(predictor, _HIGHEST_PREDICTOR)
        odds = np.exp(predictor)
        total = 1 + odds
        expected = self._lives * odds / total
        deviance = 2 * (np.vdot(self._lives, np.log(total)) - np.vdot(self._deaths, predictor))
        return deviance - self._offset, self._deaths - expected, expected / total
