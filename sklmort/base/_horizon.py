"""Which years a caller asks for, and where they lie relative to the training years."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklmort._utils import Array, check_count, check_horizon
from sklmort.surface import Surface, as_frame, names_ages, parse_years


def label_array(X: Any, model: Any, last_year: int, step: int) -> pd.DataFrame:
    """Return X as a frame; rows without years are the periods right after training."""
    frame = as_frame(X, last_year + step, step)
    if names_ages(X):
        return frame
    if frame.shape[1] != model.n_features_in_:
        raise ValueError(
            f"X has {frame.shape[1]} features, but {type(model).__name__} is expecting "
            f"{model.n_features_in_} features as input. Give the columns that it was fitted on."
        )
    return frame.set_axis(model._columns_in, axis=1)


def future_years(model: Any, horizon: Any) -> Array:
    """Return the calendar years that a count, a frame or an array stands for."""
    check_is_fitted(model)
    last_year, step = model.projection_.calendar
    if isinstance(horizon, list | tuple | range | pd.Index) and np.ndim(horizon) == 1:
        raise ValueError(
            "horizon is a list. Give a count, or name the years as pd.DataFrame(index=years)."
        )
    if np.isscalar(horizon) or horizon is None:
        check_horizon((n := check_count("horizon", horizon)) * step)
        return last_year + step * np.arange(1, n + 1)
    years = parse_years(label_array(horizon, model, last_year, step).index)
    if years.size == 0:
        raise ValueError("horizon names no year. Give a count, or a frame with years as its index.")
    check_horizon(years.max() - last_year)
    return years


def check_future(surface: Surface, years: Array, first: int | None = None) -> Array:
    """Return the years' steps, if all lie after the surface, or from ``first`` on."""
    if years.min() < (surface.years[-1] + 1 if first is None else first):
        raise ValueError(
            f"{years.min()} is not in the future: the model was fitted on {surface.years[0]}–"
            f"{surface.years[-1]}. Ask for later years, and split data with RollingOrigin, which "
            "keeps time in order."
        )
    return surface.steps_to(years)
