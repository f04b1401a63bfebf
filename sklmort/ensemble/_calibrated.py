"""Intervals and paths from a model's own past errors."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from sklmort._numerics import named, smooth_over_ages, tie
from sklmort._utils import Array
from sklmort.base import Marginal, Projection, Wrapper, around, blend, couple, yearly_changes
from sklmort.families import bounded_exp
from sklmort.model_selection import Hindcast, hindcasts, trusted_fits
from sklmort.surface import Panel, Surface, YearWeights, counts_of, estimate_dispersion

_SOURCES = ["jump_off", "walk", "slope"]
# One series has few independent errors at each age, so neighbours within these years lend theirs.
_VARIANCE_AGES, _CORRELATION_AGES = 8.0, 4.0
# Below the first of these deaths a year, errors are all noise; from the second on they can be read.
_FEW_DEATHS, _ENOUGH_DEATHS = 500, 5000
# The yearly standard deviations of the walk and of the slope's error that are usual in nations.
_USUAL_WALK, _USUAL_SLOPE = 0.015, 0.006
# Counts that scatter more than this many times Poisson's variance are not of lives.
_MOST_DISPERSION = 3.0


class CalibratedForecaster(Wrapper):
    """Keep a model's forecast, and take its uncertainty from its own past errors.

    The model is refitted at earlier origins inside the training years. Its squared log errors,
    less observation noise and smoothed over age, are fitted by v(x, h) = a(x) + b(x) h + c(x) h²
    with no negative term: an error of the jump-off, a random walk and an error of the slope. Paths
    draw these three, correlated across ages as the errors were, and across populations. Errors of
    overlapping forecasts are few, ν in effect, so v grows by 1 + 1/ν. Under 5,000 deaths a year,
    noise hides the errors, and v is drawn towards values that are usual in nations.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
    horizon : int, default 10
        The periods of errors from each origin. Later ones follow the fitted v.
    n_origins : int, default 25
        The most origins, one period apart. With a history too short for any, the model keeps its
        own paths.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

    Attributes
    ----------
    estimator_ : forecaster
        The fitted model.
    error_variance_ : DataFrame or None
        a, b and c by age, as ``jump_off``, ``walk`` and ``slope``.
    n_origins_ : int
        The origins used.

    References
    ----------
    Williams and Goodman (1971), A simple method for the construction of empirical confidence limits
    for economic forecasts, Journal of the American Statistical Association 66.

    Examples
    --------
    >>> from sklmort import CalibratedForecaster, LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> CalibratedForecaster(LeeCarter()).fit(load_denmark()).n_origins_
    25
    """

    def __init__(
        self,
        estimator: Any,
        *,
        horizon: int = 10,
        n_origins: int = 25,
        year_weights: YearWeights = None,
    ) -> None:
        self.estimator = estimator
        self.horizon = horizon
        self.n_origins = n_origins
        self.year_weights = year_weights

    def _project(self, panel: Panel) -> Projection:
        estimator, inner = self._fit_wrapped(panel)
        fits = trusted_fits(estimator, panel, inner)
        spread = blend([(share, self._calibrate(own, past, fit)) for share, own, past, fit in fits])
        return around(inner, with_spread_of(inner.projection_, spread), spread.parameters)

    def _calibrate(self, estimator: Any, panel: Panel, whole: Projection) -> Projection:
        whole = whole.changed(_with_unit)
        origins = list(hindcasts(estimator, panel, whole, self.horizon, self.n_origins))
        variances, roots, parameters = {}, {}, {}
        for p, own in whole.populations.items():
            found, table = [one[p] for one in origins if p in one], None
            if found:
                variances[p] = _steadied(_fit_variance(found, own.surface), own.surface)
                roots[p] = _error_patterns(found, own.surface, self.n_origins)
                table = pd.DataFrame(variances[p].T, pd.Index(own.data.ages, name="age"), _SOURCES)
            parameters[p] = {"error_variance_": table, "n_origins_": len(found)}
        return with_errors(whole, variances, roots).with_parameters(parameters)


def with_spread_of(projection: Projection, other: Projection) -> Projection:
    """Return the projection with the other's uncertainty and noise around its own forecast."""

    def spread(population: Hashable, _: Marginal) -> dict[str, Any]:
        own = other.populations[population]
        return {
            "log_variance": own.log_variance,
            "scatter": own.residual_variance,
            "dispersion": own.dispersion,
        }

    return replace(projection.changed(spread), draw=other.recentred(projection).draw)


def with_errors(
    inner: Projection, variances: Mapping[Hashable, Array], roots: Mapping[Hashable, Array]
) -> Projection:
    """Return the projection with its errors' uncertainty, in the populations that have any."""
    if not variances:
        return inner
    apart = {p: inner.only(p) for p in inner.populations}
    for p, terms in variances.items():
        own = inner.populations[p]
        errors = _Errors(own, terms, roots[p])
        # With counts, whatever scatter exceeds Poisson's is already in the errors.
        none = (
            own.scatter if own.surface.exposure is None else partial(np.zeros, len(own.data.ages))
        )
        apart[p] = Projection(
            {None: replace(own, log_variance=errors.variance, scatter=none)}, errors.draw
        )
    return apart[None] if None in apart else couple(apart)


