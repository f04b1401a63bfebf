"""Box and Jenkins's pictures of an index and of its time-series model."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from sklmort._utils import Array, check_choice
from sklmort.base import layers
from sklmort.plotting._display import Display, panels
from sklmort.plotting._inputs import forecaster_of
from sklmort.plotting._style import BLUE, DARK, GREY, RED, label_axes
from sklmort.timeseries import IndexModel

_SERIES = {"values": "Index", "differences": "Differences", "residuals": "Residuals"}
_INDEX_NAMES = ("period_index_", "common_index_", "parameters_")


def plot_index_checks(
    model: Any,
    *,
    index: int = 0,
    lags: int | None = None,
    population: Hashable = None,
    ax: Any = None,
) -> Display:
    """Draw an index, its differences and its model's residuals, each with its autocorrelations.

    The first two rows end with the partial autocorrelations, and suggest an ARIMA order. The last
    ends with a histogram, and shows whether the model left white noise: then about 95% of the
    autocorrelations lie within the shaded ±1.96 / √n.

    Parameters
    ----------
    model : fitted forecaster, Pipeline or search, or fitted `sklmort.timeseries.IndexModel`
        A forecaster's ``index_model_`` is drawn; with switch points, that of the last regime.
        For another, such as its ``cohort_model_``, give that itself.
    index : int, default 0
        Which of several indices, counted from 0.
    lags : int, optional
        As in `sklmort.timeseries.IndexModel.autocorrelations`.
    population, ax
        As in `plot_rate_fan`; there are nine panels.

    Returns
    -------
    Display
        With ``lines_[name]`` for the names ``"values"``, ``"differences"`` and ``"residuals"``,
        ``lines_[name, "autocorrelation" | "partial_autocorrelation"]``, ``bands_`` under the same
        pairs, and ``lines_["normal"]``.

    References
    ----------
    Szota (2021), thesis on the Lee–Carter model, figures 5, 6 and 8.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_index_checks
    >>> display = plot_index_checks(LeeCarter().fit(load_denmark()), ax=Figure().subplots())
    >>> display.lines_["residuals"].get_xdata()[[0, -1]].tolist()
    [1975, 2012]
    """
    fitted, years = _index_model_of(model, population)
    table = fitted.autocorrelations(lags)
    check_choice("index", index, range(fitted.n_indices_))
    table, p_values = table.loc[index], fitted.residual_tests().loc[index]["p_value"]
    time = np.arange(1, len(fitted.values_) + 1) if years is None else years
    display = Display(panels(ax, 9))
    for row, (name, series) in zip(
        display.ax_.reshape(3, 3), fitted._checked_series(index).items(), strict=True
    ):
        (display.lines_[name],) = row[0].plot(time[-len(series) :], series, ".-", color=BLUE)
        label_axes(row[0], "Position" if years is None else "Year", _SERIES[name])
        _draw_lags(display, row[1], table, name, "autocorrelation")
        if name == "residuals":
            _draw_histogram(display, row[2], series)
        else:
            _draw_lags(display, row[2], table, name, "partial_autocorrelation")
    titles = (
        "Constant mean: p = {cusum:.2f}; variance: {variance_ratio:.2f}",
        "Ljung–Box: p = {ljung_box:.2f}",
        "Jarque–Bera: p = {jarque_bera:.2f}",
    )
    for panel, title in zip(display.ax_[-3:], titles, strict=True):
        panel.set_title(title.format(**p_values), fontsize="small")
    return display


def _index_model_of(model: Any, population: Hashable) -> tuple[IndexModel, Array | None]:
    """Return the fitted index model, and the years up to the last that it saw."""
    if isinstance(model, IndexModel):
        if population is not None:
            raise ValueError("An index model has no populations. Leave population out.")
        return model, None
    forecaster = forecaster_of(model, population)
    for layer in layers(forecaster):
        if isinstance(getattr(layer, "index_model_", None), IndexModel):
            own = next((getattr(layer, n) for n in _INDEX_NAMES if hasattr(layer, n)), None)
            return layer.index_model_, None if own is None else own.index.to_numpy()
    raise ValueError(
        f"{type(forecaster).__name__} has no index_model_ from sklmort.timeseries. Give a model "
        "with one, such as LeeCarter, or fit an index model to a series and give that."
    )


def _draw_lags(display: Display, ax: Any, table: pd.DataFrame, name: str, column: str) -> None:
    own = table.loc[name]
    bound = own["bound"].iloc[0]
    display.bands_[name, column] = ax.axhspan(-bound, bound, color=GREY, alpha=0.25, linewidth=0)
    ax.axhline(0, color=DARK, linewidth=0.7)
    ax.vlines(own.index, 0, own[column], color=BLUE)
    (display.lines_[name, column],) = ax.plot(own[column], ".", color=BLUE)
    ax.set_ylim(-1.05, 1.05)
    label_axes(ax, "Lag", column.replace("_", " ").capitalize())


def _draw_histogram(display: Display, ax: Any, residuals: Array) -> None:
    ax.set(xlabel="Residual", ylabel="Density")
    ax.spines[["top", "right"]].set_visible(False)
    if np.isfinite(residuals).all():
        ax.hist(residuals, "sturges", density=True, color=BLUE, alpha=0.5)
        law = norm(residuals.mean(), residuals.std(ddof=1))
        grid = law.mean() + law.std() * np.linspace(-3.3, 3.3, 101)
        (display.lines_["normal"],) = ax.plot(grid, law.pdf(grid), color=RED)
