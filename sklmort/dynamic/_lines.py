"""Tie a batch's straight lines together: over age, and across switches."""

import numpy as np

from sklmort._numerics import gaussian_kernel
from sklmort._utils import Array
from sklmort.surface import Surface
from sklmort.switching import Batch


def smooth_drifts(
    drift: Array, variance: Array, batch: Batch, surface: Surface, width: float
) -> Array:
    """Return means over nearby ages, weighted by precision and a Gaussian of that width.

    Regimes are matched from the last one backwards. Infants keep their own drift.
    """
    back = np.searchsorted(batch.columns, batch.columns, side="right") - np.arange(len(drift))
    group = np.where(surface.ages[batch.columns] == 0, -back, back)
    ages, smooth = surface.midpoints[batch.columns], drift.copy()
    for number in np.unique(group):
        at = group == number
        # However many die, a drift keeps the error that is usual among the ages.
        precision = 1 / (variance[at] + np.median(variance[at]) + 1e-300)
        weights = gaussian_kernel(ages[at], width) * (precision / precision.max())
        smooth[at] = weights @ drift[at] / weights.sum(axis=1)
    return smooth


def join_lines(line: Array, covariance: Array, batch: Batch) -> tuple[Array, Array]:
    """Return the lines (2, series) and their covariances, given that each meets the next.

    This is generalised least squares under the constraints c + γ n = the next regime's c.
    """
    line, covariance = line.copy(), covariance.copy()
    counts = np.bincount(batch.columns)[batch.columns]
    for n in np.unique(counts[counts > 1]):
        series, earlier = np.flatnonzero(counts == n).reshape(-1, n), np.arange(n - 1)
        # (age, constraint, regime, coefficient)
        rows = np.zeros((len(series), n - 1, n, 2))
        rows[:, earlier, earlier, 0], rows[:, earlier, earlier + 1, 0] = 1.0, -1.0
        rows[:, earlier, earlier, 1] = batch.lengths[series[:, :-1]]
        reach = np.einsum("ijar,acrj->acri", covariance[..., series], rows)
        inverse = np.linalg.pinv(np.einsum("acri,adri->acd", rows, reach), hermitian=True)
        gaps = np.einsum("acri,iar->ac", rows, line[:, series])
        line[:, series] -= np.einsum("acri,acd,ad->iar", reach, inverse, gaps)
        covariance[..., series] -= np.einsum("acri,acd,adrj->ijar", reach, inverse, reach)
    return line, covariance


def chained_starts(first: Array, gain: Array, kept: Array, batch: Batch) -> Array:
    """Return each stretch's start, where it is the end of the one before: gain + kept × start.

    An age's first stretch starts at its value in ``first``.
    """
    starts, later = first.copy(), np.flatnonzero(batch.starts > 0)
    for _ in range(np.bincount(batch.columns).max() - 1):
        starts[later] = (gain + kept * starts)[later - 1]
    return starts
