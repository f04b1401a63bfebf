"""The command's input and output."""

import os
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import pandas as pd

from sklmort._utils import argument
from sklmort.cli._terminal import print_data
from sklmort.datasets import load_denmark, load_usa
from sklmort.io import Refusal, delimited, read_table, write_flat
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
    "columns",
    "labels",
    "rows",
    "encoding",
    "count_unit",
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


def reading_arguments(options: Namespace) -> dict[str, Any]:
    """Return the flags as the arguments of `read_table`."""
    arguments = {name: getattr(options, name) for name in (*_FOR_FILES, "years")}
    columns: dict[str, list[Any]] = {}
    for role, heading in options.columns or ():
        columns.setdefault(role, []).append(heading)
    labels = {old: None if new in ("", "None") else new for old, new in options.labels or ()}
    units = dict(options.count_unit or ())
    if None in units and len(units) > 1:
        raise ValueError("Give --count-unit once, or once for deaths= and once for exposure=.")
    return arguments | {
        "sex": _one_or_list(options.sex),
        "population": _one_or_list(options.population),
        "where": dict(options.where or ()) or None,
        "columns": {role: _one_or_list(own) for role, own in columns.items()} or None,
        "labels": labels or None,
        "count_unit": units.get(None, units) or None,
        "year": options.file_year,
    }


def _read_files(options: Namespace) -> pd.DataFrame:
    arguments = reading_arguments(options)
    try:
        return read_table(options.file, options.exposures, **arguments)
    except Refusal as refusal:
        # A life table's own --year also dates a file that has none.
        if not refusal.arguments.get("year") or getattr(options, "year", None) is None:
            raise
    return read_table(options.file, options.exposures, **arguments | {"year": options.year})


def _load_bundled(options: Namespace) -> pd.DataFrame:
    for name in (*_FOR_FILES, "file_year"):
        if getattr(options, name) is not None:
            raise ValueError(
                f"{argument(name.removeprefix('file_'))} is for files. Leave it out with --dataset."
            )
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


def _one_or_list(values: list[Any] | None) -> Any:
    return values[0] if values and len(values) == 1 else values


def sex_of(population: Any, options: Namespace) -> str | None:
    """Return a population's sex, where its name or the command line tells it."""
    return split_name(population)[0] or (options.sex[0] if len(options.sex or ()) == 1 else None)


def write_output(table: pd.DataFrame, options: Namespace) -> None:
    """Write a table with flat columns to the output file, by its ending, or as CSV to stdout."""
    if options.output:
        write_flat(table, options.output, _DIGITS)
    else:
        print_data(delimited(table, digits=_DIGITS))
