"""The text of ``summary()``, and the fitted attributes that it reads."""

from collections.abc import Hashable, Iterator, Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import list_words
from sklmort._diagnostics import Diagnostic
from sklmort.base._joining import index_of_populations, join_alike_series
from sklmort.base._projection import Projection
from sklmort.base._scoring import log_errors
from sklmort.exceptions import FilledCellsWarning
from sklmort.surface import concat_populations, describe_filled

_OF_THE_FRAME = {"years_", "ages_", "n_features_in_", "estimators_", "populations_"}
_OF_EVERY_FIT = {"fitted_rates_", "projection_", "diagnostics_", "warnings_", "stored_"}


def fitted_parameters(model: Any) -> dict[str, Any]:
    """Return a model's public fitted attributes, without those that every model has."""
    return {
        name: value
        for name, value in vars(model).items()
        if name.endswith("_")
        and not name.startswith("_")
        and name not in _OF_THE_FRAME | _OF_EVERY_FIT
    }


def side_by_side(values: Mapping[Hashable, Any]) -> Any:
    """Join one attribute of several populations in the most convenient container."""
    if all(isinstance(value, Number) for value in values.values()):
        return pd.Series(list(values.values()), index_of_populations(values))
    if all(isinstance(value, pd.Series | pd.DataFrame) for value in values.values()):
        alike = join_alike_series(values)
        return concat_populations(values, axis=1, sort=True) if alike is None else alike
    return dict(values)


def warnings_of(projection: Projection) -> list[Diagnostic]:
    """Return the diagnostics to warn of: the filled cells of all populations make one."""
    found = [d for d in projection.diagnostics if d.kind is not FilledCellsWarning]
    if n_filled := sum(d.cells for d in projection.diagnostics if d.kind is FilledCellsWarning):
        n_cells = sum(own.data.rates.size for own in projection.populations.values())
        found.append(
            Diagnostic(FilledCellsWarning, describe_filled(n_filled, n_cells), cells=n_filled)
        )
    return found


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
    yield f"fit: log RMSE {np.sqrt(np.nanmean(errors**2)):.4f}"
    for name, value in fitted_parameters(model).items():
        if name != "regimes_":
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
