"""
The pandemic years
==================

Measure a pandemic's excess deaths, and keep a passing shock from bending a long forecast.
"""

# %%
# A simulated pandemic
# --------------------
# The bundled data end in 2012, so we simulate the years to 2022. Danish men's rates go on falling
# by 2% a year, and a pandemic raises them by 12% in 2020, 18% in 2021 and 8% in 2022. **These are
# not Denmark's real figures.**

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sklmort as sm
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeSelector
from sklmort.risk import excess_deaths

history = AgeSelector(50).fit_transform(load_denmark("male")).loc[1995:]
years = pd.RangeIndex(2013, 2023)
start = sm.death_rates(history).loc[2010:].mean()
trend = pd.DataFrame({year: start * 0.98 ** (year - 2011) for year in years}).T
shock = pd.Series({2020: 1.12, 2021: 1.18, 2022: 1.08}).reindex(years, fill_value=1)

exposure = history["exposure"].reindex(range(1995, 2023), method="ffill")
expected = trend.mul(shock, axis=0) * exposure.loc[2013:]
deaths = pd.concat([history["deaths"], expected.apply(np.random.default_rng(0).poisson)])
X = sm.make_surface(deaths, exposure)
X.attrs["open_age"] = 99  # the last age stands for 99 and over

# %%
# Excess deaths
# -------------
# Excess deaths are those observed, less those that a forecast from before the pandemic expected.
# ``lower`` and ``upper`` bound the excess with 95% probability. They allow for the forecast's error
# and for ordinary hard and mild winters, as well as for chance. So the smaller excess of 2022
# cannot be told from zero.

before = sm.AutoForecaster().fit(X.loc[:2019])
print(excess_deaths(before, X).round().astype(int))

# %%
# Three ways to forecast
# ----------------------
# Suppose that the data end in 2021, at the worst of it. The shock will pass, so a good forecast
# should stay close to the one that the same model made in 2019.
#
# - Lee–Carter takes every year at face value.
# - ``year_weights`` tells any model how much a year should count, from 0 to 1.
# - ``AutoForecaster`` is told nothing. It weighs a passing shock against a lasting change itself.

models = {
    "Lee–Carter": sm.LeeCarter(),
    "Lee–Carter with weights of 0": sm.LeeCarter(year_weights={2020: 0, 2021: 0}),
    "AutoForecaster": sm.AutoForecaster(),
}
print("Revision of life expectancy at 65 in 2040, in years")

figure, axes = plt.subplots(1, 3, figsize=(9, 3.6), sharey=True)
for ax, (name, model) in zip(axes, models.items(), strict=True):
    old = sm.life_expectancy(model.fit(X.loc[:2019]).predict(21), 65)
    new = sm.life_expectancy(model.fit(X.loc[:2021]).predict(19), 65)
    print(f"  {name:29} {new[2040] - old[2040]:+z.1f}")

    ax.plot(sm.life_expectancy(X.loc[2005:2021], 65), "k.-", linewidth=0.7, label="Observed")
    ax.plot(new, label="Forecast from 2021")
    ax.plot(old, "--", label="Forecast from 2019")
    ax.set(title=name, xlabel="Year")
axes[0].set_ylabel("Life expectancy at 65 (years)")
axes[2].legend()

# %%
# Plain Lee–Carter is hurt twice. It starts from the pandemic's level, and its drift, which is the
# mean change from the first year to the last, becomes too slow. Weights of 0 undo both.
#
# ``AutoForecaster`` treats most of the rise as passing, and keeps a part in case it lasts. Its
# forecasts are flatter with or without the pandemic, because it lets the recent pace give way to a
# slower long-run rate. It reports the years that it took for shocks, and their deaths in excess of
# its trend.

auto = models["AutoForecaster"]
for year in auto.shock_years_:
    print(f"{year}: {auto.excess_[year]:+.0%}")

# %%
# If some of it lasts
# -------------------
# Whether mortality returns to its old trend is a judgement, which the data of 2021 cannot make. A
# partial weight lets you move between the two views, and shows what the judgement is worth.

for weight in (0, 0.1, 0.25, 0.5, 1):
    model = sm.LeeCarter(year_weights={2020: weight, 2021: weight}).fit(X.loc[:2021])
    annuity = sm.annuity_value(model.predict(40), 65, interest=0.03, year=2022)
    print(f"Weight {weight:4.2f}: an annuity at 65 costs {annuity:.2f}")

plt.show()

# %%
# :doc:`Excess deaths </excess-deaths>` and :doc:`the league table </league>` have results for the
# real pandemic.
