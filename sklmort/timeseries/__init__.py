"""Models of a period or cohort index, passed to forecasters as ``index_model=``."""

from sklmort.timeseries._arima import ARIMA, AutoARIMA
from sklmort.timeseries._base import IndexModel, has_gaussian_paths
from sklmort.timeseries._bridge import bridge
from sklmort.timeseries._markov import MarkovSwitchingDrift
from sklmort.timeseries._random_walk import RandomWalkWithDrift
from sklmort.timeseries._saturating import SaturatingTrend

__all__ = [
    "ARIMA",
    "AutoARIMA",
    "IndexModel",
    "MarkovSwitchingDrift",
    "RandomWalkWithDrift",
    "SaturatingTrend",
]
