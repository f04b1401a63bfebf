"""Szota's thesis: Lee–Carter with an ARIMA index in six countries.

Usage: python szota.py FOLDER, where FOLDER holds HMD files such as POL.Deaths_1x1.txt.
"""

import sys
from pathlib import Path

import pandas as pd

from sklmort import LeeCarter, life_expectancy
from sklmort.io import read_hmd
from sklmort.preprocessing import AgeSelector
from sklmort.timeseries import AutoARIMA

# The last age, the years, and the order and Ljung–Box p-value that the thesis prints.
THESIS = {
    "POL": (104, 1980, 2018, (0, 1, 0), 0.81),
    "USA": (110, 1955, 2019, (0, 1, 0), 0.16),
    "BEL": (103, 1970, 2018, (0, 1, 1), 0.19),
    "JPN": (104, 1965, 2019, (0, 2, 2), 0.30),
    "AUS": (104, 1970, 2018, (0, 1, 1), 0.63),
    "CHL": (107, 1992, 2017, (0, 1, 2), 0.25),
}

rows = {}
for country, (last_age, first, last, order, p_value) in THESIS.items():
    files = [Path(sys.argv[1], f"{country}.{kind}_1x1.txt") for kind in ("Deaths", "Exposures")]
    X = AgeSelector(0, last_age).fit_transform(read_hmd(*files).loc[first:last])
    model = LeeCarter(adjust="total_deaths", index_model=AutoARIMA()).fit(X)
    rates = pd.concat([model.fitted_rates_, model.predict(300)])
    cohort = life_expectancy(
        rates, 20, basis="cohort", closure="truncate", assumption="constant_force"
    )
    rows[country] = {
        "printed order": order,
        "our order": model.index_model_.order_,
        "AICc": model.index_model_.aicc_,
        "mean step": model.period_index_.diff().mean(),
        "printed p": p_value,
        "our p": model.index_model_.ljung_box()["p_value"].item(),
        "cohort e20": cohort[last],
    }
print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())
