"""Count how often compare_models and model_confidence_set part models that are equally good."""

import numpy as np
import pandas as pd
from common import print_table
from scipy.stats import ttest_1samp

from sklmort.model_selection import compare_models, model_confidence_set

HORIZON, WINDOW, N_POPULATIONS, N_TRIALS = 10, 20, 6, 1000
SET_SIZES, N_SET_TRIALS = (2, 5, 10), 400


def simulated_table(
    origins: np.ndarray, rng: np.random.Generator, bias: float, n_models: int = 2
) -> pd.DataFrame:
    """Backtest forecasts of related random walks.

    Each has its own noisy copy of the history, and estimates the drift from its last 20 years. They
    add and subtract a tenth of a shock to the drift in turn, and model 1 also subtracts ``bias``.
    """
    shocks = rng.standard_normal((origins.max() + HORIZON + 1, N_POPULATIONS + 1))
    walks = (0.8 * shocks[:, :1] + 0.6 * shocks[:, 1:]).cumsum(axis=0)
    steps, parts = np.arange(1, HORIZON + 1), {}
    index = pd.MultiIndex.from_product(
        [origins, steps, range(N_POPULATIONS)], names=["origin", "horizon", "population"]
    )
    for name in range(n_models):
        tilt = 0.1 * (-1) ** name - bias * (name == 1)
        seen = walks + 0.5 * rng.standard_normal(walks.shape)
        drift = (seen[origins] - seen[origins - WINDOW]) / WINDOW + tilt
        errors = (
            seen[origins, None] + steps[:, None] * drift[:, None] - walks[origins[:, None] + steps]
        )
        parts[f"model {name}"] = pd.DataFrame({"log_rmse": np.abs(errors).ravel()}, index)
    return pd.concat(parts, names=["model"]).reset_index().assign(error="", n_cells=1)


def alarms(origins: np.ndarray, bias: float, n_trials: int = N_TRIALS) -> np.ndarray:
    """Return the shares of p-values under 5%: of compare_models, and of a t-test on the rows."""
    rng, found = np.random.default_rng(0), []
    for _ in range(n_trials):
        table = simulated_table(WINDOW + origins, rng, bias)
        differences = np.subtract(*table["log_rmse"].to_numpy().reshape(2, -1))
        ours = compare_models(table, baseline="model 0").loc["model 1", "p_value"]
        found.append([ours, ttest_1samp(differences, 0).pvalue])
    return (np.array(found) < 0.05).mean(axis=0)


def removals(origins: np.ndarray, n_models: int, bias: float) -> float:
    """Return the share of 90% sets that lack model 1 if it is biased, and else any model."""
    rng, found = np.random.default_rng(0), []
    for _ in range(N_SET_TRIALS):
        kept = model_confidence_set(simulated_table(WINDOW + origins, rng, bias, n_models))[
            "in_set"
        ]
        found.append(not (kept["model 1"] if bias else kept.all()))
    return float(np.mean(found))


def print_sets() -> None:
    """Print the confidence set's error rate, and its power."""
    cases = {f"error, {n} models": (n, 0.0) for n in SET_SIZES} | {"power, 5 models": (5, 1.0)}
    rows = {
        f"{count}, {step} apart": [removals(step * np.arange(count), *c) for c in cases.values()]
        for count, step in ((3, 5), (5, 1), (20, 1), (5, 5), (10, 5))
    }
    print_table(pd.DataFrame(rows, list(cases)).T.map("{:.1%}".format).rename_axis("origins"))


if __name__ == "__main__":
    rows = {}
    for count, step in ((5, 1), (20, 1), (5, 5), (5, 10)):
        origins = step * np.arange(count)
        rows[f"{count}, {step} apart"] = [*alarms(origins, 0.0), alarms(origins, 1.0)[0]]
    columns = ["false alarms", "of a t-test on the rows", "finds a drift that is off by σ"]
    print_table(pd.DataFrame(rows, columns).T.map("{:.1%}".format).rename_axis("origins"))
    print_sets()
