"""Rossa, Socha and Szymański (2018), Tables 6.2 and 6.4: the hybrid models in Poland.

Usage: python rossa_2018.py POL.Deaths_1x1.txt POL.Exposures_1x1.txt
"""

import sys

import pandas as pd

import sklmort as sm
from sklmort.io import read_hmd
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeSelector

SEXES, YEARS, SWITCHES = ["male", "female"], [2001, 2007, 2014], [1966, 1991]
MODELS = {
    "SLC": sm.LeeCarter(),
    "DLCH": sm.DynamicLeeCarter(method="moments", switch_points=SWITCHES),
    "DGOB": sm.GiacomettiOrtobelliBertocchi(method="least_squares"),
    "DGOBHM": sm.GiacomettiOrtobelliBertocchi(method="iterative", switch_points=SWITCHES),
}
# Males in those years, then females.
PRINTED = {
    "SLC": [0.197, 0.238, 0.469, 0.098, 0.172, 0.273],
    "DLCH": [0.096, 0.167, 0.225, 0.110, 0.193, 0.301],
    "DGOB": [0.121, 0.210, 0.451, 0.108, 0.178, 0.288],
    "DGOBHM": [0.096, 0.139, 0.201, 0.078, 0.150, 0.239],
}

X = AgeSelector(0, 100).fit_transform(read_hmd(*sys.argv[1:3], sex=SEXES).loc[1958:2014])
table = backtest(MODELS, X, cv=RollingOrigin(14, origins=[2000]))
table["year"] = table["origin"] + table["horizon"]
ours = table.pivot(index=["population", "year"], columns="model", values="log_rmse")
printed = pd.DataFrame(PRINTED, pd.MultiIndex.from_product([SEXES, YEARS]))
both = pd.concat({"ours": ours.reindex(printed.index), "printed": printed}, axis=1)

print("Root mean squared error of log rates at ages 0-100, fitted to 1958-2000")
print(both.swaplevel(axis=1)[list(MODELS)].to_string(float_format="{:.3f}".format))
print("The book's data are an older vintage.")
