"""The contract that every forecaster keeps."""

from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._unwrap import final_forecaster

__all__ = ["MortalityForecaster", "final_forecaster"]
