"""
Fuzzy bands
===========

A fuzzy model gives each death rate a range of plausible values. See what that range means, and why
it is not a prediction interval.
"""

# %%
# A fuzzy forecast
# ----------------
# A fuzzy Lee–Carter model replaces each log death rate by a triangular fuzzy number, with a centre
# and a *spread*. The spread reflects how far that age's rates have strayed from their trend line.
# The model then fits a centre and a spread for each of Lee–Carter's parameters.
#
# We fit Danish women up to 2002, and keep ten years back as a test.

import matplotlib.pyplot as plt

import sklmort as sm
from sklmort.datasets import load_denmark
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.plotting import plot_fuzzy_band, plot_rate_fan
from sklmort.preprocessing import AgeSelector

X = AgeSelector(40, 89).fit_transform(load_denmark("female"))
model = sm.FuzzyLeeCarter().fit(X.loc[:2002])
print(model.predict_fuzzy(3).xs(60, axis=1, level="age").round(5))

# %%
# A value's *membership* is 1 at the centre, and falls to 0 at one spread's distance. The range
# above, of all values with any membership, is the *support*. An *α-cut* is the narrower range whose
# membership is at least α.

alphas = [0, 0.25, 0.5, 0.75, 1]
cuts = [model.predict_fuzzy(10, alpha=alpha).loc[2012] for alpha in alphas]

figure, ax = plt.subplots(figsize=(7.5, 3))
lower, upper = ([cut[edge, 60] for cut in cuts] for edge in ("lower", "upper"))
ax.fill_betweenx(alphas, lower, upper, alpha=0.2)
ax.hlines(alphas, lower, upper)
ax.set(xlabel="Death rate at 60 in 2012", ylabel="Membership α", yticks=alphas)

# %%
# Beside a prediction interval
# ----------------------------
# The same model also has ordinary prediction intervals, from the random walk of its period index.
# The crosses are the years that were kept back.

# sphinx_gallery_thumbnail_number = 2
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8))
plot_fuzzy_band(model, 10, ages=60, ax=left)
plot_rate_fan(model, 10, ages=60, levels=0.95, ax=right)
for ax in (left, right):
    ax.plot(sm.death_rates(X).loc[2003:, 60], "x", color="#D55E00")
    ax.set_ylim(0.0045, 0.0125)

# %%
# The two look alike, but answer different questions. The support carries forward the scatter of the
# past about its trend. The interval is meant to hold 95% of outcomes, if the model is right. At
# this age the support happens to be the wider.
#
# How much does it hold?
# ----------------------
# A backtest counts the later rates that fell inside each kind of band. The five models use
# different algebras of fuzzy numbers. Widths are in log rates.

models = {
    "triangular": sm.FuzzyLeeCarter(),
    "oriented": sm.OrientedFuzzyLeeCarter(),
    "modified": sm.ModifiedFuzzyLeeCarter(),
    "complex": sm.ComplexLeeCarter(),
    "quaternion": sm.QuaternionLeeCarter(),
}
table = backtest(models, X, cv=RollingOrigin(10, origins=[2002]))
columns = ["fuzzy_coverage", "fuzzy_width", "interval_coverage", "interval_width"]
print(table.groupby("model", sort=False)[columns].mean().round(2))

plt.show()

# %%
# A support promises no probability, and what it holds depends on the algebra. The intervals do
# promise 95%, and fall short here, because Lee–Carter's one trend missed the faster fall after
# 1995. For reserves or capital, use the intervals or paths of a model whose coverage you have
# :doc:`checked <02_compare_and_tune>`.
#
# :doc:`Fuzzy models </models/fuzzy>` has the algebras and their references.
