"""The ages behind a difference in life expectancy."""

from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import check_count
from sklmort.plotting._display import Display, one_axes
from sklmort.plotting._style import BLUE, DARK, RED, label_axes
from sklmort.surface import age_widths


def plot_decomposition(contributions: pd.Series, *, width: int = 5, ax: Any = None) -> Display:
    """Draw each age group's contribution to a difference in life expectancy, as bars.

    Parameters
    ----------
    contributions : Series
        From `sklmort.actuarial.decompose_life_expectancy`, for one pair of years.
    width : int, default 5
        Narrower age groups are added up to this many years. Infants stay apart.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Display
        With the bars as ``bands_["contributions"]``: blue for a gain, and red for a loss.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort.actuarial import decompose_life_expectancy
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_decomposition
    >>> X = load_denmark("male")
    >>> gains = decompose_life_expectancy(X.loc[1990], X.loc[2012])
    >>> len(plot_decomposition(gains, ax=Figure().subplots()).bands_["contributions"])
    21
    """
    if not isinstance(contributions, pd.Series) or contributions.index.nlevels > 1:
        raise ValueError("Give one decomposition by age: choose a row and a population first.")
    ages = contributions.index.to_numpy()
    groups = np.where(ages == 0, -1, ages // check_count("width", width))
    starts = np.unique(groups, return_index=True)[1]
    sums, widths = (
        np.add.reduceat(contributions.to_numpy(), starts),
        age_widths(ages[starts], False),
    )
    display = Display(panel := one_axes(ax))
    display.bands_["contributions"] = panel.bar(
        ages[starts],
        sums,
        widths,
        align="edge",
        color=[RED if s < 0 else BLUE for s in sums],
        edgecolor="white",
        linewidth=0.5,
    )
    panel.axhline(0, color=DARK, linewidth=0.7)
    label_axes(panel, "Age (years)", "Contribution (years)")
    panel.set_title(f"Life expectancy at {ages[0] or 'birth'}: {sums.sum():+.2f} years", loc="left")
    return display
