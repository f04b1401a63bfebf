"""The past and the future of one population's shares. Arrays are (cause, year, age)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from sklmort._numerics import ratio
from sklmort._utils import Array
from sklmort.base import last_trusted, life_table_exposure, poisson_variance
from sklmort.causes._shocks import shock_deaths
from sklmort.causes._trends import SHARE_SCATTER, Trends, faded_years, slope_left
from sklmort.surface import Surface, counts_of, ends_open, estimate_dispersion

SHARE_MODELS = ("trend", "compositional", "last")
_RANK = 3
# What remains a year later of a shock's deaths, where the total's forecast has kept them.
_SHOCK_LEFT = 0.5


@dataclass(frozen=True)
class Shares:
    """s = (1 − Σ k) softmax(start + slope × faded years) + k, where k is a fading shock's."""

    total: Surface
    trends: Trends
    fitted: Array
    # By (cause, age), in the last year.
    start: Array
    slope: Array
    shock: Array
    scatter: Array
    # By (cause, year).
    in_shock: Array

    @classmethod
    def of(
        cls, model: str, total: Surface, observed: Array, jumps: Array, shocks: Array, past: Array
    ) -> Self:
        """Fit observed shares. ``jumps`` and ``shocks`` flag the years of breaks and of shocks.

        ``past`` is the share of each age's last deaths that the total's forecast leaves behind.
        """
        # In units of lives, so that rates, thousands and amounts have the right precision.
        deaths, exposure = counts_of(total) / estimate_dispersion(total)
        deaths = deaths * observed
        extra = shock_deaths(deaths, exposure, jumps, total.step)
        has_leap = extra.any(axis=(0, 2))
        # Where no cause accounts for a shock, it says nothing of the usual shares.
        weights = total.year_weights * (has_leap | ~shocks) * deaths.any(axis=(0, 2))
        trends = Trends.of(deaths - extra, weights, jumps, total)
        smooth = softmax(trends.logs, axis=0)
        calm = np.log(_without_zeros(deaths - extra, smooth))
        fitted, start, slope = smooth, trends.logs[:, -1], trends.slope
        if model != "trend":
            fitted, slope = np.exp(calm), np.zeros_like(slope)
            if model == "compositional":
                fitted, slope = _compositional(calm, deaths > extra, total, weights, jumps)
            ago = (total.years[-1] - total.years)[:, None, None]
            start = last_trusted(calm.swapaxes(0, 1) + slope * faded_years(ago), weights)
            slope = last_trusted(slope * slope_left(ago), weights)
        unusual = (has_leap | (weights == 0))[:, None]
        fitted = np.where(unusual, _without_zeros(deaths, smooth), fitted)
        left = _SHOCK_LEFT ** (total.years[-1] - total.years)[:, None]
        shock = ratio(extra, deaths.sum(axis=0)) * left
        shock = last_trusted(shock.swapaxes(0, 1), total.year_weights)
        shock *= np.clip(1 - ratio(past, shock.sum(axis=0)), 0, 1)
        lives = last_trusted(deaths.sum(axis=0), weights) * softmax(start, axis=0)
        scatter = poisson_variance(lives) + SHARE_SCATTER**2
        return cls(total, trends, fitted, start, slope, shock, scatter, extra.sum(axis=2) > 0)

    def central(self, years: Array) -> Array:
        """Return the fitted or forecast shares."""
        return self._moved(years, 0.0)[:, 0]

    def paths(self, years: Array, n_paths: int, rng: np.random.Generator) -> Array:
        """Draw shares (cause, path, year, age)."""
        return self._moved(years, self.trends.departures(self.total.steps_to(years), n_paths, rng))

    def _moved(self, years: Array, departures: Array | float) -> Array:
        steps = self.total.steps_to(years)
        ahead = steps.clip(0)[:, None] * self.total.step
        start, slope, shock = (own[:, None, None] for own in (self.start, self.slope, self.shock))
        shares = softmax(start + slope * faded_years(ahead) + departures, axis=0)
        shock = shock * _SHOCK_LEFT**ahead
        shares *= 1 - shock.sum(axis=0)
        shares += shock
        past = self.fitted.take(len(self.total.years) - 1 + steps[steps <= 0], axis=1, mode="clip")
        shares[:, :, steps <= 0] = past[:, None]
        return shares


def _without_zeros(deaths: Array, smooth: Array) -> Array:
    """Return observed shares; an empty cell has its expected deaths, and at most half of one."""
    expected = smooth * np.maximum(deaths.sum(axis=0), 1e-9)
    filled = np.where(deaths > 0, deaths, np.minimum(expected, 0.5))
    return filled / filled.sum(axis=0)


def _compositional(
    log_shares: Array, seen: Array, total: Surface, weights: Array, jumps: Array
) -> tuple[Array, Array]:
    """Return the fitted shares, and the yearly slope (cause, age), of Oeppen's model."""
    rates = total.filled_rates
    lived = life_table_exposure(rates, total.ages, ends_open(total.ages, total.open_age))
    logs = (log_shares + np.log(lived * rates + 1e-300)).swapaxes(0, 1)
    flat, seen = logs.reshape(len(logs), -1), seen.swapaxes(0, 1).reshape(len(logs), -1)
    # Each year is centred on the years that were coded as it was.
    alike = (jumps.cumsum()[:, None] == jumps.cumsum()) * weights
    mean = ratio(alike, alike.sum(axis=1, keepdims=True))
    usual = np.where(mean @ seen > 0, ratio(mean @ (flat * seen), mean @ seen), flat)
    time = total.years - mean @ total.years
    # Cells without deaths tell no change.
    centred = (flat - usual) * seen
    centred -= seen * ratio(centred.sum(axis=1), seen.sum(axis=1))[:, None]
    patterns = np.linalg.svd(np.sqrt(weights)[:, None] * centred, full_matrices=False)[2][:_RANK]
    low_rank = centred @ patterns.T @ patterns
    # The least spread of years that tells a slope, which keeps it continuous in the weights.
    slope = (weights * time) @ low_rank / max(weights @ time**2, 0.5)
    fitted = (usual + low_rank).reshape(logs.shape).swapaxes(0, 1)
    return softmax(fitted, axis=0), slope.reshape(logs.shape[1:])
