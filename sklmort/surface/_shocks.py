"""Years in which a war or an epidemic lifted mortality for a while."""

from statistics import median

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.surface._precision import cell_precision
from sklmort.surface._surface import Surface

# A shock exceeds this many standard deviations of the usual yearly change, and this excess in logs.
_DEVIATIONS, _SMALLEST = 3.5, 0.05
# However volatile the past, this excess is enough, unless it can be chance among few deaths.
_ALWAYS = 0.15
# A rise that lasts longer than a world war is a new level.
_LONGEST_YEARS = 7
_MEMORY, _FEWEST_CHANGES = 30, 7
# A normal law's standard deviation over its median absolute deviation.
_PER_MAD = 1.4826
_LEAP = 5.0


def stands_out(excess: Array) -> Array:
    """Return True where an excess is far above its usual yearly change; NaN has no data."""
    nearby = pd.Series(excess).diff().abs().rolling(_MEMORY, min_periods=1, center=True)
    spread = _PER_MAD * nearby.median().fillna(0).to_numpy()
    return excess > np.clip(_DEVIATIONS * spread, _SMALLEST, _ALWAYS)


def shock_rows(surface: Surface, deaths: Array, trusted: Array) -> Array:
    """Return True in the shock years, given each cell's `information` and the years that count."""
    precision = cell_precision(np.median(deaths[trusted], axis=0))
    index = np.average(surface.log_rates, axis=1, weights=precision)
    noise = np.sqrt(2 / deaths @ precision**2) / precision.sum()
    return find_shocks(index, noise, trusted, surface.step)


def spikes(series: Array, trusted: Array) -> Array:
    """Return True where a series of any unit leaps by five standard deviations for a while."""
    changes = np.diff(series[trusted])
    spread = _PER_MAD * np.median(np.abs(changes - np.median(changes))) if changes.size else 0.0
    if spread <= 1e-9 * np.abs(series).max():
        return np.zeros(len(series), dtype=bool)
    shock = find_shocks(series / spread * _SMALLEST / _LEAP, 0 * series, trusted, 1)
    # At the end, a third steep rise running is a new drift.
    if (changes[-3:] - np.median(changes) > _LEAP / 2 * spread).all():
        shock[np.flatnonzero(~shock)[-1] :] = False
    return shock


def find_shocks(index: Array, noise: Array, trusted: Array, step: int) -> Array:
    """Return True where the mean log rate stands far above the trend of the years before it.

    ``noise`` is the standard deviation of its change by chance alone.
    """
    shock = np.zeros(len(index), dtype=bool)
    years = np.flatnonzero(trusted)
    changes = np.diff(index[years]) / np.diff(years)
    at = _FEWEST_CHANGES + 1
    while at < len(years):
        recent = changes[max(0, at - 1 - _MEMORY) : at - 1]
        before, later = years[at - 1], years[at:]
        length = 0
        # Most years cannot be a shock. On so few values, numpy's median is ten times as slow.
        if changes[at - 1] - recent.min() > _SMALLEST / (later[0] - before):
            drift = median(recent.tolist())
            spread = _PER_MAD * median(np.abs(recent - drift).tolist())
            excess = index[later] - index[before] - drift * (later - before)
            limit = max(min(_DEVIATIONS * spread, _ALWAYS), _DEVIATIONS * noise[before], _SMALLEST)
            length = int(np.cumprod(excess > limit).sum())
        if length * step <= _LONGEST_YEARS:
            shock[later[:length]] = True
            at += length
        at += 1
    return shock
