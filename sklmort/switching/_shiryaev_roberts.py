"""Online detection of a change of drift."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit, logsumexp

from sklmort._utils import Array, check_choice, check_count, check_number
from sklmort.surface import Surface, YearWeights, as_frame
from sklmort.switching._base import Detector, increments_of
from sklmort.switching._stopping import optimal_threshold, value_function

_SIGNS = {"both": [1.0, -1.0], "up": [1.0], "down": [-1.0]}
# The classical statistic grows without limit after a change; this keeps it and its plot finite.
_LARGEST_STATISTIC = 1e100


class ShiryaevRoberts(Detector):
    """Watch a trend year by year, and raise an alarm once its drift has probably changed.

    The first years calibrate the drift and the volatility σ. Each later increment x, less that
    drift, updates the odds of a change by r: φ ← (φ + λ) exp(λ + r x / σ² − r² / 2σ²). The
    alarm comes when π = φ / (1 + φ) reaches the threshold that minimises
    P(false alarm) + c × E(delay).

    Parameters
    ----------
    calibration_years : int, default 20
        The periods that calibrate. A series no longer than that raises no alarm.
    change : float, default 1
        The size of r, in units of σ.
    direction : {"both", "up", "down"}, default "both"
        The sign of r. ``"up"`` is slower improvement, the paper's case. ``"both"`` averages the
        two odds, and keeps the one-sided threshold.
    intensity : float, default 0.01
        λ, the prior rate of changes a period. The paper uses 0.25 and 0.1.
    delay_cost : float, default 0.01
        c, the cost of a period's delay, where a false alarm costs 1. The paper uses 0.5.
    prior : float, default 0
        π at the end of calibration. The paper uses 0.1.
    threshold : float, optional
        A threshold for π, in place of the optimal one.
    robust : bool, default True
        Whether to leave out shock years, as `sklmort.LocalTrend` finds them.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years. A year named here never counts as a shock.

    Attributes
    ----------
    shock_years_ : list of int
        The years that were left out as shocks.
    drift_, volatility_ : float
        From the calibration; NaN until it is complete.
    threshold_ : float
        The threshold in use.
    posterior_ : Series
        π by year, from the last year of calibration.
    classical_statistic_ : Series
        ψ in the same years: from 0, ψ ← (ψ + 1) exp(r x / σ² − r² / 2σ²), shown up to 1e100. It is
        the limit of φ / λ as λ → 0 with no ``prior``. Until a change, its mean is the number of
        periods watched.
    value_function_ : Series
        V(π) for π = 0, 0.01, …, 1: the expected cost, P(false alarm) + c × E(delay), of waiting
        from π for ``threshold_``. Like the optimal threshold, it is that of a watch in continuous
        time for a change in one direction.
    alarm_year_ : int or None
        The first year with π at the threshold or above.
    switch_points_ : list of int
        After an alarm, the likeliest earlier year from which the drift changed; else empty.
    trend_ : Series
        The series examined.

    References
    ----------
    Krawiec and Palmowski (2017), Detekcja zmiany dryfu w modelowaniu natężenia śmiertelności,
    Śląski Przegląd Statystyczny 15(21), §3.
    Shiryaev (1978), Optimal Stopping Rules.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklmort.switching import ShiryaevRoberts
    >>> steps = np.random.default_rng(0).normal([0.0] * 25 + [-3.0] * 15)
    >>> series = pd.Series(steps.cumsum(), index=range(1967, 2007))
    >>> watch = ShiryaevRoberts().fit(series.loc[:1991])
    >>> print(watch.alarm_year_)
    None
    >>> watch.partial_fit(series.loc[1992:]).alarm_year_, watch.switch_points_
    (1994, [1991])
    """

    def __init__(
        self,
        *,
        calibration_years: int = 20,
        change: float = 1.0,
        direction: str = "both",
        intensity: float = 0.01,
        delay_cost: float = 0.01,
        prior: float = 0.0,
        threshold: float | None = None,
        robust: bool = True,
        year_weights: YearWeights = None,
    ) -> None:
        self.calibration_years = calibration_years
        self.change = change
        self.direction = direction
        self.intensity = intensity
        self.delay_cost = delay_cost
        self.prior = prior
        self.threshold = threshold
        self.robust = robust
        self.year_weights = year_weights

    def partial_fit(self, X: Any, y: None = None) -> Self:
        """Add the next years, in the form of the earlier ones, and return self.

        A number or a bare array stands for the next periods. The result is that of one `fit`
        on all the years.
        """
        X = [X] if np.isscalar(X) else X
        if not hasattr(self, "trend_"):
            return self.fit(X)
        observed = vars(self).get("_observed", self.trend_)
        years = observed.index
        step = years[1] - years[0] if len(years) > 1 else 1
        past = observed if self._surface is None else self._surface.to_frame()
        if np.ndim(X) != past.ndim:
            raise ValueError("Give the new years in the same form as the old: a series or a table.")
        if past.ndim == 2:
            X = as_frame(X, years[-1] + step, step)
        elif not isinstance(X, pd.Series):
            X = pd.Series(X, index=years[-1] + step * np.arange(1, len(X) + 1))
        if past.ndim == 2 and not X.columns.equals(past.columns):
            raise ValueError("The new years have other columns than the old. Give the same ages.")
        return self.fit(pd.concat([past, X]))

    def _detect(self, years: Array, trend: Array, surface: Surface | None) -> None:
        start = check_count("calibration_years", self.calibration_years, 3) - 1
        check_choice("direction", self.direction, _SIGNS)
        check_number("prior", self.prior, 0, 0.999)
        names = ("change", "intensity", "delay_cost")
        settings = [check_number(name, getattr(self, name), 0, strict=True) for name in names]
        if self.threshold is None:
            self.threshold_ = optimal_threshold(*settings)
        else:
            self.threshold_ = check_number("threshold", self.threshold, 0, 1, strict=True)
        self.value_function_ = value_function(self.threshold_, *settings)

        self._surface, increments = surface, increments_of(trend)
        self.drift_ = self.volatility_ = np.nan
        shocks = posterior = classical = np.zeros(0)
        if len(increments) >= start:
            self.drift_ = float(increments[:start].mean())
            self.volatility_ = float(increments[:start].std(ddof=1))
            scale = max(self.volatility_, 1e-9 * np.abs(trend).max(), 1e-100)
            shocks = (increments[start:] - self.drift_) / scale
            posterior = expit(
                self._log_odds(shocks, logit(self.prior), self.intensity, self.intensity)
            )
            classical = np.exp(
                self._log_odds(shocks, -np.inf, 1, 0).clip(max=np.log(_LARGEST_STATISTIC))
            )
        self.posterior_ = pd.Series(posterior, index=pd.Index(years[start:], name="year"))
        self.classical_statistic_ = pd.Series(classical, index=self.posterior_.index)

        alarms = np.flatnonzero(posterior[1:] >= self.threshold_)
        self.alarm_year_ = int(years[start + 1 + alarms[0]]) if alarms.size else None
        self.switch_points_ = []
        if alarms.size:
            # The likelihood of a change of any size from each year on, given all the years so far.
            evidence = shocks[::-1].cumsum()[::-1] / np.sqrt(np.arange(len(shocks), 0, -1))
            likeliest = np.outer(_SIGNS[self.direction], evidence[: alarms[0] + 1]).max(axis=0)
            self.switch_points_ = [int(years[start + likeliest.argmax()])]

    def _log_odds(self, shocks: Array, start: float, inflow: float, growth: float) -> Array:
        """Run φ ← (φ + inflow) exp(growth) × likelihood ratio in logs, and average the signs."""
        changes = self.change * np.array(_SIGNS[self.direction])
        log_odds = np.full((len(shocks) + 1, len(changes)), start)
        for at, shock in enumerate(shocks):
            before = np.logaddexp(log_odds[at], np.log(inflow)) + growth
            log_odds[at + 1] = before + changes * shock - changes**2 / 2
        return logsumexp(log_odds, axis=1) - np.log(len(changes))
