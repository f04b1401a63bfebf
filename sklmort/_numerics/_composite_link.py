"""The penalised composite link model: a smooth curve of which only groups' means are seen.

Arrays are (row, point) or (row, group), and each row is fitted on its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sklmort._utils import Array

# The penalty leaves a straight line free. This prior variance of its level and its rise over the
# whole range settles rows with a single group, and is too wide to matter in others.
_LINE_VARIANCE = 1e4
_MOST_ROUNDS, _LONGEST_STEP = 50, 2.0
_SHAPE_TOLERANCE, _TOTAL_TOLERANCE = 1e-4, 1e-12
_NO_INFORMATION = 1e-12


@dataclass(frozen=True)
class CompositeLink:
    """Runs of consecutive points, each seen as the mean of exp η with the given ``weights``.

    Without weights the points are single ages and exp η their death rates. The weights are then
    the person-years of those rates' own life table, whose last age may be open.
    """

    widths: Array
    weights: Array | None
    ends_open: bool = False

    @cached_property
    def group(self) -> Array:
        """Each point's group."""
        return np.repeat(np.arange(len(self.widths)), self.widths)

    @cached_property
    def members(self) -> Array:
        """The matrix (point, group) that sums over each group."""
        return np.eye(len(self.widths))[self.group]

    def rows(self, rows: Array) -> Self:
        """Return the link of some rows."""
        return self if self.weights is None else replace(self, weights=self.weights[rows])

    def __call__(self, logs: Array) -> tuple[Array, Array]:
        """Return the groups' means, and the derivative of their logs by each point's η."""
        values = np.exp(logs)
        if self.weights is not None:
            parts = self.weights * values
            sums = parts @ self.members
            return sums / (self.weights @ self.members), parts / sums[:, self.group]
        earlier = np.triu(self.members @ self.members.T, 1)
        alive, dying = np.exp(-values @ earlier), -np.expm1(-values)
        if self.ends_open:
            dying[:, -1] = 1.0
        deaths = alive * dying
        lived, leaving = deaths / values, alive - deaths
        died, exposed = deaths @ self.members, lived @ self.members
        survivors = leaving[:, np.cumsum(self.widths) - 1]
        lost = values * (lived @ earlier.T) + lived - leaving
        slopes = values * (survivors / died)[:, self.group] + lost / exposed[:, self.group]
        return died / exposed, slopes


def fit_composite_link(
    link: CompositeLink, means: Array, sizes: Array, penalty: float, offset: Array | float = 0.0
) -> Array:
    """Return the η that minimises the Poisson deviance plus ``penalty`` Σ (Δ²(η − offset))².

    A group's count is its mean times its size, and one of size 0 is not seen. Each step of
    Fisher's scoring is solved in its dual form, which has one equation a group, not one a point.
    """
    covariance = _prior_covariance(len(link.group), penalty)
    totals = sizes.sum(axis=1, keepdims=True)
    counted = (means * sizes).sum(axis=1, keepdims=True)
    level = np.where(counted > 0, counted, 1.0) / np.where(counted > 0, totals, 1.0)
    logs = np.log(np.where(means * sizes > 0, means, level))[:, link.group]
    centre = np.broadcast_to(offset, logs.shape)
    centre = centre + (logs - centre).mean(axis=1, keepdims=True)
    ends, diagonal = np.cumsum(link.widths), np.arange(len(link.widths))

    active = np.flatnonzero(counted > 0)
    for _ in range(_MOST_ROUNDS):
        if not active.size:
            break
        fitted, slopes = link.rows(active)(logs[active])
        errors = np.where(sizes[active] > 0, np.minimum(means[active] / fitted - 1, 1.0), 0.0)
        working = (slopes * (logs[active] - centre[active])) @ link.members + errors
        system = np.empty((len(active), len(ends), len(ends)))
        for at, run in enumerate(map(slice, ends - link.widths, ends)):
            system[:, at] = (slopes[:, run] @ covariance[run] * slopes) @ link.members
        system[:, diagonal, diagonal] += 1 / (sizes[active] * fitted + _NO_INFORMATION)
        dual = np.linalg.solve(system, working[..., None])[..., 0]
        step = centre[active] + (slopes * dual[:, link.group]) @ covariance - logs[active]
        logs[active] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        active = active[np.abs(step).max(axis=1) > _SHAPE_TOLERANCE]
    return logs


def match_means(link: CompositeLink, logs: Array, means: Array) -> Array:
    """Return exp η, scaled in each group to exactly its mean, which may be zero or missing."""
    positive = means > 0
    for _ in range(_MOST_ROUNDS):
        fitted, slopes = link(logs)
        gaps = np.log(np.where(positive, means, fitted) / fitted)
        if np.abs(gaps).max(initial=0) < _TOTAL_TOLERANCE:
            break
        steps = np.clip(gaps / (slopes @ link.members), -_LONGEST_STEP, _LONGEST_STEP)
        logs = logs + steps[:, link.group]
    return np.where(positive[:, link.group], np.exp(logs), means[:, link.group])


def _prior_covariance(n_points: int, penalty: float) -> Array:
    """Return the covariance of a line plus a curve whose second differences are independent."""
    line = np.vander(np.linspace(-0.5, 0.5, n_points), 2)
    # Each bend is a ramp. Its straight part is left to the line.
    bends = np.maximum(np.arange(n_points)[:, None] - np.arange(1, n_points - 1), 0.0)
    bends -= line @ np.linalg.lstsq(line, bends, rcond=None)[0] if bends.size else 0.0
    return bends @ bends.T / penalty + _LINE_VARIANCE * line @ line.T
