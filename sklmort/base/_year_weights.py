"""The fits that make a forecast continuous in every year's weight."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from sklmort._utils import Array, collecting
from sklmort.base._blending import blend
from sklmort.base._projection import Marginal, Projection
from sklmort.surface import (
    Panel,
    Surface,
    filled_cells,
    naming,
    read_surfaces,
    read_year_weights,
    weights_of,
)

_FEWEST_YEARS = 3
# Even a fit that weighs years fills cells and counts them in whole, so it jumps a little at 0.
_TRACE = 1e-3


class LeastWeights(NamedTuple):
    """The least weight above 0 that a model's own fit takes: for an inner year, and for the last.

    A year with less is given that weight in one fit and none in another, and the two are averaged
    in proportion. That makes every forecast continuous in every weight.
    """

    inner: float
    last: float


ANY_WEIGHTS = LeastWeights(_TRACE, _TRACE)
INNER_WEIGHTS = LeastWeights(_TRACE, 1.0)
WHOLE_WEIGHTS = LeastWeights(1.0, 1.0)


def levels(thresholds: Any) -> Iterator[tuple[float, float]]:
    """Cut 0 to 1 at the thresholds, and yield each piece's length and middle, from the lowest."""
    edges = np.unique(np.clip(np.append(thresholds, [0, 1]), 0, 1))
    yield from zip(np.diff(edges).tolist(), ((edges[1:] + edges[:-1]) / 2).tolist(), strict=True)


def project_weighted(
    model: Any, project: Callable[[Any, Panel], Projection], panel: Panel
) -> Projection:
    """Return ``project(model, surfaces)``, on the years as the model's weights leave them."""
    if len({surface.step for surface in panel.values()}) > 1:
        raise ValueError("The populations have periods of different lengths. Fit them apart.")
    for population, surface in panel.items():
        if len(surface.years) < model._min_years:
            with naming(population):
                raise ValueError(
                    f"{type(model).__name__} needs at least {model._min_years} years, and got "
                    f"n_samples={len(surface.years)}. Give a longer history."
                )
    fits, seen = list[tuple[float, Projection]](), [(1.0, panel)]
    if (least := model._least_weights()) is not None:
        seen = _weighted_panels(panel, vars(model).get("year_weights"), least, model._min_years)
    for share, own in seen:
        with collecting() as reported:
            projection = project(clone(model) if fits else model, own)
        found = [*projection.diagnostics, *reported]
        counted = {diagnostic.population for diagnostic in found if diagnostic.cells}
        for p in [p for p in own if p not in counted]:
            found += [replace(d, population=p) for d in filled_cells(own[p])]
        if own is not panel:
            projection = projection.changed(partial(_all_years, own, panel))
        fits.append((share, replace(projection, diagnostics=tuple(found))))
    return blend(fits)


def _all_years(seen: Panel, panel: Panel, population: Hashable, own: Marginal) -> dict[str, Any]:
    """Give the years without weight back: the horizon counts from the last year of data."""
    whole = panel[population]
    if own.data.rates is not seen[population].rates:
        # A pipeline has made another table of it, which lacks those years.
        years = whole.years[whole.years >= own.data.years[0]]
        whole = read_surfaces(own.data.to_frame().reindex(years), ages_are_real=False)[None]
    return {"given": whole}


def _weighted_panels(
    panel: Panel, year_weights: Any, least: LeastWeights, min_years: int
) -> list[tuple[float, Panel]]:
    """Return what the model is to be fitted to, with each fit's share, the largest first.

    A year of weight 0 is emptied, so that it cannot reach a filled cell or a detector. At the end
    it is cut off, so that the fit is exactly the one that ends earlier.
    """
    given = read_year_weights(year_weights)
    weights = {p: weights_of(surface, given) for p, surface in panel.items()}
    if all((own == 1).all() for own in weights.values()):
        return [(1.0, panel)]
    for population, own in weights.items():
        if np.count_nonzero(own) < _FEWEST_YEARS or np.flatnonzero(own)[-1] + 1 < min_years:
            with naming(population):
                raise ValueError("Too few years have any weight. Change year_weights.")
    everything = np.concatenate(list(weights.values()))
    shares: dict[bytes, float] = {}
    panels: dict[bytes, Panel] = {}
    chosen: dict[Hashable, Array] = {}
    for share, level in levels([everything / least.inner, everything / least.last]):
        for population, own in weights.items():
            kept = _weights_at(own, level, least)
            # A level that leaves too little to fit keeps the years of the level below it.
            if population not in chosen or np.count_nonzero(kept) >= min_years:
                chosen[population] = kept
        key = np.concatenate(list(chosen.values())).tobytes()
        shares[key] = shares.get(key, 0.0) + share
        if key not in panels:
            panels[key] = {p: _seen(panel[p], own, least) for p, own in chosen.items()}
    return [(shares[key], panels[key]) for key in sorted(shares, key=lambda key: -shares[key])]


def _weights_at(weights: Array, level: float, least: LeastWeights) -> Array:
    kept = np.where(weights > level * least.inner, np.maximum(weights, least.inner), 0.0)
    ends = np.flatnonzero(weights > level * least.last)
    kept[ends.max(initial=-1) + 1 :] = 0.0
    kept[ends[-1:]] = np.maximum(kept[ends[-1:]], least.last)
    return kept


def _seen(surface: Surface, weights: Array, least: LeastWeights) -> Surface:
    first, last = np.flatnonzero(weights)[[0, -1]]
    # A model that takes no weights would see empty first years as a time without change.
    rows = slice(first if least.inner == 1 else 0, last + 1)
    return surface.rows(rows).weighted(weights[rows])


def last_trusted(values: Array, weights: Array) -> Array:
    """Return the last row, which a weight below 1 blends with the rows before it."""
    later = np.append(np.cumprod((1 - weights)[::-1])[::-1][1:], 1.0)
    return np.average(values, axis=0, weights=weights * later)
