"""Three ways to fit a straight line plus a noise filter to a batch of log rates."""

from dataclasses import dataclass

import numpy as np

from sklmort._numerics import (
    PERSISTENCE,
    fit_growth,
    fit_line,
    lagged_covariances,
    mean_of,
    minimize_each,
    minimize_scalar,
    ratio,
    run_filter,
    slope_of,
)
from sklmort._utils import Array
from sklmort.dynamic._filters import Family, Scalar, step_variance
from sklmort.switching import Batch

_MATCHED_LAGS = 6


@dataclass(frozen=True)
class TrendFit:
    """The line and the filter. In the last year z = ``last`` − ``dependence`` × line + an error."""

    point: Array
    line: Array
    line_covariance: Array
    last: Array
    dependence: Array
    last_covariance: Array
    residuals: Array
    noise_variance: Array | float = 0.0
    deviance: Array | None = None


def by_likelihood(family: Family, values: Array, batch: Batch, noise: Array | None) -> TrendFit:
    """Maximise the restricted likelihood; without a known ``noise`` variance, estimate one."""
    bounds, starts = family.bounds, family.starts
    if noise is None:
        bounds = np.vstack([bounds, np.log([1e-3, 3.0])])
        levels = np.repeat(np.log([0.1, 0.55]), starts.shape[1])
        starts = np.vstack([np.tile(starts, 2), levels])

    def noise_at(point: Array, at: Array) -> Array:
        if noise is None:
            return np.broadcast_to(np.exp(2 * point[-1]), (len(values), *point.shape[1:]))
        return noise[:, at]

    def deviance(point: Array, at: Array) -> Array:
        filtered = run_filter(
            family.system(point), values[:, at], noise_at(point, at), batch.lengths[at]
        )
        return filtered.regression()[2]

    everything = np.arange(values.shape[1])
    point = minimize_each(deviance, starts, bounds, len(everything), tolerance=2e-3)
    filtered = run_filter(
        family.final_system(point), values, noise_at(point, everything), batch.lengths
    )
    line, line_covariance, minimum = filtered.regression()
    residuals = filtered.innovations[:, 0] - (filtered.innovations[:, 1:] * line).sum(axis=1)
    return TrendFit(
        point,
        line,
        line_covariance,
        filtered.last_mean[:, 0],
        filtered.last_mean[:, 1:],
        filtered.last_covariance,
        residuals[1:],
        np.exp(2 * point[-1]) if noise is None else 0.0,
        minimum + (batch.lengths - 2) * np.log(2 * np.pi),
    )


def by_moments(family: Family, values: Array, batch: Batch) -> TrendFit:
    """Fit the line by least squares, then the filter to the products of its residuals."""
    intercept, slope, residuals = fit_line(values, batch.time, batch.valid)
    n_times, n_series = values.shape
    lags = np.arange(min(_MATCHED_LAGS, n_times - 1))[:, None, None]
    products = residuals * residuals[np.minimum(batch.time + lags, n_times - 1)[..., 0]]
    counted = batch.time + lags < batch.lengths
    weights = counted / np.maximum((products**2 * counted).sum(axis=(0, 1)), 1e-12)

    def misfit(point: Array, at: Array) -> Array:
        model = lagged_covariances(family.system(point), n_times, len(lags))
        model -= products[:, :, None, at]
        return np.einsum("ltkb,ltkb,ltb->kb", model, model, weights[..., at])

    point = minimize_each(misfit, family.starts, family.bounds, n_series, tolerance=1e-6)
    system = family.final_system(point)
    # The moment model forecasts the line itself, so z keeps its unconditional law.
    unseen = run_filter(system, values, np.full(values.shape, 1e100), batch.lengths)
    # With z(0) = 0 the first year would otherwise fix the level without any error.
    first = (batch.time == 0) * mean_of(residuals**2, batch.valid)
    line_covariance = run_filter(system, values, first + 1e-9, batch.lengths).regression()[1]
    nothing = np.zeros_like(unseen.last_mean)
    return TrendFit(
        point,
        np.array([intercept, slope]),
        line_covariance,
        nothing[:, 0],
        nothing[:, 1:],
        unseen.last_covariance,
        residuals[1:],
    )


def by_least_squares(family: Scalar, values: Array, batch: Batch) -> TrendFit:
    """Regress each log rate on the last one and on time: (1.8.23), (1.9.31) or (1.10.21)."""
    valid, time = batch.valid[1:], batch.time[1:]
    fit = _free_intercept if family.stationary else _through_first_value
    persistence, line, unit_covariance, residuals = fit(values, time, valid)
    speed, growth = -np.log(persistence), np.zeros(len(persistence))
    if family.most_growth:
        growth = fit_growth(residuals**2, valid, -family.most_growth, family.most_growth, power=0.5)
    variance = mean_of(residuals**2 * np.exp(-2 * growth * (time - 1)), valid)
    volatility = np.sqrt(np.maximum(variance, 1e-20) / step_variance(speed, growth))
    return TrendFit(
        family.point(speed, volatility, growth),
        line,
        unit_covariance * mean_of(residuals**2, valid),
        batch.at_end(values)[None],
        np.array([[np.ones(len(speed)), batch.lengths - 1]]),
        np.zeros((1, 1, len(speed))),
        residuals,
    )


def _free_intercept(values: Array, time: Array, valid: Array) -> tuple[Array, Array, Array, Array]:
    now, before = (fit_line(part, time, valid)[2] for part in (values[1:], values[:-1]))
    persistence = np.clip(slope_of(now, before), *PERSISTENCE)
    regressor = time - persistence * (time - 1)
    constant, slope, residuals = fit_line(values[1:] - persistence * values[:-1], regressor, valid)
    columns = np.array(np.broadcast_arrays(1 - persistence, regressor)) * valid
    covariance = np.linalg.inv(np.einsum("itb,jtb->bij", columns, columns)).transpose(1, 2, 0)
    return persistence, np.array([constant / (1 - persistence), slope]), covariance, residuals


def _through_first_value(
    values: Array, time: Array, valid: Array
) -> tuple[Array, Array, Array, Array]:
    gains = values - values[0]

    def solve(persistence: Array, at: Array) -> tuple[Array, Array, Array]:
        regressor = (time - persistence[:, None] * (time - 1)).swapaxes(0, 1) * valid[:, None, at]
        target = (gains[1:, None, at] - persistence * gains[:-1, None, at]) * valid[:, None, at]
        slope = slope_of(target, regressor)
        return slope, (regressor**2).sum(axis=0), target - slope * regressor

    n_series = values.shape[1]
    persistence = minimize_scalar(
        lambda a, at: (solve(a, at)[2] ** 2).sum(axis=0), *PERSISTENCE, n_series
    )
    slope, information, residuals = solve(persistence[None], np.arange(n_series))
    covariance = np.multiply.outer([[0, 0], [0, 1]], ratio(np.ones(n_series), information[0]))
    return persistence, np.array([values[0], slope[0]]), covariance, residuals[:, 0]
