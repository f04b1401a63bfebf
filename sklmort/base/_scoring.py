"""Line up observed cells with a model's."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import list_words
from sklmort._typing import Array
from sklmort.surface import Surface, find_levels, parse_ages, read_surfaces


def check_same_populations(
    observed: Mapping[Hashable, Any], modelled: Mapping[Hashable, Any]
) -> None:
    """Refuse observations of a population that was not modelled."""
    if not observed.keys() <= modelled.keys():
        names = [
            "one without a name" if None in side else list_words(side)
            for side in (observed, modelled)
        ]
        raise ValueError(
            f"The observed populations are {names[0]}, and the forecast's are {names[1]}. "
            "Give both the same column levels."
        )


def read_truth(X: Any, ages_are_real: bool = True) -> dict[Hashable, Surface]:
    """Return the observed surfaces, without the ages that `OldAgeCloser` appended to them."""
    if isinstance(X, pd.DataFrame) and "appended_from" in X.attrs:
        ages = parse_ages(X.columns.get_level_values(find_levels(X.columns)[0]))[0]
        X = X.loc[:, ages < X.attrs["appended_from"]]
    return read_surfaces(X, ages_are_real)


def log_errors(observed: Surface, rates: Array) -> Array:
    """Return ln(forecast) − ln(observed), NaN in cells without deaths."""
    with np.errstate(divide="ignore"):
        return np.log(rates / np.where(observed.rates > 0, observed.rates, np.nan))


def check_year_weights(sample_weight: Any, n_years: int) -> Array:
    """Return one weight a row."""
    weights = np.ones(n_years) if sample_weight is None else np.asarray(sample_weight, dtype=float)
    if weights.shape != (n_years,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(
            f"sample_weight must be {n_years} numbers of 0 or more, one for each year."
        )
    return weights
