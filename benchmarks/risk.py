"""Run-off and one-year risk beside real yearly refits, or after the pandemic with --recent."""

import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from common import SEXES, load, print_table, start
from sklearn.base import clone

import sklmort as sm
from sklmort.risk import one_year_revaluation, run_off_values

MODELS = {
    "LeeCarter()": sm.LeeCarter(),
    "LongTermRate(AgePeriodCohortImprovement())": sm.LongTermRate(sm.AgePeriodCohortImprovement()),
    "AutoForecaster()": sm.AutoForecaster(),
}
ORIGINS = range(1994, 2019)
value = partial(sm.annuity_value, age=65, interest=0.03)


def real_revisions(model: sm.base.MortalityForecaster, X: pd.DataFrame) -> np.ndarray:
    """Return the change in an annuity at each origin, once the next year has been seen."""
    fits = {year: clone(model).fit(X.loc[:year]) for year in [*ORIGINS, ORIGINS.stop]}
    changes = []
    for origin in ORIGINS:
        before = fits[origin].predict(36)
        changes.append(value(fits[origin + 1].predict(before)).item() / value(before).item() - 1)
    return np.array(changes)


def beside_refits(model: sm.base.MortalityForecaster, X: pd.DataFrame, n_paths: int) -> dict:
    """Return the spread of simulated and of real one-year changes."""
    real, fitted = real_revisions(model, X), clone(model).fit(X)
    central = value(fitted.predict(36)).item()
    simulated = one_year_revaluation(fitted, value, 36, n_paths=n_paths) / central - 1
    return {
        "simulated": f"{simulated.std():.2%}",
        "real": f"{real.std(ddof=1):.2%}",
        "ratio": f"{simulated.std() / real.std(ddof=1):.2f}",
        "1-in-200": f"{simulated.quantile(0.995):.1%}",
        "real changes above it": f"{(real > simulated.quantile(0.995)).sum()} of {len(real)}",
    }


def after_shock(X: pd.DataFrame, n_paths: int) -> dict:
    """Return the default's mean one-year change, which should be zero, and its 1-in-200."""
    model = sm.AutoForecaster().fit(X)
    changes = one_year_revaluation(model, value, 36, n_paths=n_paths, n_jobs=options.jobs)
    changes = changes / value(model.predict(36)).item() - 1
    return {
        "last year": X.index[-1],
        "mean": f"{changes.mean():+.2%}",
        "standard error": f"{changes.sem():.2%}",
        "1-in-200": f"{changes.quantile(0.995):.1%}",
    }


parser = start(__doc__)
parser.add_argument("--recent", action="store_true", help="every series, to its last year")
parser.add_argument("--jobs", type=int, help="workers for --recent")
parser.add_argument("--paths", type=int, default=1000, help="refits for each model")
options = parser.parse_args()
folder = options.folder
if options.recent:
    countries = sorted(path.name.split(".")[0] for path in folder.glob("*.Deaths_1x1.txt"))
    cases = [(country, sex, None) for country in countries for sex in SEXES]
    rows = {
        (country, sex, end): after_shock(
            load(folder, country, sex, (55, 100), (None, end)), options.paths
        )
        for country, sex, end in [*cases, ("USA", "male", 2019)]
    }
    print_table(pd.DataFrame(rows).T.droplevel(2).rename_axis(["country", "sex"]))
    sys.exit()

X = load(folder, ages=(55, 100))
rows = {name: beside_refits(model, X, options.paths) for name, model in MODELS.items()}
print_table(pd.DataFrame(rows).T.rename_axis("model"))

model = sm.LeeCarter().fit(X)
central = value(model.predict(36)).item()

tracemalloc.start()
run_off = run_off_values(model, value, 36, n_paths=100_000)
peak = tracemalloc.get_traced_memory()[1]
tracemalloc.stop()
print(f"run-off: {run_off.quantile(0.995) / central - 1:.1%}; 100,000 paths in {peak / 1e6:.0f} MB")

began = time.perf_counter()
one_year = one_year_revaluation(model, value, 36, n_paths=5000)
middle = time.perf_counter()
for _ in range(5000):
    sm.LeeCarter().fit(X)
ratio = (middle - began) / (time.perf_counter() - middle)
print(
    f"one year: {one_year.quantile(0.995) / central - 1:.1%}; "
    f"{middle - began:.1f} s, {ratio:.2f} times 5,000 fits"
)

with_2020 = sm.LeeCarter().fit(load(folder, ages=(55, 100), years=(1961, 2020))).predict(36)
print(f"2020 at full weight: {value(with_2020).item() / value(model.predict(37))[2021] - 1:.1%}")
