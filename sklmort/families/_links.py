"""Links between a linear predictor η and central rates m."""

from abc import ABC, abstractmethod

import numpy as np

from sklmort._utils import Array

_HIGHEST_PROBABILITY = 0.99
# Far enough to be absurd, and near enough that products and squares of rates stay finite.
_FARTHEST = 300.0


def bounded_exp(logs: Array, out: Array | None = None) -> Array:
    """Return rates that are above zero and finite, however far a trend has run."""
    rates = np.clip(logs, -_FARTHEST, _FARTHEST, out=out)
    return np.exp(rates, out=rates)


class Link(ABC):
    """A one-to-one map between η and m."""

    @abstractmethod
    def to_rates(self, predictor: Array) -> Array:
        """Return m."""

    @abstractmethod
    def to_predictor(self, rates: Array) -> Array:
        """Return η."""

    @abstractmethod
    def slope(self, rates: Array) -> Array | float:
        """Return d ln m / dη."""


class _Log(Link):
    """η = ln m."""

    def to_rates(self, predictor: Array) -> Array:
        return bounded_exp(predictor)

    def to_predictor(self, rates: Array) -> Array:
        return np.log(rates)

    def slope(self, rates: Array) -> float:
        return 1.0


class _Logit(Link):
    """η = logit q, where m = q / (1 − q / 2)."""

    def to_rates(self, predictor: Array) -> Array:
        return 1 / (0.5 + bounded_exp(-predictor))

    def to_predictor(self, rates: Array) -> Array:
        return -np.log(np.maximum(1 / rates - 0.5, 1 / _HIGHEST_PROBABILITY - 1))

    def slope(self, rates: Array) -> Array:
        return 1 - rates / 2


LINKS: dict[str, Link] = {"log": _Log(), "logit": _Logit()}
