"""The evidence on which a detector decided."""

from typing import Any, NamedTuple

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklmort._utils import check_choice
from sklmort.plotting._display import Display, one_axes
from sklmort.plotting._style import BLUE, DARK, GREY, RED, add_legend, label_axes
from sklmort.switching import (
    JanicLedwina,
    ShiryaevRoberts,
    SwitchPosterior,
    TrendBreaks,
    deviance,
    increments_of,
    null_statistics,
)


class _Evidence(NamedTuple):
    name: str
    statistic: pd.Series
    threshold: float | None


def plot_detector(detector: Any, *, kind: str = "statistic", ax: Any = None) -> Display:
    """Draw a detector's statistic by year, with its threshold, switch years and alarm.

    `ShiryaevRoberts` shows the probability that the drift has changed. `JanicLedwina` shows the
    rank statistic of the whole trend, and its critical value. `TrendBreaks` shows the fall in
    −2 ln L from a switch in each year, given the switches found elsewhere, and its penalty.
    `SwitchPosterior` shows each year's chance of being a switch.

    Parameters
    ----------
    detector : fitted detector from `sklmort.switching`
    kind : {"statistic", "classical", "value"}, default "statistic"
        The last two are for `ShiryaevRoberts`: its classical statistic by year, on a log scale, or
        its value function beside the cost of an alarm at once.
    ax : Axes, optional
        By default those of a new pyplot figure.

    Returns
    -------
    Display
        With ``lines_["statistic"]``, and those that exist of ``lines_["threshold" | "alarm"]``
        and ``lines_["switch", year]``. Switch years by age are left to `plot_regimes`.
        The value function has ``lines_["value" | "stop" | "threshold"]``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.plotting import plot_detector
    >>> from sklmort.switching import ShiryaevRoberts
    >>> watch = ShiryaevRoberts().fit(load_denmark())
    >>> plot_detector(watch, ax=Figure().subplots()).ax_.get_ylabel()
    'Probability that the drift has changed'
    """
    name, statistic, threshold = _evidence(detector)
    check_choice("kind", kind, ("statistic", "classical", "value"))
    if kind != "statistic" and not isinstance(detector, ShiryaevRoberts):
        raise ValueError(f"Only ShiryaevRoberts has kind={kind!r}. Leave kind out.")
    ax = one_axes(ax)
    if kind == "value":
        return _draw_value(detector, ax)
    if kind == "classical":
        name, statistic, threshold = "Classical statistic ψ", detector.classical_statistic_, None
        # Linear below 1, since ψ starts from 0.
        ax.set_yscale("symlog", linthresh=1)
    lines: dict[Any, Any] = {"statistic": ax.plot(statistic, ".-", color=BLUE)[0]}
    entries = [(type(detector).__name__, lines["statistic"])]
    if threshold is not None:
        lines["threshold"] = ax.axhline(threshold, color=GREY, linestyle="--")
        entries.append((f"Threshold, {threshold:.3g}", lines["threshold"]))
    for year in detector.switch_points_ if isinstance(detector.switch_points_, list) else []:
        lines["switch", year] = ax.axvline(year, color=DARK, linestyle=":")
        entries.append((f"Switch in {year}", lines["switch", year]))
    if (alarm := getattr(detector, "alarm_year_", None)) is not None:
        (lines["alarm"],) = ax.plot(alarm, statistic[alarm], "D", color=RED, markersize=8)
        entries.append((f"Alarm in {alarm}", lines["alarm"]))
    if statistic.empty:
        ax.text(0.5, 0.3, "Too few years for a statistic", ha="center", transform=ax.transAxes)
    # All the years, so that the plot lines up with one of the trend.
    ax.update_datalim([(year, 0) for year in detector.trend_.index[[0, -1]]])
    ax.autoscale_view()
    label_axes(ax, "Year", name)
    add_legend(ax, entries)
    return Display(ax, lines)


def _draw_value(watch: ShiryaevRoberts, ax: Any) -> Display:
    lines = {
        "value": ax.plot(watch.value_function_, color=BLUE, zorder=3)[0],
        "stop": ax.plot([0, 1], [1, 0], color=DARK, linestyle=":")[0],
        "threshold": ax.axvline(watch.threshold_, color=GREY, linestyle="--"),
    }
    ax.set(xlabel="Probability that the drift has changed", ylabel="Expected cost")
    ax.spines[["top", "right"]].set_visible(False)
    names = ("Value function", "Alarm at once", f"Threshold, {watch.threshold_:.3g}")
    add_legend(ax, zip(names, lines.values(), strict=True))
    return Display(ax, lines)


def _evidence(detector: Any) -> _Evidence:
    if not isinstance(detector, JanicLedwina | ShiryaevRoberts | SwitchPosterior | TrendBreaks):
        raise TypeError(
            f"{type(detector).__name__} is no detector. Give a fitted JanicLedwina, "
            "ShiryaevRoberts, SwitchPosterior or TrendBreaks. For data or a model, "
            "use plot_regimes."
        )
    check_is_fitted(detector)
    if isinstance(detector, ShiryaevRoberts):
        name = "Probability that the drift has changed"
        return _Evidence(name, detector.posterior_, detector.threshold_)
    if isinstance(detector, SwitchPosterior):
        return _Evidence("Chance of a switch", detector.switch_probabilities_, None)
    if isinstance(detector, JanicLedwina):
        return _Evidence("Rank statistic T", detector.statistics_, _critical_value(detector))
    return _likelihood_gains(detector)


def _critical_value(test: JanicLedwina) -> float | None:
    """Return the value above which the permutation test rejects."""
    if test.significance is None:
        return None
    settings = (test.trim, test.max_degree, test.n_permutations, test._seed)
    null = null_statistics(len(test.trend_) - 1, *settings)
    rank = int(test.significance * (len(null) + 1) + 1e-9)
    return float(null[-min(rank, len(null))])


def _likelihood_gains(breaks: TrendBreaks) -> _Evidence:
    years, increments = breaks.trend_.index, increments_of(breaks.trend_.to_numpy())
    shares = breaks._lasting_shares()
    found, gains = years.get_indexer(breaks.switch_points_).tolist(), {}
    for cut in range(breaks.min_length, len(increments) - breaks.min_length + 1):
        # A switch here would replace those that leave too short a regime beside it.
        others = [other for other in found if abs(other - cut) >= breaks.min_length]
        without, within = (
            deviance(increments, c, shares) for c in (others, sorted([*others, cut]))
        )
        gains[years[cut]] = without - within
    penalty = breaks._penalty(len(increments))
    return _Evidence("Fall in −2 ln L from a switch", pd.Series(gains, dtype=float), penalty)
