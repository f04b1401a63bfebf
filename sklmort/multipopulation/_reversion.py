"""The populations' own indices: AR(1) processes around zero, with correlated shocks."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sklmort._numerics import correlation_root
from sklmort._utils import Array


@dataclass(frozen=True)
class Reversion:
    """k(t) = φ k(t − 1) + σ ε(t) for several indices; ``residuals`` is (year − 1, index)."""

    persistence: Array
    volatility: Array
    last: Array
    residuals: Array

    @classmethod
    def fit(cls, indices: Array, year_weights: Array, max_persistence: float) -> Self:
        """Fit by least squares; a step weighs as the less trusted of its two years."""
        weights = np.minimum(year_weights[1:], year_weights[:-1])
        before, after = indices[:-1], indices[1:]
        slope = weights @ (before * after) / np.maximum(weights @ before**2, 1e-300)
        persistence = np.clip(slope, 0.0, max_persistence)
        residuals = (after - persistence * before) * np.sqrt(weights)[:, None]
        volatility = np.sqrt((residuals**2).sum(axis=0) / max(weights.sum() - 1, 1))
        last = np.zeros_like(persistence)
        # A doubtful year moves the start of the forecast only in part.
        for values, weight in zip(indices, year_weights, strict=True):
            last = weight * values + (1 - weight) * persistence * last
        return cls(persistence, volatility, last, residuals)

    def forecast(self, n: int) -> Array:
        """Return the next values, (n, index)."""
        return self.last * self.persistence ** np.arange(1, n + 1)[:, None]

    def covariance(self, n: int) -> Array:
        """Return their covariance, (n, index, index)."""
        root = correlation_root(self.residuals) * self.volatility
        decay = np.outer(self.persistence, self.persistence) ** np.arange(n)[:, None, None]
        return decay.cumsum(axis=0) * (root.T @ root)

    def paths(self, shocks: Array) -> Array:
        """Return the paths that standard normal shocks (path, n, index) lead to."""
        paths = shocks * self.volatility
        for step in range(1, paths.shape[1]):
            paths[:, step] += self.persistence * paths[:, step - 1]
        return paths + self.forecast(paths.shape[1])
