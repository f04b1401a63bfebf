"""
A pension scheme
================

Go from a file of members to the scheme's own mortality, its liability, and the 1-in-200 loss from
longevity.
"""

# %%
# The member file
# ---------------
# We make up 6,000 pensioners who die at 85% of Danish rates, follow them from 2008 to 2012, and
# write ``members.csv``. With a file of your own, you need only the imports and ``nation``.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sklmort as sm
from sklmort import actuarial, experience, risk
from sklmort.datasets import load_denmark
from sklmort.io import read_members
from sklmort.preprocessing import AgeSelector

nation = AgeSelector(50).fit_transform(load_denmark(["female", "male"]))

n, rng, national_rates = 6000, np.random.default_rng(0), sm.death_rates(nation)
born = pd.Timestamp("1918-01-01") + pd.to_timedelta(rng.triangular(0, 11e3, 11e3, n) // 1, "D")
sex, death = rng.choice(["female", "male"], n), pd.Series(pd.NaT, range(n), "datetime64[ns]")
for day in pd.date_range("2008-01-01", "2012-12-01", freq="MS") + pd.Timedelta(days=14):
    cells = pd.MultiIndex.from_arrays([sex, ((day - born).days / 365.25).astype(int)])
    rate = national_rates.loc[day.year].reindex(cells).to_numpy()
    death[death.isna() & (rng.random(n) < 0.85 * rate / 12)] = day

records = pd.DataFrame({"sex": sex, "birth_date": born, "entry_date": "2008-01-01"})
records = records.assign(exit_date=death, died=death.notna(), pension=rng.lognormal(9, 0.6, n))
folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "members.csv")
records.round({"pension": 2}).to_csv(path, index=False)

# %%
# The file has a row for each member. Those who have died stay in it: the study of experience needs
# them, and the valuation gives them no value.

members = read_members(path)
folder.cleanup()
print(members.head())

# %%
# The scheme's experience
# -----------------------
# ``exposure`` turns the records into deaths and exposure by year and age. We weight them by
# pension, since a large pension matters more to the liability. The ratio of actual to expected
# deaths compares the scheme with the nation, and has a 95% interval.

observed = experience.exposure(members, start="2008-01-01", end="2012-12-31", amount="pension")
print(experience.actual_to_expected(observed, nation)[["ratio", "lower", "upper"]].round(2))

# %%
# Five years of 6,000 lives are thin evidence: each interval holds both the true 0.85 and the
# nation's 1. Credibility therefore gives the scheme's ratio only a partial weight, and the nation
# the rest. The result is the multiplier.

credible = experience.credibility(observed, nation)
multipliers = credible["multiplier"]
print(credible[["ratio", "credibility", "multiplier"]].round(2))

# %%
# The liability
# -------------
# The basis is that multiple of a national forecast. Pensions rise by 2% a year and are discounted
# at 3%. Of the members, 70% leave a spouse, who gets half. We write the valuation as a function of
# the national rates, so that it can be repeated on simulated ones.


def value(rates, **options):
    """Value the scheme on a forecast of national rates, or on simulated paths."""
    return actuarial.value_scheme(
        members,
        rates.mul(multipliers, level="population"),
        date="2012-12-31",
        interest=0.03,
        increase=0.02,
        spouse_fraction=0.5,
        married=0.7,
        **options,
    )


model = sm.LeeCarter().fit(nation)
central = value(model.predict(45))
print(f"Liability {central.present_value / 1e6:.0f} million; duration {central.duration:.1f} years")

flows = central.cash_flows.loc[:2055] / 1e6
figure, ax = plt.subplots(figsize=(7.5, 3.4))
ax.bar(flows.index, flows)
ax.set(xlabel="Year", ylabel="Expected payments (millions)")

# %%
# The 1-in-200
# ------------
# The 1-in-200 is the 99.5% quantile of the liability. There are three views of it:
#
# - **One year**, as in Solvency II: simulate next year's national deaths, refit the model, and
#   value the scheme again.
# - **Run-off**: simulate the rates of all years, until the last pension ends.
# - **Run-off with each death drawn** adds the luck of a finite number of lives.
#
# The few hundred paths here give only a rough quantile. Use 10,000 for a figure to sign.

paths = model.simulate(45, n_paths=400, random_state=0)
views = {
    "One year": risk.one_year_revaluation(model, value, 45, n_paths=200),
    "Run-off": value(paths).present_value,
    "Run-off, each death drawn": value(paths, random_lifetimes=True, random_state=0).present_value,
}

# sphinx_gallery_thumbnail_number = 2
figure, axes = plt.subplots(3, figsize=(7.5, 4.8), sharex=True)
for ax, (view, values) in zip(axes, views.items(), strict=True):
    change = 100 * (values / central.present_value - 1)
    print(f"{view:26} {change.quantile(0.995):+.1f}%")
    ax.hist(change, bins=np.arange(-8, 8.1, 0.4))
    ax.axvline(change.quantile(0.995), color="#D55E00", label="1-in-200")
    ax.set(title=view, ylabel="Paths")
axes[0].legend()
axes[-1].set_xlabel("Change in the liability (%)")

plt.show()

# %%
# One year of data reveals only part of a change in trend, so the one-year view is the narrowest.
# None of the three allows for error in the multipliers, which the intervals above show to be large.
#
# :doc:`Pensions </pensions>` has the formulas, and the command that values a file.
# :doc:`Longevity risk </risk>` adds swaps and the analysis of change.
