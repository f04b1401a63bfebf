"""The ``switches`` subcommand."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import list_words
from sklmort.cli._data import load_data, write_output
from sklmort.cli._models import build_model
from sklmort.surface import Surface, add_causes, read_training
from sklmort.switching import (
    NAMED_DETECTORS,
    Detector,
    SwitchPosterior,
    averages,
    chance_nearby,
    detect,
)

_SWITCH_COLUMNS = ["population", "age", "year", "drift_before", "drift_after", "probability"]


def switches(options: Namespace) -> None:
    """Write a row for each switch; or with the posterior, one for each year."""
    named = NAMED_DETECTORS.get(options.detector)
    detector = build_model(named.__name__ if named else options.detector, options.set, Detector)
    rows: list[dict[str, Any]] = []
    for population, surface in read_training(add_causes(load_data(options))).items():
        fitted = detect(detector, surface)
        if fitted.shock_years_:
            whose, years = (
                f"{population}: " * (population is not None),
                list_words(fitted.shock_years_),
            )
            print(f"sklmort: {whose}left out as shocks: {years}.", file=sys.stderr)
        found = _by_year(fitted) if averages(fitted) else _by_switch(fitted, surface)
        rows += [{"population": population or "all", **row} for row in found]
    if not rows:
        print("sklmort: no switch points found. Try --detector average.", file=sys.stderr)
    write_output(pd.DataFrame(rows, columns=None if rows else _SWITCH_COLUMNS), options)


def _by_year(posterior: SwitchPosterior) -> Iterator[dict[str, Any]]:
    for year, chance in posterior.switch_probabilities_.items():
        yield {"year": year, "probability": chance, "likeliest": year in posterior.switch_points_}


def _by_switch(detector: Detector, surface: Surface) -> Iterator[dict[str, Any]]:
    """Yield the drifts on either side, and the chance of a switch within two periods."""
    posterior = SwitchPosterior(robust=detector.robust, year_weights=detector.year_weights)
    chances = chance_nearby(detect(posterior, surface).switch_probabilities_)
    alarm = {"alarm_year": detector.alarm_year_} if hasattr(detector, "alarm_year_") else {}
    found, trend = detector.switch_points_, detector.trend_
    for age, years in found.items() if isinstance(found, dict) else [("all", found)]:
        if age != "all":
            trend = pd.Series(surface.log_rates[:, surface.ages == age][:, 0], surface.years)
        edges = [detector.trend_.index[0], *years, detector.trend_.index[-1]]
        drifts = np.diff(trend[edges]) / np.diff(edges)
        for year, before, after in zip(years, drifts, drifts[1:], strict=False):
            row = {"age": age, "year": year, "drift_before": before, "drift_after": after}
            yield row | alarm | {"probability": chances[year] if age == "all" else np.nan}
