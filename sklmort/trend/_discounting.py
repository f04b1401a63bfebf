"""Levels, slopes and cohort effects from recent years, smoothed over age by their precision.

Each constant is a prior standard deviation or a memory, in log rates and years.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sklmort._numerics import Whittaker, curvature, differences, gaussian_kernel
from sklmort._utils import Array
from sklmort.surface import Surface, cell_precision

# From one year of age to the next: the change of a slope, of last year's departure from the
# usual age pattern, and of that pattern's own gradient.
_SLOPE_STEP, _DEPARTURE_STEP, _PATTERN_BEND = 0.001, 0.01, 0.05
_PATTERN_HALF_LIFE, _DEPARTURE_HALF_LIFE = 8.0, 0.5
_COHORT_SIZE, _COHORT_HALF_LIFE, _COHORT_ROUNDS = 0.03, 10.0, 8
# Cohort effects phase in over these ages; a year's own effect is smooth over this many.
_COHORT_AGES, _PERIOD_WIDTH = (20, 40), 15.0


def stretched(ages: Array) -> Array:
    """Return u = x + 10 ln(1 + x), on which childhood's fast changes are as smooth as the rest."""
    return ages + 10 * np.log1p(ages)


@dataclass(frozen=True)
class AgeSmoother:
    """Whittaker smoothing, on an axis that stretches childhood, where rates change fastest."""

    first: Whittaker
    second: Whittaker

    @staticmethod
    def of(surface: Surface) -> "AgeSmoother":
        """Return the smoother of a surface's ages."""
        return _smoother(tuple(surface.midpoints.tolist()), bool(surface.ages[0] == 0))

    def __call__(self, values: Array, precision: Array, prior: float, order: int = 1) -> Array:
        """Smooth (age,) or (age, series); differences of this order have the size ``prior``."""
        return (self.first if order == 1 else self.second)(values, precision, prior**-2)


@lru_cache(maxsize=8)
def _smoother(midpoints: tuple[float, ...], has_infants: bool) -> AgeSmoother:
    axis = stretched(np.array(midpoints) - 0.5)
    steps = differences(len(axis), 1) / np.sqrt(np.diff(axis))[:, None]
    # The infant's rate lies on no smooth curve.
    bends = curvature(axis)[int(has_infants) :]
    return AgeSmoother(Whittaker.of(steps.T @ steps), Whittaker.of(bends.T @ bends))


@dataclass(frozen=True)
class Window:
    """The recent years of a surface: log rates, deaths, year weights and the period's length."""

    logs: Array
    deaths: Array
    weights: Array
    step: int

    @property
    def back(self) -> Array:
        """The periods before the last one."""
        return np.arange(len(self.logs))[::-1]

    def discount(self, half_life: float) -> Array:
        """Return weights that halve every ``half_life`` years, and sum to one."""
        weights = self.weights * 0.5 ** np.minimum(self.back * self.step / half_life, 40)
        return weights / weights.sum()

    def slope_weights(self, half_life: float) -> Array:
        """Return what turns a series into the slope of its discounted least-squares line."""
        weights = self.discount(half_life)
        centred = weights @ self.back - self.back
        return weights * centred / (weights @ centred**2)

    def slopes(self, half_lives: Array, smooth: AgeSmoother) -> Array:
        """Return each half-life's change a period, (half-life, age)."""
        precision = self.discount(np.median(half_lives)) @ cell_precision(self.deaths)
        return np.array(
            [
                smooth(line @ self.logs, precision / (line @ line), _SLOPE_STEP * self.step)
                for line in map(self.slope_weights, half_lives)
            ]
        )

    def level(self, slope: Array, smooth: AgeSmoother) -> Array:
        """Return the last year's log rates, denoised: the usual pattern plus a smooth departure."""
        carried = self.logs + np.outer(self.back, slope)
        slow, fast = self.discount(_PATTERN_HALF_LIFE), self.discount(_DEPARTURE_HALF_LIFE)
        pattern = slow @ carried
        departure = smooth(
            fast @ carried - pattern, fast @ self.deaths / (fast @ fast), _DEPARTURE_STEP
        )
        return departure + smooth(pattern, slow @ self.deaths / (slow @ slow), _PATTERN_BEND, 2)

    def cohort_effects(self, ages: Array) -> Array:
        """Return shrunken effects, oldest first, by backfitting with age lines and year curves."""
        cohort, loading = cohort_cells(0, len(self.logs), len(ages)), cohort_loading(ages)
        weights, line = self.discount(_COHORT_HALF_LIFE), self.slope_weights(_COHORT_HALF_LIFE)
        precision = cell_precision(self.deaths)
        across = gaussian_kernel(ages, _PERIOD_WIDTH) * (weights @ precision)
        across /= across.sum(axis=1, keepdims=True)
        detrend = np.eye(len(line)) - weights - np.outer(weights @ self.back - self.back, line)
        evidence = (weights / weights.max())[:, None] * precision * loading
        total = np.bincount(cohort.ravel(), (evidence * loading).ravel()) + _COHORT_SIZE**-2
        effects = np.zeros(len(total))
        for _ in range(_COHORT_ROUNDS):
            known = effects[cohort] * loading
            rest = detrend @ (self.logs - known)
            rest += known - rest @ across.T
            effects = np.bincount(cohort.ravel(), (evidence * rest).ravel()) / total
        return effects


def cohort_cells(first: int, n_years: int, n_ages: int) -> Array:
    """Return each cell's cohort, 0 being the oldest in row 0, from row ``first`` on."""
    return np.arange(first, first + n_years)[:, None] - np.arange(n_ages) + n_ages - 1


def cohort_loading(ages: Array) -> Array:
    """Return the share of its cohort's effect that each age shows."""
    return np.interp(ages, _COHORT_AGES, (0, 1))
