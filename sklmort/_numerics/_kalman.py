"""The Kalman filter of a straight line plus a noise filter plus observation noise.

The line's two regressors run through the filter beside the data, which gives the restricted
likelihood and the line's generalised least squares (de Jong 1991, The diffuse Kalman filter).
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from sklmort._utils import Array


@dataclass(frozen=True)
class System:
    """dz = A z dt + exp(ζ t) G dw; and by periods z ← F z + N(0, exp(2 ζ t) Q) from N(0, P)."""

    drift: Array
    noise: Array
    loadings: Array
    transition: Array
    step_covariance: Array
    initial_covariance: Array
    growth: Any = 0.0


@dataclass(frozen=True)
class Filtered:
    """One pass over the series. The three columns are those of the data, of 1 and of time."""

    # Standardised, (time, column, ...).
    innovations: Array
    log_determinant: Array
    # The filter at each series' last time: (i, column, ...) and (i, j, ...).
    last_mean: Array
    last_covariance: Array

    def regression(self) -> tuple[Array, Array, Array]:
        """Return the line (2, ...), its covariance (2, 2, ...) and the restricted deviance."""
        (yy, y0, y1), (_, a, b), (_, _, c) = np.einsum(
            "ti...,tj...->ij...", self.innovations, self.innovations
        )
        determinant = np.maximum(a * c - b * b, 1e-14 * a * c)
        line = np.array([c * y0 - b * y1, a * y1 - b * y0]) / determinant
        deviance = self.log_determinant + np.log(determinant) + yy - line[0] * y0 - line[1] * y1
        return line, np.array([[c, -b], [-b, a]]) / determinant, deviance


def run_filter(system: System, values: Array, noise: Array, lengths: Array) -> Filtered:
    """Filter ``values`` (time, series), with the variances ``noise`` (time, ..., series)."""
    flow, loadings, covariance = system.transition, system.loadings, system.initial_covariance
    batch, n_times = flow.shape[2:], int(lengths.max())
    times = np.arange(n_times).reshape(-1, *[1] * len(batch))
    mean = np.zeros((len(loadings), 3, *batch))
    last_mean, last_covariance = mean.copy(), np.zeros_like(flow)
    innovations, variances = np.empty((n_times, 3, *batch)), np.empty((n_times, *batch))
    innovations[:, 0] = np.expand_dims(values[:n_times], tuple(range(1, len(batch))))
    innovations[:, 1], innovations[:, 2] = 1.0, times
    shock, growth = system.step_covariance, np.exp(2 * system.growth)
    ends = set(lengths.tolist())

    # Most filters are sums of coordinates that decay apart, which needs no matrix products.
    decay = np.einsum("ii...->i...", flow)[:, None]
    is_apart = np.count_nonzero(decay) == np.count_nonzero(flow)
    is_sum, both_decays = bool((loadings == 1).all()), decay * decay.swapaxes(0, 1)

    def observe(array: Array) -> Array:
        if is_sum:
            return reduce(np.add, array)
        return (loadings @ array.reshape(len(loadings), -1)).reshape(array.shape[1:])

    for t in range(n_times):
        shared = observe(covariance)
        variance = np.maximum(observe(shared) + noise[t], 1e-12, out=variances[t])
        innovation = innovations[t]
        innovation -= observe(mean)
        gain = (shared / variance)[:, None]
        mean += gain * innovation
        covariance = covariance - gain * shared
        if t + 1 in ends:
            ending = lengths == t + 1
            last_mean[..., ending], last_covariance[..., ending] = (
                mean[..., ending],
                covariance[..., ending],
            )
        if is_apart:
            mean *= decay
            covariance *= both_decays
        else:
            mean = _times(flow, mean)
            covariance = _times(flow, _times(flow, covariance).swapaxes(0, 1))
        covariance += shock
        shock = shock * growth if growth.ndim else shock

    valid = times < lengths
    innovations *= (valid / np.sqrt(variances))[:, None]
    return Filtered(
        innovations, (np.log(variances) * valid).sum(axis=0), last_mean, last_covariance
    )


def lagged_covariances(system: System, n_times: int, n_lags: int) -> Array:
    """Return Cov(q'z(t), q'z(t + lag)), as (lag, time, ...)."""
    flow, loadings, covariance = system.transition, system.loadings, system.initial_covariance
    shared = np.empty((len(loadings), n_times, *flow.shape[2:]))
    for t in range(n_times):
        shared[:, t] = np.tensordot(loadings, covariance, 1)
        shock = system.step_covariance * np.exp(2 * system.growth * t)
        covariance = _times(flow, _times(flow, covariance).swapaxes(0, 1)) + shock
    lagged = []
    for _ in range(n_lags):
        lagged.append(np.tensordot(loadings, shared, 1))
        shared = _times(flow, shared)
    return np.array(lagged)


def _times(left: Array, right: Array) -> Array:
    return np.einsum("ij...,jk...->ik...", left, right)
