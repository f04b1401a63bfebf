"""
An awkward file
===============

Read a table as a statistics office might publish it, without editing it, and check that it was read
rightly.
"""

# %%
# The file
# --------
# We write Danish men's rates in an unhelpful way. The file has a title and a footnote, semicolons
# and decimal commas, age groups with words in them, and a row of totals. Its rates are per 1,000,
# and it does not say so.

import contextlib
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import sklmort as sm
from sklmort.datasets import load_denmark
from sklmort.io import inspect_table, read_table
from sklmort.plotting import plot_life_expectancy_fan, plot_surface
from sklmort.preprocessing import AgeGrouper

counts = AgeGrouper([0, 1, *range(5, 91, 5)]).fit_transform(load_denmark("male")).loc[2003:]
grid = 1000 * sm.death_rates(counts).T
grid.index = ["Newborn", "1-4 years", *(f"{x}-{x + 4} years" for x in range(5, 90, 5)), "90+"]
grid.loc["Total"] = 1000 * counts["deaths"].sum(axis=1) / counts["exposure"].sum(axis=1)
body = grid.to_csv(sep=";", decimal=",", float_format="%.2f", index_label="Age")
lines = ["Table 7. Death rates, males", "", *body.splitlines(), "", "Source: Statistics Denmark"]

folder = tempfile.TemporaryDirectory()
Path(folder.name, "table7.csv").write_text("\n".join(lines), encoding="utf-8")
for line in [*lines[:6], "...", *lines[-4:]]:
    print(line)

# %%
# A refusal names the way out
# ---------------------------
# ``read_table`` finds the header, the separator and the layout by itself. Where a guess could give
# wrong numbers, it stops, and names the argument that settles the question.

with contextlib.chdir(folder.name):
    try:
        read_table("table7.csv")
    except ValueError as error:
        print(error)

# %%
# We tell it what that label means, and meet the next question.

with contextlib.chdir(folder.name):
    try:
        read_table("table7.csv", labels={"Newborn": 0})
    except ValueError as error:
        print(error)

# %%
# See how it is read
# ------------------
# ``inspect_table``, or ``sklmort inspect`` in a shell, accounts for the whole file: the role of
# each column, each guess, and each row that is left out. Check the life expectancy at the end
# against the published one, since a wrong unit or a wrong column nearly always shows there.

with contextlib.chdir(folder.name):
    print(inspect_table("table7.csv", labels={"Newborn": 0}, per=1000))
    X = read_table("table7.csv", labels={"Newborn": 0}, per=1000)
folder.cleanup()

# %%
# A picture is the other quick check. Mortality should be lowest in childhood and rise smoothly with
# age. A band out of order would betray a shifted row, and a vertical stripe a year in another unit.

plot_surface(X)

# %%
# Forecast from it
# ----------------
# The result is an ordinary table of rates, and the models take its age groups as they are.

plot_life_expectancy_fan(sm.AutoForecaster().fit(X), 20, sex="male")

plt.show()

# %%
# :doc:`File formats </formats>` lists the layouts and languages that are read unaided, and every
# argument.
