"""Draw the gaps of many populations to their group, with as few normals as their law allows."""

from collections.abc import Iterator, Sequence

import numpy as np

from sklmort._numerics import StateSpace, covariance_root, ratio
from sklmort._utils import Array

# Below this share of the largest variance, a direction holds only rounding errors.
_NEGLIGIBLE = 1e-10


def gap_paths(
    gaps: Sequence[tuple[StateSpace, Array, Array]],
    loadings: Array,
    n_paths: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """Yield each gap's paths around its means, as (path, step, coefficient).

    A gap is given by its model, the root of today's covariance, and the steps wanted, which all
    end in one calendar year. The models may differ only by a factor on their variances.
    """
    first, n_steps = gaps[0][0], max(steps.max() for *_, steps in gaps)
    n_states, k = len(first.noise), len(first.passing)
    todays = _correlated(loadings, (n_paths, n_states), rng)
    news = _correlated(loadings, (n_steps, n_paths, k), rng)
    effects = list(_effects_of_news(first, n_steps))
    for (model, root, steps), today, normals in zip(gaps, todays, news, strict=True):
        # Those with later data leave out the first steps.
        normals = normals[-steps.max() :] * np.sqrt(ratio(_size(model), _size(first)))
        state, paths = today @ root, np.empty((n_paths, len(normals), k))
        for step, (own, (now, lasting)) in enumerate(zip(normals, effects, strict=False)):
            state = state @ first.transition.T
            paths[:, step] = state[:, :k] + own @ now
            state += own @ lasting
        yield paths[:, steps - 1]


def _size(model: StateSpace) -> Array:
    return np.trace(model.noise) + np.trace(model.passing)


def _effects_of_news(model: StateSpace, n_steps: int) -> Iterator[tuple[Array, Array]]:
    """Yield, for each step, what one normal a coefficient adds to the curve and to the state.

    This is the model's innovations form. The curve has the law that it has when the level, each
    slope and the passing effect all draw normals of their own.
    """
    unseen, k = np.zeros_like(model.noise), len(model.passing)
    for _ in range(n_steps):
        unseen = model.transition @ unseen @ model.transition.T + model.noise
        values, vectors = np.linalg.eigh(unseen[:k, :k] + model.passing)
        counts = values > _NEGLIGIBLE * max(values[-1], 0.0)
        sizes, vectors = np.sqrt(values[counts]), vectors[:, counts]
        lasting = vectors / sizes @ vectors.T @ unseen[:k]
        unseen -= lasting.T @ lasting
        yield vectors * sizes @ vectors.T, lasting


def _correlated(loadings: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Return standard normals (population, *shape) whose correlations are the rows' products.

    They are mixed from one normal a population or one a column of loadings, whichever is fewer.
    """
    n_populations, n_shared = loadings.shape
    normals = rng.standard_normal((n_populations, *shape))
    if n_populations <= n_shared:
        correlation = loadings @ loadings.T
        np.fill_diagonal(correlation, 1.0)
        return np.tensordot(covariance_root(correlation), normals, 1)
    normals.T[...] *= np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0.0))
    normals += np.tensordot(loadings, rng.standard_normal((n_shared, *shape)), 1)
    return normals
