"""Estimators of y = k g(c + a t), for sorted times. A point is (ln k, c, a)."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from sklmort._utils import Array

# A level this far above every observation means that the data show none.
_HIGHEST_LOG_LEVEL = np.log(1e6)


def _log_shape(kind: str, z: Array) -> tuple[Array, Array, Array]:
    """Return ln g and its first two derivatives."""
    if kind == "exponential":
        return z, np.ones_like(z), np.zeros_like(z)
    if kind == "logistic":
        return log_expit(z), expit(-z), -expit(z) * expit(-z)
    decay = np.exp(np.minimum(-z, 100))
    return -decay, decay, -decay


def growth(kind: str, times: Array, point: Array) -> Array:
    """Return the curve."""
    return np.exp(np.minimum(point[0] + _log_shape(kind, point[1] + point[2] * times)[0], 300))


def by_log_regression(kind: str, times: Array, values: Array) -> Array:
    """Regress ln y on time."""
    return np.array([0.0, *np.polyfit(times, np.log(values), 1)[::-1]])


def by_differences(kind: str, times: Array, values: Array) -> Array:
    """Regress relative growth on y, or on ln y for Gompertz's curve; c is then a mean over time."""
    steps = np.diff(times) > 0
    before = values[:-1][steps]
    relative = np.diff(values)[steps] / before / np.diff(times)[steps]
    regressor = before if kind == "logistic" else np.log(before)
    design = np.column_stack([np.ones(len(before)), -regressor])
    constant, slope = np.linalg.lstsq(design, relative, rcond=None)[0]
    with np.errstate(all="ignore"):
        rate, level = (
            (constant, constant / slope)
            if kind == "logistic"
            else (slope, np.exp(constant / slope))
        )
    if not values.min() < level < np.exp(_HIGHEST_LOG_LEVEL):
        return with_level(kind, times, values, 2 * values.max())
    # This level may lie below some observations, and those say nothing about c.
    below = values < level
    return np.array(
        [np.log(level), np.mean(_inverse(kind, values[below] / level) - rate * times[below]), rate]
    )


def by_linearization(kind: str, times: Array, values: Array, start: Array) -> tuple[Array, bool]:
    """Write y = d / (c + exp(−(a + ε) t)), regress for d, c and a small ε, and repeat."""
    point, time = start, times - times[0]
    for _ in range(500):
        target = values * np.exp(-point[2] * time)
        design = np.column_stack([np.ones(len(time)), -values, time * target])
        d, c, change = np.linalg.lstsq(design, target, rcond=None)[0]
        rate = point[2] + np.clip(change, -5, 5)
        if c > 0 and d > 0:
            point = np.array([np.log(d / c), np.log(c) - rate * times[0], rate])
            if abs(change) < 1e-10:
                return point, True
        point = np.array([*point[:2], rate])
    return start, False


def by_newton(
    kind: str, times: Array, values: Array, start: Array, keep_level: bool = False
) -> tuple[Array, bool]:
    """Minimise the sum of squares with its exact Hessian, in a trust region."""
    free = slice(keep_level or kind == "exponential", None)
    inner = np.array([0 * times, 0 * times + 1, times])

    def derivatives(free_part: Array) -> tuple[float, Array, Array]:
        point = np.append(start[: free.start], free_part)
        _, first, second = _log_shape(kind, point @ inner)
        fitted, slopes = (
            np.minimum(growth(kind, times, point), 1e30),
            inner * first + [[1], [0], [0]],
        )
        errors = fitted - values
        hessian = (slopes * fitted * (fitted + errors)) @ slopes.T + (
            inner * errors * fitted * second
        ) @ inner.T
        return errors @ errors / 2, (slopes @ (errors * fitted))[free], hessian[free, free]

    starts = [start] if free.start else [start, with_level(kind, times, values, 1.1 * values.max())]
    result = minimize(
        lambda at: derivatives(at)[:2],
        min((one[free] for one in starts), key=lambda at: derivatives(at)[0]),
        jac=True,
        hess=lambda at: derivatives(at)[2],
        method="trust-exact",
        options={"gtol": 1e-11, "maxiter": 200},
    )
    point = np.append(start[: free.start], result.x)
    return point, bool(np.abs(result.jac).max() < 1e-6 and point[0] < _HIGHEST_LOG_LEVEL)


def _inverse(kind: str, shares: Array) -> Array:
    return logit(shares) if kind == "logistic" else -np.log(-np.log(shares))


def with_level(kind: str, times: Array, values: Array, level: float) -> Array:
    """Regress the curve's inverse on time, given a level above all the values."""
    return np.array([np.log(level), *np.polyfit(times, _inverse(kind, values / level), 1)[::-1]])
