"""Warn of a forecast whose life expectancy nobody should rely on."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from sklmort._utils import Array, list_words, warn
from sklmort.actuarial import first_expectancy, mend_oldest_ages, survive
from sklmort.base._batches import paths_in_batches
from sklmort.base._projection import Marginal, Projection
from sklmort.exceptions import ImplausibleForecastWarning
from sklmort.surface import Surface, split_cause

# Limits on the mean age at death, for the forecast and for its 95% band. The record is about 88.
_HIGHEST, _HIGHEST_IN_BAND = 105.0, 120.0
# They hold for this many years, and then rise at under half the record's pace, which Oeppen and
# Vaupel (2002) put at 0.24 a year. Where the table starts at an old age, they lie above today's.
_YEARS_HELD, _RISE_A_YEAR, _LEAST_GAIN = 50, 0.1, 10.0
# The forecast may fall by 15 years and the band to 30, or to half of today's life expectancy.
_LARGEST_FALL, _LOWEST_IN_BAND, _LEAST_SHARE = 15.0, 30.0, 0.5
# No single path may pass this multiple of the band's limit.
_WILDEST_PATH = 1.25
# A table that ends early goes on with the usual slope of Gompertz's law, only to be judged here.
_GOMPERTZ_SLOPE, _LAST_AGE = 0.1, 130
_TRIAL_PATHS = 400
_ADVICE = (
    "Fit more years, leave out the ages with few deaths (AgeSelector, then OldAgeCloser on the "
    "result), shorten the horizon, or use LongTermRate or AutoForecaster."
)


@dataclass(frozen=True)
class _Gauge:
    """Life expectancy at a population's first age, today's value, and the limits that follow."""

    surface: Surface
    year: int
    today: float

    @classmethod
    def of(cls, own: Marginal) -> Self:
        surface = own.surface
        row = np.flatnonzero(surface.year_weights)[-1]
        return cls(
            surface, surface.years[row], _expectancy(surface, surface.filled_rates[[row]])[0]
        )

    def highest(self, limit: float, years: Array) -> Array:
        least = self.today + _LEAST_GAIN + limit - _HIGHEST
        late = np.maximum(years - self.surface.years[-1] - _YEARS_HELD, 0)
        return max(limit - self.surface.ages[0], least) + _RISE_A_YEAR * late

    def fault_of_forecast(self, years: Array, rates: Array) -> str | None:
        values = _expectancy(self.surface, rates)
        lowest = max(self.today - _LARGEST_FALL, _LEAST_SHARE * self.today)
        excess = np.maximum(lowest - values, values - self.highest(_HIGHEST, years))
        if not (excess > 0).any():
            return None
        worst = np.nanargmax(excess)
        return self._words("The forecast", _in_words(values[worst]), years[worst])

    def band_holds(self, year: Array, low: float, high: float) -> bool:
        lowest = min(_LOWEST_IN_BAND, _LEAST_SHARE * self.today)
        return bool(lowest <= low and high <= self.highest(_HIGHEST_IN_BAND, year))

    def fault_of_paths(self, year: Array, rates: Array) -> str | None:
        values = np.nan_to_num(_expectancy(self.surface, rates), nan=np.inf)
        low, high = np.quantile(values, [0.025, 0.975])
        if not self.band_holds(year, low, high):
            return self._words("The 95% band", f"{_in_words(low)} to {_in_words(high)}", year)
        if values.max() > _WILDEST_PATH * self.highest(_HIGHEST_IN_BAND, year):
            return self._words("A path", _in_words(values.max()), year)
        return None

    def _words(self, subject: str, value: str, year: Array) -> str:
        return (
            f"{subject} gives a life expectancy at {self.surface.ages[0] or 'birth'} of {value} "
            f"years in {year}, against {self.today:.1f} in {self.year}."
        )


def _in_words(years: float) -> str:
    return f"{years:,.1f}" if years < 1e6 else "over a million"


def _expectancy(surface: Surface, rates: Array) -> Array:
    ages, widths = surface.ages, surface.life_table_widths
    if np.isfinite(widths[-1]):
        later = np.arange(ages[-1] + widths[-1], max(_LAST_AGE, ages[-1] + widths[-1] + 1), 5)
        growth = np.exp(_GOMPERTZ_SLOPE * (later + 2.5 - surface.midpoints[-1]))
        rates, ages = np.hstack([rates, rates[:, -1:] * growth]), np.append(ages, later)
        widths = np.append(widths, [*np.diff(later), np.inf])
    with np.errstate(all="ignore"):
        return first_expectancy(
            *survive(mend_oldest_ages(rates, widths), ages, widths, None, "uniform")
        )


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


def check_forecast(projection: Projection, years: Array, rates: Mapping[Hashable, Array]) -> None:
    """Warn of central rates (year, age) that are implausible in any future year."""
    projection, rates = _of_wholes(projection, rates)
    _warn(
        (p, _Gauge.of(own).fault_of_forecast(years[future], rates[p][future]))
        for p, own in projection.populations.items()
        if (future := years > own.surface.years[-1]).any()
    )


def check_paths(projection: Projection, years: Array, paths: Mapping[Hashable, Array]) -> None:
    """Warn of paths (path, year, age) that are implausible in their last year."""
    last = years.argmax()
    projection, paths = _of_wholes(projection, {p: own[:, last] for p, own in paths.items()})
    _warn(
        (p, _Gauge.of(projection.populations[p]).fault_of_paths(years[last], own))
        for p, own in paths.items()
    )


def check_band(projection: Projection, years: Array, bands: Mapping[Hashable, Array]) -> None:
    """Warn of a band of rates whose paths are implausible in the last year."""
    last, doubtful = years.argmax(), {}
    projection, bands = _of_wholes(projection, bands)
    for population, (lower, upper) in bands.items():
        gauge = _Gauge.of(projection.populations[population])
        # The edges overstate the band of life expectancy, so they only say when to look closer.
        edges = _expectancy(gauge.surface, np.array([upper[last], lower[last]]))
        if projection.draw and not gauge.band_holds(years[last], *edges):
            doubtful[population] = gauge
    rng = np.random.default_rng(0)
    _warn(
        (p, doubtful[p].fault_of_paths(years[last], own[:, 0]))
        for _, paths in paths_in_batches(projection, doubtful, years[[last]], _TRIAL_PATHS, rng)
        for p, own in paths.items()
        if p in doubtful
    )


def _warn(faults: Iterable[tuple[Hashable, str | None]]) -> None:
    found = {population: text for population, text in faults if text}
    if found:
        (population, text), *others = found.items()
        whose = "" if population is None else f"{population}: "
        also = f" The same holds for {list_words(p for p, _ in others)}." if others else ""
        warn(f"{whose}{text}{also} {_ADVICE}", ImplausibleForecastWarning, stacklevel=4)
