"""Forecasts from earlier origins inside the training years, and their errors."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from sklmort._utils import Array, check_count, collecting
from sklmort.base import (
    Marginal,
    Projection,
    fewest_years,
    fit_inner,
    is_joint,
    levels,
    poisson_variance,
)
from sklmort.surface import Panel, Surface, common_ages, read_year_weights, weights_of

# An inner fit gets at least this many years, or half of a shorter history.
_FEWEST_YEARS = 10


@dataclass(frozen=True)
class Hindcast:
    """One population's forecast from ``back`` periods before its end.

    ``errors`` is ln(observed / forecast) and ``noise`` its variance from observation alone. Both
    are (horizon, age), and errors are NaN without deaths, without weight or past the data.
    """

    back: int
    fit: Marginal
    errors: Array
    noise: Array


def hindcasts(
    estimator: Any, panel: Panel, whole: Projection, horizon: int, n_origins: int, stride: int = 1
) -> Iterator[dict[Hashable, Hindcast]]:
    """Yield the populations' hindcasts from each origin; ``whole`` is the fit to all the panel."""
    horizon, n_origins = check_count("horizon", horizon), check_count("n_origins", n_origins)
    truths = {p: _truth(panel[p], own) for p, own in whole.populations.items()}
    for back in range(stride, stride * n_origins + 1, stride):
        earlier = {p: s.rows(slice(-back)) for p, s in panel.items() if back <= periods_to_spare(s)}
        found = {}
        for population, fit in _fit_earlier(estimator, earlier).items():
            rates, exposure, noise = truths[population]
            if not np.array_equal(fit.data.ages, whole.populations[population].data.ages):
                continue
            n = min(back, horizon)
            forecast = fit.central(panel[population].years[-back:][:n])
            errors = np.full((horizon, forecast.shape[1]), np.nan)
            variance = np.tile(noise, (horizon, 1))
            errors[:n] = np.log(rates[-back:][:n] / forecast)
            counted = exposure[-back:][:n]
            variance[:n] = np.where(counted > 0, poisson_variance(counted * forecast), noise)
            if np.isfinite(errors).any():
                found[population] = Hindcast(back, fit, errors, variance)
        if found:
            yield found


def periods_to_spare(surface: Surface) -> int:
    """Return how far back an origin can lie."""
    n_years = len(surface.years)
    return n_years - max(3, min(_FEWEST_YEARS // surface.step, n_years // 2))


def _fit_earlier(estimator: Any, panel: Panel) -> Mapping[Hashable, Marginal]:
    if None not in panel and not is_joint(estimator):
        fits = {p: _fit_earlier(estimator, {None: surface}) for p, surface in panel.items()}
        return {p: fit[None] for p, fit in fits.items() if fit}
    try:
        # A transformer has had its say on the whole history.
        with collecting():
            return fit_inner(estimator, panel).projection_.populations if panel else {}
    except ValueError:
        # It fitted the whole history, so this part is too short for it.
        return {}


def _truth(given: Surface, own: Marginal) -> tuple[Array, Array, Array]:
    """Return rates, exposure and noise on the model's ages; rates are from before any smoother."""
    seen = own.surface
    rates, exposure = np.full((2, len(given.years), len(seen.ages)), np.nan)
    rows = np.searchsorted(given.years, seen.years)
    rates[rows], exposure[rows] = (
        seen.rates,
        0 if seen.exposure is None else seen.exposure / own.dispersion,
    )
    if np.isin(seen.ages, given.ages).any() and _same_groups(given, seen):
        in_given, in_seen = common_ages(given.ages, seen.ages)
        rates[:, in_seen] = given.rates[:, in_given]
    rates[rows[seen.year_weights == 0]] = rates[rows[-1] + 1 :] = np.nan
    return np.where(rates > 0, rates, np.nan), exposure, own.residual_variance()


def _same_groups(given: Surface, seen: Surface) -> bool:
    inside = given.ages[(given.ages >= seen.ages[0]) & (given.ages <= seen.ages[-1])]
    return bool(np.isin(inside, seen.ages).all())


def trusted_fits(
    estimator: Any, panel: Panel, fitted: Any
) -> Iterator[tuple[float, Any, Panel, Projection]]:
    """Yield `trusted_histories`, each with its fit; ``fitted`` is that of the whole panel."""
    for share, own, history in trusted_histories(estimator, panel):
        fit = fitted if own is estimator else fit_inner(own, history)
        yield share, own, history, fit.projection_


def trusted_histories(estimator: Any, panel: Panel) -> list[tuple[float, Any, Panel]]:
    """Return the histories to learn from, each with its share and its estimator, the largest first.

    Past errors count in full or not at all, and origins run back from the last year that counts.
    So a year of weight w is in a share w of the histories, which keeps the result continuous.
    """
    declared = {
        name: read_year_weights(value)
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "year_weights" and value is not None
    }
    if not declared:
        return [(1.0, estimator, panel)]
    histories: list[tuple[float, Any, Panel]] = []
    for share, level in levels([w for own in declared.values() for w in own.values()]):
        whole = {
            name: {y: float(w > level) for y, w in own.items()} for name, own in declared.items()
        }
        left_out = {year: 0.0 for own in whole.values() for year, w in own.items() if not w}
        weights = {p: weights_of(surface, left_out) for p, surface in panel.items()}
        if histories and min(map(np.count_nonzero, weights.values())) < fewest_years(estimator):
            histories[-1] = (histories[-1][0] + share, *histories[-1][1:])
            continue
        cut = {p: s.rows(slice(np.flatnonzero(weights[p])[-1] + 1)) for p, s in panel.items()}
        histories.append((share, clone(estimator).set_params(**whole), cut))
    return sorted(histories, key=lambda history: -history[0])
