"""Search over switch points, filters and fuzzification, each with a scorer that can see it."""

import pandas as pd
from sklearn.model_selection import GridSearchCV

from sklmort import FuzzyLeeCarter, LeeCarter, ModifiedMilevskyPromislow
from sklmort.datasets import load_denmark
from sklmort.metrics import ForecastScorer
from sklmort.model_selection import RollingOrigin
from sklmort.preprocessing import AgeSelector

X = AgeSelector(55, 89).fit_transform(load_denmark("male"))
# Both origins lie five years or more after 1995, so that switch counts in every fold.
cv = RollingOrigin(horizon=8, origins=[2001, 2004])

searches = [
    # Switch points move the forecast, so the error of log rates tells them apart.
    (LeeCarter(), "switch_points", [None, [1985], [1995], "average"], ForecastScorer("log_rmse")),
    # The moment models forecast one line whatever the filter, and differ in their bands.
    (
        ModifiedMilevskyPromislow(method="moments"),
        "filters",
        ["scalar", "independent", "vector"],
        ForecastScorer("interval_score"),
    ),
    # Fuzzification changes only the fuzzy band.
    (
        FuzzyLeeCarter(),
        "fuzzification",
        ["linear", "max", "switching"],
        ForecastScorer("interval_score", band="fuzzy"),
    ),
]
for model, name, values, scorer in searches:
    search = GridSearchCV(model, {name: values}, scoring=scorer, cv=cv).fit(X)
    losses = pd.Series(-search.cv_results_["mean_test_score"], map(str, values))
    print(f"{name}, by {scorer.metric}:\n{losses.round(4).to_string()}\n")
