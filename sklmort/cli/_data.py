"""The command's input and output."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import pandas as pd

from sklmort import datasets
from sklmort._utils import argument
from sklmort.causes import transform_total
from sklmort.cli._terminal import print_data
from sklmort.io import OTHER_CAUSES, NoYear, delimited, read_table, write_flat
from sklmort.preprocessing import AgeSelector, AgeUngrouper, OldAgeCloser
from sklmort.surface import split_name

_FOR_FILES = (
    "population",
    "cause",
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
_NO_DOWNLOAD = "--refresh is for downloads, such as --dataset hmd:POL. Leave it out."


def load_data(options: Namespace) -> pd.DataFrame:
    """Read the files or the dataset, cut to the chosen years and ages."""
    if (options.file is None) == (options.dataset is None):
        raise ValueError("Give either a file or --dataset, such as --dataset denmark.")
    if options.file and options.refresh:
        raise ValueError(_NO_DOWNLOAD)
    check_not_overwritten("output", options.output, (options.file, options.exposures))
    X = _read_files(options) if options.file else _load_dataset(options)
    if options.ungroup or options.ungroup_periods:
        X = transform_total(AgeUngrouper(periods=options.ungroup_periods), X)
    if options.close_old_ages:
        X = transform_total(OldAgeCloser(), X)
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
        "cause": _causes(options.cause),
        "where": dict(options.where or ()) or None,
        "columns": {role: _one_or_list(own) for role, own in columns.items()} or None,
        "labels": labels or None,
        "count_unit": units.get(None, units) or None,
        "year": options.file_year,
    }


def _causes(named: list[str] | None) -> Any:
    """Keep the rest beside the causes named, so that life tables are those of all deaths."""
    if not named or (len(named) == 1 and named[0].lower() in ("all", "total")):
        return _one_or_list(named)
    return [*named, OTHER_CAUSES]


def _read_files(options: Namespace) -> pd.DataFrame:
    arguments = reading_arguments(options)
    try:
        return read_table(options.file, options.exposures, **arguments)
    except NoYear:
        # A life table's own --year also dates a file that has none.
        if getattr(options, "year", None) is None:
            raise
    return read_table(options.file, options.exposures, **arguments | {"year": options.year})


def load_dataset(
    name: str,
    sex: str | list[str] | None,
    years: tuple[int | None, int | None] | None,
    refresh: bool,
    open_age: int | None = None,
) -> pd.DataFrame:
    """Return the data of ``--dataset``: by default the total, or both sexes where it has none."""
    source, _, country = name.partition(":")
    sex = sex or (["female", "male"] if source == "usa" else "total")
    if country:
        own = {"years": years, "open_age": open_age} if source == "eurostat" else {}
        fetch = getattr(datasets, f"fetch_{source}")
        whole = fetch(country, sex=sex, refresh=refresh, progress=sys.stderr.isatty(), **own)
    elif refresh:
        raise ValueError(_NO_DOWNLOAD)
    else:
        whole = getattr(datasets, f"load_{source.replace('-', '_')}")(sex)
    X = whole.loc[slice(*years)] if years else whole
    if X.empty:
        held = f"{whole.index[0]}–{whole.index[-1]}"
        raise ValueError(f"--years keeps nothing of {held}. Widen the range.")
    return X


def _load_dataset(options: Namespace) -> pd.DataFrame:
    for name in (*_FOR_FILES, "file_year"):
        is_used = name == "open_age" and options.dataset.startswith("eurostat:")
        if getattr(options, name) is not None and not is_used:
            raise ValueError(
                f"{argument(name.removeprefix('file_'))} is for files. Leave it out with --dataset."
            )
    sex = _one_or_list(options.sex)
    return load_dataset(options.dataset, sex, options.years, options.refresh, options.open_age)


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
