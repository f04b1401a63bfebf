"""Fit and score one model on one fold. This is what a worker runs."""

import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._utils import collecting
from sklmort.base import NoPathsError, final_forecaster, transform_truth
from sklmort.metrics import Ages, Cells, bounds, compare, mean
from sklmort.model_selection._folds import Fold
from sklmort.surface import Surface

METRICS = [
    "log_rmse",
    "log_mae",
    "log_bias",
    "poisson_deviance",
    "life_expectancy_error",
    "interval_coverage",
    "interval_score",
    "interval_width",
    "crps",
    "life_expectancy_crps",
    "life_expectancy_coverage",
]


class Scoring(NamedTuple):
    """The arguments of `backtest` that say what is scored."""

    ages: Ages
    level: float
    life_expectancy_age: int | None
    n_paths: int


@dataclass
class Outcome:
    """Each tested population's columns of the table and ages scored, and any warnings."""

    columns: dict[Hashable, dict[str, Any]] = field(default_factory=dict)
    ages: dict[Hashable, tuple[int, ...]] = field(default_factory=dict)
    warnings: list[tuple[type[Warning], str]] = field(default_factory=list)


def evaluate(estimator: Any, fold: Fold, scoring: Scoring) -> Outcome:
    """Return a row for each test year; a failure gives rows that hold its message."""
    outcome = Outcome()
    with collecting() as caught:
        try:
            scored, seconds = _score_fold(estimator, fold, scoring)
            error = ""
        except Exception as failure:
            scored, seconds, error = {}, np.nan, f"{type(failure).__name__}: {failure}"
    outcome.warnings = [(warning.kind, str(warning)) for warning in caught]
    for population, test in fold.tests.items():
        years, scores = test.years, dict[str, Any]()
        if population in scored:
            observed, scores = scored[population]
            years, outcome.ages[population] = observed.years, tuple(observed.ages.tolist())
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


def _score_fold(
    estimator: Any, fold: Fold, scoring: Scoring
) -> tuple[dict[Hashable, tuple[Surface, dict[str, Any]]], float]:
    training, test = fold.frames()
    start = time.perf_counter()
    fitted = clone(estimator).fit(training)
    seconds = time.perf_counter() - start
    tables = _forecasts(final_forecaster(fitted), pd.DataFrame(index=test.index), scoring)
    scored = {}
    for p, cells in compare(
        transform_truth(fitted, test), list(tables.values()), scoring.ages
    ).items():
        cells = cells.rows(np.isin(cells.observed.years, fold.tests[p].years))
        arrays = dict(zip(tables, cells.forecasts, strict=True))
        scored[p] = cells.observed, _scores(cells.observed, arrays, scoring)
    return scored, seconds


def _forecasts(forecaster: Any, horizon: pd.DataFrame, scoring: Scoring) -> dict[str, pd.DataFrame]:
    tables = {"rates": forecaster.predict(horizon)}
    with suppress(NoPathsError):
        band = forecaster.predict_interval(horizon, level=scoring.level)
        tables["lower"], tables["upper"] = bounds(band)
        if scoring.n_paths:
            tables["paths"] = forecaster.simulate(
                horizon, n_paths=scoring.n_paths, observation_noise=True, random_state=0
            )
    if hasattr(forecaster, "predict_fuzzy"):
        tables["fuzzy lower"], tables["fuzzy upper"] = bounds(forecaster.predict_fuzzy(horizon))
    return tables


def _scores(observed: Surface, arrays: dict[str, Any], scoring: Scoring) -> dict[str, Any]:
    def cells(*names: str) -> Cells:
        return Cells(observed, tuple(arrays[name] for name in names))

    rates, age = cells("rates"), scoring.life_expectancy_age
    errors = rates.log_errors()
    scores = {
        "log_rmse": np.sqrt(mean(errors**2, axis=1)),
        "log_mae": mean(np.abs(errors), axis=1),
        "log_bias": mean(errors, axis=1),
        "life_expectancy_error": np.abs(rates.life_expectancy_errors(age)[:, 0]),
        "n_cells": (~np.isnan(errors)).sum(axis=1),
    }
    if observed.deaths is not None:
        scores["poisson_deviance"] = mean(rates.deviances(), axis=1) * observed.mask.sum(axis=1)
    if "lower" in arrays:
        band = cells("lower", "upper")
        scores["interval_coverage"] = mean(band.inside(), axis=1)
        scores["interval_score"] = mean(band.interval_scores(scoring.level), axis=1)
        scores["interval_width"] = mean(band.widths(), axis=1)
    if "paths" in arrays:
        paths = cells("paths")
        scores["crps"] = mean(paths.ranked_scores(), axis=1)
        scores["life_expectancy_crps"] = paths.life_expectancy_scores(age)[:, 0]
        scores["life_expectancy_coverage"] = paths.life_expectancy_inside(age, scoring.level)[:, 0]
    if "fuzzy lower" in arrays:
        fuzzy = cells("fuzzy lower", "fuzzy upper")
        scores["fuzzy_coverage"] = mean(fuzzy.inside(), axis=1)
        scores["fuzzy_width"] = mean(fuzzy.widths(), axis=1)
    return scores
