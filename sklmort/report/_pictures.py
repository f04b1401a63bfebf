"""Draw the displays of `sklmort.plotting` into images that the page carries."""

import base64
import io
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from sklmort.report._blocks import Block, Picture, guarded

_INCHES, _WIDE_INCHES, _DPI = (5.0, 3.5), (10.0, 3.2), 170
# A name with dollar signs is a name, not a formula.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False}


def picture(
    plot: Callable[..., Any],
    *args: Any,
    alt: str,
    caption: str,
    wide: bool = False,
    since: int | None = None,
    **kwargs: Any,
) -> Iterator[Block]:
    """Yield what ``plot`` draws, from the year ``since`` on, or why it cannot."""

    def draw() -> Iterator[Block]:
        buffer = io.BytesIO()
        with matplotlib.rc_context(_STYLE):
            figure = Figure(figsize=_WIDE_INCHES if wide else _INCHES, layout="constrained")
            plot(*args, ax=figure.add_subplot(), **kwargs)
            if since is not None:
                _zoom(figure.axes[0], since)
            figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
        yield Picture(base64.b64encode(buffer.getvalue()).decode(), alt, caption, wide)

    return guarded("A figure", draw())


def _zoom(ax: Any, since: int) -> None:
    """Fit the view to the later years: beside centuries of history a fan is a sliver."""
    bands = [path.vertices for band in ax.collections for path in band.get_paths()]
    points = np.vstack([*(line.get_xydata() for line in ax.lines), *bands])
    drawable = np.isfinite(ax.transScale.transform(points)).all(axis=1)
    ax.ignore_existing_data_limits = True
    ax.update_datalim(points[drawable & (points[:, 0] >= since)])
    ax.autoscale()
    ax.set_xlim(left=since)
