"""Intervals and paths from a model's own past errors."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from sklmort._linalg import smooth_over_ages
from sklmort._typing import Array
from sklmort.base._hindcasts import Hindcast, hindcasts
from sklmort.base._noise import last_exposure, poisson_variance
from sklmort.base._panel import Panel, Wrapper, fit_inner
from sklmort.surface import Surface

_SOURCES = ["jump_off", "walk", "slope"]
# One series has few independent errors at each age, so neighbours within these years lend theirs.
_VARIANCE_AGES, _CORRELATION_AGES = 8.0, 4.0


class CalibratedForecaster(Wrapper):
    """Keep a model's forecast, and take its uncertainty from its own past errors.

    The model is refitted at earlier origins inside the training years. Its squared log errors,
    less observation noise and smoothed over age, are fitted by v(x, h) = a(x) + b(x) h + c(x) h²
    with no negative term: an error of the jump-off, a random walk and an error of the slope. Paths
    draw these three, correlated across ages as the errors were, and across the populations of a
    joint model. Errors of overlapping forecasts are few, ν in effect, so v grows by 1 + 1/ν.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
    horizon : int, default 10
        The periods of errors from each origin. Later ones follow the fitted v.
    n_origins : int, default 25
        The most origins, one period apart. With a history too short for any, the model keeps its
        own paths.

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

    def __init__(self, estimator: Any, *, horizon: int = 10, n_origins: int = 25) -> None:
        self.estimator = estimator
        self.horizon = horizon
        self.n_origins = n_origins

    def _fit_panel(self, panel: Panel) -> None:
        self._inner = fit_inner(self.estimator, panel)
        origins = list(hindcasts(self.estimator, panel, self._inner, self.horizon, self.n_origins))
        self._counts, self._variances, self._roots = {}, {}, {}
        for p, member in self._inner._members().items():
            own = [found[p] for found in origins if p in found]
            self._counts[p] = len(own)
            if own:
                self._variances[p] = _fit_variance(own, member._surface)
                self._roots[p] = _error_patterns(own, member._surface, self.n_origins)

    def _fit_member(self) -> None:
        super()._fit_member()
        terms = self._variances.get(self._population)
        self.error_variance_ = (
            None if terms is None else pd.DataFrame(terms.T, self.ages_, _SOURCES)
        )
        self.n_origins_ = self._counts[self._population]

    def _central_path(self, n: int) -> Array:
        return self.estimator_._central_path(n)

    def _log_variance(self, n: int) -> Array | None:
        if self._population not in self._variances:
            return self.estimator_._log_variance(n)
        return _powers(n + _skipped(self.estimator_))[-n:] @ self._variances[self._population]

    def _noise_variance(self, central: Array) -> Array:
        exposure = last_exposure(self._surface)
        if exposure is None or self._population not in self._variances:
            return super()._noise_variance(central)
        # Whatever scatter exceeds Poisson's is already in the errors.
        return poisson_variance(exposure * central)

    def _panel_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        uncalibrated = {p: n for p, n in lengths.items() if p not in self._variances}
        paths = self._inner._population_paths(uncalibrated, n_paths, rng) if uncalibrated else {}
        members = self._inner._members()
        steps = {p: n + _skipped(members[p]) for p, n in lengths.items()}
        draws = rng.standard_normal((n_paths, max(steps.values()) + 2, self.n_origins))
        for p, n in lengths.items():
            if p in self._variances:
                shocks = draws[:, : steps[p] + 2] @ self._roots[p]
                jump_off, walk, slope = np.sqrt(self._variances[p])
                logs = (shocks[:, 2:] * walk + shocks[:, 1:2] * slope).cumsum(axis=1)
                logs += shocks[:, :1] * jump_off
                paths[p] = members[p]._central_path(n) * np.exp(logs[:, -n:])
        return paths


def _skipped(model: Any) -> int:
    """Return the last periods that a model left out as shocks, which lengthen every horizon."""
    return int(np.argmax(model._year_weights[::-1] > 0))


def _powers(n: int) -> Array:
    return np.arange(1.0, n + 1)[:, None] ** np.arange(3)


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
    powers, seen = _powers(len(n_errors)), n_errors > 0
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


def _error_patterns(found: list[Hindcast], surface: Surface, n_origins: int) -> Array:
    """Return L (origin, age) such that standard normals @ L are correlated like the errors."""
    patterns = np.zeros((n_origins, len(surface.ages)))
    for one in found:
        patterns[one.back - 1] = np.nansum(one.errors, axis=0) / np.sqrt(one.back)
    patterns = smooth_over_ages(patterns, surface.midpoints, _CORRELATION_AGES)
    patterns[0, np.linalg.norm(patterns, axis=0) == 0] = 1
    return patterns / np.linalg.norm(patterns, axis=0)
