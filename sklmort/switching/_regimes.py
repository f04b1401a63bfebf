"""From a model's ``switch_points`` argument to the regimes that it fits."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import clone

from sklmort._checks import is_count
from sklmort._typing import Array
from sklmort.surface import Surface
from sklmort.switching._base import Detector
from sklmort.switching._trend_breaks import TrendBreaks

SwitchPoints: TypeAlias = Iterable[int] | Mapping[int, Iterable[int]] | str | Detector | None

SHORTEST_REGIME = 5


def uses_detector(switch_points: Any) -> bool:
    """Whether the switch years are to be found in the data."""
    return isinstance(switch_points, str) or hasattr(switch_points, "fit")


def resolve(switch_points: Any, surface: Surface) -> list[int] | dict[int, list[int]]:
    """Return the usable switch years: one list, or a list for each age."""
    if isinstance(switch_points, str) and switch_points == "auto":
        switch_points = TrendBreaks()
    if isinstance(switch_points, Detector):
        switch_points = clone(switch_points)._fit_surface(surface).switch_points_
    elif hasattr(switch_points, "fit") and not isinstance(switch_points, type):
        detector = clone(switch_points, safe=False)
        detector.fit(surface.to_frame())
        switch_points = detector.switch_points_
    if not isinstance(switch_points, Mapping):
        return _usable(switch_points, surface.years)
    if switch_points and not switch_points.keys() & set(surface.ages.tolist()):
        raise ValueError("No key of switch_points is an age of the table. Give {age: [years]}.")
    return {age: _usable(switch_points.get(age), surface.years) for age in surface.ages.tolist()}


def resolve_common(switch_points: Any, surface: Surface, model: str) -> list[int]:
    """Return the usable switch years of a model in which all ages switch together."""
    years = resolve(switch_points, surface)
    if isinstance(years, dict):
        raise ValueError(f"In {model} all ages switch together. Give switch_points as one list.")
    return years


def spans(switch_years: list[int], years: Array) -> list[slice]:
    """Return each regime's rows; a switch year is the first of the new regime."""
    edges = [0, *np.searchsorted(years, switch_years).tolist(), len(years)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _usable(given: Any, years: Array) -> list[int]:
    """Drop the years that leave too short a regime; of two close ones the later stays."""
    if given is None:
        return []
    if np.ndim(given) != 1 or not all(map(is_count, given)):
        raise ValueError(
            f'switch_points has {given!r}. Give None, a list of years, "auto", a detector, '
            "or {age: years} on a per-age model."
        )
    kept = [len(years)]
    for row in sorted(np.searchsorted(years, list(given), side="right") - 1, reverse=True):
        if SHORTEST_REGIME <= row <= kept[-1] - SHORTEST_REGIME:
            kept.append(row)
    return years[kept[:0:-1]].tolist()
