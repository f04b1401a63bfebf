"""Forecasters made from other estimators."""

from sklmort.compose._bootstrap import Bootstrap
from sklmort.compose._long_term_rate import LongTermRate
from sklmort.compose._regressor import RegressorForecaster
from sklmort.compose._table import forecast_table, path_quantiles
from sklmort.compose._targets import TargetLifeExpectancy

__all__ = [
    "Bootstrap",
    "LongTermRate",
    "RegressorForecaster",
    "TargetLifeExpectancy",
    "forecast_table",
]
