"""The dynamic Lee–Carter model."""

import numpy as np
import pandas as pd

from sklmort._numerics import decorrelate_increments, fit_svd, stack_matrix
from sklmort._utils import Array, check_choice
from sklmort.base import ANY_WEIGHTS, WHOLE_WEIGHTS, LeastWeights, predict_index
from sklmort.dynamic._lines import chained_starts
from sklmort.dynamic._per_age import Estimates, LinearForecaster
from sklmort.surface import Surface, YearWeights
from sklmort.switching import Batch, SwitchPoints, spans, uses_detector
from sklmort.timeseries import bridge

# The grid for the share of an increment's variance that lasts: even in its square root.
_LASTING_SHARES = ((np.arange(40) + 0.5) / 40) ** 2


class DynamicLeeCarter(LinearForecaster):
    """Each age's log rate is a Brownian motion whose drift changes at the switch points.

    d ln μ(x, t) = b(x) δ dt + σ(x) dw(t) in each regime. The drift b δ is the mean log increment,
    and forecasts start from the last observed rates. The yearly steps of this process are the
    book's discrete model exactly, so DLC and DDLC are one, as are their hybrid forms.

    Parameters
    ----------
    method : {"likelihood", "moments", "extended"}, default "likelihood"
        ``"moments"`` is the book's: σ² is the variance of the increments. Most of that is
        observation noise, so ``"likelihood"`` splits it by restricted likelihood and accumulates
        only the rest; their central forecasts are the same. ``"extended"`` is the Polish
        edition's EHLC: one b(x) in all regimes, a piecewise linear index, and a correction
        (q² − σ²) / 2 in each age's drift.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, such as ``{2020: 0, 2021: 0}``. It acts on the fit, on
        the drift and volatility, and on the jump-off. The horizon still counts from the last year.
    switch_points : list of int, dict, "average", "auto", detector or Markov chain, optional
        The first years of new regimes, for all ages or as ``{age: years}``. With a
        `sklmort.timeseries.MarkovSwitchingDrift`, each age's drift follows that estimated chain.
    future_switches : bool, optional
        As in `sklmort.LeeCarter`.
    at_switch : {"jump", "continuous"}, default "jump"
        Whether each regime has a level of its own, or fitted rates are continuous at a switch, as
        in (3.3.9). A forecast that starts from observed rates is the same either way.
    drift_smoothing : float, default 0
        The standard deviation, in years of age, of a Gaussian kernel that smooths the drifts.

    Attributes
    ----------
    drift_, volatility_, noise_ : DataFrame
        By regime and age: the drift, σ, and the standard deviation of the observation noise.
    age_pattern_ : DataFrame
        a(x), the mean log rate of each regime.
    age_sensitivity_ : DataFrame
        b(x), by regime; only if all ages switch together.
    period_index_ : Series
        k(t), linear in each regime; only if all ages switch together.
    correction_ : Series
        q²(x), with ``"extended"``.
    switch_points_ : list or dict
        The switch years used.
    chain_, regime_probabilities_, regime_effects_
        With a Markov chain: its fit, its regimes by year, and what each adds to each age's drift.

    References
    ----------
    Rossa, Socha and Szymański (2018), §1.6 and §3.3; the Polish edition (2015), §3.8.1.

    Examples
    --------
    >>> from sklmort import DynamicLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> model = DynamicLeeCarter(switch_points=[1995]).fit(load_denmark())
    >>> model.drift_[70].round(2).to_dict()
    {1974: -0.0, 1995: -0.03}
    """

    _uses_increments = True
    predict_index = predict_index

    def __init__(
        self,
        *,
        method: str = "likelihood",
        year_weights: YearWeights = None,
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
        at_switch: str = "jump",
        drift_smoothing: float = 0.0,
    ) -> None:
        self.method = method
        self.year_weights = year_weights
        self.switch_points = switch_points
        self.future_switches = future_switches
        self.at_switch = at_switch
        self.drift_smoothing = drift_smoothing

    def _least_weights(self) -> LeastWeights:
        weighs = self.method != "extended" and not uses_detector(self.switch_points)
        return ANY_WEIGHTS if weighs else WHOLE_WEIGHTS

    def _regimes_are_apart(self) -> bool:
        return self.method != "extended" and super()._regimes_are_apart()

    def _index_in(self, years: Array) -> pd.Series:
        if not hasattr(self, "period_index_"):
            raise ValueError("Ages that switch apart share no index. Give one list of years.")
        before, last = self.period_index_.iloc[-2:]
        values = last + self._surface.steps_to(years) * (last - before)
        return pd.Series(values, pd.Index(years, name="year"))

    def _estimate(self, surface: Surface, batch: Batch) -> Estimates:
        check_choice("method", self.method, ("likelihood", "moments", "extended"))
        logs, n = batch.take(surface.log_rates), batch.lengths - 1
        doubt, lost = _mend_doubtful_years(logs, batch, surface.year_weights)
        drift = (batch.at_end(logs) - logs[0]) / n
        residuals = (np.diff(logs, axis=0) - drift) * batch.valid[1:]
        variance, noise = (residuals**2).sum(axis=0) / n, np.zeros(len(n))
        if self.method == "likelihood":
            variance, noise = split_variance(residuals, n)
        variance, noise = (part * n / np.maximum(n - lost, 1) for part in (variance, noise))
        drift_variance = variance / n + 2 * noise / n**2
        parameters, drift = {}, self._smoothed(drift, drift_variance, batch)
        if self.method == "extended":
            by_age = self._fit_extended(surface, batch.put(logs))
            sensitivity, constant, variance, drift_variance = (v[batch.columns] for v in by_age)
            drift = constant + sensitivity * np.diff(self.period_index_)[batch.starts]
            drift = self._smoothed(drift, drift_variance, batch)
            parameters["age_sensitivity"] = sensitivity
        elif isinstance(self.switch_points_, list):
            parameters["age_sensitivity"] = self._fit_index(surface, drift, self.switch_points_)

        pattern = (logs * batch.valid).sum(axis=0) / batch.lengths
        if self._is_continuous():
            middles = chained_starts(0 * drift, drift * n, np.ones(len(n)), batch) + drift * n / 2
            misses = np.bincount(batch.columns, n * (pattern - middles)) / (len(surface.years) - 1)
            pattern = middles + misses[batch.columns]
        parameters |= {"age_pattern": pattern, "drift": drift}
        parameters |= {"volatility": np.sqrt(variance), "noise": np.sqrt(noise)}
        # The state is the log rate and its drift; both inherit the last observation's noise.
        state = {
            "drift_matrix": stack_matrix([[0 * drift, 1], [0, 0]]),
            "additive_noise": stack_matrix([[np.sqrt(variance)], [0]]),
            "loadings": np.tile([1.0, 0.0], (len(n), 1)),
            "mean": np.column_stack([batch.at_end(logs), drift]),
            "covariance": stack_matrix(
                [[noise + doubt * (variance + noise), noise / n], [noise / n, drift_variance]]
            ),
        }
        return Estimates(
            parameters, pattern + drift * (batch.time - n / 2), residuals, noise, state
        )

    def _fit_index(self, surface: Surface, drift: Array, switch_years: list[int]) -> Array:
        """Set the continuous index whose slope is each regime's total drift, and return b."""
        by_regime = drift.reshape(len(surface.ages), -1)
        slopes = by_regime.sum(axis=0)
        steps = slopes[np.searchsorted(switch_years, surface.years[:-1], side="right")]
        index = np.append(0.0, steps.cumsum())
        self.period_index_ = pd.Series(index - index.mean(), index=self.years_)
        return (by_regime / np.where(slopes == 0, np.nan, slopes)).ravel()

    def _fit_extended(self, surface: Surface, logs: Array) -> tuple[Array, Array, Array, Array]:
        """Return, by age: b, the constant part of the drift, σ², and the last drift's variance."""
        if isinstance(self.switch_points_, dict):
            raise ValueError('With method="extended" all ages switch together. Give one list.')
        factors = fit_svd(logs)
        lines = []
        for rows in spans(self.switch_points_, surface.years):
            time = np.arange(rows.stop - rows.start)
            lines.append(np.polyval(np.polyfit(time, factors.indices[rows, 0], 1), time))
        self.period_index_ = pd.Series(np.concatenate(lines), index=self.years_)

        increments, steps = np.diff(logs, axis=0), np.diff(self.period_index_)
        variance, centred = increments.var(axis=0), steps - steps.mean()
        # With one slope, b and the constant cannot be told apart, and b stays Lee–Carter's.
        sensitivity, leverage = factors.sensitivity[0], 1 / len(steps)
        if np.ptp(steps) > 1e-9 * np.abs(steps).max():
            sensitivity = centred @ increments / (centred @ centred)
            leverage += centred[-1] ** 2 / (centred @ centred)
        constant = increments.mean(axis=0) - sensitivity * steps.mean()
        self.correction_ = pd.Series(2 * constant + variance, index=self.ages_)
        return sensitivity, constant, variance, variance * leverage


