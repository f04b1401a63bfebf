"""
Switch points
=============

Danish men's mortality hardly fell for twenty years, and then fell fast. Find the year in which the
trend changed, and see what it does to a forecast.
"""

# %%
# Find the switch
# ---------------
# A *switch point* is the first year of a new *regime*, a run of years with its own pace of
# improvement. ``TrendBreaks`` looks for switches in the mean log death rate over all ages of the
# table, and names only the clear ones.

import matplotlib.pyplot as plt

from sklmort import LeeCarter, life_expectancy
from sklmort.datasets import load_denmark
from sklmort.plotting import plot_detector, plot_life_expectancy_fan, plot_regimes
from sklmort.preprocessing import AgeSelector
from sklmort.switching import TrendBreaks

X = AgeSelector(50).fit_transform(load_denmark("male"))
print(TrendBreaks().fit(X).switch_points_)

# %%
# The year itself is uncertain. With ``"average"``, the bars give the posterior probability that
# each year began a regime. They make 1995 and 1996 about equally likely.

plot_regimes(X, "average")

# %%
# Forecast from it
# ----------------
# Go back to 2004, and forecast the eight years that we know. The argument ``switch_points`` sets
# how a model treats the history:
#
# - ``None`` fits one trend to all years, as the textbook model does.
# - A list of years fits each regime apart, and continues the last. Our 1995 is hindsight.
# - ``"average"`` mixes the forecasts from all likely switch years, and lets the trend switch again
#   in the future. We recommend it, because it needs no hindsight.

actual = life_expectancy(X, age=65, sex="male")
print(f"Life expectancy at 65 in 2012 was {actual[2012]:.1f}. The forecasts from 2004:")

figure, axes = plt.subplots(1, 3, figsize=(9, 3.6), sharey=True)
for ax, switch_points in zip(axes, [None, [1995], "average"], strict=True):
    model = LeeCarter(switch_points=switch_points).fit(X.loc[:2004])
    forecast = life_expectancy(model.predict(8), age=65, sex="male")
    print(f"  {switch_points!s:8} {forecast[2012]:.1f}")

    plot_life_expectancy_fan(model, 8, age=65, sex="male", levels=0.95, ax=ax)
    ax.plot(actual.loc[2005:], "x", color="#D55E00")
    ax.set_title(f"switch_points={switch_points!r}")
    ax.label_outer()

# %%
# The crosses are what happened. One trend averages the slow years with the fast ones, so its
# forecast is too low and its band misses. The other two follow the later regime. The average has
# the widest band, because it knows neither when the trend changed nor whether it will last.
#
# When could we have known?
# -------------------------
# A switch is easier to see afterwards. Run the detector as a regular review of a basis would, on
# the data known at each date.

for last_year in range(1998, 2013, 2):
    print(last_year, TrendBreaks().fit(X.loc[:last_year]).switch_points_ or "no switch")

# %%
# The change took several years to show, and its date was still moving ten years later. A
# detector's answer is all or nothing, so a forecast that rests on it jumps when the answer changes.
# That is the other reason to average.
#
# This is the detector's evidence on all the data: how much a switch in each year raises the
# likelihood L. It names the best year, if that passes the threshold.

plot_detector(TrendBreaks().fit(X))

plt.show()

# %%
# :doc:`Switch points </switching>` gives the methods, and each detector's rate of false alarms.
