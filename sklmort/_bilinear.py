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


def fit_svd(logs: Array, n_components: int = 1) -> Factors:
    """Return the least-squares factors, with Σk = 0, Σb = 1 and orthogonal components."""
    pattern = logs.mean(axis=0)
    left, singular, right = np.linalg.svd(logs - pattern, full_matrices=False)
    sums = right[:n_components].sum(axis=1)
    # A component whose sensitivities cancel cannot be scaled to sum to 1, and keeps length 1.
    sums = np.where(np.abs(sums) > 1e-8, sums, 1.0)
    index = left[:, :n_components] * (singular[:n_components] * sums)
    return Factors(pattern, index, right[:n_components] / sums[:, None])
