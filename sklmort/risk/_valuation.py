"""Read what a caller's ``value`` returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

Valuation = Callable[..., Any]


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
