"""The command's input and output."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import pandas as pd

from sklmort._spelling import argument
from sklmort.datasets import load_denmark, load_usa
from sklmort.io import delimited, read_table, write_flat
from sklmort.preprocessing import AgeSelector, AgeUngrouper, OldAgeCloser
from sklmort.surface import split_name

_FOR_FILES = (
    "population",
    "quantity",
    "per",
    "open_age",
    "exposure_from",
    "where",
    "sheet",
    "decimal",
)
_DIGITS = 8


def load_data(options: Namespace) -> pd.DataFrame:
    """Read the files or the bundled data, cut to the chosen years and ages."""
    if (options.file is None) == (options.dataset is None):
        raise ValueError("Give either a file or --dataset, such as --dataset denmark.")
    check_not_overwritten("output", options.output, (options.file, options.exposures))
    X = _read_files(options) if options.file else _load_bundled(options)
    if options.ungroup or options.ungroup_periods:
        X = AgeUngrouper(periods=options.ungroup_periods).fit_transform(X)
    if options.close_old_ages:
        X = OldAgeCloser().fit_transform(X)
    return AgeSelector(*options.ages).fit_transform(X) if options.ages else X


def check_not_overwritten(flag: str, target: str | None, sources: Iterable[str | None]) -> None:
    """Refuse to write to a file that is being read."""
    for source in filter(None, sources):
        if target and os.path.exists(target) and os.path.samefile(source, target):
            raise ValueError(f"--{flag} would overwrite the data in {source}. Choose another name.")


def _read_files(options: Namespace) -> pd.DataFrame:
    arguments = {name: getattr(options, name) for name in (*_FOR_FILES, "years")}
    arguments["sex"] = _one_or_list(options.sex)
    arguments["population"] = _one_or_list(options.population)
    arguments["where"] = dict(options.where) if options.where else None
    return read_table(options.file, options.exposures, **arguments)


def _load_bundled(options: Namespace) -> pd.DataFrame:
    for name in _FOR_FILES:
        if getattr(options, name) is not None:
            raise ValueError(f"{argument(name)} is for files. Leave it out with --dataset.")
    sex = _one_or_list(options.sex)
    if options.dataset == "denmark":
        whole = load_denmark(sex or "total")
    else:
        whole = load_usa(sex or ["female", "male"])
    X = whole.loc[slice(*options.years)] if options.years else whole
    if X.empty:
        held = f"{whole.index[0]}–{whole.index[-1]}"
        raise ValueError(f"--years keeps nothing of {held}. Widen the range.")
    return X


def _one_or_list(values: list[str] | None) -> Any:
    return values[0] if values and len(values) == 1 else values


def sex_of(population: Any, options: Namespace) -> str | None:
    """Return a population's sex, where its name or the command line tells it."""
    return split_name(population)[0] or (options.sex[0] if len(options.sex or ()) == 1 else None)


def write_output(table: pd.DataFrame, options: Namespace) -> None:
    """Write a table with flat columns to the output file, by its ending, or as CSV to stdout."""
    if options.output:
        write_flat(table, options.output, _DIGITS)
    else:
        sys.stdout.write(delimited(table, digits=_DIGITS))
        sys.stdout.flush()
