"""How often the 95% interval of excess deaths holds zero in the ordinary years 2005–2019.

Usage: python excess.py FOLDER, which holds Human Mortality Database files that reach 2020.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from sklmort import AutoForecaster
from sklmort.experience import actual_to_expected
from sklmort.io import read_hmd
from sklmort.risk import excess_deaths


def judge(deaths: Path, last: int) -> pd.DataFrame:
    """Fit the total of both sexes up to a year, and judge the later ones."""
    warnings.simplefilter("ignore")
    X = read_hmd(deaths, str(deaths).replace("Deaths", "Exposures")).loc[1960:2020]
    model = AutoForecaster().fit(X.loc[:last])
    table = excess_deaths(model, X)
    poisson = actual_to_expected(
        later := X.loc[last + 1 :], model.predict(later), by="year", lives=later
    )
    table["Poisson"] = (poisson["lower"] < 1) & (poisson["upper"] > 1)
    table["excess_deaths"] = (table["lower"] < 0) & (table["upper"] > 0)
    return table.assign(country=deaths.name.split(".")[0], ahead=table.index - last)


files = sorted(Path(sys.argv[1]).glob("*.Deaths_1x1.txt"))
jobs = (delayed(judge)(file, last) for file in files for last in range(2004, 2020))
table = pd.concat(Parallel(n_jobs=2)(jobs))
ordinary = table[(table.index < 2020) & table["ahead"].isin([1, 5, 10])]
print(ordinary.groupby("ahead")[["excess_deaths", "Poisson"]].mean().round(3))
print(table[(table.index == 2020) & (table["ahead"] == 1)].set_index("country").iloc[:, :5].round())
