"""The exact posterior over all cuts of a trend into regimes of constant drift.

Given a point of a grid of variances, regimes are independent, so sums over all segmentations
follow from one pass forwards and one backwards (Fearnhead 2006, Statistics and Computing 16).
Arrays are (grid point, first increment, length − 1).
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sklmort._utils import Array

# The share of an increment's variance that lasts, and that variance over the increments' own.
_LASTING_SHARES = np.array([1.0, 0.6, 0.35, 0.2, 0.1, 0.05])
_VARIANCES = np.array([0.1, 0.25, 0.5, 0.75, 1.0, 1.4])
# Volatility is measured over so many periods, since earlier centuries were far more volatile.
_NEARBY = 61
# No regime is longer. At the default hazard, one in 500 would be.
_LONGEST = 150


@dataclass(frozen=True)
class Segmentations:
    """By the level at which a regime starts: the chance of that, and of its being the last.

    ``squared_jumps`` is the expected sum of the squared changes of drift.
    """

    switches: Array
    last_starts: Array
    squared_jumps: float


def weigh_segmentations(
    increments: Array, trusted: Array, shortest: int, hazard: float, jump_size: float
) -> Segmentations:
    """Return the posterior; a regime holds at least ``shortest`` of the ``trusted`` levels."""
    n, only = len(increments), np.eye(1, len(increments) + 1)[0]
    if trusted.sum() < 2 * shortest:
        return Segmentations(0 * only, only, 0.0)
    logs, drifts, doubts = _regimes(increments - increments.mean(), jump_size**2 / 2)
    starts, lengths = np.arange(n)[:, None], np.arange(1, logs.shape[2] + 1)
    ends, counts = np.minimum(starts + lengths, n), np.append(0, trusted.cumsum())
    # The last regime also has the last level.
    allowed = (starts + lengths <= n) & (counts[ends + (ends == n)] - counts[starts] >= shortest)
    prior = lengths * np.log1p(-hazard) + (ends < n) * np.log(hazard)
    logs = np.where(allowed & trusted[:-1, None], logs + prior, -np.inf)

    before, after = np.full((2, len(logs), n + 1), -np.inf)
    before[:, 0] = after[:, n] = 0.0
    for end in range(1, n + 1):
        first = np.arange(max(end - len(lengths), 0), end)
        before[:, end] = _log_sum(before[:, first] + logs[:, first, end - first - 1])
    for first_one in reversed(range(n)):
        after[:, first_one] = _log_sum(logs[:, first_one] + after[:, ends[first_one]])
    if not np.isfinite(total := _log_sum(before[:, n])):
        return Segmentations(0 * only, only, 0.0)
    chances = np.exp(before[:, :n, None] + logs + after[:, ends] - total)

    # Given a switch and the grid point, the drifts on either side of it are independent.
    moments = chances * np.array([np.ones_like(drifts), drifts, drifts**2 + doubts])
    starting, ending = moments.sum(axis=3), np.zeros((3, len(logs), n + 1))
    for length in lengths:
        ending[..., length:] += moments[:, :, : n + 1 - length, length - 1]
    (chance, mean, square), (_, earlier_mean, earlier_square) = starting[..., 1:], ending[..., 1:n]
    squares = square + earlier_square - 2 * mean * earlier_mean / np.maximum(chance, 1e-300)
    return Segmentations(
        np.pad(np.minimum(chance.sum(axis=0), 1.0), 1),
        np.append((chances * (ends == n)).sum(axis=(0, 2)), 0.0),
        float(squares.sum()),
    )


def _log_sum(logs: Array) -> Array:
    top = np.maximum(logs.max(axis=-1), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


def _regimes(increments: Array, prior_variance: float) -> tuple[Array, Array, Array]:
    """Return each regime's log marginal likelihood, and its drift's mean and variance."""
    n, longest = len(increments), min(len(increments), _LONGEST)
    rows = np.minimum(np.arange(n)[:, None] + np.arange(longest), n - 1)
    lengths = np.arange(1, longest + 1)
    # A walk seen with noise has increments with a negative correlation at lag 1. Whitening them
    # by a triangular root gives the sums for all lengths at once.
    beside = np.eye(longest, k=1) + np.eye(longest, k=-1)
    roots = np.linalg.cholesky(np.eye(longest) - np.multiply.outer(1 - _LASTING_SHARES, beside) / 2)
    whitening = np.linalg.inv(roots).swapaxes(1, 2)
    ones, values = np.ones((1, longest)) @ whitening, increments[rows] @ whitening
    information, cross, squares = (v.cumsum(axis=2) for v in (ones**2, ones * values, values**2))
    determinants = 2 * np.log(np.einsum("sii->si", roots)).cumsum(axis=1)[:, None]

    nearby = np.maximum(uniform_filter1d(increments**2, _NEARBY), 1e-10 * prior_variance)
    variances = np.multiply.outer(_VARIANCES, nearby[rows].cumsum(axis=1) / lengths)[:, None]
    doubts = 1 / (information / variances + 1 / prior_variance)
    drifts = doubts * cross / variances
    deviances = lengths * np.log(variances) + determinants + (squares - drifts * cross) / variances
    logs = -(deviances - np.log(doubts / prior_variance)) / 2
    shape = (-1, n, longest)
    return logs.reshape(shape), drifts.reshape(shape), doubts.reshape(shape)
