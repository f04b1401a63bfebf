"""The regimes of a population's trend."""

from collections import Counter
from collections.abc import Hashable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sklmort.plotting._display import Display, one_axes
from sklmort.plotting._inputs import forecaster_of, layers, marginal_of, surface_of
from sklmort.plotting._style import DARK, GREY, add_legend, label_axes, line_style
from sklmort.switching import SwitchPoints, TrendBreaks, resolve


def plot_regimes(
    X: Any, switch_points: SwitchPoints = "auto", *, population: Hashable = None, ax: Any = None
) -> Display:
    """Draw the trend, which is the mean log rate, with its switch years and each regime's drift.

    Parameters
    ----------
    X : DataFrame, 2-D array, or a fitted forecaster, Pipeline or search
        Rates or counts, or a model that stands for those it was fitted on.
    switch_points : None, list of int, dict, "auto" or detector, default "auto"
        As on the forecasters. For a model that has ``switch_points_``, ``"auto"`` means those.
        If they are by age, a year's line is darker the more ages switch in it.
    population, ax
        As in `plot_surface`.

    Returns
    -------
    Display
        With ``lines_["trend"]``, ``lines_["switch", year]`` and, if all ages switch together,
        ``lines_["regime", first year]``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_regimes
    >>> list(plot_regimes(load_denmark(), [1995], ax=Figure().subplots()).lines_)
    ['trend', ('regime', 1974), ('regime', 1995), ('switch', 1995)]
    """
    used = []
    if hasattr(type(X), "fit"):
        forecaster = forecaster_of(X, population)
        surface = marginal_of(forecaster).surface
        if isinstance(switch_points, str) and switch_points == "auto":
            used = [m.switch_points_ for m in layers(forecaster) if hasattr(m, "switch_points_")]
    else:
        surface = surface_of(X, population)
    trend = TrendBreaks(max_switches=0)._fit_surface(surface).trend_
    switches = used[0] if used else resolve(switch_points, surface)

    display = Display(one_axes(ax))
    (display.lines_["trend"],) = display.ax_.plot(trend, ".-", color=DARK, linewidth=0.7)
    if isinstance(switches, dict):
        entries = _draw_by_age(display, switches)
    else:
        entries = _draw_common(display, trend, switches)
    label_axes(display.ax_, "Year", "Mean log death rate")
    add_legend(display.ax_, [("Observed", display.lines_["trend"]), *entries])
    return display


def _draw_common(display: Display, trend: pd.Series, switches: list[int]) -> list[Any]:
    """Draw each regime's mean increment as a chord, and return the legend's entries."""
    entries = []
    for at, (first, last) in enumerate(pairwise([int(trend.index[0]), *switches, trend.index[-1]])):
        (line,) = display.ax_.plot(trend.loc[[first, last]], linewidth=2, **line_style(at))
        display.lines_["regime", first] = line
        change = np.expm1((trend[last] - trend[first]) / (last - first))
        entries.append((f"From {first}: {change:+.1%} a year".replace("-", "−"), line))
    for year in switches:
        display.lines_["switch", year] = display.ax_.axvline(year, color=GREY, linestyle=":")
    return entries


def _draw_by_age(display: Display, switches: dict[int, list[int]]) -> list[Any]:
    """Draw each year in which some ages switch, and return the legend's entries."""
    counts = Counter(year for years in switches.values() for year in years)
    for year, count in sorted(counts.items()):
        alpha = 0.1 + 0.9 * count / max(counts.values())
        display.lines_["switch", year] = display.ax_.axvline(year, alpha=alpha, **line_style(1))
    return [
        (f"Switch year (darkest: {count} of {len(switches)} ages)", display.lines_["switch", year])
        for year, count in counts.most_common(1)
    ]
