"""Split by time, and compare forecasters on years that they have not seen."""

from sklmort.model_selection._backtest import backtest, name_models
from sklmort.model_selection._comparison import compare_models
from sklmort.model_selection._confidence_set import model_confidence_set
from sklmort.model_selection._hindcasts import Hindcast, hindcasts, trusted_fits, trusted_histories
from sklmort.model_selection._ranking import rank_models
from sklmort.model_selection._split import RollingOrigin

__all__ = ["RollingOrigin", "backtest", "compare_models", "model_confidence_set", "rank_models"]
