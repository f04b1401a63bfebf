"""Fit the state-space model to a frame: each population alone, then the group, then the gaps."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from sklmort._numerics import gaussian_kernel
from sklmort._utils import Array
from sklmort.surface import couples_among, standard_log_rates
from sklmort.trend._dynamics import Dynamics
from sklmort.trend._future import Course, Member
from sklmort.trend._group import Group
from sklmort.trend._series import Series, SeriesFit, fit_series
from sklmort.trend._splines import Splines

# Women may die more than men only where the last years' deaths, at about that age, show it by
# this many standard errors.
_CLEARLY, _LAST_PERIODS, _NEARBY_AGES = 3.0, 5, 2.0
# What sets a cohort apart at one age says less of it at ages decades later.
_COHORT_HALF_LIFE = 25.0


def fit_frame(
    series: Mapping[Hashable, Series],
    slopes: Mapping[Hashable, Array],
    splines: Splines,
    dynamics: Dynamics,
    cohort_size: float,
    convergence: float,
) -> tuple[Course, dict[Hashable, Member], dict[Hashable, SeriesFit]]:
    """Return the common course, and each population's part and fit, given long-run slopes."""
    last, step = max((own.surface.years[-1], own.surface.step) for own in series.values())
    offsets = {
        p: standard_log_rates(own.surface.midpoints)
        + np.outer((own.surface.years - last) // step, slopes[p])
        for p, own in series.items()
    }

    def member(p: Hashable) -> Member:
        base = offsets[p][-1] + fits[p].pattern
        own, effects = series[p], fits[p].cohort_effects
        return Member(
            own.surface, own.basis, base, slopes[p], effects, cohort_half_life=_COHORT_HALF_LIFE
        )

    model = dynamics.state_space(splines, step)
    fits = {
        p: fit_series(own, model, splines, offsets[p], cohort_size) for p, own in series.items()
    }
    if len(series) == 1:
        (only,) = series
        return Course(model, fits[only].smoothed, fits[only].volatility), {only: member(only)}, fits

    group = Group.of(series, fits)
    share, gap_shares = group.shares()
    model = dynamics.state_space(splines, step, share)
    (common, sizes), members = group.fit(model, splines), {}
    for (p, own), gap_share in zip(series.items(), gap_shares, strict=True):
        apart = dynamics.gap_space(splines, step, gap_share, convergence)
        offset = offsets[p] + (common.levels + common.passing)[group.rows[p]] @ own.basis.T
        fits[p] = fit_series(own, apart, splines, offset, cohort_size, start=fits[p].log_rates)
        gap = Course(apart, fits[p].smoothed, fits[p].volatility)
        members[p] = replace(member(p), lag=len(group.years) - group.rows[p].stop, gap=gap)
    for p, loadings in zip(series, group.gap_root(fits).T, strict=True):
        members[p] = replace(members[p], gap_loadings=loadings)
    return Course(model, common, sizes), members, fits


def couples_of(series: Mapping[Hashable, Series]) -> Iterator[tuple[Hashable, Hashable, Array]]:
    """Yield the sexes of one place, and men's least gap: 0, unless women clearly die more."""
    for names in couples_among(series):
        women, men = (series[name] for name in names)
        if (
            np.array_equal(women.surface.ages, men.surface.ages)
            and women.surface.years[-1] == men.surface.years[-1]
        ):
            (hers, her_time), (his, his_time) = _recent_counts(women), _recent_counts(men)
            gap = np.log(his / his_time * her_time / hers)
            yield *names, np.where(gap < -_CLEARLY * np.sqrt(1 / his + 1 / hers), -np.inf, 0.0)


def _recent_counts(series: Series) -> list[Array]:
    nearby = gaussian_kernel(series.surface.midpoints, _NEARBY_AGES)
    return [
        cells[-_LAST_PERIODS:].sum(axis=0) @ nearby + 1e-9
        for cells in (series.deaths, series.exposure)
    ]
