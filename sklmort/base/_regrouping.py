"""Bring tables whose ages or periods differ onto the finest cells that all of them can make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from sklmort._utils import Array, list_words
from sklmort.actuarial import mend_oldest_ages, survive, survivors_of
from sklmort.surface import OPEN_FROM, Surface, age_widths, ends_open


def life_table_exposure(rates: Array, ages: Array, is_open: bool) -> Array:
    """Return person-years (row, age); a constant force keeps them above zero at any rate."""
    widths = age_widths(ages, is_open)
    rates = np.nan_to_num(mend_oldest_ages(np.abs(rates), widths))
    if is_open:
        # Row by row, so that no year depends on another.
        rates[:, -1] = np.where(rates[:, -1] > 0, rates[:, -1], 1.0)
    surviving, lived = survive(rates, ages, widths, None, "constant_force")
    return lived * survivors_of(surviving)


def shared_edges(observed: Surface, forecasts: Sequence[Any]) -> Array:
    """Return the edges of the age groups that the data and each forecast can be added up to.

    A forecast is anything with ``ages`` and ``open_age``.
    """
    own = np.append(observed.ages, observed.ages[-1] + observed.widths[-1])
    edges = reduce(np.intersect1d, (_edges(one, own) for one in forecasts), own)
    if len(edges) < 2:
        sides = " and ".join(dict.fromkeys(list_words(one.ages) for one in forecasts))
        raise ValueError(
            f"The observed ages ({list_words(observed.ages)}) do not match the forecast's "
            f"({sides}). Select and group both alike."
        )
    return edges


def _edges(forecast: Any, observed: Array) -> Array:
    """Return a forecast's edges. Labels do not say where its last group ends, but the data may."""
    ages, is_open = forecast.ages, forecast.open_age is not None
    end = ages[-1] + age_widths(ages, is_open)[-1]
    alike = observed[:-1][(observed[:-1] >= ages[0]) & (observed[:-1] <= ages[-1])]
    if np.array_equal(alike, ages) and not is_open:
        end = observed[observed > ages[-1]][0]
    elif ages[-1] < observed[-1] and (end > observed[-1] or ages[-1] == observed[-2]):
        end = observed[-1]
    elif np.isinf(observed[-1]) and ages[-1] >= max(OPEN_FROM, observed[-2]):
        end = np.inf
    return np.append(ages, end)


def _sums(cells: Array, ages: Array, edges: Array) -> Array:
    at = np.searchsorted(ages, edges)
    return np.add.reduceat(cells[..., : at[-1]], at[:-1], axis=-1)


def group_rates(rates: Array, table: Any, edges: Array) -> Array:
    """Return the groups' rates (..., group): Σ L m / Σ L, with L from the rates' own life table."""
    at = np.searchsorted(table.ages, edges)
    if (np.diff(at) == 1).all():
        return rates[..., at[0] : at[-1]]
    rows = rates.reshape(-1, rates.shape[-1])
    lived = life_table_exposure(rows, table.ages, ends_open(table.ages, table.open_age)) + 1e-300
    lived *= np.isfinite(rows)
    with np.errstate(invalid="ignore"):
        means = _sums(lived * np.nan_to_num(rows), table.ages, edges) / _sums(
            lived, table.ages, edges
        )
    return means.reshape(*rates.shape[:-1], -1)


def group_ages(surface: Surface, edges: Array) -> Surface:
    """Return the data in these groups; counts are added up."""
    starts = edges[:-1].astype(np.int64)
    if len(starts) == np.ptp(at := np.searchsorted(surface.ages, edges)):
        return surface.columns(slice(at[0], at[-1]))
    is_open = at[-1] == len(surface.ages) and ends_open(surface.ages, surface.open_age)
    open_age = int(starts[-1]) if is_open else None
    if surface.deaths is None or surface.exposure is None:
        return Surface(
            surface.years, starts, group_rates(surface.rates, surface, edges), open_age=open_age
        )
    counts = (_sums(cells, surface.ages, edges) for cells in (surface.deaths, surface.exposure))
    return Surface.from_counts(surface.years, starts, next(counts), next(counts), open_age)


