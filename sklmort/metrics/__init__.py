"""Errors of forecasts, coverage of bands, and scorers for searches."""

from sklmort.metrics._cells import Ages, Cells, bounds, choose_ages, compare, mean
from sklmort.metrics._functions import (
    interval_coverage,
    interval_score,
    interval_width,
    life_expectancy_error,
    log_bias,
    log_mae,
    log_rmse,
    poisson_deviance,
)
from sklmort.metrics._scorer import ForecastScorer

__all__ = [
    "ForecastScorer",
    "interval_coverage",
    "interval_score",
    "interval_width",
    "life_expectancy_error",
    "log_bias",
    "log_mae",
    "log_rmse",
    "poisson_deviance",
]
