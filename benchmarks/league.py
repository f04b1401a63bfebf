"""Score every forecaster on an accuracy protocol, and print the league table."""

import time
import warnings
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import SEXES, load, print_table, start
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.linear_model import Ridge

import sklmort as sm
from sklmort.base import MortalityForecaster
from sklmort.laws import Siler
from sklmort.metrics import interval_coverage, interval_score, interval_width

COUNTRIES = "POL USA BEL JPN AUS GBRTENW FRATNP SWE CZE HUN NLD"
RECENT_COUNTRIES = "BEL DNK FRATNP JPN LVA NLD POL SWE USA"
# The countries, the first year of training, the origins and the horizon.
PROTOCOLS = {
    "ten": (COUNTRIES, 1960, [1989, 1994, 1999, 2004, 2009], 10),
    "thirty": (COUNTRIES, 1950, [1974, 1979, 1984, 1989], 30),
    "volatile": ("RUS HUN POL LVA", 1960, [1979, 1989, 1994, 1999, 2004], 10),
    "turning": ("SWE NLD FRATNP GBRTENW BEL AUS", 1921, [1949, 1959, 1969], 10),
}
ERRORS = ["all ages", "55–89", "e₀", "CRPS of e₆₅"]
ARGUMENTS = {
    "Bootstrap": [sm.LeeCarter(), {"n_replicates": 20}],
    "CalibratedForecaster": [sm.LeeCarter(), {}],
    "Ensemble": [[sm.LeeCarter(), sm.DynamicLeeCarter(), sm.HyndmanUllah()], {}],
    "LawForecaster": [Siler(), {}],
    "LongTermRate": [sm.AgePeriodCohortImprovement(), {}],
    "RegressorForecaster": [Ridge(1000), {}],
}
AVERAGED = [
    "LeeCarter",
    "DynamicLeeCarter",
    "MilevskyPromislow",
    "GiacomettiOrtobelliBertocchi",
    "ModifiedMilevskyPromislow",
]
# These are also given all series in one frame.
POOLED = ["AutoForecaster", "RegressorForecaster", "LiLee", "ProductRatio"]
FUZZY = [
    "FuzzyLeeCarter",
    "OrientedFuzzyLeeCarter",
    "ModifiedFuzzyLeeCarter",
    "ComplexLeeCarter",
    "QuaternionLeeCarter",
]
FUZZIFIERS = ["linear", "max", "switching"]


def forecasters() -> dict[str, MortalityForecaster]:
    """Return every public forecaster, with default arguments where it has them."""
    # StateSpaceTrend() would repeat AutoForecaster(), and so would RelativeRisk without a book.
    # Without a hierarchy or targets, the last two are the model inside them.
    repeats = ("StateSpaceTrend", "RelativeRisk", "Reconciled", "TargetLifeExpectancy")
    naive = {
        f"NaiveForecaster, {s}": sm.NaiveForecaster(strategy=s) for s in ("last", "mean", "drift")
    }
    classes = {name: getattr(sm, name) for name in sm.__all__ if name not in repeats}
    averaged = {f"{name}, average": getattr(sm, name)(switch_points="average") for name in AVERAGED}
    del classes["NaiveForecaster"]
    return (
        averaged
        | naive
        | {
            name: cls(ARGUMENTS[name][0], **ARGUMENTS[name][1]) if name in ARGUMENTS else cls()
            for name, cls in classes.items()
            if isinstance(cls, type) and issubclass(cls, MortalityForecaster)
        }
    )


class Fold(NamedTuple):
    """A frame up to an origin, and each series' later rates (year, age), e₀ and e₆₅."""

    training: pd.DataFrame
    horizon: int
    truths: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]


def make_fold(X: pd.DataFrame, origin: int, horizon: int) -> Fold:
    """Cut a frame at an origin, once for all models."""
    truths = {}
    for series in X.columns.unique(0):
        observed = sm.death_rates(X[series].loc[origin + 1 : origin + horizon].dropna(how="all"))
        lived = (sm.life_expectancy(observed, age).to_numpy() for age in (0, 65))
        truths[series] = (observed.where(observed > 0).to_numpy(), *lived)
    return Fold(X.loc[:origin], horizon, truths)


