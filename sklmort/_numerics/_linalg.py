"""Small pieces of linear algebra that several families share."""

from typing import Any

import numpy as np
from scipy.fft import dst

from sklmort._utils import Array


def batch_last(rows: list[list[Any]]) -> Array:
    """Return (i, j, ...) from entries that are numbers or arrays over a batch."""
    entries = np.broadcast_arrays(*(entry for row in rows for entry in row))
    return np.array(entries, dtype=float).reshape(len(rows), -1, *entries[0].shape)


def stack_matrix(rows: list[list[Any]]) -> Array:
    """Return (series, i, j) from entries that are numbers or arrays over the series."""
    return np.moveaxis(batch_last(rows), -1, 0)


def covariance_root(covariance: Array) -> Array:
    """Return the symmetric root of a covariance (..., k, k), which may be singular.

    Unlike eigenvectors, it has no arbitrary signs, so like covariances respond alike to a shock.
    """
    if covariance.shape[-1] == 1:
        return np.sqrt(np.maximum(covariance, 0.0))
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def correlation_root(residuals: Array) -> Array:
    """Return L (shock, column) such that standard normals @ L are correlated like the residuals.

    ``residuals`` is (row, column) with mean zero. A column of zeros gets a shock of its own.
    """
    norms = np.linalg.norm(residuals, axis=0)
    root = np.divide(residuals, norms, out=np.zeros_like(residuals), where=norms > 0)
    if len(root) > root.shape[1]:
        root = np.linalg.qr(root, mode="r")
    return np.vstack([root, np.eye(root.shape[1])[norms == 0]])


def decorrelate_increments(increments: Array, lasting_shares: Array) -> tuple[Array, Array]:
    """Rotate increments (time, ...) of a random walk plus noise into independent terms.

    Their covariance, σ² + 2 s² with −s² beside the diagonal, is diagonal in the sine basis. Also
    returns the terms' relative variances (share, time) for each share σ² / (σ² + 2 s²).
    """
    waves = np.cos(np.pi * np.arange(1, len(increments) + 1) / (len(increments) + 1))
    return dst(increments, type=1, axis=0, norm="ortho"), 1 - np.outer(1 - lasting_shares, waves)


def expm_each(matrices: Array) -> Array:
    """Return the exponentials of small matrices (..., n, n), by scaling, Taylor and squaring.

    SciPy's takes them one by one, which for a hundred ages is twenty times as slow.
    """
    norm = np.abs(matrices).sum(axis=-1).max(initial=0.0)
    # At a norm of 1/4, the terms after the twelfth are below the rounding error.
    n_squarings = int(np.ceil(np.log2(max(4 * norm, 1.0))))
    scaled, same = matrices / 2.0**n_squarings, np.eye(matrices.shape[-1])
    power = same + scaled / 12
    for degree in range(11, 0, -1):
        power = same + scaled @ power / degree
    for _ in range(n_squarings):
        power = power @ power
    return power
