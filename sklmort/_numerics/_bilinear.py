"""Fit a + k b: an age pattern plus products of period indices and age sensitivities."""

from typing import NamedTuple

import numpy as np

from sklmort._typing import Array


class Factors(NamedTuple):
    """a (age,), k (year, component) and b (component, age)."""

    pattern: Array
    indices: Array
    sensitivity: Array

    def log_rates(self) -> Array:
        """Return a + k b, as (year, age)."""
        return self.pattern + self.indices @ self.sensitivity


def fit_svd(logs: Array, n_components: int = 1, year_weights: Array | None = None) -> Factors:
    """Return the least-squares factors, with Σwk = 0, Σb = 1 and orthogonal components."""
    weights = np.ones(len(logs)) if year_weights is None else year_weights
    pattern = weights @ logs / weights.sum()
    right = np.linalg.svd((logs - pattern) * np.sqrt(weights)[:, None], full_matrices=False)[2]
    sums = right[:n_components].sum(axis=1)
    # A component whose sensitivities cancel cannot be scaled to sum to 1, and keeps length 1.
    sums = np.where(np.abs(sums) > 1e-8, sums, 1.0)
    index = (logs - pattern) @ right[:n_components].T * sums
    return Factors(pattern, index, right[:n_components] / sums[:, None])


def principal_components(logs: Array, most: int, weights: Array) -> Factors:
    """Return as many factors as the table holds, up to ``most``, with sensitivities of length 1."""
    n = min(most, int(np.count_nonzero(weights)) - 1, logs.shape[1])
    pattern, indices, sensitivity = fit_svd(logs, n, weights)
    lengths = np.linalg.norm(sensitivity, axis=1)
    return Factors(pattern, indices * lengths, sensitivity / lengths[:, None])
