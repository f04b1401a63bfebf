"""Time `value_scheme` on one table and on 1,000 paths, and measure its memory."""

import time
import tracemalloc
from typing import Any

import numpy as np
import pandas as pd

from sklmort import LeeCarter
from sklmort.actuarial import value_scheme
from sklmort.datasets import load_denmark

RULES = {"date": "2013-03-31", "interest": 0.03, "increase": 0.02, "revaluation": 0.025}
RULES |= {"retirement_age": 65, "guarantee_years": 5, "spouse_fraction": 0.5}


def make_members(n: int) -> pd.DataFrame:
    """Return members aged 35 to 98, each with a spouse up to ten years older or younger."""
    rng = np.random.default_rng(0)
    born = pd.Timestamp("1915-01-01") + pd.to_timedelta(rng.integers(0, 23_000, n), "D")
    spouses = born + pd.to_timedelta(rng.integers(-3650, 3650, n), "D")
    columns = {"birth_date": born, "spouse_birth_date": spouses, "pension": rng.lognormal(9, 1, n)}
    return pd.DataFrame(columns).assign(sex=rng.choice(["male", "female"], n))


def seconds(members: pd.DataFrame, rates: pd.DataFrame, **more: Any) -> float:
    """Time one valuation."""
    start = time.process_time()
    value_scheme(members, rates, **RULES, **more)
    return time.process_time() - start


model = LeeCarter().fit(load_denmark(["female", "male"]))
table, paths = model.predict(80), model.simulate(80, n_paths=1000, random_state=0)
print("| members | one table, s | 1,000 paths, s | ratio | peak memory, MB |")
print("| --- | --- | --- | --- | --- |")
for n_members in (10_000, 100_000, 1_000_000):
    members = make_members(n_members)
    one, many = min(seconds(members, table) for _ in range(3)), seconds(members, paths)
    tracemalloc.start()
    seconds(members, paths)
    peak = (tracemalloc.get_traced_memory()[1] + paths.size * 8) / 1e6
    tracemalloc.stop()
    print(f"| {n_members:,} | {one:.2f} | {many:.1f} | {many / one:.0f} | {peak:.0f} |")
