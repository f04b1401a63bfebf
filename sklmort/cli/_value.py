"""The ``value`` subcommand."""

import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import check_count, parse_date, warn
from sklmort.actuarial import KANNISTO_TO, SchemeValue, join_history, value_scheme
from sklmort.cli._data import check_not_overwritten
from sklmort.cli._members import members_from
from sklmort.cli._statement import write_statement
from sklmort.cli._tables import files_named, read_curve
from sklmort.cli._terminal import keeping_warnings
from sklmort.cli._value_basis import fitted_model, read_basis
from sklmort.report import checksums, one_line

_CURVES = ("interest", "increase", "revaluation")
_PLAIN = (
    *("frequency", "timing", "retirement_age", "guarantee_years"),
    *("spouse_fraction", "married", "age_gap", "closure"),
)
_ONE_IN_200, _PATHS_AT_A_TIME = 0.995, 1000


def value(options: Namespace) -> None:
    """Write the liability, its cash flows and each member's value, with the assumptions."""
    files = _files(options)
    check_not_overwritten("output", options.output, files)
    if options.paths is not None:
        check_count("--paths", options.paths, 2)
    elif options.random_lifetimes:
        raise ValueError("--random-lifetimes needs paths. Add --paths 2000.")
    with keeping_warnings() as heard:
        stated, tables = _valuation(options)
    stated |= {f"SHA-256 of {name}": digest for name, digest in checksums(files)}
    write_statement(
        options.output,
        f"Valuation of {os.path.basename(options.file)}",
        stated,
        tables,
        list(dict.fromkeys(heard)),
    )


def _files(options: Namespace) -> list[str]:
    named = [options.file, options.load, *(options.history or ())]
    named += [getattr(options, name) for name in _CURVES]
    for flag in ("table", "improvement"):
        named += files_named(f"--{flag}", getattr(options, flag))
    return [name for name in dict.fromkeys(named) if name and os.path.isfile(name)]


def _valuation(options: Namespace) -> tuple[dict[str, str], dict[str, pd.DataFrame]]:
    members, date = members_from(options), parse_date(options.date, name="--date")
    given = {name: getattr(options, name) for name in _PLAIN}
    given |= {name: read_curve(text) for name in _CURVES if (text := getattr(options, name))}
    given = {name: one for name, one in given.items() if one is not None}
    value_on: Callable[..., SchemeValue] = partial(value_scheme, members, date=date, **given)

    model = fitted_model(options, "sex" in members)
    basis = read_basis(options, model, "sex" in members)
    years = range(date.year + date.is_year_end, date.year + KANNISTO_TO + 3)
    if basis is None:
        last, step = model.years_[-1], model.predict(1).index[0] - model.years_[-1]
        history = model.fitted_rates_.loc[min(years[0] - step + 1, last) :]
        horizon = int(max((years[-1] - last) // step, 1))
        central = value_on(join_history(history, model.predict(horizon)))
    else:
        central = value_on(basis.rates(years))
    stated = central.assumptions | (basis.assumptions() if basis else {})
    if model is not None:
        stated["Forecast"] = f"{one_line(model)}, fitted to {model.years_[0]}–{model.years_[-1]}"
    summary = {"present value": central.present_value, "duration in years": central.duration}

    def draw(n_paths: int, rng: np.random.Generator) -> SchemeValue:
        lives: dict[str, Any] = (
            {"random_lifetimes": True, "random_state": rng} if options.random_lifetimes else {}
        )
        if basis is None:
            paths = model.simulate(horizon, n_paths=n_paths, random_state=rng)
            return value_on(join_history(history, paths), **lives)
        if model is not None:
            return value_on(basis.simulate(years, n_paths=n_paths, random_state=rng), **lives)
        if not lives:
            raise ValueError("A table has no paths. Add --history, or --random-lifetimes.")
        return value_on(basis.rates(years), n_paths=n_paths, **lives)

    if options.paths:
        summary |= _risk(draw, options, central.present_value)
        sources = ["the forecast"] * (model is not None) + ["each death"] * options.random_lifetimes
        stated["Risk"] = (
            f"over the whole run-off, from {options.paths:,} paths with seed {options.seed}. "
            f"What is random: {' and '.join(sources)}"
        )
    return stated, {
        "Liability": pd.Series(summary, name="value").rename_axis("item").to_frame(),
        "Cash flows": central.cash_flows.to_frame(),
        "Members": members.assign(present_value=central.by_member),
    }


def _risk(draw: Any, options: Namespace, central: float) -> dict[str, float]:
    rng = np.random.default_rng(check_count("--seed", options.seed, 0))
    sizes = np.diff([*range(0, options.paths, _PATHS_AT_A_TIME), options.paths]).tolist()
    values = np.concatenate([draw(size, rng).present_value for size in sizes])
    if options.paths * (1 - _ONE_IN_200) < 5 - 1e-9:
        warn("The 1-in-200 rests on fewer than five paths. Use 1,000 or more.", stacklevel=2)
    stressed = np.quantile(values, _ONE_IN_200)
    return {
        "mean over paths": values.mean(),
        "standard deviation": values.std(ddof=1),
        "1-in-200": stressed,
        "1-in-200 above the present value, in percent": 100 * (stressed / central - 1),
    }
