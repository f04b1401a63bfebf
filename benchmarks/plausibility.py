"""Count each forecaster's implausible 50-year forecasts, and check that each one is warned of."""

import warnings
from itertools import product
from pathlib import Path

import pandas as pd
from common import COUNTRIES, SEXES, load, print_table, start
from joblib import Parallel, delayed
from league import forecasters

import sklmort as sm
from sklmort.base import MortalityForecaster
from sklmort.exceptions import ImplausibleForecastWarning

HORIZON, SPANS = 50, {"all years": None, "last 15 years": -15}


def judge(name: str, model: MortalityForecaster, folder: Path, country: str) -> list[dict]:
    """Return, for each sex and span, whether the forecast was warned of and whether it was wild."""
    rows = []
    for sex, (span, first) in product(SEXES, SPANS.items()):
        X = load(folder, country, sex, (0, 110), (None, None)).iloc[first:]
        year = pd.DataFrame(index=[X.index[-1] + HORIZON])
        with warnings.catch_warnings(record=True, action="always") as caught:
            central = sm.life_expectancy(model.fit(X).predict(year)).iloc[0]
            paths = sm.life_expectancy(model.simulate(year, n_paths=500, random_state=0))
        warned = any(warning.category is ImplausibleForecastWarning for warning in caught)
        holds = sm.life_expectancy(X).iloc[-1] - 15 <= central <= 105
        holds &= paths.quantile([0.025, 0.975]).between(30, 120).all()
        rows.append({"model": name, span: warned, "without a warning": not (holds or warned)})
    return rows


if __name__ == "__main__":
    parser = start(__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="the number of workers")
    options = parser.parse_args()
    tasks = product(forecasters().items(), COUNTRIES.split())
    parts = Parallel(options.jobs)(delayed(judge)(*model, options.folder, c) for model, c in tasks)
    rows = pd.DataFrame([row for part in parts for row in part])
    print_table(rows.groupby("model").sum().astype(int)[[*SPANS, "without a warning"]])
