"""Fit and score one model on one fold. This is what a worker runs."""

import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._utils import Array, collecting
from sklmort.base import (
    NoPathsError,
    Trial,
    check_paths,
    parts_of,
    paths_in_batches,
)
from sklmort.metrics import Ages, Cells, bounds, cells_of, compare, holds_zero, mean, ranked_score
from sklmort.model_selection._folds import Fold
from sklmort.surface import Surface, panel_frame

METRICS = [
    "log_rmse",
    "log_mae",
    "log_bias",
    "mape",
    "mase",
    "poisson_deviance",
    "life_expectancy_error",
    "interval_coverage",
    "interval_score",
    "interval_width",
    "crps",
    "life_expectancy_crps",
    "life_expectancy_coverage",
]
NOT_METRICS = ["model", "population", "origin", "horizon", "year", "n_cells", "fit_time", "error"]
CELL_COLUMNS = ["age", "observed", "forecast", "lower", "upper"]


class Scoring(NamedTuple):
    """The arguments of `backtest` that say what is scored."""

    ages: Ages
    level: float
    life_expectancy_age: int | None
    n_paths: int
    metrics: Mapping[str, Callable[[pd.Series, pd.Series], float]]
    # Whether to give each cell's forecast in place of each year's scores.
    by_cell: bool = False


class MetricError(ValueError):
    """A user's metric has failed, which is no fault of the model."""


@dataclass
class Outcome:
    """Each tested population's columns of the table and cells scored, and any warnings."""

    columns: dict[Hashable, dict[str, Any]] = field(default_factory=dict)
    # The length of the periods, and then the ages.
    cells: dict[Hashable, tuple[int, ...]] = field(default_factory=dict)
    warnings: list[tuple[type[Warning], str]] = field(default_factory=list)


def evaluate(estimator: Any, fold: Fold, scoring: Scoring) -> Outcome:
    """Return a row for each test year; a failure gives rows that hold its message."""
    outcome = Outcome()
    with collecting() as caught:
        try:
            scored, seconds = _score_fold(estimator, fold, scoring)
            error = ""
        except MetricError:
            raise
        except Exception as failure:
            scored, seconds, error = {}, np.nan, f"{type(failure).__name__}: {failure}"
    outcome.warnings = [(warning.kind, str(warning)) for warning in caught]
    for population, test in fold.tests.items():
        years, scores = test.years, dict[str, Any]()
        if population in scored:
            observed, scores, period = scored[population]
            outcome.cells[population] = (int(period), *observed.ages.tolist())
            years = observed.years.repeat(len(observed.ages) if scoring.by_cell else 1)
        blanks = dict.fromkeys([*METRICS, *scoring.metrics], np.nan) | {"n_cells": 0}
        outcome.columns[population] = {
            "origin": fold.origin,
            "horizon": (years - fold.origin) // fold.training[population].step,
            "year": years,
            **({} if scoring.by_cell else blanks),
            **scores,
            "fit_time": seconds / len(fold.tests),
            "error": error,
        }
    return outcome


def _score_fold(
    estimator: Any, fold: Fold, scoring: Scoring
) -> tuple[dict[Hashable, tuple[Surface, dict[str, Any], int]], float]:
    fitted, training = clone(estimator, safe=False), panel_frame(fold.training).copy()
    start = time.perf_counter()
    fitted.fit(training)
    seconds = time.perf_counter() - start
    if any(np.isnan(getattr(part, "best_score_", 0.0)) for part in parts_of(fitted)):
        raise ValueError(
            "No candidate of the search has a score, so its choice means nothing. "
            'Fit it with error_score="raise" to see why.'
        )
    trial = Trial(fitted, fold.tests, fold.training)
    tables, scored = _forecasts(trial, scoring), {}
    for p, cells in compare(trial, list(tables.values()), scoring.ages).items():
        arrays = dict(zip(tables, cells.forecasts, strict=True))
        if scoring.by_cell:
            columns = _cells(cells.observed, arrays)
        else:
            columns = _scores(cells, arrays, fold.training[p], scoring)
        scored[p] = cells.observed, columns, trial.matches[p].period
    if scoring.n_paths and "lower" in tables:
        for p, rows, cells in _paths(trial, scoring):
            for name, values in _path_scores(cells, scoring).items():
                scored[p][1].setdefault(name, np.full(len(rows), np.nan))[rows] = values
    return scored, seconds


