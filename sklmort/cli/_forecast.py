"""The ``forecast`` subcommand."""

from argparse import Namespace
from typing import Any

import pandas as pd

from sklmort._utils import check_count, check_horizon, check_number
from sklmort.actuarial import (
    life_expectancy,
    lifespan_disparity,
    standardized_rate,
    total_forecaster,
)
from sklmort.base import MortalityForecaster, members
from sklmort.cli._data import load_data, sex_of, write_output
from sklmort.cli._saved import Source
from sklmort.compose import forecast_table, path_quantiles
from sklmort.risk import simulate_in_batches
from sklmort.surface import concat_populations, has_causes, to_long


def forecast(options: Namespace) -> None:
    """Write forecast rates, or a measure of them, with a band if a level is given."""
    check_horizon(check_count("--horizon", options.horizon))
    if options.level is not None:
        check_number("--level", options.level, 0, 1, strict=True)
    has_life_table = options.life_expectancy is not None or options.disparity is not None
    if options.closure and not (has_life_table or options.target):
        raise ValueError("--closure is for life expectancy. Add --life-expectancy AGE.")
    source = Source(options, load_data)
    tabulate = _measures if has_life_table or options.standardized else _rates
    model = total_forecaster(source.fitted()) if has_life_table else source.fitted()
    if options.standardized and has_causes(source.X):
        table = _standardized_causes(model, options)
    else:
        tables = {p: tabulate(member, p, options) for p, member in members(model).items()}
        table = tables[None] if None in tables else concat_populations(tables, axis=0)
        table = table.reset_index()
    source.save()
    write_output(table, options)


def _standardized_causes(model: MortalityForecaster, options: Namespace) -> pd.DataFrame:
    """Standardise the causes together, as each one's weights are those of all causes' table."""
    table = to_long(standardized_rate(model.predict(options.horizon), options.standardized))
    if options.level is not None:
        batches = simulate_in_batches(
            model, options.horizon, n_paths=1000, batch_size=100, random_state=options.seed
        )
        drawn = pd.concat(standardized_rate(paths, options.standardized) for paths in batches)
        for bound, side in (("lower", -1), ("upper", 1)):
            edge = drawn.groupby("year").quantile((1 + side * options.level) / 2)
            table[bound] = to_long(edge).iloc[:, -1]
    return table


def _rates(model: MortalityForecaster, population: Any, options: Namespace) -> pd.DataFrame:
    if options.level is None:
        rates = model.predict(options.horizon)
    else:
        rates = forecast_table(
            model, options.horizon, level=options.level, random_state=options.seed
        )
        if rates["lower"].isna().all():
            raise ValueError("The model gives no band for these years. Leave out --level.")
        rates = rates.set_index(["year", "age"]).rename(columns={"forecast": "rate"})
    # The label lets a reader of the file know that the last group is open.
    open_age = model.fitted_rates_.attrs.get("open_age")
    axis = "columns" if options.level is None else "index"
    return rates.rename({open_age: f"{open_age}+"}, axis=axis, level="age")


def _measures(model: MortalityForecaster, population: Any, options: Namespace) -> pd.DataFrame:
    def compute(rates: pd.DataFrame, _: Any = None) -> pd.Series:
        if options.standardized:
            return standardized_rate(rates, options.standardized)
        conventions = {"sex": sex_of(population, options), "closure": options.closure}
        if options.disparity is not None:
            return lifespan_disparity(rates, options.disparity, **conventions)
        return life_expectancy(rates, options.life_expectancy, **conventions)

    table = compute(model.predict(options.horizon)).to_frame()
    if options.level is not None:
        shares = [(1 - options.level) / 2, (1 + options.level) / 2]
        found = path_quantiles(model, options.horizon, compute, shares, random_state=options.seed)
        table["lower"], table["upper"] = found[None]
    return table
