"""One step of a path. A state is (path, ..., n + 2): the coordinates x, then 1 and u."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sklmort._numerics import covariance_root
from sklmort._utils import Array
from sklmort.dynamic._coefficients import LinearRegime, apply, gaussian_transition, homogeneous

# A step takes the state and standard normals (path, ..., shock), and gives the next state.
Step = Callable[[Array, Array], Array]


def has_exact_step(regime: LinearRegime) -> bool:
    """Whether the noise is additive, or each coordinate is a geometric Brownian motion."""
    off_diagonal = 1 - np.eye(regime.drift_matrix.shape[-1])
    spoilers = (
        regime.drift_constant,
        regime.additive_noise,
        regime.drift_matrix * off_diagonal,
        regime.parametric_noise * off_diagonal,
    )
    is_additive = not regime.parametric_noise.any()
    return regime.is_constant and (is_additive or not any(part.any() for part in spoilers))


def make_step(regime: LinearRegime, scheme: str, duration: float) -> tuple[Step, int]:
    """Return the step of a scheme, and the number of normals that it needs."""
    drift, noise = homogeneous(regime)
    if scheme != "exact":
        return _approximate_step(drift, noise, duration, scheme == "milstein"), noise.shape[-3]
    if regime.parametric_noise.any():
        rates, loadings = np.einsum("...ii->...i", drift), np.einsum("...mii->...im", noise)
        trend = (rates - (loadings**2).sum(axis=-1) / 2) * duration
        shock = partial(apply, loadings * np.sqrt(duration))
        return lambda state, normals: state * np.exp(trend + shock(normals)), noise.shape[-3]

    matrix, constant, covariance = gaussian_transition(regime, duration)
    flow = np.zeros_like(drift)
    flow[..., :-2, :-2], flow[..., :-2, -2], flow[..., -2, -2] = matrix, constant, 1.0
    flow[..., -1, -1] = np.exp(regime.noise_growth * duration)
    variances = np.einsum("...ii->...i", covariance).reshape(-1, matrix.shape[-1]).max(axis=0)
    random = np.flatnonzero(variances > 1e-14 * variances.max())
    # A system without noise still takes one normal, and multiplies it by zero.
    random = random if random.size else np.zeros(1, dtype=int)
    root = covariance_root(covariance[..., random[:, None], random])

    def step(state: Array, normals: Array) -> Array:
        moved = apply(flow, state)
        shocks = apply(root, normals)
        for shock, coordinate in enumerate(random):
            moved[..., coordinate] += shocks[..., shock] * state[..., -1]
        return moved

    return step, len(random)


def _approximate_step(drift: Array, noise: Array, duration: float, milstein: bool) -> Step:
    noises = np.moveaxis(noise, -3, 0)
    flow = np.eye(drift.shape[-1]) + drift * duration
    flow[..., -1, -1] = np.exp(drift[..., -1, -1] * duration)
    if milstein:
        products = noises[:, None] @ noises[None]
        if not np.allclose(products, products.swapaxes(0, 1), rtol=1e-9, atol=1e-15):
            raise ValueError(
                "The noise terms do not commute, so Milstein's scheme would need Lévy areas. "
                'Use scheme="euler".'
            )
        flow = flow - np.einsum("kk...->...", products) * duration / 2

    def step(state: Array, normals: Array) -> Array:
        def shake(vectors: Array) -> Array:
            terms = [apply(matrix, vectors) * normals[..., [k]] for k, matrix in enumerate(noises)]
            return np.sqrt(duration) * np.sum(terms, axis=0)

        shock = shake(state)
        return apply(flow, state) + shock + (shake(shock) / 2 if milstein else 0.0)

    return step
