"""The book's Polish test of the fuzzy models: fit 1958–2000, forecast 2001–2014.

Usage: python rossa_fuzzy.py POL.Deaths_1x1.txt POL.Exposures_1x1.txt
"""

import sys

from sklearn.base import clone

import sklmort as sm
from sklmort.io import read_hmd
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeSelector

MODELS = [
    sm.FuzzyLeeCarter(),
    sm.OrientedFuzzyLeeCarter(),
    sm.ModifiedFuzzyLeeCarter(),
    sm.ModifiedFuzzyLeeCarter(method="programme"),
    sm.ComplexLeeCarter(),
    sm.QuaternionLeeCarter(),
]
FORMATS = {"criterion": ".2f", "log_rmse": ".4f", "fuzzy_coverage": ".0%", "fuzzy_width": ".2f"}

X = AgeSelector(0, 100).fit_transform(read_hmd(*sys.argv[1:3], sex=["male", "female"]))
for model in MODELS:
    as_printed = clone(model).set_params(spread_forecast="book")
    table = backtest(as_printed, X, cv=RollingOrigin(14, origins=[2000]))
    means = table.groupby("population", sort=False).mean(numeric_only=True)
    means["criterion"] = model.fit(X.loc[:2000]).criterion_
    cells = [" / ".join(format(v, form) for v in means[name]) for name, form in FORMATS.items()]
    print(f"| `{model!r}` | {' | '.join(cells)} |")
