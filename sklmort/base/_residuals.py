"""Residuals and goodness of fit."""

from typing import Any

import numpy as np

from sklmort._utils import Array
from sklmort.base._scoring import log_errors
from sklmort.families import Family
from sklmort.surface import Surface


def residuals_of(surface: Surface, rates: Array, kind: str, family: Family, weights: Any) -> Array:
    """Return residuals (year, age), NaN in cells that have no data or no weight."""
    if kind == "log":
        return np.where(np.asarray(weights) > 0, -log_errors(surface, rates), np.nan)
    if surface.deaths is None or surface.exposure is None:
        raise ValueError(f'kind="{kind}" needs deaths and exposure, and got rates. Use kind="log".')
    expected, variance = family.moments(surface.deaths, surface.exposure, rates)
    excess = surface.deaths - expected
    weights = np.where(surface.mask & (np.asarray(weights) > 0), weights, np.nan)
    if kind == "deviance":
        return np.sign(excess) * np.sqrt(
            weights * family.deviances(surface.deaths, surface.exposure, rates)
        )
    return excess * np.sqrt(weights / variance)
