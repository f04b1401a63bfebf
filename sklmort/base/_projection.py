"""All that the rest of the package may know of a fitted model."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklmort._utils import Array, Diagnostic, check_simulation_size
from sklmort.base._horizon import check_future
from sklmort.base._noise import last_exposure, poisson_variance, residual_variance
from sklmort.families import Family, Poisson, extra_variance
from sklmort.surface import Surface, couples_among, join_populations, label_columns

# Simulated values at a time, which bounds the temporary arrays of a draw.
_CHUNK_VALUES = 2_000_000
# Each chunk has a fixed cost for each population, so many populations get larger chunks.
_ENOUGH_PATHS, _MOST_CHUNK_VALUES = 100, 25_000_000

Paths: TypeAlias = dict[Hashable, Array]
# From a population and calendar years to values (year, age).
ByYear: TypeAlias = Callable[[Any, Array], Array]
# From populations, future years, a number of paths and a generator to paths (path, year, age).
Draw: TypeAlias = Callable[[Sequence[Hashable], Array, int, np.random.Generator], Paths]


class NoPathsError(NotImplementedError, ValueError):
    """Bands or paths were asked of a point forecaster."""


@dataclass(frozen=True, eq=False)
class Marginal:
    """One population's part of a `Projection`. Arrays are (year, age).

    Its functions take an array of calendar years after those of ``surface``.

    Attributes
    ----------
    surface : Surface
        What the fit saw, with the weight that it gave each year.
    fitted : ndarray
        The model's rates in those years.
    forecast : callable
        The central rates.
    parameters : mapping
        The estimator's fitted attributes, by their names.
    log_variance : callable, optional
        The variance of the paths' log rates, or None unless those are Gaussian.
    scatter : callable, optional
        Without arguments, each age's variance of observed log rates around the underlying ones.
        By default that of the residuals.
    family : Family
        The distribution of deaths, for residuals, noise and resampling.
    dispersion : float
        The counts' variance over the family's: the typical amount, if they are amounts.
    cell_weights : ndarray or float
        The weights of the likelihood.
    index, fuzzy_spread : callable, optional
        The period index, labelled; and, given α too, the half-width of a fuzzy log rate's cut.
    given : Surface, optional
        The data, if they hold years that the fit did not see.
    temporary : ndarray, optional
        The part of the fitted log rates that belongs to each year alone, such as a pandemic's.
    parts : callable, optional
        The terms of the central log rates by name, each up to a constant by age. It also takes the
        last fitted year.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> own = LeeCarter().fit(load_denmark()).projection_.populations[None]
    >>> own.central(np.array([2000, 2050])).shape
    (2, 100)
    """

    surface: Surface
    fitted: Array
    forecast: Callable[[Array], Array]
    parameters: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    log_variance: Callable[[Array], Array | None] | None = field(default=None, kw_only=True)
    scatter: Callable[[], Array] | None = field(default=None, kw_only=True)
    family: Family = field(default_factory=Poisson, kw_only=True)
    dispersion: float = field(default=1.0, kw_only=True)
    cell_weights: Array | float = field(default=1.0, kw_only=True)
    index: Callable[[Array], Any] | None = field(default=None, kw_only=True)
    fuzzy_spread: Callable[..., Array] | None = field(default=None, kw_only=True)
    given: Surface | None = field(default=None, kw_only=True)
    temporary: Array | None = field(default=None, kw_only=True)
    parts: Callable[[Array], dict[str, Array]] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        years, ages = self.data.years, self.data.ages
        return f"<Marginal of {years[0]}–{years[-1]}, ages {ages[0]}–{ages[-1]}>"

    @property
    def data(self) -> Surface:
        """The data, also of the years without weight."""
        return self.surface if self.given is None else self.given

    def central(self, years: Array) -> Array:
        """Return fitted or forecast rates; NaN in years before the first that was fitted."""
        steps = self.surface.steps_to(years)
        if steps.min() > 0:
            return self.forecast(years)
        rows = len(self.fitted) - 1 + steps
        rates = np.where(rows[:, None] < 0, np.nan, self.fitted.take(rows, axis=0, mode="clip"))
        if steps.max() > 0:
            rates[steps > 0] = self.forecast(years[steps > 0])
        return rates

    def variance(self, years: Array) -> Array | None:
        """Return the variance of the paths' log rates, if those are Gaussian."""
        check_future(self.surface, years)
        return None if self.log_variance is None else self.log_variance(years)

    def residual_variance(self) -> Array:
        """Return each age's variance of observed log rates around the underlying ones."""
        if self.scatter is not None:
            return self.scatter()
        return residual_variance(self.surface, self.fitted, self.surface.year_weights)

    def noise_variance(self, years: Array) -> Array:
        """Return the same by year; with counts, at least the family's at the last exposure."""
        central, exposure = self.central(years), last_exposure(self.surface)
        variance = np.broadcast_to(self.residual_variance(), central.shape)
        if exposure is None:
            return variance
        least = poisson_variance(exposure * central / self.dispersion) + extra_variance(self.family)
        return np.maximum(variance, least)


