"""
Causes of death
===============

Forecast deaths by cause so that they add up, see what each cause costs in years of life, and value
an annuity if cancer falls by a fifth. The deaths are those of Danish men. **The causes are
simulated**: each year's deaths are dealt out at random, so the results say nothing about Denmark.
"""

# %%
# A table by cause
# ----------------
# The causes are a column level named ``cause``, and share one exposure. For your own file, this is
# ``read_table("deaths.csv", sex="male", cause="all")``.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sklmort as sm
from sklmort.actuarial import decompose_life_expectancy, join_history
from sklmort.causes import cause_probabilities, remove_cause
from sklmort.datasets import load_denmark
from sklmort.plotting import plot_causes
from sklmort.preprocessing import AgeSelector

total = AgeSelector(50, None).fit_transform(load_denmark("male").loc[1985:])
year, age = np.meshgrid(total.index - 2000, total["deaths"].columns - 75, indexing="ij")
odds = {
    "heart": np.exp(0.02 * age - 0.025 * year),
    "cancer": np.exp(-0.1 - 0.001 * (age + 10) ** 2 + 0.005 * year),
    "dementia": np.exp(-2.5 + 0.08 * age + 0.04 * year),
    "other": np.full(age.shape, 0.8),
}
shares = np.stack(list(odds.values()), axis=-1) / sum(odds.values())[..., None]
dealt = np.random.default_rng(0).multinomial(total["deaths"].round().astype(int), shares)
tables = {
    cause: sm.make_surface(0 * total["deaths"] + dealt[..., at], total["exposure"])
    for at, cause in enumerate(odds)
}
X = sm.concat(tables, level="cause")

# %%
# The forecast
# ------------
# ``ByCause`` forecasts all causes together with any model, and splits that total. The top of the
# stack is the standardised rate of all causes.

model = sm.ByCause(sm.LeeCarter()).fit(X)
rates = join_history(X, model.predict(30))
plot_causes(rates).ax_.axvline(2012.5, color="white")
plt.show()

# %%
# What each cause costs
# ---------------------
# Life tables add the causes up. Here are the chance that a man of 50 dies of each, the years that
# he would gain without it, and its part in the rise of his life expectancy since 1985.

today = sm.life_expectancy(X, 50, year=2012)
rise = decompose_life_expectancy(X.loc[1985], X.loc[2012])
table = {
    "chance, 2012": cause_probabilities(rates, 50, year=2012),
    "chance, 2042": cause_probabilities(rates, 50, year=2042),
    "years gained without": {
        cause: sm.life_expectancy(remove_cause(X, cause), 50, year=2012) - today for cause in odds
    },
    "part of the rise": rise.groupby("cause").sum(),
}
print(pd.DataFrame(table).round(2))

# %%
# A scenario
# ----------
# Cancer falls by 20% over ten years, on top of the forecast. The same line changes simulated paths,
# so the annuity has its spread.

paths = model.simulate(40, n_paths=200, random_state=0)
scenario = remove_cause(paths, "cancer", share={2012: 0, 2022: 0.2})
values = {
    name: sm.annuity_value(own, 65, interest=0.03, year=2013)
    for name, own in {"forecast": paths, "less cancer": scenario}.items()
}
print(pd.DataFrame(values).quantile([0.025, 0.5, 0.975]).round(2))
