"""The parts of a forecast's change, over the years."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from sklmort._utils import list_words
from sklmort.plotting._display import Display, panels
from sklmort.plotting._inputs import forecaster_of
from sklmort.plotting._style import DARK, GREY, add_legend, label_axes, line_style
from sklmort.trend import decompose_forecast

PART_NAMES = {
    "temporary": "Temporary effect ends",
    "long_run": "Long-run rate",
    "pace": "Today's pace",
    "cohort": "Cohorts",
    "convergence": "Convergence",
    "adjustment": "Adjustment",
}
_USUAL_AGES = (65, 85)


def plot_forecast_parts(
    model: Any,
    horizon: Any = 30,
    *,
    ages: Sequence[int] | None = None,
    population: Hashable = None,
    ax: Any = None,
) -> Display:
    """Draw the parts of `sklmort.decompose_forecast` and their sum, in a panel for each age.

    Parameters
    ----------
    model : AutoForecaster or StateSpaceTrend
        Fitted, also inside a wrapper, pipeline or search.
    horizon : int or DataFrame, default 30
        As in ``predict``.
    ages : sequence of int, optional
        By default the model's ages nearest to 65 and 85.
    population : optional
        Which one, if the model has several.
    ax : Axes or array of Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Display
        With ``lines_[age, part]`` and ``lines_[age, "total"]``. A part that is zero is left out.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import AutoForecaster
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_forecast_parts
    >>> model = AutoForecaster().fit(load_denmark())
    >>> len(plot_forecast_parts(model, 40, ages=[85], ax=Figure().subplots()).lines_)
    5
    """
    parts = decompose_forecast(forecaster_of(model, population), horizon)
    known = parts.index.unique("age")
    if ages is None:
        ages = sorted({known[np.abs(known - age).argmin()] for age in _USUAL_AGES})
    if not len(ages := np.atleast_1d(ages).tolist()) or not set(ages) <= set(known):
        raise ValueError(f"ages is {ages}. Choose among the model's: {list_words(known)}.")
    styles = {part: line_style(at) for at, part in enumerate(parts) if parts[part].any()}
    display = Display(panels(ax, len(ages)))
    for age, panel in zip(ages, display.ax_, strict=True):
        own = parts.xs(age, level="age")
        panel.axhline(0, color=GREY, linewidth=0.7)
        for part, style in styles.items():
            (display.lines_[age, part],) = panel.plot(own[part], **style)
        (display.lines_[age, "total"],) = panel.plot(own.sum(axis=1), color=DARK, linewidth=2.5)
        label_axes(panel, "Year", "Change of the log rate")
        whose = "" if population is None else f", {population}"
        panel.set_title(f"Age {age}{whose}", loc="left", parse_math=False)
    names = {**{part: PART_NAMES[part] for part in styles}, "total": "Total"}
    entries = [(name, display.lines_[ages[0], part]) for part, name in names.items()]
    add_legend(display.ax_[-1], entries, loc="upper left", bbox_to_anchor=(1, 1))
    return display
