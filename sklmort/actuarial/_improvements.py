"""What improves a base table: a flat rate, a scale, or a fitted forecaster."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_number, list_words
from sklmort.actuarial._by_age import TAPER_AGES, spread_factors, taper_shares
from sklmort.actuarial._schedules import read_blocks, years_of_rows
from sklmort.actuarial._trend_rates import jump_off, shock_years, temporary_effect, total_forecaster
from sklmort.surface import has_causes, split_name, stated_quantity

# No population has kept up such a yearly change, so a larger one is in per cent, or is a factor.
_FASTEST = 0.2
# The experience behind a base table seldom starts more years than these before its base year.
_TABLE_REACH = 5


@dataclass(frozen=True)
class Scale:
    """Yearly rates of improvement (year, age); without ``years``, one row holds for ever."""

    rates: Array
    years: Array | None
    ages: Array
    taper_ages: Any
    applies_to: str
    text: str

    def factors(self, base_year: int, years: Array, ages: Array) -> Array:
        """Return the products of 1 − i from the base year, as (year, age)."""
        span = np.arange(min(base_year, years.min()), max(base_year, years.max()) + 1)
        rows = np.zeros(len(span) - 1, dtype=int)
        if self.years is not None:
            rows = np.searchsorted(self.years, span[1:], side="right") - 1
            if (rows < 0).any():
                raise ValueError(
                    f"The improvement scale starts in {self.years[0]}, and the step from "
                    f"{span[0]} to {span[1]} is needed. Add the earlier years to the scale."
                )
        logs = np.pad(np.log1p(-self.rates[rows]).cumsum(axis=0), ((1, 0), (0, 0)))
        factors = np.exp(logs[years - span[0]] - logs[base_year - span[0]])
        return spread_factors(factors, self.ages, ages, self.taper_ages)


@dataclass(frozen=True)
class Forecast:
    """One population of a fitted forecaster, whose rates give the factors."""

    model: Any
    population: Hashable
    taper_ages: Any
    text: str
    applies_to: str = "m"

    def factors(self, base_year: int, years: Array, ages: Array, paths: Any = None) -> Array:
        """Return the trend's m(x, t) / m(x, base year), as (year, age) or by path."""
        years, base_year = self.periods(years), self.periods(base_year)
        span = np.union1d(years, [base_year])
        if span[0] < (first := getattr(self.model, "years_", span)[0]):
            raise ValueError(
                f"The forecaster's data start in {first}, and {span[0]} is needed. Fit it to data "
                "that reach back to the base year and to every year asked for."
            )
        block = read_blocks(self.model.predict(pd.DataFrame(index=span)))[0][self.population]
        rates = block.rates() * np.exp(
            jump_off(self._own, span) - temporary_effect(self._own, span)
        )
        if (unknown := ~(rates > 0).all(axis=1)).any():
            raise ValueError(
                f"The forecaster has no rates for {list_words(span[unknown])}. Fit it to data "
                "that reach back to the base year."
            )
        if paths is not None:
            blocks, rows, _ = read_blocks(paths)
            future = years_of_rows(rows)
            drawn = blocks[self.population].rates().reshape(-1, len(future), len(block.ages))
            rates = np.tile(rates, (len(drawn), 1, 1))
            rates[:, np.isin(span, future)] = drawn[:, np.isin(future, span)]
        factors = rates[..., np.searchsorted(span, years), :]
        factors /= rates[..., span == base_year, :]
        return spread_factors(factors, block.ages, ages, self.taper_ages)

    def periods(self, years: Any) -> Any:
        """Return the first year of the forecaster's period that holds each year."""
        last, step = self.model.projection_.calendar
        return years - (years - last) % step

    def shocks(self, years: Array, ages: Array) -> Array:
        """Return the fitted rates over the trend, as (year, age)."""
        effect = np.exp(temporary_effect(self._own, self.periods(years)))
        return spread_factors(effect, self._own.surface.ages, ages, None)

    def about_shocks(self, base_year: int) -> str:
        """Say what was done about the shocks that may bear on a table of this year."""
        own, first = self._own, base_year - _TABLE_REACH
        years = shock_years(own)
        years = years[years >= first]
        if own.temporary is not None:
            done = "the forecaster's temporary effects are left out of the improvement"
            done += f" (shock years: {list_words(years)})" if years.size else ""
        elif years.size:
            done = f"the improvement bridges {list_words(years)} along the trend"
            if years[-1] == own.surface.years[-1]:
                done += ", but keeps as much of the last as the forecast does"
        else:
            done = f"none is found in the years from {first} on that the forecaster gives weight"
        return f"{done}; the base table is taken to hold no shock"

    @property
    def _own(self) -> Any:
        return self.model.projection_.populations[self.population]


