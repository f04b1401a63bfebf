"""Recent trends, smoothed over age."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from sklmort._numerics import correlation_root, named, smooth_over_ages, tie
from sklmort._utils import Array, check_flag, check_number
from sklmort.base import (
    MortalityForecaster,
    Projection,
    couple,
    project_hooks,
    projection_of,
    residual_variance,
)
from sklmort.families import bounded_exp
from sklmort.surface import Panel, Surface, YearWeights, information, shock_rows
from sklmort.trend._discounting import (
    AgeSmoother,
    Window,
    cohort_cells,
    cohort_loading,
)

# Recent slopes give way to the longest half-life's, smoothed further, over about this many years.
_FADING_YEARS, _LONG_RUN_AGES = 25.0, 8.0
# The half-life, in years, of the lines behind the fitted rates and of the noise around them.
_FIT_HALF_LIFE, _NOISE_HALF_LIFE = 2.0, 8.0


class LocalTrend(MortalityForecaster):
    """Continue each age's recent trend from a denoised last year.

    ln m(x, T + h) = a(x) + h b(x) + γ(T + h − x). The slope b averages discounted least-squares
    lines, each smoothed over age as far as the deaths behind it require. A rising rate is held
    level. Over some 25 years, b gives way to a smoother long-run slope. Paths add a random walk and
    an error of the slope, both correlated across ages.

    Parameters
    ----------
    half_lives : sequence of float, default (3, 6, 20)
        The years in which a line's weights halve. Three times the longest is all that is used.
    cohort : bool, default True
        Whether to fit γ, which needs age groups as wide as the periods.
    robust : bool, default True
        Whether to leave out shock years: up to seven in a row whose mean log rate stands 3.5 robust
        standard deviations above the trend before them. 5% is the least, and 15% is enough unless
        few die.
    pooling : float, default 0
        With several populations, the share by which slopes move to the mean of all.
    year_weights : mapping of year to weight, optional
        From 0 to 1. A year named here never counts as a shock.

    Attributes
    ----------
    level_, slope_ : Series
        a, and b as a change a period.
    cohort_effects_ : Series
        γ by year of birth; empty if it is not fitted.
    shock_years_ : list of int
        The years left out.

    References
    ----------
    Brown (1963), Smoothing, Forecasting and Prediction of Discrete Time Series.
    Eilers (2003), A perfect smoother, Analytical Chemistry 75.

    Examples
    --------
    >>> from sklmort import LocalTrend
    >>> from sklmort.datasets import load_denmark
    >>> LocalTrend().fit(load_denmark()).predict(10).shape
    (10, 100)
    """

    _surface: Surface
    _year_weights: Array

    def __init__(
        self,
        *,
        half_lives: Sequence[float] = (3, 6, 20),
        cohort: bool = True,
        robust: bool = True,
        pooling: float = 0.0,
        year_weights: YearWeights = None,
    ) -> None:
        self.half_lives = half_lives
        self.cohort = cohort
        self.robust = robust
        self.pooling = pooling
        self.year_weights = year_weights

    def _project(self, surfaces: Panel) -> Projection:
        apart = project_hooks(self, surfaces)
        return _pooled(self, apart) if self.pooling and len(surfaces) > 1 else apart

    def _is_joint(self) -> bool:
        return self.pooling != 0

    def _fit(self, surface: Surface) -> None:
        check_number("pooling", self.pooling, 0, 1)
        if np.ndim(self.half_lives) != 1 or not len(self.half_lives):
            raise ValueError(f"half_lives is {self.half_lives!r}. Give a list, such as [3, 6, 20].")
        lives = np.sort([check_number("A half-life", h, 0, strict=True) for h in self.half_lives])
        deaths = information(surface, self._year_weights)
        self.shock_years_ = self._leave_out_shocks(surface, deaths)
        trusted = np.flatnonzero(self._year_weights)
        n_years = max(int(3 * lives[-1] / surface.step), 3)
        self._rows = rows = slice(trusted[-n_years:][0], trusted[-1] + 1)
        window = Window(
            surface.log_rates[rows], deaths[rows], self._year_weights[rows], surface.step
        )
        self._fit_cohorts(surface, window)
        self._window = replace(window, logs=window.logs - self._cohort_terms(0, len(window.logs)))
        smooth = AgeSmoother.of(surface)
        self._slopes = self._window.slopes(lives, smooth)
        slope = self._slopes.mean(axis=0)
        self.level_ = pd.Series(self._window.level(slope, smooth), self.ages_)
        self.slope_ = pd.Series(np.minimum(slope, 0), self.ages_)
        self._long_run = smooth_over_ages(self._slopes[-1], surface.midpoints, _LONG_RUN_AGES)
        self._long_run = np.minimum(self._long_run, 0)
        self.fitted_rates_ = np.exp(_local_lines(self._year_weights, surface) @ surface.log_rates)

    def _leave_out_shocks(self, surface: Surface, deaths: Array) -> list[int]:
        if not check_flag("robust", self.robust):
            return []
        shock = shock_rows(surface, deaths, self._year_weights > 0)
        if self.year_weights is not None:
            shock &= ~np.isin(surface.years, list(self.year_weights.keys()))
        self._year_weights = np.where(shock, 0.0, self._year_weights)
        return surface.years[shock].tolist()

    def _fit_cohorts(self, surface: Surface, window: Window) -> None:
        effects = np.empty(0)
        if check_flag("cohort", self.cohort) and (np.diff(surface.ages) == surface.step).all():
            effects = window.cohort_effects(surface.ages)
        oldest = surface.years[self._rows.start] - surface.ages[-1]
        born = pd.Index(oldest + surface.step * np.arange(len(effects)), name="cohort")
        self.cohort_effects_ = pd.Series(effects, born)

    def _cohort_terms(self, first: int, n: int) -> Array:
        effects = np.append(self.cohort_effects_.to_numpy(), 0.0)
        cells = cohort_cells(first, n, len(self.ages_))
        return effects.take(cells, mode="clip") * cohort_loading(self._surface.ages)

    def _ahead(self, n: int) -> Array:
        """Return the periods since the last trusted year, for each of the next n."""
        return len(self._surface.years) - self._rows.stop + np.arange(1, n + 1)

    def _central_path(self, n: int) -> Array:
        ahead = self._ahead(n)
        own = np.exp(-((np.arange(ahead[-1]) * self._surface.step / _FADING_YEARS) ** 2)).cumsum()
        logs = (
            self.level_.to_numpy()
            + np.outer(ahead, self._long_run)
            + np.outer(own[ahead - 1], self.slope_.to_numpy() - self._long_run)
        )
        return bounded_exp(logs + self._cohort_terms(len(self._window.logs) + ahead[0] - 1, n))

    @cached_property
    def _uncertainty(self) -> tuple[Array, Array, Array]:
        """The variances of a period's lasting change and of the slope, and the past changes."""
        window, ages = self._window, self._surface.midpoints
        rows = np.flatnonzero(window.weights)
        # Over five periods, lasting changes outweigh the passing noise at both ends.
        lag = min(5, max(1, len(rows) // 4))
        gaps = (rows[lag:] - rows[:-lag])[:, None]
        changes = smooth_over_ages(window.logs[rows[lag:]] - window.logs[rows[:-lag]], ages, 4)
        changes = (changes - gaps * changes.sum(axis=0) / gaps.sum()) / np.sqrt(gaps)
        walk = (changes**2).mean(axis=0)
        remembered = min(len(rows), 2 * np.mean(self.half_lives) / window.step)
        return walk, walk / remembered + self._slopes.var(axis=0), changes

    def _log_variance(self, n: int) -> Array:
        walk, slope, _ = self._uncertainty
        return np.outer(self._ahead(n), walk) + np.outer(self._ahead(n) ** 2, slope)

    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        (walk, slope, changes), ahead = self._uncertainty, self._ahead(n)
        root = correlation_root(changes)
        rng = tie(named(rng, "shocks"), changes, root)
        shocks = rng.standard_normal((n_paths, ahead[-1] + 1, len(root))) @ root
        logs = shocks[:, 1:].cumsum(axis=1)[:, ahead - 1] * np.sqrt(walk)
        logs += ahead[:, None] * (shocks[:, :1] * np.sqrt(slope))
        return self._central_path(n) * bounded_exp(logs)

    def _residual_variance(self) -> Array:
        years = self._surface.years
        recent = self._year_weights * 0.5 ** ((years[-1] - years) / _NOISE_HALF_LIFE)
        # Each line is partly fitted to the very cell that it is compared with.
        rest = np.eye(len(years)) - _local_lines(self._year_weights, self._surface)
        left = max(np.average((rest**2).sum(axis=1), weights=recent), 0.1)
        return residual_variance(self._surface, self.fitted_rates_, recent) / left


def _pooled(model: LocalTrend, apart: Projection) -> Projection:
    """Return the populations' fits with their slopes moved towards the mean of all."""
    fits = {p: dict(own) for p, own in apart.parameters.items()}
    for name in ("slope_", "_long_run"):
        slopes = {p: pd.Series(own[name], own["level_"].index) for p, own in fits.items()}
        mean = pd.concat(slopes, axis=1).mean(axis=1)
        for p, own in fits.items():
            own[name] = own[name] + model.pooling * (mean[slopes[p].index] - slopes[p]).to_numpy()
    pooled = {}
    for p, own in fits.items():
        fit = copy(model)
        fit.__dict__.update(
            own, ages_=own["level_"].index, fitted_rates_=apart.populations[p].fitted
        )
        pooled[p] = projection_of(fit, own)
    return replace(couple(pooled), diagnostics=apart.diagnostics)


def _local_lines(weights: Array, surface: Surface) -> Array:
    """Return the matrix that takes a series to each year's two-sided discounted line."""
    lag = np.arange(len(weights)) - np.arange(len(weights))[:, None]
    near = weights * 0.5 ** np.minimum(np.abs(lag) / max(_FIT_HALF_LIFE / surface.step, 1), 40)
    near /= near.sum(axis=1, keepdims=True)
    middle = (near * lag).sum(axis=1, keepdims=True)
    centred = lag - middle
    return near * (1 - middle * centred / (near * centred**2).sum(axis=1, keepdims=True))
