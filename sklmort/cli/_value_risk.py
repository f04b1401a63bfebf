"""The 1-in-200 of ``sklmort value``, over the run-off and over one year."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import check_count, warn
from sklmort.actuarial import Basis, SchemeValue
from sklmort.risk import one_year_revaluation

_ONE_IN_200, _PATHS_AT_A_TIME = 0.995, 1000


def risk_figures(
    options: Namespace,
    value_on: Callable[..., SchemeValue],
    bases: dict[str, Basis],
    years: range,
    central: float,
) -> tuple[dict[str, float], dict[str, str]]:
    """Return the figures, and how they were made. All statuses share each path."""
    models = list({id(m): m for basis in bases.values() for m in basis.forecasters}.values())
    if not models and (options.one_year or not options.random_lifetimes):
        way_out = "" if options.one_year else ", or --random-lifetimes"
        raise ValueError(f"A table has no paths. Add --history{way_out}.")
    if len(models) > 1:
        raise ValueError("The bases have several forecasters, and paths need one for all members.")
    rng = np.random.default_rng(check_count("--seed", options.seed, 0))
    lives = {"random_lifetimes": True, "random_state": rng} if options.random_lifetimes else {}
    if models:
        last, step = models[0].projection_.calendar
        horizon = int(max((years[-1] - last) // step, 2))

    def along(paths: pd.DataFrame, **more: Any) -> SchemeValue:
        return value_on({s: basis.along(paths, years) for s, basis in bases.items()}, **more)

    def draw(size: int) -> SchemeValue:
        if models:
            return along(models[0].simulate(horizon, n_paths=size, random_state=rng), **lives)
        return value_on({s: one.rates(years) for s, one in bases.items()}, n_paths=size, **lives)

    sizes = np.diff([*range(0, options.paths, _PATHS_AT_A_TIME), options.paths]).tolist()
    values = np.concatenate([draw(size).present_value for size in sizes])
    if options.paths * (1 - _ONE_IN_200) < 5 - 1e-9:
        warn("The 1-in-200 rests on fewer than five paths. Use 1,000 or more.", stacklevel=2)
    figures = {"mean over paths": values.mean(), "standard deviation": values.std(ddof=1)}
    figures |= _stress("1-in-200", values, central)
    sources = ["the forecast"] * len(models) + ["each death"] * options.random_lifetimes
    words = {
        "Risk": f"over the whole run-off, from {options.paths:,} paths with seed {options.seed}. "
        f"What is random: {' and '.join(sources)}"
    }
    if options.one_year:
        settings = {"n_paths": options.paths, "random_state": options.seed}
        refits = one_year_revaluation(models[0], along, horizon, **settings)
        figures |= _stress("one-year 1-in-200", refits, central)
        words["One-year risk"] = (
            f"from {options.paths:,} refits, each after simulated data for {last + step}"
        )
    return figures, words


def _stress(name: str, values: Any, central: float) -> dict[str, float]:
    stressed = np.quantile(values, _ONE_IN_200)
    excess = 100 * (stressed / central - 1)
    return {name: stressed, f"{name} above the present value, in percent": excess}
