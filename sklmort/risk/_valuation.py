"""Read what a caller's ``value`` returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sklmort.actuarial import Basis
from sklmort.base import future_years

Valuation = Callable[..., Any]


def calendar_years(basis: Basis, horizon: Any) -> range:
    """Return every year of the periods that a horizon stands for, by the basis's forecaster."""
    if not basis.forecasters:
        raise ValueError("This basis has no paths. Give a fitted forecaster as improvement.")
    spans = [future_years(model, horizon) for model in basis.forecasters]
    step = basis.forecasters[0].projection_.calendar[1] if np.isscalar(horizon) else 1
    return range(int(np.min(spans)), int(np.max(spans)) + step)


def first_value(result: Any) -> Any:
    """Return the present value; of values by year, the first year's."""
    values = getattr(result, "present_value", result)
    if not isinstance(values, pd.Series | pd.DataFrame) or "year" not in values.index.names:
        return values
    first = values.index.get_level_values("year").min()
    return values.xs(first, level="year") if values.index.nlevels > 1 else values.loc[first]


def by_path(result: Any, paths: pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Return the present values, labelled as the paths are."""
    values, numbers = first_value(result), paths.index.unique("path")
    if np.shape(values)[:1] != numbers.shape:
        raise ValueError(
            "value must return a value for each path, as annuity_value and value_scheme do."
        )
    return (
        values.set_axis(numbers)
        if isinstance(values, pd.DataFrame)
        else pd.Series(np.asarray(values), numbers)
    )
