"""Rossa, Socha and Szymański (2015, in Polish), Tables 6.2, 6.6 and 6.8: its models in Poland.

Usage: python rossa_2015.py POL.Deaths_1x1.txt POL.Exposures_1x1.txt
"""

import sys

import pandas as pd

import sklmort as sm
from sklmort.io import read_hmd
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeSelector

SEXES, YEARS = ["male", "female"], [2001, 2007, 2014]
MODELS = {
    "LC": sm.LeeCarter(),
    "EHLC": sm.DynamicLeeCarter(method="extended", switch_points=[1966, 1991]),
    "MFMM": sm.ModifiedFuzzyLeeCarter(fuzzification="switching"),
    "CNMM": sm.QuaternionLeeCarter(fuzzification="switching"),
}
# Males in those years, then females.
PRINTED = {
    "LC": [0.197, 0.238, 0.469, 0.098, 0.172, 0.273],
    "EHLC": [0.098, 0.042, 0.101, 0.104, 0.077, 0.062],
    "MFMM": [0.186, 0.223, 0.442, 0.098, 0.171, 0.272],
    "CNMM": [0.214, 0.263, 0.476, 0.225, 0.299, 0.424],
}

X = AgeSelector(0, 100).fit_transform(read_hmd(*sys.argv[1:3], sex=SEXES).loc[1958:2014])
table = backtest(MODELS, X, cv=RollingOrigin(14, origins=[2000]))
table["year"] = table["origin"] + table["horizon"]
ours = table.pivot(index=["population", "year"], columns="model", values="log_rmse")
printed = pd.DataFrame(PRINTED, pd.MultiIndex.from_product([SEXES, YEARS]))
both = pd.concat({"ours": ours.reindex(printed.index), "printed": printed}, axis=1)

print("Root mean squared error of log rates at ages 0-100, fitted to 1958-2000")
print(both.swaplevel(axis=1)[list(MODELS)].to_string(float_format="{:.3f}".format))
print("The printed EHLC sees each previous year's rates, so only 2001 is comparable.")
print("The printed CNMM seems to use half the fitted trend. The data are an older vintage.")
