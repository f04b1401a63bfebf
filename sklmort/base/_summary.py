"""The text of ``summary()``, and the fitted attributes that it reads."""

from collections.abc import Hashable, Iterator, Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import list_words
from sklmort.base._scoring import log_errors

_OF_THE_FRAME = {"years_", "ages_", "n_features_in_", "warnings_", "estimators_", "populations_"}


def fitted_parameters(model: Any) -> dict[str, Any]:
    """Return a model's public fitted attributes, without those that describe the data."""
    return {
        name: value
        for name, value in vars(model).items()
        if name.endswith("_") and not name.startswith("_") and name not in _OF_THE_FRAME
    }


def side_by_side(values: Mapping[Hashable, Any]) -> Any:
    """Join one attribute of several populations in the most convenient container."""
    if all(isinstance(value, Number) for value in values.values()):
        return pd.Series(values).rename_axis("population")
    if all(isinstance(value, pd.Series | pd.DataFrame) for value in values.values()):
        return pd.concat(values, axis=1, names=["population"], sort=True)
    return dict(values)


def describe(model: Any) -> Iterator[str]:
    """Yield a line on the data, one on the fit and one on each fitted parameter."""
    surface = model._data
    years, ages = surface.years, surface.ages
    yield (
        f"data: {years[0]}–{years[-1]}, ages {ages[0]}–{ages[-1]}{'+' * bool(surface.open_age)}, "
        f"{'rates' if surface.deaths is None else 'deaths and exposure'}"
    )
    errors = log_errors(model._surface, model._fitted())
    yield f"fit: log RMSE {np.sqrt(np.nanmean(errors**2)):.4f}"
    for name, value in fitted_parameters(model).items():
        if name not in ("fitted_rates_", "regimes_"):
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