@dataclass(frozen=True)
class Match:
    """Observed cells, and how a forecast's are added up to them."""

    observed: Surface
    # The forecast's years (row, part) within each observed period, and its ages and open age.
    years: Array
    table: Any
    edges: Array
    # The length in years of the periods that are scored.
    period: int

    @classmethod
    def of(
        cls, observed: Surface, table: Any, step: int = 1, periods: tuple[int, int] = (0, 1)
    ) -> Self:
        """Match data of periods of ``step`` years; ``periods`` are a forecast's year and step."""
        (start, length), edges = periods, shared_edges(observed, [table])
        if step % length and length % step:
            raise ValueError(
                f"Periods of {length} years cannot be scored on data in periods of {step}. "
                "Make one a multiple of the other."
            )
        if length > step:
            observed = _longer_periods(observed, step, start, length)
        years = observed.years[:, None] + np.arange(0, step, length)
        return cls(group_ages(observed, edges), years, table, edges, max(step, length))

    def rows_within(self, years: Array) -> Array:
        """Flag the observed periods that these years of a forecast fill."""
        return np.logical_and.reduce(np.isin(self.years, years), axis=1)

    def forecast(self, rates: Array, years: Array) -> Array:
        """Return rates (..., year, age) of those years, on the observed cells that they fill."""
        order = np.argsort(years)
        rows = order[np.searchsorted(years, self.years[self.rows_within(years)], sorter=order)]
        return group_rates(rates[..., rows, :].mean(axis=-2), self.table, self.edges)


def check_not_picked(table: Surface, data: Surface) -> None:
    """Refuse every nth age or year of the data, which would be scored as groups or periods."""
    at = np.searchsorted(data.ages, edges := shared_edges(data, [table]))
    wide = np.diff(at) > 1
    if not wide.any() and table.step <= data.step:
        return
    rows, own_rows = np.intersect1d(data.years, table.years, return_indices=True)[1:]
    if not rows.size:
        rows, own_rows = np.array([np.abs(data.years - table.years[-1]).argmin()]), np.array([-1])
    groups = group_ages(data, edges)
    own = group_rates(table.rates[own_rows], table, edges)
    if _is_nearer(own[:, wide], data.rates[rows][:, at[:-1][wide]], groups.rates[rows][:, wide]):
        raise ValueError(
            f"The model has single ages picked from the table ({list_words(table.ages)}), but "
            "ages with gaps stand for groups. Fit it to adjacent ages and score some with "
            "ages=[...], or add them up with AgeGrouper."
        )
    if table.step > data.step and table.step % data.step == 0:
        periods = _longer_periods(groups, data.step, table.years[-1], table.step)
        whole, here = np.intersect1d(table.years[own_rows], periods.years, return_indices=True)[:2]
        firsts = groups.rates[np.isin(groups.years, whole)]
        if _is_nearer(own[here], firsts, periods.rates[np.isin(periods.years, whole)]):
            raise ValueError(
                f"The model has one year in every {table.step} of the table, but years with gaps "
                "stand for periods. Fit it to adjacent years, or add the years of each period up."
            )


def _is_nearer(rates: Array, picked: Array, pooled: Array) -> bool:
    known = (rates > 0) & (picked > 0) & (pooled > 0)
    if not known.any():
        return False
    near, far = (np.median(np.abs(np.log(rates[known] / one[known]))) for one in (picked, pooled))
    return bool(near < far / 2)


def _longer_periods(data: Surface, step: int, start: int, length: int) -> Surface:
    """Return the whole periods that the data fill; counts are added up, and rates averaged."""
    firsts, sizes = np.unique(data.years - (data.years - start) % length, return_counts=True)
    firsts = firsts[sizes == length // step]
    rows = np.searchsorted(data.years, firsts[:, None] + np.arange(0, length, step))
    if data.deaths is None or data.exposure is None:
        return replace(data, years=firsts, rates=data.rates[rows].mean(axis=1))
    deaths, exposure = data.deaths[rows].sum(axis=1), data.exposure[rows].sum(axis=1)
    return Surface.from_counts(firsts, data.ages, deaths, exposure, data.open_age)
