"""Run-off and one-year risk of England and Wales males, with their time and memory."""

import time
import tracemalloc
from functools import partial

from common import load, start

import sklmort as sm
from sklmort.risk import one_year_revaluation, run_off_values

folder = start(__doc__).parse_args().folder
X = load(folder, ages=(55, 100))
model, value = sm.LeeCarter().fit(X), partial(sm.annuity_value, age=65, interest=0.03)
central = value(model.predict(36)).item()

tracemalloc.start()
run_off = run_off_values(model, value, 36, n_paths=100_000)
peak = tracemalloc.get_traced_memory()[1]
tracemalloc.stop()
print(f"run-off: {run_off.quantile(0.995) / central - 1:.1%}; 100,000 paths in {peak / 1e6:.0f} MB")

began = time.perf_counter()
one_year = one_year_revaluation(model, value, 36, n_paths=5000)
middle = time.perf_counter()
for _ in range(5000):
    sm.LeeCarter().fit(X)
ratio = (middle - began) / (time.perf_counter() - middle)
print(
    f"one year: {one_year.quantile(0.995) / central - 1:.1%}; "
    f"{middle - began:.1f} s, {ratio:.2f} times 5,000 fits"
)

with_2020 = sm.LeeCarter().fit(load(folder, ages=(55, 100), years=(1961, 2020))).predict(36)
print(f"2020 at full weight: {value(with_2020).item() / value(model.predict(37))[2021] - 1:.1%}")
