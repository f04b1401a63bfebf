"""The mortality that ``sklmort value`` uses: a base table, a forecast, or both."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from sklmort._utils import argument
from sklmort.actuarial import Basis
from sklmort.base import final_forecaster
from sklmort.cli._models import build_model
from sklmort.cli._parser import DEFAULT_MODEL
from sklmort.cli._tables import read_base_table, read_by_sex, read_number, read_scale
from sklmort.datasets import load_denmark, load_usa
from sklmort.io import load_model, read_table
from sklmort.preprocessing import AgeSelector

_SEXES = ["female", "male"]
_FOR_FITTING = ("history", "dataset", "ages", "years", "model", "set")
_FOR_TABLES = ("base_year", "improvement", "multiplier", "age_rating")


def fitted_model(options: Namespace, is_by_sex: bool) -> Any:
    """Return the fitted forecaster that the flags ask for, if any."""
    if options.load:
        _refuse(options, _FOR_FITTING, "A saved model brings its data and settings")
        return final_forecaster(load_model(options.load))
    if not (options.history or options.dataset):
        _refuse(options, _FOR_FITTING, "There is no --history to fit")
        return None
    if options.dataset:
        _refuse(options, ["history"], "--dataset is the history")
        is_total = options.dataset == "denmark" and not is_by_sex
        X = (load_denmark if options.dataset == "denmark" else load_usa)(
            "total" if is_total else _SEXES
        )
        X = X.loc[slice(*options.years or (None,))]
    elif len(options.history) > 2:
        raise ValueError("--history takes one file of rates, or deaths and then exposures.")
    else:
        X = read_table(*options.history, sex=_SEXES if is_by_sex else None, years=options.years)
    X = AgeSelector(*options.ages).fit_transform(X) if options.ages else X
    return final_forecaster(build_model(options.model or DEFAULT_MODEL, options.set or []).fit(X))


def read_basis(options: Namespace, model: Any, is_by_sex: bool) -> Basis | None:
    """Return the basis, if there is a base table."""
    if not options.table:
        _refuse(options, _FOR_TABLES, "There is no --table")
        if model is None:
            raise ValueError("Give the mortality: --table with --base-year, --history, or both.")
        return None
    if options.base_year is None:
        raise ValueError("--table needs the year to which it applies. Add --base-year.")
    if model is not None:
        _refuse(options, ["improvement"], "The forecast is the table's improvement")

    def read(text: str, sex: str | None) -> pd.Series | pd.DataFrame | dict[str, Any]:
        if sex is None and is_by_sex:
            try:
                both = {one: read_base_table(text, one) for one in _SEXES}
            except ValueError:
                return read_base_table(text)
            return both["male"] if both["male"].equals(both["female"]) else both
        return read_base_table(text, sex)

    readers = {"improvement": read_scale, "multiplier": read_number, "age_rating": read_number}
    given = {
        name: read_by_sex(argument(name), texts, reader)
        for name, reader in readers.items()
        if (texts := getattr(options, name))
    }
    table = read_by_sex("--table", options.table, read)
    return Basis(table, year=options.base_year, **{"improvement": model, **given})


def _refuse(options: Namespace, names: Sequence[str], reason: str) -> None:
    for name in names:
        if getattr(options, name):
            raise ValueError(f"{reason}. Leave out {argument(name)}.")
