"""Try the default forecaster far ahead and on small populations."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import SEXES, load, print_table, start

import sklmort as sm


def far_ahead(folder: Path, countries: list[str]) -> pd.DataFrame:
    """Return the band of life expectancy in 2100, from both sexes since 1960."""
    rows = {}
    for country in countries:
        X = pd.concat({s: load(folder, country, s, (0, 110), (1960, None)) for s in SEXES}, axis=1)
        paths = sm.AutoForecaster().fit(X).simulate(pd.DataFrame(index=[2100]), random_state=0)
        band = sm.life_expectancy(paths).quantile([0.025, 0.975])
        rising = min((np.diff(paths[sex].loc[:, 55:100:5]) > 0).all(axis=1).mean() for sex in SEXES)
        rows[country] = {sex: "{:.0f}–{:.0f}".format(*band[sex]) for sex in SEXES}
        rows[country]["paths that rise with age"] = f"{rising:.1%}"
    return pd.DataFrame(rows).T.rename_axis("population")


def thinned(folder: Path, countries: list[str]) -> pd.DataFrame:
    """Return the band of e₆₅ in 2019 from so many lives in 1990–2009, against the nation's."""
    rng, rows = np.random.default_rng(0), []
    for lives, country, sex in product((600, 2000, 5000, 20_000), countries, SEXES):
        X = load(folder, country, sex, (0, 110), (1990, 2019))
        if X.index[-1] < 2019:
            continue
        exposure = X["exposure"].mul(lives / X["exposure"].sum(axis=1), axis=0).loc[:2009]
        deaths = 0 * exposure + rng.poisson((exposure * sm.death_rates(X.loc[:2009])).fillna(0))
        model = sm.AutoForecaster().fit(sm.make_surface(deaths, exposure))
        paths = model.simulate(pd.DataFrame(index=[2019]), random_state=0)
        low, high = sm.life_expectancy(paths, 65).quantile([0.025, 0.975])
        rows.append((lives, high - low, low <= sm.life_expectancy(X, 65)[2019] <= high))
    table = pd.DataFrame(rows, columns=["lives", "width", "holds"]).groupby("lives")
    return table.agg(
        narrowest=("width", "min"), widest=("width", "max"), holds=("holds", "mean")
    ).round(2)


if __name__ == "__main__":
    folder = start(__doc__).parse_args().folder
    countries = sorted(path.name.partition(".")[0] for path in folder.glob("*.Deaths_1x1.txt"))
    print_table(far_ahead(folder, countries))
    print_table(thinned(folder, countries))
