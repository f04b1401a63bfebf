"""Residuals against each of the three time scales."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklmort.plotting._display import Display, panels
from sklmort.plotting._inputs import forecaster_of
from sklmort.plotting._style import BLUE, DARK, RED, add_legend, label_axes

_KINDS = {
    "log": "ln(observed / fitted)",
    "deviance": "Deviance residual",
    "pearson": "Pearson residual",
}


def plot_residuals(
    model: Any, *, kind: str = "log", population: Hashable = None, ax: Any = None
) -> Display:
    """Draw residuals by age, year and cohort, with their means: a pattern is something unmodelled.

    Parameters
    ----------
    model : fitted forecaster, Pipeline or search
    kind : {"log", "deviance", "pearson"}, default "log"
        As in the forecaster's ``residuals``.
    population, ax
        As in `plot_rate_fan`; there are three panels.

    Returns
    -------
    Display
        With ``lines_["age" | "year" | "cohort", "cells" | "mean"]``. A cell's cohort is its first
        year less its first age.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_residuals
    >>> display = plot_residuals(LeeCarter().fit(load_denmark()), ax=Figure().subplots())
    >>> [ax.get_xlabel() for ax in display.ax_]
    ['Age (years)', 'Year', 'Year of birth']
    """
    table = forecaster_of(model, population).residuals(kind)
    rows, columns = np.nonzero(np.isfinite(table.to_numpy()))
    values = pd.Series(table.to_numpy()[rows, columns])
    years, ages = table.index.to_numpy()[rows], table.columns.to_numpy()[columns]
    scales = {
        "age": ("Age (years)", ages),
        "year": ("Year", years),
        "cohort": ("Year of birth", years - ages),
    }
    # The more cells, the fainter each, so that their density shows. Vectors would be heavy.
    alpha = float(np.clip(1000 / max(len(values), 1), 0.15, 0.7))
    dots = {"color": BLUE, "alpha": alpha, "markersize": 4, "mew": 0, "rasterized": True}
    display = Display(panels(ax, 3))
    for panel, (scale, (label, at)) in zip(display.ax_, scales.items(), strict=True):
        (display.lines_[scale, "cells"],) = panel.plot(at, values, ".", **dots)
        panel.axhline(0, color=DARK, linewidth=0.7)
        (display.lines_[scale, "mean"],) = panel.plot(values.groupby(at).mean(), color=RED)
        label_axes(panel, label, _KINDS[kind] if scale == "age" else "")
    add_legend(display.ax_[0], [("Mean", display.lines_["age", "mean"])], loc="upper center")
    return display
