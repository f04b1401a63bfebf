"""The one fitter of all laws: bounded Levenberg–Marquardt steps for many rows of rates at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sklmort._utils import Array

# From points (row, parameter) to rates (row, age).
Curve = Callable[[Array], Array]

_DIFFERENCE = 1e-7
_MOST_STEPS = 600


@dataclass(frozen=True)
class Observations:
    """Rates and weights (row, age); with ``poisson`` the weights are exposures."""

    rates: Array
    weights: Array
    poisson: bool

    @classmethod
    def usable(cls, rates: Array, weights: Array, poisson: bool) -> "Observations":
        """Take the weight from missing rates, and in logs also from zeros."""
        known = np.isfinite(rates) & (rates >= 0 if poisson else rates > 0) & (weights > 0)
        return cls(np.where(known, rates, 1.0), np.where(known, weights, 0.0), poisson)

    def rows(self, rows: Array) -> "Observations":
        """Return some rows, which may repeat."""
        return Observations(self.rates[rows], self.weights[rows], self.poisson)

    def deviance(self, fitted: Array) -> Array:
        """Return each row's deviance or sum of squares; infinite unless all rates are positive."""
        logs = np.log(np.where(self.rates > 0, self.rates, fitted) / fitted)
        losses = 2 * (self.rates * logs - self.rates + fitted) if self.poisson else logs**2
        valid = ((fitted > 0) & np.isfinite(fitted)).all(axis=1)
        return np.where(valid, (self.weights * losses).sum(axis=1), np.inf)

    def normal_equations(self, curve: Curve, points: Array, fitted: Array) -> tuple[Array, Array]:
        """Return the score (row, parameter) and the expected information of the log rates."""
        moved = [curve(points + step) for step in _DIFFERENCE * np.eye(points.shape[1])]
        slopes = np.nan_to_num(
            np.log(np.stack(moved, axis=1) / fitted[:, None]), posinf=0, neginf=0
        )
        slopes /= _DIFFERENCE
        if self.poisson:
            score, information = self.weights * (self.rates - fitted), self.weights * fitted
        else:
            score, information = self.weights * np.log(self.rates / fitted), self.weights
        return (slopes @ score[..., None])[..., 0], (
            slopes * information[:, None]
        ) @ slopes.swapaxes(1, 2)


def fit_rows(
    curve: Curve, data: Observations, starts: Array, bounds: Array
) -> tuple[Array, Array, Array]:
    """Return each row's best point near its start, its deviance, and whether that converged.

    ``bounds`` is (2, parameter). A start at which the curve is not valid stays where it is.
    """
    points = np.clip(starts, *bounds)
    with np.errstate(all="ignore"):
        fitted = curve(points)
        deviance = data.deviance(fitted)
        converged, damping = np.zeros(len(points), dtype=bool), np.full(len(points), 1e-3)
        rounding = 1e-15 * (data.weights * (data.rates if data.poisson else 1e-5)).sum(axis=1)
        active = np.flatnonzero(np.isfinite(deviance))
        for _ in range(_MOST_STEPS):
            if active.size == 0:
                break
            here, own = points[active], data.rows(active)
            score, information = own.normal_equations(curve, here, fitted[active])
            step = _bounded_step(score, information, damping[active], here, bounds)
            trial = np.clip(here + step, *bounds)
            trial_fitted = curve(trial)
            gain = deviance[active] - own.deviance(trial_fitted)
            promised = 2 * (score * step).sum(1) - np.einsum(
                "ri,rij,rj->r", step, information, step
            )
            better, enough = gain > 0, 1e-10 * deviance[active] + rounding[active]
            # A step that is cut at a bound can promise a loss, far from any optimum.
            done = ((np.abs(promised) <= enough) & (damping[active] < 1)) | (damping[active] > 1e9)
            quality = np.clip(np.nan_to_num(gain / promised), 0, 1)
            factor = np.where(better, np.maximum(1 / 5, 1 - (2 * quality - 1) ** 3), 4.0)
            damping[active] = np.maximum(damping[active] * factor, 1e-12)
            moved = active[better]
            points[moved], fitted[moved] = trial[better], trial_fitted[better]
            deviance[moved] -= gain[better]
            converged[active[done]] = True
            active = active[~done]
        return points, data.deviance(fitted), converged


def _bounded_step(
    score: Array, information: Array, damping: Array, here: Array, bounds: Array
) -> Array:
    """Return the damped step, in which parameters that would leave their bounds stop at them."""
    diagonal = np.einsum("rii->ri", information)
    # The floor keeps a term that has faded from the curve from taking huge steps.
    scale = (
        diagonal
        + 1e-6 * diagonal.min(axis=1, keepdims=True, initial=1.0, where=diagonal > 1e-3)
        + 1e-30
    )
    matrix = information + (damping[:, None] * scale)[..., None] * np.eye(here.shape[1])
    held = ((here <= bounds[0]) & (score < 0)) | ((here >= bounds[1]) & (score > 0))
    step = np.zeros_like(here)
    for _ in range(3):
        system = np.where(held[..., None], np.eye(here.shape[1]), matrix)
        step = np.linalg.solve(system, np.where(held, step, score)[..., None])[..., 0]
        inside = np.clip(here + step, *bounds) - here
        leaving = ~held & (np.abs(inside - step) > 1e-12)
        step, held = inside, held | leaving
        if not leaving.any():
            break
    return step
