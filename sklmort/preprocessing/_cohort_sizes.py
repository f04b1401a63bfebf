"""Find the small and large cohorts that age groups hide, from the way they move through them."""

import numpy as np

from sklmort._numerics import differences
from sklmort._utils import Array

# Round figures for second differences over years, in logs: of the size of a cohort, and of a
# group's exposure for other reasons, such as migration. Chance adds 1 / exposure to the variance.
_COHORT_SCATTER, _OTHER_SCATTER = 0.05, 0.005
# Cohorts are shrunk towards the smooth split by this standard deviation, in logs.
_COHORT_RANGE = 0.3
_ROUNDS = 4


def cohort_effects(exposure: Array, smooth: Array, widths: Array, years: Array) -> Array:
    """Return c(t − x), as (year, age), such that ln E(x, t) − c(t − x) is smooth.

    ``exposure`` is (year, group), of closed groups in rising years, and ``smooth`` the log weight
    of each single age in it. A cohort bends a group's series when it enters and when it leaves.
    The c are those that best explain the series' second differences, by penalised least squares.
    """
    n_years, n_ages = smooth.shape
    cohort = (years - years[0])[:, None] + np.arange(n_ages)[::-1]
    n_cohorts, starts = cohort.max() + 1, np.cumsum(widths) - widths
    group = np.repeat(np.arange(len(widths)), widths)
    exposure = np.where(exposure > 0, exposure, np.nan)
    observed = np.diff(np.log(exposure), 2, axis=0)
    usable = np.isfinite(observed) & (years[2:] - years[:-2] == 2)[:, None]
    scale = np.where(usable, (_OTHER_SCATTER**2 + 1 / exposure[1:-1]) ** -0.5, 0.0)
    bends = differences(n_cohorts, 2) / _COHORT_SCATTER
    prior = bends.T @ bends + np.eye(n_cohorts) / _COHORT_RANGE**2
    base = np.exp(smooth - np.maximum.reduceat(smooth, starts, axis=1)[:, group])
    base /= np.add.reduceat(base, starts, axis=1)[:, group]

    effects = np.zeros(n_cohorts)
    for _ in range(_ROUNDS):
        parts = base * np.exp(effects[cohort])
        sums = np.add.reduceat(parts, starts, axis=1)
        shares = np.zeros((n_years, len(widths), n_cohorts))
        shares[np.arange(n_years)[:, None], group, cohort] = parts / sums[:, group]
        design = (np.diff(shares, 2, axis=0) * scale[..., None])[usable]
        errors = ((observed - np.diff(np.log(sums), 2, axis=0)) * scale)[usable]
        effects = np.linalg.solve(design.T @ design + prior, design.T @ (errors + design @ effects))
    return effects[cohort]
