"""Line up observed cells with a model's."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, list_words
from sklmort.surface import (
    Surface,
    find_levels,
    names_ages,
    parse_ages,
    read_surfaces,
)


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
    """Return the observed surfaces, without the ages that `OldAgeCloser` appended to them.

    Those come from the ``score`` of scikit-learn's pipeline, which transforms the test years.
    """
    if isinstance(X, pd.DataFrame) and "appended_from" in X.attrs:
        ages = parse_ages(X.columns.get_level_values(find_levels(X.columns)[0]))[0]
        X = X.loc[:, ages < X.attrs["appended_from"]]
    return read_surfaces(X, ages_are_real)


def log_errors(observed: Surface, rates: Array) -> Array:
    """Return ln(forecast) − ln(observed), NaN in cells without deaths."""
    with np.errstate(divide="ignore"):
        return np.log(rates / np.where(observed.rates > 0, observed.rates, np.nan))


def check_no_target(X: Any, y: Any) -> None:
    """Refuse a ``y``, but for the flat one that scikit-learn's checks pass beside a bare array."""
    if y is not None and (names_ages(X) or isinstance(y, pd.Series) or np.asarray(y).ndim > 1):
        raise ValueError(
            "y was given, but a forecaster learns from the table of mortality alone, and takes no "
            "covariates. Leave y out. For deaths and exposure, give make_surface(deaths, exposure)."
        )
