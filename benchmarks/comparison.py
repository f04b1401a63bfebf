"""Count how often compare_models finds a lead between two models that are equally good."""

import numpy as np
import pandas as pd
from common import print_table
from scipy.stats import ttest_1samp

from sklmort.model_selection import compare_models

HORIZON, WINDOW, N_POPULATIONS, N_TRIALS = 10, 20, 6, 1000


def simulated_table(origins: np.ndarray, rng: np.random.Generator, bias: float) -> pd.DataFrame:
    """Backtest two forecasts of related random walks.

    Each has its own noisy copy of the history, and estimates the drift from its last 20 years. One
    then adds a tenth of a shock to the drift, and the other subtracts that and ``bias``.
    """
    shocks = rng.standard_normal((origins.max() + HORIZON + 1, N_POPULATIONS + 1))
    walks = (0.8 * shocks[:, :1] + 0.6 * shocks[:, 1:]).cumsum(axis=0)
    steps, parts = np.arange(1, HORIZON + 1), {}
    index = pd.MultiIndex.from_product(
        [origins, steps, range(N_POPULATIONS)], names=["origin", "horizon", "population"]
    )
    for name, tilt in (("one", 0.1), ("other", -0.1 - bias)):
        seen = walks + 0.5 * rng.standard_normal(walks.shape)
        drift = (seen[origins] - seen[origins - WINDOW]) / WINDOW + tilt
        errors = (
            seen[origins, None] + steps[:, None] * drift[:, None] - walks[origins[:, None] + steps]
        )
        parts[name] = pd.DataFrame({"log_rmse": np.abs(errors).ravel()}, index)
    return pd.concat(parts, names=["model"]).reset_index().assign(error="", n_cells=1)


def alarms(origins: np.ndarray, bias: float, n_trials: int = N_TRIALS) -> np.ndarray:
    """Return the shares of p-values under 5%: of compare_models, and of a t-test on the rows."""
    rng, found = np.random.default_rng(0), []
    for _ in range(n_trials):
        table = simulated_table(WINDOW + origins, rng, bias)
        differences = np.subtract(*table["log_rmse"].to_numpy().reshape(2, -1))
        ours = compare_models(table, baseline="one").loc["other", "p_value"]
        found.append([ours, ttest_1samp(differences, 0).pvalue])
    return (np.array(found) < 0.05).mean(axis=0)


if __name__ == "__main__":
    rows = {}
    for count, step in ((5, 1), (20, 1), (5, 5), (5, 10)):
        origins = step * np.arange(count)
        rows[f"{count}, {step} apart"] = [*alarms(origins, 0.0), alarms(origins, 1.0)[0]]
    columns = ["false alarms", "of a t-test on the rows", "finds a drift that is off by σ"]
    print_table(pd.DataFrame(rows, columns).T.map("{:.1%}".format).rename_axis("origins"))
