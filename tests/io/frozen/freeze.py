"""Store many small fits with whichever release is on the path, beside what they forecast.

PYTHONPATH=RELEASE python tests/io/frozen/freeze.py
"""

import lzma
import pickle
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklmort as sm
import sklmort.io
from sklmort.base import final_forecaster
from sklmort.datasets import load_denmark
from sklmort.laws import Gompertz
from sklmort.model_selection import RollingOrigin
from sklmort.preprocessing import AgeGrouper, AgeSelector, OldAgeCloser, Smoother
from sklmort.switching import TrendBreaks
from sklmort.timeseries import ARIMA

WEIGHTS, PARTIAL = {2005: 0.5, 2012: 0}, {2012: 0.3}
BOTH = AgeSelector(75, 82).fit_transform(load_denmark(["female", "male"])).loc[1997:]
TABLES = {
    "one": BOTH["male"],
    "two": pd.concat({"female": BOTH["female"][1:], "male": BOTH["male"]}, axis=1, sort=True),
}


def models():
    lc, smoothed = sm.LeeCarter(), make_pipeline(Smoother(), sm.LeeCarter())
    yield from (sm.AutoForecaster(), sm.AutoForecaster(year_weights=WEIGHTS), sm.PSpline())
    yield from (sm.CoxIngersollRoss(), sm.MilevskyPromislow(), sm.RenshawHaberman())
    yield from (sm.AgePeriodCohortImprovement(), sm.LawForecaster(Gompertz()), sm.ProductRatio())
    yield sm.LeeCarter(method="binomial", switch_points=[2003], year_weights=WEIGHTS)
    yield sm.LeeCarter(index_model=ARIMA((0, 1, 1)), switch_points=TrendBreaks())
    yield sm.DynamicLeeCarter(switch_points=[2004], year_weights=WEIGHTS)
    yield sm.OrientedFuzzyLeeCarter(switch_points=[2004])
    yield from (sm.LiLee(year_weights=WEIGHTS), sm.LocalTrend(pooling=0.5))
    yield from (sm.Bootstrap(inner, n_replicates=2) for inner in (lc, sm.LiLee()))
    yield sm.CalibratedForecaster(smoothed, n_origins=3)
    yield sm.Ensemble([lc, sm.LocalTrend()], weights="stacked", n_origins=2)
    yield sm.LongTermRate(sm.LeeCarter(year_weights=WEIGHTS))
    yield sm.RegressorForecaster(Ridge(1000), n_origins=2)
    yield make_pipeline(OldAgeCloser(max_age=85), lc)
    yield GridSearchCV(smoothed, {"smoother__age_penalty": [1, 100]}, cv=RollingOrigin(3, 1))
    if sm.__version__ == "0.2.0":
        yield sm.AutoForecaster(method="local_trend")
        yield GridSearchCV(sm.AutoForecaster(), {"method": ["local_trend"]}, cv=RollingOrigin(3, 1))
        yield sm.LongTermRate(sm.AutoForecaster(method="state_space"))
        yield sm.ComplexLeeCarter(switch_points="average")
        yield from (sm.Plat(year_weights=PARTIAL), sm.StateSpaceTrend(future_shocks=True))
        yield sm.DynamicLeeCarter(switch_points=sm.timeseries.MarkovSwitchingDrift())
        yield from (sm.RelativeRisk(lc, reference=None), sm.Reconciled(lc, {}))


def frozen(model):
    last = final_forecaster(model)
    bands = [last.predict_interval(40, random_state=seed, n_paths=50) for seed in (0, 1)]
    found = {
        "pickle": pickle.dumps(model),
        "forecast": model.predict(40).to_numpy()[::13].tolist(),
        "band": bands[0].to_numpy()[::13].tolist() if bands[0].equals(bands[1]) else None,
        "attributes": [name for name in vars(last) if name.endswith("_") and name[0] != "_"],
        "has_index": hasattr(last, "predict_index"),
    }
    if hasattr(sklmort.io, "save_model") and "Auto" in repr(model) and last.n_features_in_ < 20:
        with tempfile.TemporaryDirectory() as folder:
            sklmort.io.save_model(model, Path(folder, "model"))
            found["saved"] = Path(folder, "model").read_bytes()
    return found


def frames():
    from sklmort.experience import exposure

    grouped = {age: AgeGrouper([0, 50, age]).fit_transform(load_denmark()[-2:]) for age in (80, 90)}
    dates = {"birth_date": "1950-07-01", "entry_date": "2015-01-01", "exit_date": "2021-10-01"}
    members = pd.DataFrame({**dates, "died": [False, True], "pension": [1000.0, 3000.0]})
    return {
        "open ages": pickle.dumps(pd.concat(grouped, axis=1)),
        "amounts": pickle.dumps(
            exposure(members, start="2021-01-01", end="2021-12-31", amount="pension")
        ),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fits = {
        f"{' '.join(repr(model).split())} on {name}": frozen(model.fit(X))
        for name, X in TABLES.items()
        for model in models()
    }
    content = {"fits": fits, "frames": frames() if sm.__version__ == "0.2.0" else {}}
    Path(__file__).with_name(f"{sm.__version__}.xz").write_bytes(
        lzma.compress(pickle.dumps(content))
    )
