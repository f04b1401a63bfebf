"""Forecasters with switch points: the average over past switches, and switches to come."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._checks import check_choice, check_flag
from sklmort._numerics import with_history
from sklmort._typing import Array
from sklmort.base._coupling import yearly_changes
from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._future_switches import with_future_switches
from sklmort.base._projection import Marginal, Paths, Projection, draw_paths, with_parts
from sklmort.exceptions import FilledCellsWarning
from sklmort.surface import Surface, YearWeights
from sklmort.switching import averages, detect, last_regime_starts, switches_until

# In a short regime, an age with few deaths can seem to worsen by 20% a year. So a path's log gap to
# the forecast is squeezed smoothly to within this, a factor of 20.
_WIDEST_GAP = 3.0
# Parts are ranked by their log rates, weighted by the rates up to this, which stand in for deaths.
_OLD_RATE = 0.02


class SwitchingForecaster(MortalityForecaster):
    """A subclass fits given regimes; this adds ``"average"`` and ``future_switches``."""

    switch_points: Any
    future_switches: bool | None
    year_weights: YearWeights
    # For the models that do not offer it.
    at_switch = "jump"

    def _project_regimes(self, surface: Surface) -> Projection:
        return super()._project_surface(surface)

    def _regimes_are_apart(self) -> bool:
        """Whether the last regime's forecast owes nothing to the years before it."""
        return not self._is_continuous()

    def _is_continuous(self) -> bool:
        return self.at_switch == "continuous"

    def _project_surface(self, surface: Surface) -> Projection:
        check_choice("at_switch", self.at_switch, ("jump", "continuous"))
        is_averaged = averages(self.switch_points)
        allows_for_more = is_averaged
        if self.future_switches is not None:
            allows_for_more = check_flag("future_switches", self.future_switches)
        if not (is_averaged or allows_for_more):
            return self._project_regimes(surface)
        posterior = detect(
            self.switch_points if is_averaged else "average", surface, self.year_weights
        )
        projection = (
            self._project_average(surface, posterior)
            if is_averaged
            else self._project_regimes(surface)
        )
        if not allows_for_more:
            return projection
        return with_future_switches(
            projection, posterior.switch_rate_, posterior.switch_size_, posterior.min_length - 1
        )

    def _part(
        self, surface: Surface, years: Any = None, year_weights: YearWeights = None, **state: Any
    ) -> Self:
        """Fit a model of this kind with given switch years; the surface carries the weights."""
        part = clone(self)
        part.switch_points, part.year_weights, part.future_switches = years, year_weights, False
        vars(part).update(state)
        part._fit_panel({None: surface})
        return part

    def _project_average(self, surface: Surface, posterior: Any) -> Projection:
        left_out = dict(posterior.year_weights or {}) | dict.fromkeys(posterior.shock_years_, 0.0)
        named, starts = posterior.switch_points_, last_regime_starts(posterior)
        likeliest = self._part(surface, named, left_out).projection_
        parts = {named[-1] if named else posterior.trend_.index[0]: likeliest}
        for start in sorted(set(starts) - set(parts)):
            if self._regimes_are_apart():
                part = self._part(surface.rows(surface.years >= start), None, left_out)
            else:
                part = self._part(surface, switches_until(posterior, start), left_out)
            parts[start] = part.projection_
        found = {
            "switch_probabilities_": posterior.switch_probabilities_,
            "last_regime_shares_": (pd.Series(Counter(starts)) / len(starts)).rename_axis("regime"),
            "shock_years_": posterior.shock_years_,
        }
        mixed = _Mixture([parts[start] for start in starts], surface).around(likeliest)
        return with_parts(mixed, lambda _, own: {"parameters": {**own.parameters, **found}})


@dataclass(frozen=True)
class _Mixture:
    """Equally likely fits of one population, some of which may be the same one."""

    parts: Sequence[Projection]
    surface: Surface

    def around(self, whole: Projection) -> Projection:
        """Return the mixture, with the attributes of a fit to all the years."""
        own = whole.populations[None]
        fitted = np.log([part.central(own.surface.years) for part in self._marginals])
        mixed = replace(
            own,
            fitted=np.exp(np.where(np.isnan(fitted), np.log(own.fitted), fitted).mean(axis=0)),
            forecast=self.forecast,
            log_variance=None,
            scatter=self.scatter,
            fuzzy_spread=own.fuzzy_spread and self.fuzzy_spread,
        )
        others = (d for part in self.parts for d in part.diagnostics)
        found = [*whole.diagnostics, *(d for d in others if d.kind is not FilledCellsWarning)]
        return Projection({None: mixed}, self.draw, tuple(dict.fromkeys(found)))

    @property
    def _marginals(self) -> list[Marginal]:
        return [part.populations[None] for part in self.parts]

    def _each(self, function: str, *arguments: Any) -> Array:
        found = {own: getattr(own, function)(*arguments) for own in set(self._marginals)}
        return np.array([found[own] for own in self._marginals])

    def forecast(self, years: Array) -> Array:
        return np.exp(np.log(self._each("central", years)).mean(axis=0))

    def scatter(self) -> Array:
        return self._each("residual_variance").mean(axis=0)

    def fuzzy_spread(self, years: Array) -> Array:
        return self._each("fuzzy_spread", years).mean(axis=0)

    def draw(
        self, _: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        logs = np.log(self._each("central", years))
        mean = logs.mean(axis=0)
        # Coupled populations get the same numbers here, so each takes its part of the same rank.
        chosen = (rng.permutation(n_paths) + rng.integers(2 * len(logs))) % (2 * len(logs))
        rng = with_history(rng, yearly_changes(self.surface))
        gaps = np.empty((n_paths, *mean.shape))
        deaths = np.exp(mean[-1]).clip(max=_OLD_RATE)
        for rank, number in enumerate(np.argsort(logs[:, -1] @ deaths, kind="stable")):
            if (rows := np.flatnonzero(chosen % len(logs) == rank)).size:
                drawn = draw_paths(self.parts[number], [None], years, len(rows), rng)[None]
                gaps[rows] = np.log(np.maximum(drawn, np.finfo(float).tiny)) - mean
            # Half of the paths mirror the part's gap to the mean, which so remains the median.
            gaps[chosen == rank + len(logs)] -= 2 * (logs[number] - mean)
        return {None: np.exp(mean + _WIDEST_GAP * np.tanh(gaps / _WIDEST_GAP))}
