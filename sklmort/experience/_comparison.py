"""Compare a scheme's deaths with those that a table expects."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from sklmort._checks import check_choice, check_number
from sklmort.actuarial import read_table_of_rates, years_of_rows
from sklmort.surface import check_values, common_ages, read_surfaces


def actual_to_expected(
    experience: Any, rates: Any, *, level: float = 0.95, by: str | None = None
) -> pd.Series | pd.DataFrame:
    """Compute Σ deaths / Σ (exposure × rate), with the exact Poisson confidence interval.

    The interval counts lives. For deaths weighted by amounts it is too narrow.

    Parameters
    ----------
    experience : DataFrame
        One population's counts, from `sklmort.make_surface`.
    rates : DataFrame or Series
        The standard table: by year and age, or by age for all years. It must cover every cell
        with exposure.
    level : float, default 0.95
        The confidence level.
    by : {"age", "year"}, optional
        Give a row for each, in place of the total.

    Returns
    -------
    Series or DataFrame
        ``actual``, ``expected``, ``ratio``, ``lower`` and ``upper``.

    References
    ----------
    Garwood (1936), Fiducial limits for the Poisson distribution, Biometrika 28.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort import make_surface
    >>> from sklmort.experience import actual_to_expected
    >>> actual_to_expected(make_surface([[10]], [[1000]]), pd.Series([0.02])).round(2).tolist()
    [10.0, 20.0, 0.5, 0.24, 0.92]
    """
    tail = (1 - check_number("level", level, 0, 1, strict=True)) / 2
    check_choice("by", by, ("age", "year", None))
    surfaces, (blocks, rows, one_row) = read_surfaces(experience), read_table_of_rates(rates)
    if None not in surfaces or None not in blocks or rows.nlevels > 1:
        raise ValueError("Compare one population with one table. Choose one, as in X['male'].")
    observed, table = surfaces[None], blocks[None]
    if observed.deaths is None or observed.exposure is None:
        raise ValueError("experience needs deaths and exposure, and got rates. Use make_surface.")
    check_values(table.rates(), "rate", rows, table.ages)
    common_ages(observed.ages, table.ages)

    standard = pd.DataFrame(table.rates(), years_of_rows(rows), table.ages).reindex(
        columns=observed.ages
    )
    standard = (standard if one_row else standard.reindex(observed.years)).to_numpy()
    expected = np.where(observed.mask, observed.exposure * standard, 0.0)
    if np.isnan(expected).any():
        row, column = np.argwhere(np.isnan(expected))[0]
        raise ValueError(
            f"The table has no rate for age {observed.ages[column]} in {observed.years[row]}. "
            "Extend it, or leave those cells out of the experience."
        )
    axis = {"age": 0, "year": 1, None: None}[by]
    actual, expected = (
        np.atleast_1d(values.sum(axis=axis)) for values in (observed.deaths, expected)
    )
    lower = np.where(actual > 0, gammaincinv(np.maximum(actual, 1e-300), tail), 0.0)
    counts = {"ratio": actual, "lower": lower, "upper": gammaincinv(actual + 1, 1 - tail)}
    ratios = {
        name: count / np.where(expected > 0, expected, np.nan) for name, count in counts.items()
    }
    result = pd.DataFrame({"actual": actual, "expected": expected, **ratios})
    if by is None:
        return result.iloc[0].rename(None)
    return result.set_axis(pd.Index(observed.ages if by == "age" else observed.years, name=by))
