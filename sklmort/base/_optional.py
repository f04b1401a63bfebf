"""The methods that only some forecasters have. A class takes one by assigning it."""

from typing import Any

import pandas as pd

from sklmort._utils import check_number, warn
from sklmort.base._horizon import check_future, future_years
from sklmort.base._plausibility import check_forecast
from sklmort.exceptions import NegativeSpreadWarning
from sklmort.families import bounded_exp
from sklmort.surface import join_populations


def predict_index(self: Any, horizon: Any) -> pd.Series | pd.DataFrame:
    """Forecast the period index.

    Parameters
    ----------
    horizon : int or DataFrame
        As in `predict`, for future years.

    Returns
    -------
    Series or DataFrame
        A value for each year; a column for each index if there are several.
    """
    years, parts = future_years(self, horizon), {}
    for population, own in self.projection_.populations.items():
        check_future(own.surface, years)
        parts[population] = own.index(years)
    return join_populations(parts)


def predict_fuzzy(self: Any, horizon: Any, *, alpha: float = 0.0) -> pd.DataFrame:
    """Forecast an α-cut of the fuzzy rates: exp(centre ± (1 − α) spread).

    With ``spread_forecast="calibrated"``, the half-width is instead such that the cut holds about
    1 − α of later rates; otherwise it promises no share. With ``"book"``, a negative spread is
    floored at zero, with a warning.

    Parameters
    ----------
    horizon : int or DataFrame
        As in `predict`, for future years.
    alpha : float, default 0
        The membership at the band's edges: 0 gives the whole support, and 1 the centre.

    Returns
    -------
    DataFrame
        Years by ``(bound, age)``, the bounds being ``"lower"``, ``"centre"`` and ``"upper"``.
    """
    alpha, years = check_number("alpha", alpha, 0, 1), future_years(self, horizon)
    centres = self.projection_.central(years)
    check_forecast(self, years, centres)
    bands, n_negative = {}, 0
    for p, own in self.projection_.populations.items():
        check_future(own.surface, years)
        centre, spread = centres[p], own.fuzzy_spread(years, alpha)
        factor, n_negative = bounded_exp(spread.clip(0)), n_negative + (spread < 0).sum()
        bands[p] = {"lower": centre / factor, "centre": centre, "upper": centre * factor}
    if n_negative:
        message = f"{n_negative} forecast spreads were negative, and are floored at zero."
        warn(message, NegativeSpreadWarning)
    return self.projection_.label(bands, years)
