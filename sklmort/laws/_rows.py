"""Fit a law to every row of a table at once."""

from typing import Any

import numpy as np

from sklmort._utils import Array
from sklmort.laws._base import MortalityLaw
from sklmort.laws._declaration import AgeGroups
from sklmort.laws._fitter import Observations

_CHUNK_CELLS = 100_000
# By this age the rate is at least a half; and the range of the slope that this may ask for.
_HALF_BY, _LEAST_SLOPES = 120, (0.03, 0.1)


def check_law(law: Any) -> MortalityLaw:
    """Return the law, if it is one."""
    if not isinstance(law, MortalityLaw):
        raise ValueError(f"law is {law!r}. Give one from sklmort.laws, such as Gompertz().")
    return law


def fit_each_row(
    law: MortalityLaw, groups: AgeGroups, rates: Array, exposure: Array | None
) -> tuple[Array, Array]:
    """Return each row's point (row, parameter), and whether it converged; NaN if it has no data.

    The law is searched for once, on the rows' mean, and all rows start from there. That also
    keeps neighbouring rows in one basin, so that their parameters form a series.
    """
    data = _observations(law, rates, exposure)
    enough = np.flatnonzero((data.weights * data.rates > 0).sum(axis=1) >= len(law._declared()))
    points, converged = (
        np.full((len(rates), len(law._declared())), np.nan),
        np.ones(len(rates), bool),
    )
    if law.method == "logit":
        # A closed form needs no start.
        return law._fit_rows(groups, data, points)[0], converged
    weights = data.weights.sum(axis=0, keepdims=True)
    mean = (data.weights * data.rates).sum(axis=0) / np.where(weights > 0, weights, np.nan)
    start, _ = law._search(groups, Observations.usable(mean, weights / len(rates), data.poisson))
    for rows in np.array_split(enough, 1 + enough.size * rates.shape[1] // _CHUNK_CELLS):
        points[rows], _, converged[rows] = law._fit_rows(
            groups, data.rows(rows), np.tile(start, (len(rows), 1))
        )
    return points, converged


def _observations(law: MortalityLaw, rates: Array, exposure: Array | None) -> Observations:
    return law._observations(rates, exposure if law.method in ("auto", "poisson") else None)


def least_logit_slope(level: Array, age: Array) -> Array:
    """Return the least yearly rise with which to extend a rate that has this logit at this age."""
    return np.clip(-level / np.maximum(_HALF_BY - age, 1), *_LEAST_SLOPES)


def extend_rates(
    law: MortalityLaw, ages: Array, widths: Array, rates: Array, exposure: Array | None, new: Array
) -> tuple[Array, Array]:
    """Return each row's fitted rates at new single ages, and whether its fit converged."""
    if (rates > 0).any(axis=0).sum() < len(law._declared()):
        # Such as a frame that only names the horizon.
        return np.full((len(rates), len(new)), np.nan), np.ones(len(rates), dtype=bool)
    groups = AgeGroups.of(ages, widths)
    points, converged = fit_each_row(law, groups, rates, exposure)
    points = law._for_older_ages(groups, _observations(law, rates, exposure), points)
    return law._curve(AgeGroups.of(new, np.ones(len(new))), points), converged
