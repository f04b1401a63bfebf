"""The command's input and output."""

import os
import re
import sys
import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

from sklmort.datasets import load_denmark, load_usa
from sklmort.io import read_table
from sklmort.io._writing import delimited, write_flat
from sklmort.preprocessing import AgeSelector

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
_ARGUMENT = re.compile(rf"(?<![^ (])(sex|years|{'|'.join(_FOR_FILES)})=(?:'([^']*)')?(?=(\w?))")
_DIGITS = 8


def load_data(options: Namespace) -> pd.DataFrame:
    """Read the files or the bundled data, cut to the chosen years and ages."""
    if (options.file is None) == (options.dataset is None):
        raise ValueError("Give either a file or --dataset, such as --dataset denmark.")
    for source in filter(None, (options.file, options.exposures)):
        if (
            options.output
            and os.path.exists(options.output)
            and os.path.samefile(source, options.output)
        ):
            raise ValueError(f"--output would overwrite the data in {source}. Choose another name.")
    X = _read_files(options) if options.file else _load_bundled(options)
    return AgeSelector(*options.ages).fit_transform(X) if options.ages else X


def _read_files(options: Namespace) -> pd.DataFrame:
    arguments = {name: getattr(options, name) for name in (*_FOR_FILES, "years")}
    arguments["sex"] = _one_or_list(options.sex)
    arguments["population"] = _one_or_list(options.population)
    arguments["where"] = dict(options.where) if options.where else None
    try:
        with warnings.catch_warnings(record=True) as caught:
            X = read_table(options.file, options.exposures, **arguments)
    except ValueError as error:
        raise ValueError(_with_flags(str(error))) from error
    for warning in caught:
        warnings.warn(_with_flags(str(warning.message)), warning.category, stacklevel=2)
    return X


def _load_bundled(options: Namespace) -> pd.DataFrame:
    for name in _FOR_FILES:
        if getattr(options, name) is not None:
            raise ValueError(f"{_flag(name)} is for files. Leave it out with --dataset.")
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


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _with_flags(message: str) -> str:
    """Respell the reader's arguments as flags: ``open_age=85`` becomes ``--open-age 85``."""
    message = re.sub(r"where=\{'(.*?)': '(.*?)'\}", r'--where "\1=\2"', message)
    message = re.sub(r"years=\((\d+), …\)", r"--years \1-LAST", message)
    return _ARGUMENT.sub(
        lambda found: _flag(found[1]) + (f" {found[2] or ''}" if found[2] or found[3] else ""),
        message,
    )


def sex_of(population: Any, options: Namespace) -> str | None:
    """Return a population's sex, where the command line or its name tells it."""
    # With several of both, names are like "Poland male".
    named = [*str(population or "").split()[-1:], _one_or_list(options.sex)]
    return next((name for name in named if name in ("female", "male")), None)


def write_output(table: pd.DataFrame, options: Namespace) -> None:
    """Write a table with flat columns to the output file, by its ending, or as CSV to stdout."""
    if options.output:
        write_flat(table, options.output, _DIGITS)
    else:
        sys.stdout.write(delimited(table, digits=_DIGITS))
        sys.stdout.flush()
