"""Join, project, shock and scale tables."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from sklmort._utils import Array, check_number, check_simulation_size, list_words
from sklmort.actuarial._base_table import BaseTable, quantity_of
from sklmort.actuarial._by_age import TAPER_AGES, read_by_age, spread_factors
from sklmort.actuarial._life_table import life_expectancy
from sklmort.actuarial._schedules import (
    for_each_name,
    make_schedules,
    read_blocks,
    read_table_of_rates,
    years_of_rows,
)
from sklmort.actuarial._survival import first_expectancy, survive
from sklmort.surface import (
    Block,
    check_evenly_spaced,
    check_values,
    common_ages,
    has_causes,
    join_populations,
    label_columns,
)


def join_history(history: Any, forecast: Any) -> pd.DataFrame:
    """Put observed years before a forecast, or before each simulated path, for cohort tables.

    Parameters
    ----------
    history : DataFrame
        Rates or counts, such as the data or `trend_rates`. It needs the forecast's ages.
    forecast : DataFrame
        From ``predict`` or ``simulate``. Where years overlap, it wins.

    Returns
    -------
    DataFrame
        Rates, with the forecast's columns. Causes of death stay apart if both tables have them.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.actuarial import join_history
    >>> from sklmort.datasets import load_denmark
    >>> X = load_denmark()
    >>> join_history(X, LeeCarter().fit(X).simulate(11, n_paths=2)).shape
    (100, 100)
    """
    by_cause = has_causes(history) and has_causes(forecast)
    past_blocks, past_rows, _ = read_table_of_rates(history, by_cause=by_cause)
    blocks, rows, _ = read_table_of_rates(forecast, by_cause=by_cause)
    if not blocks.keys() <= past_blocks.keys():
        raise ValueError("The history must hold the forecast's populations, under the same names.")
    past_years, future = years_of_rows(past_rows), years_of_rows(rows)
    kept = np.argsort(past_years)[: np.count_nonzero(past_years < future.min())]
    years, n_paths = np.append(past_years[kept], future), len(rows) // len(future)
    check_evenly_spaced(np.sort(years))
    check_simulation_size(n_paths * len(years) * sum(len(block.ages) for block in blocks.values()))
    index = pd.Index(years, name="year")
    if rows.nlevels > 1:
        index = pd.MultiIndex.from_product([rows.unique(level=0), index], names=["path", "year"])

    parts = {}
    for population, block in blocks.items():
        past = past_blocks[population]
        columns, _ = common_ages(past.ages, block.ages)
        if len(columns) < len(block.ages):
            missing = list_words(np.setdiff1d(block.ages, past.ages))
            raise ValueError(f"The history lacks age {missing}. Pass the model's fitted_rates_.")
        last = past.ages[columns[-1]]
        if (
            block.open_age == last and past.ages[-1] > last
        ) or past.open_age == last != block.open_age:
            raise ValueError(
                f"Age {last} is an open group in only one of the history and the forecast. "
                "Group the history as the model's data were, or pass the model's fitted_rates_."
            )
        before = np.broadcast_to(
            past.rates()[np.ix_(kept, columns)], (n_paths, len(kept), len(columns))
        )
        joined = np.hstack([before, block.rates().reshape(n_paths, len(future), -1)])
        parts[population] = label_columns(
            joined.reshape(len(index), -1), index, block.ages, block.open_age
        )
    return join_populations(parts)


def improvement_factors(rates: Any, base_year: int | None = None) -> pd.DataFrame:
    """Compute each rate's ratio to that of a base year: m(x, t) / m(x, base year).

    Parameters
    ----------
    rates : DataFrame
        A surface, a forecast or paths; to reach back, `join_history` it to the model's
        `trend_rates`. Observed or fitted rates would pass a base year's shock on to every factor.
    base_year : int, optional
        By default the first year.

    Returns
    -------
    DataFrame
        Labelled as ``rates``. A year's rate of improvement is 1 less the ratio of two factors.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import improvement_factors
    >>> improvement_factors(pd.DataFrame({65: {2020: 0.02, 2021: 0.01}}))[65].tolist()
    [1.0, 0.5]
    """

    def divide(block: Block, rows: pd.Index) -> Array:
        years = years_of_rows(rows)
        base = years.min() if base_year is None else base_year
        if base not in years:
            raise ValueError(
                f"The rates run from {years.min()} to {years.max()}, without {base}. "
                "Put trend_rates(model) before them with join_history."
            )
        paths = block.rates().reshape(-1, len(years), len(block.ages))
        start = paths[:, years == base]
        return (paths / np.where(start > 0, start, np.nan)).reshape(len(rows), -1)

    return _map_rates(rates, divide, by_cause=False)


def apply_improvements(
    base_table: Any,
    factors: pd.DataFrame,
    *,
    quantity: str | None = None,
    taper_ages: tuple[float, float] | None = TAPER_AGES,
) -> pd.DataFrame:
    """Project your own base table: base(x) × factor(x, t). For a yearly scale, see `Basis`.

    Parameters
    ----------
    base_table : Series
        Values by age, in the factors' base year.
    factors : DataFrame
        From `improvement_factors`. An age takes the factor of its group, and a younger age that
        of the first.
    quantity : {"m", "q"}, optional
        What the base table holds, and so what the factors scale. By default central rates, unless
        the table says otherwise, as those of `sklmort.io.read_xtbml` do. A q of 1 stays 1.
    taper_ages : (first, last) or None, default (85, 110)
        Above the factors' last age, its improvement runs down to zero between these ages, as in
        `sklmort.LongTermRate`. With None it continues at all ages.

    Returns
    -------
    DataFrame
        Central rates, whatever the quantity: the rows of ``factors`` by the base table's ages.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import apply_improvements
    >>> factors = pd.DataFrame({65: {2020: 1.0, 2021: 0.5}})
    >>> apply_improvements(pd.Series({65: 0.02, 66: 0.04}), factors).loc[2021].tolist()
    [0.01, 0.02]
    """
    quantity = quantity_of(base_table, quantity, "m")
    bases, base_rows, _ = read_blocks(base_table)
    if len(base_rows) != 1:
        raise ValueError(
            "base_table must be one year's rates. Choose a row, as in rates.loc[2019]."
        )
    if has_causes(factors):
        raise ValueError("Factors by cause do not add up. Use improvement_factors(rates by cause).")
    blocks, rows, _ = read_table_of_rates(factors)
    parts = {}
    for population in blocks if None in bases else bases:
        given, block = (
            bases.get(population, bases.get(None)),
            blocks.get(population, blocks.get(None)),
        )
        if given is None or block is None:
            raise ValueError(f"The factors lack the population {population!r}. Name both alike.")
        base = BaseTable.of(given, quantity)
        spread = spread_factors(block.rates(), block.ages, base.ages, taper_ages)
        parts[population] = label_columns(
            base.rates(spread, quantity), rows, base.ages, base.open_age
        )
    return join_populations(parts)


def shock_rates(rates: Any, change: Any) -> Any:
    """Change rates in proportion: m(x, t) × (1 + change(x)).

    Parameters
    ----------
    rates : DataFrame, Series or Basis
        A surface, a forecast, paths, or one year's rates.
    change : float, dict, Series or callable
        −0.2 is a fall of 20%, a longevity stress. By age, a value holds from its age up to the
        next one named, or within a band such as ``"60-69"``; other ages do not change. A function
        is called with each age.

    Returns
    -------
    DataFrame or Series
        Rates.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import shock_rates
    >>> shock_rates(pd.Series({65: 0.02}), -0.25).tolist()
    [0.015]
    >>> shock_rates(pd.Series(0.02, [55, 65, 85]), {60: -0.25, 80: -0.5}).tolist()
    [0.02, 0.015, 0.01]
    """
    return _map_rates(rates, lambda block, _: (1 + _changes(change, block.ages)) * block.rates())


def _changes(change: Any, ages: Array) -> Array | float:
    if callable(change):
        change = {age: change(age) for age in ages.tolist()}
    if not isinstance(change, Mapping | pd.Series):
        return check_number("change", change, -1, strict=True)
    first, ends, values = read_by_age("change", change, -1, strict=True)
    band = np.searchsorted(first, ages, side="right") - 1
    inside = (band >= 0) & ~(ages >= ends[band])
    if not inside.any():
        raise ValueError(f"change names none of the table's ages, {ages[0]} to {ages[-1]}.")
    return np.where(inside, values[band], 0.0)


def scale_to_life_expectancy(
    rates: Any, target: float, age: int = 0, *, year: int | None = None, **conventions: Any
) -> Any:
    """Multiply all rates by the one factor that gives a life expectancy.

    Parameters
    ----------
    rates : DataFrame or Series
        One population's surface or forecast, or one year's rates.
    target : float
        The remaining life expectancy wanted.
    age : int, default 0
        At which age.
    year : int, optional
        In which year; by default the first.
    **conventions
        ``sex``, ``basis``, ``closure`` and ``assumption``, as in `life_expectancy`.

    Returns
    -------
    DataFrame or Series
        Rates, which improve as they did.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import scale_to_life_expectancy
    >>> float(scale_to_life_expectancy(pd.Series({"65+": 0.1}), 20, age=65).round(6).iloc[0])
    0.05
    """
    check_number("target", target, 0, strict=True)
    blocks, rows, one_row = read_table_of_rates(rates)
    if None not in blocks or rows.nlevels > 1:
        raise ValueError(
            "Scale one table at a time: choose a population, and a forecast, not paths."
        )
    chosen = year if one_row or year is not None else years_of_rows(rows).min()

    # This checks the table and the conventions once. Trial rates may be as high as they like.
    if np.isnan(life_expectancy(rates, age, year=chosen, **conventions)):
        raise ValueError(f"Rates are missing from age {age} on. Fill them, or choose another year.")
    block, sex = blocks[None], conventions.get("sex")
    rules = conventions.get("basis", "period"), conventions.get("closure")
    assumption = conventions.get("assumption", "uniform")

    def gap(log_factor: float) -> float:
        trial = replace(block, quantities={"rate": np.exp(log_factor) * block.rates()})
        own = make_schedules(trial, rows, age, *rules, year=chosen, trusted=True)
        lives = survive(next(own.chunks()), own.ages, own.widths, sex, assumption)
        return float(first_expectancy(*lives)[0]) - target

    low = high = 0.0
    while gap(low) < 0 and low > -5:
        low -= 0.25
    while gap(high) > 0 and high < 5:
        high += 0.25
    if not gap(low) >= 0 >= gap(high):
        raise ValueError(f"No factor gives {target} years; the table has {gap(0) + target:.1f}.")
    return shock_rates(rates, np.expm1(brentq(gap, low, high, xtol=1e-12) if low < high else 0.0))


def _map_rates(
    rates: Any, function: Callable[[Block, pd.Index], Array], by_cause: bool = True
) -> Any:
    def compute(_: Hashable, block: Block, rows: pd.Index) -> pd.DataFrame:
        check_values(block.rates(), "rate", rows, block.ages)
        return label_columns(function(block, rows), rows, block.ages, block.open_age)

    return for_each_name(read_table_of_rates(rates, by_cause=by_cause), compute, None)
