"""Steady the rates of a group's small populations, whose logarithms would be too low.

The log of a rate from n deaths falls short by about 1 / (2 n) on average.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from sklmort._utils import Array
from sklmort.multipopulation._gap import Gap, weighted_dispersion
from sklmort.multipopulation._group import Calendar, pooled
from sklmort.surface import Panel, Surface, rough_rates

# With this many deaths in a cell the shortfall is 0.5%. A population whose average cell has as many
# is left alone, and one with half of them is steadied in full.
_ENOUGH = 100.0


def steadied(panel: Panel) -> Panel:
    """Return the panel with the thin cells of small populations topped up with expected deaths."""
    if len(panel) == 1:
        return panel
    units = {p: weighted_dispersion(s) for p, s in panel.items() if s.exposure is not None}
    targets = {p: _target(panel[p], unit[0]) for p, unit in units.items()}
    small = [p for p, target in targets.items() if target > 0]
    large = {p: s for p, s in panel.items() if p not in small}
    return {**panel} | {p: _topped_up(panel[p], units[p], targets[p], large) for p in small}


def _target(surface: Surface, unit: float) -> float:
    """Return the expected deaths that each cell is to hold."""
    weights = surface.year_weights
    deaths = weights @ np.asarray(surface.deaths).sum(axis=1) / unit
    usual = deaths / (weights @ surface.mask.sum(axis=1))
    return float(np.clip(2 * (_ENOUGH - usual), 0, _ENOUGH))


def _topped_up(surface: Surface, unit: Array, target: float, large: Panel) -> Surface:
    deaths, exposure = np.asarray(surface.deaths) / unit, np.asarray(surface.exposure) / unit
    offset = _rates_of(large, surface.years)
    if offset is None:
        offset = rough_rates(surface, deaths, exposure, 1.0)
    smooth = offset * np.exp(Gap.fit(surface, offset, unit).fitted())
    # Ages that stand apart from the curve, such as an open group, keep what their deaths show.
    actual, expected = surface.year_weights @ deaths, surface.year_weights @ (exposure * smooth)
    smooth *= (actual + _ENOUGH) / (expected + _ENOUGH)
    added = np.maximum(target - exposure * smooth, 0.0)
    rates = (deaths + added) / (exposure + added / smooth)
    # A trace of exposure keeps the cells that were missing.
    exposure = np.maximum(exposure, 1e-9)
    topped = replace(surface, rates=rates, deaths=rates * exposure, exposure=exposure)
    return topped.weighted(surface.year_weights)


def _rates_of(large: Panel, years: Array) -> Array | None:
    """Return the pooled rates of the populations that have all these years, if any has."""
    covering: dict[Hashable, Surface] = {
        p: s.rows(np.isin(s.years, years))
        for p, s in large.items()
        if np.isin(years, s.years).all()
    }
    if not covering:
        return None
    logs = {p: s.log_rates for p, s in covering.items()}
    return np.exp(pooled(Calendar.of(covering), logs, covering))
