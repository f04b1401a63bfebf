"""One more year of data, as it could be observed, and the forecaster that is to learn from it."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._utils import Array, warn
from sklmort.actuarial import shock_years
from sklmort.base import Marginal, MortalityForecaster, Paths, last_exposure, poisson_variance
from sklmort.exceptions import DataWarning
from sklmort.families import draw_deaths, extra_variance
from sklmort.model_selection import hindcasts
from sklmort.surface import Surface, counts_of, read_year_weights

_ORIGINS, _FEWEST_ORIGINS = 25, 8
_TRIAL_PATHS = 2000


class NextYear:
    """Draws the year's rates, with the scatter that a model's own paths lack, and then its data.

    A model that smooths over time has no hard or mild winters in its paths. They move all ages at
    once, so they move a refit far more than the chance in single cells does. That scatter is
    measured in ordinary years: a pandemic goes one way only, and is for the model to expect.
    """

    def __init__(self, forecaster: MortalityForecaster, year: Array) -> None:
        self.projection, self.year = forecaster.projection_, year
        trial = self.projection.paths(year, _TRIAL_PATHS, np.random.default_rng(0))
        parts = {p: _in_ordinary_years(own) for p, own in self.projection.populations.items()}
        expected = _past_forecasts(forecaster)
        # Populations share a normal for each past year, and so are correlated as they were.
        shocks = pd.concat(
            [_yearly_shocks(own, expected[p], trial[p][:, 0]) for p, own in parts.items()], axis=1
        )
        self.loadings = dict(zip(parts, shocks.fillna(0.0).to_numpy().T, strict=True))
        self.noise = {
            p: _cell_noise(own, year, (self.loadings[p] ** 2).sum()) for p, own in parts.items()
        }

    def rates(self, n_paths: int, rng: np.random.Generator, years: Array | None = None) -> Paths:
        """Draw ordinary years' rates (path, year, age); other years scatter as the next does."""
        years = self.year if years is None else years
        paths = self.projection.paths(years, n_paths, rng)
        normals = rng.standard_normal(
            (n_paths, len(years), 1, len(next(iter(self.loadings.values()))))
        )
        return {p: own * np.exp(normals @ self.loadings[p]) for p, own in paths.items()}

    def with_shocks(self, rates: Paths, rng: np.random.Generator) -> Paths:
        """Add the shocks, continuing or new, that the model expects in the year's data.

        Its refit discounts a high year as a likely shock, so without them it would drift down.
        """
        if (draw := self.projection.shocks) is None:
            return rates
        shocks = draw(list(rates), self.year, len(next(iter(rates.values()))), rng)
        return {p: own * np.exp(shocks[p]) for p, own in rates.items()}

    def extended(self, population: Hashable, rates: Array, rng: np.random.Generator) -> Surface:
        """Return the data with one more year, observed around the rates (1, age)."""
        own, noise = self.projection.populations[population], self.noise[population]
        surface, exposure = own.data, last_exposure(own.data)
        years = np.append(surface.years, surface.next_years(1))
        rates = rates * np.exp(noise * rng.standard_normal(rates.shape))
        if exposure is None:
            observed = np.where(surface.mask.any(axis=0), rates, np.nan)
            return Surface(
                years, surface.ages, np.vstack([surface.rates, observed]), open_age=surface.open_age
            )
        expected = exposure * rates * np.exp(-(noise**2) / 2)
        deaths = np.vstack(
            [np.asarray(surface.deaths), draw_deaths(own.family, expected, rng, own.dispersion)]
        )
        exposure = np.vstack([np.asarray(surface.exposure), exposure])
        return Surface.from_counts(years, surface.ages, deaths, exposure, surface.open_age)


def _in_ordinary_years(own: Marginal) -> Marginal:
    """Return the fit without weight on shock years, nor on the fall in the year after one."""
    surface, years = own.surface, shock_years(own)
    weights = surface.year_weights * ~np.isin(surface.years, [years, years + surface.step])
    return replace(own, surface=replace(surface, weights=weights))


