"""Each year's probability of being a switch."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_count, check_number
from sklmort.surface import Surface, YearWeights
from sklmort.switching._base import SHORTEST_REGIME, Detector, increments_of
from sklmort.switching._segmentations import weigh_segmentations

# A switch is named where this many periods together have more than an even chance of one.
_WINDOW = 5
# In the rate and size of future switches, the prior weighs as much as this many switches.
_PRIOR_SWITCHES = 2.0
# Forecasts mix this many equally likely last regimes.
_N_SCENARIOS = 10


class SwitchPosterior(Detector):
    """Weigh all ways to cut a trend into regimes; this is ``switch_points="average"``.

    The trend is a random walk seen with noise, whose drift is constant in each regime. Each year
    starts a new regime with the probability ``hazard``, and each regime draws its drift from
    N(the history's mean, jump_size² / 2). The two variances are integrated out on a grid. A
    model that is given this detector mixes its forecasts over the start of the last regime.

    Parameters
    ----------
    hazard : float, default 0.04
        The prior probability of a switch in a year.
    jump_size : float, default 0.015
        The prior standard deviation of a change of the yearly drift. The default suits log rates;
        for another series, give it in that series' unit.
    min_length : int, default 8
        The fewest years in a regime. It always has at least five periods.
    robust, year_weights
        As in `TrendBreaks`.

    Attributes
    ----------
    switch_probabilities_ : Series
        Each year's chance of being the first of a new regime.
    last_regime_probabilities_ : Series
        Each year's chance of being the first of the last regime; the first year stands for none.
    switch_points_ : list of int
        The likeliest year of each five that together have more than an even chance.
    switch_rate_, switch_size_ : float
        For future switches: λ = (2 + N) / (2 / ``hazard`` + years) a year, and
        s² = (2 jump_size² + Σ jump²) / (2 + N), with the expected number N of past switches.
    trend_, shock_years_
        As in `TrendBreaks`.

    References
    ----------
    Barry and Hartigan (1993), A Bayesian analysis for change point problems, JASA 88.
    Fearnhead (2006), Exact and efficient Bayesian inference for multiple changepoint problems,
    Statistics and Computing 16.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.switching import SwitchPosterior
    >>> chances = SwitchPosterior().fit(load_denmark("female")).switch_probabilities_
    >>> bool(chances.loc[1990:2000].sum() > 0.5)
    True
    """

    def __init__(
        self,
        *,
        hazard: float = 0.04,
        jump_size: float = 0.015,
        min_length: int = 8,
        robust: bool = True,
        year_weights: YearWeights = None,
    ) -> None:
        self.hazard = hazard
        self.jump_size = jump_size
        self.min_length = min_length
        self.robust = robust
        self.year_weights = year_weights

    def _detect(self, years: Array, trend: Array, surface: Surface | None) -> None:
        hazard = check_number("hazard", self.hazard, 0, 1, strict=True)
        size = check_number("jump_size", self.jump_size, 0, strict=True)
        if len(years) < 2:
            raise ValueError("One year has no trend. Give a longer series.")
        step = int(years[1] - years[0])
        shortest = max(-(-check_count("min_length", self.min_length) // step), SHORTEST_REGIME)
        found = weigh_segmentations(
            increments_of(trend) / step, self._weights > 0, shortest, 1 - (1 - hazard) ** step, size
        )
        self.switch_probabilities_, self.last_regime_probabilities_ = (
            pd.Series(own, years, name="probability").reindex(self._observed.index, fill_value=0.0)
            for own in (found.switches, found.last_starts)
        )
        self.switch_points_ = _likeliest(self.switch_probabilities_, shortest * step)
        n_switches = _PRIOR_SWITCHES + found.switches.sum()
        self.switch_rate_ = float(n_switches / (_PRIOR_SWITCHES / hazard + years[-1] - years[0]))
        self.switch_size_ = float(
            np.sqrt((_PRIOR_SWITCHES * size**2 + found.squared_jumps) / n_switches)
        )


def last_regime_starts(posterior: SwitchPosterior) -> list[int]:
    """Return equally likely first years of the last regime: the mean of each tenth of its law."""
    chances = posterior.last_regime_probabilities_
    chances = chances[chances > 0]
    years, below = chances.index.to_numpy(), np.append(0.0, chances.cumsum()) / chances.sum()
    moments = np.append(0.0, np.cumsum(np.diff(below) * years))
    means = np.diff(np.interp(np.linspace(0, 1, _N_SCENARIOS + 1), below, moments)) * _N_SCENARIOS
    return years[np.abs(means[:, None] - years).argmin(axis=1)].tolist()


def switches_until(posterior: SwitchPosterior, start: int) -> list[int]:
    """Return the switch years if the last regime starts then: the likeliest ones before it."""
    years = posterior.trend_.index
    if start == years[0]:
        return []
    latest = start - SHORTEST_REGIME * (years[1] - years[0])
    return [*(year for year in posterior.switch_points_ if year <= latest), start]


def chance_nearby(chances: pd.Series) -> pd.Series:
    """Return the probability of a switch within two periods of each year."""
    # Regimes are at least as long as the window, so it holds one switch at most.
    return chances.rolling(_WINDOW, min_periods=1, center=True).sum().clip(0, 1)


def likely_periods(chances: pd.Series, least: float) -> Iterator[tuple[int, int, float]]:
    """Yield the first and last year of windows with more than that chance, the likeliest first."""
    left = chances.copy()
    while (nearby := chance_nearby(left)).max() > least:
        middle = int(nearby.argmax())
        rows = slice(max(middle - _WINDOW // 2, 0), middle + _WINDOW // 2 + 1)
        first, last = left.index[rows][left.iloc[rows] > 0][[0, -1]]
        yield int(first), int(last), float(nearby.max())
        left.iloc[rows] = 0.0


def _likeliest(chances: pd.Series, fewest_years: int) -> list[int]:
    years: list[int] = []
    for first, last, _ in likely_periods(chances, 0.5):
        year = int(chances.loc[first:last].idxmax())
        if all(abs(year - other) >= fewest_years for other in years):
            years.append(year)
    return sorted(years)
