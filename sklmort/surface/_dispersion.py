"""How far deaths scatter beyond chance, which tells how many lives stand behind any counts."""

import numpy as np
from scipy.signal import convolve2d

from sklmort._numerics import gaussian_kernel, ratio
from sklmort._utils import Array
from sklmort.surface._layout import age_widths
from sklmort.surface._surface import Surface

_RECENT_PERIODS = 30
# Differences over years, ages and cohorts at once: no age, period or cohort effect survives them.
_CONTRAST = convolve2d(convolve2d([[1], [-1]], [[1, -1]]), [[1, 0], [0, -1]])
_FINER_CONTRAST = convolve2d(_CONTRAST, [[1, -1], [-1, 1]])
# The scatter that a log rate keeps however many die; such cells say little of the dispersion.
CELL_SCATTER = 0.012
# Counts of lives scatter at least as Poisson's do. Far less means a larger unit, such as thousands,
# if the scatter is as strong in the finer contrast; otherwise it means that they were smoothed.
_OTHER_UNIT, _WHITE = 0.03, 0.6
# A year of age borrows from its neighbours within about this many years.
_NEARBY_AGES = 2.0
# Smoothing over age hides a cell's noise, but not that of a whole band of ages from year to year.
# Years are compared over a lag, as many tables are means of three years.
_BAND_YEARS, _LAG_YEARS = 8, 3
# What real change leaves in the contrast of two bands, and the ages over which bands are pooled.
_BAND_SCATTER, _NEARBY_BANDS = 0.005, 12.0


def standard_log_rates(ages: Array) -> Array:
    """Return Siler's law for a rich country in about 1990, as a first guess of any age pattern."""
    old = 4e-5 * np.exp(0.095 * np.minimum(ages, 150))
    return np.log(0.02 * np.exp(-2 * ages) + 3e-4 + old / (1 + old))


def rough_rates(surface: Surface, deaths: Array, exposure: Array, prior: float) -> Array:
    """Return smooth rates above zero; each window of cells gains ``prior`` deaths."""
    ages, periods = surface.midpoints, np.arange(len(deaths))
    rates = np.exp(standard_log_rates(ages)) * np.ones_like(deaths)
    rates *= deaths.sum() / (exposure * rates).sum()
    for over_periods, over_ages in ((10, np.inf), (np.inf, 1.5), (2, 10)):
        down, across = gaussian_kernel(periods, over_periods), gaussian_kernel(ages, over_ages)
        actual, expected = (down @ cells @ across for cells in (deaths, exposure * rates))
        rates *= (actual + prior) / (expected + prior)
    return rates


def estimate_dispersion(surface: Surface) -> Array:
    """Return φ by age, where deaths have the variance φ × mean; for rates, with an exposure of 1.

    With counts it is one number: 1 for lives, the typical amount for amounts, and 0.001 for
    thousands. With rates it is one over each age's unknown exposure.
    """
    surface = surface.rows(np.flatnonzero(surface.mask.any(axis=1))[-_RECENT_PERIODS:])
    deaths, exposure = counts_of(surface)
    if not deaths.any():
        return np.ones(len(surface.ages))
    # Neither this nor anything below depends on the unit of the counts.
    expected = exposure * rough_rates(surface, deaths, exposure, deaths[deaths > 0].min())
    if surface.exposure is None:
        of_cells = _of_rates(surface, *_squares(deaths, expected))
        return np.maximum(of_cells, _of_smooth_rates(surface, deaths, expected) - 2 * of_cells)
    return np.full(len(surface.ages), _of_counts(surface, deaths, expected))


def unit_of_counts(surface: Surface) -> float:
    """Return what one death counts as: φ if the counts are in a unit such as thousands, else 1."""
    found = 1.0 if surface.exposure is None else float(estimate_dispersion(surface)[0])
    return found if found < _OTHER_UNIT else 1.0


def _of_counts(surface: Surface, deaths: Array, expected: Array) -> float:
    found = _pooled(*_squares(deaths, expected))
    if _pooled(*_squares(deaths, expected, _FINER_CONTRAST)) > _WHITE * found:
        return found if 0 < found < _OTHER_UNIT else max(found, 1.0)
    # The counts were smoothed. Bands are a rougher guide, and only tell another unit from lives.
    of_bands, yearly = (_of_bands(surface, deaths, expected, lag) for lag in (None, 1))
    found = max(found, of_bands)
    is_smaller = found < _OTHER_UNIT and of_bands > 0 and yearly > _WHITE * found / 2
    return found if is_smaller or found > 1 / _OTHER_UNIT else 1.0


def _of_bands(surface: Surface, deaths: Array, expected: Array, lag: int | None) -> float:
    squares, variances, _ = _band_squares(surface, deaths, expected, lag)
    return float(_typical(squares, variances, np.ones((1, len(squares))))[0])


