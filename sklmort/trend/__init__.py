"""Forecasters that follow the recent trend, smoothly over age."""

from sklmort.trend._decomposition import decompose_forecast
from sklmort.trend._local_trend import LocalTrend
from sklmort.trend._naive import NaiveForecaster
from sklmort.trend._state_space_trend import StateSpaceTrend

__all__ = ["LocalTrend", "NaiveForecaster", "StateSpaceTrend", "decompose_forecast"]
