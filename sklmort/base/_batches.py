"""Bands and paths of more populations than memory holds at once."""

from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace

import numpy as np

from sklmort._utils import Array, check_simulation_size, most_simulated_values
from sklmort.base._projection import Paths, Projection

# The shares of the limit on simulated values that a batch of populations aims at, and that it may
# hold before it is cut by years too. Each cut costs a new start from the last year of data.
_BATCH_SHARE, _HELD_SHARE = 0.1, 0.25
# More paths than this are refused as `simulate` refuses them: in batches they would take hours.
_MOST_BATCHED_PATHS = 10_000


def paths_in_batches(
    projection: Projection,
    populations: Collection[Hashable],
    years: Array,
    n_paths: int,
    rng: np.random.Generator,
    *,
    noisy: bool = False,
) -> Iterator[tuple[Array, Paths]]:
    """Yield some of the years, and some populations' paths in them. Batches are independent."""
    for part, rows in _batches(projection, populations, years, n_paths, n_paths):
        yield years[rows], part.gathered(years[rows], n_paths, rng, noisy)


def is_drawn_at_once(projection: Projection, years: Array, n_paths: int) -> bool:
    """Whether `simulate` would draw these paths, which are then the ones behind a band."""
    return n_paths * len(years) * projection.n_columns <= most_simulated_values()


def drawn_bands(
    projection: Projection,
    populations: Collection[Hashable],
    years: Array,
    tail: float,
    n_paths: int,
    rng: np.random.Generator,
    noisy: bool,
) -> dict[Hashable, Array]:
    """Return the paths' quantiles at tail and 1 − tail, as (bound, year, age).

    Only the lowest and highest values of each cell decide them, so only those are kept.
    """
    ranks = (n_paths - 1) * np.array([tail, 1 - tail])
    n_kept = int(ranks[0]) + 2
    batches = (
        [(projection, np.arange(len(years)))]
        if is_drawn_at_once(projection, years, n_paths)
        else _batches(projection, populations, years, n_paths, min(2 * n_kept, n_paths))
    )
    pieces: dict[Hashable, list[Array]] = {p: [] for p in populations}
    for part, rows in batches:
        ends = _ends(part.chunks(years[rows], n_paths, rng, noisy), n_kept)
        for p in ends.keys() & pieces.keys():
            # The upper rank counts from the end, since the middle is gone.
            places = ranks - [0, n_paths - ends[p].shape[-1]]
            pieces[p].append(np.array([_between(ends[p], place) for place in places]))
    return {p: np.concatenate(own, axis=1) for p, own in pieces.items()}


def _ends(chunks: Iterator[Paths], n_kept: int) -> dict[Hashable, Array]:
    """Return each cell's lowest and highest values in order, as (year, age, rank)."""
    ends: dict[Hashable, Array] = {}
    for chunk in chunks:
        for p in list(chunk):
            drawn = np.moveaxis(chunk.pop(p), 0, -1)
            known = ends.get(p, drawn[..., :0])
            values = np.empty((*drawn.shape[:2], known.shape[2] + drawn.shape[2]))
            np.concatenate([known, drawn], axis=2, out=values).sort()
            if values.shape[2] > 2 * n_kept:
                values = np.concatenate([values[..., :n_kept], values[..., -n_kept:]], axis=2)
            ends[p] = values
    return ends


def _between(ordered: Array, place: float) -> Array:
    """Interpolate along the last axis, to the last digit as `numpy.quantile` does."""
    below = int(place)
    return np.quantile(ordered[..., below : below + 2], place - below, axis=-1)


def _batches(
    projection: Projection,
    populations: Collection[Hashable],
    years: Array,
    n_paths: int,
    n_held: int,
) -> Iterator[tuple[Projection, Array]]:
    """Yield parts of the projection and positions of years, if n_held values a cell are kept."""
    if n_paths > _MOST_BATCHED_PATHS:
        check_simulation_size(n_paths * len(years) * projection.n_columns)
    most, wanted = most_simulated_values(), set(populations)
    numbers: dict[Hashable, int] = {}
    number, filled = 0, 0
    for group in filter(wanted.intersection, projection.drawn_together()):
        size = n_paths * len(years) * sum(len(projection.populations[p].data.ages) for p in group)
        if filled and filled + size > _BATCH_SHARE * most:
            number, filled = number + 1, 0
        numbers |= dict.fromkeys(group, number)
        filled += size
    parts: dict[int, dict] = {}
    for p, own in projection.populations.items():
        if p in numbers:
            parts.setdefault(numbers[p], {})[p] = own
    for members in parts.values():
        part = replace(projection, populations=members)
        n_cuts = np.ceil(n_held * len(years) * part.n_columns / (_HELD_SHARE * most))
        for rows in np.array_split(np.arange(len(years)), int(np.clip(n_cuts, 1, len(years)))):
            yield part, rows
