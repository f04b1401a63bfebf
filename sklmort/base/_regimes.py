"""Forecasters that are fitted afresh in each regime."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklmort.base._projection import Projection
from sklmort.base._switches import SwitchingForecaster
from sklmort.surface import Surface
from sklmort.switching import resolve_common, spans


class RegimeForecaster(SwitchingForecaster):
    """Fits a model of its own kind to each regime, and continues the last one."""

    def _project_regimes(self, surface: Surface) -> Projection:
        name = type(self).__name__
        switch_years = resolve_common(self.switch_points, surface, name, self.year_weights)
        if not switch_years:
            self.switch_points_ = switch_years
            return super()._project_regimes(surface)
        rows = spans(switch_years, surface.years)
        starts = [int(surface.years[own.start]) for own in rows]
        return self._join(dict(zip(starts, self._fit_regimes(surface, rows), strict=True)), surface)

    def _fit_regimes(self, surface: Surface, rows: list[slice]) -> list[Any]:
        return [self._part(surface.rows(own)) for own in rows]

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
