"""Small pieces of linear algebra that several families share."""

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from sklmort._typing import Array


def covariance_root(covariance: Array) -> Array:
    """Return R with R R' equal to the covariance (..., k, k), which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]


def correlation_root(residuals: Array) -> Array:
    """Return L (shock, column) such that standard normals @ L are correlated like the residuals.

    ``residuals`` is (row, column) with mean zero. A column of zeros gets a shock of its own.
    """
    norms = np.linalg.norm(residuals, axis=0)
    root = np.divide(residuals, norms, out=np.zeros_like(residuals), where=norms > 0)
    if len(root) > root.shape[1]:
        root = np.linalg.qr(root, mode="r")
    return np.vstack([root, np.eye(root.shape[1])[norms == 0]])


def differences(n: int, order: int) -> Array:
    """Return the matrix that takes differences of the given order of n values."""
    return np.diff(np.eye(n), n=min(order, n), axis=0)


def curvature(points: Array) -> Array:
    """Return the matrix of second differences at unevenly spaced points."""
    slopes = differences(len(points), 1) / np.diff(points)[:, None]
    return np.diff(slopes, axis=0) / np.sqrt((points[2:] - points[:-2]) / 2)[:, None]


def solve_penalised(penalty: sparse.sparray, weights: Array, target: Array) -> Array:
    """Solve (diag(weights) + penalty) x = target for a symmetric banded penalty."""
    entries = sparse.triu(penalty, format="coo")
    width = int((entries.col - entries.row).max(initial=0))
    bands = np.zeros((width + 1, len(weights)))
    bands[width + entries.row - entries.col, entries.col] = entries.data
    bands[-1] += weights
    return solveh_banded(bands, target)