def by_series(table: pd.DataFrame, n_series: int, *shape: int) -> list[np.ndarray]:
    """Return each series' columns as an array of that shape."""
    return [part.reshape(shape) for part in np.split(table.to_numpy(), n_series, axis=1)]


def score(name: str, model: MortalityForecaster, fold: Fold) -> list[dict]:
    """Return the errors and the coverage of each series in a frame, from one origin."""
    warnings.simplefilter("ignore")
    model, horizon = clone(model).fit(fold.training), fold.horizon
    forecast, paths = model.predict(horizon), model.simulate(horizon, n_paths=200, random_state=0)
    size = len(fold.truths)
    centrals = by_series(forecast, size, horizon, -1)
    bands = by_series(model.predict_interval(horizon, n_paths=200), size, horizon, 2, -1)
    at_birth = by_series(sm.life_expectancy(forecast), size, horizon)
    drawn = by_series(sm.life_expectancy(paths, 65), size, -1, horizon)
    rows = []
    for at, series in enumerate(model.populations_):
        truth, lived, lived_from_65 = fold.truths[series]
        # A series may end before the horizon does.
        n = len(truth)
        squares = np.log(truth / centrals[at][:n]) ** 2
        inside = (bands[at][:n, 0] <= truth) & (truth <= bands[at][:n, 1])
        errors = np.sort(drawn[at][:, :n] - lived_from_65, axis=0)
        low, high = np.quantile(errors, [0.025, 0.975], axis=0)
        ranks = (2 * np.arange(len(errors)) - len(errors) + 1) / len(errors) ** 2
        rows.append(
            {
                "model": name,
                "series": series,
                "all ages": np.sqrt(np.nanmean(squares)),
                "55–89": np.sqrt(np.nanmean(squares[:, 55:90])),
                "e₀": np.nanmean(np.abs(at_birth[at][:n] - lived)),
                "CRPS of e₆₅": (np.abs(errors).mean(axis=0) - ranks @ errors).mean(),
                "band holds": inside[truth > 0].mean(),
                "at 55–89": inside[:, 55:90].mean(),
                "of e₆₅": ((low <= 0) & (high >= 0)).mean(),
                "its last width": (high - low)[-1],
            }
        )
    return rows


def load_panel(folders: list[Path], protocol: str) -> dict[str, pd.DataFrame]:
    """Return a protocol's series, each from the first folder that has its country."""
    countries, first, *_ = PROTOCOLS[protocol]
    homes = {path.name.partition(".")[0]: f for f in reversed(folders) for path in f.iterdir()}
    return {
        f"{country} {sex}": load(homes[country], country, sex, years=(first, 2019))
        for country in countries.split()
        for sex in SEXES
    }


def league(models: dict, folders: list[Path], protocol: str, jobs: int) -> pd.DataFrame:
    """Return each model's errors relative to Lee–Carter's, and its coverage."""
    *_, origins, horizon = PROTOCOLS[protocol]
    panel = load_panel(folders, protocol)
    frames = [pd.concat(panel, axis=1, sort=True)]
    frames += [pd.concat({series: X}, axis=1) for series, X in panel.items()]
    together, *apart = ([make_fold(X, origin, horizon) for origin in origins] for X in frames)
    fits = [(f"{name}, one frame", models[name], together) for name in POOLED if name in models]
    fits += [(name, model, folds) for name, model in models.items() for folds in apart]
    parts = Parallel(jobs)(delayed(score)(*fit, fold) for *fit, folds in fits for fold in folds)
    means = (
        pd.DataFrame([row for part in parts for row in part]).groupby(["model", "series"]).mean()
    )
    ratios = np.log(means[ERRORS] / means.loc["LeeCarter", ERRORS]).groupby("model").mean()
    shares = means.drop(columns=ERRORS).groupby("model").mean()
    widths = shares.pop("its last width").map("{:.1f}".format)
    table = np.exp(ratios).sort_values("all ages").map("{:.3f}".format)
    return table.join(shares.map("{:.1%}".format)).join(widths)


