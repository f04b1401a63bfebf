"""The ``lifetable`` subcommand."""

from argparse import Namespace
from typing import Any

import pandas as pd

from sklmort.actuarial import (
    annuity_value,
    decompose_life_expectancy,
    insurance_value,
    join_history,
    life_expectancy_interval,
    life_table,
    lifespan_disparity,
)
from sklmort.base import training_frame
from sklmort.causes import remove_cause
from sklmort.cli._data import load_data, sex_of, write_output
from sklmort.cli._saved import Source
from sklmort.surface import (
    add_causes,
    causes_by_population,
    concat_populations,
    has_causes,
    read_training,
    split_columns,
)

_OLDEST_AGE = 121


def lifetable(options: Namespace) -> None:
    """Write one year's life table, by period or cohort; years after the data are forecast."""
    source = Source(options, load_data)
    X, surfaces = source.X, read_training(add_causes(source.X))
    last, step = max((surface.years[-1], surface.step) for surface in surfaces.values())
    year = last if options.year is None else options.year
    is_forecast = options.cohort or year > last
    if is_forecast and options.level is not None:
        raise ValueError("--level is for an observed year. For a band, use sklmort forecast.")
    if options.remove_cause and options.level is not None:
        raise ValueError("--level is for observed deaths. Leave it out, or --remove-cause.")
    if options.cohort and options.decompose is not None:
        raise ValueError("--decompose is for period tables. Leave out --cohort.")
    if is_forecast:
        oldest = max(_OLDEST_AGE, *(surface.ages[-1] for surface in surfaces.values()))
        horizon = max(1, (year - last + options.cohort * oldest) // step + 1)
        model = source.fitted()
        # A saved pipeline may have selected or grouped the ages.
        rates = join_history(training_frame(model), model.predict(int(horizon)))
    elif options.model or options.set or options.save or options.target or options.reconcile:
        raise ValueError(
            f"{year} is observed, so no model is needed. Give a later --year or --cohort."
        )
    else:
        rates = X
    for cause, share in options.remove_cause or ():
        # In any letter case, as --cause is.
        held = rates.columns.unique("cause") if has_causes(rates) else []
        label = next((own for own in held if str(own).casefold() == cause.casefold()), cause)
        rates = remove_cause(rates, label, share=share)
    if has_causes(rates):
        each = causes_by_population(rates)
    else:
        each = {p: rates if p is None else rates[p] for p in split_columns(rates)}
    tables = {p: _table(own, year, sex_of(p, options), options) for p, own in each.items()}
    table = tables[None] if None in tables else concat_populations(tables, axis=0)
    source.save()
    write_output(table.reset_index(), options)


def _table(rates: pd.DataFrame, year: int, sex: Any, options: Namespace) -> pd.DataFrame:
    basis = "cohort" if options.cohort else "period"
    table = life_table(rates, options.age, year=year, sex=sex, basis=basis, closure=options.closure)
    as_given = {"sex": sex, "closure": options.closure}
    as_closed = {"sex": sex, "closure": "truncate" if options.closure == "truncate" else "open"}
    if options.level is not None:
        table[["ex_lower", "ex_upper"]] = [
            life_expectancy_interval(rates, age, level=options.level, year=year, **as_given)[
                ["lower", "upper"]
            ]
            for age in table.index
        ]
    if options.disparity:
        table["disparity"] = [lifespan_disparity(table["mx"], x, **as_closed) for x in table.index]
    if options.decompose is not None:
        before = life_table(rates, options.age, year=options.decompose, **as_given)["mx"]
        table["contribution"] = decompose_life_expectancy(before, table["mx"], **as_closed)
        if has_causes(rates):
            years = rates.loc[options.decompose], rates.loc[year]
            parts = decompose_life_expectancy(*years, table.index[0], **as_given)
            for cause in parts.index.unique("cause"):
                table[f"contribution: {cause}"] = parts[cause]
    if options.interest is not None:
        settings = {"interest": options.interest, "basis": "period", **as_closed}
        for name, value in (("annuity", annuity_value), ("insurance", insurance_value)):
            table[name] = [value(table["mx"], age, **settings) for age in table.index]
    return table
