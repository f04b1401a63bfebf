"""Pictures of data, fits, forecasts and backtests, drawn with matplotlib."""

from sklmort.plotting._backtest import plot_backtest, plot_errors
from sklmort.plotting._causes import plot_causes
from sklmort.plotting._decomposition import plot_decomposition
from sklmort.plotting._detector import plot_detector
from sklmort.plotting._display import Display
from sklmort.plotting._fans import plot_fuzzy_band, plot_life_expectancy_fan, plot_rate_fan
from sklmort.plotting._forecast_parts import PART_NAMES, plot_forecast_parts
from sklmort.plotting._heat_maps import plot_improvement, plot_surface
from sklmort.plotting._index_checks import plot_index_checks
from sklmort.plotting._membership import plot_membership
from sklmort.plotting._parameters import plot_parameters
from sklmort.plotting._regimes import plot_regimes
from sklmort.plotting._residuals import plot_residuals

__all__ = [
    "Display",
    "plot_backtest",
    "plot_causes",
    "plot_decomposition",
    "plot_detector",
    "plot_errors",
    "plot_forecast_parts",
    "plot_fuzzy_band",
    "plot_improvement",
    "plot_index_checks",
    "plot_life_expectancy_fan",
    "plot_membership",
    "plot_parameters",
    "plot_rate_fan",
    "plot_regimes",
    "plot_residuals",
    "plot_surface",
]
