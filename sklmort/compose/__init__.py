"""Forecasters made from other estimators."""

from sklmort.compose._bootstrap import Bootstrap

__all__ = ["Bootstrap"]
