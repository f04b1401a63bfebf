"""Fit and score one model on one fold. This is what a worker runs."""

import time
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._utils import Array, collecting
from sklmort.base import (
    NoPathsError,
    Projection,
    check_paths,
    final_forecaster,
    paths_in_batches,
    transform_truth,
)
from sklmort.metrics import Ages, Cells, bounds, compare, holds_zero, mean, ranked_score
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
    forecaster, horizon = final_forecaster(fitted), pd.DataFrame(index=test.index)
    tables = _forecasts(forecaster, horizon, scoring)
    scored = {}
    for p, cells in compare(
        transform_truth(fitted, test), list(tables.values()), scoring.ages
    ).items():
        cells = cells.rows(np.isin(cells.observed.years, fold.tests[p].years))
        arrays = dict(zip(tables, cells.forecasts, strict=True))
        scored[p] = cells.observed, _scores(cells.observed, arrays, scoring)
    if scoring.n_paths and "lower" in tables:
        observed = {p: own for p, (own, _) in scored.items()}
        years = test.index.to_numpy()
        for p, rows, cells in _paths(forecaster.projection_, observed, years, scoring.n_paths):
            for name, values in _path_scores(cells, scoring).items():
                scored[p][1].setdefault(name, np.full(len(rows), np.nan))[rows] = values
    return scored, seconds


def _paths(
    projection: Projection, observed: Mapping[Hashable, Surface], years: Array, n_paths: int
) -> Iterator[tuple[Hashable, Array, Cells]]:
    """Yield a population, a mask of its test years, and its paths beside those years' cells."""
    everyone, rng = projection.populations, np.random.default_rng(0)
    for some, paths in paths_in_batches(projection, everyone, years, n_paths, rng, noisy=True):
        if some[-1] == years[-1]:
            check_paths(projection, some, paths)
        for p in list(paths):
            drawn = paths.pop(p)
            if p in observed and (rows := np.isin(observed[p].years, some)).any():
                columns = np.searchsorted(everyone[p].data.ages, observed[p].ages)
                drawn = drawn[:, np.isin(some, observed[p].years)].take(columns, axis=2)
                yield p, rows, Cells(observed[p].rows(rows), (drawn,))


def _path_scores(paths: Cells, scoring: Scoring) -> dict[str, Array]:
    errors = paths.life_expectancy_errors(scoring.life_expectancy_age)[..., 0]
    return {
        "crps": mean(paths.ranked_scores(), axis=1),
        "life_expectancy_crps": ranked_score(errors),
        "life_expectancy_coverage": holds_zero(errors, scoring.level),
    }


def _forecasts(forecaster: Any, horizon: pd.DataFrame, scoring: Scoring) -> dict[str, pd.DataFrame]:
    tables = {"rates": forecaster.predict(horizon)}
    with suppress(NoPathsError):
        band = forecaster.predict_interval(horizon, level=scoring.level)
        tables["lower"], tables["upper"] = bounds(band)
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
    if "fuzzy lower" in arrays:
        fuzzy = cells("fuzzy lower", "fuzzy upper")
        scores["fuzzy_coverage"] = mean(fuzzy.inside(), axis=1)
        scores["fuzzy_width"] = mean(fuzzy.widths(), axis=1)
    return scores
