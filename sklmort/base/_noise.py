"""Observation noise: how far an observed log rate falls from the underlying one."""

import numpy as np

from sklmort._numerics import ratio
from sklmort._utils import Array
from sklmort.base._scoring import log_errors
from sklmort.surface import Surface

# Below this many expected deaths a cell is nearly always empty, and its noise stops growing.
_FEWEST_EXPECTED = 0.05


def residual_variance(surface: Surface, fitted: Array, year_weights: Array) -> Array:
    """Return each age's mean squared log residual; an age without deaths takes the largest."""
    errors = log_errors(surface, fitted)
    n_cells = year_weights @ np.isfinite(errors)
    variance = year_weights @ np.nan_to_num(errors**2) / np.where(n_cells > 0, n_cells, 1)
    return np.where(n_cells > 0, variance, variance.max())


def poisson_variance(expected_deaths: Array) -> Array:
    """Return the variance of a log rate under Poisson noise.

    It is 1 / deaths. Under one death, where that explodes, it keeps Poisson's relative spread.
    """
    inverse = 1 / np.maximum(expected_deaths, _FEWEST_EXPECTED)
    return np.maximum(np.minimum(inverse, 1.0), np.log1p(inverse))


def last_exposure(surface: Surface) -> Array | None:
    """Return each age's latest exposure above zero, or None without counts.

    A year of partial weight has that share, and the years before it the rest.
    """
    if surface.exposure is None:
        return None
    weights = np.where(surface.year_weights > 0, surface.year_weights, 1.0)
    latest = (weights[:, None] * (surface.exposure > 0))[::-1]
    latest[1:] *= np.cumprod(1 - latest[:-1], axis=0)
    return ratio((latest * surface.exposure[::-1]).sum(axis=0), latest.sum(axis=0))
