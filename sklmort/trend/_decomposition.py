"""Why a forecast rate differs from the last year's."""

from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.base import Marginal, final_forecaster, future_years
from sklmort.surface import concat_populations

# A wrapper's change of a log rate that is smaller than this is rounding.
_ROUNDING = 1e-12


def decompose_forecast(model: Any, horizon: Any) -> pd.DataFrame:
    """Split each forecast log rate's change since the last year of data into its sources.

    With T the last year, a row adds up to ln m̂(x, t) − ln m̂(x, T), where m̂ is what ``predict``
    gives. So it starts from the fitted rate, which is free of the last year's chance deaths.

    Parameters
    ----------
    model : AutoForecaster or StateSpaceTrend
        Fitted, also inside a wrapper, pipeline or search.
    horizon : int or DataFrame
        As in ``predict``, for future years.

    Returns
    -------
    DataFrame
        Rows ``(year, age)``, after the populations' levels if there are several. The columns:

        - ``temporary``: −e(x, T), the last year's temporary effect, which ends;
        - ``long_run``: −r(x) (t − T);
        - ``pace``: the sum of the slopes, by which today's pace differs from r until it fades;
        - ``cohort``: the effect of the cohort that has the age in year t, less that of year T's;
        - ``convergence``: the closing of today's gap to the other populations, and what keeps
          men's rates from falling below women's;
        - ``adjustment``, only if a wrapper such as `LongTermRate` has moved the forecast.

    References
    ----------
    See `StateSpaceTrend`, whose equation has these terms.

    Examples
    --------
    >>> from sklmort import AutoForecaster, decompose_forecast
    >>> from sklmort.datasets import load_denmark
    >>> parts = decompose_forecast(AutoForecaster().fit(load_denmark()), 20)
    >>> float(parts.loc[(2032, 65), "long_run"].round(2))
    -0.3
    """
    forecaster = final_forecaster(model)
    years, populations = future_years(forecaster, horizon), forecaster.projection_.populations
    if any(own.parts is None for own in populations.values()):
        raise ValueError(
            f"The forecast of {type(forecaster).__name__} is not a sum of these parts. "
            "Give a fitted AutoForecaster or StateSpaceTrend, or a wrapper of one."
        )
    if years.min() <= (last := forecaster.projection_.calendar[0]):
        raise ValueError(f"{years.min()} is not in the future. Ask for years after {last}.")
    tables = {p: _changes(own, years) for p, own in populations.items()}
    table = tables[None] if None in tables else concat_populations(tables, axis=0)
    return (
        table if table["adjustment"].abs().max() > _ROUNDING else table.drop(columns="adjustment")
    )


def _changes(own: Marginal, years: Array) -> pd.DataFrame:
    assert own.parts is not None
    since = np.append(own.data.years[-1], years)
    terms = own.parts(since)
    terms["adjustment"] = np.log(own.central(since)) - sum(terms.values())
    rows = pd.MultiIndex.from_product([years, own.data.ages], names=["year", "age"])
    changes = {name: (term[1:] - term[0]).ravel() for name, term in terms.items()}
    return pd.DataFrame(changes, rows).rename_axis(columns="part")
