"""Refit Lee–Carter's first index so that each year reproduces one observed figure."""

from collections.abc import Callable

import numpy as np

from sklmort._numerics import Factors
from sklmort._utils import Array
from sklmort.actuarial import first_expectancy, survive
from sklmort.families import LINKS
from sklmort.surface import Surface


def adjust_index(
    factors: Factors, surface: Surface, target: str, link: str
) -> tuple[Factors, Array]:
    """Return the adjusted factors, and the years in which no index reaches the target."""
    measure, observed = _target(surface, target)
    logs, first = factors.log_rates(), factors.sensitivity[0]
    # In these units a shift of 1 moves the most sensitive log rate by 1.
    unit = 1 / np.abs(first).max()

    def gap(shift: Array) -> Array:
        return np.log(
            measure(LINKS[link].to_rates(logs + np.outer(shift * unit, first))) / observed
        )

    shift = np.zeros(len(logs))
    for _ in range(60):
        here = np.nan_to_num(gap(shift))
        if np.abs(here).max() < 1e-11:
            break
        slope = np.nan_to_num((gap(shift + 1e-5) - gap(shift - 1e-5)) / 2e-5)
        shift -= np.clip(
            np.divide(here, slope, out=np.zeros_like(here), where=slope != 0), -0.5, 0.5
        )
    unreached = np.abs(gap(shift)) > 1e-8
    shift = np.where(unreached, 0.0, shift * unit)

    index = factors.indices.copy()
    index[:, 0] += shift - shift.mean()
    adjusted = Factors(factors.pattern + shift.mean() * first, index, factors.sensitivity)
    return adjusted, surface.years[unreached]


def _target(surface: Surface, target: str) -> tuple[Callable[[Array], Array], Array]:
    """Return the yearly figure as a function of rates, and its observed values."""
    if target == "total_deaths":
        surface.counts('adjust="total_deaths"', 'adjust="life_expectancy"')
        deaths, exposure = np.asarray(surface.deaths).sum(axis=1), surface.exposure
        return lambda rates: (exposure * rates).sum(axis=1), np.where(deaths > 0, deaths, np.nan)

    ages, widths = surface.ages, surface.life_table_widths

    def expectancy(rates: Array) -> Array:
        return first_expectancy(*survive(rates, ages, widths, None, "uniform"))

    observed = np.where(surface.mask, surface.rates, surface.filled_rates)
    observed[:, -1] = surface.filled_rates[:, -1]
    return expectancy, expectancy(observed)
