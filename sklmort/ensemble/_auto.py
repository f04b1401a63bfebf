"""The default forecaster."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sklmort.base import Marginal, Projection, members
from sklmort.surface import Surface, YearWeights
from sklmort.trend import StateSpaceTrend

_VOLATILE = 1.5


class AutoForecaster(StateSpaceTrend):
    """One good forecast with intervals that hold, from any table of mortality.

    It is `StateSpaceTrend` with its default constants, and gives the same numbers. Use that class
    to tune them. Nothing is pretrained, and no learned correction is added, because none helped at
    both ten and thirty years.

    Parameters
    ----------
    year_weights : mapping of year to weight, optional
        From 0 to 1. A year named here never counts as a shock, so ``{2020: 1}`` keeps 2020.

    Attributes
    ----------
    choices_ : str
        What was chosen, in words.
    improvement_ : Series
        The first forecast years' yearly fall in the log rate, without cohort effects.
    shock_years_, excess_
        As in `StateSpaceTrend`, whose other attributes it has too.

    References
    ----------
    See `StateSpaceTrend`.

    Examples
    --------
    >>> from sklmort import AutoForecaster
    >>> from sklmort.datasets import load_usa
    >>> 1918 in AutoForecaster().fit(load_usa("female")).shock_years_
    True
    """

    def __init__(self, *, year_weights: YearWeights = None) -> None:
        super().__init__(year_weights=year_weights)

    @cached_property
    def trend_(self) -> Any:
        """The fitted trend, which is the model itself; with several populations, each one's."""
        return members(self).get(None) or self.estimators_

    def _fit_jointly(self, surfaces: Mapping[Hashable, Surface]) -> Projection:
        return super()._fit_jointly(surfaces).changed(lambda _, own: _explained(own, len(surfaces)))


def _explained(own: Marginal, n_populations: int) -> dict[str, Any]:
    found = own.parameters
    choices = {
        "state-space trend": True,
        "cohort effects": len(found["cohort_effects_"]),
        f"a trend shared by {n_populations} populations": n_populations > 1,
        f"a death counts as {found['dispersion_']:.3g}": abs(np.log2(found["dispersion_"])) > 1,
        "wider bands for a volatile history": found["volatility_"].mean() > _VOLATILE,
    }
    added = {
        "choices_": "; ".join(words for words, chosen in choices.items() if chosen),
        "improvement_": -found["slope_"] / own.surface.step,
    }
    return {"parameters": {**added, **found}}
