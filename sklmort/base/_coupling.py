"""Join the projections of populations that were fitted apart, and correlate their paths."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sklmort._numerics import correlation_root, coupled, leaning
from sklmort._utils import Array
from sklmort.base._projection import Paths, Projection
from sklmort.surface import Surface


def couple(apart: Mapping[Hashable, Projection]) -> Projection:
    """Return one projection, in which each population keeps its own law."""
    return Projection(
        {p: own.populations[None] for p, own in apart.items()},
        _Coupled(apart).draw if all(own.draw for own in apart.values()) else None,
        tuple(replace(d, population=p) for p, own in apart.items() for d in own.diagnostics),
    )


@dataclass(frozen=True)
class _Coupled:
    apart: Mapping[Hashable, Projection]

    def draw(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        generators = dict.fromkeys(populations, rng)
        if len(populations) > 1:
            generators = coupled({p: self._loadings[p] for p in populations}, self._lags, rng)
        return {
            p: self.apart[p].sample([None], years, n_paths, own)[None]
            for p, own in generators.items()
        }

    @cached_property
    def _surfaces(self) -> dict[Hashable, Surface]:
        return {p: own.populations[None].surface for p, own in self.apart.items()}

    @cached_property
    def _lags(self) -> dict[Hashable, int]:
        last = max(surface.years[-1] for surface in self._surfaces.values())
        return {p: int(last - s.years[-1]) // s.step for p, s in self._surfaces.items()}

    @cached_property
    def _loadings(self) -> dict[Hashable, Array]:
        """For shocks with no past of their own, the correlation of mortality's yearly changes."""
        changes = [np.pad(_changes(s), (0, self._lags[p])) for p, s in self._surfaces.items()]
        longest = max(map(len, changes))
        root = correlation_root(
            np.column_stack([np.pad(c, (longest - len(c), 0)) for c in changes])
        )
        return {p: self._direction(p) * own for p, own in zip(self.apart, root.T, strict=True)}

    def _direction(self, population: Hashable) -> int:
        """Return −1 if larger normals lower the model's rates, as an SVD's sign can decide."""
        years = self._surfaces[population].next_years(1)

        def level(mean: float) -> float:
            paths = self.apart[population].sample([None], years, 4, leaning(mean))[None]
            return np.log(paths[paths > 0]).sum()

        return -1 if level(1.0) < level(0.0) else 1


def yearly_changes(surface: Surface) -> Array:
    """Return the centred changes of the log rates, (year − 1, age), shrunk by their weights."""
    weights = np.minimum(surface.year_weights[1:], surface.year_weights[:-1])
    changes = np.diff(np.log(surface.filled_rates), axis=0)
    return np.sqrt(weights)[:, None] * (changes - weights @ changes / max(weights.sum(), 1e-9))


def _changes(surface: Surface) -> Array:
    """Return those of the mean log rate, in which steady ages count most."""
    changes = yearly_changes(surface)
    return changes @ (1 / ((changes**2).mean(axis=0) + 1e-12))
