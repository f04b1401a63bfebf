"""Project both sexes to 2100 from the United Nations' five-year table, beside the UN's projection.

Usage: python national_projection.py [FEMALE MALE [COUNTRY]]

FEMALE and MALE are mxF.txt and mxM.txt of World Population Prospects 2019. Without them, the
bundled United States are grouped as the UN groups its data, and there is nothing to compare with.
It draws projection.png.
"""

import sys

import pandas as pd
from matplotlib.figure import Figure

import sklmort as sm
from sklmort.datasets import load_usa
from sklmort.io import read_table
from sklmort.plotting import plot_life_expectancy_fan
from sklmort.preprocessing import AgeGrouper, AgeUngrouper

SEXES = ["female", "male"]
files, country = sys.argv[1:3], (sys.argv[3:] or ["Poland"])[0]
if files:
    tables = [read_table(file, population=country, years=(1950, 2095)) for file in files]
    table, first_projected = pd.concat(tables, axis=1, keys=SEXES), 2020
else:
    yearly = AgeGrouper([0, 1, *range(5, 101, 5)]).fit_transform(load_usa(SEXES).loc[1950:2004])
    table, first_projected = yearly.groupby(yearly.index // 5 * 5).mean(), 2005
    country = "United States"

# Fit the periods as they are: split years would look smoother than real ones, and narrow the band.
past = table.loc[: first_projected - 1]
horizon = pd.DataFrame(index=range(first_projected, 2101, 5))
model = sm.AutoForecaster().fit(past)
single = AgeUngrouper(periods=True).fit_transform(model.predict(horizon))
print(f"{country}: life expectancy at 62, by single years")
print(sm.life_expectancy(single, 62).loc[[2030, 2062, 2100]].round(1), end="\n\n")

ours = sm.life_expectancy(model.predict(horizon))
official = sm.life_expectancy(table.loc[first_projected:]) if files else None
compared = pd.concat({"sklmort": ours, "UN": official}, axis=1).loc[[2025, 2050, 2075, 2095]]
print("Life expectancy at birth, in the five years from", compared.round(1), sep="\n")

if official is not None:
    # The UN's figures as targets, with our age pattern and our band around them.
    bent = sm.TargetLifeExpectancy(sm.AutoForecaster(), official.loc[[2050, 2095]]).fit(past)
    paths = sm.life_expectancy(bent.simulate(horizon, random_state=0)).xs(2095, level="year")
    print(
        "\nBent through the UN's figures, in 2095",
        paths.quantile([0.025, 0.5, 0.975]).round(1),
        sep="\n",
    )

figure = Figure(figsize=(10, 4), layout="constrained")
for sex, ax in zip(SEXES, figure.subplots(1, 2, sharey=True), strict=True):
    plot_life_expectancy_fan(model, horizon, population=sex, ax=ax)
    ax.set_title(f"{country}, {sex}")
    if official is not None:
        ax.plot(official[sex], "--", color="#D55E00")
        ax.annotate(
            "UN",
            (2095, official[sex].iloc[-1]),
            (4, 0),
            textcoords="offset points",
            color="#D55E00",
        )
figure.savefig("projection.png")
