"""
A pension scheme
================

Go from an administrator's file to a statement that an auditor can tick back to it, by two commands.
"""

# %%
# The administrator's file
# ------------------------
# We make up 6,000 members who die at 85% of Danish rates from 2008 to 2012. The file has every
# status, monthly pensions, and names that no output should copy. With a file of your own, start at
# the next step.

import contextlib
import tempfile

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sklmort as sm
from sklmort.cli import main
from sklmort.datasets import load_denmark

n, rng = 6000, np.random.default_rng(0)
national_rates = sm.death_rates(load_denmark(["female", "male"]))
born = pd.Timestamp("1920-01-01") + pd.to_timedelta(rng.triangular(0, 7e3, 15e3, n) // 1, "D")
sex, death = rng.choice(["female", "male"], n), pd.Series(pd.NaT, range(n), "datetime64[ns]")
for day in pd.date_range("2008-01-01", "2012-12-01", freq="MS") + pd.Timedelta(days=14):
    cells = pd.MultiIndex.from_arrays([sex, ((day - born).days / 365.25).astype(int)])
    rate = national_rates.loc[day.year].reindex(cells).to_numpy()
    death[death.isna() & (rng.random(n) < 0.85 * rate / 12)] = day

young = rng.choice(["Active", "Deferred", "Transferred out"], n, p=[0.5, 0.4, 0.1])
old = rng.choice(["Pensioner", "Dependant"], n, p=[0.85, 0.15])
status = np.where(death.notna(), "Deceased", np.where(born.year > 1947, young, old))
records = pd.DataFrame(
    {
        "Member No": np.arange(1, n + 1),
        "Name": [f"Member {number}" for number in range(1, n + 1)],
        "Gender": sex,
        "Date of Birth": born,
        "Status": status,
        "Date Joined": "2008-01-01",
        "Date of Exit": np.where(status == "Transferred out", "2012-06-30", ""),
        "Date of Death": death,
        "Monthly Pension": rng.lognormal(6.5, 0.6, n).round(2),
    }
)
folder = tempfile.TemporaryDirectory()
records.to_csv(f"{folder.name}/members.csv", index=False)
print(records.drop(columns="Name").head().to_string())

# %%
# The two commands
# ----------------
# The study compares the members' deaths, weighted by pension, with the nation's, and writes the
# basis. The valuation reads it. Pensions rise by 2% a year and are discounted at 3%, and 70% of the
# members leave a spouse, who gets half. In a terminal, type ``sklmort`` before each command.

study = """experience members.csv --start 2008-01-01 --end 2012-12-31 --amount pension
    --dataset denmark --history-ages 40- --model lee-carter --save-basis basis.json -o study.xlsx"""
valuation = """value members.csv --date 2012-12-31 --basis basis.json --interest 0.03
    --increase 0.02 --revaluation 0.02 --retirement-age 65 --spouse-fraction 0.5 --married 0.7
    --paths 1000 -o valuation.xlsx"""

with folder, contextlib.chdir(folder.name):
    for command in (study, valuation):
        if main(command.split()):
            raise SystemExit(1)
    found = pd.read_excel("study.xlsx", None, engine="openpyxl")
    statement = pd.read_excel("valuation.xlsx", None, engine="openpyxl")

# %%
# The scheme's mortality
# ----------------------
# Five years of 6,000 lives are thin evidence, as the 95% intervals show. Credibility therefore
# gives the scheme's ratio only a partial weight, and the nation the rest. The result is the
# multiplier.

print(found["Actual to expected"][["population", "ratio", "lower", "upper"]].round(2))
print(found["Credibility"][["population", "credibility", "multiplier"]].round(2))

# %%
# The statement
# -------------
# The 1-in-200 is the 99.5% quantile of the liability over simulated national rates. It does not
# allow for error in the multipliers. ``--one-year`` adds the view of Solvency II.

pd.set_option("display.float_format", "{:,.1f}".format)
print(statement["Liability"].to_string(index=False))
print(statement["By status and sex"].to_string(index=False, na_rep=""))
pd.reset_option("display.float_format")

flows = statement["Cash flows"].set_index("year").loc[:2065, "cash_flow"] / 1e6
figure, ax = plt.subplots(figsize=(7.5, 3.4))
ax.bar(flows.index, flows)
ax.set(xlabel="Year", ylabel="Expected payments (millions)")

# %%
# Ticking it back
# ---------------
# Every row of the file is valued or left out with a reason, and every column has a role or is
# called unused. The rows and the yearly pensions add up to the file's own totals.

print(statement["Rows"].round().to_string(index=False))
print(f"The file: {len(records)} rows, and {12 * records['Monthly Pension'].sum():.0f} a year")
print(statement["Left out"]["reason"].value_counts().to_string())
print(statement["Columns"].to_string(index=False))

plt.show()

# %%
# :doc:`Pensions </pensions>` has the formulas, and :doc:`the command </command>` the flags.
# :doc:`Longevity risk </risk>` adds swaps and the analysis of change.
