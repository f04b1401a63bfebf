"""What a regressor knows of each age at an origin."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from sklmort._numerics import smooth_over_ages
from sklmort._utils import Array
from sklmort.base import Marginal, last_exposure

_PAST_YEARS = (6, 12, 30)
FEATURES = (
    "age",
    "size",
    "slope",
    "mean_slope",
    "slope_to_nearby_ages",
    *(f"slope_to_last_{years}_years" for years in _PAST_YEARS),
    "level_gap",
    "mean_level_gap",
    "slope_gap",
    "level_gap_to_similar",
    "slope_gap_to_similar",
)
# A gap in level counts as the slope that would close it in this many years.
_CLOSING_YEARS = 30


def describe_origin(models: Mapping[Hashable, Marginal], horizon: int) -> dict[Hashable, Array]:
    """Return each population's (age, feature). Slopes and gaps are in percent a year."""
    own = {p: _own_features(model, horizon) for p, model in models.items()}
    ages = np.unique(np.concatenate([model.data.ages for model in models.values()]))
    levels, slopes = np.full((2, len(models), len(ages)), np.nan)
    columns = {p: np.searchsorted(ages, model.data.ages) for p, model in models.items()}
    for row, (population, (level, slope, _)) in enumerate(own.items()):
        levels[row, columns[population]], slopes[row, columns[population]] = level, slope
    known = np.isfinite(levels)
    levels, slopes = np.nan_to_num(levels), np.nan_to_num(slopes)
    # Likeness of level stands in for sex and region, which a frame does not state.
    squares = levels**2 @ known.T
    distance = (squares + squares.T - 2 * levels @ levels.T) / np.maximum(1.0 * known @ known.T, 1)
    likeness = np.exp(-np.maximum(distance, 0) / max(np.median(distance), 1e-6))

    def gap(values: Array, weights: Array) -> Array:
        return values - weights @ values / np.maximum(weights @ known, 1e-300)

    gaps = [gap(v, w) for w in (np.ones_like(likeness), likeness) for v in (levels, slopes)]
    features = {}
    for row, (population, (*_, alone)) in enumerate(own.items()):
        level, slope, like_level, like_slope = (g[row, columns[population]] for g in gaps)
        level, like_level = 100 * level / _CLOSING_YEARS, 100 * like_level / _CLOSING_YEARS
        together = [level, level.mean(), slope, like_level, like_slope]
        features[population] = np.column_stack(np.broadcast_arrays(*alone, *together))
    return features


def as_table(rows: Array) -> pd.DataFrame:
    """Name the features, for a regressor that selects or reports them."""
    return pd.DataFrame(rows, columns=FEATURES)


def _own_features(model: Marginal, horizon: int) -> tuple[Array, Array, list[Array]]:
    surface = model.surface
    ages, path = surface.midpoints, model.central(surface.next_years(max(horizon, 2)))
    level = smooth_over_ages(np.log(path[0]), ages, 3)
    slope = 100 * np.log(path[-1] / path[0]) / ((len(path) - 1) * surface.step)
    slope = smooth_over_ages(slope, ages, 3)
    exposure = last_exposure(surface)
    deaths = 1 / (model.residual_variance() + 1e-6) if exposure is None else exposure * path[0]
    trusted = np.flatnonzero(surface.year_weights)
    past = []
    for span in _PAST_YEARS:
        rows = trusted[-max(span // surface.step, 2) :]
        years = surface.years[rows] - surface.years[rows].mean()
        observed = 100 * years @ np.log(surface.filled_rates[rows]) / (years @ years)
        past.append(smooth_over_ages(observed, ages, 4) - slope)
    nearby = smooth_over_ages(slope, ages, 12) - slope
    return level, slope, [ages / 100, np.log1p(deaths) / 10, slope, slope.mean(), nearby, *past]