def populations_of(improvement: Any) -> list[Hashable]:
    """Return the names of the populations that a scale or a forecaster tells apart."""
    if hasattr(improvement, "predict"):
        improvement = total_forecaster(improvement).predict(1)
    if not isinstance(improvement, pd.DataFrame):
        return []
    return [name for name in read_blocks(improvement)[0] if name is not None]


def key_for(population: Hashable, offered: Any, subject: str) -> Hashable:
    """Return the key that stands for a population: its name, its sex, or None for all."""
    if population in offered:
        return population
    if None in offered:
        return None
    sex = split_name(population)[0]
    alike = [key for key in offered if sex and split_name(key)[0] == sex]
    if len(alike) != 1:
        raise ValueError(
            f"{subject} is given for {list_words(map(repr, offered))}, and {population!r} needs "
            "one too. Name the same sexes everywhere."
        )
    return alike[0]


def read_improvement(
    improvement: Any, population: Hashable, ages: Array, quantity: str, taper_ages: Any
) -> Scale | Forecast:
    """Return the source of one population's factors, for a base table of these ages."""
    automatic = isinstance(taper_ages, str) and taper_ages == "auto"
    if improvement is None or isinstance(improvement, Real):
        rate = check_number("improvement", improvement or 0.0, -_FASTEST, _FASTEST)
        taper = None if automatic else taper_ages
        text = f"{100 * rate:g}% a year, applied to {quantity}" if rate else "none"
        if rate and taper is not None:
            text += f", falling to zero between ages {taper[0]:g} and {taper[1]:g}"
        return Scale(rate * taper_shares(taper, ages)[None], None, ages, None, quantity, text)
    if not hasattr(improvement, "predict"):
        taper = TAPER_AGES if automatic else taper_ages
        return _read_scale(improvement, population, ages, quantity, taper)
    model = total_forecaster(improvement)
    taper = getattr(model, "taper_ages", TAPER_AGES) if automatic else taper_ages
    blocks, rows, _ = read_blocks(model.predict(1))
    key = key_for(population, blocks, "The forecaster")
    text = (
        f"{' '.join(repr(model).split())}, forecasting from {rows[0]}, applied to m"
        f"{_above(blocks[key].ages, ages, taper)}"
    )
    return Forecast(model, key, taper, text)


def _read_scale(scale: Any, population: Hashable, ages: Array, quantity: str, taper: Any) -> Scale:
    if isinstance(scale, Mapping):
        scale = pd.Series(scale)
    if not isinstance(scale, pd.Series | pd.DataFrame):
        raise ValueError(
            f"improvement is {scale!r}. Give a number, a Series by age, a frame of years by "
            "ages, or a fitted forecaster."
        )
    if (stated := stated_quantity(scale)) in ("q", "m"):
        raise ValueError(f"improvement is a table of {stated}. Give yearly rates of improvement.")
    if has_causes(scale):
        raise ValueError("Improvements by cause do not add up. Give a fitted ByCause instead.")
    if scale.index.name == "duration":
        raise ValueError(
            "The improvement scale has rows of durations, not of calendar years. Add the base "
            "table's year to them: scale.set_axis(scale.index + year).rename_axis('year')."
        )
    blocks, rows, by_age = read_blocks(scale)
    block = blocks[key_for(population, blocks, "The improvement scale")]
    years = None if by_age else years_of_rows(rows)
    rates = block.rates()[[0] if years is None else np.argsort(years)]
    if np.isnan(rates).any():
        empty = list_words(block.ages[np.isnan(rates).any(axis=0)])
        raise ValueError(f"The improvement scale has empty cells at age {empty}. Fill them.")
    if np.abs(rates).max() >= 1 or np.median(np.abs(rates)) > _FASTEST:
        raise ValueError(
            f"The improvement scale reaches {np.abs(rates).max():g}. Give yearly falls as "
            "fractions, such as 0.015; for cumulative factors use apply_improvements."
        )
    applies_to = scale.attrs.get("applies_to", "q" if stated else quantity)
    text = str(scale.attrs.get("name", "a scale"))
    text += " by age" if years is None else f" by age and year, with {years.max()} continuing"
    text += f", applied to {applies_to}{_above(block.ages, ages, taper)}"
    years = None if years is None else np.sort(years)
    return Scale(rates, years, block.ages, taper, applies_to, text)


def _above(own_ages: Array, ages: Array, taper_ages: Any) -> str:
    """Describe the improvement of the ages that the source lacks."""
    taper_shares(taper_ages, ages)
    text = f"; younger ages improve as age {own_ages[0]}" if ages[0] < own_ages[0] else ""
    if ages[-1] > own_ages[-1]:
        text += f"; older ages improve as age {own_ages[-1]}"
        text += "" if taper_ages is None else f", tapering to zero at {taper_ages[1]:g}"
    return text
