"""The ``lifetable`` subcommand."""

from argparse import Namespace
from typing import Any

import pandas as pd

from sklmort.actuarial import annuity_value, insurance_value, join_history, life_table
from sklmort.base import training_frame
from sklmort.cli._data import load_data, sex_of, write_output
from sklmort.cli._saved import Source
from sklmort.surface import death_rates, read_training

_OLDEST_AGE = 121


def lifetable(options: Namespace) -> None:
    """Write one year's life table, by period or cohort; years after the data are forecast."""
    source = Source(options, load_data)
    X, surfaces = source.X, read_training(source.X)
    last, step = max((surface.years[-1], surface.step) for surface in surfaces.values())
    year = last if options.year is None else options.year
    if options.cohort or year > last:
        oldest = max(_OLDEST_AGE, *(surface.ages[-1] for surface in surfaces.values()))
        horizon = max(1, (year - last + options.cohort * oldest) // step + 1)
        model = source.fitted()
        # A saved pipeline may have selected or grouped the ages.
        rates = join_history(training_frame(model), model.predict(int(horizon)))
    elif options.model or options.set or options.save:
        raise ValueError(
            f"{year} is observed, so no model is needed. Give a later --year or --cohort."
        )
    else:
        rates = death_rates(X)
    tables = {
        p: _table(rates if p is None else rates[p], year, sex_of(p, options), options)
        for p in surfaces
    }
    table = tables[None] if None in tables else pd.concat(tables, names=["population"])
    source.save()
    write_output(table.reset_index(), options)


def _table(rates: pd.DataFrame, year: int, sex: Any, options: Namespace) -> pd.DataFrame:
    basis = "cohort" if options.cohort else "period"
    table = life_table(rates, options.age, year=year, sex=sex, basis=basis, closure=options.closure)
    if options.interest is not None:
        settings = {"interest": options.interest, "basis": "period", "sex": sex}
        settings["closure"] = "truncate" if options.closure == "truncate" else "open"
        for name, value in (("annuity", annuity_value), ("insurance", insurance_value)):
            table[name] = [value(table["mx"], age, **settings) for age in table.index]
    return table
