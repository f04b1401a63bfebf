"""A random walk with drift through years that are trusted only in part."""

from typing import NamedTuple

import numpy as np

from sklmort._utils import Array


class Bridge(NamedTuple):
    """The walk's best estimate (year, index), and what its uncertainty needs.

    ``residuals`` have the covariance of the shocks. ``shares`` is the covariance of the last level
    and the drift, in units of that.
    """

    values: Array
    residuals: Array
    shares: Array


def bridge(values: Array, weights: Array) -> Bridge:
    """Estimate the walk when a year of weight w has an extra error of variance σ² (1 − w) / w.

    So a weight of 1 pins the walk to the value, and a weight of 0 ignores the value.
    """
    n, soft = len(values), np.flatnonzero(weights < 1)
    if soft.size == 0:
        increments = np.diff(values, axis=0)
        return Bridge(values, increments - increments.mean(axis=0), np.diag([0.0, 1 / (n - 1)]))
    if np.count_nonzero(weights) < 2:
        raise ValueError("Fewer than two years have any weight. Change the weights.")
    values = np.where(weights[:, None] > 0, values, 0.0)
    # The unknowns are each soft year's correction, and the drift.
    corrections = np.eye(n)[:, soft]
    trust = np.sqrt(weights[soft] / (1 - weights[soft]))
    design = np.block(
        [
            [np.diff(corrections, axis=0), -np.ones((n - 1, 1))],
            [np.diag(trust), np.zeros((len(soft), 1))],
        ]
    )
    targets = np.vstack([-np.diff(values, axis=0), np.zeros((len(soft), values.shape[1]))])
    inverse = np.linalg.inv(design.T @ design)
    solved = inverse @ (design.T @ targets)
    picks = np.array([[*corrections[-1], 0.0], [*np.zeros(len(soft)), 1.0]])
    return Bridge(
        values + corrections @ solved[:-1], design @ solved - targets, picks @ inverse @ picks.T
    )
