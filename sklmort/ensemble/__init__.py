"""Forecasters that combine and calibrate others, and the default."""

from sklmort.ensemble._auto import AutoForecaster
from sklmort.ensemble._calibrated import CalibratedForecaster
from sklmort.ensemble._ensemble import Ensemble

__all__ = ["AutoForecaster", "CalibratedForecaster", "Ensemble"]
