"""
A paper's empirical section
===========================

Compare eight models on Danish men and women, as a referee would ask: with a naive benchmark, with
settings that are tuned inside each training set, and with a test of which differences are real.
"""

# %%
# Your own transformer and model
# ------------------------------
# The transformer averages deaths and exposure over three ages. It only ever sees training years, so
# it cannot make the test easier. The model needs nothing but ``fit`` and ``predict``.

import matplotlib.pyplot as plt
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.preprocessing import FunctionTransformer

import sklmort as sm
from sklmort import model_selection as ms
from sklmort.datasets import load_denmark
from sklmort.pipeline import make_pipeline
from sklmort.plotting import plot_errors
from sklmort.preprocessing import AgeSelector


def average_three_ages(X):
    """Return the moving average over age of each population's deaths and exposure."""
    by_series = X.T.groupby(level=list(range(X.columns.nlevels - 1)))
    return by_series.transform(lambda own: own.rolling(3, center=True, min_periods=1).mean()).T


class RecentLine(BaseEstimator):
    """Continue each age's straight line through the last log rates."""

    def __init__(self, n_years=15):
        self.n_years = n_years

    def fit(self, X, y=None):
        """Fit the lines."""
        logs = np.log(sm.death_rates(X).iloc[-self.n_years :])
        self.slope_, self.level_ = np.polyfit(np.arange(1 - len(logs), 1), logs, 1)
        return self

    def predict(self, horizon):
        """Return the rates of so many years."""
        return np.exp(self.level_ + np.outer(np.arange(1, horizon + 1), self.slope_))


# %%
# Nested splits
# -------------
# A search is a model like any other. At each origin of the backtest, it chooses its setting on
# splits of that origin's training years.

X = AgeSelector(50, 94).fit_transform(load_denmark(["female", "male"]))
inner = ms.RollingOrigin(horizon=4, n_splits=2)
candidates = {
    "Naive": sm.NaiveForecaster(strategy="last"),
    "Lee–Carter": ms.ForecastSearchCV(
        sm.LeeCarter(), {"jump_off": ["fitted", "observed"]}, cv=inner
    ),
    "Cairns–Blake–Dowd": sm.CairnsBlakeDowd(),
    "Hyndman–Ullah": sm.HyndmanUllah(),
    "Hybrid": sm.DynamicLeeCarter(switch_points="auto"),
    "Fuzzy": sm.FuzzyLeeCarter(),
    "Default": sm.AutoForecaster(),
    "Recent line": ms.ForecastSearchCV(RecentLine(), {"n_years": [8, 14]}, cv=inner),
}
smoother = FunctionTransformer(average_three_ages)
models = {name: make_pipeline(smoother, model) for name, model in candidates.items()}
outer = ms.RollingOrigin(horizon=4, n_splits=4, step=4)

# %%
# The table
# ---------
# The confidence set holds the best model with a chance of 90%. Four origins in one country can
# rule out few models.

table = ms.backtest(models, X, cv=outer, ages=(55, 89), n_paths=0)
ranks = ms.rank_models(table)[["rank", "log_rmse", "mape", "mase", "interval_coverage"]]
print(ranks.join(ms.model_confidence_set(table)[["p_value", "in_set"]]).round(3).to_string())

# %%
# Errors by age and horizon
# -------------------------

plot_errors(ms.backtest_forecasts(models, X, cv=outer, ages=(55, 89)))
plt.show()
