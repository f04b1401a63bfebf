"""Heat maps by year and age."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize

from sklmort._numerics import gaussian_kernel
from sklmort._utils import Array, check_number
from sklmort.plotting._display import Display, one_axes
from sklmort.plotting._inputs import surface_of
from sklmort.plotting._style import plain_numbers, whole_ticks
from sklmort.surface import Surface, age_widths


def plot_surface(X: Any, *, population: Hashable = None, ax: Any = None) -> Display:
    """Draw death rates by year and age, on a log scale; cells without deaths are grey.

    Parameters
    ----------
    X : DataFrame or 2-D array
        Rates or counts, or a forecast.
    population : label, optional
        The one to draw, if there are several.
    ax : Axes, optional
        By default those of a new pyplot figure.

    Returns
    -------
    Display
        With ``mesh_``, ages by years, and ``colorbar_``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_surface
    >>> plot_surface(load_denmark(), ax=Figure().subplots()).mesh_.get_array().shape
    (100, 39)
    """
    surface = surface_of(X, population)
    rates = np.where(surface.rates > 0, surface.rates, np.nan)
    label = "Deaths per person-year"
    display = _heat_map(ax, surface, rates, "viridis", LogNorm(), label=label)
    if np.nanmax(rates) > 100 * np.nanmin(rates):
        display.colorbar_.formatter = plain_numbers()
    return display


def plot_improvement(
    X: Any, *, smoothing: float = 1.5, population: Hashable = None, ax: Any = None
) -> Display:
    """Draw the yearly fall of death rates, in per cent: blue where they fell, red where they rose.

    A cell is 1 − m(t) / m(t − 1), or that as a yearly rate if periods are longer. It is grey if
    either period has no deaths.

    Parameters
    ----------
    X : DataFrame or 2-D array
        Rates or counts, or a forecast.
    smoothing : float, default 1.5
        The standard deviation, in years of age and of time, of a Gaussian average of the changes
        in log rates. With 0 they are drawn as observed, which is mostly noise.
    population, ax
        As in `plot_surface`.

    Returns
    -------
    Display
        With ``mesh_``, ages by years from the second on, and ``colorbar_``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort.plotting import plot_improvement
    >>> display = plot_improvement([[0.010], [0.009]], ax=Figure().subplots())
    >>> display.mesh_.get_array().round(6).tolist()
    [[10.0]]
    """
    smoothing = check_number("smoothing", smoothing, 0)
    surface = surface_of(X, population)
    logs = np.log(np.where(surface.rates > 0, surface.rates, np.nan))
    changes = np.diff(logs, axis=0) / surface.step
    if np.isnan(changes).all():
        raise ValueError("Improvement needs deaths at one age in two years running. Give more.")
    if smoothing:
        changes = _smooth(changes, surface.years[1:], surface.midpoints, smoothing)
    percent = -100 * np.expm1(changes)
    # The few wild cells of sparse ages would otherwise wash out all the others.
    limit = float(np.nanquantile(np.abs(percent), 0.95)) or 1.0
    label = "Improvement (% a year)"
    norm = Normalize(-limit, limit)
    return _heat_map(ax, surface, percent, "RdBu", norm, label=label, extend="both")


def _smooth(values: Array, years: Array, ages: Array, deviation: float) -> Array:
    """Average (year, age) values with Gaussian weights; missing ones stay missing."""
    over_years, over_ages = (gaussian_kernel(at, deviation) for at in (years, ages))
    known = np.isfinite(values)
    total, weight = (over_years @ layer @ over_ages for layer in (np.nan_to_num(values), known))
    return total / np.where(known, weight, np.nan)


def _heat_map(
    ax: Any, surface: Surface, values: Array, colours: str, norm: Normalize, **colorbar: Any
) -> Display:
    """Draw (year, age) values of the surface's last years, each cell to its true size."""
    ax = one_axes(ax)
    year_edges = np.append(surface.years[-len(values) :], surface.years[-1] + surface.step)
    age_edges = np.append(surface.ages, surface.ages[-1] + age_widths(surface.ages, False)[-1])
    cmap = colormaps[colours].with_extremes(bad="#bbbbbb")
    # As vectors, ten thousand cells make a heavy file with seams between them.
    mesh = ax.pcolormesh(year_edges, age_edges, values.T, cmap=cmap, norm=norm, rasterized=True)
    ax.set(xlabel="Year", ylabel="Age (years)")
    whole_ticks(ax.xaxis)
    whole_ticks(ax.yaxis)
    return Display(ax, mesh_=mesh, colorbar_=ax.figure.colorbar(mesh, ax=ax, **colorbar))
