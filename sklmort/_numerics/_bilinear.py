"""Fit a + k b: an age pattern plus products of period indices and age sensitivities."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sklmort._utils import Array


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
    right = _right_vectors((logs - pattern) * np.sqrt(weights)[:, None], n_components)
    sums = right[:n_components].sum(axis=1)
    # A component whose sensitivities cancel cannot be scaled to sum to 1, and keeps length 1.
    sums = np.where(np.abs(sums) > 1e-8, sums, 1.0)
    index = (logs - pattern) @ right[:n_components].T * sums
    return Factors(pattern, index, right[:n_components] / sums[:, None])


def _right_vectors(table: Array, n: int) -> Array:
    """Return at least the first n right singular vectors, as rows."""
    if n == 1 and 1 < len(table) <= table.shape[1]:
        # The first alone loses nothing by squaring the table, and takes a quarter of the time.
        last = len(table)
        values, left, *_, failed = lapack.dsyevr(table @ table.T, range="I", il=last, iu=last)
        if not failed and values[0] > 1e-20:
            right = left.T @ table
            # If it sums to zero its sign is arbitrary, and is left to the SVD.
            if abs(right.sum()) > 1e-6 * (length := np.linalg.norm(right)):
                return right / length
    return np.linalg.svd(table, full_matrices=False)[2]


def principal_components(logs: Array, most: int, weights: Array) -> Factors:
    """Return as many factors as the table holds, up to ``most``, with sensitivities of length 1."""
    n = min(most, int(np.count_nonzero(weights)) - 1, logs.shape[1])
    pattern, indices, sensitivity = fit_svd(logs, n, weights)
    lengths = np.linalg.norm(sensitivity, axis=1)
    return Factors(pattern, indices * lengths, sensitivity / lengths[:, None])
