"""The limits within which a population's future life expectancy is plausible."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sklmort._utils import Array
from sklmort.actuarial import first_expectancy, mend_oldest_ages, survive
from sklmort.base._projection import Marginal
from sklmort.surface import Surface, information, shock_rows

# Limits on the mean age at death, for the forecast and for its 95% band. The record is about 88.
_HIGHEST, _HIGHEST_IN_BAND = 105.0, 120.0
# They hold for this many years, and then rise at under half the record's pace, which Oeppen and
# Vaupel (2002) put at 0.24 a year. Where the table starts at an old age, they lie above today's.
YEARS_HELD, _RISE_A_YEAR, _LEAST_GAIN = 50, 0.1, 10.0
# The forecast may fall by 15 years and the band to 30, or to half of today's life expectancy.
_LARGEST_FALL, _LOWEST_IN_BAND, _LEAST_SHARE = 15.0, 30.0, 0.5
# No single path may pass this multiple of the band's limit.
_WILDEST_PATH = 1.25
# A table that ends early goes on with the usual slope of Gompertz's law, only to be judged here.
_GOMPERTZ_SLOPE, _LAST_AGE = 0.1, 130
# Life expectancy says little of a table that ends before this age, or whose deaths are so few that
# they must be a part of all: today's mean age at death is over 95, with over ten years to go.
_LEAST_LAST_AGE, _HIGHEST_TODAY = 65, 95.0
# A history shorter than this, in years, turns noise into a trend.
_ENOUGH_YEARS = 30
# Advice spells out this many shock years.
_MOST_NAMED = 6
# A forecast lies outside its band if it does so by this many years, on at least this many paths.
_OUTSIDE_BY, _ENOUGH_PATHS = 0.1, 200


@dataclass(frozen=True)
class Gauge:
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

    @property
    def is_of_all_deaths(self) -> bool:
        ages = self.surface.ages
        highest = max(_HIGHEST_TODAY - ages[0], _LEAST_GAIN)
        return bool(_LEAST_LAST_AGE <= ages[-1] <= _LAST_AGE and self.today <= highest)

    def highest(self, limit: float, years: Array) -> Array:
        least = self.today + _LEAST_GAIN + limit - _HIGHEST
        late = np.maximum(years - self.surface.years[-1] - YEARS_HELD, 0)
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

    def fault_of_band(self, year: Array, lived: Array) -> str | None:
        low, high = np.quantile(lived, [0.025, 0.975])
        if self.band_holds(year, low, high):
            return None
        return self._words("The 95% band", f"{_in_words(low)} to {_in_words(high)}", year)

    def fault_of_any_path(self, year: Array, lived: Array) -> str | None:
        if lived.max() <= _WILDEST_PATH * self.highest(_HIGHEST_IN_BAND, year):
            return None
        return self._words("A path", _in_words(lived.max()), year)

    def fault_of_centre(self, year: Array, lived: Array, rates: Array) -> str | None:
        """Judge the central rates (1, age): noise at single ages costs more years than it adds."""
        low, high = np.quantile(lived, [0.025, 0.975])
        value = self.lived(rates)[0]
        if len(lived) < _ENOUGH_PATHS or low - _OUTSIDE_BY <= value <= high + _OUTSIDE_BY:
            return None
        return (
            f"{self._words('The forecast', _in_words(value), year)} That is outside its own 95% "
            f"band, {_in_words(low)} to {_in_words(high)}."
        )

    def remedies_of_history(self) -> list[str]:
        """Return what would mend the history: its shocks, or its shortness."""
        surface, weights, found = self.surface, self.surface.year_weights, []
        trusted = weights > 0
        shocks = surface.years[shock_rows(surface, information(surface, weights), trusted)].tolist()
        leave_out = "leave out the years that stand above the trend"
        if len(shocks) > _MOST_NAMED:
            found += ["start after the last war", f"{leave_out} (year_weights)"]
        elif shocks:
            found.append(f"{leave_out} with year_weights={dict.fromkeys(shocks, 0)}")
        if trusted.sum() * surface.step < _ENOUGH_YEARS:
            found.append(f"fit {_ENOUGH_YEARS} years or more")
        return found

    def lived(self, paths: Array) -> Array:
        return np.nan_to_num(_expectancy(self.surface, paths), nan=np.inf)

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
