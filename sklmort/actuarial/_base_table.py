"""A base table of q or m, and the central rates that it gives once it is scaled."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_choice, list_words
from sklmort.actuarial._closures import AT_ONCE
from sklmort.actuarial._conversions import probability_to_rate, rate_to_probability
from sklmort.actuarial._open_group import rates_up_to_open_group, stands_for_group, with_open_rate
from sklmort.actuarial._schedules import read_blocks
from sklmort.actuarial._survival import rates_of_probabilities, survive
from sklmort.surface import (
    Block,
    age_widths,
    check_scale,
    check_values,
    ends_open,
    is_as_published,
    stated_quantity,
)


@dataclass(frozen=True)
class BaseTable:
    """One population's values (row, age), which are q or m as ``quantity`` says."""

    values: Array
    ages: Array
    open_age: int | None
    quantity: str
    assumption: str = "uniform"
    # Whether the last q of 1 is an open group's, whose rate follows from the ages before it.
    extends: bool = False

    @classmethod
    def of(cls, block: Block, quantity: str, assumption: str = "uniform") -> Self:
        """Check a block and copy it. A table of q ends at the first age at which all die."""
        values, ages, open_age = block.rates().copy(), block.ages, block.open_age
        check_values(values, "rate", ["the base table"] * len(values), ages)
        if quantity == "m":
            return cls(values, ages, open_age, quantity, assumption)
        if "rate" not in block.quantities:
            raise ValueError('Deaths over exposure are central rates. Give quantity="m".')
        if (values > 1).any():
            raise ValueError(
                f"q is {np.nanmax(values):g} at age {ages[np.nanargmax(values) % len(ages)]}, "
                "above 1. If the table is per 1,000, divide it by 1000."
            )
        if (certain := np.flatnonzero((values == 1).all(axis=0))).size:
            end = certain[0] + 1
            values, ages, open_age = values[:, :end], ages[:end], int(ages[end - 1])
        extends = bool(certain.size) and stands_for_group(ages, values)
        return cls(values, ages, open_age, quantity, assumption, extends)

    def rated(self, years: int) -> Self:
        """Give each age the value of the age so many years older."""
        if years == 0:
            return self
        kept = self.ages >= years
        if (np.diff(self.ages) > 1).any() or not kept.any():
            raise ValueError(
                f"An age rating of {years} needs single ages above it. Use a multiplier."
            )
        ages = self.ages[kept] - years
        open_age = int(ages[-1]) if ends_open(self.ages, self.open_age) else None
        return replace(self, values=self.values[:, kept], ages=ages, open_age=open_age)

    def times(self, factors: Array) -> Self:
        """Scale the values. A q of 1 closes the table and stays, and no q passes it."""
        scaled = self.values * factors
        if self.quantity == "q":
            scaled = np.where(self.values == 1, 1.0, np.minimum(scaled, 1.0))
        return replace(self, values=scaled)

    def rates(self, factors: Array, of: str) -> Array:
        """Return central rates (…, age), after the factors have scaled q or m."""
        if of == "m":
            closes = (self.values == 1) & (self.quantity == "q" and not self.extends)
            return self._central() * np.where(closes, 1.0, factors)
        if self.quantity == "q":
            return self.times(factors)._central()
        scaled = replace(self, values=self._probabilities(), quantity="q").times(factors)
        # A rate of 2 or more is a q of 1, which does not lead back to it.
        return np.where(scaled.values == 1, np.maximum(self.values, 2), scaled._central())

    def _widths(self) -> Array:
        # The life table gives an open group the width of one year.
        return np.nan_to_num(age_widths(self.ages, self.open_age is not None), posinf=1.0)

    def _probabilities(self) -> Array:
        widths = self._widths()
        if self.assumption == "constant_force":
            return rate_to_probability(self.values, width=widths, assumption=self.assumption)
        return 1 - survive(self.values, self.ages, widths, None, self.assumption)[0]

    def _central(self) -> Array:
        if self.quantity == "m":
            return self.values
        if self.extends and self.assumption == "uniform":
            return rates_up_to_open_group(self.values, self.ages, None)
        rates = self._converted()
        return with_open_rate(rates, self.ages, self.assumption) if self.extends else rates

    def _converted(self) -> Array:
        widths = self._widths()
        if self.assumption == "constant_force":
            rates = probability_to_rate(self.values, width=widths, assumption=self.assumption)
            return np.minimum(rates, AT_ONCE)
        if self.ages[0] > 0 and widths.max() == 1:
            return probability_to_rate(self.values)
        # Infants and wider groups do not die evenly, and the life table knows it.
        return rates_of_probabilities(self.values, self.ages, widths, None, np.empty(0))


def quantity_of(table: Any, quantity: str | None, default: str | None = None) -> str:
    """Return what a table holds, by its own word or the caller's, which must agree."""
    check_choice("quantity", quantity, ("q", "m", None))
    stated = stated_quantity(table)
    if stated == "improvement":
        raise ValueError("The base table is an improvement scale. Give it as Basis(improvement=).")
    if stated and not is_as_published(table):
        stated = default = None
    if stated and quantity and stated != quantity:
        raise ValueError(
            f"quantity is {quantity!r}, but the table's attrs say that it holds {stated}. "
            "Leave quantity out, or correct attrs['quantity']."
        )
    if not (found := stated or quantity or default):
        raise ValueError(
            'Say what the table holds: quantity="q" for probabilities of dying, or quantity="m" '
            "for central rates. A published table says so only until it is changed or joined."
        )
    return found


def read_base_tables(
    table: Any, quantity: str, assumption: str
) -> tuple[dict[Hashable, BaseTable], pd.Index | None]:
    """Return each population's table, and the rows if there are several."""
    blocks, rows, _ = read_blocks(table)
    if rows.nlevels > 1:
        raise ValueError("The base table holds paths. Give one table.")
    tables = {p: BaseTable.of(block, quantity, assumption) for p, block in blocks.items()}
    for own in tables.values():
        check_scale(own.values[:3], own.ages, stray=True)
    return tables, rows if len(rows) > 1 else None


def is_select(table: Any) -> bool:
    """Whether the table's rows are durations since selection."""
    return isinstance(table, pd.DataFrame) and table.index.name == "duration"


def selected_at(table: pd.DataFrame, age: int | None) -> pd.Series:
    """Return what a life selected at an age meets: the select diagonal, then the ultimate row."""
    if age is None:
        raise ValueError(
            "This is a select table. Give select_age, the age at selection, or take its "
            'ultimate rates with table.loc["ultimate"].'
        )
    select = table.drop(index="ultimate", errors="ignore")
    if age not in table.columns or np.isnan(select[age].iloc[0]):
        raise ValueError(
            f"The table has no select rates from age {age}. Choose select_age from "
            f"{list_words(select.iloc[0].dropna().index)}."
        )
    ages = table.columns[table.columns >= age]
    rows = np.minimum(ages - age, len(select))
    # A table without ultimate rates ends with its select period.
    cells = table.reindex([*select.index, "ultimate"])[ages].to_numpy()
    met = pd.Series(cells[rows, np.arange(len(ages))], ages)
    return met.loc[: met.last_valid_index()]
