"""Time and peak memory of the likelihood models, for ten times the years or the ages."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from common import fastest, print_table
from threadpoolctl import threadpool_limits

import sklmort as sm
from sklmort.base import MortalityForecaster

MODELS = {
    "Poisson Lee–Carter": sm.LeeCarter(method="poisson"),
    "age–period–cohort": sm.AgePeriodCohort(),
    "Renshaw–Haberman": sm.RenshawHaberman(),
    "P-spline": sm.PSpline(),
}
# Years by ages, before and after.
GROWTHS = [((59, 101), (590, 101)), ((30, 40), (300, 40)), ((59, 40), (59, 400))]
# The number of steps depends on the table as well as on its size.
N_TABLES = 5


def simulated(n_years: int, n_ages: int, seed: int) -> pd.DataFrame:
    """Return Poisson deaths from a Lee–Carter model with cohort effects."""
    rng = np.random.default_rng(seed)
    index = rng.normal(-1, 3, n_years).cumsum()[:, None] / n_years
    cohorts = rng.normal(0, 0.03, n_years + n_ages)[
        np.subtract.outer(range(n_years), range(n_ages))
    ]
    logs = np.linspace(-7, -2, n_ages) + np.linspace(1.5, 0.5, n_ages) * index + cohorts
    return sm.make_surface(rng.poisson(1e6 * np.exp(logs)), np.full(logs.shape, 1e6))


def growth(model: MortalityForecaster, sizes: tuple) -> str:
    """Return the median and the largest ratio of times, and the larger fit's time and memory."""
    pairs = [[simulated(*size, seed) for size in sizes] for seed in range(N_TABLES)]
    small, large = np.transpose(
        [fastest(*(partial(model.fit, X) for X in pair), seconds=0.2) for pair in pairs]
    )
    tracemalloc.start()
    model.fit(pairs[0][1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        f"{np.median(large / small):.0f}× (at most {max(large / small):.0f}×), "
        f"{np.median(large) * 1e3:.0f} ms, {peak / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    threadpool_limits(1)
    columns = {
        " to ".join("{} × {}".format(*size) for size in sizes): {
            name: growth(model, sizes) for name, model in MODELS.items()
        }
        for sizes in GROWTHS
    }
    print_table(pd.DataFrame(columns).rename_axis("model"))
