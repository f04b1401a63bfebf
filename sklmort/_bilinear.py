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


def fit_weighted(logs: Array, weights: Array, start: Factors) -> tuple[Factors, bool]:
    """Minimise Σ w (y − a − k b)² by alternating regressions, and say whether that converged."""
    factors, fitted = start, start.log_rates()
    for _ in range(2000):
        design = np.column_stack([np.ones(len(logs)), factors.indices])
        by_age = _regress(design, logs.T, weights.T)
        pattern, sensitivity = by_age[:, 0], by_age[:, 1:].T
        factors = Factors(pattern, _regress(sensitivity.T, logs - pattern, weights), sensitivity)
        previous, fitted = fitted, factors.log_rates()
        if converged := np.abs(fitted - previous).max() < 1e-9:
            break
    return fit_svd(fitted, len(sensitivity)), bool(converged)


def _regress(design: Array, targets: Array, weights: Array) -> Array:
    """Regress each row of targets on the design (point, term), with that row's weights."""
    n_terms = design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    normal = (weights @ products).reshape(-1, n_terms, n_terms)
    normal += (1e-14 * np.einsum("rii->ri", normal) + 1e-300)[:, None] * np.eye(n_terms)
    return np.linalg.solve(normal, ((weights * targets) @ design)[..., None])[..., 0]
