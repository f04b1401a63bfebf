"""The command's input and output."""

import os
import sys
from argparse import Namespace
from typing import Any

import pandas as pd

from sklmort.datasets import load_denmark, load_usa
from sklmort.io import read_hmd
from sklmort.io._atomic import write_atomically
from sklmort.preprocessing import AgeSelector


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
    sex = options.sex[0] if options.sex and len(options.sex) == 1 else options.sex
    if options.file:
        X = read_hmd(options.file, options.exposures, sex=sex, decimal=options.decimal)
    elif options.decimal:
        raise ValueError("--decimal is for files. Leave it out with --dataset.")
    elif options.dataset == "denmark":
        X = load_denmark(sex or "total")
    else:
        X = load_usa(sex or ["female", "male"])
    if options.years:
        held, X = X.index, X.loc[slice(*options.years)]
        if X.empty:
            raise ValueError(f"--years keeps nothing of {held[0]}–{held[-1]}. Widen the range.")
    return AgeSelector(*options.ages).fit_transform(X) if options.ages else X


def sex_of(population: Any, options: Namespace) -> str | None:
    """Return a population's sex, where the command line or its name tells it."""
    named = population or (options.sex or [None])[0]
    return named if named in ("female", "male") else None


def write_output(table: pd.DataFrame, options: Namespace) -> None:
    """Write a table with flat columns as CSV, to the output file or to stdout."""
    text = table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
    if options.output:
        write_atomically(options.output, text.encode())
    else:
        sys.stdout.write(text)
        sys.stdout.flush()
