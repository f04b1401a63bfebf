"""The future of the state-space model: its means, its variances and its joint paths."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sklmort._numerics import Smoothed, StateSpace, covariance_root
from sklmort._utils import Array
from sklmort.families import bounded_exp
from sklmort.surface import Surface
from sklmort.trend._gap_paths import gap_paths
from sklmort.trend._series import cohort_terms

# The smallest shocks, those of a bad winter, are taken to be among the usual passing effects.
_SMALL_SHOCKS, _LARGE_SHOCKS = slice(3), slice(3, None)

# Women's and men's names, and the least gap of men's log rates over women's, by age.
Couple: TypeAlias = tuple[Hashable, Hashable, Array]


@dataclass(frozen=True)
class Course:
    """The spline coefficients of one state. ``steps`` count periods from its last, which is 0."""

    model: StateSpace
    smoothed: Smoothed
    # The multiple of the model's future standard deviations, by coefficient.
    volatility: Array | float = 1.0

    def until(self, n_periods: int, lag: int = 0) -> tuple[Array, Array, Array]:
        """Return the passing effects up to ``lag`` periods ago, and the level and slope then."""
        end, k = len(self.smoothed.states) - lag, self.smoothed.passing.shape[1]
        state = self.smoothed.states[end - 1]
        return (
            self.smoothed.passing[end - n_periods : end],
            state[:k],
            self.model.transition[:k] @ state - state[:k],
        )

    def curves(self, steps: Array) -> tuple[Array, Array]:
        """Return the mean level, and the passing effect of the past; each (step, coefficient)."""
        state, levels = self.smoothed.states[-1], list(self.smoothed.levels)
        for _ in range(steps.max()):
            state = self.model.transition @ state
            levels.append(state[: len(levels[0])])
        rows = len(self.smoothed.states) - 1 + steps
        passing = self.smoothed.passing.take(rows, axis=0, mode="clip") * (steps <= 0)[:, None]
        return np.array(levels)[rows], passing

    def closing(self, steps: Array) -> Array:
        """Return the change of the level that comes of today's level being pulled towards zero."""
        return np.outer(self.model.transition[0, 0] ** steps - 1, self.smoothed.levels[-1])

    def variances(self, steps: Array, basis: Array) -> Array:
        """Return the variance of the log rates (step, age); none in the past."""
        model, covariance, k = self.model, self.smoothed.covariance, basis.shape[1]
        found, scaled = [np.zeros(len(basis))], basis * self.volatility
        for _ in range(steps.max()):
            covariance = model.transition @ covariance @ model.transition.T + model.noise
            found.append(((scaled @ (covariance[:k, :k] + model.passing)) * scaled).sum(axis=1))
        return np.array(found)[np.maximum(steps, 0)]

    def departures(self, normals: Array) -> Array:
        """Return paths around the means (path, step, coefficient), from step 0, where they are 0.

        ``normals`` is (path, 1 + step, `n_shocks`); the first row is for today's state.
        """
        today, lasting, passing = self._roots
        state = normals[:, 0, : len(today)] @ today
        paths = np.zeros((*normals.shape[:2], passing.shape[1]))
        paths[:, 1:] = normals[:, 1:, -len(passing) :] @ passing
        for step in range(1, normals.shape[1]):
            state = state @ self.model.transition.T + normals[:, step, : len(lasting)] @ lasting
            paths[:, step] += state[:, : paths.shape[2]]
        return paths * self.volatility

    @property
    def n_shocks(self) -> int:
        """The normals that a step takes."""
        return len(self.model.noise) + len(self.model.passing)

    @cached_property
    def todays_root(self) -> Array:
        """The root of the covariance of today's state."""
        return covariance_root(self.smoothed.covariance)

    @cached_property
    def _roots(self) -> tuple[Array, ...]:
        return self.todays_root, *map(covariance_root, (self.model.noise, self.model.passing))

    def shocks(self, kinds: slice, n_steps: int, n_paths: int, rng: np.random.Generator) -> Array:
        """Return future shocks of some sizes (path, step, coefficient); one under way may go on."""
        law = self.model.shocks
        drawn = np.zeros(len(law.sizes))
        drawn[kinds] = law.sizes[kinds]
        sizes, limits = np.zeros((n_paths, n_steps + 1, 1)), self.smoothed.chances.cumsum()[None]
        for step in range(n_steps + 1):
            now = (rng.random((n_paths, 1)) > limits[:, :-1]).sum(axis=1)
            sizes[:, step, 0], limits = drawn[now] * (step > 0), law.chain.cumsum(axis=1)[now]
        return (
            sizes
            * (law.mean + rng.standard_normal((n_paths, n_steps + 1, len(law.mean))))
            @ law.root.T
        )


@dataclass(frozen=True)
class Member:
    """One population: what is certain in its future, and its gap to the group if it has one."""

    surface: Surface
    basis: Array
    # The log rates of its last year, apart from splines and cohorts; and their change a period.
    base: Array
    long_run_slope: Array
    cohort_effects: Array
    # The periods by which it ends before the group.
    lag: int = 0
    gap: Course | None = None
    # The mix of the group's normals that moves its gap. Normals of its own make the length 1.
    gap_loadings: Array | None = None
    # The years in which its cohort effects halve; they fade slowly at first.
    cohort_half_life: float = np.inf


