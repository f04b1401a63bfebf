"""A weighted mean of projections, in logs."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort._typing import Array
from sklmort.base._horizon import steps_ahead
from sklmort.base._projection import Marginal, Paths, Projection, draw_paths
from sklmort.exceptions import FilledCellsWarning
from sklmort.families import Poisson
from sklmort.surface import Surface


def blend(parts: Sequence[tuple[float, Projection]]) -> Projection:
    """Return the mean of fits to the same data, given with their shares, the largest first."""
    shares, projections = zip(*parts, strict=True)
    if len(parts) == 1:
        return projections[0]
    return Blend(
        projections, dict.fromkeys(projections[0].populations, np.array([shares]))
    ).projection()


def draw_chosen(
    projections: Sequence[Projection],
    chosen: Mapping[Hashable, Array],
    years: Array,
    rng: np.random.Generator,
) -> Paths:
    """Draw each population's paths from the projections whose numbers are ``chosen`` for them."""
    paths = {
        p: np.empty((len(own), len(years), len(projections[0].populations[p].data.ages)))
        for p, own in chosen.items()
    }
    for number in np.unique(list(chosen.values())):
        wanted = {p: own == number for p, own in chosen.items()}
        rows = np.any(list(wanted.values()), axis=0)
        for p, drawn in draw_paths(
            projections[number], list(chosen), years, int(rows.sum()), rng
        ).items():
            paths[p][wanted[p]] = drawn[wanted[p][rows]]
    return paths


@dataclass(frozen=True)
class Blend:
    """ln m = Σ wⱼ ln mⱼ. A path lies around that, and takes all its shocks from one part.

    ``shares`` holds each population's w as (horizon, part); later horizons keep the last row.
    """

    parts: Sequence[Projection]
    shares: Mapping[Hashable, Array]

    def projection(self) -> Projection:
        """Return the blend as one projection."""
        # One record of filled cells a population is enough.
        found = {
            (d.population, d.kind is FilledCellsWarning or d.text): d
            for part in reversed(self.parts)
            for d in part.diagnostics
        }
        return Projection(
            {p: self._marginal(p) for p in self.shares},
            self.draw if all(part.draw for part in self.parts) else None,
            tuple(found.values()),
        )

    def _marginal(self, population: Hashable) -> Marginal:
        parts, shares = self._own(population), self.shares[population][0]
        data = min((own.data for own in parts), key=lambda surface: len(surface.years))
        starts, ends = np.array([own.surface.years[[0, -1]] for own in parts]).T
        span = data.rows((data.years >= starts.min()) & (data.years <= ends.max()))
        logs = np.log([own.central(span.years) for own in parts])
        known = shares[:, None, None] * np.isfinite(logs)
        fitted = (known * np.nan_to_num(logs)).sum(axis=0) / np.where(
            known.any(axis=0), known.sum(axis=0), np.nan
        )
        weights = np.array([_over(span, own.surface, own.surface.year_weights) for own in parts])
        cells = np.array(
            [
                _over(span, own.surface, np.where(own.surface.mask, own.cell_weights, 0.0))
                for own in parts
            ]
        )
        seen = np.array(
            [_over(span, own.surface, 1.0 * own.surface.mask.max(axis=1)) for own in parts]
        )
        return Marginal(
            replace(span.weighted(seen.max(axis=0)), weights=self._year_weights(shares, weights)),
            np.exp(fitted),
            partial(self._forecast, population),
            parameters={
                name: _mean([own.parameters.get(name) for own in parts], shares)
                for name in parts[0].parameters
            },
            log_variance=partial(self.variance, population),
            scatter=partial(self._mean_of, "residual_variance", population),
            family=parts[0].family if len({type(own.family) for own in parts}) == 1 else Poisson(),
            dispersion=float(shares @ [own.dispersion for own in parts]),
            cell_weights=np.tensordot(shares, cells, 1),
            index=parts[0].index and partial(self._mean_of, "index", population),
            fuzzy_spread=parts[0].fuzzy_spread
            and partial(self._mean_of, "fuzzy_spread", population),
            given=data,
        )

    def _year_weights(self, shares: Array, weights: Array) -> Array:
        return np.minimum(shares @ weights, 1.0)

    def _own(self, population: Hashable) -> list[Marginal]:
        return [part.populations[population] for part in self.parts]

    def _mean_of(self, function: str, population: Hashable, *arguments: Any) -> Any:
        values = [getattr(own, function)(*arguments) for own in self._own(population)]
        return _mean(values, self.shares[population][0])

    def logs(self, population: Hashable, years: Array) -> tuple[Array, Array, Array]:
        """Return the mean log forecast; and the parts' with their shares, (part, year, …)."""
        parts = self._own(population)
        logs = np.log([own.central(years) for own in parts])
        rows = steps_ahead(parts[0].data, years) - 1
        shares = self.shares[population].take(rows, axis=0, mode="clip").T[..., None]
        return (shares * logs).sum(axis=0), logs, shares

    def _forecast(self, population: Hashable, years: Array) -> Array:
        return np.exp(self.logs(population, years)[0])

    def variances(self, population: Hashable, years: Array) -> Array | None:
        """Return the parts' variances (part, year, age), if the blend is to be Gaussian too."""
        found = [own.variance(years) for own in self._own(population)]
        return None if any(variance is None for variance in found) else np.array(found)

    def variance(self, population: Hashable, years: Array) -> Array | None:
        """Return the variance of the paths' log rates, if those are Gaussian."""
        found = self.variances(population, years)
        return (
            None if found is None else np.tensordot(self.shares[population].mean(axis=0), found, 1)
        )

    def draw(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        """Draw joint paths."""
        # On a stream of its own, so that a part with nearly all the weight draws as it would alone.
        picks = rng.spawn(1)[0].random(n_paths)
        limits = {p: self.shares[p].mean(axis=0).cumsum()[:-1] for p in populations}
        chosen = {p: np.searchsorted(limits[p], picks) for p in populations}
        paths = draw_chosen(self.parts, chosen, years, rng)
        for p in populations:
            mean, logs, _ = self.logs(p, years)
            paths[p] /= np.exp(logs)[chosen[p]]
            if (variances := self.variances(p, years)) is not None:
                wanted = np.tensordot(self.shares[p].mean(axis=0), variances, 1)
                paths[p] **= np.sqrt(wanted / np.where(variances > 0, variances, np.inf))[chosen[p]]
            paths[p] *= np.exp(mean)
        return paths


def _over(span: Surface, own: Surface, values: Array) -> Array:
    """Return values by the years of ``own`` over those of ``span``, with zeros elsewhere."""
    spread = np.zeros((len(span.years), *values.shape[1:]))
    spread[np.isin(span.years, own.years)] = values[np.isin(own.years, span.years)]
    return spread


def _mean(values: list[Any], shares: Array) -> Any:
    """Average real numbers, by label if they have any; anything else is the first part's."""
    first = values[0]
    if any(type(value) is not type(first) for value in values):
        return first
    if isinstance(first, pd.Series | pd.DataFrame) and np.asarray(first).dtype.kind == "f":
        total = weight = 0 * first
        for share, value in zip(shares, values, strict=True):
            total = total.add(share * value.fillna(0), fill_value=0)
            weight = weight.add(share * value.notna(), fill_value=0)
        return total / weight.where(weight > 0)
    if isinstance(first, float | np.ndarray) and np.asarray(first).dtype.kind == "f":
        return (
            np.tensordot(shares, values, 1)[()] if len(set(map(np.shape, values))) == 1 else first
        )
    return first
