"""A Kalman filter whose observations are, in some periods, hit by shocks of unknown size.

The first k coordinates of the state are seen, through a passing effect that is Gaussian plus a
shock. The shock's size follows a Markov chain, so it is a Gaussian mixture. After each period the
mixture is collapsed to its mean and covariance (Masreliez 1975, IEEE Trans. Automatic Control 20).
"""

from dataclasses import dataclass

import numpy as np

from sklmort._typing import Array


@dataclass(frozen=True)
class ShockLaw:
    """A shock of size λ is λ × ``root`` (``mean`` + standard normals); ``root`` is (k, r)."""

    root: Array
    mean: Array
    # The first size is 0. The chain's matrix is (from, to).
    sizes: Array
    chain: Array


@dataclass(frozen=True)
class StateSpace:
    """x ← ``transition`` x + N(0, ``noise``), from N(0, ``initial``); ``passing`` is (k, k)."""

    transition: Array
    noise: Array
    initial: Array
    passing: Array
    shocks: ShockLaw


@dataclass(frozen=True)
class Smoothed:
    """Each period's state and passing effect, its shock included, given all periods."""

    states: Array
    passing: Array
    # Of the last period: the state's covariance, and the chance of each size of shock.
    covariance: Array
    chances: Array

    @property
    def levels(self) -> Array:
        """The coordinates of the state that are seen, (period, k)."""
        return self.states[:, : self.passing.shape[1]]


def smooth_states(
    model: StateSpace, information: Array, targets: Array, weights: Array, may_shock: Array
) -> Smoothed:
    """Filter and smooth observations that come as their normal equations.

    Period t has the log-likelihood b'y − y'J y / 2 in the seen values y, where J is
    ``information`` (period, k, k) and b is ``targets`` (period, k). J may be singular, or zero.
    A period's weight divides the variance of its passing effect.
    """
    (n_periods, k), flow, law = targets.shape, model.transition, model.shocks
    calm = np.eye(len(law.sizes))[0]
    mean, covariance, chances = np.zeros(len(flow)), model.initial, calm
    means, covariances = np.empty((n_periods, len(flow))), np.empty((n_periods, *flow.shape))
    scores, shocks = np.zeros((2, n_periods, k))
    precisions, shock_gains = np.zeros((2, n_periods, k, k))
    scales = 1 / np.where(weights > 0, weights, 1.0)
    for t, (matrix, target) in enumerate(zip(information, targets, strict=True)):
        if t:
            mean, covariance = flow @ mean, flow @ covariance @ flow.T + model.noise
        means[t], covariances[t] = mean, covariance
        solved = np.linalg.solve(
            np.eye(k) + matrix @ (covariance[:k, :k] + scales[t] * model.passing),
            np.column_stack([target - matrix @ mean[:k], matrix]),
        )
        score, precision = solved[:, 0], (solved[:, 1:] + solved[:, 1:].T) / 2
        if may_shock[t]:
            chances, shocks[t], spread = _shock_given(law, chances @ law.chain, score, precision)
            shock_gains[t] = spread @ precision
            score, precision = score - precision @ shocks[t], precision - precision @ shock_gains[t]
        else:
            chances = calm
        scores[t], precisions[t], seen = score, precision, covariance[:, :k]
        mean, covariance = mean + seen @ score, covariance - seen @ precision @ seen.T

    # Backwards, as in Durbin and Koopman (2012), Time Series Analysis by State Space Methods, §4.4.
    later = np.zeros(len(flow))
    for t in reversed(range(n_periods)):
        later = later @ flow
        pull = covariances[t, :k] @ later
        scores[t] -= precisions[t] @ pull
        shocks[t] -= shock_gains[t] @ pull
        later[:k] += scores[t]
        means[t] += covariances[t] @ later
    passing = shocks + scales[:, None] * scores @ model.passing
    return Smoothed(means, passing, (covariance + covariance.T) / 2, chances)


def _shock_given(
    law: ShockLaw, prior: Array, score: Array, precision: Array
) -> tuple[Array, Array, Array]:
    """Return the chances of the sizes, and the shock's mean and covariance, given one period."""
    # In these coordinates the shock's parts are independent, whatever its size.
    strength, rotation = np.linalg.eigh(law.root.T @ precision @ law.root)
    root, strength = law.root @ rotation, np.maximum(strength, 0.0)
    evidence, centres = score @ root, np.outer(law.sizes, law.mean @ rotation)
    shrinking = 1 + np.outer(law.sizes**2, strength)
    variances, rest = law.sizes[:, None] ** 2 / shrinking, evidence - strength * centres
    logs = ((evidence + rest) * centres + variances * rest**2 - np.log(shrinking)).sum(axis=1) / 2
    chances = prior * np.exp(np.minimum(logs - logs[prior > 0].max(), 0.0))
    chances /= chances.sum()
    by_size = centres + variances * rest
    shock = chances @ by_size
    spread = np.diag(chances @ variances) + (by_size - shock).T * chances @ (by_size - shock)
    return chances, root @ shock, root @ spread @ root.T
