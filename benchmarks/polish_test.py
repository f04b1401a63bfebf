"""The manual's figures for Poland that the scripts in examples/papers do not print.

The test is that of Rossa, Socha and Szymański (2018): ages 0–100, fitted to 1958–2000, and the root
mean squared error of log rates in each of 2001–2014, averaged over those years.
"""

import pandas as pd
from common import SEXES, load, print_table, start

import sklmort as sm
from sklmort.fuzzy import LinearFuzzifier, MaxFuzzifier
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.switching import JanicLedwina

SWITCHES = [1966, 1991]
MODELS = [
    sm.LeeCarter(),
    sm.LeeCarter(switch_points=SWITCHES),
    sm.LeeCarter(switch_points="average"),
    sm.AutoForecaster(),
]
FUZZIFIERS = [LinearFuzzifier(), LinearFuzzifier(switch_points=SWITCHES), MaxFuzzifier()]


def figures(X: pd.DataFrame) -> dict[str, object]:
    """Return those of one sex."""
    past, found = X.loc[:2000], dict[str, object]()
    for model in MODELS:
        errors = backtest(model, X, cv=RollingOrigin(14, origins=[2000]))["log_rmse"]
        found[f"mean error of {model!r}"] = f"{errors.mean():.3f}"
    for fuzzifier in FUZZIFIERS:
        found[f"mean spread of {fuzzifier!r}"] = (
            f"{fuzzifier.fit(past).spreads_.stack().mean():.3f}"
        )
    extended = sm.DynamicLeeCarter(method="extended", switch_points=SWITCHES).fit(past)
    found["ages at which EHLC's q² is negative"] = (extended.correction_ < 0).sum()
    rule = JanicLedwina(significance=None, pooling="most_frequent")
    found["most frequent switch years, to 2000"] = rule.fit(past).switch_points_
    found["most frequent switch years, to 2014"] = rule.fit(X).switch_points_
    return found


folder = start(__doc__).parse_args().folder
table = {sex: figures(load(folder, "POL", sex, years=(1958, 2014))) for sex in SEXES}
print_table(pd.DataFrame(table).rename_axis("figure"))
