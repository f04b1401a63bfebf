"""The Czech notes on differential equations, §2: growth curves, and paying off a fund's deficit.

The notes print formulas and no data, so their formulas stand beside our results. As they suggest,
the curves graduate a life table: the share of the newborn who have died by each age.

Usage: python growth_and_funding.py POL.Deaths_1x1.txt POL.Exposures_1x1.txt
"""

import sys

import numpy as np
import pandas as pd

from sklmort.actuarial import amortize_deficit, survival_probabilities
from sklmort.io import read_hmd
from sklmort.laws import GrowthCurve

X = read_hmd(*sys.argv[1:3])
dead = 1 - survival_probabilities(X, 0, basis="period", year=X.index[-1]).loc[50:105]

rows = {}
for kind, method in [
    ("exponential", "log_regression"),
    ("logistic", "difference"),
    ("logistic", "linearization"),
    ("logistic", "newton"),
    ("gompertz", "newton"),
]:
    curve = GrowthCurve(kind, method=method).fit(dead.index, dead)
    error = np.sqrt(np.mean((curve.predict(dead.index) - dead) ** 2))
    rows[f"{kind}, {method}"] = {**curve.parameters_, "error": error}
print(f"The share dead by ages 50-105 in {X.index[-1]}")
print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.4g}".format))

logistic = GrowthCurve("logistic").fit(dead.index, dead)
age, _ = logistic.inflection_point_
formula = np.log(logistic.parameters_["b"]) / logistic.parameters_["a"]
print(f"The logistic curve is steepest at age {age:.2f}; the notes' ln(b) / a is {formula:.2f}")

FUND, LIABILITY, TERM, INTEREST = 80, 100, 10, 0.03
plan = amortize_deficit(FUND, LIABILITY, term=TERM, interest=INTEREST, times=[0, 5, TERM])
force = np.log1p(INTEREST)
annuity = (1 - np.exp(-force * (TERM - plan.index))) / force
plan["notes' deficit"] = (LIABILITY - FUND) * annuity / annuity[0]
plan["notes' (11)"] = (LIABILITY - FUND) / annuity[0]
print(f"\nA deficit of {LIABILITY - FUND}, paid off in {TERM} years at {INTEREST:.0%}")
print(plan[["deficit", "notes' deficit", "contribution", "notes' (11)"]].round(3).to_string())
