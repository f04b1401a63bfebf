"""The rolling-origin splitter."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from sklmort._utils import Array, check_count
from sklmort.surface import as_frame, parse_years, read_training

_FEWEST_TRAINING_YEARS = 3


class RollingOrigin(BaseCrossValidator):
    """Train up to an origin year and test on the periods after it, for several origins.

    Parameters
    ----------
    horizon : int, default 10
        The periods in each test set.
    n_splits : int, optional
        The number of origins, by default 5. The last test set ends with the data.
    step : int, optional
        The periods between origins, by default 1.
    window : int, optional
        The periods in each training set, which then slides. By default it expands.
    origins : list of int, optional
        The last training year of each split, in place of ``n_splits`` and ``step``. A test set
        is cut short where the data end.

    References
    ----------
    Tashman (2000), Out-of-sample tests of forecasting accuracy, Int. J. Forecasting 16.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import RollingOrigin
    >>> X = load_denmark()
    >>> for train, test in RollingOrigin(horizon=5, n_splits=2, step=5, window=20).split(X):
    ...     print(*X.index[[train[0], train[-1], test[-1]]])
    1983 2002 2007
    1988 2007 2012
    """

    def __init__(
        self,
        horizon: int = 10,
        n_splits: int | None = None,
        *,
        step: int | None = None,
        window: int | None = None,
        origins: Sequence[int] | None = None,
    ) -> None:
        self.horizon = horizon
        self.n_splits = n_splits
        self.step = step
        self.window = window
        self.origins = origins

    def get_n_splits(self, X: Any = None, y: None = None, groups: None = None) -> int:
        """Return the number of splits."""
        if self.origins is None:
            return check_count("n_splits", 5 if self.n_splits is None else self.n_splits)
        if self.n_splits is not None or self.step is not None:
            raise ValueError("origins fixes the splits. Leave n_splits and step out.")
        if np.ndim(self.origins) != 1 or not 0 < len(self.origins) == len(set(self.origins)):
            raise ValueError(f"origins is {self.origins!r}. Give a list of different years.")
        return len(self.origins)

    def split(self, X: Any, y: None = None, groups: None = None) -> Iterator[tuple[Array, Array]]:
        """Yield the row positions of each training and test set, in order of year."""
        if groups is not None:
            raise ValueError("RollingOrigin splits by year. Leave groups out.")
        years = parse_years(as_frame(X).index)
        spans = [surface.years[[0, -1]] for surface in read_training(X).values()]
        rows = np.argsort(years)
        rows = rows[(years[rows] >= np.min(spans)) & (years[rows] <= np.max(spans))]
        for origin, train, test in self._folds(years[rows]):
            if train is None:
                raise ValueError(
                    f"The origin {origin} leaves nothing to fit or to test in the years "
                    f"{years[rows[0]]}–{years[rows[-1]]}. Choose an origin inside them."
                )
            yield rows[train], rows[test]

    def _folds(self, years: Array) -> Iterator[tuple[int, slice | None, slice | None]]:
        """Yield each origin with its slices of the sorted years; None if it lies outside them."""
        n_splits, horizon = self.get_n_splits(), check_count("horizon", self.horizon)
        step = check_count("step", 1 if self.step is None else self.step)
        fewest = _FEWEST_TRAINING_YEARS
        if self.window is not None:
            fewest = check_count("window", self.window, fewest)
        origins = self.origins
        if origins is None:
            needed = fewest + (n_splits - 1) * step + horizon
            if len(years) < needed:
                raise ValueError(
                    f"{self!r} needs {needed} periods, and the data have {len(years)}. "
                    "Use fewer splits, or a shorter horizon or window."
                )
            origins = years[len(years) - horizon - 1 - step * np.arange(n_splits)].tolist()
        for origin in sorted(origins):
            end = int(np.searchsorted(years, origin, side="right"))
            if origin in years and fewest <= end < len(years):
                start = 0 if self.window is None else end - self.window
                yield origin, slice(start, end), slice(end, end + horizon)
            else:
                yield origin, None, None