def _mend_doubtful_years(logs: Array, batch: Batch, year_weights: Array) -> tuple[Array, Array]:
    """Draw years of little weight towards the random walk through the others, in place.

    Returns each series' variance of its last level, in shocks, and the increments lost.
    """
    doubt, lost = np.zeros((2, len(batch.lengths)))
    for start, length in set(zip(batch.starts.tolist(), batch.lengths.tolist(), strict=True)):
        weights = year_weights[start : start + length]
        if (weights < 1).any():
            chosen = (batch.starts == start) & (batch.lengths == length)
            logs[:length, chosen], _, shares = bridge(logs[:length, chosen], weights)
            doubt[chosen], lost[chosen] = shares[0, 0], (1 - weights).sum()
    return doubt, lost


def split_variance(residuals: Array, counts: Array) -> tuple[Array, Array]:
    """Return σ² and s² of increments (time, series) that are a random walk's plus noise.

    The share σ² / (σ² + 2 s²) is averaged over its restricted likelihood, whose peak is often at 0.
    """
    lasting, noise = np.zeros(len(counts)), np.zeros(len(counts))
    shares = _LASTING_SHARES[:, None]
    for n in np.unique(counts):
        chosen = counts == n
        columns = np.column_stack([np.ones(n), residuals[:n, chosen]])
        columns, variances = decorrelate_increments(columns, _LASTING_SHARES)
        ones, values, precision = columns[:, 0], columns[:, 1:], 1 / variances
        information = (precision @ ones**2)[:, None]
        squares = precision @ values**2 - ((precision * ones) @ values) ** 2 / information
        total = np.maximum(squares, 1e-300) / (n - 1)
        deviance = (n - 1) * np.log(total) + np.log(information) - np.log(precision).sum(1)[:, None]
        weights = np.exp((deviance.min(axis=0) - deviance) / 2)
        weights /= weights.sum(axis=0)
        lasting[chosen] = (weights * total * shares).sum(axis=0)
        noise[chosen] = (weights * total * (1 - shares)).sum(axis=0) / 2
    return lasting, noise
