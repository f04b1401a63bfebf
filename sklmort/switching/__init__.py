"""Detectors of changes in trend, to use alone or as ``switch_points=``."""

from sklmort.switching._rank_test import JanicLedwina
from sklmort.switching._shiryaev_roberts import ShiryaevRoberts
from sklmort.switching._trend_breaks import TrendBreaks

__all__ = ["JanicLedwina", "ShiryaevRoberts", "TrendBreaks"]
