"""Fit the state-space model to one population, by Laplace's approximation to its likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sklmort._numerics import Smoothed, StateSpace, filter_and_smooth, gaussian_kernel, ratio
from sklmort._utils import Array
from sklmort.surface import CELL_SCATTER, Surface, counts_of, estimate_dispersion, rough_rates
from sklmort.trend._discounting import cohort_cells, cohort_loading
from sklmort.trend._record import unsettledness, volatility
from sklmort.trend._splines import Splines

# The likelihood is linearised between a cell's own rate and a smooth one, which weighs as this many
# deaths: at first a rough guess, and then the model, which is as good as the cells' scatter allows.
_GUESS_DEATHS, _MODEL_DEATHS, _WINDOW_DEATHS = 100.0, CELL_SCATTER**-2, 2.0
# Passes end when what is lost by linearising is this far below the noise, as χ² a year.
_MOST_PASSES, _NEGLIGIBLE = 12, 0.1
# The first pass has no slopes, and makes up for them with a level of so many times the variance.
_ROUGH = 4.0
# Cohort effects are what age lines and year curves this smooth leave. Memories are half-lives.
_PERIOD_WIDTH, _COHORT_MEMORY, _COHORT_ROUNDS, _LINE_SCATTER = 25.0, 10.0, 8, 0.02
# The size of an age's lasting departure from the splines; an open group's can be far larger.
_PATTERN_SIZE, _OPEN_SIZE, _PATTERN_MEMORY = 0.03, 0.3, 20.0


@dataclass(frozen=True)
class Series:
    """One population's deaths and exposure (year, age), in units in which deaths are Poisson."""

    surface: Surface
    dispersion: Array
    deaths: Array
    exposure: Array
    basis: Array
    may_shock: Array

    @classmethod
    def of(cls, surface: Surface, basis: Array, may_shock: Array, dispersion: float | None) -> Self:
        """Return the series; without a ``dispersion``, it is estimated."""
        found = (
            estimate_dispersion(surface) if dispersion is None else np.full(len(basis), dispersion)
        )
        deaths, exposure = (cells / found for cells in counts_of(surface))
        return cls(surface, found, deaths, exposure, basis, may_shock)

    @cached_property
    def guess(self) -> Array:
        """Rough log rates, to start from."""
        smooth = rough_rates(self.surface, self.deaths, self.exposure, _WINDOW_DEATHS)
        return self.near(np.log(smooth), _GUESS_DEATHS)

    @property
    def unsettled(self) -> float:
        """How many times a rich country's its last rates under age 60 are."""
        return unsettledness(self.surface, self.guess[-1])

    def near(self, logs: Array, firmness: float) -> Array:
        """Return the log rates between the observed ones and others that weigh so many deaths."""
        return np.log((self.deaths + firmness) / (self.exposure + firmness * np.exp(-logs)))


@dataclass(frozen=True)
class SeriesFit:
    """ln m = offset + basis (level + passing effect) + pattern + cohort terms."""

    smoothed: Smoothed
    pattern: Array
    # Oldest first; empty where ages are wider than periods.
    cohort_effects: Array
    log_rates: Array
    # Each year's information on the coefficients, and the score that the fit leaves.
    information: Array
    scores: Array
    # The multiple of the future standard deviations that its record gives, by coefficient.
    volatility: Array


