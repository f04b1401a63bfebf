"""Three ways to fit m(t + 1) = θ + a (m(t) − θ) + noise to a batch of rates.

The noise of the step from t has the variance v exp(2 ζ t) m(t)^power: power 0 is Vasicek's
model and 1 that of Cox, Ingersoll and Ross.
"""

from dataclasses import dataclass

import numpy as np

from sklmort._numerics import (
    centred,
    fit_growth,
    fit_line,
    mean_of,
    minimize_scalar,
    ratio,
    slope_of,
)
from sklmort._utils import Array
from sklmort.switching import Batch

_PERSISTENCE = (0.001, 0.999)

Bounds = tuple[float, float] | None


@dataclass(frozen=True)
class ReversionFit:
    """a, θ, v and ζ; the mean at each time; and the law of the rate and its drift at the end."""

    persistence: Array
    level: Array
    variance: Array
    growth: Array
    curve: Array
    residuals: Array
    last: Array
    last_variance: Array
    drift_variance: Array


def by_gmm(rates: Array, batch: Batch, floor: Array, power: int, growths: Bounds) -> ReversionFit:
    """Solve the moment conditions (1.7.31) or (1.7.32); the first and third are least squares."""
    before, after, valid = rates[:-1], rates[1:], batch.valid[1:]
    persistence = np.clip(slope_of(after, centred(before, valid)), *_PERSISTENCE)
    level = mean_of(after - persistence * before, valid) / (1 - persistence)
    at_floor = np.clip(slope_of(after - floor, (before - floor) * valid), *_PERSISTENCE)
    persistence, level = np.where(level < floor, at_floor, persistence), np.maximum(level, floor)

    residuals = (after - level - persistence * (before - level)) * valid
    growth = np.zeros(len(level))
    if growths:
        growth = fit_growth(residuals**2 / before**power, valid, *growths)
    faded = residuals**2 * np.exp(-2 * growth * batch.time[:-1])
    last = batch.at_end(rates)
    return ReversionFit(
        persistence,
        level,
        mean_of(faded, valid) / mean_of(before**power, valid),
        growth,
        level + (rates[0] - level) * persistence**batch.time,
        residuals,
        last,
        np.zeros(len(last)),
        _drift_variance(residuals, before, last, valid),
    )


def by_moments(
    rates: Array, batch: Batch, floor: Array, power: int, growths: Bounds
) -> ReversionFit:
    """Fit the curve of the first moment, then the variance equation to its squared residuals."""
    time, valid, n_series = batch.time, batch.valid, rates.shape[1]

    def mean_curve(log_speed: Array, at: Array) -> tuple[Array, Array, Array]:
        decay = np.exp(-np.exp(log_speed) * time[..., None])
        values, inside, lowest = rates[:, None, at], valid[:, None, at], floor[at]
        level, gap, _ = fit_line(values, decay, inside)
        gap = np.where(level < lowest, slope_of(values - lowest, decay * inside), gap)
        level = np.maximum(level, lowest)
        curve = level + np.maximum(gap, lowest - level) * decay
        return level, curve, (((values - curve) * inside / values[0]) ** 2).sum(axis=0)

    fastest, slowest = np.log(-np.log(_PERSISTENCE))
    log_speed = minimize_scalar(lambda x, at: mean_curve(x, at)[2], slowest, fastest, n_series)
    level, curve, _ = mean_curve(log_speed[None], np.arange(n_series))
    level, curve, persistence = level[0], curve[:, 0], np.exp(-np.exp(log_speed))
    errors = (rates - curve) * valid

    def variance_curve(growth: Array, at: Array) -> tuple[Array, Array]:
        shocks = np.exp(2 * growth * time[..., None]) * curve[:, None, at] ** power
        unit = np.zeros_like(shocks)
        for t in range(1, len(unit)):
            unit[t] = persistence[at] ** 2 * unit[t - 1] + shocks[t - 1]
        return mean_of(errors[1:, None, at] ** 2 / unit[1:], valid[1:, None, at]), unit

    def misfit(growth: Array, at: Array) -> Array:
        variance, unit = variance_curve(growth, at)
        # Each year's condition is weighted by its own variance, or the largest would decide alone.
        return np.log(variance + 1e-300) + mean_of(np.log(unit[1:]), valid[1:, None, at])

    growth = minimize_scalar(misfit, *growths, n_series) if growths else np.zeros(n_series)
    variance, unit = variance_curve(growth[None], np.arange(n_series))
    residuals = (errors[1:] - persistence * errors[:-1]) * valid[1:]
    last = batch.at_end(curve)
    return ReversionFit(
        persistence,
        level,
        variance[0],
        growth,
        curve,
        residuals,
        last,
        variance[0] * batch.at_end(unit[:, 0]),
        mean_of(residuals**2, valid[1:]) / (batch.lengths - 1),
    )


def by_stationary_moments(
    rates: Array, batch: Batch, floor: Array, power: int, growths: Bounds
) -> ReversionFit:
    """Match the mean and the variance. They leave a open, so the years are taken as independent."""
    if growths:
        raise ValueError('A modified model has no stationary moments. Use method="moments".')
    level, residuals = mean_of(rates, batch.valid), centred(rates, batch.valid)
    spread, zeros = mean_of(residuals**2, batch.valid), np.zeros(len(level))
    return ReversionFit(
        zeros + _PERSISTENCE[0],
        level,
        spread / level**power,
        zeros,
        level + 0 * rates,
        residuals[1:],
        level,
        spread,
        spread / batch.lengths,
    )


def _drift_variance(residuals: Array, before: Array, last: Array, valid: Array) -> Array:
    """Return the variance of the regression's next step from ``last``, robust to uneven noise."""
    spread = centred(before, valid)
    distance = ratio(last - mean_of(before, valid), (spread**2).sum(axis=0))
    return (((1 / valid.sum(axis=0) + distance * spread) * residuals) ** 2).sum(axis=0)
