"""Shiryaev's optimal stopping of a Brownian motion whose drift changes: threshold and value."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.integrate import fixed_quad
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import expit, logit

from sklmort._utils import Array

# Beyond these log odds a probability is 0 or 1 but for rounding.
_MOST_LOG_ODDS = 30


def _slope(log_odds: Array | float, change: float, intensity: float, delay_cost: float) -> Array:
    """Return V′(π) = −C ∫ exp(−Λ (G(π) − G(u))) du / (u (1 − u)²), over u from 0 to π.

    G(u) = logit u − 1 / u, and Λ and C are λ and c over r² / 2σ². The paper's y(x) lacks the minus
    before Λ.
    """
    information = change**2 / 2
    rate, end = intensity / information, np.asarray(log_odds)[..., None]
    # With s = logit u the integral has no poles: G = s − 1 − exp(−s), du / (u (1 − u)) = ds.
    # Further back than this, the exponent is below −50.
    reach = np.minimum(50 / rate, np.log1p(50 / rate * np.exp(end)))

    def integrand(share: Array) -> Array:
        back = share * reach
        decay = np.exp(-rate * (back + np.exp(-end) * np.expm1(back)))
        return reach * (1 + np.exp(end - back)) * decay

    return -delay_cost / information * fixed_quad(integrand, 0, 1, n=128)[0]


@lru_cache(maxsize=256)
def optimal_threshold(change: float, intensity: float, delay_cost: float) -> float:
    """Return the A at which V′(A) = −1, so that V meets the cost of stopping smoothly."""

    def excess(log_odds: float) -> float:
        return -1 - float(_slope(log_odds, change, intensity, delay_cost))

    if excess(-_MOST_LOG_ODDS) > 0 or excess(_MOST_LOG_ODDS) < 0:
        raise ValueError("These settings put the threshold at 0 or 1. Change delay_cost.")
    return float(expit(brentq(excess, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)))


def value_function(
    threshold: float, change: float, intensity: float, delay_cost: float
) -> pd.Series:
    """Return the expected cost of waiting for the threshold, from π = 0, 0.01, …, 1."""
    end = logit(threshold)
    # V is flat near 0, so nothing is lost below this start.
    grid = np.linspace(min(end, 0) - 10, end, 200)
    gains = _slope(grid, change, intensity, delay_cost) * expit(grid) * expit(-grid)
    rise, chances = CubicSpline(grid, gains).antiderivative(), np.arange(101) / 100
    waiting = rise(np.clip(logit(chances), grid[0], end)) - rise(end)
    cost = 1 - np.maximum(chances, threshold) + waiting
    return pd.Series(cost, pd.Index(chances, name="probability"), name="value")