def fit_series(
    series: Series,
    model: StateSpace,
    splines: Splines,
    offset: Array,
    cohort_size: float,
    start: Array | None = None,
) -> SeriesFit:
    """Linearise the likelihood, run the filter, and repeat until the two agree."""
    surface, basis = series.surface, series.basis
    around = series.guess if start is None else series.near(start, _MODEL_DEATHS)
    for n in range(start is not None, _MOST_PASSES):
        expected = series.exposure * np.exp(around)
        precision = surface.year_weights[:, None] * expected / (1 + CELL_SCATTER**2 * expected)
        values = around + ratio(series.deaths, expected, 1.0) - 1 - offset
        information = basis.T @ (precision[:, :, None] * basis)
        effects = _cohort_effects(surface, values, precision, cohort_size)
        static = cohort_terms(effects, surface, 0, len(values))
        pattern = _pattern(series, values - static, precision, information, model)
        targets = (precision * (values - static - pattern)) @ basis
        data = information, targets, surface.year_weights
        smoothed, filtered = filter_and_smooth(
            model if n else _without_slopes(model), *data, series.may_shock & bool(n)
        )
        curves = smoothed.levels + smoothed.passing
        logs = offset + static + pattern + curves @ basis.T
        # Newton's step on a log overshoots upwards.
        following = series.near(np.clip(logs, around - 2, around + 1), _MODEL_DEATHS)
        if n and np.vdot(precision, (following - around) ** 4) / 4 < _NEGLIGIBLE * len(logs):
            break
        around = following
    sizes = volatility(model, filtered, data, splines, surface.step, series.unsettled)
    scores = targets - (information @ curves[..., None])[..., 0]
    return SeriesFit(smoothed, pattern, effects, logs, information, scores, sizes)


def _without_slopes(model: StateSpace) -> StateSpace:
    """Return a random walk that follows the data much as the model does, in a fifth of the time."""
    k = len(model.passing)
    return replace(
        model,
        transition=np.eye(k),
        noise=_ROUGH * model.noise[:k, :k],
        initial=model.initial[:k, :k],
    )


def cohort_terms(effects: Array, surface: Surface, first: int, n_years: int) -> Array:
    """Return the cohorts' part of the log rates (year, age); the unborn have none."""
    cells = cohort_cells(first, n_years, len(surface.ages))
    return np.append(effects, 0.0).take(cells, mode="clip") * cohort_loading(surface.ages)


def _memory(surface: Surface, half_life: float) -> Array:
    return 0.5 ** np.minimum((surface.years[-1] - surface.years[:, None]) / half_life, 40)


def _cohort_effects(surface: Surface, values: Array, precision: Array, size: float) -> Array:
    """Return shrunken effects, by backfitting with a line an age and a curve a year."""
    if size == 0 or (np.diff(surface.ages) != surface.step).any():
        return np.empty(0)
    cohorts, loading = cohort_cells(0, *values.shape), cohort_loading(surface.ages)
    precision = precision / (1 + precision * (_LINE_SCATTER**2 - CELL_SCATTER**2))
    weights = _memory(surface, _COHORT_MEMORY) * precision
    means = ratio(weights, weights.sum(axis=0))
    time = np.arange(len(values))[:, None] - np.arange(len(values)) @ means
    slopes = ratio(weights * time, (weights * time**2).sum(axis=0) - 1e-9)
    nearness = gaussian_kernel(surface.ages, _PERIOD_WIDTH)
    nearby = precision @ nearness
    total = np.bincount(cohorts.ravel(), (weights * loading**2).ravel()) + size**-2
    effects, curves = np.zeros(len(total)), np.zeros_like(values)
    for _ in range(_COHORT_ROUNDS):
        known = effects[cohorts] * loading
        rest = values - known - curves
        rest += curves - (means * rest).sum(axis=0) - time * (slopes * rest).sum(axis=0)
        curves = ratio((precision * rest) @ nearness, nearby)
        effects = (
            np.bincount(cohorts.ravel(), (weights * loading * (rest - curves + known)).ravel())
            / total
        )
    return effects


def _pattern(
    series: Series, values: Array, precision: Array, information: Array, model: StateSpace
) -> Array:
    """Return each age's shrunken mean departure from splines that are fitted to each year alone."""
    surface, (_, k) = series.surface, series.basis.shape
    loose = np.linalg.inv(model.initial[:k, :k] + 0.01 * np.eye(k))
    curves = np.linalg.solve(information + loose, ((precision * values) @ series.basis)[..., None])
    weights = _memory(surface, _PATTERN_MEMORY) * precision
    sizes = np.where(np.isinf(surface.widths), _OPEN_SIZE, _PATTERN_SIZE)
    rest = values - curves[..., 0] @ series.basis.T
    return (weights * rest).sum(axis=0) / (weights.sum(axis=0) + sizes**-2)
