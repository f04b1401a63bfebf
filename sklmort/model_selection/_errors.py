"""Sum up a backtest's forecasts by age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sklmort.model_selection._evaluation import CELL_COLUMNS


def errors_by_age(forecasts: pd.DataFrame, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """Return each model's errors at each age, over the cells with deaths.

    Parameters
    ----------
    forecasts : DataFrame
        What `backtest_forecasts` returns, or some of its rows.
    by : str or list of str, optional
        Further columns to keep apart, such as ``"horizon"`` or ``"population"``.

    Returns
    -------
    DataFrame
        Rows ``(model, *by, age)``. The columns are `backtest`'s ``log_rmse``, ``log_mae``,
        ``log_bias``, ``mape``, ``interval_coverage`` and ``n_cells``.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import backtest_forecasts, errors_by_age
    >>> errors = errors_by_age(backtest_forecasts({"lc": LeeCarter()}, load_denmark()))
    >>> int(errors.loc[("lc", 70), "n_cells"])
    50
    """
    keys = ["model", *([by] if isinstance(by, str) else by), "age"]
    if missing := [
        name for name in (*keys, *CELL_COLUMNS) if name not in getattr(forecasts, "columns", ())
    ]:
        raise ValueError(
            f"The table has no column {missing[0]!r}. Give what backtest_forecasts returns, and "
            'columns of it for by, such as "horizon" or "population".'
        )
    rows = forecasts[forecasts["observed"] > 0]
    errors = np.log(rows["forecast"] / rows["observed"])
    inside = rows["observed"].between(rows["lower"], rows["upper"]).astype(float)
    losses = {
        "log_rmse": errors**2,
        "log_mae": errors.abs(),
        "log_bias": errors,
        "mape": np.expm1(errors).abs(),
        "interval_coverage": inside.where(rows["lower"].notna()),
    }
    groups = pd.DataFrame(losses).groupby([rows[key] for key in keys])
    table = groups.mean().assign(log_rmse=lambda t: np.sqrt(t["log_rmse"]), n_cells=groups.size())
    return table.loc[rows["model"].unique()]
