"""The book's Polish test of the dynamic models: fit 1958–2000, forecast 2001–2014.

Usage: python rossa_dynamic.py POL.Deaths_1x1.txt POL.Exposures_1x1.txt
"""

import sys

import sklmort as sm
from sklmort.io import read_hmd
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeSelector

MODELS = [
    sm.LeeCarter(),
    sm.DynamicLeeCarter(),
    sm.DynamicLeeCarter(method="moments"),
    sm.DynamicLeeCarter(method="extended"),
    sm.Vasicek(),
    sm.CoxIngersollRoss(),
    sm.MilevskyPromislow(),
    sm.MilevskyPromislow(method="iterative"),
    sm.MilevskyPromislow(method="stationary"),
    sm.GiacomettiOrtobelliBertocchi(),
    sm.GiacomettiOrtobelliBertocchi(method="least_squares"),
    sm.GiacomettiOrtobelliBertocchi(method="moments"),
    sm.GiacomettiOrtobelliBertocchi(method="iterative"),
    sm.ModifiedMilevskyPromislow(),
    sm.ModifiedMilevskyPromislow(method="least_squares"),
    sm.ModifiedMilevskyPromislow(method="stationary"),
    sm.ModifiedMilevskyPromislow(filters="independent"),
    sm.ModifiedMilevskyPromislow(filters="dependent", method="stationary"),
    sm.ModifiedMilevskyPromislow(filters="vector"),
]

X = AgeSelector(0, 100).fit_transform(read_hmd(*sys.argv[1:3], sex=["male", "female"]))
for model in MODELS:
    cells = [f"`{model!r}`"]
    for years in (None, [1966, 1991]):
        table = backtest(
            model.set_params(switch_points=years), X, cv=RollingOrigin(14, origins=[2000])
        )
        means = table.groupby("population", sort=False)[["log_rmse", "interval_coverage"]].mean()
        cells.append(" / ".join(f"{error:.3f}" for error in means["log_rmse"]))
        cells.append(" / ".join(f"{share:.0%}" for share in means["interval_coverage"]))
    print(f"| {' | '.join(cells)} |")
