"""Whittaker's smoother, its penalties, and kernel means."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded, lapack, solveh_banded

from sklmort._utils import Array


@dataclass(frozen=True)
class Whittaker:
    """Finds the x that minimises Σ w (y − x)² + λ x' P x, for a banded penalty P."""

    # P's upper diagonals, in LAPACK's layout.
    bands: Array

    @classmethod
    def of(cls, penalty: Array | sparse.sparray) -> Self:
        """Return the smoother of a symmetric penalty, dense or sparse."""
        rows, columns = penalty.nonzero()
        width = int((columns - rows).max(initial=0))
        bands = np.zeros((width + 1, penalty.shape[0]))
        for offset in np.flatnonzero(np.bincount(np.abs(columns - rows))):
            bands[width - offset, offset:] = penalty.diagonal(offset)
        return cls(bands)

    def __call__(self, values: Array, weights: Array, strength: float = 1.0) -> Array:
        """Smooth y, which is (point,) or (point, series); ``strength`` is λ."""
        _, smooth, failed = lapack.dpbsv(self._system(weights, strength), (values.T * weights).T)
        if failed:
            raise np.linalg.LinAlgError("The weights and the penalty leave the curve undetermined.")
        return smooth

    def variances(self, weights: Array, strength: float) -> Array:
        """Return the diagonal of the inverse of W + λ P."""
        return solveh_banded(self._system(weights, strength), np.eye(len(weights))).diagonal()

    def log_determinant(self, weights: Array, strength: float) -> float:
        """Return ln det (W + λ P)."""
        return float(2 * np.log(cholesky_banded(self._system(weights, strength))[-1]).sum())

    def _system(self, weights: Array, strength: float) -> Array:
        bands = strength * self.bands
        bands[-1] += weights
        return bands


def differences(n: int, order: int) -> Array:
    """Return the matrix that takes differences of the given order of n values."""
    return np.diff(np.eye(n), n=min(order, n), axis=0)


def curvature(points: Array) -> Array:
    """Return the matrix of second differences at unevenly spaced points."""
    slopes = differences(len(points), 1) / np.diff(points)[:, None]
    return np.diff(slopes, axis=0) / np.sqrt((points[2:] - points[:-2]) / 2)[:, None]


def gaussian_kernel(points: Array, width: float) -> Array:
    """Return the nearness of each pair of points, which is 1 on the diagonal."""
    return _kernel(np.asarray(points, dtype=float).tobytes(), float(width))[0].copy()


# Refits ask for the same few widths over the same ages, thousands of times.
@lru_cache(maxsize=16)
def _kernel(points: bytes, width: float) -> tuple[Array, Array]:
    values = np.frombuffer(points)
    # Held above 1e-40: products of smaller numbers underflow, which is very slow.
    kernel = np.exp(-np.minimum(0.5 * ((values[:, None] - values) / width) ** 2, 92))
    return kernel, kernel.sum(axis=0)


def smooth_over_ages(values: Array, ages: Array, width: float) -> Array:
    """Return the Gaussian-weighted means along the last axis, over about ``width`` years of age."""
    kernel, totals = _kernel(np.asarray(ages, dtype=float).tobytes(), float(width))
    return values @ kernel / totals
