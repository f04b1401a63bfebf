"""A backtest's errors by horizon, and by age."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from sklmort._utils import check_choice
from sklmort.model_selection import errors_by_age, metrics_of
from sklmort.plotting._display import Display, one_axes, panels
from sklmort.plotting._inputs import choose_population
from sklmort.plotting._style import DARK, add_legend, label_axes, line_style, whole_ticks
from sklmort.surface import age_widths

_METRICS = {
    "crps": "CRPS of log rates",
    "life_expectancy_crps": "CRPS of life expectancy (years)",
    "life_expectancy_coverage": "Share of life expectancies inside the band",
    "log_rmse": "Root mean squared error of log rates",
    "log_mae": "Mean absolute error of log rates",
    "log_bias": "Mean of ln(forecast / observed)",
    "mape": "Mean absolute percentage error, as a share",
    "mase": "Mean absolute scaled error",
    "poisson_deviance": "Poisson deviance",
    "life_expectancy_error": "Error of life expectancy (years)",
    "interval_coverage": "Share of rates inside the interval",
    "interval_width": "Width of the interval, in log rates",
    "interval_score": "Interval score",
    "fuzzy_coverage": "Share of rates inside the fuzzy support",
    "fuzzy_width": "Width of the fuzzy support, in log rates",
}
_KEYS = ["population", "origin", "horizon"]


def plot_backtest(
    table: pd.DataFrame, *, metric: str = "log_rmse", population: Hashable = None, ax: Any = None
) -> Display:
    """Draw each model's mean error by horizon.

    A model that failed in a fold, or lacks one, is marked as incomplete: its means are over other
    years than its rivals'. One with no value of the metric is left out.

    Parameters
    ----------
    table : DataFrame
        What `sklmort.model_selection.backtest` returns, or some of its rows.
    metric : str, default "log_rmse"
        One of its columns of scores.
    population : label, optional
        The one to draw. By default the mean is over all, as in ``rank_models``.
    ax : Axes, optional
        By default those of a new pyplot figure.

    Returns
    -------
    Display
        With ``lines_[model]``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import backtest
    >>> from sklmort.plotting import plot_backtest
    >>> table = backtest({"lc": LeeCarter()}, load_denmark())
    >>> list(plot_backtest(table, ax=Figure().subplots()).lines_)
    ['lc']
    """
    if not isinstance(table, pd.DataFrame) or not {"model", "year", *_KEYS} <= set(table.columns):
        raise ValueError("The table has no rows by model and horizon. Give what backtest returns.")
    check_choice("metric", metric, list(dict.fromkeys([*_METRICS, *metrics_of(table)])))
    if population is not None:
        table = choose_population(dict(iter(table.groupby("population", sort=False))), population)
    if metric not in table or table[metric].isna().all():
        raise ValueError(f"The table has no values of {metric}. Choose a column that has some.")

    ax, lines, entries = one_axes(ax), {}, []
    n_forecasts = len(table.drop_duplicates(_KEYS))
    scored = table.dropna(subset=metric).groupby("model", sort=False, observed=True)
    for at, (model, rows) in enumerate(scored):
        means = rows.groupby("horizon")[metric].mean()
        (lines[model],) = ax.plot(means, marker="os^Dv"[at % 5], markersize=4, **line_style(at))
        own = table[table["model"] == model]
        failed = "error" in own and (own["error"].fillna("") != "").any()
        complete = len(own) >= n_forecasts and not failed
        entries.append((model if complete else f"{model} (incomplete)", lines[model]))
    if metric == "log_bias":
        ax.axhline(0, color=DARK, linewidth=0.7)
    step = ((table["year"] - table["origin"]) / table["horizon"]).median()
    unit = "years" if step == 1 else f"periods of {step:g} years"
    label_axes(ax, f"Horizon ({unit})", _METRICS.get(metric, metric))
    # Many names would hide the lines, and so stand beside them.
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(lines) > 4 else {}
    add_legend(ax, entries, **beside)
    return Display(ax, lines)


def plot_errors(forecasts: pd.DataFrame, *, metric: str = "log_rmse", ax: Any = None) -> Display:
    """Draw a heat map of errors by age and horizon for each model, on one scale of colours.

    Parameters
    ----------
    forecasts : DataFrame
        What `sklmort.model_selection.backtest_forecasts` returns, or some of its rows.
    metric : str, default "log_rmse"
        A column of `sklmort.model_selection.errors_by_age`.
    ax : Axes or array of Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Display
        With ``bands_[model]``, each model's mesh of ages by horizons, and ``colorbar_``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import backtest_forecasts
    >>> from sklmort.plotting import plot_errors
    >>> forecasts = backtest_forecasts({"lc": LeeCarter()}, load_denmark(), ages=(55, 89))
    >>> plot_errors(forecasts, ax=Figure().subplots()).bands_["lc"].get_array().shape
    (35, 10)
    """
    table = errors_by_age(forecasts, "horizon").drop(columns="n_cells")
    check_choice("metric", metric, list(table))
    errors, models = table[metric], table.index.unique("model")
    if errors.isna().all():
        raise ValueError(f"The forecasts have no values of {metric}. Choose another metric.")
    # The few wild cells of sparse ages would otherwise wash out all the others.
    limit, is_signed = errors.abs().quantile(0.95), metric == "log_bias"
    look = {
        "norm": Normalize(-limit * is_signed, limit),
        "cmap": "RdBu_r" if is_signed else "viridis",
    }
    display = Display(panels(ax, len(models)))
    for model, panel in zip(models, display.ax_, strict=True):
        cells = errors.xs(model, level="model").unstack("horizon")
        cells = cells.reindex(columns=range(1, cells.columns.max() + 1))
        ages = cells.index.to_numpy()
        edges = (
            np.arange(cells.shape[1] + 1) + 0.5,
            np.append(ages, ages[-1] + age_widths(ages, False)[-1]),
        )
        display.mesh_ = display.bands_[model] = panel.pcolormesh(
            *edges, cells, rasterized=True, **look
        )
        panel.set(xlabel="Horizon", ylabel="Age (years)")
        panel.set_title(str(model), loc="left", parse_math=False)
        whole_ticks(panel.xaxis)
    extend = "both" if is_signed else "max"
    display.colorbar_ = display.figure_.colorbar(
        display.mesh_, ax=list(display.ax_), label=_METRICS[metric], extend=extend
    )
    return display
