"""Whittaker–Henderson graduation of log rates, by penalised Poisson likelihood."""

import numpy as np
from scipy.optimize import minimize_scalar

from sklmort._numerics import Whittaker, differences
from sklmort._utils import Array

# The search for λ, as powers of ten times the mean deaths at an age. At the top the curve is a
# polynomial to all purposes, and beyond it the equations lose their digits.
_POWERS = np.arange(-4.0, 9.1)
_MOST_STEPS, _SMALLEST_STEP = 200, 1e-6


def fit_whittaker(
    deaths: Array, exposure: Array, order: int, smoothing: float | None
) -> tuple[Array, Array, float, float]:
    """Return the log rates, their standard errors, the degrees of freedom and λ."""
    steps = differences(len(deaths), order)
    smoother = Whittaker.of(steps.T @ steps)
    # Each age starts from its own rate, drawn a little towards the overall one.
    start = np.log((deaths + 0.5) / (exposure + 0.5 * exposure.sum() / deaths.sum()))

    def loss(log_rates: Array, strength: float) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            fit = exposure @ np.exp(log_rates) - deaths @ log_rates
        return float(2 * fit + strength * ((steps @ log_rates) ** 2).sum())

    def solve(strength: float) -> tuple[Array, Array]:
        """Return the log rates and the expected deaths, by Newton's method with step halving."""
        log_rates = smoother(start, (deaths + 0.5) * (exposure > 0), strength)
        for _ in range(_MOST_STEPS):
            expected = np.maximum(exposure * np.exp(log_rates), 1e-200)
            step = smoother(log_rates + deaths / expected - 1, expected, strength) - log_rates
            before = loss(log_rates, strength)
            while (
                np.abs(step).max() > _SMALLEST_STEP
                and not loss(log_rates + step, strength) <= before
            ):
                step /= 2
            log_rates = log_rates + step
            if np.abs(step).max() <= _SMALLEST_STEP:
                break
        return log_rates, exposure * np.exp(log_rates)

    def criterion(power: float) -> float:
        """Return −2 ln of the marginal likelihood, by Laplace's approximation."""
        strength = deaths.mean() * 10**power
        log_rates, expected = solve(strength)
        volume = smoother.log_determinant(expected, strength) - len(steps) * np.log(strength)
        return loss(log_rates, strength) + volume

    if smoothing is None:
        best = int(np.argmin([criterion(power) for power in _POWERS]))
        bounds = _POWERS[max(best - 1, 0)], _POWERS[min(best + 1, len(_POWERS) - 1)]
        power = minimize_scalar(
            criterion, bounds=bounds, method="bounded", options={"xatol": 1e-6}
        ).x
        smoothing = float(deaths.mean() * 10**power)
    elif smoothing > (most := deaths.mean() * 10 ** (_POWERS[-1] + 2)):
        raise ValueError(
            f"smoothing is {smoothing:g}, too large to compute. Give at most {most:.0e}."
        )
    log_rates, expected = solve(smoothing)
    variances = smoother.variances(expected, smoothing)
    return log_rates, np.sqrt(variances), float(variances @ expected), smoothing
