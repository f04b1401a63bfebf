"""New surfaces that could as well have been observed."""

from dataclasses import replace

import numpy as np

from sklmort._utils import Array
from sklmort.base import Marginal, residuals_of
from sklmort.families import Poisson, draw_deaths, poisson_deviances
from sklmort.surface import Surface


def redraw_deaths(own: Marginal, rng: np.random.Generator) -> Surface:
    """Draw each cell's deaths around the observed ones."""
    surface = own.surface
    surface.counts('method="semiparametric"', 'method="residual"')
    return _with_deaths(
        surface, draw_deaths(own.family, np.asarray(surface.deaths), rng, own.dispersion)
    )


def reshuffle_residuals(surface: Surface, fitted: Array, rng: np.random.Generator) -> Surface:
    """Give each fitted cell a residual drawn from its own age; cells without one stay."""
    kind = "log" if surface.exposure is None else "deviance"
    residuals = residuals_of(surface, fitted, kind, Poisson(), 1.0)
    known = np.isfinite(residuals)
    picks = (rng.random(residuals.shape) * known.sum(axis=0)).astype(int)
    drawn = np.take_along_axis(np.sort(residuals, axis=0), picks, axis=0)
    if surface.exposure is None:
        return replace(surface, rates=np.where(known, fitted * np.exp(drawn), surface.rates))
    deaths = deaths_with_residual(surface.exposure * fitted, np.where(known, drawn, 0.0))
    return _with_deaths(surface, np.where(known, deaths, np.asarray(surface.deaths)))


def deaths_with_residual(expected: Array, residuals: Array) -> Array:
    """Invert the Poisson deviance residual; one too negative to reach gives no deaths."""
    low = np.where(residuals < 0, 0.0, expected)
    high = np.where(residuals < 0, expected, (np.sqrt(expected) + residuals) ** 2)
    for _ in range(40):
        middle = (low + high) / 2
        too_high = (
            np.sign(middle - expected) * poisson_deviances(middle, expected)
            > np.sign(residuals) * residuals**2
        )
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    return low


def _with_deaths(surface: Surface, deaths: Array) -> Surface:
    exposure = np.asarray(surface.exposure)
    drawn = Surface.from_counts(surface.years, surface.ages, deaths, exposure, surface.open_age)
    return replace(drawn, weights=surface.weights)
