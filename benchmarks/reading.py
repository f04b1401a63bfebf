"""Time `read_table` on a CSV file of a million rows, beside `pandas.read_csv`."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from sklmort.io import read_table


def measure(read: Callable[[], object]) -> tuple[float, float]:
    """Return the best of three times in seconds, and the peak memory in MB."""
    times = []
    for _ in range(3):
        start = time.process_time()
        read()
        times.append(time.process_time() - start)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(times), peak


rng = np.random.default_rng(0)
levels = [[f"Region {n}" for n in range(100)], range(1921, 2021), range(100)]
table = pd.MultiIndex.from_product(levels, names=["population", "year", "age"]).to_frame(
    index=False
)
table["exposure"] = rng.uniform(1e4, 1e5, len(table)).round(2)
table["deaths"] = rng.poisson(table["exposure"] * 1e-4 * np.exp(0.085 * table["age"]))
with tempfile.TemporaryDirectory() as folder:
    table.to_csv(path := Path(folder, "regions.csv"), index=False)
    readers = {
        "`pandas.read_csv`": lambda: pd.read_csv(path),
        "`read_table`, one population": lambda: read_table(path, population="Region 7"),
        "`read_table`, all 100": lambda: read_table(path),
    }
    results = {name: measure(read) for name, read in readers.items()}
seconds, megabytes = results["`pandas.read_csv`"]
print(
    "| reader | seconds | times pandas | peak MB | times pandas |\n| --- | --- | --- | --- | --- |"
)
for name, (own, peak) in results.items():
    print(f"| {name} | {own:.2f} | {own / seconds:.1f} | {peak:.0f} | {peak / megabytes:.1f} |")
