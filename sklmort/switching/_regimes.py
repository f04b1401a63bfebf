"""From a model's ``switch_points`` argument to the regimes that it fits."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import clone

from sklmort._utils import Array, Diagnostic, check_choice, is_count, list_words, report
from sklmort.exceptions import IneffectiveSettingWarning
from sklmort.surface import Surface, YearWeights, read_year_weights
from sklmort.switching._base import SHORTEST_REGIME, Detector
from sklmort.switching._posterior import SwitchPosterior
from sklmort.switching._trend_breaks import TrendBreaks
from sklmort.timeseries import MarkovSwitchingDrift

SwitchPoints: TypeAlias = (
    Iterable[int] | Mapping[int, Iterable[int]] | str | Detector | MarkovSwitchingDrift | None
)

NAMED_DETECTORS = {"auto": TrendBreaks, "average": SwitchPosterior}


def uses_detector(switch_points: Any) -> bool:
    """Whether the switch years are to be found in the data."""
    return isinstance(switch_points, str) or hasattr(switch_points, "fit")


def averages(switch_points: Any) -> bool:
    """Whether forecasts are to be mixed over segmentations."""
    if isinstance(switch_points, str):
        return switch_points == "average"
    return isinstance(switch_points, SwitchPosterior)


def detect(detector: Any, surface: Surface, year_weights: YearWeights = None) -> Any:
    """Fit a copy of a detector, or the one that a word names. The years named are no shocks."""
    if isinstance(detector, str):
        check_choice("switch_points", detector, NAMED_DETECTORS)
        detector = NAMED_DETECTORS[detector]()
    copy = clone(detector, safe=False)
    if not isinstance(copy, Detector):
        copy.fit(surface.to_frame())
        return copy
    # The surface carries the model's weights already.
    named = dict.fromkeys(read_year_weights(year_weights), 1.0)
    copy.year_weights = named | read_year_weights(copy.year_weights) or None
    return copy._fit_surface(surface)


def resolve(
    switch_points: Any, surface: Surface, year_weights: YearWeights = None
) -> list[int] | dict[int, list[int]]:
    """Return the usable switch years: one list, or a list for each age."""
    if isinstance(switch_points, MarkovSwitchingDrift):
        raise ValueError(
            "A Markov chain serves as switch_points on the dynamic models only. On a model with a "
            "period index, give it as index_model."
        )
    is_named = isinstance(switch_points, str) and switch_points in NAMED_DETECTORS
    is_found = is_named or (hasattr(switch_points, "fit") and not isinstance(switch_points, type))
    given = (
        detect(switch_points, surface, year_weights).switch_points_ if is_found else switch_points
    )
    if not isinstance(given, Mapping):
        by_age = {None: given}
    elif given and not given.keys() & set(surface.ages.tolist()):
        raise ValueError("No key of switch_points is an age of the table. Give {age: [years]}.")
    else:
        by_age = {age: given.get(age) for age in surface.ages.tolist()}
    used: dict[Any, list[int]] = {age: _usable(own, surface.years) for age, own in by_age.items()}
    if not is_found:
        _warn_of_dropped(by_age, used, surface)
    return used.get(None, used)


def resolve_common(
    switch_points: Any, surface: Surface, model: str, year_weights: YearWeights = None
) -> list[int]:
    """Return the usable switch years of a model in which all ages switch together."""
    years = resolve(switch_points, surface, year_weights)
    if isinstance(years, dict):
        raise ValueError(f"In {model} all ages switch together. Give switch_points as one list.")
    return years


def _warn_of_dropped(given: dict[Any, Any], used: dict[Any, list[int]], surface: Surface) -> None:
    step, (first, last) = surface.step, surface.years[[0, -1]]
    dropped = {
        int(year)
        for age, years in given.items()
        for year in (() if years is None else years)
        if year - (year - first) % step not in used[age]
    }
    if not dropped:
        return
    origin = max(dropped) + (SHORTEST_REGIME - 1) * step
    advice = (
        f"A search can judge it only from origins of {origin} or later, as with "
        f"cv=RollingOrigin(origins=[{origin}]); on these data it ties with no switch there."
        if origin > last
        else "Leave it out, or fit a longer history."
    )
    report(
        Diagnostic(
            IneffectiveSettingWarning,
            f"switch_points has {list_words(sorted(dropped))}, which has no effect on a fit to "
            f"{first}–{last}, because a regime needs {SHORTEST_REGIME} periods. {advice}",
        )
    )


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
            f'switch_points has {given!r}. Give None, a list of years, "average", "auto", '
            "a detector, or {age: years} on a per-age model."
        )
    kept = [len(years)]
    for row in sorted(np.searchsorted(years, list(given), side="right") - 1, reverse=True):
        if SHORTEST_REGIME <= row <= kept[-1] - SHORTEST_REGIME:
            kept.append(row)
    return years[kept[:0:-1]].tolist()
