"""The book's criteria on the first two moments of the log rate together."""

from dataclasses import replace

import numpy as np

from sklmort._numerics import lagged_covariances, minimize_each
from sklmort._utils import Array
from sklmort.dynamic._filters import Family
from sklmort.dynamic._trend_estimators import TrendFit, by_moments
from sklmort.switching import Batch

_UNBOUNDED = np.array([[-np.inf, np.inf]] * 2)


def by_joint_moments(
    family: Family, values: Array, batch: Batch, logs: Array, scale: Array, *, iterative: bool
) -> TrendFit:
    """Find the line m that minimises Σ (y − m)² + (y² − m² − v)² over the ``logs`` y.

    The variance v(t) is the filter's. In (3.5.27) it starts from 0, and the sum leaves out the
    first year; in (3.5.28) it is constant. ``values`` are y less a line, divided by ``scale``, and
    the result is in their terms.
    """
    # The noise in y² is 2 m times that in y, and drowns v: left free, v comes out negative or
    # hundreds of times too large. So the filter comes from the products of the residuals.
    fit = by_moments(family, values, batch)
    system = family.final_system(fit.point)
    if iterative:
        system = replace(system, initial_covariance=np.zeros_like(system.initial_covariance))
    variance = lagged_covariances(system, len(values), 1)[0]
    counted = batch.valid & (batch.time >= int(iterative))
    span = batch.lengths - 1

    def criterion(point: Array, at: Array) -> Array:
        # The point is the line's start and its rise over the regime, and the sum is over scale².
        gap = values[:, None, at] - point[0] - point[1] * batch.time[..., None] / span[at]
        second = gap * (2 * logs[:, None, at] - scale[at] * gap) - scale[at] * variance[:, None, at]
        return ((gap**2 + second**2) * counted[:, None, at]).sum(axis=0)

    start, rise = minimize_each(criterion, np.zeros((2, 1)), _UNBOUNDED, len(span), 1e-8)
    residuals = (values - start - rise / span * batch.time) * batch.valid
    return replace(fit, line=np.array([start, rise / span]), residuals=residuals[1:])
