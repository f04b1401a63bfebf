"""Schedules: the rates that a life meets from one age to the end, by period or by cohort."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_choice, check_count, check_number
from sklmort.actuarial._closures import ALL_DIE, AT_ONCE, close_table, reopened
from sklmort.actuarial._open_group import KANNISTO_FROM, KANNISTO_TO, MEET_AT, spread_rates
from sklmort.actuarial._survival import mend_oldest_ages
from sklmort.surface import (
    Block,
    Surface,
    add_causes,
    age_widths,
    as_frame,
    check_central,
    check_evenly_spaced,
    check_orientation,
    check_scale,
    check_values,
    ends_open,
    join_populations,
    parse_years,
    split_columns,
)

# Cells at a time: small enough for the processor's cache.
_CHUNK_CELLS = 50_000
_CHUNK_ROWS = 2_000

# Each population's block, the rows, and whether it was one year's Series by age.
RateTable = tuple[dict[Hashable, Block], pd.Index, bool]


@dataclass(frozen=True)
class Schedules:
    """One population's schedules from a starting age, produced a few rows at a time."""

    index: pd.Index
    ages: Array
    widths: Array
    # From positions in ``index`` to rates (row, age).
    rates_of: Callable[[Array], Array]
    # The years of the first group that the life has behind it.
    elapsed: float = 0.0
    # Whether the table itself says that its rates have stopped rising.
    ends_level: bool = False

    def spread(self, assumption: str) -> "Schedules":
        """Return the schedules with single ages in an open group, whose e stays 1 / m."""
        start = int(self.ages[-1])
        if np.isfinite(self.widths[-1]):
            return self
        past = int(self.elapsed) if len(self.ages) == 1 else 0
        if start >= MEET_AT or self.ends_level:
            return replace(self, ages=self.ages + past, elapsed=self.elapsed - past)

        def rates_of(rows: Array) -> Array:
            rates = self.rates_of(rows)
            inside = spread_rates(rates[:, -1], start, assumption)
            return np.hstack([rates[:, :-1], inside[:, past:]])

        ages = np.append(self.ages[:-1], np.arange(start + past, KANNISTO_TO + 1))
        return Schedules(self.index, ages, age_widths(ages, True), rates_of, self.elapsed - past)

    def from_inside(self, assumption: str) -> "Schedules":
        """Spread an open group only for a life inside it: life tables up to it need no more."""
        return self.spread(assumption) if len(self.ages) == 1 and self.elapsed else self

    def chunks(self) -> Iterator[Array]:
        """Yield the rates of consecutive rows of ``index``, as (row, age) arrays."""
        size = max(1, _CHUNK_CELLS // len(self.ages))
        for start in range(0, len(self.index), size):
            yield self.rates_of(np.arange(start, min(start + size, len(self.index))))


class RateSource(ABC):
    """Stands for a table of central rates wherever one is taken."""

    @abstractmethod
    def rates(self) -> pd.DataFrame:
        """Return the table."""


def read_table_of_rates(rates: Any, *, by_cause: bool = False) -> RateTable:
    """Return each population's block, the rows, and whether it was one year's Series by age.

    Causes of death are added up, unless ``by_cause`` asks for a block for each.
    """
    check_central(rates)
    return read_blocks(rates.rates() if isinstance(rates, RateSource) else rates, by_cause=by_cause)


def read_blocks(rates: Any, *, by_cause: bool = False) -> RateTable:
    """Do the same for a table of any quantity."""
    frame = as_table(rates)
    return split_columns(frame if by_cause else add_causes(frame)), frame.index, np.ndim(rates) == 1


def as_table(rates: Any) -> pd.DataFrame:
    """Return a frame with a column an age; one year's rates become its one row."""
    if np.ndim(rates) == 1:
        series = rates if isinstance(rates, pd.Series) else pd.Series(rates)
        frame = pd.DataFrame([series.to_numpy()], columns=series.index)
        frame.attrs = dict(series.attrs)
    else:
        frame = as_frame(rates)
    check_orientation(frame)
    if len(frame) == 0:
        raise ValueError("The table has no rows. Give at least one year.")
    return frame


def years_of_rows(rows: pd.Index) -> Array:
    """Return the years of a table, or those of each of its paths."""
    if not isinstance(rows, pd.MultiIndex):
        return parse_years(rows)
    n_years = len(rows.unique(level=-1))
    years = rows.get_level_values(-1).to_numpy()
    if len(years) % n_years or (years.reshape(-1, n_years) != years[:n_years]).any():
        raise ValueError("Every path must have the same years. Sort the rows by path and year.")
    return years[:n_years]


def for_each_name(
    table: RateTable, compute: Callable[[Hashable, Block, pd.Index], Any], year: int | None
) -> Any:
    """Apply ``compute(name, block, rows)`` to each population; one year's result has no years."""
    blocks, rows, one_row = table
    if one_row and year is not None:
        raise ValueError("These are one year's rates. Leave year out.")
    result = join_populations({p: compute(p, block, rows) for p, block in blocks.items()})
    if not one_row and year is None:
        return result
    if rows.nlevels > 1:
        return result.droplevel(rows.nlevels - 1)
    return result.droplevel(0) if result.index.nlevels > 1 else result.iloc[0]


def at_each_age(age: Any, compute: Callable[[Any], Any]) -> Any:
    """Apply ``compute`` to an age; or to each of a list of ages, which gives a column each."""
    if not np.ndim(age):
        return compute(age)
    ages = list(age)
    if not ages or np.ndim(age) > 1 or len(set(ages)) < len(ages):
        raise ValueError(f"age is {age!r}. Give an age, or a list with each age once.")
    values = [compute(one) for one in ages]
    table = pd.concat(values, axis=1).set_axis(pd.Index(ages, name="age"), axis=1)
    # Older cohorts end sooner, and so have values in more years.
    return table if all(own.index.equals(table.index) for own in values) else table.sort_index()


def holding(quantity: str, result: Any) -> Any:
    """Note what a result holds where its name cannot say so, for the heading in `to_long`."""
    if np.ndim(result) and (result.ndim > 1 or not isinstance(result.name, str)):
        result.attrs["quantity"] = quantity
    return result


def usual_closure(surface: Surface) -> str | None:
    """Return Kannisto's closure for a table that does not end open, if it is long enough."""
    reaches_old_age = surface.ages[-1] + surface.widths[-1] >= KANNISTO_FROM
    return "kannisto" if reaches_old_age and not ends_open(surface.ages, surface.open_age) else None


def make_schedules(
    block: Block,
    rows: pd.Index,
    age: float,
    basis: str,
    closure: str | None,
    n_years: int | None = None,
    year: int | None = None,
    *,
    trusted: bool = False,
    any_age: bool = False,
) -> Schedules:
    """Return the schedules from ``age`` on, for life or for ``n_years``.

    They start in ``year``, or in each row for which they are complete. The values of
    ``trusted`` rates are not checked. With ``any_age``, the age may lie inside a closed
    group. It may always lie inside an open one, which the caller then spreads.
    """
    check_choice("basis", basis, ("period", "cohort"))
    check_choice("closure", closure, (None, "open", "kannisto", "truncate"))
    (check_number if any_age else check_count)("age", age, 0)
    rates = block.rates() if trusted else _checked_rates(block, rows)
    if closure != "truncate" and (opened := reopened(block, rates)) is not block:
        block, rates = opened, opened.rates()
    # What follows the last age does not matter to a span that ends before it, or if all die in it.
    ends_early = n_years is not None and age + n_years <= block.ages[-1] + 1
    all_die = bool((rates[:, -1] * age_widths(block.ages, False)[-1] >= ALL_DIE).all())
    is_cut = not ends_open(block.ages, block.open_age)
    ages, widths, close = close_table(
        block, closure or ("truncate" if is_cut and (ends_early or all_die) else None)
    )
    first = np.searchsorted(ages, age, side="right") - 1
    elapsed = float(age - ages[first])
    is_open = np.isinf(widths[first])
    span = max(KANNISTO_TO - ages[first], 1) if is_open else widths[first]
    if first < 0 or (elapsed and not (any_age or is_open)) or elapsed >= span:
        raise ValueError(
            f"No age group starts at {age}. The ages are {ages[0]} to {ages[-1]}; give one as age."
        )
    columns = np.flatnonzero((ages >= ages[first]) & (ages < age + (n_years or np.inf)))
    is_level = len(block.ages) > 1 and np.array_equal(rates[:, -1], rates[:, -2])
    make = partial(
        Schedules, ages=ages[columns], widths=widths[columns], elapsed=elapsed, ends_level=is_level
    )

    if basis == "period":
        starts = (
            np.arange(len(rows))
            if year is None
            else cohort_rows(rows, ages[:1], np.ones(1), year)[0]
        )

        def period_rates(chunk: Array) -> Array:
            closed = mend_oldest_ages(close(rates[starts[chunk]]), widths)
            return closed[:, columns[0] : columns[-1] + 1]

        return make(rows if year is None else rows[starts], rates_of=period_rates)

    whole, part = divmod(elapsed, 1)
    ahead = np.where(columns == first, int(whole), 0)
    starts, path_rows = cohort_rows(rows, ages[columns] + ahead, widths[columns] - ahead, year)

    def cohort_rates(chunk: Array) -> Array:
        met = rates_in(path_rows(chunk, 0))
        # Someone past their birthday lives that part of each year of age a calendar year earlier.
        return (1 - part) * met + part * rates_in(path_rows(chunk, 1)) if part else met

    def rates_in(needed: Array) -> Array:
        pieces = []
        # Cohorts of different paths lie far apart, so close only a few paths at a time.
        for some in np.array_split(needed, min(len(needed), 1 + np.ptp(needed) // _CHUNK_ROWS)):
            closed = mend_oldest_ages(close(rates[some.min() : some.max() + 1]), widths)
            pieces.append(closed[some - some.min(), columns])
        return np.concatenate(pieces)

    return make(rows[starts], rates_of=cohort_rates)


def _checked_rates(block: Block, rows: pd.Index) -> Array:
    rates = block.rates()
    if np.isposinf(rates[:, -1]).any():
        # That is q = 1 under a constant force.
        rates = np.column_stack([rates[:, :-1], np.minimum(rates[:, -1], AT_ONCE)])
    for name, values in (
        {"rate": rates} if "rate" in block.quantities else block.quantities
    ).items():
        # The extremes need no temporary array, and paths can take gigabytes.
        if np.fmin.reduce(values, axis=None) < 0 or np.fmax.reduce(values, axis=None) == np.inf:
            check_values(values, name, rows, block.ages)
    # Rates per 1,000 show in the first years. Paths are a model's, which has judged them itself.
    if "path" not in rows.names:
        check_scale(rates[:3], block.ages, "rate" not in block.quantities, stray=True)
    return rates


def cohort_rows(
    rows: pd.Index, ages: Array, widths: Array, year: int | None
) -> tuple[Array, Callable[[Array, int], Array]]:
    """Return the rows whose cohorts end in time, and the row that each meets at each age."""
    years = years_of_rows(rows)
    order = np.argsort(years)
    years = years[order]
    if len(ages) > 1:
        check_evenly_spaced(years)
    if year is not None and year not in years:
        raise ValueError(
            f"The rates run from {years[0]} to {years[-1]}, without {year}. Choose one."
        )
    step = int(years[1] - years[0]) if len(years) > 1 else 1
    # A group is met in the period that holds its middle year.
    middles = ages - ages[0] + (np.where(np.isinf(widths), 1, widths) - 1) / 2
    offsets = (middles // step).astype(int)
    first = 0 if year is None else int(np.searchsorted(years, year))
    if (missing := first + offsets[-1] + 1 - len(years)) > 0:
        raise ValueError(
            f"The cohort aged {ages[0]} in {years[first]} reaches age {ages[-1]} in "
            f"{years[first] + offsets[-1] * step}, but the rates end in {years[-1]}. The table "
            f"needs a horizon of {len(years) + missing}, which is {missing} more; "
            'or use basis="period".'
        )
    n_starts = 1 - missing if year is None else 1
    path, start = np.divmod(np.arange(len(rows) // len(years) * n_starts), n_starts)

    def path_rows(chunk: Array, years_earlier: int) -> Array:
        later = ((middles - years_earlier).clip(0) // step).astype(int)
        return path[chunk, None] * len(years) + order[first + start[chunk, None] + later]

    return path * len(years) + order[first + start], path_rows
