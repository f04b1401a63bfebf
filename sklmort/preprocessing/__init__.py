"""Transformers of surfaces, for pipelines."""

from sklmort.preprocessing._closing import OldAgeCloser
from sklmort.preprocessing._grouping import AgeGrouper
from sklmort.preprocessing._selection import AgeSelector, RecentYears
from sklmort.preprocessing._smoothing import DEATHS_WITHOUT_COUNTS, Smoother, smooth_curves
from sklmort.preprocessing._ungrouping import AgeUngrouper

__all__ = ["AgeGrouper", "AgeSelector", "AgeUngrouper", "OldAgeCloser", "RecentYears", "Smoother"]
