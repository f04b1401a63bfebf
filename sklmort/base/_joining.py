"""Put like results of named populations side by side, in a fraction of `pandas.concat`'s time.

Labels would otherwise cost more than a simple model's fit. Whatever is not alike is left to
`sklmort.surface.concat_populations`, which gives the same tables.
"""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sklmort._typing import Array
from sklmort.surface import Surface, joint_attrs, population_index


def index_of_populations(populations: Mapping[Hashable, Any]) -> pd.Index:
    """Return `sklmort.surface.population_index`."""
    if _are_words(populations):
        return _named(tuple(populations)).copy()
    return population_index(populations)


def join_alike_series(parts: Mapping[Hashable, Any]) -> pd.DataFrame | None:
    """Return a column for each population, if all are floats under the same rising labels."""
    first = next(iter(parts.values()))
    are_alike = _are_words(parts) and all(
        own.ndim == 1 and own.dtype == float and not own.attrs and own.index.identical(first.index)
        for own in parts.values()
    )
    if not (are_alike and first.index.is_monotonic_increasing):
        return None
    values = np.array([own.to_numpy() for own in parts.values()]).T
    return pd.DataFrame(values, first.index.copy(), index_of_populations(parts), copy=False)


def label_alike_rates(
    values: Mapping[Hashable, Any], surfaces: Mapping[Hashable, Surface], index: pd.Index
) -> pd.DataFrame | None:
    """Return arrays (row, age), or such arrays by bound, as one frame if all have the same ages."""
    population, first = next(iter(values.items()))
    ages, bounds = surfaces[population].ages, tuple(first) if isinstance(first, Mapping) else ()
    if not (_are_words(values) and all(np.array_equal(surfaces[p].ages, ages) for p in values)):
        return None
    tables = [np.hstack([own[b] for b in bounds]) if bounds else own for own in values.values()]
    columns = _columns(tuple(values), bounds, tuple(ages.tolist())).copy()
    if len(tables) == 1:
        joined = pd.DataFrame(tables[0], index, columns, copy=False)
    else:
        # Unlike stacking the arrays, this need not copy gigabytes of paths.
        frames = [pd.DataFrame(own, index, copy=False) for own in tables]
        joined = pd.concat(frames, axis=1, ignore_index=True)
        joined.columns = columns
    joined.attrs = joint_attrs({p: surfaces[p].open_age for p in values})
    return joined


def _are_words(populations: Mapping[Hashable, Any]) -> bool:
    return all(type(name) is str for name in populations)


@lru_cache(maxsize=16)
def _named(populations: tuple[Hashable, ...]) -> pd.Index:
    return population_index(populations)


@lru_cache(maxsize=16)
def _columns(
    populations: tuple[Hashable, ...], bounds: tuple[str, ...], ages: tuple[int, ...]
) -> pd.MultiIndex:
    labels = {"population": _named(populations), "bound": list(bounds), "age": np.array(ages)}
    levels = {name: own for name, own in labels.items() if len(own)}
    codes: Array = np.indices([len(own) for own in levels.values()]).reshape(len(levels), -1)
    return pd.MultiIndex(list(levels.values()), codes, names=list(levels), verify_integrity=False)
