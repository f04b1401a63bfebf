"""The total's projection, split among the causes."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sklmort._utils import Array
from sklmort.base import MortalityForecaster, Paths, Projection
from sklmort.causes._shares import Shares
from sklmort.surface import split_cause


@dataclass(frozen=True)
class Split:
    """Multiplies the total's rates by the shares. Calling it draws paths."""

    total: Projection
    shares: Mapping[Hashable, Shares]
    # Each cause's position in its population's shares, and the shares' age of each of the total's.
    places: Mapping[Hashable, int]
    ages: Mapping[Hashable, Array]

    def share(self, key: Hashable, years: Array) -> Array:
        """Return a cause's central share (year, age)."""
        p = split_cause(key)[0]
        return self.shares[p].central(years)[self.places[key]][:, self.ages[p]]

    def forecast(self, key: Hashable, years: Array) -> Array:
        """Return a cause's central rates."""
        return self.total.populations[split_cause(key)[0]].forecast(years) * self.share(key, years)

    def __call__(
        self, keys: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        totals = self.total.sample(list(wholes_of(keys)), years, n_paths, rng)
        return self.divided(totals, keys, years, n_paths, rng)

    def divided(
        self,
        totals: Paths,
        keys: Sequence[Hashable],
        years: Array,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Paths:
        """Split the first paths of ``totals``, and take those out of it."""
        paths: Paths = {}
        for p, causes in wholes_of(keys).items():
            shares = self.shares[p].paths(years, n_paths, rng)
            total, totals[p] = np.split(totals[p], [n_paths])
            paths |= {key: total * shares[self.places[key]][..., self.ages[p]] for key in causes}
        return {key: paths[key] for key in keys}

    def shocks(
        self, keys: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        """Draw the total's omitted shocks, which lift all its causes alike."""
        draw = self.total.shocks
        drawn = draw(list(wholes_of(keys)), years, n_paths, rng) if draw else {}
        return {key: drawn[split_cause(key)[0]] for key in keys}


@dataclass(frozen=True, eq=False, repr=False)
class SplitProjection(Projection):
    """Draws the very paths that the total would draw with the same seed, and splits them."""

    forecaster: MortalityForecaster = field(kw_only=True)

    def chunks(
        self, years: Array, n_paths: int, rng: np.random.Generator, noisy: bool
    ) -> Iterator[Paths]:
        if not isinstance(split := self.draw, Split):
            yield from super().chunks(years, n_paths, rng, noisy)
            return
        # Seeded from a copy, so that the total's draws stay as they would be alone.
        for_shares = np.random.default_rng(deepcopy(rng).integers(2**63))
        wanted = {p: split.total.populations[p] for p in wholes_of(list(self.populations))}
        for totals in replace(split.total, populations=wanted).chunks(years, n_paths, rng, False):
            causes = Projection(self.populations, partial(split.divided, totals))
            yield from causes.chunks(years, len(next(iter(totals.values()))), for_shares, noisy)

    def drawn_together(self) -> list[Sequence[Hashable]]:
        causes = wholes_of(list(self.populations))
        groups = self.whole.drawn_together() if self.whole else []
        return [[key for p in group for key in causes.get(p, ())] for group in groups]


def wholes_of(keys: Sequence[Hashable]) -> dict[Hashable, list[Hashable]]:
    """Return the keys of causes, by the population that they belong to."""
    groups: dict[Hashable, list[Hashable]] = {}
    for key in keys:
        groups.setdefault(split_cause(key)[0], []).append(key)
    return groups
