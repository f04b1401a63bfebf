"""The future of the state-space model: its means, its variances and its joint paths."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklmort._numerics import Smoothed, StateSpace, covariance_root
from sklmort._utils import Array
from sklmort.families import bounded_exp
from sklmort.surface import Surface
from sklmort.trend._series import cohort_terms

# The smallest shocks, those of a bad winter, are taken to be among the usual passing effects.
_SIZES_NOT_DRAWN = 2


@dataclass(frozen=True)
class Course:
    """The spline coefficients of one state. ``steps`` count periods from its last, which is 0."""

    model: StateSpace
    smoothed: Smoothed

    def until(self, n_periods: int, lag: int = 0) -> tuple[Array, Array, Array]:
        """Return the passing effects up to ``lag`` periods ago, and the level and slope then."""
        end, k = len(self.smoothed.states) - lag, self.smoothed.passing.shape[1]
        state = self.smoothed.states[end - 1]
        return (
            self.smoothed.passing[end - n_periods : end],
            state[:k],
            self.model.transition[:k] @ state - state[:k],
        )

    def means(self, steps: Array) -> Array:
        """Return (step, coefficient): the fitted curve in the past, and the level in the future."""
        state, curves = self.smoothed.states[-1], list(self.smoothed.levels + self.smoothed.passing)
        for _ in range(steps.max()):
            state = self.model.transition @ state
            curves.append(state[: len(curves[0])])
        return np.array(curves)[len(self.smoothed.states) - 1 + steps]

    def variances(self, steps: Array, basis: Array) -> Array:
        """Return the variance of the log rates (step, age); none in the past."""
        model, covariance, k = self.model, self.smoothed.covariance, basis.shape[1]
        found = [np.zeros(len(basis))]
        for _ in range(steps.max()):
            covariance = model.transition @ covariance @ model.transition.T + model.noise
            found.append(((basis @ (covariance[:k, :k] + model.passing)) * basis).sum(axis=1))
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
        return paths

    @property
    def n_shocks(self) -> int:
        """The normals that a step takes."""
        return len(self.model.noise) + len(self.model.passing)

    @cached_property
    def _roots(self) -> tuple[Array, ...]:
        return tuple(
            map(covariance_root, (self.smoothed.covariance, self.model.noise, self.model.passing))
        )

    def shocks(self, n_steps: int, n_paths: int, rng: np.random.Generator) -> Array:
        """Return future shocks (path, step, coefficient); one that is under way may go on."""
        law = self.model.shocks
        drawn = np.where(np.arange(len(law.sizes)) > _SIZES_NOT_DRAWN, law.sizes, 0.0)
        sizes, limits = np.zeros((n_paths, n_steps + 1, 1)), self.smoothed.chances.cumsum()[None]
        for step in range(n_steps + 1):
            kinds = (rng.random((n_paths, 1)) > limits[:, :-1]).sum(axis=1)
            sizes[:, step, 0], limits = drawn[kinds] * (step > 0), law.chain.cumsum(axis=1)[kinds]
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
    # The mix of the group's normals that moves its gap, of length 1.
    gap_loadings: Array | None = None


@dataclass(frozen=True)
class Future:
    """ln m = base + h × long-run slope + cohort terms + basis (common course + own gap)."""

    common: Course
    members: Mapping[Hashable, Member]
    with_shocks: bool
    # Women's and men's names, and the least gap of men's log rates over women's, by age.
    couples: Sequence[tuple[Hashable, Hashable, Array]] = ()

    def logs(self, population: Hashable, years: Array) -> Array:
        """Return the central log rates, before the sexes are kept in order."""
        own = self.members[population]
        steps = own.surface.steps_to(years)
        curves = self.common.means(steps - own.lag) + (own.gap.means(steps) if own.gap else 0.0)
        cohorts = cohort_terms(own.cohort_effects, own.surface, len(own.surface.years), steps.max())
        return (
            own.base
            + np.outer(steps, own.long_run_slope)
            + cohorts[steps - 1]
            + curves @ own.basis.T
        )

    def forecast(self, population: Hashable, years: Array) -> Array:
        """Return the central rates."""
        return bounded_exp(self._central([population], years)[population])

    def log_variance(self, population: Hashable, years: Array) -> Array | None:
        """Return the variance of the log rates, unless shocks or a partner bend their law."""
        if self.with_shocks or any(population in couple[:2] for couple in self.couples):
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
            common += self.common.shocks(n_common, n_paths, rng)
        gaps = dict(self._gaps(steps, n_paths, rng))
        for p, own in steps.items():
            curves = common[:, np.maximum(own - self.members[p].lag, 0)] + gaps.get(p, 0.0)
            logs[p] = logs[p] + curves @ self.members[p].basis.T
        self._keep_in_order(logs)
        return {p: bounded_exp(logs[p], out=logs[p]) for p in populations}

    def _gaps(
        self, steps: Mapping[Hashable, Array], n_paths: int, rng: np.random.Generator
    ) -> Iterator[tuple[Hashable, Array]]:
        gaps = {p: gap for p in steps if (gap := self.members[p].gap)}
        if not gaps:
            return
        loadings = np.array([self.members[p].gap_loadings for p in gaps])
        n_steps = max(own.max() for own in steps.values())
        normals = rng.standard_normal((len(gaps), n_paths, n_steps + 1, self.common.n_shocks))
        normals = np.tensordot(covariance_root(loadings @ loadings.T), normals, 1)
        for (p, gap), drawn in zip(gaps.items(), normals, strict=True):
            # All end in one calendar year, so those with later data leave out the first steps.
            late = n_steps - steps[p].max()
            drawn[:, late] = drawn[:, 0]
            yield p, gap.departures(drawn[:, late:])[:, steps[p]]

    def _central(self, populations: Sequence[Hashable], years: Array) -> dict[Hashable, Array]:
        """Return the central log rates of the populations, and of their partners."""
        wanted = dict.fromkeys(populations)
        for *couple, _ in self.couples:
            if wanted.keys() & set(couple):
                wanted |= dict.fromkeys(couple)
        logs = {p: self.logs(p, years) for p in wanted}
        self._keep_in_order(logs)
        return logs

    def _keep_in_order(self, logs: dict[Hashable, Array]) -> None:
        """Where men's rates would fall below women's, let both meet halfway."""
        for women, men, least in self.couples:
            if women in logs:
                shortfall = np.maximum(logs[women] + least - logs[men], 0.0)
                logs[women] = logs[women] - shortfall / 2
                logs[men] = np.maximum(logs[men], logs[women] + least)
