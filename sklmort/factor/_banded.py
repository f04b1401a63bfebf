"""Cholesky's factor of a band matrix, whose cost grows in line with the length of the band."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from sklmort._utils import Array


class BandCholesky:
    """A = L L' for a positive definite A, given as ``band[i, d]`` = A[i, i + d], or 0.

    Cut into square blocks as wide as the band, L has two in each column. Products of those are
    many times as fast as LAPACK's band routines, which take one vector at a time.
    """

    def __init__(self, band: Array) -> None:
        self._factor, failed = lapack.dpbtrf(band.T, lower=True)
        if failed:
            raise np.linalg.LinAlgError("The band matrix is not positive definite.")
        self._size, self._width = band.shape

    def solve(self, targets: Array) -> Array:
        """Return A⁻¹ targets."""
        return lapack.dpbtrs(self._factor, targets, lower=True)[0]

    def whiten(self, targets: Array) -> Array:
        """Return L⁻¹ targets, for many columns."""
        whitened = self._in_blocks(targets)
        for at, (inverse, below) in enumerate(self._blocks):
            whitened[at] = inverse @ whitened[at]
            whitened[at + 1 : at + 2] -= below @ whitened[at]
        return whitened.reshape(-1, targets.shape[1])[: self._size]

    def inverse_band(self) -> Array:
        """Return the entries of A⁻¹ inside the band, by Takahashi's recursion from the end."""
        width = self._width
        band = np.zeros((len(self._blocks), width, 2 * width + 1))
        later = np.zeros((width, width))
        for panel, (inverse, below) in zip(_panels(band)[::-1], self._blocks[::-1], strict=True):
            gain = below @ inverse
            panel[:, width:] = beside = -gain.T @ later
            panel[:, :width] = later = inverse.T @ inverse - beside @ gain
        return band.reshape(-1, 2 * width + 1)[: self._size, :width]

    @cached_property
    def _blocks(self) -> list[tuple[Array, Array]]:
        """The inverse of each diagonal block of L, and the block below it."""
        width = self._width
        band = np.zeros((-(-self._size // width) * width, 2 * width + 1))
        band[: self._size, :width], band[self._size :, 0] = self._factor.T, 1.0
        return [
            (lapack.dtrtri(panel[:, :width].T, lower=True)[0], panel[:, width:].T)
            for panel in _panels(band.reshape(-1, width, 2 * width + 1))
        ]

    def _in_blocks(self, rows: Array) -> Array:
        padded = np.zeros((len(self._blocks) * self._width, rows.shape[1]))
        padded[: self._size] = rows
        return padded.reshape(-1, self._width, rows.shape[1])


def _panels(band: Array) -> Array:
    """View (block, row, diagonal) as (block, row, column): rows one shorter shift each along."""
    n_blocks, width, _ = band.shape
    return band.reshape(n_blocks, -1)[:, : 2 * width**2].reshape(n_blocks, width, 2 * width)