def score_cuts(name: str, fuzzifier: str, X: pd.DataFrame, origin: int, horizon: int) -> dict:
    """Return the scores of a fuzzy model's support, and of its calibrated cuts."""
    warnings.simplefilter("ignore")
    model, past = getattr(sm, name)(fuzzification=fuzzifier), X.loc[:origin]
    support = model.fit(past).predict_fuzzy(horizon)
    model.set_params(spread_forecast="calibrated").fit(past)
    wide, half = (model.predict_fuzzy(horizon, alpha=alpha) for alpha in (0.05, 0.5))
    return {
        "model": name,
        "fuzzifier": fuzzifier,
        "support holds": interval_coverage(X, support),
        "its width": interval_width(X, support),
        "its score": interval_score(X, support),
        "0.05-cut holds": interval_coverage(X, wide),
        "width": interval_width(X, wide),
        "score": interval_score(X, wide),
        "0.5-cut holds": interval_coverage(X, half),
    }


def fuzzy_league(names: list[str], folders: list[Path], protocol: str, jobs: int) -> pd.DataFrame:
    """Return the mean scores of the fuzzy bands, by algebra and fuzzifier."""
    *_, origins, horizon = PROTOCOLS[protocol]
    cases = product(names, FUZZIFIERS, load_panel(folders, protocol).values(), origins)
    rows = Parallel(jobs)(delayed(score_cuts)(*case, horizon) for case in cases)
    means = pd.DataFrame(rows).groupby(["model", "fuzzifier"], sort=False).mean()
    return means.apply(lambda c: c.map(("{:.1%}" if "holds" in c.name else "{:.2f}").format))


def follow_pandemic(name: str, model: MortalityForecaster, X: pd.DataFrame) -> dict:
    """Return one series' errors in its last year, and the revisions that each year brought."""
    warnings.simplefilter("ignore")
    last, errors, far = X.index[-1], [], []
    for origin in [2013, *range(2019, last + 1)]:
        rates = clone(model).fit(X.loc[:origin]).predict(2050 - origin)
        far.append(sm.life_expectancy(rates, year=2050))
        if origin < last:
            errors.append(sm.life_expectancy(rates, 65)[last] - sm.life_expectancy(X, 65)[last])
    revisions = np.abs(np.diff(far[1:]))
    return {
        "model": name,
        "error from 2013": abs(errors[0]),
        "from 2019 on": np.abs(errors[1:]).mean(),
        "mean revision": revisions.mean(),
        "largest": revisions.max(),
    }


def pandemic(models: dict, folder: Path, jobs: int) -> pd.DataFrame:
    """Return each model's errors and revisions through the pandemic, in years."""
    panel = [
        load(folder, c, sex, years=(1960, None)) for c in RECENT_COUNTRIES.split() for sex in SEXES
    ]
    rows = Parallel(jobs)(
        delayed(follow_pandemic)(*one, X) for one in models.items() for X in panel
    )
    by_model = pd.DataFrame(rows).groupby("model")
    table = by_model.mean().assign(largest=by_model["largest"].max())
    return table.sort_values("from 2019 on").map("{:.3f}".format)


if __name__ == "__main__":
    parser = start(__doc__)
    parser.add_argument("--protocol", choices=[*PROTOCOLS, "pandemic"], default="ten")
    parser.add_argument("--also", nargs="+", type=Path, default=[], help="for other countries")
    parser.add_argument("--jobs", type=int, default=1, help="the number of workers")
    parser.add_argument("--models", nargs="+", help="class names; by default, all")
    parser.add_argument("--without", nargs="+", default=[], help="words of rows to leave out")
    parser.add_argument("--fuzzy", action="store_true", help="score the fuzzy bands instead")
    options = parser.parse_args()
    if options.fuzzy and options.protocol == "pandemic":
        parser.error("The pandemic protocol scores no bands. Leave --fuzzy out.")
    wanted = options.models and ["LeeCarter", *options.models]
    models = {
        name: model
        for name, model in forecasters().items()
        if (not wanted or name.partition(",")[0] in wanted)
        and not any(word in name for word in options.without)
    }
    began, used = time.perf_counter(), time.process_time()
    if options.protocol == "pandemic":
        print_table(pandemic(models, options.folder, options.jobs))
    elif options.fuzzy:
        names, folders = [name for name in FUZZY if name in models], [options.folder, *options.also]
        print_table(fuzzy_league(names, folders, options.protocol, options.jobs))
    else:
        print_table(league(models, [options.folder, *options.also], options.protocol, options.jobs))
    print(f"{time.perf_counter() - began:.0f} s on {options.jobs} workers")
    if options.jobs == 1:
        print(f"{time.process_time() - used:.0f} s of processor time")
