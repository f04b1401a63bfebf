"""Forecasts from earlier origins inside the training years, and their errors."""

import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklmort._checks import check_count
from sklmort._typing import Array
from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._noise import poisson_variance
from sklmort.base._panel import Panel, fit_inner
from sklmort.base._unwrap import is_joint
from sklmort.surface import Surface
from sklmort.surface._labels import common_ages

# An inner fit gets at least this many years, or half of a shorter history.
_FEWEST_YEARS = 10


@dataclass(frozen=True)
class Hindcast:
    """One population's forecast from ``back`` periods before its end.

    ``errors`` is ln(observed / forecast) and ``noise`` its variance from observation alone. Both
    are (horizon, age), and errors are NaN without deaths, without weight or past the data.
    """

    back: int
    model: MortalityForecaster
    errors: Array
    noise: Array


def hindcasts(
    estimator: Any,
    panel: Panel,
    fitted: MortalityForecaster,
    horizon: int,
    n_origins: int,
    stride: int = 1,
) -> Iterator[dict[Hashable, Hindcast]]:
    """Yield the populations' hindcasts from each origin; ``fitted`` has seen the whole panel."""
    horizon, n_origins = check_count("horizon", horizon), check_count("n_origins", n_origins)
    truths = {p: _truth(panel[p], own) for p, own in fitted._members().items()}
    for back in range(stride, stride * n_origins + 1, stride):
        earlier = {p: s.rows(slice(-back)) for p, s in panel.items() if back <= _room(s)}
        found = {}
        for population, model in _fit_earlier(estimator, earlier).items():
            rates, exposure, noise = truths[population]
            if not model.ages_.equals(fitted._members()[population].ages_):
                continue
            n = min(back, horizon)
            forecast = model._rates_in(panel[population].years[-back:][:n])
            errors = np.full((horizon, forecast.shape[1]), np.nan)
            variance = np.tile(noise, (horizon, 1))
            errors[:n] = np.log(rates[-back:][:n] / forecast)
            counted = exposure[-back:][:n]
            variance[:n] = np.where(counted > 0, poisson_variance(counted * forecast), noise)
            if np.isfinite(errors).any():
                found[population] = Hindcast(back, model, errors, variance)
        if found:
            yield found


def _room(surface: Surface) -> int:
    n_years = len(surface.years)
    return n_years - max(3, min(_FEWEST_YEARS // surface.step, n_years // 2))


def _fit_earlier(estimator: Any, panel: Panel) -> dict[Hashable, Any]:
    if len(panel) > 1 and not is_joint(estimator):
        fits = (_fit_earlier(estimator, {p: surface}) for p, surface in panel.items())
        return {p: model for fit in fits for p, model in fit.items()}
    try:
        with warnings.catch_warnings(action="ignore"):
            return fit_inner(estimator, panel)._members() if panel else {}
    except ValueError:
        # It fitted the whole history, so this part is too short for it.
        return {}


def _truth(given: Surface, model: MortalityForecaster) -> tuple[Array, Array, Array]:
    """Return rates, exposure and noise on the model's ages; rates are from before any smoother."""
    seen = model._surface
    rates, exposure = np.full((2, len(given.years), len(seen.ages)), np.nan)
    rows = np.searchsorted(given.years, seen.years)
    rates[rows], exposure[rows] = seen.rates, 0 if seen.exposure is None else seen.exposure
    if np.isin(seen.ages, given.ages).any() and _same_groups(given, seen):
        in_given, in_seen = common_ages(given.ages, seen.ages)
        rates[:, in_seen] = given.rates[:, in_given]
    rates[rows[model._year_weights == 0]] = rates[rows[-1] + 1 :] = np.nan
    return np.where(rates > 0, rates, np.nan), exposure, model._residual_variance()


def _same_groups(given: Surface, seen: Surface) -> bool:
    inside = given.ages[(given.ages >= seen.ages[0]) & (given.ages <= seen.ages[-1])]
    return bool(np.isin(inside, seen.ages).all())
