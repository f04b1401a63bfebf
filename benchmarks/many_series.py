"""Processor time and peak memory for frames of many series, each in a process of its own."""

import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import print_table
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import sklmort as sm
from sklmort.exceptions import FilledCellsWarning, ImplausibleForecastWarning
from sklmort.model_selection import RollingOrigin, backtest

YEARS, AGES = range(1980, 2020), np.arange(101)
# The model, what the series are, their number and the horizon.
CASES = [
    ("Reconciled", "districts", 300, 30),
    ("AutoForecaster", "sexes", 102, 30),
    *(("LeeCarter", "districts", n, 10) for n in (60, 600, 1000)),
    *(("AutoForecaster", "districts", n, 10) for n in (60, 600)),
    *(("AutoForecaster", "sexes", n, 10) for n in (60, 600, 1000)),
]


def simulated(kind: str, n_series: int) -> pd.DataFrame:
    """Return Poisson deaths of districts, or of their sexes, around one trend."""
    rng = np.random.default_rng(0)
    changes = rng.normal(rng.normal(-0.015, 0.015, (len(YEARS), 1)), 0.01, (len(YEARS), n_series))
    rates = (3e-4 + 3e-5 * np.exp(0.1 * AGES)) * np.exp(changes.cumsum(axis=0))[..., None]
    sizes = 5e4 * rng.lognormal(0, 1, (n_series, 1)) * np.exp(-((AGES / 85) ** 8))
    exposure = np.broadcast_to(sizes, rates.shape)
    levels = {"district": range(n_series)}
    if kind == "sexes":
        levels = {"district": range(n_series // 2), "sex": ["female", "male"]}
        rates[:, 1::2] *= 1.4
    levels |= {"quantity": ["deaths", "exposure"], "age": AGES}
    counts = np.stack([rng.poisson(exposure * rates), exposure], axis=2).reshape(len(YEARS), -1)
    X = pd.DataFrame(counts, YEARS, pd.MultiIndex.from_product(levels.values(), names=list(levels)))
    X.attrs["open_age"] = AGES[-1]
    return X


def seconds(job: Callable[[], object]) -> float:
    """Return the processor time of one call."""
    began = time.process_time()
    job()
    return round(time.process_time() - began, 2)


def measure(name: str, kind: str, n_series: int, horizon: int) -> dict[str, object]:
    """Return the seconds of each step, and the process's peak memory."""
    threadpool_limits(1)
    for category in (FilledCellsWarning, ImplausibleForecastWarning):
        warnings.simplefilter("ignore", category)
    X = simulated(kind, n_series)
    if name == "Reconciled":
        model = sm.Reconciled(sm.AutoForecaster(), {n_series: list(range(n_series))})
    else:
        model = getattr(sm, name)()
    row = {"model": name, "series": f"{n_series:,} {kind}", "horizon": horizon}
    row["fit"] = seconds(lambda: model.fit(X))
    row["predict"] = seconds(lambda: model.predict(horizon))
    row["band"] = seconds(lambda: model.predict_interval(horizon))
    model = clone(model)
    row["fold"] = ""
    if horizon < len(YEARS) / 2:
        row["fold"] = seconds(lambda: fold(model, X, horizon))
    return row | {"peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000}


def fold(model: object, X: pd.DataFrame, horizon: int) -> None:
    """Backtest at one origin, and fail if the model does."""
    errors = backtest(model, X, cv=RollingOrigin(horizon, n_splits=1))["error"]
    if (errors != "").any():
        raise RuntimeError(errors.max())


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, *zip(*CASES, strict=True)))
    print_table(pd.DataFrame(rows).set_index("model"))
