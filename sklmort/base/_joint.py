"""Forecasters that see all populations at once."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sklmort._utils import Array
from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._hooks import check_rates
from sklmort.base._projection import Paths, Projection
from sklmort.surface import Panel, Surface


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

    def _project(self, surfaces: Panel) -> Projection:
        projection, hook = self._fit_jointly(surfaces), f"{type(self).__name__}._fit_jointly"
        if not isinstance(projection, Projection) or projection.populations.keys() != set(surfaces):
            raise TypeError(f"{hook} must return a Projection, with a Marginal for each surface.")
        checked = _Checked(hook, projection)
        parts = projection.changed(
            lambda p, own: {
                "fitted": check_rates(hook, own.fitted, own.surface.rates.shape, fitted=True),
                "forecast": partial(checked._forecast, p),
            }
        )
        return replace(parts, draw=projection.draw and checked.draw)


@dataclass(frozen=True)
class _Checked:
    """Checks the rates of a hook's projection as they are asked for."""

    model: str
    projection: Projection

    def _forecast(self, population: Hashable, years: Array) -> Array:
        rates = self.projection.populations[population].forecast(years)
        return check_rates(f"{self.model}'s forecast", rates, self._shape(population, years))

    def draw(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        paths, hook = (
            self.projection.sample(populations, years, n_paths, rng),
            f"{self.model}'s draw",
        )
        return {
            p: check_rates(hook, paths.get(p), (n_paths, *self._shape(p, years)), zeros=True)
            for p in populations
        }

    def _shape(self, population: Hashable, years: Array) -> tuple[int, int]:
        return len(years), len(self.projection.populations[population].surface.ages)
