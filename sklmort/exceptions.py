"""Warnings and errors, so that each kind can be silenced or caught on its own."""

__all__ = [
    "BacktestWarning",
    "ChangedForecastWarning",
    "DataWarning",
    "FilledCellsWarning",
    "ImplausibleForecastError",
    "ImplausibleForecastWarning",
    "IneffectiveSettingWarning",
    "NegativeSpreadWarning",
]


class DataWarning(UserWarning):
    """Part of the data was left out or read by a rule that the caller should know of."""


class FilledCellsWarning(DataWarning):
    """Cells with too few deaths took a rate from their neighbours."""


class NegativeSpreadWarning(UserWarning):
    """A fuzzy forecast's spread fell below zero, and was floored."""


class BacktestWarning(UserWarning):
    """A backtest skipped a fold, or a model failed in one."""


class ImplausibleForecastError(ValueError):
    """Within 50 years a forecast, or its band, gives a life expectancy that nobody should use."""


class ImplausibleForecastWarning(UserWarning):
    """A forecast, band or path is implausible where that is not refused, as after 50 years."""


class ChangedForecastWarning(UserWarning):
    """A saved model, fitted again, does not give the forecast that was saved with it."""


class IneffectiveSettingWarning(UserWarning):
    """A setting has no effect on a fit or on its score, so a search cannot choose its value."""
