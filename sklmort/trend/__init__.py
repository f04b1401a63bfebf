"""Forecasters that follow the recent trend, smoothly over age."""

from sklmort.trend._local_trend import LocalTrend

__all__ = ["LocalTrend"]
