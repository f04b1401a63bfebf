"""How precisely a cell gives its log rate."""

import numpy as np

from sklmort._numerics import smooth_over_ages
from sklmort._utils import Array
from sklmort.surface._surface import Surface

# The scatter that a rate keeps around a straight line however many die.
_SCATTER = 0.02


def information(surface: Surface, weights: Array) -> Array:
    """Return the deaths behind each cell; for rates, as many as their scatter implies."""
    if surface.exposure is not None:
        return np.maximum(surface.exposure * surface.filled_rates, 0.5)
    logs = surface.log_rates[weights > 0][-30:]
    bends = np.diff(logs, 2, axis=0)
    if logs.shape[1] > 2:
        bends = bends - np.median(bends, axis=1, keepdims=True)
    variance = smooth_over_ages((bends**2).mean(axis=0) / 6, surface.midpoints, 1.5)
    # Filled cells look steady, but stand where hardly anybody died.
    filled = surface.borrowed[weights > 0][-30:].mean(axis=0)
    return np.tile(1 / np.clip(variance + filled, 1e-6, 2), (len(weights), 1))


def cell_precision(deaths: Array) -> Array:
    """Return one over the variance of a log rate."""
    return 1 / (1 / deaths + _SCATTER**2)
