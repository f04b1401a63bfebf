"""Set a mortality basis: join, project, shock and scale tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from sklmort._checks import check_number, list_words
from sklmort._limits import check_simulation_size
from sklmort._typing import Array
from sklmort.actuarial._life_table import life_expectancy
from sklmort.actuarial._schedules import for_each_population, read_table_of_rates, years_of_rows
from sklmort.surface import (
    Block,
    check_evenly_spaced,
    check_values,
    common_ages,
    join_populations,
    label_columns,
)


def join_history(history: Any, forecast: Any) -> pd.DataFrame:
    """Put observed years before a forecast, or before each simulated path, for cohort tables.

    Parameters
    ----------
    history : DataFrame
        Rates or counts, such as the data or ``fitted_rates_``. It needs the forecast's ages.
    forecast : DataFrame
        From ``predict`` or ``simulate``. Where years overlap, it wins.

    Returns
    -------
    DataFrame
        Rates, with the forecast's columns.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.actuarial import join_history
    >>> from sklmort.datasets import load_denmark
    >>> X = load_denmark()
    >>> join_history(X, LeeCarter().fit(X).simulate(11, n_paths=2)).shape
    (100, 100)
    """
    (past_blocks, past_rows, _), (blocks, rows, _) = map(read_table_of_rates, (history, forecast))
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
        A surface, a forecast or paths; to reach back, `join_history` it to ``fitted_rates_``.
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
                "Put the model's fitted_rates_ before them with join_history."
            )
        paths = block.rates().reshape(-1, len(years), len(block.ages))
        start = paths[:, years == base]
        return (paths / np.where(start > 0, start, np.nan)).reshape(len(rows), -1)

    return _map_rates(rates, divide)


def apply_improvements(base_table: Any, factors: pd.DataFrame) -> pd.DataFrame:
    """Project your own base table: m(x, t) = base(x) × factor(x, t).

    Parameters
    ----------
    base_table : Series
        Central rates by age, in the factors' base year. For q, see `probability_to_rate`.
    factors : DataFrame
        From `improvement_factors`. An age takes the factor of its group, and an age outside them
        that of the nearest.

    Returns
    -------
    DataFrame
        The rows of ``factors`` by the ages of ``base_table``.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import apply_improvements
    >>> factors = pd.DataFrame({65: {2020: 1.0, 2021: 0.5}})
    >>> apply_improvements(pd.Series({65: 0.02, 66: 0.04}), factors).loc[2021].tolist()
    [0.01, 0.02]
    """
    bases, base_rows, _ = read_table_of_rates(base_table)
    if len(base_rows) != 1:
        raise ValueError(
            "base_table must be one year's rates. Choose a row, as in rates.loc[2019]."
        )
    blocks, rows, _ = read_table_of_rates(factors)
    parts = {}
    for population in blocks if None in bases else bases:
        base, block = (
            bases.get(population, bases.get(None)),
            blocks.get(population, blocks.get(None)),
        )
        if base is None or block is None:
            raise ValueError(f"The factors lack the population {population!r}. Name both alike.")
        check_values(base.rates(), "rate", ["the base table"], base.ages)
        nearest = (np.searchsorted(block.ages, base.ages, side="right") - 1).clip(0)
        parts[population] = label_columns(
            base.rates() * block.rates()[:, nearest], rows, base.ages, base.open_age
        )
    return join_populations(parts)


def shock_rates(rates: Any, change: float) -> Any:
    """Change every rate in proportion: m × (1 + change).

    Parameters
    ----------
    rates : DataFrame or Series
        A surface, a forecast, paths, or one year's rates.
    change : float
        −0.2 is a fall of 20%, a longevity stress.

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
    """
    factor = 1 + check_number("change", change, -1, strict=True)
    return _map_rates(rates, lambda block, _: factor * block.rates())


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

    def gap(log_factor: float) -> float:
        scaled = shock_rates(rates, np.expm1(log_factor))
        return life_expectancy(scaled, age, year=chosen, **conventions) - target

    low = high = 0.0
    while gap(low) < 0 and low > -5:
        low -= 0.25
    while gap(high) > 0 and high < 5:
        high += 0.25
    if not gap(low) >= 0 >= gap(high):
        raise ValueError(f"No factor gives {target} years; the table has {gap(0) + target:.1f}.")
    return shock_rates(rates, np.expm1(brentq(gap, low, high, xtol=1e-12) if low < high else 0.0))


def _map_rates(rates: Any, function: Callable[[Block, pd.Index], Array]) -> Any:
    def compute(block: Block, rows: pd.Index) -> pd.DataFrame:
        check_values(block.rates(), "rate", rows, block.ages)
        return label_columns(function(block, rows), rows, block.ages, block.open_age)

    return for_each_population(rates, compute)
