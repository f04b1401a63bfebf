"""Convergence to an assumed long-term rate of improvement."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import check_number
from sklmort._typing import Array
from sklmort.base import (
    MortalityForecaster,
    Projection,
    Wrapper,
    next_years,
    rescaled,
    steps_ahead,
    with_parameters,
    with_parts,
)
from sklmort.surface import Panel, YearWeights


class LongTermRate(Wrapper):
    """Take a forecaster's current improvements smoothly to an assumed long-term rate.

    The first year after the data, whatever their weights, is the forecaster's own. After s more
    years, the improvement in logs is the forecaster's times 1 − w, plus the long-term one times
    w = 3 u² − 2 u³, where u is s over ``convergence_years`` and stops at 1. So cohort effects move
    up the ages while they fade. Paths keep their spread around the new forecast. This is in the
    manner of UK practice, but it is not the CMI's model.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
    rate : float, default 0.015
        The long-term yearly fall in death rates, 1 − m(t) / m(t − 1).
    convergence_years : float, default 20
        The years until it alone applies.
    taper_ages : (first, last) or None, default (85, 110)
        Between these ages the long-term rate falls in a straight line to zero.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

    Attributes
    ----------
    estimator_ : forecaster
        The fitted forecaster.
    initial_improvement_, long_term_improvement_ : Series
        The yearly rates of improvement by age, at the start and at the end.

    References
    ----------
    Richards, Currie, Kleinow and Ritchie (2019), A stochastic implementation of the APCI model for
    mortality projections, British Actuarial Journal 24.

    Examples
    --------
    >>> from sklmort import LeeCarter, LongTermRate
    >>> from sklmort.datasets import load_denmark
    >>> rates = LongTermRate(LeeCarter(), rate=0.01).fit(load_denmark()).predict(30)
    >>> float((1 - rates.loc[2042, 70] / rates.loc[2041, 70]).round(6))
    0.01
    """

    def __init__(
        self,
        estimator: Any,
        *,
        rate: float = 0.015,
        convergence_years: float = 20,
        taper_ages: tuple[float, float] | None = (85, 110),
        year_weights: YearWeights = None,
    ) -> None:
        self.estimator = estimator
        self.rate = rate
        self.convergence_years = convergence_years
        self.taper_ages = taper_ages
        self.year_weights = year_weights

    def _wrap(self, inner: MortalityForecaster, estimator: Any, panel: Panel) -> Projection:
        rate = check_number("rate", self.rate, -0.2, 0.2)
        period = check_number("convergence_years", self.convergence_years, 0, strict=True)
        taper = (0, np.inf) if self.taper_ages is None else self.taper_ages
        if np.shape(taper) != (2,) or not taper[0] < taper[1]:
            raise ValueError(f"taper_ages is {taper!r}. Give two rising ages, or None.")
        long_term, parameters = {}, {}
        for p, own in inner.projection_.populations.items():
            ages = pd.Index(own.data.ages, name="age")
            long_term[p] = rate * np.clip(1 - (own.data.ages - taper[0]) / np.ptp(taper), 0, 1)
            first, second = own.central(next_years(own.data, 2))
            parameters[p] = {
                "initial_improvement_": pd.Series(
                    1 - (second / first) ** (1 / own.data.step), ages
                ),
                "long_term_improvement_": pd.Series(long_term[p], ages),
            }
        factors = _Convergence(inner.projection_, long_term, period)
        return with_parameters(rescaled(inner.projection_, factors), parameters)

    def _released_whole(self) -> Projection:
        state = vars(self)
        inner = state["_inner"].projection_
        # Version 1 counted from the last year that had any weight.
        start = with_parts(inner, lambda *_: {"given": None})
        return rescaled(inner, _Convergence(start, state["_long_term"], state["_period"]))


@dataclass(frozen=True)
class _Convergence:
    """Gives the ratio of the converging forecast to the inner one."""

    inner: Projection
    long_term: Mapping[Hashable, Array]
    period: float

    def __call__(self, population: Hashable, years: Array) -> Array:
        own = self.inner.populations[population]
        steps, step = np.maximum(steps_ahead(own.data, years), 1), own.data.step
        progress = np.minimum(np.arange(1, steps.max()) * step / self.period, 1.0)[:, None]
        changes = np.diff(np.log(own.central(next_years(own.data, steps.max()))), axis=0)
        gaps = step * np.log1p(-self.long_term[population]) - changes
        logs = (progress**2 * (3 - 2 * progress) * gaps).cumsum(axis=0)
        return np.exp(np.pad(logs, ((1, 0), (0, 0))))[steps - 1]
