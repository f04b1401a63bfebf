"""One fitted ARIMA process: its estimation, and its forecast as a Gaussian vector."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.optimize import brentq

from sklmort._utils import Array

Order = tuple[int, int, int]
# Only a series without noise comes this near to a unit root.
# Kwiatkowski, Phillips, Schmidt and Shin (1992), Table 1: critical values and their levels.
_KPSS = ((0.347, 0.463, 0.574, 0.739), (0.1, 0.05, 0.025, 0.01))
_MOST_PERSISTENT = 1 - 1e-6


@dataclass(frozen=True)
class Process:
    """φ(B) (Δᵈ k − mean) = θ(B) ε, fitted to ``values``; ``mean`` is None if it is fixed at 0."""

    values: Array
    n_differences: int
    ar: Array
    ma: Array
    mean: float | None
    variance: float
    log_likelihood: float
    residuals: Array
    converged: bool = True

    @property
    def order(self) -> Order:
        """(p, d, q)."""
        return len(self.ar), self.n_differences, len(self.ma)

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for a short series."""
        k, n = len(self.ar) + len(self.ma) + (self.mean is not None) + 1, len(self.residuals)
        return -2 * self.log_likelihood + 2 * k * n / (n - k - 1) if n > k + 1 else np.inf

    def roots(self) -> tuple[Array, Array]:
        """Return the roots of φ and of θ."""
        phi, theta = self._polynomials()
        return np.roots(phi[::-1]), np.roots(theta[::-1])

    def forecast(self, n: int) -> Array:
        """Return the central forecast; a pure autoregression needs only its last values."""
        if self.ma.size:
            return self.project(n)[0]
        recent = list(np.diff(self.values, n=self.n_differences) - (self.mean or 0.0))
        for _ in range(n):
            recent.append(sum(weight * recent[-lag] for lag, weight in enumerate(self.ar, start=1)))
        return self._integrated((self.mean or 0.0) + np.array(recent[-n:]))

    def project(self, n: int) -> tuple[Array, Array, Array]:
        """Return the forecast, its response to each shock, and to a standard error of the mean.

        The shapes are (n,), (n, n) and (n,); shocks are standardised.
        """
        past = np.diff(self.values, n=self.n_differences)
        # The Cholesky factor turns independent shocks into the past and the future, in time order.
        root = np.linalg.cholesky(toeplitz(_autocovariance(*self._polynomials(), len(past) + n)))
        centred = np.column_stack([past - (self.mean or 0.0), np.ones(len(past))])
        shocks = solve_triangular(root[:-n, :-n], centred, lower=True)
        ahead, responses = root[-n:, :-n] @ shocks, root[-n:, -n:]
        forecast = (self.mean or 0.0) + ahead[:, 0]
        mean_error = (1 - ahead[:, 1]) * (self.mean is not None) / np.linalg.norm(shocks[:, 1])
        for _ in range(self.n_differences):
            responses, mean_error = responses.cumsum(axis=0), mean_error.cumsum()
        scale = np.sqrt(self.variance)
        return self._integrated(forecast), scale * responses, scale * mean_error

    def _integrated(self, forecast: Array) -> Array:
        for level in reversed(range(self.n_differences)):
            forecast = np.diff(self.values, n=level)[-1] + forecast.cumsum()
        return forecast

    def _polynomials(self) -> tuple[Array, Array]:
        return np.append(1.0, -self.ar), np.append(1.0, self.ma)


def _autocovariance(phi: Array, theta: Array, n: int) -> Array:
    from statsmodels.tsa.arima_process import arma_acovf

    return arma_acovf(phi, theta, nobs=max(n, len(phi), len(theta)))[:n]


