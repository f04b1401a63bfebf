"""The models that a backtest cannot tell from the best."""

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_number, list_words, warn
from sklmort.exceptions import BacktestWarning
from sklmort.model_selection._comparison import Origins, losses_by_case, reach_of

# Losses that agree to this share differ only by rounding.
_SAME = 1e-9


def model_confidence_set(
    table: pd.DataFrame, *, by: str = "log_rmse", level: float = 0.9
) -> pd.DataFrame:
    """Find the models of a backtest that cannot be told from the best.

    Of the m models left, the pair with the largest statistic of `compare_models` is tested, and its
    worse model is removed, until one is left. A step's p-value is the pair's times m (m − 1) / 2,
    and a model's is the largest of any step up to its removal. This is the range rule of Hansen,
    Lunde and Nason, with Bonferroni's bound in place of their bootstrap, which needs many origins.
    Origins may overlap, and populations and models may be related in any way.

    Parameters
    ----------
    table : DataFrame
        What `backtest` returns, or some of its rows.
    by : str, default "log_rmse"
        Any column of losses, in which lower is better; of ``log_bias``, its size in each year.
    level : float, default 0.9
        The chance that the set holds all the models with the lowest expected loss.

    Returns
    -------
    DataFrame
        A row for each model, the best first: ``mean_loss``, ``p_value`` and ``in_set``, which is
        true unless the p-value is below 1 − ``level``. Models with the same losses count as one.
        A model that lacks a loss which another has, as after a failed fit, has no p-value and is
        not in the set. One origin gives no p-values, and removes no other model.

    References
    ----------
    Hansen, Lunde and Nason (2011), The model confidence set, Econometrica 79.

    Examples
    --------
    >>> from sklmort import LeeCarter, NaiveForecaster
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import RollingOrigin, backtest, model_confidence_set
    >>> models = {"trend": LeeCarter(), "mean": NaiveForecaster(strategy="mean")}
    >>> table = backtest(models, load_denmark(), cv=RollingOrigin(3, 8, step=3))
    >>> model_confidence_set(table)["in_set"].to_dict()
    {'trend': True, 'mean': False}
    """
    tail = 1 - check_number("level", level, 0, 1, strict=True)
    losses = losses_by_case(table, by)
    complete = losses.loc[:, np.isfinite(losses).all()]
    if complete.empty:
        raise ValueError(
            f"No model has a value of {by} in every year that was scored. Read the table's column "
            "error, and leave out the origins or populations that failed."
        )
    if len(lacking := losses.columns.difference(complete.columns)):
        warn(
            f"The set leaves out {list_words(lacking)}, for lack of {by} in some years. For a "
            "test of all models, pass only the origins and populations that all have.",
            BacktestWarning,
            stacklevel=2,
        )
    found = losses.mean().to_frame("mean_loss").assign(p_value=np.nan)
    if complete.index.get_level_values("origin").nunique() > 1:
        found.loc[complete.columns, "p_value"] = _p_values(complete, reach_of(table))
    else:
        warn(
            "With one origin, a lead cannot be told from luck. Backtest with more splits.",
            BacktestWarning,
            stacklevel=2,
        )
    return found.assign(in_set=found.index.isin(complete.columns) & ~(found["p_value"] < tail))


def _p_values(losses: pd.DataFrame, reach: int) -> Array:
    """Return the p-value of each column of losses (case, model)."""
    values = losses.to_numpy().T
    first_twin = [np.isclose(values, own, _SAME, 0).all(axis=1).argmax() for own in values]
    distinct, twin_of = np.unique(first_twin, return_inverse=True)
    by_origin = losses.iloc[:, distinct].groupby("origin")
    origins, means = Origins.of(by_origin.size(), reach), by_origin.mean().to_numpy().T
    # By how much the row's model is worse than the column's.
    statistics = np.divide(*origins.mean_and_spread(means[:, None] - means))
    left, p_values, largest = list(range(len(distinct))), np.ones(len(distinct)), 0.0
    while len(left) > 1:
        worst = statistics[np.ix_(left, left)].max(axis=1)
        n_pairs = len(left) * (len(left) - 1) / 2
        largest = max(largest, min(n_pairs * origins.p_value(worst.max()), 1.0))
        p_values[left.pop(worst.argmax())] = largest
    return p_values[twin_of]
