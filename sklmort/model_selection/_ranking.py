"""Sum up a backtest."""

import pandas as pd

from sklmort._utils import check_choice
from sklmort.model_selection._evaluation import METRICS, NOT_METRICS

_FOLD = ["population", "origin"]


def metrics_of(table: pd.DataFrame) -> list[str]:
    """Return a backtest's columns of scores, the user's own included."""
    return [name for name in table.select_dtypes("floating") if name not in NOT_METRICS]


def rank_models(table: pd.DataFrame, by: str = "log_rmse") -> pd.DataFrame:
    """Average a backtest's metrics for each model, and rank the models.

    Each year forecast counts alike. A model that failed in a fold, or lacks one, has no rank and
    comes last, because its averages are over other years than its rivals'.

    Parameters
    ----------
    table : DataFrame
        What `backtest` returns, or some of its rows.
    by : str, default "log_rmse"
        The metric to rank on; lowest is best, and for ``log_bias`` nearest to zero.

    Returns
    -------
    DataFrame
        A row for each model: ``rank``, the mean of each metric and of ``fit_time``, and the
        numbers of ``folds`` scored and ``failed_folds``.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import backtest, rank_models
    >>> models = {"svd": LeeCarter(), "poisson": LeeCarter(method="poisson")}
    >>> rank_models(backtest(models, load_denmark()))[["folds", "failed_folds"]].sort_index()
             folds  failed_folds
    model
    poisson      5             0
    svd          5             0
    """
    check_choice(
        "by",
        by,
        [
            name
            for name in {**dict.fromkeys(METRICS), **dict.fromkeys(metrics_of(table))}
            if not name.endswith("coverage")
        ],
    )
    failed = table["error"].fillna("") != ""
    scored = table[~failed]
    if (scored.groupby([*_FOLD, "horizon"], sort=False)["n_cells"].nunique() > 1).any():
        raise ValueError(
            "Models scored on different cells cannot be ranked. Backtest them with the same ages."
        )
    if len(scored) and scored[by].isna().all():
        raise ValueError(f"The table has no values of {by}. Rank by log_rmse.")

    def count_folds(rows: pd.DataFrame) -> pd.Series:
        folds = rows.drop_duplicates(["model", *_FOLD])["model"].value_counts()
        return folds.reindex(summary.index, fill_value=0)

    values = table.filter([*metrics_of(table), "fit_time"])
    summary = values.groupby(table["model"], sort=False).mean()
    summary["folds"], summary["failed_folds"] = count_folds(scored), count_folds(table[failed])
    n_rows = scored["model"].value_counts().reindex(summary.index)
    complete = n_rows == len(table.drop_duplicates([*_FOLD, "horizon"]))
    ranks = (
        (summary[by].abs() if by == "log_bias" else summary[by]).where(complete).rank(method="min")
    )
    summary.insert(0, "rank", ranks.astype("Int64"))
    return summary.sort_values("rank", kind="stable")
