"""Fit and score one model on one fold. This is what a worker runs."""

import time
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort.base import NoPathsError, final_forecaster, transform_truth
from sklmort.metrics import Ages, Cells, bounds, compare, mean
from sklmort.model_selection._folds import Fold

METRICS = [
    "log_rmse",
    "log_mae",
    "log_bias",
    "poisson_deviance",
    "life_expectancy_error",
    "interval_coverage",
    "interval_score",
    "interval_width",
]


@dataclass
class Outcome:
    """Each tested population's columns of the table and ages scored, and any warnings."""

    columns: dict[Hashable, dict[str, Any]] = field(default_factory=dict)
    ages: dict[Hashable, tuple[int, ...]] = field(default_factory=dict)
    warnings: list[tuple[type[Warning], str]] = field(default_factory=list)


def evaluate(estimator: Any, fold: Fold, ages: Ages, level: float) -> Outcome:
    """Return a row for each test year; a failure gives rows that hold its message."""
    outcome = Outcome()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            cells, seconds = _forecast(estimator, fold, ages, level)
            error = ""
        except Exception as failure:
            cells, seconds, error = {}, np.nan, f"{type(failure).__name__}: {failure}"
    outcome.warnings = [(warning.category, str(warning.message)) for warning in caught]
    for population, test in fold.tests.items():
        years, scores = test.years, {}
        if population in cells:
            years, scores = cells[population].observed.years, _scores(cells[population], level)
            outcome.ages[population] = tuple(cells[population].observed.ages.tolist())
        outcome.columns[population] = {
            "origin": fold.origin,
            "horizon": (years - fold.origin) // fold.training[population].step,
            "year": years,
            **dict.fromkeys(METRICS, np.nan),
            "n_cells": 0,
            **scores,
            "fit_time": seconds / len(fold.tests),
            "error": error,
        }
    return outcome


def _forecast(
    estimator: Any, fold: Fold, ages: Ages, level: float
) -> tuple[dict[Hashable, Cells], float]:
    training, test = fold.frames()
    start = time.perf_counter()
    fitted = clone(estimator).fit(training)
    seconds = time.perf_counter() - start
    forecaster, horizon = final_forecaster(fitted), pd.DataFrame(index=test.index)
    rates = forecaster.predict(horizon)
    if not (np.isfinite(rates) & (rates > 0)).all(axis=None):
        raise ValueError("The forecast holds rates that are not finite and positive.")
    try:
        forecasts = [rates, *bounds(forecaster.predict_interval(horizon, level=level))]
    except NoPathsError:
        forecasts = [rates, np.nan * rates, np.nan * rates]
    if hasattr(forecaster, "predict_fuzzy"):
        forecasts += bounds(forecaster.predict_fuzzy(horizon))
    cells = compare(transform_truth(fitted, test), forecasts, ages)
    return {
        p: own.rows(np.isin(own.observed.years, fold.tests[p].years)) for p, own in cells.items()
    }, seconds


def _scores(cells: Cells, level: float) -> dict[str, Any]:
    fuzzy = Cells(cells.observed, cells.forecasts[3:])
    cells = Cells(cells.observed, cells.forecasts[:3])
    errors = cells.log_errors()
    scores = {
        "log_rmse": np.sqrt(mean(errors**2, axis=1)),
        "log_mae": mean(np.abs(errors), axis=1),
        "log_bias": mean(errors, axis=1),
        "life_expectancy_error": np.abs(cells.life_expectancy_errors()[:, 0]),
        "interval_coverage": mean(cells.inside(), axis=1),
        "interval_score": mean(cells.interval_scores(level), axis=1),
        "interval_width": mean(cells.widths(), axis=1),
        "n_cells": (~np.isnan(errors)).sum(axis=1),
    }
    if fuzzy.forecasts:
        scores["fuzzy_coverage"] = mean(fuzzy.inside(), axis=1)
        scores["fuzzy_width"] = mean(fuzzy.widths(), axis=1)
    if cells.observed.deaths is not None:
        scores["poisson_deviance"] = mean(cells.deviances(), axis=1) * cells.observed.mask.sum(
            axis=1
        )
    return scores
