"""Pickle many fits with whichever sklmort is on the path, beside what they forecast."""

import pickle
import sys
import warnings
from pathlib import Path

import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklmort as sm
from sklmort.datasets import load_denmark
from sklmort.laws import Gompertz
from sklmort.model_selection import RollingOrigin
from sklmort.preprocessing import AgeSelector, Smoother
from sklmort.timeseries import ARIMA

WEIGHTS = {2005: 0.5, 2011: 0, 2012: 0}


def models():
    lc, smoothed = sm.LeeCarter(), make_pipeline(Smoother(), sm.LeeCarter())
    plain = [getattr(sm, name) for name in sm.__all__ if name[0].isupper()]
    needs = (
        "Bootstrap",
        "CalibratedForecaster",
        "Ensemble",
        "LawForecaster",
        "LongTermRate",
        "RegressorForecaster",
    )
    return [
        *(cls() for cls in plain if cls.__name__ not in needs),
        sm.LeeCarter(method="binomial", switch_points=[1995], year_weights=WEIGHTS),
        sm.LeeCarter(index_model=ARIMA((0, 1, 1)), jump_off="observed"),
        sm.DynamicLeeCarter(switch_points="auto", year_weights=WEIGHTS),
        sm.AgePeriodCohort(switch_points=[1995]),
        sm.OrientedFuzzyLeeCarter(switch_points=[1995]),
        sm.LiLee(year_weights=WEIGHTS),
        sm.LocalTrend(pooling=0.5),
        sm.AutoForecaster(year_weights={2012: 0}),
        sm.LawForecaster(Gompertz()),
        sm.Bootstrap(smoothed, n_replicates=3),
        sm.Bootstrap(sm.LiLee(), n_replicates=3),
        sm.CalibratedForecaster(smoothed, n_origins=5),
        sm.CalibratedForecaster(sm.LiLee(), n_origins=5),
        sm.Ensemble([lc, sm.LocalTrend()], weights="stacked", n_origins=3),
        sm.Ensemble([lc, sm.LiLee()]),
        sm.LongTermRate(sm.LeeCarter(year_weights=WEIGHTS)),
        sm.LongTermRate(sm.LiLee()),
        sm.RegressorForecaster(Ridge(1000), estimator=smoothed, n_origins=3),
        sm.RegressorForecaster(Ridge(1000), pooled=False, n_origins=3),
        GridSearchCV(smoothed, {"smoother__age_penalty": [1, 100]}, cv=RollingOrigin(5, 2)),
    ]


def tables():
    both = AgeSelector(60, 84).fit_transform(load_denmark(["female", "male"]))
    return both["male"], pd.concat(
        {"female": both["female"][3:], "male": both["male"]}, axis=1, sort=True
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fits = []
    for X in tables():
        for model in models():
            last = sm.base.final_forecaster(model.fit(X))
            results = model.predict(20), last.predict_interval(5, n_paths=200), last.residuals()
            fits.append((pickle.dumps(model), *results))
    Path(sys.argv[1]).write_bytes(pickle.dumps(fits))
