"""What a plot returns, and the axes that it draws on."""

from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class Display:
    """A drawn plot: its axes, its figure, and its artists, which may be restyled.

    Attributes
    ----------
    ax_ : Axes or 1-D array of Axes
        An array, even of one, from the plots that have panels.
    figure_ : Figure
        The figure that holds them.
    lines_, bands_ : dict
        The lines and the shaded areas, under the keys that each function lists.
    mesh_, colorbar_ : QuadMesh, Colorbar
        Those of a heat map; otherwise None.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_regimes
    >>> display = plot_regimes(load_denmark(), ax=Figure().subplots())
    >>> display.lines_["trend"].set_color("black")
    """

    ax_: Any
    lines_: dict[Any, Any] = field(default_factory=dict)
    bands_: dict[Any, Any] = field(default_factory=dict)
    mesh_: Any = None
    colorbar_: Any = None

    @property
    def figure_(self) -> Any:
        """The figure that holds the axes."""
        return np.ravel(self.ax_)[0].figure


def one_axes(ax: Any) -> Any:
    """Return the axes of a plot without panels."""
    return panels(ax, 1)[0]


def panels(ax: Any, n: int) -> Any:
    """Return n axes: new ones, those given, or parts of the space of the one given."""
    n_columns = 2 if n == 4 else min(n, 3)
    n_rows = ceil(n / n_columns)
    if ax is None:
        # Imported here alone, because pyplot chooses a backend and keeps global state.
        import matplotlib.pyplot as plt

        size = (7.5, 4.2) if n == 1 else (max(3.6 * n_columns, 8.5), 2.7 * n_rows + 0.6)
        figure = plt.figure(figsize=size, layout="constrained")
        return np.array([figure.add_subplot(n_rows, n_columns, i + 1) for i in range(n)])
    axes = np.ravel(ax)
    if not all(isinstance(one, Axes) for one in axes):
        raise TypeError(f"ax is {ax!r}. Give matplotlib Axes, as from figure.subplots().")
    if len(axes) == n:
        return axes
    if not isinstance(ax, Axes):
        raise ValueError(f"ax holds {len(axes)} axes, and the plot needs {n}. Give {n}, or one.")
    space = ax.get_subplotspec()
    if space is None:
        raise ValueError(f"ax is in no grid, so it cannot be split. Give an array of {n} axes.")
    if not ax.axison:
        raise ValueError("ax is switched off, as it is once a plot has split it. Give new axes.")
    ax.set_axis_off()
    # A layout engine makes room for the labels; without one, the gaps must hold them.
    gaps = {} if ax.figure.figure.get_layout_engine() else {"wspace": 0.45, "hspace": 0.6}
    grid = space.subgridspec(n_rows, n_columns, **gaps)
    return np.array([ax.figure.add_subplot(grid[i]) for i in range(n)])
