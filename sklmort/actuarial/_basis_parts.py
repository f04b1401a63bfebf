"""One population's part of a basis."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import (
    Array,
    check_count,
    is_count,
)
from sklmort.actuarial._base_table import (
    BaseTable,
    is_select,
    quantity_of,
    read_base_tables,
    selected_at,
)
from sklmort.actuarial._by_age import joined_by_age
from sklmort.actuarial._improvements import (
    Forecast,
    Scale,
    key_for,
    read_improvement,
)
from sklmort.actuarial._schedules import years_of_rows
from sklmort.actuarial._trend_rates import trend_rates

# A larger multiple is surely a percentage.
_LARGEST_MULTIPLIER = 20
_QUANTITIES = {"q": "probabilities of dying q", "m": "central death rates m"}


@dataclass(frozen=True)
class Part:
    """One sex's basis. The table has one row, or a row for each of ``table_years``."""

    table: BaseTable
    table_years: Array | None
    year: int
    source: Scale | Forecast
    texts: dict[str, str]

    def rates(self, years: Array, paths: Any = None) -> Array:
        table, source = self.table, self.source
        if self.table_years is not None:
            rows = np.searchsorted(self.table_years, years, side="right") - 1
            if rows[0] < 0:
                raise ValueError(f"The table starts in {self.table_years[0]}. Ask for later years.")
            table = replace(table, values=table.values[rows])
        if isinstance(source, Forecast):
            return table.rates(source.factors(self.year, years, table.ages, paths), "m")
        return table.rates(source.factors(self.year, years, table.ages), source.applies_to)


def read_part(
    population: Hashable,
    quantity: str | None,
    taper_ages: Any,
    assumption: str,
    *,
    table: Any,
    year: int | None,
    improvement: Any,
    multiplier: Any,
    age_rating: int,
    select_age: int | None,
) -> Part:
    if table is None:
        table, year = _own_table(improvement, year, quantity)
    elif year is None:
        raise ValueError("A table needs the year to which it applies. Give year.")
    year = check_count("year", year)
    if not is_count(age_rating):
        raise ValueError(f"age_rating is {age_rating!r}. Give a whole number of years.")
    table = pd.Series(table) if isinstance(table, Mapping) else table
    if not isinstance(table, pd.Series | pd.DataFrame):
        raise ValueError("table must be a Series by age or a frame. For a file, see read_xtbml.")
    quantity, name = quantity_of(table, quantity), table.attrs.get("name", "a table")
    if is_select(table):
        rated = (
            None if select_age is None else check_count("select_age", select_age, 0) + age_rating
        )
        table, name = selected_at(table, rated), f"{name}, selected at age {select_age}"
    elif select_age is not None:
        raise ValueError("select_age needs a select table, whose rows are durations. Leave it out.")
    tables, rows = read_base_tables(table, quantity, assumption)
    base, years = tables[key_for(population, tables, "table")], None
    span = f"{name}: {_QUANTITIES[quantity]} at ages {base.ages[0]} to {base.ages[-1]}"
    if rows is not None:
        years = years_of_rows(rows)
        if year not in years:
            raise ValueError(f"The table runs from {years.min()} to {years.max()}, without {year}.")
        kept = np.argsort(years) if improvement is None else years == year
        base, years = replace(base, values=base.values[kept]), years[kept]
        years = years if improvement is None else None
    base = base.rated(age_rating)
    multiples = joined_by_age("multiplier", multiplier, base.ages, 1e-6, _LARGEST_MULTIPLIER)
    source = read_improvement(improvement, population, base.ages, quantity, taper_ages)
    texts = {
        "Base table": span,
        "Base year": str(year),
        "Multiplier": f"{_percentages(multiplier)} of {quantity}",
        "Age rating": f"{age_rating:+d} years" if age_rating else "none",
        "Improvement": source.text if years is None else f"the table's own, to {years[-1]}",
        **({"Shocks": source.about_shocks(year)} if isinstance(source, Forecast) else {}),
        "Deaths within a year of age": "evenly spread"
        if assumption == "uniform"
        else "at a constant force",
    }
    return Part(base.times(multiples), years, year, source, texts)


def _own_table(improvement: Any, year: int | None, quantity: str | None) -> tuple[Any, int]:
    """Return a forecaster's trend in the last year of its data, and that year."""
    if not hasattr(improvement, "predict"):
        raise ValueError("Give a table, or a fitted forecaster as improvement, or both.")
    if (year, quantity) != (None, None):
        raise ValueError("year and quantity describe a table. Give one, or leave them out.")
    table = trend_rates(improvement).iloc[-1:]
    table.attrs |= {"quantity": "m", "name": "the forecaster's own trend"}
    return table, int(table.index[0])


def _percentages(multiplier: Any) -> str:
    if isinstance(multiplier, Mapping | pd.Series):
        return ", ".join(f"{100 * value:g}% at age {age}" for age, value in multiplier.items())
    return f"{100 * multiplier:g}%"
