"""Split by time, and compare forecasters on years that they have not seen."""

from sklmort.model_selection._backtest import backtest, backtest_forecasts, name_models
from sklmort.model_selection._comparison import compare_models
from sklmort.model_selection._confidence_set import model_confidence_set
from sklmort.model_selection._errors import errors_by_age
from sklmort.model_selection._hindcasts import (
    Hindcast,
    hindcasts,
    periods_to_spare,
    trusted_fits,
    trusted_histories,
)
from sklmort.model_selection._ranking import metrics_of, rank_models
from sklmort.model_selection._search import ForecastSearchCV
from sklmort.model_selection._split import RollingOrigin

__all__ = [
    "ForecastSearchCV",
    "RollingOrigin",
    "backtest",
    "backtest_forecasts",
    "compare_models",
    "errors_by_age",
    "model_confidence_set",
    "rank_models",
]
