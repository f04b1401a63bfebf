"""Forecasters made from other estimators."""

from sklmort.compose._bootstrap import Bootstrap
from sklmort.compose._long_term_rate import LongTermRate
from sklmort.compose._regressor import RegressorForecaster

__all__ = ["Bootstrap", "LongTermRate", "RegressorForecaster"]
