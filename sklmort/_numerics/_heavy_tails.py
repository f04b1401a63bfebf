"""A Kalman filter whose observations are, in some periods, hit by shocks of unknown size.

The first k coordinates of the state are seen, through a passing effect that is Gaussian plus a
shock. The shock's size follows a Markov chain, so it is a Gaussian mixture. After each period the
mixture is collapsed to its mean and covariance (Masreliez 1975, IEEE Trans. Automatic Control 20).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, lapack

from sklmort._utils import Array

# Of any so many periods running, and of all so far, at most half are shocks. Otherwise noise that
# the model does not expect could pass for one long shock, over a level that nobody has seen.
# The smaller sizes stop at 40%, which keeps room for a war or a pandemic.
_SHOCK_WINDOW, _N_SMALL = 40, 3
_SHARES = np.array([0.4, 0.5])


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


@dataclass(frozen=True)
class Filtered:
    """Each period's state as it was expected a period before, and its shock given all periods."""

    means: Array
    covariances: Array
    shocks: Array
    # The chance, as it was judged at the time, that the period has a shock.
    chances: Array


def filter_and_smooth(
    model: StateSpace, information: Array, targets: Array, weights: Array, may_shock: Array
) -> tuple[Smoothed, Filtered]:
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
    hit = np.zeros(n_periods)
    move = _multiplier(flow, k)
    identity, sides = np.eye(k), np.concatenate([targets[..., None], information], axis=2)
    for t, matrix in enumerate(information):
        if t:
            mean, covariance = flow @ mean, move(move(covariance).T) + model.noise
        means[t], covariances[t] = mean, covariance
        sides[t, :, 0] -= matrix @ mean[:k]
        # LAPACK's own routines: on matrices this small, numpy's checks take as long.
        system = identity + matrix @ (covariance[:k, :k] + scales[t] * model.passing)
        solved = lapack.dgesv(system, sides[t])[2]
        score, precision = solved[:, 0], (solved[:, 1:] + solved[:, 1:].T) / 2
        if may_shock[t]:
            room = (
                min(t + 1, _SHOCK_WINDOW) * _SHARES - hit[max(t + 1 - _SHOCK_WINDOW, 0) : t].sum()
            )
            chances, shocks[t], spread = _shock_given(
                law, chances @ law.chain, score, precision, room
            )
            hit[t] = 1 - chances[0]
            shock_gains[t] = spread @ precision
            score, precision = score - precision @ shocks[t], precision - precision @ shock_gains[t]
        else:
            chances = calm
        scores[t], precisions[t], seen = score, precision, covariance[:, :k]
        mean, covariance = mean + seen @ score, covariance - seen @ precision @ seen.T

    # Backwards, as in Durbin and Koopman (2012), Time Series Analysis by State Space Methods, §4.4.
    later, states = np.zeros(len(flow)), means.copy()
    for t in reversed(range(n_periods)):
        later = later @ flow
        pull = covariances[t, :k] @ later
        scores[t] -= precisions[t] @ pull
        shocks[t] -= shock_gains[t] @ pull
        later[:k] += scores[t]
        states[t] += covariances[t] @ later
    passing = shocks + scales[:, None] * scores @ model.passing
    smoothed = Smoothed(states, passing, (covariance + covariance.T) / 2, chances)
    return smoothed, Filtered(means, covariances, shocks, hit)


def _multiplier(flow: Array, k: int) -> Callable[[Array], Array]:
    """Return the product with ``flow``, by blocks if each k unseen coordinates move apart."""
    blocks = [flow[at : at + k, at : at + k] for at in range(k, len(flow) - k + 1, k)]
    if not blocks or not np.array_equal(flow[k:], block_diag(np.zeros((0, k)), *blocks)):
        return flow.__matmul__
    stacked = np.array(blocks)

    def multiply(matrix: Array) -> Array:
        product, shape = np.empty(flow.shape), (len(blocks), k, len(flow))
        np.matmul(flow[:k], matrix, out=product[:k])
        np.matmul(stacked, matrix[k:].reshape(shape), out=product[k:].reshape(shape))
        return product

    return multiply


def _shock_given(
    law: ShockLaw, prior: Array, score: Array, precision: Array, room: Array
) -> tuple[Array, Array, Array]:
    """Return the chances of the sizes, and the shock's mean and covariance, given one period."""
    # In these coordinates the shock's parts are independent, whatever its size.
    strength, rotation, _ = lapack.dsyev(law.root.T @ precision @ law.root, lower=True)
    root, strength = law.root @ rotation, np.maximum(strength, 0.0)
    sizes, squares = law.sizes[:, None], law.sizes[:, None] ** 2
    evidence, centres = score @ root, sizes * (law.mean @ rotation)
    shrinking = 1 + squares * strength
    variances, rest = squares / shrinking, evidence - strength * centres
    logs = ((evidence + rest) * centres + variances * rest**2 - np.log(shrinking)).sum(axis=1) / 2
    chances = prior * np.exp(np.minimum(logs - logs[prior > 0].max(), 0.0))
    chances /= chances.sum()
    for some, most in zip((chances[1 : 1 + _N_SMALL], chances[1:]), room, strict=True):
        if (total := some.sum()) > max(most, 0.0):
            some *= max(most, 0.0) / total
            chances[0] = 1 - chances[1:].sum()
    by_size = centres + variances * rest
    shock = chances @ by_size
    spread = np.diag(chances @ variances) + (by_size - shock).T * chances @ (by_size - shock)
    return chances, root @ shock, root @ spread @ root.T
