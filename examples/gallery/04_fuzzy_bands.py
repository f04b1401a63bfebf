"""
Fuzzy bands
===========

A fuzzy model gives each death rate a range of plausible values. Calibrate those ranges, choose a
fuzzifier, and carry the result over to life expectancy and an annuity.
"""

# %%
# A fuzzy forecast
# ----------------
# A fuzzy Lee–Carter model replaces each log death rate by a fuzzy number, with a centre and a
# *spread*. The spread reflects how far that age's rates have strayed from their trend line.
# A value's *membership* is 1 at the centre, and falls to 0 at the edge of the *support*. An *α-cut*
# is the range of values whose membership is at least α.
#
# We fit Danish women up to 2002, and keep ten years back as a test. They are the crosses.

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV

import sklmort as sm
from sklmort.datasets import load_denmark
from sklmort.fuzzy import fuzzy_annuity_value, fuzzy_life_expectancy
from sklmort.metrics import ForecastScorer, interval_coverage
from sklmort.model_selection import RollingOrigin
from sklmort.plotting import plot_fuzzy_band, plot_membership
from sklmort.preprocessing import AgeSelector

X = AgeSelector(60, 99).fit_transform(load_denmark("female"))
models = {
    spreads: sm.OrientedFuzzyLeeCarter(spread_forecast=spreads).fit(X.loc[:2002])
    for spreads in ("widening", "calibrated")
}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax, (spreads, model) in zip(axes, models.items(), strict=True):
    plot_fuzzy_band(model, 10, ages=70, ax=ax)
    ax.plot(sm.death_rates(X).loc[2003:, 70], "x", color="#D55E00")
    ax.set_title(f"Age 70, {spreads}")

# %%
# How much does a cut hold?
# -------------------------
# The default spreads carry forward the scatter of the past, and promise no share of outcomes.
# Calibrated ones are scaled by the model's own errors within the training years, so that the α-cut
# should hold about 1 − α of later rates. These are the shares of the test years' rates.

shares = {
    spreads: {a: interval_coverage(X, model.predict_fuzzy(10, alpha=a)) for a in (0.05, 0.2, 0.5)}
    for spreads, model in models.items()
}
print(pd.DataFrame(shares).rename_axis("alpha").round(2))

# %%
# One population in one decade can be well off the promise, as here, where mortality fell faster
# after 1995. :doc:`The league table </league>` has the shares over many.
#
# Choosing the fuzzifier
# ----------------------
# The fuzzifier sets the pattern of the spreads over age. The interval score rewards a narrow cut,
# and penalises the rates that it misses.

search = GridSearchCV(
    sm.OrientedFuzzyLeeCarter(spread_forecast="calibrated"),
    {"fuzzification": ["linear", "max", "switching"]},
    scoring=ForecastScorer("interval_score", band="fuzzy", alpha=0.05),
    cv=RollingOrigin(5, 2),
).fit(X)
print(pd.DataFrame(search.cv_results_)[["param_fuzzification", "mean_test_score"]].round(3))

# %%
# Fuzzy life expectancy and annuities
# -----------------------------------
# By the extension principle, a value's cut runs from its value at the upper rates to that at the
# lower ones. All ages are then at their edge at once, so the outer cuts are cautious.

# sphinx_gallery_thumbnail_number = 2
lived = fuzzy_life_expectancy(search, pd.DataFrame(index=[2015, 2030]), 65)
annuity = fuzzy_annuity_value(search, 40, 65, interest=0.03, year=2013)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
plot_membership(lived, label="Life expectancy at 65 (years)", ax=left)
plot_membership(annuity, label="Annuity at 65 in 2013, at 3%", ax=right)
print(annuity.loc[[0.05, 0.5, 1]].round(2))

plt.show()

# %%
# For reserves or capital, use simulated paths, in which errors at different ages partly cancel.
# :doc:`Fuzzy models </models/fuzzy>` has the algebras and their references.
