"""
Your own model
==============

Write a forecaster in twenty lines, check it, and test it against the built-in ones.
"""

# %%
# Three methods
# -------------
# In this model all ages improve at one pace:
#
#    ln m(x, t) = a(x) + k(t), where k(t) = k(t − 1) + δ + σ ε(t).
#
# The index k is the mean log rate, and the ε are standard normal. The age pattern a, the drift δ
# and the volatility σ come from the last ``n_years``.
#
# Derive from ``MortalityForecaster``, and write the fit, the central forecast and the random paths
# on plain NumPy arrays. As in scikit-learn, ``__init__`` only stores its arguments, and the names
# of fitted parameters end in an underscore.

import matplotlib.pyplot as plt
import numpy as np

import sklmort as sm
from sklmort.base import MortalityForecaster, check_forecaster
from sklmort.datasets import load_denmark
from sklmort.model_selection import RollingOrigin, backtest, rank_models
from sklmort.plotting import plot_rate_fan, plot_residuals
from sklmort.preprocessing import AgeSelector
from sklmort.timeseries import RandomWalkWithDrift


class CommonTrend(MortalityForecaster):
    """All ages improve at the pace of the last `n_years`."""

    def __init__(self, *, n_years=15, year_weights=None):
        self.n_years = n_years
        self.year_weights = year_weights

    def _fit(self, surface):
        index = surface.log_rates.mean(axis=1)  # log_rates is (year, age)
        self._pattern = (surface.log_rates - index[:, None])[-self.n_years :].mean(axis=0)
        self.index_model_ = RandomWalkWithDrift().fit(index[-self.n_years :])
        self.fitted_rates_ = np.exp(self._pattern + index[:, None])

    def _central_path(self, n):  # returns (year, age)
        return np.exp(self._pattern + self.index_model_.forecast(n)[:, None])

    def _random_paths(self, n, n_paths, rng):  # returns (path, year, age)
        return np.exp(self._pattern + self.index_model_.simulate(n, n_paths, rng)[..., None])


# %%
# Check it
# --------
# ``check_forecaster`` holds a model to :doc:`the contract </contract>` that the built-in ones keep.
# It is silent if all is well, and otherwise raises an error that names each broken rule.

check_forecaster(CommonTrend())

# %%
# What the base class adds
# ------------------------
# The model now validates its input, labels its results, fits several populations, takes year
# weights, and has bands. Life tables, valuations and plots all accept it.

X = AgeSelector(55, 89).fit_transform(load_denmark(["female", "male"]))
model = CommonTrend().fit(X)
print(model.predict(3).loc[:, (slice(None), [65, 80])].round(4))

plot_rate_fan(model, 25, ages=[65, 85], population="male")

# %%
# Is it any good?
# ---------------
# Residuals should look like noise. These have waves by year of birth, which the model leaves out.

plot_residuals(model, population="female")

# %%
# A :doc:`backtest <02_compare_and_tune>` sets it beside two built-in models. ``GridSearchCV``
# could tune its ``n_years`` as it does any argument.

models = {"mine": CommonTrend(), "Lee–Carter": sm.LeeCarter(), "default": sm.AutoForecaster()}
table = backtest(models, X, cv=RollingOrigin(horizon=10, origins=[1994, 1998, 2002]))
print(rank_models(table)[["rank", "log_rmse", "interval_coverage"]].round(3))

plt.show()

# %%
# :doc:`The reference for model writers </extending>` describes ``surface``, bands in closed form,
# and joint models of several populations.
