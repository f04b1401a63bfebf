"""Score every forecaster on the accuracy protocol, and print the league table."""

import time
import warnings

import numpy as np
import pandas as pd
from common import SEXES, load, start
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.linear_model import Ridge

import sklmort as sm
from sklmort.base import MortalityForecaster
from sklmort.laws import Siler

COUNTRIES = "POL USA BEL JPN AUS GBRTENW FRATNP SWE CZE HUN NLD"
ORIGINS, HORIZON = [1989, 1994, 1999, 2004, 2009], 10
ERRORS = ["all ages", "55–89", "life expectancy"]
ARGUMENTS = {
    "Bootstrap": [sm.LeeCarter(), {"n_replicates": 20}],
    "CalibratedForecaster": [sm.LeeCarter(), {}],
    "Ensemble": [[sm.LeeCarter(), sm.DynamicLeeCarter(), sm.HyndmanUllah()], {}],
    "LawForecaster": [Siler(), {}],
    "LongTermRate": [sm.AgePeriodCohortImprovement(), {}],
    "RegressorForecaster": [Ridge(1000), {}],
}
# These are also given all series in one frame.
POOLED = ["AutoForecaster", "RegressorForecaster", "LiLee", "ProductRatio"]


def forecasters() -> dict[str, MortalityForecaster]:
    """Return every public forecaster, with default arguments where it has them."""
    classes = {name: getattr(sm, name) for name in sm.__all__}
    return {
        name: cls(ARGUMENTS[name][0], **ARGUMENTS[name][1]) if name in ARGUMENTS else cls()
        for name, cls in classes.items()
        if isinstance(cls, type) and issubclass(cls, MortalityForecaster)
    }


def score(name: str, model: MortalityForecaster, X: pd.DataFrame, origin: int) -> list[dict]:
    """Return the errors and the coverage of each series in a frame, from one origin."""
    warnings.simplefilter("ignore")
    model = clone(model).fit(X.loc[:origin])
    forecast = model.predict(HORIZON)
    bands = {
        level: model.predict_interval(HORIZON, level=level, n_paths=200) for level in (0.8, 0.95)
    }
    paths = model.simulate(HORIZON, n_paths=200, random_state=0)
    rows = []
    for series in X.columns.unique(0):
        observed = sm.death_rates(X[series].loc[origin + 1 : origin + HORIZON].dropna(how="all"))
        truth, years = observed.where(observed > 0).to_numpy(), observed.index
        squares, seen = np.log(truth / forecast[series].loc[years].to_numpy()) ** 2, truth > 0
        inside = {
            level: (band[series]["lower"].loc[years].to_numpy() <= truth)
            & (truth <= band[series]["upper"].loc[years].to_numpy())
            for level, band in bands.items()
        }
        lived = sm.life_expectancy(observed)
        drawn = sm.life_expectancy(paths[series]).unstack()[years]
        rows.append(
            {
                "model": name,
                "series": series,
                "all ages": np.sqrt(np.nanmean(squares)),
                "55–89": np.sqrt(np.nanmean(squares[:, 55:90])),
                "life expectancy": (sm.life_expectancy(forecast[series]) - lived).abs().mean(),
                "80% band": inside[0.8][seen].mean(),
                "95% band": inside[0.95][seen].mean(),
                "at h = 1": inside[0.95][0][seen[0]].mean(),
                "at h = 10": inside[0.95][-1][seen[-1]].mean(),
                "at 55–89": inside[0.95][:, 55:90].mean(),
                "of e₀": lived.between(drawn.quantile(0.025), drawn.quantile(0.975)).mean(),
            }
        )
    return rows


def score_apart(name: str, model: MortalityForecaster, X: pd.DataFrame) -> list[dict]:
    """Score one series from every origin."""
    return [row for origin in ORIGINS for row in score(name, model, X, origin)]


if __name__ == "__main__":
    parser = start(__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="the number of workers")
    parser.add_argument("--models", nargs="+", help="class names; by default, all")
    options = parser.parse_args()
    panel = {
        f"{country} {sex}": load(options.folder, country, sex, years=(1960, 2019))
        for country in COUNTRIES.split()
        for sex in SEXES
    }
    wanted = options.models and ["LeeCarter", *options.models]
    models = {name: model for name, model in forecasters().items() if name in (wanted or [name])}
    together = pd.concat(panel, axis=1, sort=True)
    tasks = [
        delayed(score)(f"{name}, one frame", models[name], together, origin)
        for name in POOLED
        if name in models
        for origin in ORIGINS
    ] + [
        delayed(score_apart)(name, model, pd.concat({series: X}, axis=1))
        for name, model in models.items()
        for series, X in panel.items()
    ]
    began = time.perf_counter()
    rows = pd.DataFrame([row for part in Parallel(options.jobs)(tasks) for row in part])
    means = rows.groupby(["model", "series"]).mean()
    ratios = np.log(means[ERRORS] / means.loc["LeeCarter", ERRORS]).groupby("model").mean()
    coverage = means.drop(columns=ERRORS).groupby("model").mean()
    table = np.exp(ratios).sort_values("all ages").map("{:.3f}".format)
    table = table.join(coverage.map("{:.1%}".format)).reset_index()
    for line in [table.columns, ["---"] * table.shape[1], *table.to_numpy()]:
        print("|", " | ".join(line), "|")
    print(f"{time.perf_counter() - began:.0f} s on {options.jobs} workers")
