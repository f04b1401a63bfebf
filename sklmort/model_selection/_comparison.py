"""Whether one model's lead over another in a backtest is more than luck."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.optimize import brentq

from sklmort._utils import Array, check_choice, check_number, list_words, warn
from sklmort.exceptions import BacktestWarning

_CASE = ["population", "origin", "horizon"]
_NOT_LOSSES = [*_CASE, "model", "year", "age", "n_cells"]


def compare_models(
    table: pd.DataFrame, *, baseline: str, by: str = "log_rmse", level: float = 0.95
) -> pd.DataFrame:
    """Test each model's mean loss in a backtest against a baseline's.

    The differences of loss are first averaged over the populations and horizons of each origin, so
    populations may be related in any way. The statistic is the mean of these over their standard
    deviation. Its distribution is that for normal differences whose correlation is the share of
    test years that two origins have in common. For origins that share none it is a paired t-test.

    Parameters
    ----------
    table : DataFrame
        What `backtest` returns, or some of its rows.
    baseline : str
        The name of a model in it.
    by : str, default "log_rmse"
        Any column of losses, in which lower is better; of ``log_bias``, its size in each year.
    level : float, default 0.95
        The level of the interval.

    Returns
    -------
    DataFrame
        A row for each model: the ``difference`` from the baseline, which is negative if the model
        did better; its interval, ``lower`` and ``upper``; and the two-sided ``p_value``. Only the
        years that both models forecast count. One origin gives no interval or p-value.

    References
    ----------
    Diebold and Mariano (1995), Comparing predictive accuracy, J. Business and Economic Statistics
    13. Müller and Watson (2022), Spatial correlation robust inference, Econometrica 90.

    Examples
    --------
    >>> from sklmort import LeeCarter, Vasicek
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import RollingOrigin, backtest, compare_models
    >>> models = {"trend": LeeCarter(), "level": Vasicek(method="stationary")}
    >>> table = backtest(models, load_denmark(), cv=RollingOrigin(3, 8, step=3))
    >>> bool(compare_models(table, baseline="trend").loc["level", "lower"] > 0)
    True
    """
    losses, reach = losses_by_case(table, by), reach_of(table)
    models = losses.columns
    check_choice("baseline", baseline, list(models))
    tail = 1 - check_number("level", level, 0, 1, strict=True)
    rows = {name: _test(losses[name] - losses[baseline], reach, tail) for name in models}
    found = pd.DataFrame(rows, ["difference", "lower", "upper", "p_value"]).T.rename_axis("model")
    if len(untested := found.index[found["p_value"].isna()]):
        warn(
            f"{list_words(untested)} and the baseline share fewer than two origins, so a lead "
            "cannot be told from luck. Backtest with more splits.",
            BacktestWarning,
            stacklevel=2,
        )
    return found


def losses_by_case(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return the losses (case, model): first the models that lack none, and of those the best."""
    numeric = table.select_dtypes("number").columns.difference(_NOT_LOSSES, sort=False)
    check_choice("by", by, [name for name in numeric if not str(name).endswith("coverage")])
    case = [*_CASE, *table.columns.intersection(["age"])]
    scored = table[table["error"].fillna("") == ""].set_index([*case, "model"])
    if scored.index.has_duplicates:
        raise ValueError("The table has a model's year twice. Give each model a name of its own.")
    if (scored["n_cells"].groupby(case, dropna=False).nunique() > 1).any():
        raise ValueError(
            "Models scored on different cells cannot be compared. Backtest them with the same ages."
        )
    if len(scored) and scored[by].isna().all():
        raise ValueError(f"The table has no values of {by}. Compare by log_rmse.")
    losses = (scored[by].abs() if by == "log_bias" else scored[by]).astype(float).unstack()
    losses = losses.reindex(columns=table["model"].unique()).dropna(how="all")
    return losses.iloc[:, np.lexsort([losses.mean(), losses.isna().any()])]


def reach_of(table: pd.DataFrame) -> int:
    """Return the longest horizon in years, which for five-year periods is not their number."""
    return (table["year"] - table["origin"] if "year" in table else table["horizon"]).max()


class Origins(NamedTuple):
    """Each origin's share of the cases, and a root of the correlation that overlap gives them."""

    weights: Array
    root: Array

    @classmethod
    def of(cls, n_cases: pd.Series, reach: int) -> Self:
        """Build them from the number of cases by origin."""
        years = n_cases.index.to_numpy(float)
        shared = np.maximum(1 - np.abs(years[:, None] - years) / reach, 0)
        return cls(n_cases.to_numpy() / n_cases.sum(), np.linalg.cholesky(shared))

    def mean_and_spread(self, differences: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of differences (..., origin)."""
        mean = differences @ self.weights
        return mean, np.sqrt((differences - mean[..., None]) ** 2 @ self.weights) + 1e-150

    def p_value(self, statistic: float) -> float:
        """Return the two-sided p-value of a mean over its standard deviation."""
        return _exceeds(np.clip(abs(statistic), 1e-5, 1e6), *self)


def _test(differences: pd.Series, reach: int, tail: float) -> tuple[float, float, float, float]:
    cases = differences.dropna().rename("difference").reset_index()
    if len(cases) and not cases["difference"].any():
        return 0.0, 0.0, 0.0, 1.0
    by_origin = cases.groupby("origin")["difference"].agg(["mean", "size"])
    mean = float(cases["difference"].mean())
    if len(by_origin) < 2:
        return mean, np.nan, np.nan, np.nan
    origins = Origins.of(by_origin["size"], reach)
    spread = float(origins.mean_and_spread(by_origin["mean"].to_numpy())[1])
    margin = spread * np.exp(brentq(lambda x: _exceeds(np.exp(x), *origins) - tail, -12, 12))
    return mean, mean - margin, mean + margin, origins.p_value(mean / spread)


def _exceeds(bound: float, weights: Array, root: Array) -> float:
    """Return P(|mean| > bound × standard deviation) for the normals ``root`` @ z.

    That is the chance that a quadratic form with one positive eigenvalue is above zero.
    """
    square = np.outer(weights, weights)
    form = square - bound**2 * (np.diag(weights) - square)
    *others, positive = np.linalg.eigvalsh(root.T @ form @ root)
    ratios = np.maximum(-np.array(others), 0.0) / max(positive, 1e-300)

    # Craig's form of the normal tail, averaged over the χ² variables of the other eigenvalues.
    def integrand(angle: float) -> float:
        return np.exp(-np.log1p(ratios / np.sin(angle) ** 2).sum() / 2)

    return float(2 / np.pi * quad(integrand, 0, np.pi / 2, full_output=True)[0])
