"""The ``year_weights`` argument."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklmort._checks import check_number, is_count
from sklmort._typing import Array
from sklmort.surface import Surface

YearWeights: TypeAlias = Mapping[int, float] | None


def apply_year_weights(surface: Surface, year_weights: Any) -> tuple[Surface, Array]:
    """Return the surface that a fit may see, and a weight for each of its years.

    A year of weight 0 is emptied, so that it cannot reach a filled cell or a detector. At the end
    it is cut off, so that the fit is exactly the one that ends earlier.
    """
    weights = np.ones(len(surface.years))
    if year_weights is None:
        return surface, weights
    if not isinstance(year_weights, Mapping | pd.Series) or not all(
        map(is_count, year_weights.keys())
    ):
        raise ValueError(f"year_weights is {year_weights!r}. Give a mapping such as {{2020: 0}}.")
    for year, weight in year_weights.items():
        period = (surface.years <= year) & (year < surface.years + surface.step)
        weights[period] = np.minimum(
            weights[period], check_number(f"The weight of {year}", weight, 0, 1)
        )
    used = np.flatnonzero(weights)
    if len(used) < 3 <= len(weights):
        raise ValueError("Fewer than three years have any weight. Change year_weights.")
    surface, weights = surface.rows(slice(used[-1] + 1)), weights[: used[-1] + 1]
    if weights.all():
        return surface, weights
    hidden = weights[:, None] == 0
    if surface.deaths is None or surface.exposure is None:
        return replace(surface, rates=np.where(hidden, np.nan, surface.rates)), weights
    exposure = np.where(hidden, 0.0, surface.exposure)
    return Surface.from_counts(
        surface.years, surface.ages, surface.deaths, exposure, surface.open_age
    ), weights


def last_trusted(values: Array, weights: Array) -> Array:
    """Return the last row, which a weight below 1 blends with the rows before it."""
    later = np.append(np.cumprod((1 - weights)[::-1])[::-1][1:], 1.0)
    return np.average(values, axis=0, weights=weights * later)
