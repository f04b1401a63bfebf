"""The moment equations of a switching linear system."""

from functools import cache, lru_cache

import numpy as np
from scipy.linalg import expm

from sklmort._utils import Array
from sklmort.dynamic._coefficients import (
    LinearRegime,
    gaussian_transition,
    homogeneous,
    moment_generator,
)

# For each interval between recorded times, its stretches: the regime, the duration, and the time
# of the middle if coefficients vary.
Legs = list[list[tuple[int, float, float | None]]]


def gaussian_moments(
    regimes: list[LinearRegime], legs: Legs, mean: Array, covariance: Array
) -> tuple[Array, Array]:
    """Return means and covariances under additive noise, where the two need not be coupled."""
    transition = cache(lambda number, duration: gaussian_transition(regimes[number], duration))
    means, covariances, growth = [mean], [covariance], np.zeros(mean.shape[:-1])
    for stretches in legs:
        for number, duration, _ in stretches:
            matrix, constant, noise = transition(number, duration)
            mean = (matrix @ mean[..., None])[..., 0] + constant
            covariance = matrix @ covariance @ matrix.swapaxes(-1, -2)
            covariance = covariance + np.exp(2 * growth)[..., None, None] * noise
            growth = growth + regimes[number].noise_growth * duration
        means.append(mean)
        covariances.append(covariance)
    return np.array(means), np.array(covariances)


def moments_by_equations(
    regimes: list[LinearRegime],
    legs: Legs,
    mean: Array,
    covariance: Array,
    chain: Array | None,
    first: Array | None,
) -> tuple[Array, Array]:
    """Return means and covariances from the linear equation of M = E[y y'], y = (x, 1, u).

    A Markov chain with intensities q adds Σⱼ q(j, l) M(j) to each M(l) = E[y y'; regime l].
    ``first`` is the law of its first regime.
    """
    *batch, n = mean.shape
    state = np.concatenate([mean, np.ones((*batch, 2))], axis=-1)
    second = state[..., :, None] * state[..., None, :]
    second[..., :n, :n] += covariance
    flat = second.reshape(*batch, -1, 1)
    size = flat.shape[-2]
    if chain is not None:
        first = np.eye(len(regimes))[0] if first is None else first
        flat = np.concatenate([chance * flat for chance in first], axis=-2)

    @lru_cache(maxsize=16)
    def flow(number: int, duration: float, middle: float | None) -> Array:
        if chain is None:
            return expm(moment_generator(*homogeneous(regimes[number].at(middle))) * duration)
        generators = [moment_generator(*homogeneous(regime.at(middle))) for regime in regimes]
        blocks = np.einsum("lj,l...ab->...lajb", np.eye(len(regimes)), generators)
        coupled = blocks.reshape(*batch, *[size * len(regimes)] * 2) + np.kron(
            chain.T, np.eye(size)
        )
        return expm(coupled * duration)

    history = [flat]
    for stretches in legs:
        for stretch in stretches:
            flat = flow(*stretch) @ flat
        history.append(flat)
    seconds = np.reshape(history, (len(history), *batch, -1, n + 2, n + 2)).sum(axis=-3)
    means = seconds[..., :n, n]
    return means, seconds[..., :n, :n] - means[..., :, None] * means[..., None, :]
