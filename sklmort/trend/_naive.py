"""The benchmarks that any model should beat."""

from functools import cached_property

import numpy as np

from sklmort._numerics import correlation_root, named, ratio, smooth_over_ages, tie
from sklmort._utils import Array, check_choice
from sklmort.base import MortalityForecaster
from sklmort.families import bounded_exp
from sklmort.surface import Surface, YearWeights

# Lasting change is measured over up to this many years, and a third of the history at most.
_LONG_LAG_YEARS = 10
# It is shared by the ages within about this many years, and a cell's noise is not.
_NEARBY_AGES = 4.0
# Trends turn: the future drift is as far from the past one as a mean of this many years would be.
_TREND_YEARS = 20
# In log rates. A fall that is ignored is no reason to expect a rise of that size.
_MOST_AGAINST_TREND = 0.5


class NaiveForecaster(MortalityForecaster):
    """Forecast each age by its last rate, its mean, or its mean change.

    With y(t) an age's log rate in the periods 0 to n, the forecast h periods ahead is y(n), the
    mean of y, or y(n) + h b, where b = (y(n) − y(0)) / n. Each is a weighted sum Σ w(t) y(t).

    Bands take y for a random walk with drift b and variance σ², seen through noise of variance s².
    The forecast's mean squared error for the underlying log rate is then

        b² (n + h − Σ t w(t))² + σ² (h + h² / 20 + Σ W(t)²) + s² Σ w(t)²,

    where W(t) = w(0) + … + w(t), for t < n. The first term is the trend that the strategy ignores,
    so the bands of ``"last"`` and ``"mean"`` are wide where mortality has been falling. The term
    h² / 20, in which 20 is in years, lets the drift change. σ² and s² match the variances of the
    changes over one period and over ten years. Paths are Gaussian with that variance, except that
    the first term moves a log rate against its trend by 0.5 at most. They move the ages together
    as they moved in the past.

    Parameters
    ----------
    strategy : {"last", "mean", "drift"}, default "last"
        The last rate, the geometric mean of the rates, or the line through the first and the last.
    year_weights : mapping of year to weight, optional
        From 0 to 1. A year of weight 0 is skipped.

    Attributes
    ----------
    fitted_rates_ : DataFrame
        The mean; or else each year's forecast from the year before it.

    References
    ----------
    Hyndman and Athanasopoulos (2021), Forecasting: Principles and Practice, 3rd ed., section 5.2.
    Bell (1997), Comparing and assessing time series methods for forecasting age-specific fertility
    and mortality rates, Journal of Official Statistics 13.

    Examples
    --------
    >>> from sklmort import NaiveForecaster
    >>> from sklmort.datasets import load_denmark
    >>> NaiveForecaster(strategy="drift").fit(load_denmark()).predict_interval(10).shape
    (10, 200)
    """

    _surface: Surface

    def __init__(self, *, strategy: str = "last", year_weights: YearWeights = None) -> None:
        self.strategy = strategy
        self.year_weights = year_weights

    def _fit(self, surface: Surface) -> None:
        check_choice("strategy", self.strategy, ("last", "mean", "drift"))
        self._times = times = np.flatnonzero(surface.year_weights)
        self._logs = logs = surface.log_rates[times]
        self._drift = (logs[-1] - logs[0]) / (times[-1] - times[0])
        rows = np.arange(len(surface.years))
        before = np.maximum(np.searchsorted(times, rows) - 1, 0)
        fitted = (
            np.tile(logs.mean(axis=0), (len(rows), 1)) if self.strategy == "mean" else logs[before]
        )
        if self.strategy == "drift":
            fitted = fitted + np.outer(rows - times[before], self._drift)
        self.fitted_rates_ = np.exp(fitted)

    def _weights(self, n: int) -> Array:
        """Return w, (period ahead, past period)."""
        weights = np.zeros((n, len(self._times)))
        if self.strategy == "mean":
            return weights + 1 / len(self._times)
        if self.strategy == "drift":
            weights[:, 0] = -np.arange(1, n + 1) / (self._times[-1] - self._times[0])
        weights[:, -1] = 1 - weights[:, 0]
        return weights

    def _central_path(self, n: int) -> Array:
        return bounded_exp(self._weights(n) @ self._logs)

    def _error_loadings(self, n: int) -> tuple[Array, Array, Array]:
        """Return how the errors depend on the drift, the walk's shocks and the past noise."""
        weights, times = self._weights(n), self._times
        ahead = np.arange(1, n + 1)
        ignored = times[-1] + ahead - weights @ times
        turn = ahead * np.sqrt(self._surface.step / _TREND_YEARS)
        return ignored[:, None], np.column_stack([_on_steps(weights, times), turn]), weights

    @cached_property
    def _uncertainty(self) -> tuple[Array, Array, Array, Array]:
        """σ² and s² by age, and the past changes that show how each is correlated over ages."""
        surface, times = self._surface, self._times
        lag = max(min(max(_LONG_LAG_YEARS // surface.step, 2), len(times) // 3), 1)
        contrasts = [_changes_less_drift(times, periods) for periods in (1, lag)]
        short, long = (contrast @ self._logs for contrast in contrasts)
        squares = np.array([(changes**2).mean(axis=0) for changes in (short, long)])
        # What σ² and s² each add to the two mean squares.
        shares = np.array([[(_on_steps(c, times) ** 2).sum(), (c**2).sum()] for c in contrasts])
        shares /= [[len(short)], [len(long)]]
        if lag == 1:
            # Too few years to tell the two apart.
            walk = squares[0] / shares[0].sum()
        else:
            walk = smooth_over_ages(
                np.linalg.solve(shares, squares)[0], surface.midpoints, _NEARBY_AGES
            )
            # A walk that stays within the noise over the whole history cannot be ruled out.
            walk = np.maximum(walk, squares[0] / (times[-1] - times[0]) ** 2)
        noise = np.maximum(squares[0] - shares[0, 0] * walk, 0) / shares[0, 1]
        return walk, noise, smooth_over_ages(long, surface.midpoints, _NEARBY_AGES), short

    def _residual_variance(self) -> Array:
        return self._uncertainty[1]

    def _log_variance(self, n: int) -> Array | None:
        return self._variances(n)[1] if self.strategy == "drift" else None

    def _variances(self, n: int) -> tuple[Array, Array]:
        """Return the square of the ignored trend, and the rest of the mean squared error."""
        walk, noise, *_ = self._uncertainty
        trend, steps, cells = ((own**2).sum(axis=1) for own in self._error_loadings(n))
        steps = steps + np.arange(1, n + 1)
        return np.outer(trend, self._drift**2), np.outer(steps, walk) + np.outer(cells, noise)

    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        walk, noise, lasting, passing = self._uncertainty
        trend, steps, cells = self._error_loadings(n)

        def shocks(name: str, count: int, changes: Array, variance: Array) -> Array:
            root = correlation_root(changes)
            normals = tie(named(rng, name), changes, root).standard_normal(
                (n_paths, count, len(root))
            )
            return normals @ (root * np.sqrt(variance))

        logs = shocks("shocks", n, lasting, walk).cumsum(axis=1)
        for name, loadings, *law in (
            ("steps", steps, lasting, walk),
            ("cells", cells, passing, noise),
        ):
            # The loadings are linear in h, so two shocks stand for those of all past periods.
            basis = np.linalg.qr(loadings[[0, -1]].T)[0]
            logs += loadings @ basis @ shocks(name, basis.shape[1], *law)
        logs -= trend * self._drift * named(rng, "trend").standard_normal((n_paths, 1, 1))
        ignored, rest = self._variances(n)
        of_trend = logs * (1 - np.sqrt(ratio(rest, rest + ignored, 1.0))) * (logs * self._drift < 0)
        logs += _MOST_AGAINST_TREND * np.tanh(of_trend / _MOST_AGAINST_TREND) - of_trend
        return self._central_path(n) * bounded_exp(logs)


def _on_steps(weights: Array, times: Array) -> Array:
    """Turn weights on a walk's values into those, up to sign, on its standardised steps."""
    return weights.cumsum(axis=1)[:, :-1] * np.sqrt(np.diff(times))


def _changes_less_drift(times: Array, lag: int) -> Array:
    """Return the matrix that takes a series to its changes over ``lag`` rows, less their drift."""
    rows = np.eye(len(times))
    drift = (rows[-1] - rows[0]) / (times[-1] - times[0])
    return rows[lag:] - rows[:-lag] - np.outer(times[lag:] - times[:-lag], drift)
