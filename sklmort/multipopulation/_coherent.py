"""What the coherent models share: a common trend, plus deviations that die out."""

from abc import abstractmethod
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort._numerics import Factors, correlation_root
from sklmort._utils import Array, check_choice, check_number
from sklmort.base import (
    ANY_WEIGHTS,
    JointForecaster,
    LeastWeights,
    Marginal,
    Projection,
    last_trusted,
    predict_index,
)
from sklmort.factor import by_component, fit_index_model, index_weights
from sklmort.multipopulation._future import GroupFuture
from sklmort.multipopulation._group import Calendar
from sklmort.multipopulation._oldest import with_smooth_oldest_ages
from sklmort.multipopulation._reversion import Reversion
from sklmort.multipopulation._small import steadied
from sklmort.multipopulation._specific import ModelledIndices
from sklmort.surface import Panel, Surface, YearWeights

MAX_PERSISTENCE = 0.98


class CoherentForecaster(JointForecaster):
    """ln m(x, t, i) = a(x, i) + K(t) B(x) + k(t, i) b(x, i), where each k reverts to zero.

    A model supplies ``_decompose``; the forecasts and the joint paths are made here.
    """

    index_model: Any
    jump_off: str
    max_persistence: float
    smooth_from: int | str | None
    specific_index_model: Any
    year_weights: YearWeights

    predict_index = predict_index

    @abstractmethod
    def _decompose(
        self, panel: Panel, calendar: Calendar, weights: Array
    ) -> tuple[Factors, dict[Hashable, Factors]]:
        """Return the common factors on the calendar, and what each population adds to them."""

    def _least_weights(self) -> LeastWeights:
        common, specific = map(index_weights, (self.index_model, self.specific_index_model))
        return specific if common == ANY_WEIGHTS else common

    def _fit_jointly(self, surfaces: Panel) -> Projection:
        check_choice("jump_off", self.jump_off, ("fitted", "observed"))
        most = check_number("max_persistence", self.max_persistence, 0, 1, strict=True)
        group = Calendar.of(surfaces)
        weights = group.stack({p: s.year_weights for p, s in surfaces.items()}).max(axis=0)
        steady = {
            p: with_smooth_oldest_ages(s, self.smooth_from) for p, s in steadied(surfaces).items()
        }
        common, specific = self._decompose(steady, group, weights)

        reversions, levels, residuals = {}, {}, []
        for p, own in specific.items():
            surface = steady[p]
            reversions[p] = Reversion.fit(own.indices, surface.year_weights, most**surface.step)
            levels[p] = common.pattern + own.pattern
            if self.jump_off == "observed":
                misfit = surface.log_rates - common.log_rates()[group.rows[p]] - own.log_rates()
                levels[p] += last_trusted(misfit, surface.year_weights)
            # Zeros in the years that a population lacks keep the correlation matrix valid.
            padding = (group.rows[p].start, group.lag(p))
            residuals.append(np.pad(reversions[p].residuals, (padding, (0, 0))))
        ends = np.cumsum([block.shape[1] for block in residuals])
        roots = dict(
            zip(specific, np.hsplit(correlation_root(np.hstack(residuals)), ends[:-1]), strict=True)
        )
        common_model = fit_index_model(self.index_model, common.indices, weights)
        modelled = self._modelled(specific, steady)
        future = GroupFuture(
            group, common, specific, common_model, reversions, levels, roots, modelled=modelled
        )
        return self._finished(project_group(future, surfaces), future)

    def _finished(self, projection: Projection, future: GroupFuture) -> Projection:
        """Return the projection with what a model adds to the shared form."""
        return projection

    def _modelled(
        self, specific: dict[Hashable, Factors], panel: Panel
    ) -> dict[Hashable, ModelledIndices]:
        if self.specific_index_model is None:
            return {}
        if self.max_persistence != MAX_PERSISTENCE:
            raise ValueError(
                "max_persistence limits the AR(1) process that specific_index_model replaces. "
                "Give one of the two."
            )
        indices = {p: own.indices for p, own in specific.items() if len(own.sensitivity)}
        if not indices:
            raise ValueError(
                "specific_index_model has no index to forecast. Raise n_specific_components."
            )
        return {
            p: ModelledIndices(
                fit_index_model(self.specific_index_model, own, panel[p].year_weights)
            )
            for p, own in indices.items()
        }


def project_group(future: GroupFuture, surfaces: Panel) -> Projection:
    """Return the projection of a group's fitted factors."""
    parts = {}
    for p, surface in surfaces.items():
        logs = future.common.log_rates()[future.group.rows[p]] + future.specific[p].log_rates()
        parts[p] = Marginal(
            surface,
            np.exp(logs),
            partial(future.forecast, p),
            parameters=_parameters(future, p, surface, logs),
            log_variance=partial(future.log_variance, p),
            index=partial(future.index, p),
        )
    return Projection(parts, future.draw)


def _parameters(
    future: GroupFuture, population: Hashable, surface: Surface, fitted: Array
) -> dict[str, Any]:
    common, own = future.common, future.specific[population]
    ages = pd.Index(surface.ages, name="age")
    parameters = {
        "age_pattern_": pd.Series(common.pattern + own.pattern, ages),
        "common_sensitivity_": by_component(common.sensitivity.T, ages),
        "common_index_": by_component(common.indices, pd.Index(future.group.years, name="year")),
        "index_model_": future.common_model,
    }
    if len(own.sensitivity):
        parameters |= {
            "specific_sensitivity_": by_component(own.sensitivity.T, ages),
            "specific_index_": by_component(own.indices, pd.Index(surface.years, name="year")),
        }
    if population in future.modelled:
        parameters["specific_index_model_"] = future.modelled[population].model
    elif len(own.sensitivity):
        reversion = future.reversions[population]
        components = pd.RangeIndex(1, len(own.sensitivity) + 1, name="component")
        parameters |= {
            "persistence_": pd.Series(reversion.persistence, components),
            "specific_volatility_": pd.Series(reversion.volatility, components),
        }
    logs, weights = surface.log_rates, surface.year_weights
    fits = (
        np.average(logs, axis=0, weights=weights),
        fitted - own.indices @ own.sensitivity,
        fitted,
    )
    total, *left = ((weights @ (logs - fit) ** 2).sum() for fit in fits)
    explained = pd.Series(1 - np.array(left) / max(total, 1e-300), ["common", "augmented"])
    return parameters | {"explanation_ratio_": explained}
