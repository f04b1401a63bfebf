"""Count the 50-year forecasts that each forecaster refuses, and check that no wild one gets out."""

import os
import warnings
from itertools import product
from pathlib import Path

import pandas as pd
from common import COUNTRIES, SEXES, load, print_table, start
from joblib import Parallel, delayed
from league import forecasters

import sklmort as sm
from sklmort.base import MortalityForecaster
from sklmort.exceptions import ImplausibleForecastError

HORIZON, SPANS = 50, {"all years": None, "last 15 years": -15}


def verdict(model: MortalityForecaster, X: pd.DataFrame) -> str:
    """Return what is refused, "forecast" or "paths"; or else "wild" or "plausible"."""
    year, asked = pd.DataFrame(index=[X.index[-1] + HORIZON]), "forecast"
    try:
        central = sm.life_expectancy(model.fit(X).predict(year)).iloc[0]
        if not sm.life_expectancy(X).iloc[-1] - 15 <= central <= 105:
            return "wild"
        asked = "paths"
        paths = sm.life_expectancy(model.simulate(year, n_paths=500, random_state=0))
    except ImplausibleForecastError:
        return asked
    return "plausible" if paths.quantile([0.025, 0.975]).between(30, 120).all() else "wild"


def judge(name: str, model: MortalityForecaster, folder: Path, country: str) -> list[dict]:
    """Return the verdict for each sex and span."""
    warnings.simplefilter("ignore")
    rows = []
    for sex, (span, first) in product(SEXES, SPANS.items()):
        found = verdict(model, load(folder, country, sex, (0, 110), (None, None)).iloc[first:])
        refused = {f"{span}: {what}": found == what for what in ("forecast", "paths")}
        rows.append({"model": name, **refused, "wild": found == "wild"})
    return rows


if __name__ == "__main__":
    parser = start(__doc__)
    os.environ["SKLMORT_ALLOW_IMPLAUSIBLE"] = "0"
    parser.add_argument("--jobs", type=int, default=1, help="the number of workers")
    parser.add_argument("--models", nargs="+", help="class names; by default, all")
    options = parser.parse_args()
    models = [
        (name, model)
        for name, model in forecasters().items()
        if not options.models or name.partition(",")[0] in options.models
    ]
    tasks = product(models, COUNTRIES.split())
    parts = Parallel(options.jobs)(delayed(judge)(*model, options.folder, c) for model, c in tasks)
    counts = pd.DataFrame([row for part in parts for row in part]).groupby("model").sum()
    print_table(counts.astype(int)[[*counts.columns.drop("wild"), "wild"]])
