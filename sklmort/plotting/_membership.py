"""The membership function of a fuzzy value."""

from typing import Any

import numpy as np
import pandas as pd

from sklmort.plotting._display import Display, one_axes
from sklmort.plotting._style import add_legend, line_style


def plot_membership(cuts: pd.DataFrame, *, label: str = "Value", ax: Any = None) -> Display:
    """Draw the membership of a fuzzy life expectancy or annuity, from its α-cuts.

    Parameters
    ----------
    cuts : DataFrame
        From `sklmort.fuzzy.fuzzy_life_expectancy` or `sklmort.fuzzy.fuzzy_annuity_value`. Each
        year or population in it gets a curve.
    label : str, default "Value"
        The name of the horizontal axis.
    ax : Axes, optional
        By default those of a new pyplot figure.

    Returns
    -------
    Display
        With ``lines_`` and ``bands_`` by year or population; a lone curve is ``"membership"``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import QuaternionLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.fuzzy import fuzzy_life_expectancy
    >>> from sklmort.plotting import plot_membership
    >>> cuts = fuzzy_life_expectancy(QuaternionLeeCarter().fit(load_denmark()), 2, 65)
    >>> list(plot_membership(cuts, ax=Figure().subplots()).lines_)
    [2013, 2014]
    """
    if not (
        isinstance(cuts, pd.DataFrame)
        and "alpha" in cuts.index.names
        and "bound" in cuts.columns.names
    ):
        raise ValueError(
            "cuts has no rows by alpha and columns by bound. Pass the result of "
            "fuzzy_life_expectancy or fuzzy_annuity_value."
        )
    lower, upper = (_curves(cuts[bound]) for bound in ("lower", "upper"))
    display, alphas = Display(one_axes(ax)), lower.index.to_numpy()
    for at, key in enumerate(lower):
        style, values = line_style(at), np.append(lower[key], upper[key].to_numpy()[::-1])
        (display.lines_[key],) = display.ax_.plot(values, np.append(alphas, alphas[::-1]), **style)
        display.bands_[key] = display.ax_.fill_betweenx(
            alphas, lower[key], upper[key], color=style["color"], alpha=0.12, linewidth=0
        )
    display.ax_.set_xlabel(label, parse_math=False)
    display.ax_.set(ylabel="Membership α", ylim=(0, 1.03))
    display.ax_.spines[["top", "right"]].set_visible(False)
    if len(display.lines_) > 1:
        names = (" ".join(map(str, k)) if isinstance(k, tuple) else k for k in display.lines_)
        add_legend(display.ax_, zip(names, display.lines_.values(), strict=True))
    return display


def _curves(ends: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """Return one end of the cuts, with a row for each alpha and a column for each curve."""
    if others := [at for at, name in enumerate(ends.index.names) if name != "alpha"]:
        ends = ends.unstack(others)
    return (ends.to_frame("membership") if isinstance(ends, pd.Series) else ends).sort_index()