@dataclass(frozen=True, eq=False)
class Projection:
    """What a fit yields: its future, its past and its diagnostics, for all populations at once.

    It does not change when its estimator is fitted again. A wrapper maps one to another.

    Attributes
    ----------
    populations : mapping
        A `Marginal` by name, or one under the key None.
    draw : callable or None
        ``draw(populations, years, n_paths, rng)`` returns the joint paths of those populations, as
        a dict of arrays (path, year, age). A point forecast has none.
    diagnostics : tuple of Diagnostic
        What the fit warned of.
    shocks : callable, optional
        As ``draw``, for the log effects of the shocks that the model expects and its paths omit.
    whole : Projection, optional
        If the populations are causes of death, the projection of their totals.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> projection = LeeCarter().fit(load_denmark(["female", "male"])).projection_
    >>> projection.paths(np.array([2030, 2050]), 5, np.random.default_rng(0))["male"].shape
    (5, 2, 100)
    """

    populations: Mapping[Hashable, Marginal]
    draw: Draw | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    shocks: Draw | None = field(default=None, kw_only=True)
    whole: "Projection | None" = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"<Projection {dict(self.populations)}>"

    @property
    def calendar(self) -> tuple[int, int]:
        """The last year of any data, and the length of a period."""
        return max((int(own.data.years[-1]), own.data.step) for own in self.populations.values())

    @property
    def parameters(self) -> dict[Hashable, Mapping[str, Any]]:
        """Each population's fitted attributes."""
        return {p: own.parameters for p, own in self.populations.items()}

    @property
    def n_columns(self) -> int:
        """The number of ages, summed over the populations."""
        return sum(len(own.data.ages) for own in self.populations.values())

    def central(self, years: Array) -> dict[Hashable, Array]:
        """Return each population's fitted or forecast rates, (year, age)."""
        return {p: own.central(years) for p, own in self.populations.items()}

    def paths(
        self, years: Array, n_paths: int, rng: np.random.Generator, *, noisy: bool = False
    ) -> Paths:
        """Return each population's paths (path, year, age), with observation noise if asked."""
        check_simulation_size(n_paths * len(years) * self.n_columns)
        return self.gathered(years, n_paths, rng, noisy)

    def gathered(self, years: Array, n_paths: int, rng: np.random.Generator, noisy: bool) -> Paths:
        """Return `paths`, for a caller who has seen to their size."""
        shape, start = (n_paths, len(years)), 0
        paths = {p: np.empty((*shape, len(own.data.ages))) for p, own in self.populations.items()}
        for chunk in self.chunks(years, n_paths, rng, noisy):
            rows = slice(start, start := start + len(next(iter(chunk.values()))))
            for p in paths:
                paths[p][rows] = chunk.pop(p)
        return paths

    def chunks(
        self, years: Array, n_paths: int, rng: np.random.Generator, noisy: bool
    ) -> Iterator[Paths]:
        """Yield `paths`, a few paths of all populations at a time."""
        parts = self.populations
        n_steps = int(max(check_future(own.surface, years).max() for own in parts.values()))
        noise = {p: np.sqrt(own.noise_variance(years)) for p, own in parts.items() if noisy}
        # Populations that were fitted apart share a normal for each past year.
        n_shared = max(len(own.data.years) for own in parts.values()) * (len(parts) > 1)
        per_path = n_steps * max(self.n_columns, n_shared)
        enough = min(_ENOUGH_PATHS, _MOST_CHUNK_VALUES // per_path) * (len(parts) > 2)
        size = max(1, _CHUNK_VALUES // per_path, enough)
        for start in range(0, n_paths, size):
            chunk = dict(self.sample(list(parts), years, min(size, n_paths - start), rng))
            for p in chunk if noisy else ():
                factors = rng.standard_normal(chunk[p].shape)
                factors *= noise[p]
                chunk[p] = np.multiply(np.exp(factors, out=factors), chunk[p], out=factors)
            yield chunk

    def drawn_together(self) -> list[Sequence[Hashable]]:
        """Return all populations, in the groups that a batch should not part."""
        couples = {p: couple for couple in couples_among(self.populations) for p in couple}
        return list(dict.fromkeys(couples.get(p, (p,)) for p in self.populations))

    def sample(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        """Call ``draw``, which is how one projection's paths are made from another's."""
        if self.draw is None:
            raise NoPathsError(
                "The model is a point forecaster: it has no _random_paths, and so no paths or "
                "bands. Add that hook, or wrap the model in CalibratedForecaster."
            )
        return self.draw(populations, years, n_paths, rng)

    def label(
        self, values: Mapping[Hashable, Any], years: Array, paths: range | None = None
    ) -> pd.DataFrame:
        """Label each population's rates, its rates by bound, or its paths, as one frame."""
        rows = pd.Index(years, name="year")
        if paths is not None:
            rows = pd.MultiIndex.from_product([paths, rows], names=["path", "year"])
            values = {p: own.reshape(len(rows), -1) for p, own in values.items()}
        data = {p: own.data for p, own in self.populations.items()}
        return join_populations(
            {
                p: label_columns(values[p], rows, data[p].ages, data[p].open_age, "bound")
                for p in values
            }
        )

    def changed(self, change: Callable[[Any, Marginal], dict[str, Any]]) -> "Projection":
        """Return a copy with the fields that ``change(population, marginal)`` gives."""
        parts = {p: replace(own, **change(p, own)) for p, own in self.populations.items()}
        return replace(self, populations=parts)

    def with_parameters(self, parameters: Mapping[Hashable, Any]) -> "Projection":
        """Return a copy with a wrapper's own fitted attributes, by population."""
        return self.changed(lambda p, _: {"parameters": parameters[p]})

    def adding(self, **parameters: Any) -> "Projection":
        """Return a copy in which every population has these fitted attributes too."""
        return self.changed(lambda _, own: {"parameters": {**own.parameters, **parameters}})

    def only(self, population: Hashable) -> "Projection":
        """Return one population's part, under the key None."""
        found = (d for d in self.diagnostics if d.population == population)
        return Projection(
            {None: self.populations[population]},
            self.draw and partial(_draw_one, self.draw, population),
            tuple(replace(diagnostic, population=None) for diagnostic in found),
            shocks=self.shocks and partial(_draw_one, self.shocks, population),
            # One cause alone makes no total.
            whole=self.whole and Projection({}),
        )

    def rescaled(self, factors: ByYear) -> "Projection":
        """Return a copy with its forecast and paths times ``factors(population, years)``."""
        moved = self.changed(lambda p, own: {"forecast": partial(_times, own, factors, p)})
        return replace(moved, draw=self.draw and partial(_draw_times, self.draw, factors))

    def recentred(self, other: "Projection") -> "Projection":
        """Return a copy that is moved to the other's forecast."""
        return self.rescaled(partial(_ratio, other, self))


def _draw_one(draw: Draw, population: Hashable, _: Any, *arguments: Any) -> Paths:
    return {None: draw([population], *arguments)[population]}


def _times(own: Marginal, factors: ByYear, population: Hashable, years: Array) -> Array:
    return own.forecast(years) * factors(population, years)


def _draw_times(draw: Draw, factors: ByYear, populations: Any, years: Array, *rest: Any) -> Paths:
    return {p: paths * factors(p, years) for p, paths in draw(populations, years, *rest).items()}


def _ratio(top: Projection, bottom: Projection, p: Hashable, years: Array) -> Array:
    return top.populations[p].central(years) / bottom.populations[p].central(years)
