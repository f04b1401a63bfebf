"""Forecasters that are fitted afresh in each regime."""

from abc import abstractmethod
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from sklmort.base._forecaster import MortalityForecaster
from sklmort.surface import Surface
from sklmort.switching._regimes import resolve_common, spans


class RegimeForecaster(MortalityForecaster):
    """Fits ``_fit_regime`` to each regime, and takes the last one's parameters as its own."""

    switch_points: Any

    @abstractmethod
    def _fit_regime(self, surface: Surface) -> None: ...

    def _fit(self, surface: Surface) -> None:
        switch_years = resolve_common(self.switch_points, surface, type(self).__name__)
        if switch_years:
            regimes = [
                self._alone(surface.rows(rows)) for rows in spans(switch_years, surface.years)
            ]
            names = ("_data", "_surface", "_year_weights", "years_", "switch_points")
            own = {name: vars(self)[name] for name in names}
            self.__dict__.update(vars(regimes[-1]), **own)
            self.regimes_ = {int(regime.years_[0]): regime for regime in regimes}
            self.warnings_ = [text for regime in regimes for text in regime.warnings_]
            self._join_regimes(regimes)
        else:
            self._fit_regime(surface)
        self.switch_points_ = switch_years

    def _alone(self, surface: Surface) -> Any:
        regime = copy(self)
        regime.switch_points = None
        regime._fit_surface(surface)
        regime.n_features_in_, regime._columns_in = len(surface.ages), regime.ages_
        return regime

    def _join_regimes(self, regimes: list[Any]) -> None:
        """Join what the regimes hold for each year."""
        self.fitted_rates_ = np.vstack([regime.fitted_rates_ for regime in regimes])
        self.period_index_ = pd.concat([regime.period_index_ for regime in regimes])

    def _regimes(self) -> list[Any]:
        return list(self.regimes_.values()) if self.switch_points_ else []

    def _residual_variance(self) -> Any:
        regimes = self._regimes()
        return regimes[-1]._residual_variance() if regimes else super()._residual_variance()

    def _n_filled(self) -> int:
        return sum(regime._n_filled() for regime in self._regimes()) or super()._n_filled()
