"""
A national projection
=====================

Project both sexes to 2100 from an abridged table, split the result into single ages and years, and
bend it through an official assumption.
"""

# %%
# An abridged table
# -----------------
# Many countries have rates only for five-year periods, and for the age groups 0, 1–4, 5–9 and so
# on. Here the bundled rates of the United States are grouped in that way. A period is named by its
# first year, and an age group by its first age.
#
# The script also takes the United Nations' files from World Population Prospects 2019, and then
# sets our projection beside theirs:
#
# .. code-block:: sh
#
#    python examples/gallery/07_national_projection.py mxF.txt mxM.txt Poland

import sys

import matplotlib.pyplot as plt
import pandas as pd

import sklmort as sm
from sklmort.actuarial import decompose_life_expectancy
from sklmort.datasets import load_usa
from sklmort.io import read_table
from sklmort.plotting import plot_decomposition, plot_life_expectancy_fan
from sklmort.preprocessing import AgeGrouper, AgeUngrouper

sexes = ["female", "male"]
if files := sys.argv[1:3]:
    country = (sys.argv[3:] or ["Poland"])[0]
    tables = [read_table(file, population=country, years=(1950, 2095)) for file in files]
    table = pd.concat(tables, axis=1, keys=sexes)
    past, official = table.loc[:2015], sm.life_expectancy(table.loc[2020:])
else:
    yearly = AgeGrouper([0, 1, *range(5, 101, 5)]).fit_transform(load_usa(sexes).loc[1950:2004])
    past = yearly.groupby(yearly.index // 5 * 5).mean()
    # A made-up assumption stands in for a statistics office's.
    official = pd.DataFrame({"female": [84.0, 87.5], "male": [80.5, 84.5]}, index=[2050, 2095])

print(past["female"][[0, 1, 5, 60, 65, 100]].tail(3).round(5))

# %%
# Both sexes together
# -------------------
# Sexes that are forecast apart can diverge or cross within a century. Given both in one table,
# ``AutoForecaster`` fits a common trend and a slowly closing gap. The horizon can be a frame whose
# index names the periods wanted.

horizon = pd.DataFrame(index=range(past.index[-1] + 5, 2101, 5))
model = sm.AutoForecaster().fit(past)
rates = model.predict(horizon)

both = pd.concat({"sklmort": sm.life_expectancy(rates), "official": official}, axis=1)
print("Life expectancy at birth", both.loc[[2050, 2095]].round(1), sep="\n")

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True)
for sex, ax in zip(sexes, axes, strict=True):
    plot_life_expectancy_fan(model, horizon, population=sex, ax=ax)
    ax.plot(official[sex], "x", color="#D55E00")
    ax.set_title(sex.capitalize())
    ax.label_outer()

# %%
# The crosses are the official assumption. So far ahead, much of our forecast is an assumption too:
# the model's :doc:`long-run rate of improvement </models/auto>`. Try more than one, with
# ``StateSpaceTrend(long_run_rate=...)``.
#
# Which ages give the gain? The bars split the rise in women's life expectancy, from the last
# observed period to 2095, among the age groups. Few now die young, so most of it comes after 60.

gains = decompose_life_expectancy(past["female"].iloc[-1], rates["female"].loc[2095])
plot_decomposition(gains)

# %%
# Single ages and years
# ---------------------
# A pension age of 62 lies inside an age group. ``AgeUngrouper`` splits the groups and the periods
# with a smooth curve that keeps each group's rate. Fit first and split afterwards: split years are
# smoother than real ones, so a model fitted to them would have bands that are too narrow.

single = AgeUngrouper(periods=True).fit_transform(rates)
print(sm.life_expectancy(single, age=62).loc[[2030, 2031, 2062, 2100]].round(1))

# %%
# Meeting the official assumption
# -------------------------------
# ``TargetLifeExpectancy`` scales a model's rates until they give the life expectancies that you
# name. The central forecast then meets the targets, and the model supplies the age pattern and the
# uncertainty around them. These are quantiles of life expectancy at birth in 2095, over 1,000
# paths, so the medians are near the targets but not exact.

bent = sm.TargetLifeExpectancy(sm.AutoForecaster(), official.loc[[2050, 2095]]).fit(past)
paths = bent.simulate(horizon, random_state=0).xs(2095, level="year", drop_level=False)
print(sm.life_expectancy(paths).quantile([0.025, 0.5, 0.975]).round(1))

plt.show()

# %%
# :doc:`Official projections </projections>` has the formulas, the rotation of the age pattern, and
# the closing of the oldest ages.