def counts_of(surface: Surface) -> tuple[Array, Array]:
    """Return deaths and exposure; an observed rate counts as the deaths of one person-year."""
    if surface.deaths is None or surface.exposure is None:
        return np.nan_to_num(surface.rates), 1.0 * surface.mask
    return surface.deaths, surface.exposure


def _squares(
    deaths: Array, expected: Array, contrast: Array = _CONTRAST
) -> tuple[Array, Array, Array]:
    """Return contrasts' squares, their variances if φ were 1, and their ages; per cell in them."""
    if (np.array(deaths.shape) < contrast.shape).any():
        # Too small a table leaves only the residuals themselves, or their yearly changes.
        contrast = np.array([[1], [-1]][: len(deaths)])
    inverse = 1 / np.where(expected > 0, expected, np.nan)
    contrast = contrast / np.linalg.norm(contrast)
    values = convolve2d(deaths * inverse - 1, contrast, "valid")
    variances = convolve2d(inverse, contrast**2, "valid")
    rows, columns = np.nonzero(np.isfinite(values))
    return values[rows, columns] ** 2, variances[rows, columns], columns + contrast.shape[1] // 2


def _weights(variances: Array, dispersion: Array | float) -> Array:
    """Weigh ratios of square to variance: those of few deaths have heavy tails."""
    noise = dispersion * variances
    return noise**2 / (2 * (noise + CELL_SCATTER**2) ** 2 + noise**3 / 2) + 1e-300


def _pooled(squares: Array, variances: Array, _: Array) -> float:
    if not squares.any():
        return 0.0
    found = float(np.average(squares / variances, weights=1 / np.sqrt(variances)))
    for _round in range(4):
        found = float(np.average(squares / variances, weights=_weights(variances, found)))
    return found


def _of_rates(surface: Surface, squares: Array, variances: Array, columns: Array) -> Array:
    totals, counts = (
        np.bincount(columns, v, len(surface.ages)) for v in (squares / variances, None)
    )
    nearness = gaussian_kernel(surface.midpoints, _NEARBY_AGES) + 1e-30
    # An age where nobody ever died shows no scatter, and yet is no more precise than the others.
    has_deaths = (surface.rates > 0).any(axis=0)
    found = (totals * has_deaths) @ nearness / np.maximum((counts * has_deaths) @ nearness, 1e-300)
    # Where rates are often zero, the smallest above zero is one death.
    one_death = np.where(surface.rates > 0, surface.rates, np.inf).min(axis=0)
    is_sparse = (surface.rates == 0).any(axis=0) & has_deaths
    return np.maximum(np.where(is_sparse, np.maximum(found, one_death / 2), found), 1e-12)


def _of_smooth_rates(surface: Surface, rates: Array, expected: Array) -> Array:
    """Return φ by age from bands of ages, in which exposure falls as in the life table."""
    usual = expected.sum(axis=0) / np.maximum(surface.mask.sum(axis=0), 1)
    hazards = usual * age_widths(surface.ages, False)
    lived = age_widths(surface.ages, False) * np.exp(
        -np.minimum(hazards.cumsum() - hazards / 2, 30)
    )
    squares, variances, ages = _band_squares(surface, rates * lived, expected * lived)
    nearness = np.exp(-(((surface.midpoints[:, None] - ages) / _NEARBY_BANDS) ** 2) / 2) + 1e-30
    return _typical(squares, variances, nearness) / lived


def _band_squares(
    surface: Surface, deaths: Array, expected: Array, lag: int | None = None
) -> tuple[Array, Array, Array]:
    """Return the squared bends over time of the gap between neighbouring bands, as `_squares`."""
    bands = np.where(surface.ages == 0, -1, (surface.ages - surface.ages[0]) // _BAND_YEARS)
    starts = np.unique(bands, return_index=True)[1]
    deaths, expected = (np.add.reduceat(cells, starts, axis=1) for cells in (deaths, expected))
    lag = lag or int(np.clip(min(_LAG_YEARS // surface.step, len(deaths) // 4), 1, None))
    contrast = np.zeros((2 * lag + 1, 2))
    contrast[::lag] = np.outer([1, -2, 1], [1, -1])
    if (np.array(deaths.shape) < contrast.shape).any():
        return np.empty(0), np.empty(0), np.empty(0)
    squares, variances, columns = _squares(deaths, expected, contrast)
    return squares, variances, surface.ages[starts][columns]


def _typical(squares: Array, variances: Array, nearness: Array) -> Array:
    """Return φ for each row of weights, net of real change; a shock counts for little."""
    found = np.full(len(nearness), np.median(squares / variances) if squares.size else 0.0)
    for _ in range(6):
        total = found[:, None] * variances + _BAND_SCATTER**2
        weights = nearness * variances / total**2
        excess = np.minimum(squares, 9 * total) - _BAND_SCATTER**2
        found = np.maximum(ratio((weights * excess).sum(axis=1), weights @ variances), 0.0)
    return found
