"""Random generators that correlate the shocks of separately fitted models.

Each model's own normals stay independent, so its paths keep their law. But they are made from
normals that all models share, one for each past year: a future shock is a random sum of past
shocks. So two models' shocks are correlated as their past shocks were.
"""

import zlib
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from sklmort._utils import Array


class _SharedNormals:
    """Arrays of standard normals by key, for one draw of all models."""

    def __init__(self, rng: np.random.Generator, untied_mean: float = 0.0) -> None:
        self._rng, self._arrays = rng, dict[Hashable, Array]()
        self.untied_mean, self.seed = untied_mean, int(rng.integers(2**63))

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


@dataclass(frozen=True)
class _View:
    """One model's way into the shared normals.

    Unless it ties its shocks to their past, it gets the mix ``loadings``, which has length 1.
    ``lag`` is the number of periods by which its data end before the latest.
    """

    shared: _SharedNormals
    loadings: Array
    lag: int
    name: tuple[Hashable, ...] = ()
    may_tie: bool = True
    history: Array | None = None
    uses: Counter[Hashable] = field(default_factory=Counter)
    streams: dict[Hashable, np.random.PCG64] = field(default_factory=dict)


class CoupledGenerator(np.random.Generator):
    """Pairs its draws with the other models' draws of the same name.

    The package's models name every shock. A user's model need not, and its draws are then paired
    in order. Draws that are not made from normals, such as ``choice``, are the same for all.
    """

    def __init__(self, view: _View) -> None:
        if view.name not in view.streams:
            seed = [view.shared.seed, zlib.crc32(repr(view.name).encode())]
            view.streams[view.name] = np.random.PCG64(seed)
        super().__init__(view.streams[view.name])
        self.view = view

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """As numpy's; the children are the same for all models."""
        return list(map(np.random.Generator, self.bit_generator.spawn(n_children)))

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        """Return independent normals that are correlated with the other models'."""
        view, shape = self.view, np.shape(out) if size is None else np.atleast_1d(size).tolist()
        is_tied = view.loadings.ndim == 2
        view.uses[view.name] += 1
        sources = (*shape[: -1 if is_tied else None], len(view.loadings))
        values = view.shared.take((view.name, view.uses[view.name], is_tied), sources)
        values = values @ view.loadings + (0.0 if is_tied else view.shared.untied_mean)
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


def coupled(
    loadings: Mapping[Hashable, Array], lags: Mapping[Hashable, int], rng: np.random.Generator
) -> dict[Hashable, np.random.Generator]:
    """Return a generator for each model, for one joint draw."""
    shared = _SharedNormals(rng)
    return {p: CoupledGenerator(_View(shared, own, lags[p])) for p, own in loadings.items()}


def leaning(mean: float) -> np.random.Generator:
    """Return a generator whose untied normals have this mean, to see which way they move rates."""
    return CoupledGenerator(_View(_SharedNormals(np.random.default_rng(0), mean), np.ones(1), 0))


def _changed(rng: np.random.Generator, **fields: Any) -> np.random.Generator:
    return (
        CoupledGenerator(replace(rng.view, **fields)) if isinstance(rng, CoupledGenerator) else rng
    )


def named(rng: np.random.Generator, name: str | float) -> np.random.Generator:
    """Return the generator for one shock, or one part of a model. Uncoupled, it is ``rng``."""
    return _changed(rng, name=(*rng.view.name, name)) if isinstance(rng, CoupledGenerator) else rng


def untied(rng: np.random.Generator) -> np.random.Generator:
    """Return the generator for shocks whose own past is not to decide their correlation."""
    return _changed(rng, may_tie=False)


def with_history(rng: np.random.Generator, changes: Array) -> np.random.Generator:
    """Return the generator for a fit to the last years only, given all the changes (year, age).

    Two fits that share few of their years would otherwise be only weakly correlated.
    """
    return _changed(rng, history=changes)


def _over_all_years(residuals: Array, changes: Array) -> Array:
    """Return what stands for the shocks in every year: the ages' changes, or their weighted sum."""
    if residuals.shape[1] == changes.shape[1]:
        return changes
    n_years = min(len(residuals), len(changes))
    precision = 1 / ((changes**2).mean(axis=0) + 1e-12)
    return changes * precision @ changes[-n_years:].T @ residuals[-n_years:]


def tie(rng: np.random.Generator, residuals: Array, root: Array) -> np.random.Generator:
    """Return the generator for normals (..., shock) that will be multiplied by ``root``.

    ``root`` is (shock, column), and ``residuals`` (year, column) are the past shocks of those
    columns, up to the model's last year. Where no models are coupled, this is ``rng`` itself.
    """
    if not isinstance(rng, CoupledGenerator) or not rng.view.may_tie:
        return rng
    if rng.view.history is not None:
        residuals = _over_all_years(residuals, rng.view.history)
    norms = np.linalg.norm(residuals, axis=0) * np.linalg.norm(root, axis=0)
    past = np.divide(residuals, norms, out=np.zeros(residuals.shape), where=norms > 0) @ root.T
    # The nearest matrix with orthonormal columns, so that the model's normals stay independent.
    past = np.pad(past, ((max(len(root) - len(past), 0), 0), (0, 0)))
    left, _, right = np.linalg.svd(past, full_matrices=False)
    return _changed(rng, loadings=np.pad(left @ right, ((0, rng.view.lag), (0, 0))))
