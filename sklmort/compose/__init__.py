"""Forecasters made from other estimators."""

from sklmort.compose._bootstrap import Bootstrap
from sklmort.compose._long_term_rate import LongTermRate

__all__ = ["Bootstrap", "LongTermRate"]
