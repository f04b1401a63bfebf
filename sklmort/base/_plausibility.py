"""Refuse a forecast whose life expectancy nobody should rely on, or warn of a far one."""

import os
from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any

import numpy as np

from sklmort._utils import Array, check_choice, list_words, warn
from sklmort.base._batches import paths_in_batches
from sklmort.base._gauge import YEARS_HELD, Gauge
from sklmort.base._projection import Projection
from sklmort.exceptions import ImplausibleForecastError, ImplausibleForecastWarning
from sklmort.surface import split_cause

_TRIAL_PATHS = 400
_ALLOW = "SKLMORT_ALLOW_IMPLAUSIBLE"
_REMEDIES = (
    "group the ages with few deaths (AgeGrouper)",
    "keep only the ages that you need (AgeSelector)",
    "shorten the horizon",
)
# LongTermRate moves a forecast and keeps its spread, so it does not mend a band.
_FOR_FORECAST, _FOR_BAND = "LongTermRate or AutoForecaster", "AutoForecaster"

_Faults = Mapping[Hashable, str | None]


def _of_wholes(
    projection: Projection, values: Mapping[Hashable, Array]
) -> tuple[Projection, Mapping[Hashable, Array]]:
    """Add causes of death up, as only their total has a life expectancy."""
    if (whole := projection.whole) is None:
        return projection, values
    sums: dict[Hashable, Array] = {}
    for key, own in values.items():
        if (p := split_cause(key)[0]) in whole.populations:
            sums[p] = np.add(sums.get(p, 0.0), own)
    return whole, sums


def only_warning(model: Any) -> Any:
    """Return a copy of a fitted forecaster that warns where it would refuse; so do its members."""
    lenient = copy(model)
    lenient._refuses = False
    if members := getattr(model, "estimators_", None):
        lenient.estimators_ = {p: only_warning(member) for p, member in members.items()}
    return lenient


def check_forecast(model: Any, years: Array, rates: Mapping[Hashable, Array]) -> None:
    """Judge central rates (year, age) in every future year."""
    projection, rates = _of_wholes(model.projection_, rates)
    gauges, faults = _gauges(projection, rates, years), {}
    for p, gauge in gauges.items():
        future = years > gauge.surface.years[-1]
        faults[p] = gauge.fault_of_forecast(years[future], rates[p][future])
    is_far = years.max() > _last_refused(projection)
    if any(faults.values()) or is_far or _doubts(model, years):
        _refuse_forecast(model, projection, gauges, years)
    _warn(_advised(faults, gauges, _FOR_FORECAST))


def check_paths(model: Any, years: Array, paths: Mapping[Hashable, Array]) -> None:
    """Judge paths (path, year, age) in their last year."""
    last = years.argmax()
    projection, paths = _of_wholes(model.projection_, {p: own[:, last] for p, own in paths.items()})
    gauges = _gauges(projection, paths, years)
    _refuse_forecast(model, projection, gauges, years[[last]])
    lived = {p: gauge.lived(paths[p]) for p, gauge in gauges.items()}
    doubtful = {p: g for p, g in gauges.items() if g.fault_of_band(years[last], lived[p])}
    _refuse_band(model, projection, doubtful, years[last])
    faults = _faults_of_paths(gauges, years[last], lived)
    if not any(faults.values()):
        faults = _faults_of_centres(projection, gauges, years[last], lived)
    _warn(_advised(faults, gauges, _FOR_BAND))


def check_band(model: Any, years: Array, bands: Mapping[Hashable, Array]) -> None:
    """Judge a band of rates by its paths in the last year."""
    last, doubtful = years.argmax(), {}
    projection, bands = _of_wholes(model.projection_, bands)
    gauges = _gauges(projection, bands, years)
    _refuse_forecast(model, projection, gauges, years[[last]])
    for p, (lower, upper) in bands.items():
        # The edges overstate the band of life expectancy, so they only say when to look closer.
        edges = gauges[p].lived(np.array([upper[last], lower[last]]))
        if projection.draw and not gauges[p].band_holds(years[last], *edges):
            doubtful[p] = gauges[p]
    faults = _faults_of_paths(doubtful, years[last], _trial(projection, doubtful, years[last]))
    if any(faults.values()):
        _refuse_band(model, projection, doubtful, years[last])
    _warn(_advised(faults, gauges, _FOR_BAND))


def _gauges(projection: Projection, wanted: Mapping, years: Array) -> dict[Hashable, Gauge]:
    parts = {p: projection.populations[p] for p in wanted}
    return {p: Gauge.of(own) for p, own in parts.items() if years.max() > own.surface.years[-1]}


