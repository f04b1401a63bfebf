"""A weighted mean of projections, in logs."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort._numerics import named
from sklmort._utils import Array
from sklmort.base._attributes import is_public
from sklmort.base._projection import Marginal, Paths, Projection
from sklmort.exceptions import FilledCellsWarning
from sklmort.families import Poisson


def blend(parts: Sequence[tuple[float, Projection]]) -> Projection:
    """Return the mean of fits to the same data, given with their shares, the largest first."""
    shares, fits = zip(*parts, strict=True)
    by_population = dict.fromkeys(fits[0].populations, np.array([shares]))
    return fits[0] if len(fits) == 1 else Blend(fits, by_population).projection()


def draw_chosen(
    fits: Sequence[Projection], chosen: Mapping[Hashable, Array], years: Array, rng: Any
) -> Paths:
    """Draw each population's paths from the fits whose numbers are ``chosen`` for them."""
    paths = {
        p: np.empty((len(own), len(years), len(fits[0].populations[p].data.ages)))
        for p, own in chosen.items()
    }
    for number in np.unique(list(chosen.values())):
        wanted = {p: own == number for p, own in chosen.items()}
        rows = np.any(list(wanted.values()), axis=0)
        for p, drawn in (
            fits[number]
            .sample(list(chosen), years, int(rows.sum()), named(rng, int(number)))
            .items()
        ):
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
        # A part that starts later has no say in the years before it.
        logs = np.ma.masked_invalid(np.log([own.central(span.years) for own in parts]))
        weights, cells = np.zeros((len(parts), len(span.years))), np.zeros(logs.shape)
        seen = np.zeros(len(span.years))
        for at, own in enumerate(parts):
            here, there = (
                np.isin(span.years, own.surface.years),
                np.isin(own.surface.years, span.years),
            )
            weights[at, here] = own.surface.year_weights[there]
            cells[at, here] = np.where(own.surface.mask, own.cell_weights, 0.0)[there]
            seen[here] = np.maximum(seen[here], own.surface.mask[there].any(axis=1))
        optional: dict[str, Any] = {
            name: partial(self._mean_of, name, population)
            for name in ("index", "fuzzy_spread")
            if all(getattr(own, name) for own in parts)
        }
        means = {
            name: _mean([own.parameters.get(name) for own in parts], shares)
            for name in filter(is_public, parts[0].parameters)
        }
        return Marginal(
            replace(span.weighted(seen), weights=self._year_weights(shares, weights)),
            np.exp(np.ma.filled(np.ma.average(logs, axis=0, weights=shares), np.nan)),
            partial(self._forecast, population),
            parameters={**parts[0].parameters, **means},
            log_variance=partial(self.variance, population),
            scatter=partial(self._mean_of, "residual_variance", population),
            family=parts[0].family if len({type(own.family) for own in parts}) == 1 else Poisson(),
            dispersion=float(shares @ [own.dispersion for own in parts]),
            cell_weights=np.tensordot(shares, cells, 1),
            given=data,
            **optional,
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
        rows = parts[0].data.steps_to(years) - 1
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
        found, shares = self.variances(population, years), self.shares[population].mean(axis=0)
        return None if found is None else np.tensordot(shares, found, 1)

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
    is_real = isinstance(first, float | np.ndarray) and np.asarray(first).dtype.kind == "f"
    is_alike = is_real and len(set(map(np.shape, values))) == 1
    return np.tensordot(shares, values, 1)[()] if is_alike else first
