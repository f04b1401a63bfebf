"""Random generators that correlate the shocks of separately fitted models.

Each model's own normals stay independent, so its paths keep their law. But they are made from
normals that all models share, one for each past year: a future shock is a random sum of past
shocks. So two models' shocks are correlated as their past shocks were.
"""

from collections import Counter
from collections.abc import Hashable
from copy import copy
from typing import Any

import numpy as np
from scipy.special import ndtr

from sklmort._typing import Array


class SharedNormals:
    """Arrays of standard normals by key, for one draw of all models."""

    def __init__(self, rng: np.random.Generator, untied_mean: float = 0.0) -> None:
        self._rng, self._arrays = rng, dict[Hashable, Array]()
        # Only to probe which way a model's rates move with its normals.
        self.untied_mean = untied_mean
        self.seed = int(rng.integers(2**63))

    def take(self, key: Hashable, shape: tuple[int, ...]) -> Array:
        """Return the end of the array along every axis: models agree on their last years."""
        key = key, len(shape)
        known = self._arrays.get(key, np.empty((0,) * len(shape)))
        if (np.array(shape) > known.shape).any():
            self._arrays[key] = self._rng.standard_normal(np.maximum(shape, known.shape))
            self._arrays[key][_end(known.shape)] = known
        return self._arrays[key][_end(shape)]


def _end(shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(slice(-size, None) if size else slice(0) for size in shape)


class CoupledGenerator(np.random.Generator):
    """One model's view of the shared normals.

    A model that does not ``tie`` its shocks to their past gets the same mix of the shared normals
    in every draw, given by ``loadings``, which has length 1. Draws that are not made from normals,
    such as ``choice``, are the same for all models. ``lag`` is the number of periods by which its
    data end before the latest, and ``lead`` that by which they end after the earliest.
    """

    def __init__(self, shared: SharedNormals, loadings: Array, lag: int, lead: int) -> None:
        super().__init__(np.random.PCG64(shared.seed))
        self._shared, self._loadings, self._lag, self._lead = shared, loadings, lag, lead
        self._calls: Counter[bool] = Counter()
        self._may_tie = True
        self._history: Array | None = None

    def __copy__(self) -> "CoupledGenerator":
        view = CoupledGenerator(self._shared, self._loadings, self._lag, self._lead)
        view._calls, view._history = self._calls, self._history
        return view

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        """Return independent normals that are correlated with the other models'."""
        shape = np.shape(out) if size is None else tuple(np.atleast_1d(size).tolist())
        is_tied = self._loadings.ndim == 2
        self._calls[is_tied] += 1
        sources = (*shape[: -1 if is_tied else None], len(self._loadings))
        values = self._shared.take((is_tied, self._calls[is_tied]), sources) @ self._loadings
        values = values + (0.0 if is_tied else self._shared.untied_mean)
        if out is not None:
            out[...] = values
        return values.astype(dtype, copy=False) if out is None else out

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """As numpy's, from `standard_normal`."""
        return loc + scale * self.standard_normal(_size(size, loc, scale))

    def standard_t(self, df: Any, size: Any = None) -> Any:
        """As numpy's, from `standard_normal`."""
        return self.standard_normal(_size(size, df)) / np.sqrt(self.chisquare(df, size) / df)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        """As numpy's, from `standard_normal`."""
        return low + np.subtract(high, low) * ndtr(self.standard_normal(_size(size, low, high)))


def _size(size: Any, *arguments: Any) -> Any:
    return np.broadcast_shapes(*map(np.shape, arguments)) if size is None else size


def untied(rng: np.random.Generator) -> np.random.Generator:
    """Return the generator for shocks whose own past is not to decide their correlation."""
    if isinstance(rng, CoupledGenerator):
        rng = copy(rng)
        rng._may_tie = False
    return rng


def with_history(rng: np.random.Generator, changes: Array) -> np.random.Generator:
    """Return the generator for a fit to the last years only, given all the changes (year, age).

    Two fits that share few of their years would otherwise be only weakly correlated.
    """
    if isinstance(rng, CoupledGenerator):
        rng = copy(rng)
        rng._history = changes
    return rng


def _over_all_years(residuals: Array, changes: Array) -> Array:
    """Return what stands for the shocks in every year: the ages' changes, or their weighted sum."""
    if residuals.shape[1] == changes.shape[1]:
        return changes
    n_years = min(len(residuals), len(changes))
    precision = 1 / ((changes**2).mean(axis=0) + 1e-12)
    return changes * precision @ changes[-n_years:].T @ residuals[-n_years:]


def tie(
    rng: np.random.Generator, residuals: Array, root: Array, calls_per_period: int = 0
) -> np.random.Generator:
    """Return the generator for normals (..., shock) that will be multiplied by ``root``.

    ``root`` is (shock, column), and ``residuals`` (year, column) are the past shocks of those
    columns, up to the model's last year. A model that draws period by period gives
    ``calls_per_period``. Where no models are coupled, this is ``rng`` itself.
    """
    if not isinstance(rng, CoupledGenerator) or not rng._may_tie:
        return rng
    if rng._history is not None:
        residuals = _over_all_years(residuals, rng._history)
    norms = np.linalg.norm(residuals, axis=0) * np.linalg.norm(root, axis=0)
    past = np.divide(residuals, norms, out=np.zeros(residuals.shape), where=norms > 0) @ root.T
    # The nearest matrix with orthonormal columns, so that the model's normals stay independent.
    past = np.pad(past, ((max(len(root) - len(past), 0), 0), (0, 0)))
    left, _, right = np.linalg.svd(past, full_matrices=False)
    view = copy(rng)
    view._loadings = np.pad(left @ right, ((0, rng._lag), (0, 0)))
    rng._calls[True] += calls_per_period * rng._lead
    return view
