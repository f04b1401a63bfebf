"""Time and peak memory of the solver as a simulated table grows."""

import tracemalloc
from functools import partial

import numpy as np
from common import fastest
from threadpoolctl import threadpool_limits

import sklmort as sm

MODELS = [sm.LeeCarter(method="poisson"), sm.AgePeriodCohort(), sm.RenshawHaberman()]

threadpool_limits(1)
for n_years, n_ages in [(59, 101), (105, 180), (187, 319), (590, 101)]:
    rng = np.random.default_rng(0)
    index = rng.normal(-1, 3, n_years).cumsum()[:, None] / n_years
    cohorts = rng.normal(0, 0.03, n_years + n_ages)[
        np.subtract.outer(range(n_years), range(n_ages))
    ]
    logs = np.linspace(-7, -2, n_ages) + np.linspace(1.5, 0.5, n_ages) * index + cohorts
    X = sm.make_surface(rng.poisson(1e6 * np.exp(logs)), np.full(logs.shape, 1e6))
    cells = [f"{n_years} × {n_ages}", f"{logs.size:,}"]
    for model in MODELS:
        seconds = fastest(partial(model.fit, X))[0]
        tracemalloc.start()
        model.fit(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        cells.append(f"{seconds * 1e3:.0f} ms, {model.n_iter_} steps, {peak / 1e6:.1f} MB")
    print(f"| {' | '.join(cells)} |")
