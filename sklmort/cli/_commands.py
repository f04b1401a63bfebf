"""One function for each subcommand."""

import sys
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from sklmort import model_selection
from sklmort._checks import check_count, check_number
from sklmort._limits import check_horizon
from sklmort.actuarial import life_expectancy
from sklmort.base import MortalityForecaster
from sklmort.cli._data import load_data, write_output
from sklmort.cli._models import build_model
from sklmort.cli._parser import DEFAULT_MODEL
from sklmort.surface._validation import read_training
from sklmort.switching._base import Detector

_SWITCH_COLUMNS = ["population", "age", "year", "drift_before", "drift_after"]


def forecast(options: Namespace) -> None:
    """Write forecast rates, or life expectancies, with a band if a level is given."""
    check_horizon(check_count("--horizon", options.horizon))
    if options.level is not None:
        check_number("--level", options.level, 0, 1, strict=True)
    if options.closure and options.life_expectancy is None:
        raise ValueError("--closure is for life expectancy. Add --life-expectancy AGE.")
    model = build_model(options.model, options.set).fit(load_data(options))
    tabulate = _rates if options.life_expectancy is None else _life_expectancies
    tables = {p: tabulate(member, p, options) for p, member in model._members().items()}
    table = tables[None] if None in tables else pd.concat(tables, names=["population"])
    write_output(table.reset_index(), options)


def _rates(model: MortalityForecaster, population: Any, options: Namespace) -> pd.DataFrame:
    rates = model.predict(options.horizon)
    if options.level is not None:
        band = model.predict_interval(
            options.horizon, level=options.level, random_state=options.seed
        )
        columns = {"rate": rates, "lower": band["lower"], "upper": band["upper"]}
        rates = pd.DataFrame(
            {name: table.stack(future_stack=True) for name, table in columns.items()}
        )
    # The label lets a reader of the file know that the last group is open.
    open_age = model.fitted_rates_.attrs.get("open_age")
    axis = "columns" if options.level is None else "index"
    return rates.rename({open_age: f"{open_age}+"}, axis=axis, level="age")


def _life_expectancies(
    model: MortalityForecaster, population: Any, options: Namespace
) -> pd.DataFrame:
    def compute(rates: pd.DataFrame) -> pd.Series:
        sex = population or (options.sex or [None])[0]
        return life_expectancy(rates, options.life_expectancy, sex=sex, closure=options.closure)

    table = compute(model.predict(options.horizon)).to_frame()
    if options.level is not None:
        by_year = compute(model.simulate(options.horizon, random_state=options.seed)).groupby(
            "year"
        )
        table["lower"] = by_year.quantile((1 - options.level) / 2)
        table["upper"] = by_year.quantile((1 + options.level) / 2)
    return table


def backtest(options: Namespace) -> None:
    """Write the ranking of the models, or every row behind it."""
    models = {text: build_model(text, options.set) for text in options.model or [DEFAULT_MODEL]}
    if options.score_ages and None in options.score_ages:
        raise ValueError("--score-ages needs both ends, as in 55-89.")
    cv = model_selection.RollingOrigin(
        options.horizon,
        options.splits,
        step=options.step,
        window=options.window,
        origins=options.origin,
    )
    table = model_selection.backtest(
        models,
        load_data(options),
        cv=cv,
        ages=options.score_ages,
        level=options.level,
        n_jobs=options.jobs,
    )
    if (table["error"] != "").all():
        raise ValueError("Every model failed in every fold; the warnings above say why.")
    ranking = model_selection.rank_models(table).reset_index()
    if options.details or options.output or not sys.stdout.isatty():
        write_output(table if options.details else ranking, options)
    else:
        print(ranking.set_index("model").T.to_string(float_format="%.4g"))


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
