"""
Comparing and tuning with scikit-learn
======================================

Find out which model would have forecast best in the past, whether its lead could be luck, and which
settings to give it.
"""

# %%
# A backtest
# ----------
# A backtest fits each model to the years up to an *origin*, and scores its forecast of the years
# that followed. ``RollingOrigin`` is the scikit-learn splitter that does this. Always use it, since
# the usual ``cv=5`` would train on years later than those it tests.

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV

import sklmort as sm
from sklmort.datasets import load_denmark
from sklmort.metrics import ForecastScorer
from sklmort.model_selection import RollingOrigin, backtest, compare_models, rank_models
from sklmort.pipeline import make_pipeline
from sklmort.plotting import plot_backtest
from sklmort.preprocessing import AgeSelector, RecentYears

X = AgeSelector(55, 89).fit_transform(load_denmark(["female", "male"]))
cv = RollingOrigin(horizon=10, origins=[1994, 1998, 2002])
models = {
    "Lee–Carter": sm.LeeCarter(method="poisson"),
    "Cairns–Blake–Dowd": sm.CairnsBlakeDowd(),
    "Age–period–cohort": sm.AgePeriodCohort(),
    "AutoForecaster": sm.AutoForecaster(),
}
table = backtest(models, X, cv=cv)
print(rank_models(table)[["rank", "log_rmse", "log_bias", "interval_coverage"]].round(3))

# %%
# ``log_rmse`` is the root mean squared error of log rates, so 0.1 is a typical miss of about 10%.
# ``log_bias`` is positive for all four models: Danish mortality fell faster than any of them
# expected. ``interval_coverage`` is the share of rates that fell inside the 95% band, and should be
# near 0.95.

plot_backtest(table)

# %%
# Is the lead real?
# -----------------
# The origins share many of their test years, and the sexes move together, so there is less evidence
# here than the number of forecasts suggests. ``compare_models`` allows for that. It gives each
# model's error less the baseline's, with a 95% interval.

print(compare_models(table, baseline="Lee–Carter").round(3))

# %%
# Every interval holds zero, so one country's short history has not settled the matter.
# :doc:`The league table </league>` uses 22 national series.
#
# Tuning
# ------
# The search is scikit-learn's own. This one asks how many years Lee–Carter should
# be fitted to, and whether its forecast should start from the fitted or the observed rates of the
# last year. A score is minus the error, because scikit-learn maximises.

men = X["male"]
cv = RollingOrigin(horizon=8, origins=[2001, 2004])
pipeline = make_pipeline(RecentYears(), sm.LeeCarter())
grid = {"recentyears__n_years": [8, 12, 16, 20, 28], "leecarter__jump_off": ["fitted", "observed"]}
search = GridSearchCV(pipeline, grid, cv=cv).fit(men)
print(search.best_params_)

results = pd.DataFrame(search.cv_results_["params"])
results["error"] = -search.cv_results_["mean_test_score"]
errors = results.pivot(index="recentyears__n_years", columns="leecarter__jump_off", values="error")
ax = errors.plot(marker="o", xlabel="Years fitted", ylabel="Root mean squared error of log rates")
ax.set_xticks(errors.index)
ax.legend(title="Jump-off rates")

# %%
# Short histories do best here, because the trend had :doc:`changed in the 1990s
# <03_switch_points>`. The winner's score flatters it, since the same years chose it and scored it.
# To score the tuning itself, give ``backtest`` the whole search as one of its models.
#
# The search has refitted the winner on the latest data, and forecasts as any model does. For bands
# and paths, ask its ``best_estimator_``. These are the rates at two ages, and the 95% band at 80.

print(search.predict(3)[[65, 80]].round(4), end="\n\n")
print(search.best_estimator_.predict_interval(3).xs(80, axis=1, level="age").round(4))

# %%
# Choose a scorer that can see the setting
# ----------------------------------------
# The default score judges the central forecast. Some settings change only the bands, so that all
# their values would tie. The interval score judges a band: it is the width, plus a penalty for
# each outcome outside. Lower is better.

searches = [
    (sm.LeeCarter(), "switch_points", [None, [1995], "average"], ForecastScorer("log_rmse")),
    (
        sm.ModifiedMilevskyPromislow(method="moments"),
        "filters",  # changes only the probability band
        ["scalar", "independent", "vector"],
        ForecastScorer("interval_score"),
    ),
    (
        sm.FuzzyLeeCarter(),
        "fuzzification",  # changes only the fuzzy band
        ["linear", "max", "switching"],
        ForecastScorer("interval_score", band="fuzzy"),
    ),
]
for model, name, values, scorer in searches:
    search = GridSearchCV(model, {name: values}, scoring=scorer, cv=cv).fit(men)
    print(f"{name}, by {scorer.metric}")
    for value, score in zip(values, search.cv_results_["mean_test_score"], strict=True):
        print(f"  {value!s:12} {-score:.3f}")

plt.show()

# %%
# :doc:`Backtesting </backtesting>` defines every metric.
