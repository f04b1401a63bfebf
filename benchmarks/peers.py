"""Time the age–period–cohort fits beside pystmomo and R's gnm, wherever those are installed.

gnm is the solver inside StMoMo. Deviances are compared first: a fast wrong fit does not count.
"""

import importlib.util
import os
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import fastest, load, start

import sklmort as sm

# Our model, and pystmomo's name for it. The gnm formulas are in peers.R, under the same keys.
MODELS = {
    "LC": (sm.LeeCarter(method="poisson", clip_cohorts=3), "lc"),
    "RH": (sm.RenshawHaberman(), None),
    "RH2": (sm.RenshawHaberman(variant="M2"), "rh"),
    "APC": (sm.AgePeriodCohort(), "apc"),
    "M5": (sm.CairnsBlakeDowd(clip_cohorts=3), "cbd"),
    "M6": (sm.CairnsBlakeDowd(variant="M6"), "m6"),
    "M7": (sm.CairnsBlakeDowd(variant="M7"), "m7"),
    "Plat": (sm.Plat(n_period_terms=2), None),
}


def cells(X: pd.DataFrame) -> pd.DataFrame:
    """Return one row a cell, with no weight on the three oldest and youngest cohorts."""
    table = X.stack("age", future_stack=True).reset_index()
    table["cohort"] = table["year"] - table["age"]
    inside = table["cohort"].between(table["cohort"].min() + 3, table["cohort"].max() - 3)
    return table.assign(weight=inside.astype(float))


def run_gnm(rscript: str, table: pd.DataFrame, name: str, eliminate: bool) -> tuple[float, float]:
    """Return gnm's best time and its deviance."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cells.csv")
        table.to_csv(path, index=False)
        command = [rscript, Path(__file__).with_suffix(".R"), path, name, str(eliminate)]
        one_thread = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        run = subprocess.run(command, capture_output=True, env=one_thread)
    seconds, deviance = (np.nan, np.nan) if run.returncode else map(float, run.stdout.split()[-2:])
    return seconds, deviance


def run_pystmomo(table: pd.DataFrame, name: str, logit: bool) -> tuple[float, float]:
    """Return pystmomo's best time and its deviance."""
    import pystmomo

    wide = table.pivot(index="age", columns="year")
    deaths, exposure, weights = (wide[c].to_numpy() for c in ("deaths", "exposure", "weight"))
    labels = (wide.index.to_numpy(), wide["deaths"].columns.to_numpy())
    times: list[float] = []
    while len(times) < 5 and sum(times) < 3:
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            fit = getattr(pystmomo, name)().fit(
                deaths, exposure + logit * deaths / 2, *labels, wxt=weights
            )
        times.append(time.perf_counter() - began)
    return min(times), fit.deviance


def verdict(peer: tuple[float, float], seconds: float, deviance: float) -> str:
    """Give the ratio of times only if both reached the same optimum."""
    if np.isnan(peer[0]):
        return "fails"
    if np.isclose(peer[1], deviance, rtol=1e-5):
        return f"{peer[0] * 1e3:,.0f} ms, {peer[0] / seconds:,.0f}×"
    return f"{peer[0] * 1e3:,.0f} ms, deviance {peer[1]:,.1f}"


if __name__ == "__main__":
    parser = start(__doc__)
    parser.add_argument("--rscript", default=shutil.which("Rscript"), help="an R that has gnm")
    options = parser.parse_args()
    X, rscript = load(options.folder), options.rscript
    if rscript and subprocess.run([rscript, "-e", "library(gnm)"], capture_output=True).returncode:
        rscript = None
    print("| model | deviance | sklmort | gnm | gnm with `eliminate` | pystmomo |")
    print("| --- " * 6 + "|")
    for name, (model, theirs) in MODELS.items():
        ours = (fastest(partial(model.fit, X))[0], model.deviance_)
        peers = ["not installed"] * 2 + ["not installed" if theirs else "has none"]
        if name == "RH2":
            peers[:2] = ["not run"] * 2
        elif rscript:
            peers[:2] = (verdict(run_gnm(rscript, cells(X), name, e), *ours) for e in (False, True))
        if theirs and importlib.util.find_spec("pystmomo"):
            peers[2] = verdict(run_pystmomo(cells(X), theirs, name.startswith("M")), *ours)
        print(
            f"| {name} | {ours[1]:,.1f} | {ours[0] * 1e3:.1f} ms | {' | '.join(peers)} |",
            flush=True,
        )
