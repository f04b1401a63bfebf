"""What reconciling does to accuracy, in districts that are thinned from real countries.

Each death and person-year of a country falls at random into one of its districts, which all have
the country's rates. Two countries of four districts each make a union. Errors are measured against
the country's later observed rates, which hold little chance, and so are those of the districts.
"""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import SEXES, load, print_table, start

import sklmort as sm

UNIONS = [("BEL", "NLD"), ("CZE", "HUN"), ("FRATNP", "GBRTENW")]
# The districts' shares of their country.
SHARES = {"1%": 0.01, "4%": 0.04, "20%": 0.2, "75%": 0.75}
LEVELS = ["union", "country", *(f"{size} district" for size in reversed(SHARES))]
ORIGINS, HORIZON, AGES = [1989, 1999, 2009], 10, (40, 94)
METHODS = ["top_down", "least_squares", "bottom_up"]


def districts(X: pd.DataFrame, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Return a country's districts, whose counts add up to its own but for rounding."""
    drawn = rng.multinomial(X["deaths"].round().astype(int), list(SHARES.values()))
    return {
        name: sm.make_surface(0 * X["deaths"] + drawn[..., at], share * X["exposure"])
        for at, (name, share) in enumerate(SHARES.items())
    }


def union(folder: Path, countries: tuple[str, ...], sex: str, seed: int) -> tuple:
    """Return the table, its hierarchy, and each population's level and rates without thinning."""
    rng = np.random.default_rng(seed)
    tables = {country: load(folder, country, sex, AGES) for country in countries}
    tables["union"] = sum(tables.values())
    truth = {name: ("country", sm.death_rates(tables[name])) for name in countries}
    truth["union"] = "union", sm.death_rates(tables["union"])
    hierarchy = {"union": list(countries)}
    for country in countries:
        for size, table in districts(tables[country], rng).items():
            tables[name := f"{country} {size}"] = table
            truth[name] = f"{size} district", truth[country][1]
            hierarchy.setdefault(country, []).append(name)
    return pd.concat(tables, axis=1), hierarchy, truth


def errors(model: object, X: pd.DataFrame, truth: dict, origin: int) -> list[dict]:
    """Return each population's log RMSE, and how often its 95% band holds its own later rates."""
    forecast = model.fit(X.loc[:origin]).predict(HORIZON)
    # Quantiles of paths for all, since only the estimator alone has a band in closed form.
    paths = model.simulate(HORIZON, n_paths=200, observation_noise=True, random_state=0)
    observed = sm.death_rates(X).loc[forecast.index]
    rows = []
    for name, (level, rates) in truth.items():
        squares = np.log(forecast[name] / rates.loc[forecast.index]) ** 2
        own = observed[name].to_numpy()
        drawn = paths[name].to_numpy().reshape(-1, *own.shape)
        lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
        inside = (lower <= own) & (own <= upper)
        rmse = np.sqrt(squares.mean(axis=None))
        rows.append({"level": level, "log RMSE": rmse, "band holds": inside[own > 0].mean()})
    return rows


def main() -> None:
    """Print the mean errors by model, method and level."""
    folder = start(__doc__).parse_args().folder
    warnings.simplefilter("ignore")
    rows = []
    for seed, (countries, sex) in enumerate(product(UNIONS, SEXES)):
        X, hierarchy, truth = union(folder, countries, sex, seed)
        for base in (sm.LeeCarter(), sm.AutoForecaster()):
            models = {m: sm.Reconciled(base, hierarchy, method=m) for m in METHODS}
            for (method, model), origin in product(({"none": base} | models).items(), ORIGINS):
                labels = {"model": type(base).__name__, "method": method}
                rows += [labels | row for row in errors(model, X, truth, origin)]
    table = pd.DataFrame(rows)
    for figure, style in (("log RMSE", "{:.3f}"), ("band holds", "{:.0%}")):
        print(figure, end="\n\n")
        means = table.pivot_table(figure, ["model", "method"], "level", sort=False)
        print_table(means[LEVELS].map(style.format))


if __name__ == "__main__":
    main()
