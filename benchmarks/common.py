"""What the benchmarks share: one thread, the data, and timing side by side."""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sklmort.exceptions import FilledCellsWarning
from sklmort.io import read_hmd
from sklmort.preprocessing import AgeSelector

COUNTRIES = "AUS BEL CHL CZE FRATNP GBRTENW HUN ISL JPN NLD POL RUS SWE USA"
SEXES = ["male", "female"]


def start(description: str | None) -> argparse.ArgumentParser:
    """Limit BLAS to one thread, and return a parser that takes the folder of HMD files."""
    threadpool_limits(1)
    # A score must count a model's worst folds too.
    os.environ["SKLMORT_ALLOW_IMPLAUSIBLE"] = "1"
    warnings.simplefilter("ignore", FilledCellsWarning)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="holds files such as POL.Deaths_1x1.txt")
    return parser


@cache
def _read(folder: Path, country: str) -> pd.DataFrame:
    return read_hmd(
        *(folder / f"{country}.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")), sex=SEXES
    )


def load(
    folder: Path,
    country: str = "GBRTENW",
    sex: str = "male",
    ages: tuple[int, int] = (0, 100),
    years: tuple[int | None, int | None] = (1961, 2019),
) -> pd.DataFrame:
    """Return one series; by default the 101 ages by 59 years of the speed figures."""
    return AgeSelector(*ages).fit_transform(_read(folder, country)[sex].loc[slice(*years)])


def fastest(*jobs: Callable[[], object], seconds: float = 1.5) -> np.ndarray:
    """Return each job's best time; they take turns, so a busy machine slows all alike."""
    best = np.full(len(jobs), np.inf)
    end, rounds = time.perf_counter() + seconds, 0
    while rounds < 3 or time.perf_counter() < end:
        for at, job in enumerate(jobs):
            began = time.perf_counter()
            job()
            best[at] = min(best[at], time.perf_counter() - began)
        rounds += 1
    return best


def print_table(table: pd.DataFrame) -> None:
    """Print a table and its index as Markdown."""
    table = table.reset_index().astype(str)
    for line in [table.columns, ["---"] * table.shape[1], *table.to_numpy()]:
        print("|", " | ".join(line), "|")
    print()
