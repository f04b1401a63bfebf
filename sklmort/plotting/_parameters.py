"""A fitted model's parameters, found by their labels, so that a new model needs no code here."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklmort.base import fitted_parameters, layers
from sklmort.plotting._display import Display, panels
from sklmort.plotting._inputs import forecaster_of
from sklmort.plotting._style import GREY, add_legend, label_axes, line_style

_X_LABELS = {
    "age": "Age (years)",
    "year": "Year",
    "cohort": "Year of birth",
    "horizon": "Horizon (periods)",
}
# Most parameters have no unit, and their title says all.
_UNITS = {
    "age_trend_": "Change in log rate",
    "cohort_effects_": "Effect on log rate",
    "drift_": "Change in log rate",
    "excess_": "Share of deaths",
    "fitted_rates_": "Log rate",
    "long_run_slope_": "Change in log rate",
    "improvement_": "Fall in log rate a year",
    "level_": "Log rate",
    "long_run_rate_": "Deaths per person-year",
    "slope_": "Change in log rate",
    "weights_": "Weight",
}


def plot_parameters(model: Any, *, population: Hashable = None, ax: Any = None) -> Display:
    """Draw a panel for each fitted parameter that varies by age, year, cohort or horizon.

    Components and regimes get a line each. A model that wraps another shows the parameters of
    both, and one without any, such as ``PSpline``, its first and last fitted log rates.

    Parameters
    ----------
    model : fitted forecaster, Pipeline or search
    population, ax
        As in `plot_rate_fan`.

    Returns
    -------
    Display
        With ``lines_[name]``, a list of lines for each attribute, or each parameter of a law.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_parameters
    >>> list(plot_parameters(LeeCarter().fit(load_denmark()), ax=Figure().subplots()).lines_)
    ['age_pattern_', 'age_sensitivity_', 'period_index_']
    """
    forecaster = forecaster_of(model, population)
    tables = _all_tables(forecaster)
    switches = [getattr(layer, "switch_points_", []) for layer in layers(forecaster)]
    common = [year for years in switches if isinstance(years, list) for year in years]
    display = Display(panels(ax, len(tables)))
    for panel, (name, table) in zip(display.ax_, tables.items(), strict=True):
        lines = display.lines_[name] = [
            panel.plot(values, marker="o" if values.count() == 1 else "", **line_style(at))[0]
            for at, (_, values) in enumerate(table.items())
        ]
        if table.index.name == "year":
            for year in common:
                panel.axvline(year, color=GREY, linestyle=":")
        title = name[:-1].replace("_", " ").capitalize() if name.endswith("_") else name
        panel.set_title(title, fontsize="medium", parse_math=False)
        label_axes(panel, _X_LABELS[table.index.name], _UNITS.get(name, ""))
        if len(lines) > 1:
            kind = str(table.columns.name or "").capitalize().replace("Regime", "From")
            names = [f"{kind} {column}".strip() for column in table.columns]
            add_legend(panel, zip(names, lines, strict=True), ncols=1 + len(lines) // 6)
    return display


def _all_tables(forecaster: Any) -> dict[str, pd.DataFrame]:
    """Return a table for each panel, with a column for each line."""
    tables: dict[str, pd.DataFrame] = {}
    for layer in layers(forecaster):
        tables = _tables(layer) | tables
    if not tables:
        return {"fitted_rates_": np.log(forecaster.fitted_rates_.iloc[[0, -1]]).T}
    order = list(_X_LABELS)
    return dict(sorted(tables.items(), key=lambda item: order.index(item[1].index.name)))


def _tables(forecaster: Any) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    for name, value in fitted_parameters(forecaster).items():
        if (
            name == "fitted_rates_"
            or not isinstance(value, pd.Series | pd.DataFrame)
            or value.empty
        ):
            continue
        table = pd.DataFrame(value)
        if table.columns.name == "age":
            table = table.T
        elif table.index.name in ("age", "year") and hasattr(forecaster, "regimes_"):
            table = _by_regime(forecaster.regimes_, name)
        # A sensitivity fixed at one is part of the model's form, and was not fitted.
        fixed = name.endswith("sensitivity_") and (table == 1).all(axis=None)
        if table.index.name not in _X_LABELS or fixed:
            continue
        if table.columns.name == "parameter":
            # A law's parameters differ by orders of magnitude, and cannot share a scale.
            tables |= {str(column): table[[column]] for column in table}
        else:
            tables[name] = table
    return tables


def _by_regime(regimes: dict[int, Any], name: str) -> pd.DataFrame:
    """Give each regime its own line: their indices have different scales, and do not join."""
    parts = {year: getattr(regime, name) for year, regime in regimes.items()}
    table = pd.concat(parts, axis=1).sort_index()
    if table.columns.nlevels > 1:
        table.columns = [f"{year}, component {component}" for year, component in table.columns]
    return table.rename_axis(columns="regime")
