"""Forecasts with their bands, after the observed history."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb

from sklmort._utils import Seed, check_number, is_count, list_words, make_generator
from sklmort.actuarial import life_expectancy, total_forecaster
from sklmort.compose import path_quantiles
from sklmort.plotting._display import Display, one_axes, panels
from sklmort.plotting._inputs import forecaster_of, marginal_of
from sklmort.plotting._style import BLUE, DARK, add_legend, label_axes, log_scale
from sklmort.surface import Surface, sparse_ages


def plot_rate_fan(
    model: Any,
    horizon: Any,
    *,
    ages: int | Sequence[int] | None = None,
    levels: float | Sequence[float] = (0.5, 0.8, 0.95),
    n_paths: int = 1000,
    random_state: Seed = 0,
    population: Hashable = None,
    ax: Any = None,
) -> Display:
    """Draw observed and forecast death rates with the bands of ``predict_interval``.

    Parameters
    ----------
    model : fitted forecaster, Pipeline or search
        The history drawn is what the forecaster saw, after any transformers.
    horizon : int or DataFrame
        As in ``predict``; a count starts from the population's own last year.
    ages : int or list of int, optional
        Each gets a panel. By default up to four, spread over the ages that have enough deaths.
    levels : float or list of float, default (0.5, 0.8, 0.95)
        The probability inside each band.
    n_paths : int, default 1000
        The paths drawn where the bands have no closed form.
    random_state : int, Generator or None, default 0
        Their seed.
    population : label, optional
        The one to draw, if there are several.
    ax : Axes or array of Axes, optional
        One for each panel, or one whose space is split. By default a new pyplot figure.

    Returns
    -------
    Display
        With ``lines_[age, "observed" | "forecast"]`` and ``bands_[age, level]``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_rate_fan
    >>> model = LeeCarter().fit(load_denmark())
    >>> list(plot_rate_fan(model, 20, ages=65, ax=Figure().subplots()).bands_)
    [(65, 0.95), (65, 0.8), (65, 0.5)]
    """
    forecaster = forecaster_of(model, population)
    chosen = _choose_ages(marginal_of(forecaster).surface, ages)
    # One seed for all levels, so that the bands come from the same paths and nest.
    seed = random_state if is_count(random_state) else make_generator(random_state).integers(2**32)
    bands = {
        level: forecaster.predict_interval(horizon, level=level, n_paths=n_paths, random_state=seed)
        for level in _widest_first(levels)
    }
    return _rate_panels(ax, forecaster, chosen, forecaster.predict(horizon), bands)


def plot_fuzzy_band(
    model: Any,
    horizon: Any,
    *,
    ages: int | Sequence[int] | None = None,
    population: Hashable = None,
    ax: Any = None,
) -> Display:
    """Draw observed death rates, and the centre and support of a fuzzy forecast.

    The support is that of ``predict_fuzzy``, which is its cut at α = 0.

    Parameters
    ----------
    model : fitted fuzzy forecaster, or a Pipeline or search around one
    horizon, ages, population, ax
        As in `plot_rate_fan`.

    Returns
    -------
    Display
        With ``lines_[age, "observed" | "forecast"]`` and ``bands_[age, "support"]``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import FuzzyLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_fuzzy_band
    >>> model = FuzzyLeeCarter().fit(load_denmark())
    >>> list(plot_fuzzy_band(model, 10, ages=65, ax=Figure().subplots()).bands_)
    [(65, 'support')]
    """
    forecaster = forecaster_of(model, population)
    if not hasattr(forecaster, "predict_fuzzy"):
        raise TypeError(
            f"{type(forecaster).__name__} has no fuzzy forecast. "
            "Use plot_rate_fan, or a model such as FuzzyLeeCarter."
        )
    chosen = _choose_ages(marginal_of(forecaster).surface, ages)
    band = forecaster.predict_fuzzy(horizon)
    return _rate_panels(ax, forecaster, chosen, band["centre"], {"support": band})


def plot_life_expectancy_fan(
    model: Any,
    horizon: Any,
    *,
    age: float = 0,
    levels: float | Sequence[float] = (0.5, 0.8, 0.95),
    sex: str | None = None,
    closure: str | None = None,
    n_paths: int = 1000,
    random_state: Seed = 0,
    population: Hashable = None,
    ax: Any = None,
) -> Display:
    """Draw observed and forecast period life expectancy, with its quantiles over simulated paths.

    Parameters
    ----------
    model, horizon, levels, population
        As in `plot_rate_fan`.
    age, sex, closure
        As in `sklmort.life_expectancy`.
    n_paths, random_state
        As in ``simulate``. The paths are of the underlying rates, without observation noise.
    ax : Axes, optional
        By default those of a new pyplot figure.

    Returns
    -------
    Display
        With ``lines_["observed" | "forecast"]`` and ``bands_[level]``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_life_expectancy_fan
    >>> model = LeeCarter().fit(load_denmark())
    >>> plot_life_expectancy_fan(model, 10, age=65, ax=Figure().subplots()).ax_.get_ylabel()
    'Life expectancy at 65 (years)'
    """
    forecaster = forecaster_of(total_forecaster(model), population)
    widest_first = _widest_first(levels)
    check_number("age", age, 0)

    def expectancy(rates: pd.DataFrame, _: Hashable = None) -> pd.Series:
        return life_expectancy(rates, age, sex=sex, closure=closure)

    central = expectancy(forecaster.predict(horizon))
    observed = expectancy(marginal_of(forecaster).data.to_frame())
    shares = [(1 + side * level) / 2 for level in widest_first for side in (-1, 1)]
    found = path_quantiles(forecaster, horizon, expectancy, shares, n_paths, random_state)[None]
    edges = [pd.Series(edge, central.index) for edge in found]
    bands = {level: edges[2 * at : 2 * at + 2] for at, level in enumerate(widest_first)}
    fan = _draw_fan(one_axes(ax), observed, central, bands)
    label_axes(fan.ax_, "Year", f"Life expectancy at {age or 'birth'} (years)")
    _add_fan_legend(fan)
    return fan


def _rate_panels(
    ax: Any, forecaster: Any, ages: list[int], central: pd.DataFrame, bands: Mapping[Any, Any]
) -> Display:
    data = marginal_of(forecaster).data
    history = pd.DataFrame(np.where(data.rates > 0, data.rates, np.nan), data.years, data.ages)
    display = Display(panels(ax, len(ages)))
    for panel, age in zip(display.ax_, ages, strict=True):
        edges = {key: (band["lower", age], band["upper", age]) for key, band in bands.items()}
        fan = _draw_fan(panel, history[age], central[age], edges)
        display.lines_ |= {(age, key): line for key, line in fan.lines_.items()}
        display.bands_ |= {(age, key): band for key, band in fan.bands_.items()}
        label_axes(panel, "Year", "Deaths per person-year")
        log_scale(panel)
        panel.set_title(_age_title(data, age), fontsize="medium")
        if age == ages[0]:
            _add_fan_legend(fan)
    return display


def _draw_fan(
    ax: Any, observed: pd.Series, central: pd.Series, bands: Mapping[Any, Any]
) -> Display:
    """Draw a history, a forecast and its (lower, upper) bands, which come widest first."""
    fan, central = Display(ax), central.sort_index()
    lone = len(central) == 1
    # A band over one year would have no width.
    years = central.index[0] + np.array([-0.4, 0.4]) if lone else central.index
    strengths = np.linspace(0.18, 0.55, len(bands))
    for strength, (key, edges) in zip(strengths, bands.items(), strict=True):
        # Opaque tints, so that each band has the colour of its legend entry.
        tint = 1 - strength * (1 - np.array(to_rgb(BLUE)))
        lower, upper = (edge.sort_index().to_numpy() for edge in edges)
        fan.bands_[key] = ax.fill_between(years, lower, upper, facecolor=tint, linewidth=0)
    (fan.lines_["observed"],) = ax.plot(observed, ".-", color=DARK, linewidth=0.7, markersize=3)
    (fan.lines_["forecast"],) = ax.plot(central, "o" if lone else "-", color=BLUE)
    return fan


def _add_fan_legend(fan: Display) -> None:
    lines = [(name.capitalize(), line) for name, line in fan.lines_.items()]
    bands = [
        ("Fuzzy support" if key == "support" else f"{100 * key:g}% interval", band)
        for key, band in reversed(fan.bands_.items())
    ]
    add_legend(fan.ax_, lines + bands, labelspacing=0.25)


def _widest_first(levels: Any) -> list[float]:
    given = levels if np.ndim(levels) else [levels]
    return sorted({check_number("A level", x, 0, 1, strict=True) for x in given}, reverse=True)


def _choose_ages(surface: Surface, ages: Any) -> list[int]:
    if ages is None:
        usable = surface.ages[~sparse_ages(surface.rates)]
        usable = usable if usable.size else surface.ages
        for multiple in (20, 10, 5):
            if len(round_ages := usable[(usable % multiple == 0) & (usable < 100)]) >= 4:
                usable = round_ages[-4:] if multiple == 20 else round_ages
                break
        return np.unique(usable[np.linspace(0, len(usable) - 1, 4).round().astype(int)]).tolist()
    chosen = list(dict.fromkeys(ages if np.ndim(ages) else [ages]))
    if not chosen or not all(is_count(age) and age in surface.ages for age in chosen):
        raise ValueError(
            f"ages is {ages!r}. Choose from the model's ages, {surface.ages[0]} to "
            f"{surface.ages[-1]}, a group by its first: {list_words(surface.ages)}."
        )
    return [int(age) for age in chosen]


def _age_title(surface: Surface, age: int) -> str:
    label = surface.group_label(age)
    return f"Age {label}" if label == str(age) else f"Ages {label}"
