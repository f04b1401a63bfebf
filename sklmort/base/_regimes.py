"""Forecasters that are fitted afresh in each regime."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._projection import Projection
from sklmort.surface import Surface
from sklmort.switching import resolve_common, spans


class RegimeForecaster(MortalityForecaster):
    """Fits a model of its own kind to each regime, and continues the last one."""

    switch_points: Any

    def _project_surface(self, surface: Surface) -> Projection:
        switch_years = resolve_common(self.switch_points, surface, type(self).__name__)
        if not switch_years:
            self.switch_points_ = switch_years
            return super()._project_surface(surface)
        regimes = {}
        for rows in spans(switch_years, surface.years):
            regime = clone(self)
            # The surface already carries the weights.
            regime.switch_points = regime.year_weights = None
            regime._fit_panel({None: surface.rows(rows)})
            regimes[int(surface.years[rows.start])] = regime
        return self._join(regimes, surface)

    def _join(self, regimes: dict[int, Any], surface: Surface) -> Projection:
        parts = [regime.projection_.populations[None] for regime in regimes.values()]
        weights = np.zeros(surface.rates.shape)
        for own in parts:
            weights[np.isin(surface.years, own.surface.years)] = own.cell_weights
        whole = replace(
            parts[-1],
            surface=surface,
            given=None,
            fitted=np.vstack([own.central(own.data.years) for own in parts])[: len(surface.years)],
            scatter=parts[-1].residual_variance,
            cell_weights=weights,
            parameters={
                **parts[-1].parameters,
                **self._join_parameters(list(regimes.values())),
                "regimes_": regimes,
                "switch_points_": list(regimes)[1:],
            },
        )
        found = tuple(d for regime in regimes.values() for d in regime.diagnostics_)
        return Projection({None: whole}, [*regimes.values()][-1].projection_.draw, found)

    def _join_parameters(self, regimes: list[Any]) -> dict[str, Any]:
        """Return the attributes that are those of all regimes, and not the last one's."""
        return {"period_index_": pd.concat([regime.period_index_ for regime in regimes])}

    def _released_projection(self) -> Projection:
        if "estimators_" in vars(self) or "regimes_" not in vars(self):
            return super()._released_projection()
        return self._join(vars(self)["regimes_"], self._surface)
