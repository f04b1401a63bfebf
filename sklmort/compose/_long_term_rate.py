"""Convergence to an assumed long-term rate of improvement."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import check_number
from sklmort._typing import Array
from sklmort.base._panel import Panel, Rescaling, fit_inner


class LongTermRate(Rescaling):
    """Take a forecaster's current improvements smoothly to an assumed long-term rate.

    The first year is the forecaster's own. After s more years, the improvement in logs is the
    forecaster's times 1 − w, plus the long-term one times w = 3 u² − 2 u³, where u is s over
    ``convergence_years`` and stops at 1. So cohort effects move up the ages while they fade. Paths
    keep their spread around the new forecast. This is in the manner of UK practice, but it is
    not the CMI's model.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
    rate : float, default 0.015
        The long-term yearly fall in death rates, 1 − m(t) / m(t − 1).
    convergence_years : float, default 20
        The years until it alone applies.
    taper_ages : (first, last) or None, default (85, 110)
        Between these ages the long-term rate falls in a straight line to zero.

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
    ) -> None:
        self.estimator = estimator
        self.rate = rate
        self.convergence_years = convergence_years
        self.taper_ages = taper_ages

    def _fit_panel(self, panel: Panel) -> None:
        rate = check_number("rate", self.rate, -0.2, 0.2)
        self._period = check_number("convergence_years", self.convergence_years, 0, strict=True)
        taper = (0, np.inf) if self.taper_ages is None else self.taper_ages
        if np.shape(taper) != (2,) or not taper[0] < taper[1]:
            raise ValueError(f"taper_ages is {taper!r}. Give two rising ages, or None.")
        self._inner = fit_inner(self.estimator, panel)
        self._long_term = {
            population: rate * np.clip(1 - (member._surface.ages - taper[0]) / np.ptp(taper), 0, 1)
            for population, member in self._inner._members().items()
        }

    def _fit_member(self) -> None:
        super()._fit_member()
        first, second = self.estimator_._central_path(2)
        initial = 1 - (second / first) ** (1 / self._surface.step)
        self.initial_improvement_ = pd.Series(initial, self.ages_)
        self.long_term_improvement_ = pd.Series(self._long_term[self._population], self.ages_)

    def _factors(self, population: Hashable, n: int) -> Array:
        member = self._inner._members()[population]
        step = member._surface.step
        progress = np.minimum(np.arange(1, n) * step / self._period, 1.0)[:, None]
        own = np.diff(np.log(member._central_path(n)), axis=0)
        changes = (
            progress**2 * (3 - 2 * progress) * (step * np.log1p(-self._long_term[population]) - own)
        )
        return np.exp(np.pad(changes.cumsum(axis=0), ((1, 0), (0, 0))))