@dataclass(frozen=True)
class Future:
    """ln m = base + h × long-run slope + cohort terms + basis (common course + own gap)."""

    common: Course
    members: Mapping[Hashable, Member]
    with_shocks: bool
    couples: Sequence[Couple] = ()

    def _terms(self, population: Hashable, years: Array) -> dict[str, Array]:
        """Return what is added to the base, from the last fitted year on."""
        own = self.members[population]
        surface, steps = own.surface, own.surface.steps_to(years)
        level, passing = self.common.curves(steps - own.lag)
        closing = np.zeros_like(level)
        if own.gap:
            level, passing = np.add((level, passing), own.gap.curves(steps))
            closing = own.gap.closing(steps)
        cohorts = cohort_terms(own.cohort_effects, surface, len(surface.years) - 1, steps.max() + 1)
        fading = 0.5 ** (steps[:, None] * surface.step / own.cohort_half_life) ** 2
        return {
            "temporary": passing @ own.basis.T,
            "long_run": np.outer(steps, own.long_run_slope),
            "pace": (level - closing) @ own.basis.T,
            "cohort": cohorts[steps] * fading,
            "convergence": closing @ own.basis.T,
        }

    def logs(self, population: Hashable, years: Array) -> Array:
        """Return the central log rates, before the sexes are kept in order."""
        return sum(self._terms(population, years).values(), self.members[population].base)

    def parts(self, population: Hashable, years: Array) -> dict[str, Array]:
        """Return the terms of the log rates (year, age), each up to a constant by age."""
        terms, logs = self._terms(population, years), self.logs(population, years)
        # Keeping the sexes in order is a kind of convergence, and acts on the future alone.
        ahead = self.members[population].surface.steps_to(years)[:, None] > 0
        terms["convergence"] += ahead * (self._central([population], years)[population] - logs)
        return terms

    def forecast(self, population: Hashable, years: Array) -> Array:
        """Return the central rates."""
        return bounded_exp(self._central([population], years)[population])

    def log_variance(self, population: Hashable, years: Array) -> Array | None:
        """Return the variance of the log rates, unless shocks or a partner bend their law."""
        if self.with_shocks or population in self._couple_of:
            return None
        own = self.members[population]
        steps = own.surface.steps_to(years)
        gap = own.gap.variances(steps, own.basis) if own.gap else 0.0
        return self.common.variances(steps - own.lag, own.basis) + gap

    def draw(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        """Draw joint paths."""
        logs = self._central(populations, years)
        steps = {p: self.members[p].surface.steps_to(years) for p in logs}
        n_common = max(0, *(own.max() - self.members[p].lag for p, own in steps.items()))
        common = self.common.departures(
            rng.standard_normal((n_paths, n_common + 1, self.common.n_shocks))
        )
        if self.with_shocks:
            common += self.common.shocks(_LARGE_SHOCKS, n_common, n_paths, rng)
        gaps = dict(self._gaps(steps, n_paths, rng))
        for p, own in steps.items():
            curves = common[:, np.maximum(own - self.members[p].lag, 0)] + gaps.pop(p, 0.0)
            # One product for all paths is several times as fast as one for each.
            moves = np.tensordot(curves, self.members[p].basis.T, 1)
            logs[p] = np.add(moves, logs[p], out=moves)
        self._keep_in_order(logs)
        return {p: bounded_exp(logs[p], out=logs[p]) for p in populations}

    def shocks_left_out(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        """Draw the log effects (path, year, age) of the shocks that `draw` does not hold."""
        members = {p: self.members[p] for p in populations}
        steps = {p: np.maximum(m.surface.steps_to(years) - m.lag, 0) for p, m in members.items()}
        kinds = _SMALL_SHOCKS if self.with_shocks else slice(None)
        shocks = self.common.shocks(kinds, max(own.max() for own in steps.values()), n_paths, rng)
        return {p: shocks[:, steps[p]] @ own.basis.T for p, own in members.items()}

    def _gaps(
        self, steps: Mapping[Hashable, Array], n_paths: int, rng: np.random.Generator
    ) -> Iterator[tuple[Hashable, Array]]:
        gaps = {p: gap for p in steps if (gap := self.members[p].gap)}
        if not gaps:
            return
        loadings = np.array([self.members[p].gap_loadings for p in gaps])
        parts = [(gap.model, gap.todays_root, steps[p]) for p, gap in gaps.items()]
        for p, paths in zip(gaps, gap_paths(parts, loadings, n_paths, rng), strict=True):
            yield p, paths * gaps[p].volatility

    def _central(self, populations: Sequence[Hashable], years: Array) -> dict[Hashable, Array]:
        """Return the central log rates of the populations, and of their partners."""
        wanted = dict.fromkeys(populations)
        for women, men, _ in self._couples_in(populations):
            wanted |= {women: None, men: None}
        logs = {p: self.logs(p, years) for p in wanted}
        self._keep_in_order(logs)
        return logs

    def _keep_in_order(self, logs: dict[Hashable, Array]) -> None:
        """Where men's rates would fall below women's, let both meet halfway."""
        for women, men, least in self._couples_in(logs):
            shortfall = logs[women] + least
            shortfall -= logs[men]
            np.maximum(shortfall, 0.0, out=shortfall)
            shortfall /= 2
            logs[women] -= shortfall
            np.maximum(logs[men], np.add(logs[women], least, out=shortfall), out=logs[men])

    def _couples_in(self, populations: Iterable[Hashable]) -> list[Couple]:
        numbers = {self._couple_of[p] for p in populations if p in self._couple_of}
        return [self.couples[number] for number in sorted(numbers)]

    @cached_property
    def _couple_of(self) -> dict[Hashable, int]:
        return {p: number for number, couple in enumerate(self.couples) for p in couple[:2]}
