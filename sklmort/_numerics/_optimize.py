"""Many small, independent minimisations at once: one for each age or year."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from sklmort._utils import Array

# From points (parameter, candidate, problem) and the problems' numbers to (candidate, problem).
Objective = Callable[[Array, Array], Array]

_DIFFERENCE = 1e-3
_STEP_LENGTHS = np.array([2.0, 1.0, 0.4, 0.1, 0.01])[:, None]


def minimize_each(
    objective: Objective, starts: Array, bounds: Array, n_problems: int, tolerance: float = 1e-4
) -> Array:
    """Return each problem's minimiser (parameter, problem), by projected Newton steps.

    Each begins at the best of ``starts`` (parameter, candidate), stays within ``bounds``
    (parameter, 2), and stops once a step gains less than ``tolerance``. Parameters should be
    scaled so that 1 is a large step.
    """
    active = np.arange(n_problems)
    low, high = np.asarray(bounds, dtype=float).T[..., None]

    def values_at(points: Array) -> Array:
        return np.nan_to_num(objective(points, active), nan=np.inf, posinf=np.inf)

    starts = np.clip(starts, low, high)
    best = starts[:, values_at(np.repeat(starts[..., None], n_problems, axis=2)).argmin(axis=0)]
    for _ in range(60):
        here = best[:, active]
        value, gradient, hessian = _derivatives(values_at, here)
        blocked = ((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0))
        step = _newton_step(gradient, hessian, ~blocked)
        tried = np.clip(here[:, None] + _STEP_LENGTHS * step[:, None], low[:, None], high[:, None])
        values = values_at(tried)
        gain = value - values.min(axis=0)
        chosen = tried[:, values.argmin(axis=0), np.arange(len(active))]
        best[:, active] = np.where(gain > 0, chosen, here)
        active = active[gain > tolerance]
        if active.size == 0:
            break
    return best


def _derivatives(values_at: Callable[[Array], Array], here: Array) -> tuple[Array, Array, Array]:
    """Return the value, the gradient (parameter, problem) and the Hessian (problem, i, j)."""
    n = len(here)
    unit, pairs = np.eye(n), list(combinations(range(n), 2))
    stencil = np.array([np.zeros(n), *unit, *-unit, *(unit[i] + unit[j] for i, j in pairs)])
    values = values_at(here[:, None] + _DIFFERENCE * stencil.T[..., None])
    centre, up, down = values[0], values[1 : n + 1], values[n + 1 : 2 * n + 1]
    hessian = (up + down - 2 * centre).T[..., None] * unit
    for (i, j), both in zip(pairs, values[2 * n + 1 :], strict=True):
        hessian[:, i, j] = hessian[:, j, i] = both - up[i] - up[j] + centre
    return centre, (up - down) / (2 * _DIFFERENCE), hessian / _DIFFERENCE**2


def _newton_step(gradient: Array, hessian: Array, free: Array) -> Array:
    """Go downhill along each principal direction, also where the curvature is negative."""
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian * free.T[:, None] * free.T[..., None]))
    slopes = np.einsum("bij,ib->bj", vectors, np.nan_to_num(gradient * free))
    lengths = slopes / np.maximum(np.abs(values), np.abs(slopes) + 1e-12)
    return -np.einsum("bij,bj->ib", vectors, lengths) * free
