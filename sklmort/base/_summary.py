"""The text of ``summary()``."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import list_words
from sklmort.base._attributes import fitted_parameters
from sklmort.base._scoring import log_errors


def describe(model: Any) -> Iterator[str]:
    """Yield a line on the data, one on the fit and one on each fitted parameter."""
    own = model.projection_.populations[None]
    surface = own.data
    years, ages = surface.years, surface.ages
    yield (
        f"data: {years[0]}–{years[-1]}, ages {ages[0]}–{ages[-1]}{'+' * bool(surface.open_age)}, "
        f"{'rates' if surface.deaths is None else 'deaths and exposure'}"
    )
    errors = log_errors(own.surface, own.fitted)
    if not np.isnan(errors).all():
        yield f"fit: log RMSE {np.sqrt(np.nanmean(errors**2)):.4f}"
    for name, value in fitted_parameters(model).items():
        # NaN stands for a parameter that these data do not have, as a dispersion without counts.
        if name != "regimes_" and not (isinstance(value, float) and np.isnan(value)):
            yield f"{name.rstrip('_').replace('_', ' ')}: {_brief(value)}"


def _brief(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.6g}"
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray):
        numbers = np.asarray(value).ravel()
        if numbers.dtype.kind in "fiu" and numbers.size > 4 and np.isfinite(numbers).any():
            return (
                f"{numbers.size} values from {np.nanmin(numbers):.4g} to {np.nanmax(numbers):.4g}"
            )
        return _brief(list(numbers))
    if isinstance(value, Mapping):
        return list_words(f"{key}: {_brief(one)}" for key, one in value.items()) or "none"
    if isinstance(value, list):
        return list_words(map(_brief, value)) or "none"
    return " ".join(str(value).split())