def _past_forecasts(forecaster: MortalityForecaster) -> dict[Hashable, Array]:
    """Return the rates (year, age) of recent years as forecast a year before, and NaN elsewhere.

    A history that is too short for that has its fitted rates, which lie closer to the data.
    """
    parts = forecaster.projection_.populations
    panel = {p: own.data for p, own in parts.items()}
    rates = {p: np.full(data.rates.shape, np.nan) for p, data in panel.items()}
    for origin in hindcasts(forecaster, panel, forecaster.projection_, 1, _ORIGINS):
        for p, past in origin.items():
            rates[p][-past.back] = past.fit.central(panel[p].years[[-past.back]])[0]
    for p, own in parts.items():
        rates[p] = rates[p][np.isin(own.data.years, own.surface.years)]
    return {
        p: own if np.isfinite(own).any(axis=1).sum() >= _FEWEST_ORIGINS else parts[p].fitted
        for p, own in rates.items()
    }


def _yearly_shocks(own: Marginal, forecasts: Array, trial: Array) -> pd.Series:
    """Return loadings by past year, whose squares sum to the variance of the shock to all ages.

    That is the variance of the years' log ratios of actual to forecast deaths, less chance and less
    what the paths (path, age) hold already. A misfit that drifts is no shock, so the ratios count
    for at most the variance of the observed yearly changes.
    """
    surface = own.surface
    deaths, exposure = counts_of(surface)
    exposure = exposure * np.isfinite(forecasts)
    if surface.exposure is None:
        # Each age counts by its precision, as it does with deaths.
        usual = np.nanmean(forecasts, axis=0) * np.maximum(own.residual_variance(), 1e-12)
        deaths, exposure = deaths / usual, exposure / usual
    actual, expected = (
        (deaths * (exposure > 0)).sum(axis=1),
        np.nansum(exposure * forecasts, axis=1),
    )
    used = actual > 0
    actual, expected, weights = actual[used], expected[used], surface.year_weights[used]
    pairs = np.minimum(weights[1:], weights[:-1])
    if np.count_nonzero(pairs) < 2:
        return pd.Series(0.0, surface.years)
    chance = np.average(own.dispersion / expected, weights=weights)
    misfit = np.log(actual / expected)
    misfit -= np.average(misfit, weights=weights)
    scatter = np.average(misfit**2, weights=weights)

    levels = np.log(actual / (exposure[used] @ trial.mean(axis=0)))
    changes = np.cov(np.diff(levels), aweights=pairs, ddof=0)
    in_paths = np.log(trial @ exposure[used][-1]).var()
    variance = max(min(scatter - chance, changes - 2 * chance) - in_paths, 0.0)
    scales = np.sqrt(variance * weights / weights.sum() / max(scatter, 1e-300))
    return pd.Series(misfit * scales, surface.years[used])


def _cell_noise(own: Marginal, year: Array, shared: float) -> Array:
    """Return each age's observation noise beyond the shared shock and the family's own."""
    variance, exposure = own.noise_variance(year) - shared, last_exposure(own.data)
    if exposure is not None:
        variance -= poisson_variance(exposure * own.central(year) / own.dispersion)
        variance -= extra_variance(own.family)
    return np.sqrt(np.maximum(variance, 0.0))


def heeding_next_year(forecaster: MortalityForecaster) -> MortalityForecaster:
    """Return an unfitted copy in which no ``year_weights`` discount the next period."""
    last, step = forecaster.projection_.calendar
    copy, period = clone(forecaster), range(last + step, last + 2 * step)
    if _lift_weights(copy, period):
        warn(
            f"year_weights discount {period[0]}, the simulated year, which would hide its risk. "
            f"The refits give it full weight. Leave {period[0]} out of year_weights to say so.",
            DataWarning,
            stacklevel=3,
        )
    return copy


def _lift_weights(part: Any, period: range) -> int:
    """Drop the period's weights below 1 from all estimators in ``part``, and count them."""
    if isinstance(part, list | tuple):
        return sum(_lift_weights(item, period) for item in part)
    if not hasattr(part, "get_params") or isinstance(part, type):
        return 0
    settings = part.get_params(deep=False)
    weights = read_year_weights(settings.get("year_weights"))
    kept = {year: w for year, w in weights.items() if year not in period or w == 1}
    if n_lifted := len(weights) - len(kept):
        part.set_params(year_weights=kept)
    return n_lifted + _lift_weights(list(settings.values()), period)
