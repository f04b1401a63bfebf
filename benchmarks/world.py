"""Score forecasts of life expectancy at birth for each country of the UN's estimates."""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import print_table
from threadpoolctl import threadpool_limits

import sklmort as sm

ORIGINS, HORIZON, FIRST_REGION = (1975, 1985, 1995), 4, 900


def score(model: sm.LeeCarter, X: pd.DataFrame, origin: int) -> dict[str, float]:
    """Return one country's errors in years, and its band, from one origin."""
    model.fit(X.loc[:origin])
    truth, central, drawn = (
        sm.life_expectancy(rates, sex="female").to_numpy()
        for rates in (
            X.loc[origin + 1 :].iloc[:HORIZON],
            model.predict(HORIZON),
            model.simulate(HORIZON, n_paths=200, random_state=0),
        )
    )
    errors = np.sort(drawn.reshape(-1, HORIZON) - truth, axis=0)
    low, high = np.quantile(errors, [0.025, 0.975], axis=0)
    ranks = (2 * np.arange(len(errors)) - len(errors) + 1) / len(errors) ** 2
    return {
        "mean absolute error": np.abs(central - truth).mean(),
        "CRPS": (np.abs(errors).mean(axis=0) - ranks @ errors).mean(),
        "95% band holds": ((low <= 0) & (high >= 0)).mean(),
        "its width": (high - low).mean(),
    }


if __name__ == "__main__":
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="mxF.txt of the R package wpp2019")
    table = pd.read_csv(parser.parse_args().file, sep="\t").query("country_code < @FIRST_REGION")
    countries = [
        own.set_index("age").loc[:, "1950-1955":"2015-2020"].T.set_axis(range(1950, 2020, 5))
        for _, own in table.groupby("country_code")
    ]
    rows = {
        repr(model): pd.DataFrame(score(model, X, t) for X in countries for t in ORIGINS).mean()
        for model in (sm.AutoForecaster(), sm.LocalTrend(), sm.LeeCarter())
    }
    print_table(pd.DataFrame(rows).T.round(3).rename_axis("model"))
