"""Forecasts of US deaths by cause, five years on, against no change.

Each sex is trained from 2000 to 2009, 2012 and 2014. The error is the sum of the absolute errors of
deaths by cause and decade of age, over all deaths. Smaller countries are thinned from the USA.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import SEXES, print_table, start

import sklmort as sm
from sklmort.preprocessing import AgeGrouper

ORIGINS, HORIZON, N_PATHS = [2009, 2012, 2014], 5, 400
# The share of the population that is kept, whether ages are grouped, and whether counts are known.
TABLES = {
    "USA": (1.0, False, True),
    "grouped": (1.0, True, True),
    "grouped rates": (1.0, True, False),
    "grouped, 10%": (0.1, True, True),
    "grouped, 1%": (0.01, True, True),
    "1%": (0.01, False, True),
}


def load(folder: Path, sex: str, kept: float = 1.0, grouped: bool = False) -> pd.DataFrame:
    """Return one sex's counts by cause."""
    table = pd.read_csv(folder / "usa_causes.csv.gz").query(f"sex == {sex!r}")
    if kept < 1:
        deaths = np.random.default_rng(0).binomial(table["deaths"].round().astype(int), kept)
        table = table.assign(deaths=deaths, exposure=kept * table["exposure"])
    X = table.pivot(index="year", columns=["cause", "age"], values=["deaths", "exposure"])
    X = X.rename_axis(columns=["quantity", "cause", "age"]).swaplevel(0, 1, axis=1)
    return AgeGrouper(5).fit_transform(X) if grouped else X


def by_decade(rates: pd.DataFrame, exposure: pd.Series) -> pd.DataFrame:
    """Return each row's deaths by cause and decade of age."""
    causes, ages = map(rates.columns.get_level_values, ["cause", "age"])
    return (rates * exposure[rates.columns].to_numpy()).T.groupby([causes, ages // 10]).sum().T


def scores(X: pd.DataFrame, model: sm.ByCause, counts: bool, origins: list[int]) -> pd.Series:
    """Return the errors, and the shares of cells with deaths and of deaths inside the 95% band."""
    rates, rows = sm.death_rates(X), []
    for origin in origins:
        year = pd.DataFrame(index=[origin + HORIZON])
        exposure = X.xs("exposure", axis=1, level="quantity").loc[origin + HORIZON]
        model.fit((X if counts else rates).loc[:origin])
        observed, forecast, unchanged = (
            by_decade(own, exposure).iloc[0]
            for own in (rates.loc[year.index], model.predict(year), rates.loc[[origin]])
        )
        paths = model.simulate(year, n_paths=N_PATHS, observation_noise=True, random_state=0)
        inside = observed.between(*by_decade(paths, exposure).quantile([0.025, 0.975]).to_numpy())
        rows.append(
            {
                "error": (forecast - observed).abs().sum() / observed.sum(),
                "no change": (unchanged - observed).abs().sum() / observed.sum(),
                "cells inside": inside[observed > 0].mean(),
                "deaths inside": np.average(inside, weights=observed),
            }
        )
    means = pd.DataFrame(rows).mean()
    return pd.concat([means, pd.Series({"ratio": means["error"] / means["no change"]})])


def main() -> None:
    """Print the scores of the three models of shares, and the default's on other tables."""
    parser = start(__doc__)
    parser.add_argument("--origins", type=int, nargs="+", default=ORIGINS)
    options = parser.parse_args()
    runs = [("USA", "compositional"), ("USA", "last"), *product(TABLES, ["trend"])]
    found = {}
    for (name, shares), sex in product(runs, SEXES):
        kept, grouped, counts = TABLES[name]
        X = load(options.folder, sex, kept, grouped)
        found[name, shares, sex] = scores(X, sm.ByCause(shares=shares), counts, options.origins)
    print_table(pd.DataFrame(found).T.rename_axis(["table", "shares", "sex"]).round(3))


if __name__ == "__main__":
    main()
