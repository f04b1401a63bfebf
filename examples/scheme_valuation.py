"""From a scheme's member file to its liability and its 1-in-200.

The scheme is made up: its pensioners die at 85% of Danish rates. The script writes their records
to members.csv, and then works from that file alone.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sklmort as sm
from sklmort import actuarial, experience, risk
from sklmort.datasets import load_denmark
from sklmort.io import read_members
from sklmort.preprocessing import AgeSelector

nation = AgeSelector(50).fit_transform(load_denmark(["female", "male"]))


def write_members(path: Path, n: int = 6000) -> None:
    """Follow pensioners month by month from 2008 to 2012."""
    rng, rates = np.random.default_rng(0), sm.death_rates(nation)
    born = pd.Timestamp("1918-01-01") + pd.to_timedelta(rng.triangular(0, 11e3, 11e3, n) // 1, "D")
    sex, death = rng.choice(["female", "male"], n), pd.Series(pd.NaT, range(n), "datetime64[ns]")
    for day in pd.date_range("2008-01-01", "2012-12-01", freq="MS") + pd.Timedelta(days=14):
        ages = ((day - born).days / 365.25).astype(int)
        rate = rates.loc[day.year].reindex(pd.MultiIndex.from_arrays([sex, ages])).to_numpy()
        death[death.isna() & (rng.random(n) < 0.85 * rate / 12)] = day
    columns = {"sex": sex, "birth_date": born, "entry_date": "2008-01-01", "exit_date": death}
    members = pd.DataFrame(columns).assign(died=death.notna(), pension=rng.lognormal(9, 0.6, n))
    members.round({"pension": 2}).to_csv(path, index=False)


with tempfile.TemporaryDirectory() as folder:
    write_members(Path(folder, "members.csv"))
    members = read_members(Path(folder, "members.csv"))

# 1. How does the scheme's mortality compare with the nation's, by amounts?
observed = experience.exposure(members, start="2008-01-01", end="2012-12-31", amount="pension")
model = sm.LeeCarter().fit(nation)
print(experience.actual_to_expected(observed, nation)[["ratio", "lower", "upper"]].round(2))
multipliers = experience.credibility(observed, nation)["multiplier"]
print("\nMultipliers after credibility:", multipliers.round(2).to_dict())


# 2. The liability, on that multiple of the forecast.
def value(rates: pd.DataFrame, **chance: object) -> actuarial.SchemeValue:
    """Value the pensions with 2% increases, and half to a spouse for the 70% who have one."""
    rules = {"date": "2012-12-31", "interest": 0.03, "increase": 0.02}
    own = rates.mul(multipliers, level="population")
    return actuarial.value_scheme(members, own, spouse_fraction=0.5, married=0.7, **rules, **chance)


central = value(model.predict(45))
print(f"\nLiability: {central.present_value:,.0f}, with a duration of {central.duration:.1f} years")

# 3. Its 1-in-200. Use 10,000 paths for a figure to sign.
paths = model.simulate(45, n_paths=400, random_state=0)
views = {
    "one year": risk.one_year_revaluation(model, value, 45, n_paths=200),
    "run-off": value(paths).present_value,
    "run-off, with each death drawn": value(
        paths, random_lifetimes=True, random_state=0
    ).present_value,
}
for view, values in views.items():
    print(f"1-in-200, {view}: {values.quantile(0.995) / central.present_value - 1:+.1%}")
