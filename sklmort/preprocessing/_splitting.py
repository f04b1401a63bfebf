"""Split grouped rates or counts by the composite link model. Arrays are (row, group)."""

from collections.abc import Callable

import numpy as np

from sklmort._numerics import CompositeLink, fit_composite_link, match_means
from sklmort._utils import Array, check_table_size
from sklmort.preprocessing._cohort_sizes import cohort_effects
from sklmort.surface import COUNTS, Block, age_widths, ends_open

Quantities = dict[str, Array]

# A rate without counts is all but interpolated, so that scaling to its total leaves no step.
_DEATHS_BEHIND_A_GROUP = 1e5
# The standard curve, in round figures for rich countries: infants die at ten times the rate of
# one-year-olds, and Kannisto's logistic has this slope and is half-way to its plateau at this age.
_INFANT_EXCESS, _SENESCENCE, _HALF_WAY = 10.0, 0.11, 100
# Single ages this far below the first group have no bearing on its shape.
_SINGLE_AGES_USED = 10
# Above this, hardly anyone survives to weigh in a group's rate, and a fit could go to any height.
_HIGHEST_RATE = 1.5
_CHUNK_CELLS = 50_000
_LEAST_LOG_WEIGHT = -200.0


def single_ages(block: Block, max_age: int) -> Array:
    """Return the ages that a block's groups cover; an open one runs on to ``max_age``."""
    last = block.ages[-1] + age_widths(block.ages, False)[-1] - 1
    if ends_open(block.ages, block.open_age):
        last = max(block.ages[-1], max_age)
    return np.arange(block.ages[0], int(last) + 1)


def split_ages(block: Block, max_age: int, penalty: float, years: Array | None) -> Block:
    """Return the block by single ages. Given the rows' ``years``, it follows cohorts' sizes."""
    ages, is_open = single_ages(block, max_age), ends_open(block.ages, block.open_age)
    open_age = int(ages[-1]) if is_open else None
    widths = np.diff(block.ages, append=ages[-1] + 1)
    if (widths == 1).all():
        return Block(ages, open_age, {name: v.copy() for name, v in block.quantities.items()})
    infants_apart = int(ages[0] == 0 and widths[0] == 1)
    first = max(infants_apart, int(np.argmax(widths > 1)) - _SINGLE_AGES_USED)
    life_table = CompositeLink(widths[first:], None, is_open)
    standard = _standard_log_rates(ages[first:])

    grouped = _usable({name: values[:, first:] for name, values in block.quantities.items()})
    if "rate" in grouped:
        split = _in_chunks(
            lambda part: {"rate": _split_rates(life_table, part["rate"], penalty, standard)},
            grouped,
            len(ages),
        )
    else:
        expected = _log_survivors(life_table, grouped, penalty, standard)
        if years is not None:
            expected += _log_cohort_sizes(life_table, grouped["exposure"], expected, years)
        split = _split_counts(life_table, grouped, penalty, expected, standard)
    singles = {
        name: np.hstack([block.quantities[name][:, :first], values])
        for name, values in split.items()
    }
    # The ages that were single already keep their values to the last digit.
    for name, values in singles.items():
        values[:, block.ages[widths == 1] - ages[0]] = block.quantities[name][:, widths == 1]
    return Block(ages, open_age, singles)


def split_periods(series: Quantities, length: int, penalty: float) -> Quantities:
    """Return series (row, period) by single years."""
    widths = np.full(next(iter(series.values())).shape[1], length)

    def split(part: Quantities) -> Quantities:
        if "rate" not in part:
            return _split_counts(CompositeLink(widths, None), part, penalty, 0.0, 0.0)
        even = CompositeLink(widths, np.ones((len(part["rate"]), widths.sum())))
        return {"rate": _split_rates(even, part["rate"], penalty, 0.0)}

    return _in_chunks(split, _usable(series), widths.sum())


def _usable(quantities: Quantities) -> Quantities:
    """Take what cannot be a count or a rate as missing: a frame may only name the horizon."""
    return {name: np.where((v >= 0) & (v < np.inf), v, np.nan) for name, v in quantities.items()}