def fit_process(values: Array, order: Order, with_mean: bool, direct: bool = False) -> Process:
    """Fit by exact maximum likelihood, or a pure autoregression directly by Yule and Walker."""
    p, d, q = order
    series = np.diff(values, n=d)
    if len(series) < p + q + with_mean + 1:
        raise ValueError(
            f"ARIMA{order} needs at least {p + d + q + with_mean + 1} values, and got "
            f"{len(values)}. Use a lower order or more years."
        )
    centre = series.mean() if with_mean else 0.0
    scale = np.sqrt(np.mean((series - centre) ** 2))
    if p == q == 0 or scale <= 1e-12 * np.abs(values).max():
        log_likelihood = -len(series) * (np.log(2 * np.pi * max(scale**2, 1e-300)) + 1) / 2
        mean = centre if with_mean else None
        return Process(
            values, d, np.zeros(p), np.zeros(q), mean, scale**2, log_likelihood, series - centre
        )

    if direct:
        centred = series - centre
        products = np.array([centred[lag:] @ centred[: len(series) - lag] for lag in range(p + 1)])
        ar = np.linalg.solve(toeplitz(products[:-1]), products[1:])
        variance = (products[0] - ar @ products[1:]) / len(series)
        residuals = np.convolve(centred, np.append(1.0, -ar))[: len(series)]
        log_likelihood = -len(series) * (np.log(2 * np.pi * variance) + 1) / 2
        mean = centre if with_mean else None
        return Process(values, d, ar, np.zeros(0), mean, variance, log_likelihood, residuals)

    if (p, q) == (1, 0):
        return _fit_first_order(values, d, centre if with_mean else None)

    # Standardised, because the optimiser's tolerances are absolute and indices can be tiny.
    fit = _maximize((series - centre) / scale, p, q, with_mean)
    return Process(
        values,
        d,
        fit.arparams if p else np.zeros(0),
        fit.maparams if q else np.zeros(0),
        centre + scale * fit.params[0] if with_mean else None,
        fit.params[-1] * scale**2,
        fit.llf - len(series) * np.log(scale),
        fit.resid * scale,
        fit.mle_retvals["converged"],
    )


def _maximize(series: Array, p: int, q: int, with_mean: bool) -> Any:
    """Return statsmodels' fit. It is given its start, since it would warn of a poor one."""
    from statsmodels.tsa.arima.model import ARIMA
    from statsmodels.tsa.statespace.tools import is_invertible

    model = partial(ARIMA, series, order=(p, 0, q), trend="c" if with_mean else "n")
    start = np.append(np.zeros(with_mean + p + q), series.var())
    if len(series) > max(3 * q, p):
        start = model(enforce_stationarity=False, enforce_invertibility=False).start_params
    for lags, sign in ((start[with_mean:][:p], -1), (start[with_mean + p :][:q], 1)):
        lags *= not lags.size or is_invertible(np.append(1, sign * lags))
    settings = {"maxiter": 500, "warn_convergence": False}
    with np.errstate(all="ignore"):
        return model().fit(start, cov_type="none", method_kwargs=settings)


def _fit_first_order(values: Array, d: int, centre: float | None) -> Process:
    """Maximise an AR(1)'s exact likelihood, which leaves one equation in φ.

    Every cohort model needs this, and a general optimiser would take longer than the model's fit.
    """
    series = np.diff(values, n=d) - (centre or 0.0)
    n, ends, inner = len(series), float(series[0] + series[-1]), float(series[1:-1].sum())
    sums = map(float, (series @ series, series[1:] @ series[:-1], series[1:-1] @ series[1:-1]))
    squares, products, inner_squares = sums

    def given(ar: float) -> tuple[float, float, float]:
        """Return the best mean, the sum of squared shocks, and half its derivative in φ."""
        mean = 0.0 if centre is None else (ends + (1 - ar) * inner) / (2 + (n - 2) * (1 - ar))
        every = squares - 2 * mean * (ends + inner) + n * mean**2
        lagged = products - mean * (ends + 2 * inner) + (n - 1) * mean**2
        within = inner_squares - 2 * mean * inner + (n - 2) * mean**2
        return (
            mean,
            max(every - 2 * ar * lagged + ar**2 * within, 1e-15 * squares),
            ar * within - lagged,
        )

    def slope(ar: float) -> float:
        _, total, change = given(ar)
        return n * change / total + ar / (1 - ar**2)

    low, high = -_MOST_PERSISTENT, _MOST_PERSISTENT
    ar = low if slope(low) >= 0 else high if slope(high) <= 0 else brentq(slope, low, high)
    mean, total, _ = given(ar)
    residuals = np.convolve(series - mean, [1.0, -ar])[:n]
    log_likelihood = (np.log1p(-(ar**2)) - n * (np.log(2 * np.pi * total / n) + 1)) / 2
    fitted_mean = None if centre is None else centre + mean
    return Process(
        values, d, np.array([ar]), np.zeros(0), fitted_mean, total / n, log_likelihood, residuals
    )


def count_differences(values: Array, most: int, significance: float) -> int:
    """Difference until the KPSS test no longer rejects a constant level."""
    for d in range(most):
        series = np.diff(values, n=d)
        if len(series) < 4 or np.ptp(series) <= 1e-12 * np.abs(values).max():
            return d
        # Not statsmodels' kpss, which warns of every statistic beyond its table.
        n, centred, lags = len(series), series - series.mean(), int(3 * np.sqrt(len(series)) / 13)
        products = np.correlate(centred, centred, "full")[n - 1 - lags : n + lags]
        statistic = (centred.cumsum() ** 2).sum() / n / (products @ np.bartlett(2 * lags + 3)[1:-1])
        if np.interp(statistic, *_KPSS) > significance:
            return d
    return most
