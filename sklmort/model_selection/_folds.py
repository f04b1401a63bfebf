"""Cut each population into folds on its own years."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklmort._utils import Array, is_count, warn
from sklmort.exceptions import BacktestWarning
from sklmort.model_selection._split import RollingOrigin
from sklmort.surface import Surface, is_cause, naming


@dataclass(frozen=True)
class Fold:
    """What a model may see at an origin, and the later years that it is tested on."""

    origin: int
    training: dict[Hashable, Surface]
    tests: dict[Hashable, Surface]


def is_scored(years: Array, step: int, exclude_years: Iterable[int] | None) -> Array:
    """Flag the periods that hold no excluded year."""
    left_out = [] if exclude_years is None else exclude_years
    left_out = list(left_out) if isinstance(left_out, Iterable) else [left_out]
    if not all(map(is_count, left_out)):
        raise ValueError(
            f"exclude_years is {exclude_years!r}. Give years, as in range(2020, 2023)."
        )
    if isinstance(exclude_years, tuple) and len(left_out) == 2 and np.ptp(left_out) > 1:
        first, last = sorted(left_out)
        raise ValueError(
            f"exclude_years is {exclude_years!r}. Write range({first}, {last + 1}) for all years "
            f"from {first} to {last}, or [{first}, {last}] for these two."
        )
    return np.isin(years[:, None] + np.arange(step), left_out).sum(axis=1) == 0


def separate_folds(
    surfaces: dict[Hashable, Surface], cv: Any, exclude_years: Iterable[int] | None
) -> list[tuple[Hashable, Fold]]:
    """Return each population's folds; within a fold the population has no name."""
    folds = []
    for population, surface in surfaces.items():
        with naming(population):
            for origin, train, test in _splits(surface, cv):
                parts = [] if train is None else [surface.rows(train), surface.rows(test)]
                if parts:
                    parts[1] = parts[1].rows(is_scored(parts[1].years, surface.step, exclude_years))
                if parts and all(_usable(population, part).any() for part in parts):
                    folds.append((population, Fold(origin, {None: parts[0]}, {None: parts[1]})))
                    continue
                if parts and not len(parts[1].years):
                    continue
                whose = "" if population is None else f" of {population!r}"
                message = f"The fold{whose} with origin {origin} has nothing observed: skipped."
                warn(message, BacktestWarning, stacklevel=3)
    if not folds:
        raise ValueError("No fold has deaths both to fit and to test. Choose other origins.")
    return sorted(folds, key=lambda fold: fold[1].origin)


def joint_folds(
    surfaces: dict[Hashable, Surface], folds: list[tuple[Hashable, Fold]]
) -> list[Fold]:
    """Merge the folds of each origin; a population not tested there still lends its past."""
    merged = []
    for origin in dict.fromkeys(fold.origin for _, fold in folds):
        own = {population: fold for population, fold in folds if fold.origin == origin}
        first = min(fold.training[None].years[0] for fold in own.values())
        training = {}
        for population, surface in surfaces.items():
            past = surface.rows((surface.years >= first) & (surface.years <= origin))
            if population in own:
                training[population] = own[population].training[None]
            elif (
                _usable(population, past).any(axis=1).sum() >= 3
                and past.mask[-1].any()
                and past.years[-1] == origin
            ):
                training[population] = past
        merged.append(Fold(origin, training, {p: fold.tests[None] for p, fold in own.items()}))
    return merged


def _usable(population: Hashable, surface: Surface) -> Array:
    """Flag the cells with deaths; a cause without any is still one of its population's."""
    return surface.mask if is_cause(population) else surface.rates > 0


def _splits(surface: Surface, cv: Any) -> Iterator[tuple[int, Any, Any]]:
    if isinstance(cv, RollingOrigin):
        yield from cv._folds(surface.years)
        return
    splits = list(cv.split(surface.to_frame())) if hasattr(cv, "split") else []
    if not splits or any(np.max(train) >= np.min(test) for train, test in splits):
        raise ValueError(f"cv={cv!r} does not test on later years. Use RollingOrigin.")
    for train, test in splits:
        yield int(surface.years[np.max(train)]), np.sort(train), np.sort(test)
