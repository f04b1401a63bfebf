"""Notice when two settings of a model get exactly the same score.

A search would then choose between them by their order. It scores each candidate apart, so the
only way to see a tie is to remember the latest scores of this process.
"""

import re
import warnings
from collections.abc import Hashable
from threading import Lock
from typing import Any

from sklmort.exceptions import IneffectiveSettingWarning

_REMEMBERED = 2000
_LATEST: dict[Hashable, dict[str, str]] = {}
_LOCK = Lock()

_OF_FUZZY = 'Score the fuzzy band, with ForecastScorer("interval_score", band="fuzzy").'
_OF_BANDS = 'If they differ in their bands, score those, with ForecastScorer("interval_score").'
_OF_YEARS = (
    "Only years inside a fold's training data count, and of switch years only the last. Choose "
    "origins well after them, with cv=RollingOrigin(origins=[...])."
)


def warn_if_tied(estimator: Any, metric: str, years: tuple[int, int], score: float) -> None:
    """Warn if a model of this class, with other settings, just got this score on these years."""
    # A perfect score is no sign of anything.
    if not abs(score) > 1e-9:
        return
    settings = _settings(estimator)
    key = type(estimator).__name__, metric, years, f"{score:.10e}"
    with _LOCK:
        other, _LATEST[key] = _LATEST.pop(key, settings), settings
        if len(_LATEST) > _REMEMBERED:
            del _LATEST[next(iter(_LATEST))]
    if not (
        names := [name for name in settings if other.get(name, settings[name]) != settings[name]]
    ):
        return
    first, second = (", ".join(f"{n}={own[n]}" for n in names) for own in (other, settings))
    warnings.warn(
        f"({first}) and ({second}) get the same {metric} on {years[0]}–{years[1]}, so a search "
        f"would choose between them by their order. {_advice(names)}",
        IneffectiveSettingWarning,
        stacklevel=3,
    )


def _settings(estimator: Any) -> dict[str, str]:
    """Return the settings as text; a nested estimator is its class, and has entries of its own."""
    return {
        name: type(value).__name__
        if hasattr(value, "get_params") or name.endswith("steps")
        else re.sub(r" at 0x\w+", "", " ".join(repr(value).split()))
        for name, value in estimator.get_params().items()
    }


def _advice(names: list[str]) -> str:
    if any(re.search("fuzzification|spread_forecast", name) for name in names):
        return _OF_FUZZY
    if any(re.search("switch_points|year", name) for name in names):
        return _OF_YEARS
    return _OF_BANDS
