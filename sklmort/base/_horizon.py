"""Which years a caller asks for, and where they lie relative to the training years."""

from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import check_count, is_count
from sklmort._limits import check_horizon
from sklmort._typing import Array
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


def wanted_years(horizon: Any, model: Any, last_year: int, step: int) -> Array:
    """Return the years that a count, a frame or an array stands for."""
    if isinstance(horizon, list | tuple | range | pd.Index) and np.ndim(horizon) == 1:
        raise ValueError(
            "horizon is a list. Give a count, or name the years as pd.DataFrame(index=years)."
        )
    if is_count(horizon) or np.isscalar(horizon) or horizon is None:
        check_horizon(check_count("horizon", horizon) * step)
        return last_year + step * np.arange(1, horizon + 1)
    years = parse_years(label_array(horizon, model, last_year, step).index)
    if years.size == 0:
        raise ValueError("horizon names no year. Give a count, or a frame with years as its index.")
    check_horizon(years.max() - last_year)
    return years


def steps_ahead(surface: Surface, years: Array, *, future_only: bool = False) -> Array:
    """Count periods from the last training year: 1 is the next, and 0 or less a training year."""
    last = surface.years[-1]
    steps, remainder = np.divmod(years - last, surface.step)
    if np.count_nonzero(remainder):
        raise ValueError(
            f"{years[remainder > 0][0]} does not start a period: the data are "
            f"{surface.step} years apart, and the next period starts in {last + surface.step}."
        )
    if future_only:
        check_not_before(surface, years, last + 1)
    return steps


def next_years(surface: Surface, n: int) -> Array:
    """Return the first years of the n periods after a surface."""
    return surface.years[-1] + surface.step * np.arange(1, n + 1)


def check_not_before(surface: Surface, years: Array, first: int) -> None:
    """Refuse years before the first that a model can give."""
    if years.min() < first:
        raise ValueError(
            f"{years.min()} is not in the future: the model was fitted on {surface.years[0]}–"
            f"{surface.years[-1]}. Ask for later years, and split data with RollingOrigin, which "
            "keeps time in order."
        )


def check_scorable(training: Surface, years: Array) -> None:
    """Refuse test years that are neither all in the future nor exactly the training years."""
    if years[0] <= training.years[-1] and not np.array_equal(years, training.years):
        raise ValueError(
            f"Years {years[0]}–{years[-1]} cannot test a model fitted on {training.years[0]}–"
            f"{training.years[-1]}: they must all come later. A splitter such as cv=5 ignores "
            "time; use sklmort.model_selection.RollingOrigin."
        )
