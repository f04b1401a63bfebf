"""
Every plot
==========

Each function of ``sklmort.plotting``, with its picture and how to read it.
"""

# %%
# The data
# --------
# ``plot_surface`` draws the death rates on a log scale. A cell without deaths is grey.

import matplotlib.pyplot as plt

import sklmort as sm
from sklmort import plotting
from sklmort.actuarial import decompose_life_expectancy
from sklmort.datasets import load_denmark
from sklmort.fuzzy import fuzzy_life_expectancy
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeSelector
from sklmort.switching import TrendBreaks

X = load_denmark("male")
plotting.plot_surface(X)

# %%
# ``plot_improvement`` draws the yearly fall of the rates, smoothed. A vertical stripe is an effect
# of the period, and a diagonal one an effect of the year of birth.

# sphinx_gallery_thumbnail_number = 2
plotting.plot_improvement(X)

# %%
# ``plot_decomposition`` shows the years of life expectancy that each age group added, here from
# 1990 to 2012.

plotting.plot_decomposition(decompose_life_expectancy(X.loc[1990], X.loc[2012]))

# %%
# Changes of trend
# ----------------
# ``plot_regimes`` draws the mean log rate, with each regime's pace of change.

older = AgeSelector(50).fit_transform(X)
plotting.plot_regimes(older)

# %%
# ``plot_detector`` shows the evidence for a switch in each year, and the threshold that it must
# pass.

plotting.plot_detector(TrendBreaks().fit(older))

# %%
# A fitted model
# --------------
# ``plot_parameters`` has a panel for each parameter. These are Lee–Carter's a(x), b(x) and k(t).

model = sm.LeeCarter(method="poisson").fit(older)
plotting.plot_parameters(model)

# %%
# ``plot_residuals`` draws each cell's residual by age, year and year of birth. A pattern in the
# mean is something that the model has missed.

plotting.plot_residuals(model, kind="deviance")

# %%
# ``plot_index_checks`` draws the period index, its yearly changes and its model's residuals. An
# autocorrelation of the residuals well outside the shaded band calls for another index model.

plotting.plot_index_checks(model)

# %%
# Forecasts
# ---------
# ``plot_rate_fan`` draws the bands of ``predict_interval``, which are for observed rates and so
# include chance.

plotting.plot_rate_fan(model, 25, ages=[60, 70, 80, 90])

# %%
# ``plot_life_expectancy_fan`` draws period life expectancy, with its quantiles over simulated
# paths.

plotting.plot_life_expectancy_fan(model, 25, age=65)

# %%
# ``plot_fuzzy_band`` draws a fuzzy forecast's support, and ``plot_membership`` the membership of a
# :doc:`fuzzy life expectancy or annuity <04_fuzzy_bands>`.

fuzzy = sm.OrientedFuzzyLeeCarter().fit(older)
plotting.plot_fuzzy_band(fuzzy, 25, ages=[60, 80])
plotting.plot_membership(fuzzy_life_expectancy(fuzzy, 1, 65), label="Life expectancy at 65")

# %%
# A backtest
# ----------
# ``plot_backtest`` draws each model's mean score by the number of years ahead. Any metric of the
# backtest can be chosen.

models = {"one trend": sm.LeeCarter(), "averaged switches": sm.LeeCarter(switch_points="average")}
table = backtest(models, older, cv=RollingOrigin(horizon=10, n_splits=3))
plotting.plot_backtest(table, metric="life_expectancy_error")

plt.show()

# %%
# :doc:`Plots </plotting>` says how to draw on your own axes, and how to restyle the result.