@dataclass(frozen=True)
class _Errors:
    """One population's forecast, its a, b and c (3, age), and its errors' root (origin, age)."""

    own: Marginal
    terms: Array
    root: Array

    def _steps(self, years: Array) -> Array:
        """Count from the last year with any weight: those left out lengthen every horizon."""
        surface = self.own.surface
        return (years - surface.years[surface.year_weights > 0][-1]) // surface.step

    def _powers(self, steps: Array) -> Array:
        return _powers(steps)

    def variance(self, years: Array) -> Array:
        return self._powers(self._steps(years)) @ self.terms

    def draw(
        self, _: Any, years: Array, n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        steps, (jump_off, walk, slope) = self._steps(years), np.sqrt(self.terms)
        # A model's errors are too few, and too much its own bias, to tell how populations move
        # together. The yearly changes of their rates tell that.
        surface = self.own.surface
        changes = smooth_over_ages(yearly_changes(surface), surface.midpoints, _CORRELATION_AGES)
        rng = tie(rng, changes, self.root)
        first = named(rng, "start").standard_normal((n_paths, 2, len(self.root))) @ self.root
        yearly = (
            named(rng, "shocks").standard_normal((n_paths, steps.max(), len(self.root))) @ self.root
        )
        logs = yearly.cumsum(axis=1)[:, steps - 1] * walk + first[:, :1] * jump_off
        logs += first[:, 1:] * slope * np.sqrt(self._powers(steps)[:, 2:])
        return {None: self.own.central(years) * bounded_exp(logs)}


def _powers(steps: Array) -> Array:
    return steps[:, None] ** np.arange(3.0)


def _fit_variance(found: list[Hindcast], surface: Surface) -> Array:
    """Return a, b and c, (3, age)."""
    errors, noise = np.array([one.errors for one in found]), np.array([one.noise for one in found])
    known, ages = np.isfinite(errors), surface.midpoints
    squares = np.nan_to_num(errors) ** 2
    counts = known.sum(axis=0)
    total = smooth_over_ages(squares.sum(axis=0), ages, 2) / np.maximum(
        smooth_over_ages(1.0 * counts, ages, 2), 1e-300
    )
    # An age with much noise says little of the model's error, and leans on quieter neighbours.
    weights = known / (noise + total + 1e-12)
    excess = smooth_over_ages((weights * (squares - noise)).sum(axis=0), ages, _VARIANCE_AGES)
    excess /= np.maximum(smooth_over_ages(weights.sum(axis=0), ages, _VARIANCE_AGES), 1e-300)
    n_errors = counts.max(axis=1)
    powers, seen = _powers(1 + np.arange(len(n_errors))), n_errors > 0
    independent = 1 + (n_errors - 1) / powers[:, 1]
    excess *= (1 + 1 / np.maximum(independent, 1))[:, None]
    scale = (np.sqrt(independent) / powers[:, 1])[seen]
    design = powers[seen] * scale[:, None]
    terms = np.array([nnls(design, column * scale)[0] for column in excess[seen].T]).T
    # A walk's drift is never known better than from the whole history.
    terms[2] = np.maximum(terms[2], terms[1] / len(surface.years))
    # Where noise hides all error, the slope is still uncertain: as much as at the surest ages.
    at_end = terms[1] / seen.sum() + terms[2]
    if (at_end > 0).any():
        terms[2] += np.maximum(np.quantile(at_end[at_end > 0], 0.25) - at_end, 0)
    return smooth_over_ages(terms, ages, 2)


def _with_unit(_: Hashable, own: Marginal) -> dict[str, float]:
    """Return the dispersion of counts that are amounts or thousands."""
    found = 1.0 if own.surface.deaths is None else float(estimate_dispersion(own.surface)[0])
    return {} if 1 <= found <= _MOST_DISPERSION else {"dispersion": found}


def _steadied(terms: Array, surface: Surface) -> Array:
    """Draw a, b and c towards usual values where few die: there they would be zero, or wild."""
    lives_lost = counts_of(surface)[0] / estimate_dispersion(surface)
    deaths = max(lives_lost[surface.mask.any(axis=1)][-10:].sum(axis=1).mean(), 1.0)
    trust = np.clip(np.log(deaths / _FEW_DEATHS) / np.log(_ENOUGH_DEATHS / _FEW_DEATHS), 0, 1)
    # The jump-off rests on about a year's deaths, and the slope on about ten years'.
    usual = np.array([1 / deaths, _USUAL_WALK**2, _USUAL_SLOPE**2 + 1 / (1000 * deaths)])
    return trust * terms + (1 - trust) * usual[:, None]


def _error_patterns(found: list[Hindcast], surface: Surface, n_origins: int) -> Array:
    """Return L (origin, age) such that standard normals @ L are correlated like the errors."""
    patterns = np.zeros((n_origins, len(surface.ages)))
    for one in found:
        patterns[one.back - 1] = np.nansum(one.errors, axis=0) / np.sqrt(one.back)
    patterns = smooth_over_ages(patterns, surface.midpoints, _CORRELATION_AGES)
    patterns[0, np.linalg.norm(patterns, axis=0) == 0] = 1
    return patterns / np.linalg.norm(patterns, axis=0)
