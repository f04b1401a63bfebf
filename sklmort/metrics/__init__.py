"""Errors of forecasts, coverage of bands, and scorers for searches."""

from sklmort.metrics._cells import (
    Ages,
    Cells,
    bounds,
    cells_of,
    choose_ages,
    compare,
    first_scored,
    holds_zero,
    mean,
    ranked_score,
)
from sklmort.metrics._functions import (
    crps,
    interval_coverage,
    interval_score,
    interval_width,
    life_expectancy_coverage,
    life_expectancy_crps,
    life_expectancy_error,
    log_bias,
    log_mae,
    log_rmse,
    mape,
    mase,
    poisson_deviance,
)
from sklmort.metrics._scorer import SCORED_PATHS, ForecastScorer

__all__ = [
    "ForecastScorer",
    "crps",
    "interval_coverage",
    "interval_score",
    "interval_width",
    "life_expectancy_coverage",
    "life_expectancy_crps",
    "life_expectancy_error",
    "log_bias",
    "log_mae",
    "log_rmse",
    "mape",
    "mase",
    "poisson_deviance",
]
