"""Minimise a smooth criterion with Σ k = 0, Σ b > 0 and spreads of 0 or more.

Given the years' parameters, each age's four solve a tiny least-squares problem exactly. Newton's
method then runs on the years' alone (variable projection), so ridges do not slow it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from sklmort._utils import Array
from sklmort.fuzzy._criteria import Criterion, Parameters

# Which of a, b, sA and sB are free, for each way that the spreads can rest at zero.
_FACES = np.array([[1, 1, 1, 1], [1, 1, 1, 0], [1, 1, 0, 1], [1, 1, 0, 0]], dtype=bool)
_FREE_PAIRS = _FACES[:, None] & _FACES[..., None]
_HELD = np.eye(4) * (1e-13 + ~_FREE_PAIRS)


@dataclass(frozen=True)
class _Point:
    """The years' (1, k, sK), the best ages for them, and each age's inverse Hessian on its face."""

    years: Array
    ages: Array
    inverses: Array
    value: float


class Problem:
    """One criterion on log rates y and spreads e, both (year, age)."""

    def __init__(self, criterion: Criterion, logs: Array, spreads: Array) -> None:
        self._level = logs.mean(axis=0)
        self._data = np.array([logs - self._level, spreads])
        self._quadratic = np.einsum("jap,jbq->apbq", criterion.model, criterion.model)
        self._linear = np.einsum("jap,jd->dap", criterion.model, criterion.data)
        self._total = (np.tensordot(criterion.data, self._data, 1) ** 2).sum()
        # The parts of the mixed derivatives, by an age's and a year's parameter, that never change.
        both_ways = self._quadratic + self._quadratic.transpose(0, 3, 2, 1)
        self._both_ways = both_ways[:, 1:].transpose(2, 0, 1, 3).reshape(4, -1)
        mixed = np.tensordot(self._data, self._linear[..., 1:], (0, 0)).transpose(1, 2, 3, 0)
        self._mixed_data = np.ascontiguousarray(mixed).reshape(len(mixed), 4, -1)
        self._linear_by_age = self._linear.transpose(0, 2, 1).reshape(-1, 4)

    def minimize(self, start: Array) -> tuple[Parameters, float, bool]:
        """Return the minimum near k and sK (year, 2), its value, and whether it was reached."""
        point, damping, converged = self._solve_ages(start), 0.1, False
        for _ in range(300):
            gradient, hessian, scale = self._derivatives(point)
            better = None
            while better is None and damping < 1e8:
                better = self._try_step(point, gradient, hessian + np.diag(damping * scale))
                damping = max(damping / 6, 1e-10) if better else damping * 8
            gain, point = (point.value - better.value, better) if better else (0.0, point)
            if converged := gain <= 1e-12 * self._total:
                break
        ages = point.ages + np.outer(self._level, [1, 0, 0, 0])
        return Parameters(ages, point.years[:, 1:]), point.value, bool(converged)

    def _solve_ages(self, by_year: Array) -> _Point:
        years = np.column_stack([np.ones(len(by_year)), by_year])
        normal = np.einsum("apbq,pq->ab", self._quadratic, years.T @ years)
        target = (years.T @ self._data).reshape(6, -1).T @ self._linear_by_age
        size = np.sqrt(np.diag(normal)).clip(1e-100)
        scaled = _FREE_PAIRS / (size[:, None] * size)
        inverses = np.linalg.inv(normal * scaled + _HELD) * scaled
        options = target @ inverses
        is_allowed = (options[..., 2] >= 0) & (options[..., 3] >= 0)
        explained = np.where(is_allowed, (options * target) @ np.ones(4), -np.inf)
        face = explained.argmax(axis=0)
        ages = options[face, np.arange(len(face))]
        return _Point(years, ages, inverses[face], self._total - explained.max(axis=0).sum())

    def _derivatives(self, point: _Point) -> tuple[Array, Array, Array]:
        """Return half the gradient and Hessian in (all k, all sK), and a scale for damping."""
        years, ages, n = point.years, point.ages, len(point.years)
        own = np.einsum("apbq,ab->pq", self._quadratic, ages.T @ ages)
        gradient = (years @ own - np.einsum("dta,dap->tp", self._data @ ages, self._linear)).T[1:]
        mixed = (ages @ self._both_ways).reshape(-1, 3) @ years.T
        mixed = mixed.reshape(len(ages), 4, 2 * n) - self._mixed_data
        eliminated = mixed.reshape(-1, 2 * n).T @ (point.inverses @ mixed).reshape(-1, 2 * n)
        scale = np.repeat(np.diag(own)[1:], n) + 1e-30
        hessian, each = -eliminated, np.arange(n)
        hessian.reshape(2, n, 2, n)[:, each, :, each] += own[1:, 1:]
        return gradient.ravel(), hessian, scale

    def _try_step(self, point: _Point, gradient: Array, hessian: Array) -> _Point | None:
        """Return the point after a Newton step, if that is lower."""
        here, n = point.years[:, 1:].T.ravel(), len(point.years)
        is_index = np.arange(len(here)) < n
        free, step = is_index | (here > 0) | (gradient < 0), np.zeros(len(here))
        for _ in range(8):
            # The added block changes nothing along Σ k = 0, and adds curvature across it.
            keeps_sum = is_index[free].astype(float)
            matrix = hessian[free][:, free]
            matrix[:n, :n] += abs(hessian[0, 0])
            slope = (gradient + hessian @ (step * ~free))[free]
            _, solved, failed = lapack.dposv(matrix, np.array([-slope, keeps_sum]).T, lower=True)
            if failed:
                return None
            plain, fix = solved.T
            step[free] = plain - fix * (keeps_sum @ plain) / (keeps_sum @ fix)
            crossing = free & ~is_index & (here + step < 0)
            step[crossing], free = -here[crossing], free & ~crossing
            if not crossing.any():
                break
        moved = self._solve_ages((here + step).reshape(2, -1).T)
        # Where Σ b < 0 the criterion can be lower, but no scaling then gives Σ b = 1.
        keeps_sign = moved.ages[:, 1].sum() * point.ages[:, 1].sum() >= 0
        return moved if keeps_sign and moved.value < point.value else None
