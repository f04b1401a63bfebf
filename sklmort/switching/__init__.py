"""Detectors of changes in trend, to use alone or as ``switch_points=``."""

from sklmort.switching._base import Detector, increments_of, mean_log_rate
from sklmort.switching._batch import Batch, make_batch
from sklmort.switching._posterior import (
    SwitchPosterior,
    chance_nearby,
    last_regime_starts,
    likely_periods,
    switches_until,
)
from sklmort.switching._rank_test import JanicLedwina, null_statistics
from sklmort.switching._regimes import (
    NAMED_DETECTORS,
    SwitchPoints,
    averages,
    detect,
    resolve,
    resolve_common,
    spans,
    uses_detector,
)
from sklmort.switching._shiryaev_roberts import ShiryaevRoberts
from sklmort.switching._trend_breaks import TrendBreaks, deviance

__all__ = ["JanicLedwina", "ShiryaevRoberts", "SwitchPosterior", "TrendBreaks"]
