"""How often the default forecaster's 95% band holds the rates 10 to 50 years on."""

from itertools import product

import pandas as pd
from common import COUNTRIES, SEXES, load, print_table, start

import sklmort as sm

FIRST_YEAR, FEWEST_YEARS = 1921, 20
ORIGINS, HORIZONS = [1959, 1969, 1979, 1989], [10, 20, 30, 40, 50]

folder, rows = start(__doc__).parse_args().folder, []
for country, sex, origin in product(COUNTRIES.split(), SEXES, ORIGINS):
    X = load(folder, country, sex, years=(FIRST_YEAR, 2019))
    if len(past := X.loc[:origin]) < FEWEST_YEARS:
        continue
    rates = sm.death_rates(X).filter([origin + horizon for horizon in HORIZONS], axis=0)
    band = sm.AutoForecaster().fit(past).predict_interval(rates)
    # A cell without deaths lies below every band of log rates, so it is left out.
    inside = ((band["lower"] <= rates) & (rates <= band["upper"])).astype(float).where(rates > 0)
    for year, own in inside.iterrows():
        rows.append((year - origin, country, own.mean(), own.loc[55:89].mean()))

table = pd.DataFrame(rows, columns=["years ahead", "country", "all ages", "55–89"])
by_horizon = table.groupby("years ahead")
shares = by_horizon[["all ages", "55–89"]].mean().map("{:.0%}".format)
counts = by_horizon["country"].agg(populations="nunique", forecasts="size")
print_table(counts.join(shares))
