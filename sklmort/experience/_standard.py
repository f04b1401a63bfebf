"""The rates that a standard table gives to the cells of an experience."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from sklmort._utils import Array, argument, list_words
from sklmort.actuarial import Basis, Cells, divide, read_table_of_rates, stated_sex, years_of_rows
from sklmort.surface import age_widths, check_values, naming, split_name


def standard_rates(cells: Cells, population: Hashable, rates: Any) -> Array:
    """Return the table's rates (year, age); NaN only where there is no exposure."""
    if isinstance(rates, Mapping):
        rates = rates[_matching(population, list(rates))]
    elif {sex := stated_sex(rates), split_name(population)[0]} == {"female", "male"}:
        raise ValueError(
            f"The table is only for {sex}s, and {population!r} is not. Give a dict by sex."
        )
    if isinstance(rates, Basis):
        rates = rates.rates(cells.years.tolist(), shocks=True)
    blocks, rows, one_row = read_table_of_rates(rates)
    if rows.nlevels > 1:
        raise ValueError("These rates are simulated paths. Compare with one table.")
    table = blocks[_matching(population, list(blocks))]
    values = table.rates()
    check_values(values, "rate", rows, table.ages)
    if not one_row:
        values = pd.DataFrame(values, years_of_rows(rows)).reindex(cells.years).to_numpy()
    widths = age_widths(table.ages, table.open_age is not None)
    with naming(population):
        columns = [
            _group_rate(values, table.ages, widths, age, width, age == cells.ages[-1])
            for age, width in zip(cells.ages, cells.widths, strict=True)
        ]
        standard = np.broadcast_to(np.column_stack(columns), cells.deaths.shape)
        if (lacking := np.isnan(standard) & (cells.exposure > 0)).any():
            row, column = np.argwhere(lacking)[0]
            covered = table.ages[np.isfinite(table.rates()).any(axis=0)]
            ends = (int(covered.min(initial=table.ages[-1])), int(covered.max(initial=0)))
            outside = not ends[0] <= cells.ages[column] <= ends[1]
            raise ValueError(
                f"The table has no rate for age {cells.ages[column]} in {cells.years[row]}. "
                "Extend it, or leave those cells out of the experience"
                + (f", as with {argument('ages', ends)}." if outside else ".")
            )
    return standard


def _matching(population: Hashable, names: list[Hashable]) -> Hashable:
    """Return the table of this name, or else the only one of this sex."""
    if population in names:
        return population
    if names == [None]:
        return None
    sex = split_name(population)[0]
    same_sex = [name for name in names if sex and split_name(name)[0] == sex]
    if len(same_sex) != 1:
        subject = "the experience" if population is None else repr(population)
        raise ValueError(
            f"The tables are for {list_words(map(repr, names))}, and it is not clear which goes "
            f"with {subject}. Group it with {argument('by', 'sex')}, or give only one table."
        )
    return same_sex[0]


def _group_rate(
    rates: Array, ages: Array, widths: Array, age: int, width: float, is_last: bool
) -> Array:
    """Return Σ L m / Σ L over an age group, where L is the table's own stationary population."""
    inside = np.flatnonzero((ages >= age) & (ages < age + width))
    if not inside.size or ages[inside[0]] != age:
        return np.full(len(rates), np.nan)
    end = ages[inside[-1]] + widths[inside[-1]]
    if np.isinf(end) and np.isfinite(width) and not is_last:
        raise ValueError(
            f"The table ends with the group {age}+, and the experience has single ages above it. "
            f"Leave them out, as with {argument('ages', (int(ages[0]), int(age) - 1))}."
        )
    if end > age + width and not is_last:
        raise ValueError(
            f"The table's age groups ({list_words(ages)}) are wider than the experience's, or "
            "cut across them. Group both alike."
        )
    if end < age + width < np.inf:
        return np.full(len(rates), np.nan)
    if inside.size == 1:
        return rates[:, inside[0]]
    rates, widths = rates[:, inside], widths[inside]
    hazards = rates[:, :-1] * widths[:-1]
    alive = np.exp(-np.cumsum(np.pad(hazards, ((0, 0), (1, 0))), axis=1))
    last = rates[:, -1]
    in_last = (
        divide(1, last, 0) if np.isinf(widths[-1]) else widths[-1] * exprel(-last * widths[-1])
    )
    lived = alive * np.column_stack([widths[:-1] * exprel(-hazards), in_last])
    return (lived * rates).sum(axis=1) / lived.sum(axis=1)
