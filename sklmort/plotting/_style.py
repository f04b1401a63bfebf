"""Colours, ticks and legends that all plots share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import ticker

# Okabe and Ito's colours, which colour-blind readers can tell apart, less the faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
DARK, GREY = "#333333", "#999999"
_DASHES = ("-", "--", ":", "-.")


def line_style(position: int) -> dict[str, str]:
    """Return the look of one line among several; dashes take over when colours run out."""
    turn, colour = divmod(position, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def label_axes(ax: Any, x: str, y: str) -> None:
    """Name the axes of a line chart whose x values are whole numbers."""
    ax.set_xlabel(x)
    ax.set_ylabel(y, parse_math=False)
    whole_ticks(ax.xaxis)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e6e6")
    ax.set_axisbelow(True)


def whole_ticks(axis: Any) -> None:
    """Tick at round whole numbers, written in full."""
    steps = [1, 2, 5, 10]
    axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=steps, min_n_ticks=1))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.0f}"))


def plain_numbers() -> ticker.Formatter:
    """Return a formatter that writes 0.00005 beside 0.0001, and not 5e-05."""
    return ticker.FuncFormatter(
        lambda x, _: np.format_float_positional(x, 6, fractional=False, trim="-")
    )


def log_scale(ax: Any) -> None:
    """Put the rates drawn on a log scale, with plain labels however narrow their range is."""
    ax.set_yscale("log", nonpositive="mask")
    low, high = ax.get_ylim()
    if high < 8 * low:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high < 200 * low:
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter(plain_numbers())
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def add_legend(ax: Any, entries: Iterable[tuple[Any, Any]], **options: Any) -> None:
    """Add a legend of (name, artist) pairs, with each name shown as it is written."""
    names, artists = zip(*entries, strict=True)
    # Names go in afterwards: matplotlib would hide "_a", and read "$a$" as mathematics.
    options = {
        "loc": "best",
        "edgecolor": "none",
        "framealpha": 0.85,
        "fontsize": "small",
        **options,
    }
    legend = ax.legend(artists, ["name"] * len(names), **options)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=str(name), parse_math=False)
