"""Least squares for a batch of series at once. Arrays are (time, ..., series)."""

import numpy as np

from sklmort._numerics._optimize import Objective, minimize_each
from sklmort._utils import Array

# The yearly persistence exp(−β); outside these bounds β is undefined or the trend is.
PERSISTENCE = (0.001, 0.99)


def ratio(top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
    """Divide where the denominator is above zero."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), otherwise)


def centred(values: Array, valid: Array) -> Array:
    """Subtract each series' mean, and put zeros past its end."""
    return (values - mean_of(values, valid)) * valid


def mean_of(values: Array, valid: Array) -> Array:
    """Return each series' mean."""
    return (values * valid).sum(axis=0) / valid.sum(axis=0)


def slope_of(values: Array, regressor: Array) -> Array:
    """Return the slope of a regression through the origin."""
    return ratio((values * regressor).sum(axis=0), (regressor**2).sum(axis=0))


def fit_line(values: Array, regressor: Array, valid: Array) -> tuple[Array, Array, Array]:
    """Return the intercept, the slope and the residuals."""
    slope = slope_of(values, centred(regressor, valid))
    rest = values - slope * regressor
    return mean_of(rest, valid), slope, centred(rest, valid)


def minimize_scalar(objective: Objective, low: float, high: float, n_series: int) -> Array:
    """Return each series' minimiser from ``low`` to ``high``."""
    width = (high - low) / 4
    grid = np.linspace(0, 4, 13)[None]
    best = minimize_each(
        lambda x, at: objective(low + width * x[0], at), grid, np.array([[0, 4]]), n_series, 1e-10
    )
    return low + width * best[0]


def fit_growth(squares: Array, valid: Array, low: float, high: float, power: float = 1.0) -> Array:
    """Return the ζ at which squared residuals, divided by exp(2 ζ t), are most alike.

    They are most alike where their mean is nearest to their geometric mean over time (maximum
    likelihood), or with ``power`` 1/2 to the square of their mean root.
    """
    time = centred(np.arange(len(squares))[:, None], valid)
    squares = squares * valid + 1e-300 * valid

    def unevenness(growth: Array, at: Array) -> Array:
        scaled = squares[:, None, at] * np.exp(-2 * growth * time[:, None, at])
        roots = 0.0 if power == 1 else np.log((scaled**power).sum(axis=0)) / power
        return np.log(scaled.sum(axis=0)) - roots

    return minimize_scalar(unevenness, low, high, squares.shape[1])


def growth_limit(most: float, n_times: int) -> float:
    """Tighten a bound on ζ so that exp(ζ t) stays moderate over a very long series."""
    return min(most, 10 / n_times)
