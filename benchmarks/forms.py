"""Fit the default to the same mortality in other forms, and compare its life expectancies."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import COUNTRIES, SEXES, load, print_table, start

import sklmort as sm
from sklmort.laws import HeligmanPollard, Siler
from sklmort.preprocessing import AgeGrouper, AgeUngrouper, Smoother


def forms(X: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a table of counts in each form."""
    rates, smoothed = sm.death_rates(X), Smoother().fit_transform(X)
    split = AgeUngrouper().fit_transform(AgeGrouper().fit_transform(X))
    yield from {
        "rates": rates,
        "rates rounded to five decimals": rates.round(5),
        "thousands": X / 1000,
        "smoothed counts": smoothed,
        "smoothed rates": sm.death_rates(smoothed),
        "smoothed thousands": smoothed / 1000,
        "grouped and split counts": split,
        "grouped and split rates": sm.death_rates(split),
    }.items()
    for law in (Siler(), HeligmanPollard()):
        yield f"graduated by {type(law).__name__}", sm.LawForecaster(law).fit(X).fitted_rates_


def lived(X: pd.DataFrame) -> np.ndarray:
    """Return the forecast life expectancy at birth one year on and twenty years on."""
    return sm.life_expectancy(sm.AutoForecaster().fit(X).predict(20)).to_numpy()[[0, -1]]


if __name__ == "__main__":
    parser = start(__doc__)
    parser.add_argument("--countries", nargs="+", default=COUNTRIES.split())
    options, gaps = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    for country in options.countries:
        for sex in SEXES:
            of_counts = lived(X := load(options.folder, country, sex, years=(1970, 2019)))
            for name, table in forms(X):
                gaps[name, f"{country} {sex}"] = np.abs(lived(table) - of_counts)
    gaps = pd.DataFrame(gaps, ["one year on", "twenty years on"]).T.rename_axis(["form", "series"])
    by_form = gaps.groupby("form", sort=False)
    worst = by_form["one year on"].idxmax().str[1].rename("furthest")
    within = (gaps <= [0.2, 0.5]).all(axis=1).groupby("form").sum().rename("series within both")
    print_table(by_form.max().round(2).join([worst, within]))
