"""Switch points around any fit of given regimes: their average, and switches to come."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._numerics import named, with_history
from sklmort._utils import Array, check_choice, check_flag
from sklmort.base._coupling import yearly_changes
from sklmort.base._future_switches import with_future_switches
from sklmort.base._hooks import project_hooks
from sklmort.base._projection import Paths, Projection
from sklmort.base._year_weights import project_weighted
from sklmort.exceptions import FilledCellsWarning
from sklmort.surface import Panel, Surface, YearWeights
from sklmort.switching import averages, detect, last_regime_starts, switches_until

# In a short regime, an age with few deaths can seem to worsen by 20% a year. So a path's log gap to
# the forecast is squeezed smoothly to within this, a factor of 20.
_WIDEST_GAP = 3.0
# Parts are ranked by their log rates, weighted by the rates up to this, which stand in for deaths.
_OLD_RATE = 0.02


def project_switching(
    model: Any,
    surfaces: Panel,
    in_regimes: Callable[[Any, Surface], Projection],
    regimes_are_apart: bool,
) -> Projection:
    """Add ``"average"`` and ``future_switches`` to ``in_regimes``, which fits given switch years.

    Regimes are apart if the last one's forecast owes nothing to the years before it.
    """
    check_choice("at_switch", getattr(model, "at_switch", "jump"), ("jump", "continuous"))
    allows_for_more = is_averaged = averages(model.switch_points)
    if model.future_switches is not None:
        allows_for_more = check_flag("future_switches", model.future_switches)

    def project(model: Any, surface: Surface) -> Projection:
        if not (is_averaged or allows_for_more):
            return in_regimes(model, surface)
        found = detect(
            model.switch_points if is_averaged else "average", surface, model.year_weights
        )
        average = partial(_average, posterior=found, regimes_are_apart=regimes_are_apart)
        projection = (average if is_averaged else in_regimes)(model, surface)
        return with_future_switches(projection, found) if allows_for_more else projection

    return project_hooks(model, surfaces, project)


def with_switches(model: Any, years: Any = None, year_weights: YearWeights = None) -> Any:
    """Return a copy with given switch years, for a surface that carries the model's weights."""
    part = clone(model)
    part.switch_points, part.year_weights, part.future_switches = years, year_weights, False
    return part


def _average(model: Any, surface: Surface, posterior: Any, regimes_are_apart: bool) -> Projection:
    left_out = dict(posterior.year_weights or {}) | dict.fromkeys(posterior.shock_years_, 0.0)

    def project(rows: Surface, years: list[int] | None) -> Projection:
        part = with_switches(model, years, left_out)
        return project_weighted(part, type(part)._project, {None: rows})

    likeliest, starts = posterior.switch_points_, last_regime_starts(posterior)
    whole = project(surface, likeliest)
    parts = {likeliest[-1] if likeliest else posterior.trend_.index[0]: whole}
    for start in sorted(set(starts) - set(parts)):
        if regimes_are_apart:
            parts[start] = project(surface.rows(surface.years >= start), None)
        else:
            parts[start] = project(surface, switches_until(posterior, start))
    return (
        _Mixture([parts[start] for start in starts], surface)
        .around(whole)
        .adding(
            switch_probabilities_=posterior.switch_probabilities_,
            last_regime_shares_=(pd.Series(Counter(starts)) / len(starts)).rename_axis("regime"),
            shock_years_=posterior.shock_years_,
        )
    )


@dataclass(frozen=True)
class _Mixture:
    """Equally likely fits of one population, some of which may be the same one."""

    parts: Sequence[Projection]
    surface: Surface

    def around(self, whole: Projection) -> Projection:
        """Return the mixture, with the attributes of a fit to all the years."""
        own = whole.populations[None]
        fitted = np.log(self._each("central", own.surface.years))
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

    def _each(self, function: str, *arguments: Any) -> Array:
        found = {p: getattr(p.populations[None], function)(*arguments) for p in set(self.parts)}
        return np.array([found[part] for part in self.parts])

    def forecast(self, years: Array) -> Array:
        return np.exp(np.log(self._each("central", years)).mean(axis=0))

    def scatter(self) -> Array:
        return self._each("residual_variance").mean(axis=0)

    def fuzzy_spread(self, years: Array, alpha: float = 0.0) -> Array:
        return self._each("fuzzy_spread", years, alpha).mean(axis=0)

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
                drawn = self.parts[number].sample([None], years, len(rows), named(rng, rank))[None]
                gaps[rows] = np.log(np.maximum(drawn, np.finfo(float).tiny)) - mean
            # Half of the paths mirror the part's gap to the mean, which so remains the median.
            gaps[chosen == rank + len(logs)] -= 2 * (logs[number] - mean)
        return {None: np.exp(mean + _WIDEST_GAP * np.tanh(gaps / _WIDEST_GAP))}
