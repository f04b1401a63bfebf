"""Line up observed cells with a model's."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, list_words, warn
from sklmort.base._horizon import label_array
from sklmort.exceptions import DataWarning
from sklmort.surface import (
    Panel,
    Surface,
    common_ages,
    find_levels,
    names_ages,
    parse_ages,
    parse_years,
    read_surfaces,
    trim,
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
    """Return the observed surfaces, without the ages that `OldAgeCloser` appended to them."""
    if isinstance(X, pd.DataFrame) and "appended_from" in X.attrs:
        ages = parse_ages(X.columns.get_level_values(find_levels(X.columns)[0]))[0]
        X = X.loc[:, ages < X.attrs["appended_from"]]
    return read_surfaces(X, ages_are_real)


def log_errors(observed: Surface, rates: Array) -> Array:
    """Return ln(forecast) − ln(observed), NaN in cells without deaths."""
    with np.errstate(divide="ignore"):
        return np.log(rates / np.where(observed.rates > 0, observed.rates, np.nan))


def scorable(model: Any, frame: pd.DataFrame, ages_are_real: bool = True) -> Panel:
    """Return the test years of each population that has deaths in them, if the test is fair."""
    fits, surfaces = model.projection_.populations, read_truth(frame, ages_are_real)
    check_same_populations(surfaces, fits)
    tested = {p: trim(s) for p, s in surfaces.items() if (s.rates > 0).any()}
    for population, observed in tested.items():
        years, seen = observed.years, fits[population].data.years
        if years[0] <= seen[-1] and not np.array_equal(years, seen):
            raise ValueError(
                f"Years {years[0]}–{years[-1]} cannot test a model fitted on {seen[0]}–"
                f"{seen[-1]}: they must all come later. A splitter such as cv=5 ignores "
                "time; use sklmort.model_selection.RollingOrigin."
            )
    # A total that the model has added to the training table is not expected in the test's.
    if tested and (untested := [p for p in model._training_panel if p not in tested]):
        warn(
            f"There are no test years with deaths for {list_words(map(repr, untested))}, so the "
            "score is that of the other populations. Use years that all have, or backtest.",
            DataWarning,
            stacklevel=3,
        )
    return tested


def log_rmse(model: Any, X: Any, sample_weight: Any) -> float:
    """Return the root mean squared error of log rates, with a weight for each row."""
    frame = label_array(X, model, *model.projection_.calendar)
    weights = np.ones(len(frame)) if sample_weight is None else np.asarray(sample_weight, float)
    if weights.shape != (len(frame),) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"sample_weight must be {len(frame)} numbers of 0 or more, one a year.")
    weight_of, total, count = pd.Series(weights, parse_years(frame.index)), 0.0, 0.0
    for population, observed in scorable(model, frame, names_ages(X)).items():
        own = model.projection_.populations[population]
        in_observed, in_model = common_ages(observed.ages, own.data.ages)
        errors = log_errors(observed.columns(in_observed), own.central(observed.years)[:, in_model])
        by_year = weight_of[observed.years].to_numpy()
        total += by_year @ np.nansum(errors**2, axis=1)
        count += by_year @ (~np.isnan(errors)).sum(axis=1)
    if count == 0:
        raise ValueError("There is nothing to score: no cell has both deaths and weight.")
    return float(np.sqrt(total / count))
