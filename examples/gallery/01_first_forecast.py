"""
A first forecast
================

Forecast the death rates of Danish women, and turn them into life expectancies and an annuity, each
with its uncertainty.
"""

# %%
# The data
# --------
# The data are a plain pandas DataFrame, with a row for each calendar year and a column for each
# age. This one holds deaths and person-years of exposure for 1974–2012. A table of central death
# rates alone works too.

import matplotlib.pyplot as plt

from sklmort import AutoForecaster, annuity_value, life_expectancy
from sklmort.datasets import load_denmark
from sklmort.plotting import plot_improvement, plot_life_expectancy_fan, plot_rate_fan

X = load_denmark("female")
print(X.loc[2010:, (["deaths", "exposure"], [65, 66, 67])].round())

# %%
# Look at the improvements before you fit anything. Blue is a fall in mortality, and red a rise. The
# reddish diagonal, from age 50 in 1978 to 70 in 1995, is the women born between the wars, many of
# whom smoked. After the mid-1990s, mortality fell at nearly all ages. Below age 40 few women die,
# and the patches are mostly chance.

plot_improvement(X)

# %%
# Fit and forecast
# ----------------
# Every model has ``fit`` and ``predict``. :doc:`AutoForecaster </models/auto>` is the one to use if
# you have no reason to choose another. It starts from each age's recent pace of improvement, and
# lets that give way to a long-run rate. The forecast is a table of central death rates.

model = AutoForecaster().fit(X)
rates = model.predict(40)
print(rates.loc[[2013, 2030, 2050], [40, 65, 80, 95]].round(5))

# %%
# The bands below are for the rate that will be observed, so they include chance. That is why they
# are wide from the first year at age 40, where few women die. The ripples at ages 65 and 80 are the
# effects of particular years of birth, which the model carries along with their cohorts.

plot_rate_fan(model, 40, ages=[40, 65, 80])

# %%
# Life expectancy
# ---------------
# Period life expectancy uses one year's rates at all ages. Cohort life expectancy follows the women
# as they age, so it counts the improvements still to come.

period = life_expectancy(rates, age=65)
cohort = life_expectancy(rates, age=65, basis="cohort", year=2013)
print(f"At 65 in 2013: {period[2013]:.1f} years by period, {cohort:.1f} by cohort")

# %%
# Anything that combines ages or years gets its uncertainty from simulation. ``simulate`` draws
# whole tables of future rates, called paths. Compute your quantity on each, and take quantiles.

paths = model.simulate(40, n_paths=1000, random_state=0)
in_2050 = life_expectancy(paths, age=65).xs(2050, level="year")
low, high = in_2050.quantile([0.025, 0.975])
print(f"At 65 in 2050: {period[2050]:.1f} years, with a 95% interval of {low:.1f} to {high:.1f}")

# sphinx_gallery_thumbnail_number = 3
plot_life_expectancy_fan(model, 40, age=65)

# %%
# An annuity
# ----------
# The same call values the forecast or all the paths. This annuity pays 1 a year in advance, for
# life, to a woman aged 65 in 2013. Interest is 3%.

central = annuity_value(rates, 65, interest=0.03, year=2013)
values = annuity_value(paths, 65, interest=0.03, year=2013)
print(f"Best estimate {central:.2f}; 99.5% quantile {values.quantile(0.995):.2f}")

plt.show()

# %%
# Next, :doc:`check the model against others <02_compare_and_tune>`, or
# :doc:`read a file of your own <08_awkward_file>`.
