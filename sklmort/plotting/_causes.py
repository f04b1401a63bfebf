"""Causes of death, stacked."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
from matplotlib import colormaps

from sklmort._utils import check_count, check_flag
from sklmort.actuarial import require_causes, standardized_rate
from sklmort.plotting._display import Display, one_axes
from sklmort.plotting._inputs import choose_population
from sklmort.plotting._style import COLOURS, GREY, add_legend, label_axes
from sklmort.surface import causes_by_population, parse_years


def plot_causes(
    rates: pd.DataFrame,
    *,
    standard: Any = "european",
    ages: tuple[int | None, int | None] | None = None,
    n_causes: int = 6,
    shares: bool = False,
    population: Hashable = None,
    ax: Any = None,
) -> Display:
    """Draw the standardised death rates of the causes, stacked up to that of all causes.

    Parameters
    ----------
    rates : DataFrame
        Counts or rates with a level ``cause``. `sklmort.actuarial.join_history` adds a forecast.
    standard, ages
        As in `sklmort.actuarial.standardized_rate`.
    n_causes : int, default 6
        The causes with the highest peaks are drawn by name, and the rest as one grey band.
    shares : bool, default False
        Whether to draw each cause's percentage of the total.
    population : hashable, optional
        Which one, if there are several.
    ax : Axes, optional

    Returns
    -------
    Display
        ``bands_`` has each cause's area by its name, and the rest's under None.

    Examples
    --------
    >>> from sklmort import concat, death_rates
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_causes
    >>> m = death_rates(load_denmark())
    >>> list(plot_causes(concat({"a": 0.3 * m, "b": 0.7 * m}, level="cause")).bands_)
    ['b', 'a']
    """
    require_causes(rates)
    if rates.ndim != 2 or rates.index.nlevels > 1 or len(rates) < 2:
        raise ValueError("Give one table of at least two years, and not paths.")
    own = choose_population(causes_by_population(rates), population)
    table = standardized_rate(own, standard, ages=ages, per=100_000)
    table = table.set_axis(parse_years(table.index)).sort_index()
    if check_flag("shares", shares):
        table = 100 * table.div(table.sum(axis=1), axis=0)
    named = table.max().nlargest(check_count("n_causes", n_causes)).index
    layers = {cause: table[cause] for cause in named}
    palette = COLOURS[:-1] if len(named) < len(COLOURS) else colormaps["tab20"](range(20))
    colours = [palette[at % len(palette)] for at in range(len(named))]
    if len(named) < table.shape[1]:
        layers[None] = table.drop(columns=named).sum(axis=1, skipna=False)

    panel = one_axes(ax)
    areas = panel.stackplot(table.index, *layers.values(), colors=[*colours, GREY], linewidth=0)
    display = Display(panel, bands_=dict(zip(layers, areas, strict=True)))
    unit = "Share of the standardised rate (%)" if shares else "Standardised deaths per 100,000"
    label_axes(panel, "Year", unit)
    panel.margins(x=0)
    entries = [("The rest" if c is None else c, area) for c, area in display.bands_.items()]
    add_legend(panel, entries[::-1], loc="center left", bbox_to_anchor=(1, 0.5))
    return display
