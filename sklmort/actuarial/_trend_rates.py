"""A fitted forecaster's past without its shocks, from which improvement is measured."""

from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.surface import has_causes, information, shock_rows

# A forecast starts from observed rates if the kink at its start is this many times the next one,
# and the last residuals explain this share of it.
_KINK, _EXPLAINED = 4, 0.25


def trend_rates(model: Any) -> pd.DataFrame:
    """Return a forecaster's fitted rates without the temporary effects of single years.

    They are m(x, t) exp(−e(x, t)), where e is the model's own temporary effect if it has one, as
    the default does. Otherwise the log rates of shock years are replaced by a straight line
    between the years on either side. If the data end in a shock, the line leads to the forecast.
    Where the forecast starts from observed rates, all years are moved by its gap from the fitted
    ones, so that the trend runs on into the forecast without a jump.

    Parameters
    ----------
    model : fitted forecaster, pipeline or search

    Returns
    -------
    DataFrame
        Labelled as ``fitted_rates_``, with causes of death added up. A `Basis` measures
        improvement along these rates.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.actuarial import trend_rates
    >>> from sklmort.datasets import load_usa
    >>> model = LeeCarter().fit(load_usa("female"))
    >>> (trend_rates(model) < model.fitted_rates_).loc[1917:1918, 30].tolist()
    [False, True]
    """
    forecaster = total_forecaster(model)
    years, projection = forecaster.fitted_rates_.index.to_numpy(), forecaster.projection_
    rates = {
        p: own.central(years) * np.exp(jump_off(own, years) - temporary_effect(own, years))
        for p, own in projection.populations.items()
    }
    return projection.label(rates, years)


def temporary_effect(own: Any, years: Array) -> Array:
    """Return what a population's central log rates (year, age) hold beyond the trend."""
    effect = _above_bridges(own) if own.temporary is None else own.temporary
    return pd.DataFrame(effect, own.surface.years).reindex(years, fill_value=0.0).to_numpy()


def jump_off(own: Any, years: Array) -> Array:
    """Return the log gap (year, age) from the fit to the forecast's start; 0 after the data."""
    surface, gap = own.surface, np.zeros(own.fitted.shape[1])
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second, third = np.log(own.central(surface.next_years(3)))
        trend = np.log(own.fitted) - temporary_effect(own, surface.years)
        last = np.flatnonzero(surface.year_weights)[-1]
        kink, later, residual = (
            np.nan_to_num(one, posinf=0.0, neginf=0.0)
            for one in (
                2 * first - second - trend[-1],
                first - 2 * second + third,
                surface.log_rates[last] - np.log(own.fitted[last]),
            )
        )
    size = np.linalg.norm(kink)
    if (
        own.temporary is None
        and size > _KINK * np.linalg.norm(later) + 1e-9
        and kink @ residual > np.sqrt(_EXPLAINED) * size * np.linalg.norm(residual)
    ):
        gap = kink
    return np.outer(years <= surface.years[-1], gap)


def shock_years(own: Any) -> Array:
    """Return the years that a population's fit names as shocks, or that stand out in its data."""
    surface, weights = own.surface, own.surface.year_weights
    named = own.parameters
    while "shock_years_" not in named and "estimator_" in named:
        named = vars(named["estimator_"])
    found = np.isin(surface.years, named.get("shock_years_", []))
    if own.temporary is None and np.count_nonzero(weights) > 2:
        found |= shock_rows(surface, information(surface, weights), weights > 0)
    return surface.years[found]


def _above_bridges(own: Any) -> Array:
    years, effect = own.surface.years, np.zeros(own.fitted.shape)
    shock = np.isin(years, shock_years(own))
    if not shock.any():
        return effect
    logs = np.log(own.fitted)
    trend = pd.DataFrame(np.where(shock[:, None], np.nan, logs))
    if shock[-1]:
        # What the forecast keeps of a shock is, for this model, no longer temporary.
        first, second = np.log(own.central(own.surface.next_years(2)))
        trend.iloc[-1] = 2 * first - second
    effect[shock] = (logs - trend.interpolate().to_numpy())[shock]
    return np.nan_to_num(effect)


def total_forecaster(estimator: Any) -> Any:
    """Return the forecaster of all causes of death, from inside any pipeline or search."""
    if hasattr(estimator, "steps"):
        return total_forecaster(estimator.steps[-1][1])
    if hasattr(estimator, "best_estimator_"):
        return total_forecaster(estimator.best_estimator_)
    if not has_causes(getattr(estimator, "fitted_rates_", None)):
        return estimator
    if not hasattr(estimator, "total_"):
        raise ValueError(
            f"{type(estimator).__name__} has no forecaster of all causes together. Put ByCause "
            "outermost, as in ByCause(LongTermRate(...))."
        )
    return estimator.total_
