"""The regimes of a population's trend."""

from collections import Counter
from collections.abc import Hashable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sklmort.base import layers
from sklmort.plotting._display import Display, one_axes
from sklmort.plotting._inputs import forecaster_of, marginal_of, surface_of
from sklmort.plotting._style import BLUE, DARK, GREY, RED, add_legend, label_axes, line_style
from sklmort.surface import read_year_weights, weights_of
from sklmort.switching import (
    Detector,
    SwitchPoints,
    TrendBreaks,
    averages,
    detect,
    mean_log_rate,
    resolve,
)


def plot_regimes(
    X: Any, switch_points: SwitchPoints = "auto", *, population: Hashable = None, ax: Any = None
) -> Display:
    """Draw the trend, which is the mean log rate, with its switch years and each regime's drift.

    Parameters
    ----------
    X : DataFrame, 2-D array, or a fitted forecaster, Pipeline or search
        Rates or counts, or a model that stands for those it was fitted on.
    switch_points : None, list of int, dict, "average", "auto" or detector, default "auto"
        As on the forecasters. For a model that has ``switch_points_``, ``"auto"`` means those.
        If they are by age, a year's line is darker the more ages switch in it. With ``"average"``,
        bars show each year's chance of being a switch.
    population, ax
        As in `plot_surface`.

    Returns
    -------
    Display
        With ``lines_["trend"]``, ``lines_["switch", year]`` and, if all ages switch together,
        ``lines_["regime", first year]``; where there are any, ``lines_["shocks"]`` and
        ``bands_["probability"]``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_regimes
    >>> list(plot_regimes(load_denmark(), [1995], ax=Figure().subplots()).lines_)
    ['trend', ('regime', 1974), ('regime', 1995), ('switch', 1995)]
    """
    fitted: Any = None
    if hasattr(type(X), "fit"):
        forecaster = forecaster_of(X, population)
        own = marginal_of(forecaster)
        surface = whole = own.data
        if isinstance(switch_points, str) and switch_points == "auto":
            fitted = next((m for m in layers(forecaster) if hasattr(m, "switch_points_")), None)
        seen = own.surface
        weights = pd.Series(seen.year_weights, seen.years).reindex(surface.years, fill_value=0.0)
        surface = surface.weighted(weights.to_numpy())
    else:
        surface = whole = surface_of(X, population)
    detector = switch_points if isinstance(switch_points, Detector) else TrendBreaks(max_switches=0)
    examined = detect(detector, surface)
    if fitted is None and averages(switch_points):
        fitted = detect(switch_points, surface)
    switches = resolve(switch_points, surface) if fitted is None else fitted.switch_points_
    trend = pd.Series(mean_log_rate(whole), whole.years).where(whole.mask.any(axis=1))

    display = Display(one_axes(ax))
    (display.lines_["trend"],) = display.ax_.plot(trend, ".-", color=DARK, linewidth=0.7)
    if isinstance(switches, dict):
        entries = _draw_by_age(display, switches)
    else:
        entries = _draw_common(display, examined.trend_, switches)
    doubts = read_year_weights(examined.year_weights) | dict.fromkeys(examined.shock_years_, 0.0)
    if shocks := surface.years[weights_of(surface, doubts) == 0].tolist():
        (display.lines_["shocks"],) = display.ax_.plot(trend[shocks], "x", color=RED)
        entries.append(("Left out", display.lines_["shocks"]))
    if hasattr(fitted, "switch_probabilities_"):
        entries.append(_draw_probabilities(display, fitted.switch_probabilities_))
    label_axes(display.ax_, "Year", "Mean log death rate")
    add_legend(display.ax_, [("Observed", display.lines_["trend"]), *entries])
    return display


def _draw_common(display: Display, trend: pd.Series, switches: list[int]) -> list[Any]:
    """Draw each regime's mean increment as a chord, and return the legend's entries."""
    entries = []
    start, end = trend.index[[0, -1]].tolist()
    for at, (first, last) in enumerate(
        pairwise([start, *(y for y in switches if start < y < end), end])
    ):
        (line,) = display.ax_.plot(trend.loc[[first, last]], linewidth=2, **line_style(at))
        display.lines_["regime", first] = line
        change = np.expm1((trend[last] - trend[first]) / (last - first))
        entries.append((f"From {first}: {change:+.1%} a year".replace("-", "−"), line))
    for year in switches:
        display.lines_["switch", year] = display.ax_.axvline(year, color=GREY, linestyle=":")
    return entries


def _draw_probabilities(display: Display, chances: pd.Series) -> tuple[str, Any]:
    """Draw bars along the foot of the plot, and return the legend's entry."""
    right, width = display.ax_.twinx(), 0.8 * (chances.index[1] - chances.index[0])
    bars = display.bands_["probability"] = right.bar(
        chances.index, chances, width, color=BLUE, alpha=0.3
    )
    right.set(ylim=(0, 1), ylabel="Chance of a switch")
    right.grid(False)
    return "Chance of a switch", bars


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
