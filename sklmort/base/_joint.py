"""Forecasters that see all populations at once."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sklmort._typing import Array
from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._hooks import check_rates
from sklmort.base._projection import Paths, Projection, draw_paths, only, with_parts
from sklmort.surface import Panel, Surface

_HOOK = "_fit_jointly"


class JointForecaster(MortalityForecaster):
    """Base class of the forecasters in which populations depend on each other.

    A model supplies one hook. ``_fit_jointly(surfaces)`` takes a dict of
    `sklmort.surface.Surface` by name, or one under the key None, and returns a `Projection` with
    the same keys. Each `Marginal`'s ``parameters`` become the fitted attributes. Build it from
    functions that pickle, such as ``functools.partial``, and not from lambdas.

    Examples
    --------
    >>> from functools import partial
    >>> import numpy as np
    >>> from sklmort.base import JointForecaster, Marginal, Projection
    >>> from sklmort.datasets import load_denmark
    >>> def continued(surface, drift, years):
    ...     return np.exp(surface.log_rates[-1] + drift * (years[:, None] - surface.years[-1]))
    >>> class OnePace(JointForecaster):
    ...     def _fit_jointly(self, surfaces):
    ...         drift = np.mean([np.diff(s.log_rates, axis=0).mean() for s in surfaces.values()])
    ...         return Projection({
    ...             name: Marginal(s, s.filled_rates, partial(continued, s, drift))
    ...             for name, s in surfaces.items()
    ...         })
    >>> OnePace().fit(load_denmark(["female", "male"])).predict(5).shape
    (5, 200)
    """

    @abstractmethod
    def _fit_jointly(self, surfaces: Mapping[Hashable, Surface]) -> Projection: ...

    def _is_joint(self) -> bool:
        return True

    def _project_panel(self, panel: Panel) -> Projection:
        projection = self._fit_jointly(panel)
        if not isinstance(projection, Projection) or projection.populations.keys() != panel.keys():
            raise TypeError(
                f"{type(self).__name__}.{_HOOK} must return a Projection, with a Marginal for each "
                "of the surfaces that it gets."
            )
        checked = _Checked(type(self).__name__, projection)
        parts = with_parts(projection, checked.fields)
        return replace(parts, draw=projection.draw and checked.draw)

    def _fit(self, surface: Surface) -> None:
        raise TypeError(f"A joint model is fitted by {_HOOK}.")

    def _central_path(self, n: int) -> Array:
        raise TypeError("A joint model forecasts through its projection_.")

    def _released_projection(self) -> Projection:
        state = vars(self)
        # Version 1 fitted a wrapper to each population apart, unless its estimator was joint.
        if "estimators_" in state and not self._is_joint():
            return super()._released_projection()
        whole = self._released_whole()
        if "estimators_" in state:
            return with_parts(whole, lambda p, _: {"given": self._training_panel[p]})
        return only(whole, state.get("_population"))

    def _released_whole(self) -> Projection:
        """Return the projection of the private state that version 1's members all shared."""
        raise NotImplementedError(f"{type(self).__name__} was in no earlier release.")


@dataclass(frozen=True)
class _Checked:
    """Checks the rates of a hook's projection as they are asked for."""

    model: str
    projection: Projection

    def fields(self, population: Hashable, own: Any) -> dict[str, Any]:
        shape = own.surface.rates.shape
        return {
            "fitted": check_rates(self.model, _HOOK, own.fitted, shape, fitted=True),
            "forecast": partial(self._forecast, population),
        }

    def _forecast(self, population: Hashable, years: Array) -> Array:
        own = self.projection.populations[population]
        shape = len(years), len(own.surface.ages)
        return check_rates(self.model, f"{_HOOK}'s forecast", own.forecast(years), shape)

    def draw(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        paths = draw_paths(self.projection, populations, years, n_paths, rng)
        ages = {p: len(self.projection.populations[p].surface.ages) for p in populations}
        return {
            p: check_rates(
                self.model, f"{_HOOK}'s draw", paths.get(p), (n_paths, len(years), n), zeros=True
            )
            for p, n in ages.items()
        }
