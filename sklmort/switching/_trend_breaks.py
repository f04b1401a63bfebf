"""Exact penalised segmentation of a trend."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sklmort._numerics import decorrelate_increments
from sklmort._utils import Array, check_count, check_flag, check_number
from sklmort.surface import Surface, YearWeights
from sklmort.switching._base import Detector, increments_of

_LASTING_SHARES = np.array([1.0, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1])


class TrendBreaks(Detector):
    """Split a trend into regimes of constant drift; this is ``switch_points="auto"``.

    For each number of switches it finds the exact least-squares cut of the n increments. The
    number with the lowest −2 ln L + penalty × switches wins. It works on increments because
    straight lines find breaks in most random walks.

    Parameters
    ----------
    min_length : int, default 8
        The fewest increments in a regime.
    penalty : float, optional
        The cost of a switch. The default, 2.5 ln n, gives about 6% false alarms.
    max_switches : int, optional
        The most switches allowed.
    observation_noise : bool, default True
        Whether L lets part of each year's shock pass, as a flu winter's does. If not, −2 ln L is
        a pure random walk's, n ln(RSS / n), which misses most changes in noisy data.
    robust : bool, default True
        Whether to leave out shock years, as `sklmort.LocalTrend` finds them.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years. A year named here never counts as a shock.

    Attributes
    ----------
    shock_years_ : list of int
        The years that were left out as shocks.
    switch_points_ : list of int
        The first year of each new regime.
    drift_ : Series
        The mean increment, by each regime's first year.
    trend_ : Series
        The series examined.

    References
    ----------
    Bai and Perron (2003), Computation and analysis of multiple structural change models,
    J. Applied Econometrics 18.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklmort.switching import TrendBreaks
    >>> steps = np.random.default_rng(0).normal([0.0] * 25 + [-5.0] * 15)
    >>> TrendBreaks().fit(pd.Series(steps.cumsum(), index=range(1967, 2007))).switch_points_
    [1991]
    """

    def __init__(
        self,
        *,
        min_length: int = 8,
        penalty: float | None = None,
        max_switches: int | None = None,
        observation_noise: bool = True,
        robust: bool = True,
        year_weights: YearWeights = None,
    ) -> None:
        self.min_length = min_length
        self.penalty = penalty
        self.max_switches = max_switches
        self.observation_noise = observation_noise
        self.robust = robust
        self.year_weights = year_weights

    def _penalty(self, n_increments: int) -> float:
        if self.penalty is None:
            return 2.5 * np.log(n_increments)
        return check_number("penalty", self.penalty, 0)

    def _lasting_shares(self) -> Array:
        noisy = check_flag("observation_noise", self.observation_noise)
        return _LASTING_SHARES if noisy else _LASTING_SHARES[:1]

    def _detect(self, years: Array, trend: Array, surface: Surface | None) -> None:
        increments = increments_of(trend)
        n, shortest = len(increments), check_count("min_length", self.min_length, 2)
        if n == 0:
            raise ValueError("One year has no trend. Give a longer series.")
        most = n // shortest - 1
        if self.max_switches is not None:
            most = min(most, check_count("max_switches", self.max_switches, 0))
        penalty = self._penalty(n)
        shares = self._lasting_shares()
        cuts = min(
            best_cuts(increments, shortest, most),
            key=lambda cuts: deviance(increments, cuts, shares) + penalty * len(cuts),
        )
        self.switch_points_ = years[cuts].tolist()
        drifts = [part.mean() for part in np.split(increments, cuts)]
        self.drift_ = pd.Series(drifts, index=pd.Index(years[[0, *cuts]], name="regime"))


def best_cuts(values: Array, shortest: int, most: int) -> Iterator[list[int]]:
    """Yield the least-squares cuts for 0, 1, … ``most`` switches, by dynamic programming."""
    n = len(values)
    sums = np.append(0.0, np.cumsum(values - values.mean()))
    lengths = np.arange(n + 1) - np.arange(n + 1)[:, None]
    # What the mean of values[i:j] takes off the sum of squares.
    gains = np.where(lengths >= shortest, (sums - sums[:, None]) ** 2 / lengths.clip(1), -np.inf)
    explained, last_cuts = gains[0], []
    yield []
    for _ in range(most):
        options = explained[:, None] + gains
        last_cuts.append(options.argmax(axis=0))
        explained = options.max(axis=0)
        cuts = [n]
        for last_cut in reversed(last_cuts):
            cuts.append(int(last_cut[cuts[-1]]))
        yield cuts[:0:-1]


def deviance(increments: Array, cuts: list[int], lasting_shares: Array) -> float:
    """Return −2 ln L, up to a constant, at the likeliest share of variance that is not noise."""
    n = len(increments)
    regimes = np.eye(len(cuts) + 1)[np.searchsorted(cuts, np.arange(n), side="right")]
    columns, variances = decorrelate_increments(
        np.column_stack([regimes, increments]), lasting_shares
    )
    products = columns.T @ (columns / variances[..., None])
    cross = products[:, :-1, -1:]
    explained = (cross * np.linalg.solve(products[:, :-1, :-1], cross)).sum(axis=(1, 2))
    squares = np.maximum(products[:, -1, -1] - explained, 1e-12 * increments @ increments + 1e-300)
    return float(np.min(n * np.log(squares) + np.log(variances).sum(axis=1)))
