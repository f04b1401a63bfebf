"""The ``switches`` subcommand."""

import sys
from argparse import Namespace

import numpy as np
import pandas as pd

from sklmort.cli._data import load_data, write_output
from sklmort.cli._models import build_model
from sklmort.surface import read_training
from sklmort.switching import Detector

_SWITCH_COLUMNS = ["population", "age", "year", "drift_before", "drift_after"]


def switches(options: Namespace) -> None:
    """Write a row for each switch, with the drift of the mean log rate before and after it."""
    detector, rows = build_model(options.detector, options.set, Detector), []
    for population, surface in read_training(load_data(options)).items():
        found = detector._fit_surface(surface).switch_points_
        alarm = {"alarm_year": detector.alarm_year_} if hasattr(detector, "alarm_year_") else {}
        for age, years in found.items() if isinstance(found, dict) else [("all", found)]:
            trend = detector.trend_
            if age != "all":
                trend = pd.Series(surface.log_rates[:, surface.ages == age][:, 0], trend.index)
            edges = [trend.index[0], *years, trend.index[-1]]
            drifts = np.diff(trend[edges]) / np.diff(edges)
            for year, before, after in zip(years, drifts, drifts[1:], strict=False):
                values = (population or "all", age, year, before, after)
                rows.append(dict(zip(_SWITCH_COLUMNS, values, strict=True)) | alarm)
    if not rows:
        print("sklmort: no switch points found.", file=sys.stderr)
    write_output(pd.DataFrame(rows, columns=None if rows else _SWITCH_COLUMNS), options)