def _in_chunks(split: Callable[[Quantities], Quantities], whole: Quantities, n: int) -> Quantities:
    """Split a few rows at a time into ``n`` points, since simulated paths have very many."""
    n_rows, size = len(next(iter(whole.values()))), max(1, _CHUNK_CELLS // n)
    parts = [
        split({name: values[start : start + size] for name, values in whole.items()})
        for start in range(0, n_rows, size)
    ]
    return {name: np.vstack([part[name] for part in parts]) for name in whole}


def _standard_log_rates(ages: Array) -> Array:
    """Return the bends that groups hide: the fall as 1 / x in childhood, and the late plateau."""
    childhood = -np.log(np.maximum(ages, 1 / _INFANT_EXCESS))
    return childhood - np.logaddexp(0, _SENESCENCE * (_HALF_WAY - ages - 0.5))


def _split_rates(link: CompositeLink, rates: Array, penalty: float, offset: Array | float) -> Array:
    sizes = _DEATHS_BEHIND_A_GROUP / np.where(rates > 0, rates, np.inf)
    logs = fit_composite_link(link, np.nan_to_num(rates), sizes, penalty, offset)
    return match_means(link, _restrained(link, logs, rates), rates)


def _restrained(link: CompositeLink, logs: Array, rates: Array) -> Array:
    """Keep noise in the oldest groups from making rates soar, or fall within an open group."""
    logs = np.minimum(logs, np.log(np.fmax(rates, _HIGHEST_RATE))[:, link.group])
    if link.ends_open:
        logs[:, -link.widths[-1] :] = np.maximum.accumulate(logs[:, -link.widths[-1] :], axis=1)
    return logs


def _log_survivors(
    life_table: CompositeLink, counts: Quantities, penalty: float, standard: Array
) -> Array:
    """Return the log person-years of a first life table, so that an open group dies out."""
    rates = np.exp(fit_composite_link(life_table, *_rates_and_sizes(counts), penalty, standard))
    survivors = np.maximum(rates / 2 - rates.cumsum(axis=1), _LEAST_LOG_WEIGHT)
    if life_table.ends_open:
        survivors[:, -1] -= np.log(-np.expm1(-rates[:, -1]))
    return survivors


def _log_cohort_sizes(link: CompositeLink, exposure: Array, smooth: Array, years: Array) -> Array:
    """Return each cell's cohort effect; in an open group, where none is seen to leave, zero."""
    closed = link.widths[: len(link.widths) - link.ends_open]
    effects, order, n = np.zeros_like(smooth), np.argsort(years), closed.sum()
    if n and len(years) > 2:
        check_table_size(np.ptp(years) + 1, n)
        effects[order, :n] = cohort_effects(
            exposure[order, : len(closed)], smooth[order, :n], closed, years[order]
        )
    return effects


def _split_counts(
    groups: CompositeLink,
    counts: Quantities,
    penalty: float,
    exposure_offset: Array | float,
    rate_offset: Array | float,
) -> Quantities:
    """Split the exposure, and then the deaths by a smooth rate on that exposure."""
    widths = groups.widths
    deaths, exposure = (counts[name] / widths for name in COUNTS)
    even = CompositeLink(widths, np.ones((len(deaths), widths.sum())))
    sizes = np.where(exposure > 0, widths, 0.0)
    lived = fit_composite_link(even, np.nan_to_num(exposure), sizes, penalty, exposure_offset)
    by_exposure = CompositeLink(widths, np.exp(np.maximum(lived, _LEAST_LOG_WEIGHT)))
    rates, sizes = _rates_and_sizes(counts)
    logs = fit_composite_link(by_exposure, rates, sizes, penalty, rate_offset)
    logs = _restrained(groups, logs, rates)
    return {
        "deaths": match_means(even, lived + logs, deaths),
        "exposure": match_means(even, lived, exposure),
    }


def _rates_and_sizes(counts: Quantities) -> tuple[Array, Array]:
    deaths, exposure = (counts[name] for name in COUNTS)
    seen = np.isfinite(deaths) & (exposure > 0)
    rates = np.divide(deaths, exposure, out=np.zeros(deaths.shape), where=seen)
    return rates, np.where(seen, exposure, 0.0)