def _faults_of_paths(gauges: Mapping[Hashable, Gauge], year: Array, lived: Mapping) -> _Faults:
    return {
        p: gauge.fault_of_band(year, lived[p]) or gauge.fault_of_any_path(year, lived[p])
        for p, gauge in gauges.items()
    }


def _faults_of_centres(
    projection: Projection, gauges: Mapping[Hashable, Gauge], year: Array, lived: Mapping
) -> _Faults:
    """Return the forecasts that lie outside their bands, on the given paths and on trial ones."""
    rates = {p: projection.populations[p].central(np.array([year])) for p in gauges}
    doubtful = {
        p: gauge
        for p, gauge in gauges.items()
        if gauge.is_of_all_deaths and gauge.fault_of_centre(year, lived[p], rates[p])
    }
    lived = _trial(projection, doubtful, year)
    return {p: gauge.fault_of_centre(year, lived[p], rates[p]) for p, gauge in doubtful.items()}


def _trial(projection: Projection, gauges: Mapping[Hashable, Gauge], year: Array) -> dict:
    """Return life expectancies on paths that do not depend on the caller's seed or number."""
    rng = np.random.default_rng(0)
    batches = paths_in_batches(projection, gauges, np.array([year]), _TRIAL_PATHS, rng)
    return {
        p: gauges[p].lived(own[:, 0])
        for _, paths in batches
        for p, own in paths.items()
        if p in gauges
    }


def _last_refused(projection: Projection) -> int:
    """Return the last year to refuse: an annuity needs later ones, but few live to see them."""
    last, step = projection.calendar if projection.populations else (0, 1)
    return last + max(YEARS_HELD // step, 1) * step


def _doubts(model: Any, years: Array) -> _Faults:
    """Return what the fit itself said against its forecast of these years."""
    found = (d for d in model.projection_.diagnostics if d.year <= years.max())
    return {d.population: d.text for d in found if d.kind is ImplausibleForecastWarning}


def _liable(model: Any, gauges: Mapping[Hashable, Gauge]) -> dict[Hashable, Gauge]:
    """Return the gauges of the populations whose forecast is refused if it is implausible."""
    allowed = os.environ.get(_ALLOW, "").strip() or "0"
    check_choice(_ALLOW, allowed, ("0", "1"))
    refuses = model._refuses and allowed == "0"
    return {p: gauge for p, gauge in gauges.items() if refuses and gauge.is_of_all_deaths}


def _refuse_forecast(
    model: Any, projection: Projection, gauges: Mapping[Hashable, Gauge], years: Array
) -> None:
    years, faults = np.unique(np.minimum(years, _last_refused(projection))), {}
    gauges = _liable(model, gauges)
    _refuse(_told({p: text for p, text in _doubts(model, years).items() if p in gauges}))
    for p, gauge in gauges.items():
        future = years[years > gauge.surface.years[-1]]
        faults[p] = gauge.fault_of_forecast(future, projection.populations[p].central(future))
    _refuse(_advised(faults, gauges, _FOR_FORECAST))


def _refuse_band(
    model: Any, projection: Projection, gauges: Mapping[Hashable, Gauge], year: Array
) -> None:
    gauges, year = _liable(model, gauges), np.minimum(year, _last_refused(projection))
    lived = _trial(projection, gauges, year)
    faults = {p: gauge.fault_of_band(year, lived[p]) for p, gauge in gauges.items()}
    if text := _advised(faults, gauges, _FOR_BAND):
        _refuse(f"{text} The central forecast alone is not refused.")


def _refuse(text: str | None) -> None:
    if text:
        raise ImplausibleForecastError(
            f"{text} To see the extrapolation as it is, set the environment variable {_ALLOW}=1."
        )


def _warn(text: str | None) -> None:
    if text:
        warn(text, ImplausibleForecastWarning, stacklevel=4)


def _advised(faults: _Faults, gauges: Mapping[Hashable, Gauge], models: str) -> str | None:
    """Return the faults in words, with the remedies that suit the first population's history."""
    for population, fault in faults.items():
        if fault:
            remedies = ", ".join([*gauges[population].remedies_of_history(), *_REMEDIES])
            return f"{_told(faults)} You can {remedies}, or use {models}."
    return None


def _told(faults: _Faults) -> str | None:
    if not (found := {population: text for population, text in faults.items() if text}):
        return None
    (population, text), *others = found.items()
    whose = "" if population is None else f"{population}: "
    also = f" The same holds for {list_words(p for p, _ in others)}." if others else ""
    return f"{whose}{text}{also}"
