"""Move forecasts and paths until the parts' deaths add up to their totals'."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sklmort._utils import Array
from sklmort.base import Paths, Projection
from sklmort.multipopulation._reconciliation_exposure import Exposure
from sklmort.multipopulation._reconciliation_hierarchy import Sums, outermost

# A path may reach a rate of zero, which has no logarithm.
_LEAST_RATE = 1e-100


@dataclass(eq=False)
class Reconciliation:
    """The reconciled future of a projection. A year's arrays are (population, path, age)."""

    inner: Projection
    sums: Sums
    exposure: Mapping[Hashable, Exposure]
    method: str
    _latest: tuple[bytes, Paths] = field(default=(b"", {}), init=False)

    @cached_property
    def populations(self) -> list[Hashable]:
        """The smallest parts, and then the totals."""
        return [*self.exposure, *self.sums]

    def exposures(self, years: Array) -> dict[Hashable, Array]:
        """Return the exposure (year, age) of the parts, and its sums for the totals."""
        parts = {p: own(years) for p, own in self.exposure.items()}
        return parts | {t: np.sum([parts[p] for p in own], axis=0) for t, own in self.sums.items()}

    def forecast(self, population: Hashable, years: Array) -> Array:
        """Return one population's central rates; its own, in years of which another has data."""
        rates, future = np.array(self._own(population, years)), years > self._last_year
        if future.any():
            rates[future] = self._central(years[future])[population][0]
        return rates

    def draw(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        """Return joint paths, which need those of the whole hierarchy."""
        inside = [p for p in populations if p in self.exposure or p in self.sums]
        if not inside or years.min() <= self._last_year:
            # A member whose data end early is asked for years in which the others have no paths.
            paths = self.inner.sample(populations, years, n_paths, rng)
            return paths | {
                p: paths[p] * self.forecast(p, years) / self._own(p, years) for p in inside
            }
        wanted = {*populations, *self.populations}
        needed = [p for p in self.inner.populations if p in wanted]
        paths = self.inner.sample(needed, years, n_paths, rng)
        paths |= self._reconciled(paths, years)
        return {p: paths[p] for p in populations}

    def absorb_noise(self, paths: Paths, years: Array) -> None:
        """Scale noisy parts, in place, to their noisy totals, so that observed rates add up too."""
        for at, exposure in enumerate(self._exposure_by_year(years)):
            rates = self._stacked(paths, at)
            parts = self._scaled(rates[: len(exposure)], rates[len(exposure) :], exposure)
            for p, own in zip(self.populations, self._with_totals(parts, exposure), strict=True):
                paths[p][:, at] = own

    def _own(self, population: Hashable, years: Array) -> Array:
        return self.inner.populations[population].central(years)

    def _central(self, years: Array) -> Paths:
        # Each population asks in turn for the same years.
        key, rates = self._latest
        if key != years.tobytes():
            rates = self._reconciled(
                {p: self._own(p, years)[None] for p in self.populations}, years
            )
            self._latest = years.tobytes(), rates
        return rates

    def _reconciled(self, paths: Paths, years: Array) -> Paths:
        result = np.empty((len(self.populations), *paths[self.populations[0]].shape))
        central = np.stack([self._own(p, years) for p in self.exposure], axis=1)
        for at, exposure in enumerate(self._exposure_by_year(years)):
            parts, totals = np.split(self._stacked(paths, at), [len(exposure)])
            if self.method != "bottom_up":
                gaps = np.log(totals / self._totals(parts, exposure))
                parts = parts * np.exp(_least_squares(self._holds, exposure * central[at], gaps))
            if self.method == "top_down":
                parts = self._scaled(parts, totals, exposure)
            result[:, :, at] = self._with_totals(parts, exposure)
        return dict(zip(self.populations, result, strict=True))

    def _scaled(self, parts: Array, totals: Array, exposure: Array) -> Array:
        """Return the parts times the factors with which they meet the outermost totals."""
        for row in self._outermost:
            own = self._holds[row] > 0
            parts[own] *= totals[row] / self._totals(parts, exposure, [row])
        return parts

    def _totals(self, parts: Array, exposure: Array, rows: list[int] | None = None) -> Array:
        holds = self._holds if rows is None else self._holds[rows]
        return np.tensordot(holds, parts * exposure[:, None], 1) / (holds @ exposure)[:, None]

    def _with_totals(self, parts: Array, exposure: Array) -> Array:
        return np.concatenate([parts, self._totals(parts, exposure)])

    def _stacked(self, paths: Paths, at: int) -> Array:
        return np.maximum([paths[p][:, at] for p in self.populations], _LEAST_RATE)

    def _exposure_by_year(self, years: Array) -> Array:
        return np.stack([own(years) for own in self.exposure.values()], axis=1)

    @cached_property
    def _holds(self) -> Array:
        """1 where a total holds a part, as (total, part)."""
        totals = map(set, self.sums.values())
        return np.array([[p in own for p in self.exposure] for own in totals], float)

    @cached_property
    def _outermost(self) -> list[int]:
        return [list(self.sums).index(total) for total in outermost(self.sums)]

    @cached_property
    def _last_year(self) -> int:
        return max(self.inner.populations[p].surface.years[-1] for p in self.populations)


def _least_squares(holds: Array, deaths: Array, gaps: Array) -> Array:
    """Return the changes δ of the parts' log rates that minimise Σ D δ² over parts and totals.

    ``holds`` is H (total, part), ``deaths`` are the parts' expected D (part, age), and ``gaps`` are
    g = ln(total / sum of its parts), as (total, path, age). To first order a total changes by
    H D δ / H D − g, which gives δ = Hᵀ (H diag(D) Hᵀ + diag(H D))⁻¹ (H D g).
    """
    of_totals = (holds @ deaths).T[:, :, None]
    normal = (holds * deaths.T[:, None]) @ holds.T / of_totals + np.eye(len(holds))
    return (holds.T @ np.linalg.solve(normal, gaps.transpose(2, 0, 1))).transpose(1, 2, 0)


@dataclass(frozen=True, eq=False, repr=False)
class ReconciledProjection(Projection):
    """A projection whose paths add up with observation noise too."""

    reconciliation: Reconciliation = field(kw_only=True)

    def chunks(
        self, years: Array, n_paths: int, rng: np.random.Generator, noisy: bool
    ) -> Iterator[Paths]:
        """Yield `paths`, a few paths of all populations at a time."""
        for chunk in super().chunks(years, n_paths, rng, noisy):
            # A batch holds the whole hierarchy, or none of it.
            if noisy and self.reconciliation.populations[0] in chunk:
                self.reconciliation.absorb_noise(chunk, years)
            yield chunk

    def drawn_together(self) -> list[Sequence[Hashable]]:
        """Return the hierarchy as one group, and each population outside it as another."""
        inside = dict.fromkeys(self.reconciliation.populations)
        return [list(inside), *([p] for p in self.populations if p not in inside)]
