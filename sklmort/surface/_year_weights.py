"""From the ``year_weights`` argument to a weight for each period."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_number, is_count
from sklmort.surface._surface import Surface

YearWeights: TypeAlias = Mapping[int, float] | None


def read_year_weights(year_weights: Any) -> dict[int, float]:
    """Return the argument as a checked dict."""
    if year_weights is None:
        return {}
    if not isinstance(year_weights, Mapping | pd.Series) or not all(
        map(is_count, year_weights.keys())
    ):
        raise ValueError(f"year_weights is {year_weights!r}. Give a mapping such as {{2020: 0}}.")
    return {int(y): check_number(f"The weight of {y}", w, 0, 1) for y, w in year_weights.items()}


def weights_of(surface: Surface, year_weights: Mapping[int, float]) -> Array:
    """Return the weight of each period: the least that is given for any of its years."""
    weights = surface.year_weights.copy()
    for year, weight in year_weights.items():
        period = (surface.years <= year) & (year < surface.years + surface.step)
        weights[period] = np.minimum(weights[period], weight)
    return weights
