"""Split grouped rates or counts by the composite link model. Arrays are (row, group)."""

from collections.abc import Callable

import numpy as np

from sklmort._numerics import CompositeLink, fit_composite_link, match_means
from sklmort._typing import Array
from sklmort.surface import COUNTS, Block, age_widths, ends_open

Quantities = dict[str, Array]

# A rate without counts is all but interpolated, so that scaling to its total leaves no step.
_DEATHS_BEHIND_A_GROUP = 1e5
# The standard curve, in round figures for rich countries: infants die at ten times the rate of
# one-year-olds, and Kannisto's logistic has this slope and is half-way to its plateau at this age.
_INFANT_EXCESS, _SENESCENCE, _HALF_WAY = 10.0, 0.11, 100
# Single ages this far below the first group have no bearing on its shape.
_SINGLE_AGES_USED = 10
_CHUNK_CELLS = 50_000
_LEAST_LOG_WEIGHT = -200.0


def single_ages(block: Block, max_age: int) -> Array:
    """Return the ages that a block's groups cover; an open one runs on to ``max_age``."""
    last = block.ages[-1] + age_widths(block.ages, False)[-1] - 1
    if ends_open(block.ages, block.open_age):
        last = max(block.ages[-1], max_age)
    return np.arange(block.ages[0], int(last) + 1)


def split_ages(block: Block, max_age: int, penalty: float) -> Block:
    """Return the block by single ages."""
    ages, is_open = single_ages(block, max_age), ends_open(block.ages, block.open_age)
    open_age = int(ages[-1]) if is_open else None
    widths = np.diff(block.ages, append=ages[-1] + 1)
    if (widths == 1).all():
        return Block(ages, open_age, {name: v.copy() for name, v in block.quantities.items()})
    infants_apart = int(ages[0] == 0 and widths[0] == 1)
    first = max(infants_apart, int(np.argmax(widths > 1)) - _SINGLE_AGES_USED)
    life_table = CompositeLink(widths[first:], None, is_open)
    standard = _standard_log_rates(ages[first:])

    def split(part: Quantities) -> Quantities:
        if "rate" in part:
            return {"rate": _split_rates(life_table, part["rate"], penalty, standard)}
        return _split_counts_by_age(life_table, part, penalty, standard)

    grouped = {name: values[:, first:] for name, values in block.quantities.items()}
    singles = {
        name: np.hstack([block.quantities[name][:, :first], values])
        for name, values in _in_chunks(split, grouped, len(ages)).items()
    }
    # The ages that were single already keep their values to the last digit.
    for name, values in singles.items():
        values[:, block.ages[widths == 1] - ages[0]] = block.quantities[name][:, widths == 1]
    return Block(ages, open_age, singles)


def split_periods(series: Quantities, length: int, penalty: float) -> Quantities:
    """Return series (row, period) by single years."""
    widths = np.full(next(iter(series.values())).shape[1], length)

    def split(part: Quantities) -> Quantities:
        even = CompositeLink(widths, np.ones((len(next(iter(part.values()))), widths.sum())))
        if "rate" in part:
            return {"rate": _split_rates(even, part["rate"], penalty, 0.0)}
        return _split_counts(even, part, penalty, 0.0, 0.0)

    return _in_chunks(split, series, widths.sum())


def _in_chunks(split: Callable[[Quantities], Quantities], whole: Quantities, n: int) -> Quantities:
    """Split a few rows at a time into ``n`` points; what cannot be a count or rate is missing."""
    n_rows, size = len(next(iter(whole.values()))), max(1, _CHUNK_CELLS // n)
    parts = []
    for start in range(0, n_rows, size):
        chunk = {name: values[start : start + size] for name, values in whole.items()}
        parts.append(
            split({k: np.where((v >= 0) & (v < np.inf), v, np.nan) for k, v in chunk.items()})
        )
    return {name: np.vstack([part[name] for part in parts]) for name in whole}


def _standard_log_rates(ages: Array) -> Array:
    """Return the bends that groups hide: the fall as 1 / x in childhood, and the late plateau."""
    childhood = -np.log(np.maximum(ages, 1 / _INFANT_EXCESS))
    return childhood - np.logaddexp(0, _SENESCENCE * (_HALF_WAY - ages - 0.5))


def _split_rates(link: CompositeLink, rates: Array, penalty: float, offset: Array | float) -> Array:
    sizes = _DEATHS_BEHIND_A_GROUP / np.where(rates > 0, rates, np.inf)
    logs = fit_composite_link(link, np.nan_to_num(rates), sizes, penalty, offset)
    return match_means(link, logs, rates)


def _split_counts_by_age(
    life_table: CompositeLink, counts: Quantities, penalty: float, standard: Array
) -> Quantities:
    """Split the exposure around the survivors, so that it dies out in an open group."""
    logs = fit_composite_link(life_table, *_rates_and_sizes(counts), penalty, standard)
    rates = np.exp(logs)
    even = CompositeLink(life_table.widths, np.ones_like(rates))
    survivors = np.maximum(rates / 2 - rates.cumsum(axis=1), _LEAST_LOG_WEIGHT)
    if life_table.ends_open:
        survivors[:, -1] -= np.log(-np.expm1(-rates[:, -1]))
    return _split_counts(even, counts, penalty, survivors, standard)


def _split_counts(
    even: CompositeLink,
    counts: Quantities,
    penalty: float,
    exposure_offset: Array | float,
    rate_offset: Array | float,
) -> Quantities:
    """Split the exposure, and then the deaths by a smooth rate on that exposure."""
    deaths, exposure = (counts[name] / even.widths for name in COUNTS)
    sizes = np.where(exposure > 0, even.widths, 0.0)
    lived = fit_composite_link(even, np.nan_to_num(exposure), sizes, penalty, exposure_offset)
    by_exposure = CompositeLink(even.widths, np.exp(np.maximum(lived, _LEAST_LOG_WEIGHT)))
    logs = fit_composite_link(by_exposure, *_rates_and_sizes(counts), penalty, rate_offset)
    return {
        "deaths": match_means(even, lived + logs, deaths),
        "exposure": match_means(even, lived, exposure),
    }


def _rates_and_sizes(counts: Quantities) -> tuple[Array, Array]:
    deaths, exposure = (counts[name] for name in COUNTS)
    seen = np.isfinite(deaths) & (exposure > 0)
    rates = np.divide(deaths, exposure, out=np.zeros(deaths.shape), where=seen)
    return rates, np.where(seen, exposure, 0.0)
