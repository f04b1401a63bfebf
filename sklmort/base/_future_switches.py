"""Paths in which the trend changes again."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklmort._numerics import named
from sklmort._utils import Array
from sklmort.base._projection import Paths, Projection

# A change of drift is alike up to age 70, and smaller at the oldest ages, as improvement is.
_SIZE_BY_AGE = {70: 1.0, 110: 0.2}
# A switch also changes the pattern of improvement over age, smoothly.
_BUMPS, _BUMP_WIDTH = np.array([0, 30, 60, 90]), 20.0


def with_future_switches(projection: Projection, posterior: Any) -> Projection:
    """Return one population's projection with switches as often and as large as the past ones."""
    rate, size = posterior.switch_rate_, posterior.switch_size_
    widened = projection.adding(switch_rate_=rate, switch_size_=size)
    widened = widened.changed(lambda *_: {"log_variance": None})
    return replace(
        widened, draw=_FutureSwitches(projection, rate, size, posterior.min_length - 1).draw
    )


@dataclass(frozen=True)
class _FutureSwitches:
    """At each switch the drift's gap to the forecast's is drawn afresh, so it does not pile up."""

    inner: Projection
    rate: float
    size: float
    unseen_years: int

    def draw(
        self, _: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        surface = self.inner.populations[None].surface
        paths = self.inner.sample([None], years, n_paths, rng)[None]
        steps = surface.steps_to(years)
        # The first period also stands for the last years of data, where no switch could be seen.
        waits = surface.step + self.unseen_years * np.eye(1, steps.max())[0]
        switches = named(rng, "waits").random((n_paths, len(waits))) < -np.expm1(-self.rate * waits)
        shapes = _shapes(surface.midpoints)
        gaps = named(rng, "switches").standard_normal((*switches.shape, len(shapes)))
        gaps = np.pad(gaps, ((0, 0), (1, 0), (0, 0)))
        latest = np.maximum.accumulate(switches * np.arange(1, len(waits) + 1), axis=1)
        moves = np.take_along_axis(gaps, latest[..., None], axis=1).cumsum(axis=1)[:, steps - 1]
        return {None: paths * np.exp(moves @ (self.size * surface.step * shapes))}


def _shapes(ages: Array) -> Array:
    """Return (shape, age): one for all ages, and smooth bumps with as much variance in all."""
    bumps = np.exp(-(((ages - _BUMPS[:, None]) / _BUMP_WIDTH) ** 2) / 2) + 1e-30
    shapes = np.vstack([np.ones(len(ages)), bumps / np.linalg.norm(bumps, axis=0)])
    return shapes * np.interp(ages, list(_SIZE_BY_AGE), list(_SIZE_BY_AGE.values()))
