"""Smooth the oldest ages, whose noise would otherwise be fitted and forecast as a trend."""

from dataclasses import replace
from typing import Any

import numpy as np

from sklmort._utils import Array, is_count
from sklmort.laws import Kannisto, extend_rates
from sklmort.surface import OPEN_FROM, Surface

# The Human Mortality Database fits Kannisto's law from age 80, and uses it from 95 at the latest.
_FIT_FROM, _SMOOTH_FROM = 80, 95
_FEWEST_YEARS_OF_AGE, _FEWEST_GROUPS = 10, 3
# Hardly anyone in an open group lives this much longer than its first age.
_OPEN_YEARS = 30


def with_smooth_oldest_ages(surface: Surface, smooth_from: Any) -> Surface:
    """Return the surface with each year's Kannisto curve in place of its oldest rates."""
    if (first := _first_age(smooth_from, surface)) is None or first > surface.ages[-1]:
        return surface
    ages, widths = surface.ages, surface.widths
    used = (ages >= min(_FIT_FROM, first - _FEWEST_YEARS_OF_AGE)) & np.isfinite(widths)
    if used.sum() < _FEWEST_GROUPS:
        if smooth_from == "auto":
            return surface
        raise ValueError(f"smooth_from is {first}, and too few ages lie near it. Give None.")
    if surface.exposure is None:
        # A life table's survivors stand in, so that the thinnest ages count least.
        hazard = surface.filled_rates[:, used] * widths[used]
        lived = 1e5 * widths[used] * np.exp(hazard / 2 - hazard.cumsum(axis=1))
    else:
        lived = surface.exposure[:, used]
    oldest = ages >= first
    single = np.arange(ages[oldest][0], ages[-1] + int(min(widths[-1], _OPEN_YEARS)))
    observed = surface.rates[:, used]
    curves, _ = extend_rates(Kannisto(), ages[used], widths[used], observed, lived, single)
    smooth = _grouped(curves, ages[oldest] - single[0])

    rates = surface.rates.copy()
    rates[:, oldest] = np.where(np.isnan(smooth), rates[:, oldest], smooth)
    if surface.exposure is None:
        return replace(surface, rates=rates)
    # A trace of exposure keeps the cells that were missing.
    exposure = np.where(np.isnan(rates), 0.0, np.maximum(surface.exposure, 1e-9))
    return replace(surface, rates=rates, deaths=np.nan_to_num(rates) * exposure, exposure=exposure)


def _first_age(smooth_from: Any, surface: Surface) -> int | None:
    if smooth_from is None or (is_count(smooth_from) and smooth_from >= 0):
        return smooth_from
    if smooth_from != "auto":
        raise ValueError(f'smooth_from is {smooth_from!r}. Give an age, "auto" or None.')
    # An abridged table that ends in 95–99 and 100+ has enough deaths in both.
    is_thin = surface.ages[-1] >= OPEN_FROM and (surface.ages >= _SMOOTH_FROM).sum() > 2
    return _SMOOTH_FROM if is_thin else None


def _grouped(rates: Array, starts: Array) -> Array:
    """Return the life-table rates of the groups of single ages that start at these columns."""
    lived = np.exp(rates / 2 - rates.cumsum(axis=1))
    return np.add.reduceat(lived * rates, starts, axis=1) / np.add.reduceat(lived, starts, axis=1)