def _paths(trial: Trial, scoring: Scoring) -> Iterator[tuple[Hashable, Array, Cells]]:
    """Yield a population, a mask of its test years, and its paths beside those years' cells."""
    projection, years, rng = trial.forecaster.projection_, trial.years, np.random.default_rng(0)
    everyone = projection.populations
    for some, paths in paths_in_batches(
        projection, everyone, years, scoring.n_paths, rng, noisy=True
    ):
        if some[-1] == years[-1]:
            check_paths(trial.forecaster, some, paths)
        for p in list(paths):
            drawn, match = paths.pop(p), trial.matches.get(p)
            if match and (rows := match.rows_within(some)).any():
                yield p, rows, cells_of(p, match, [drawn], some, scoring.ages)


def _expectancy_errors(cells: Cells, scoring: Scoring) -> Array:
    if not cells.of_cause and cells.are_adjacent(scoring.life_expectancy_age):
        return cells.life_expectancy_errors(scoring.life_expectancy_age)[..., 0]
    return np.full(cells.forecasts[0].shape[:-1], np.nan)


def _path_scores(paths: Cells, scoring: Scoring) -> dict[str, Array]:
    errors = _expectancy_errors(paths, scoring)
    return {
        "crps": mean(paths.ranked_scores(), axis=1),
        "life_expectancy_crps": ranked_score(errors),
        "life_expectancy_coverage": holds_zero(errors, scoring.level),
    }


def _forecasts(trial: Trial, scoring: Scoring) -> dict[str, pd.DataFrame]:
    forecaster, horizon, tables = trial.forecaster, trial.horizon, {"forecast": trial.rates}
    if not trial.is_ours:
        return tables
    with suppress(NoPathsError):
        band = forecaster.predict_interval(horizon, level=scoring.level)
        tables["lower"], tables["upper"] = bounds(band)
    if hasattr(forecaster, "predict_fuzzy") and not scoring.by_cell:
        tables["fuzzy lower"], tables["fuzzy upper"] = bounds(forecaster.predict_fuzzy(horizon))
    return tables


def _cells(observed: Surface, arrays: dict[str, Array]) -> dict[str, Any]:
    found = {name: arrays[name].ravel() if name in arrays else np.nan for name in CELL_COLUMNS[2:]}
    ages = np.tile(observed.ages, len(observed.years))
    return {"age": ages, "observed": observed.rates.ravel(), **found}


def _scores(
    scored: Cells, arrays: dict[str, Any], training: Surface, scoring: Scoring
) -> dict[str, Any]:
    def cells(*names: str) -> Cells:
        return replace(scored, forecasts=tuple(arrays[name] for name in names))

    rates, observed = cells("forecast"), scored.observed
    errors = rates.log_errors()
    scores = {
        "log_rmse": np.sqrt(mean(errors**2, axis=1)),
        "log_mae": mean(np.abs(errors), axis=1),
        "log_bias": mean(errors, axis=1),
        "mape": mean(rates.percentage_errors(), axis=1),
        "mase": mean(rates.scaled_errors(training), axis=1),
        "life_expectancy_error": np.abs(_expectancy_errors(rates, scoring)),
        "n_cells": (~np.isnan(errors)).sum(axis=1),
    }
    for name, metric in scoring.metrics.items():
        years = (rates.rows(np.array([at])).as_series() for at in range(len(errors)))
        try:
            losses = [float(metric(*pair)) if len(pair[0]) else np.nan for pair in years]
        except Exception as failure:
            raise MetricError(
                f"The metric {name} failed with {failure!r}. It must take two Series, observed "
                "and predicted, and return a number."
            ) from failure
        scores[name] = np.array(losses)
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
