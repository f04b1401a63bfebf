"""Koissi and Shapiro's spreads: minimise Σ (max(sA, |b| sK, |k| sB) − e)².

Exact steps in one kind of spread at a time find a basin, but stall where two terms tie in a cell.
Newton's method on an ever sharper soft maximum then moves tied spreads together.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sklmort._utils import Array

# A term this many times the softness below the largest has a share that is lost in rounding.
_FARTHEST = 40


def fit_max_spreads(sensitivity: Array, index: Array, spreads: Array) -> tuple[Array, Array, Array]:
    """Return sA, sB and sK for b (age,), k (year,) and e (year, age)."""
    b, k = np.abs(sensitivity), np.abs(index)[:, None]
    s_a, s_b, s_k = spreads.mean(axis=0), np.zeros(len(b)), np.zeros(len(k))
    for _ in range(12):
        s_k = _best_spread(np.maximum(s_a, k * s_b).T, b[:, None], spreads.T)
        s_b = _best_spread(np.maximum(s_a, np.outer(s_k, b)), k, spreads)
        s_a = _best_spread(np.maximum(k * s_b, np.outer(s_k, b)), np.ones_like(k), spreads)
    if spreads.max() <= 0:
        return s_a, s_b, s_k
    smooth = _SoftMaximum(b, k, spreads)
    point = np.concatenate([s_a, s_b, s_k])
    for softness in spreads.mean() * 10.0 ** -np.arange(2.5, 8):
        point = smooth.minimize(point, softness)
    # A spread that sets no cell's maximum is not identified, and the least fuzzy choice is 0.
    terms = smooth.terms(point)
    used = terms >= terms.max(axis=0) - 1e-6 * spreads.mean()
    point = point.clip(0) * (smooth.gather(used) > 0)
    return point[: len(b)], point[len(b) : 2 * len(b)], point[2 * len(b) :]


def _best_spread(others: Array, weights: Array, targets: Array) -> Array:
    """Return each column's s ≥ 0 that minimises Σ (max(other, weight × s) − target)² over rows."""
    weights = np.broadcast_to(np.maximum(weights, 1e-100), targets.shape)
    order = np.argsort(others / weights, axis=0)
    others, weights, targets = (np.take_along_axis(v, order, 0) for v in (others, weights, targets))
    # Between two thresholds the same cells are taken over, and the sum is a parabola.
    thresholds = others / weights
    squares, products = (weights**2).cumsum(axis=0), (weights * targets).cumsum(axis=0)
    best = np.clip(
        products / squares, thresholds, np.vstack([thresholds[1:], thresholds[-1:] + np.inf])
    )
    change = best * (best * squares - 2 * products) + (others * (2 * targets - others)).cumsum(
        axis=0
    )
    chosen = np.take_along_axis(best, change.argmin(axis=0)[None], 0)[0]
    return np.where(change.min(axis=0) < -1e-13, chosen, 0.0)


class _SoftMaximum:
    """The criterion with τ ln Σ exp(term / τ) for the maximum; a point is (sA, sB, sK) joined."""

    def __init__(self, b: Array, k: Array, spreads: Array) -> None:
        self._spreads, self._n = spreads, len(b)
        self._weights = np.array(np.broadcast_arrays(np.ones_like(spreads), k, b))
        self._ridge = 1e-6 * self.gather(self._weights**2) + 1e-100

    def terms(self, point: Array) -> Array:
        """Return the three terms of each cell, (3, year, age)."""
        n, (_, k, b) = self._n, self._weights
        return np.array(
            [np.broadcast_to(point[:n], k.shape), k * point[n : 2 * n], b * point[2 * n :, None]]
        )

    def gather(self, values: Array) -> Array:
        """Sum values (3, year, age) over the cells of each spread."""
        return np.concatenate([values[0].sum(axis=0), values[1].sum(axis=0), values[2].sum(axis=1)])

    def minimize(self, point: Array, softness: float) -> Array:
        """Take Newton steps from the point."""
        errors, shares = self._errors(point, softness)
        for _ in range(15):
            step, before = self._step(errors, shares, softness), (errors**2).sum()
            for length in 0.3 ** np.arange(10):
                trial = self._errors(point + length * step, softness)
                if (trial[0] ** 2).sum() < before:
                    point, (errors, shares) = point + length * step, trial
                    break
            if before - (errors**2).sum() <= 1e-3 * softness * np.sqrt(before):
                break
        return point

    def _errors(self, point: Array, softness: float) -> tuple[Array, Array]:
        terms = self.terms(point)
        top = terms.max(axis=0)
        # Few terms nearly tie, and only those need an exponential.
        gaps = terms - top
        shares = np.where(gaps < 0, np.exp(-_FARTHEST), 1.0)
        near = np.flatnonzero((gaps < 0) & (gaps > -_FARTHEST * softness))
        shares.put(near, np.exp(gaps.take(near) / softness))
        total = shares.sum(axis=0)
        return top + softness * np.log(total) - self._spreads, shares / total

    def _step(self, errors: Array, shares: Array, softness: float) -> Array:
        n, slopes = self._n, shares * self._weights
        # Only ties above their target curve upwards; leaving out the others keeps this definite.
        bend = np.maximum(errors, 0) / softness
        straight = (1 - bend) * slopes
        diagonal = self.gather(slopes * (straight + bend * self._weights))
        diagonal = diagonal * (1 + 1e-10) + self._ridge
        # An age's sA and sB meet no other age's, so they go first, by Cholesky's 2 × 2 factor.
        first = np.sqrt(diagonal[:n])
        below = (straight[0] * slopes[1]).sum(axis=0) / first
        second = np.sqrt(diagonal[n : 2 * n] - below**2)

        def whitened(of_a: Array, of_b: Array) -> Array:
            of_a = of_a / first
            return np.hstack([of_a, (of_b - below * of_a) / second])

        gradient = self.gather(errors * slopes)
        coupling = whitened(*(straight[2] * slopes[:2]))
        own = whitened(gradient[:n], gradient[n : 2 * n])
        factor = cho_factor(np.diag(diagonal[2 * n :]) - coupling @ coupling.T, check_finite=False)
        of_k = cho_solve(factor, gradient[2 * n :] - coupling @ own, check_finite=False)
        own -= of_k @ coupling
        of_b = own[n:] / second
        return -np.concatenate([(own[:n] - below * of_b) / first, of_b, of_k])
