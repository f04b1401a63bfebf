"""Linear stochastic differential equations that switch between regimes."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sklmort._numerics import covariance_root, named
from sklmort._utils import (
    Array,
    Seed,
    check_choice,
    check_count,
    check_number,
    check_simulation_size,
    make_generator,
)
from sklmort.dynamic._coefficients import LinearRegime, apply
from sklmort.dynamic._hybrid import HybridSystem, check_times
from sklmort.dynamic._moments import gaussian_moments, moments_by_equations
from sklmort.dynamic._schemes import Step, has_exact_step, make_step


class Moments(NamedTuple):
    """The ``mean`` (time, ..., n) and ``covariance`` (time, ..., n, n) of a system's state.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.dynamic import Moments
    >>> Moments(np.array([2.0]), np.array([[1.0]])).second
    array([[5.]])
    """

    mean: Array
    covariance: Array

    @property
    def second(self) -> Array:
        """The raw second moments, E[x x']."""
        return self.covariance + self.mean[..., :, None] * self.mean[..., None, :]


class HybridLinearSDE(HybridSystem):
    """A linear Itô equation whose coefficients switch by time, by state or by a Markov chain.

    In regime l, dx = (A(l) x + a(l)) dt + Σₖ (Gₖ(l) x + gₖ(l)) dwₖ, and x is continuous at a
    switch. Give at most one of ``switch_times``, ``generator`` and ``rule``.

    Parameters
    ----------
    regimes : LinearRegime or list of them
        All with the same shapes.
    switch_times : list of float, optional
        When each next regime of the list starts. List a regime again to return to it.
    generator : array (regime, regime), optional
        The intensities of a Markov chain; each row sums to 0.
    initial_probabilities : array (regime,), optional
        Where that chain starts; by default in the first regime.
    rule : callable, optional
        ``rule(t, x)`` gives the regime's number for each state in x (path, ..., n).
    shock_loadings : array (shock, system), optional
        Correlates the noise across a batch of systems: independent normals times these loadings
        take the place of each system's own. Each column has length 1.

    References
    ----------
    Rossa, Socha and Szymański (2018), chapter 2 and Appendix A.3–A.4.

    Examples
    --------
    >>> from sklmort.dynamic import HybridLinearSDE, LinearRegime
    >>> rise, fall = (LinearRegime(0, drift, additive_noise=0.5) for drift in (1, -2))
    >>> system = HybridLinearSDE([rise, fall], switch_times=[3])
    >>> moments = system.moments(0, times=[0, 3, 4])
    >>> moments.mean.ravel().round(6), moments.covariance.ravel().round(6)
    (array([0., 3., 1.]), array([0.  , 0.75, 1.  ]))
    >>> system.simulate(0, times=[0, 3, 4], n_paths=100, random_state=0).shape
    (100, 3, 1)
    """

    def __init__(
        self,
        regimes: LinearRegime | Sequence[LinearRegime],
        *,
        switch_times: Sequence[float] | None = None,
        generator: Any = None,
        initial_probabilities: Any = None,
        rule: Callable[[float, Array], Any] | None = None,
        shock_loadings: Any = None,
    ) -> None:
        self.shock_loadings = None if shock_loadings is None else np.array(shock_loadings, float)
        super().__init__(
            [regimes] if isinstance(regimes, LinearRegime) else regimes,
            switch_times=switch_times,
            generator=generator,
            initial_probabilities=initial_probabilities,
            rule=rule,
        )
        self._steps: dict[tuple[int, str, float], tuple[Step, int]] = {}

    def moments(
        self,
        initial: Any,
        times: Any,
        *,
        initial_covariance: Any = 0.0,
        n_paths: int = 10_000,
        max_step: float | None = None,
        random_state: Seed = None,
    ) -> Moments:
        """Return the first and second moments of the state.

        They solve the moment equations, which a Markov chain couples across regimes. Switching by
        state has no closed equations, so there they are averages over `simulate`.

        Parameters
        ----------
        initial, times, initial_covariance
            As in `simulate`.
        n_paths, max_step, random_state
            As in `simulate`; they matter only when switching is by state. Coefficients that vary
            with time are held for ``max_step`` at their value in its middle.

        Returns
        -------
        Moments
        """
        times, start = check_times(times), self._start(initial, initial_covariance)
        if self.rule is not None:
            paths = self.simulate(
                start[0],
                times,
                initial_covariance=start[1],
                n_paths=check_count("n_paths", n_paths, 2),
                max_step=max_step,
                random_state=random_state,
            )
            centred = paths - paths.mean(axis=0)
            covariance = np.einsum("p...i,p...j->...ij", centred, centred) / (n_paths - 1)
            return Moments(paths.mean(axis=0), covariance)
        is_constant = all(regime.is_constant for regime in self.regimes)
        max_step = np.inf if is_constant else _longest_step(max_step, times)
        legs = [
            [
                (number, length, None if is_constant else now + length / 2)
                for number, now, length in self._stretches(*interval, max_step)
            ]
            for interval in pairwise(times)
        ]
        is_additive = not any(regime.parametric_noise.any() for regime in self.regimes)
        if self.generator is None and is_constant and is_additive:
            return Moments(*gaussian_moments(self.regimes, legs, *start))
        return Moments(
            *moments_by_equations(
                self.regimes, legs, *start, self.generator, self.initial_probabilities
            )
        )

    def simulate(
        self,
        initial: Any,
        times: Any,
        *,
        initial_covariance: Any = 0.0,
        n_paths: int = 1000,
        scheme: str = "auto",
        max_step: float | None = None,
        random_state: Seed = None,
    ) -> Array:
        """Draw paths, as (path, time, ..., n).

        Parameters
        ----------
        initial : float or array (..., n)
            The mean state at ``times[0]``.
        times : array
            Rising times at which to record the state.
        initial_covariance : array (..., n, n), default 0
            The covariance of the initial state, which is Gaussian.
        n_paths : int, default 1000
            The number of paths.
        scheme : {"auto", "exact", "euler", "milstein"}, default "auto"
            Exact paths exist for constant coefficients with additive noise, and for geometric
            Brownian motions, unless switching is by state; under a Markov chain they are drawn one
            by one. ``"auto"`` is exact where that is possible and switching is by time, and
            otherwise Euler's.
        max_step : float, optional
            The longest step. By default an approximate scheme takes at least 1,000.
        random_state : int, Generator or None
            The seed.

        Returns
        -------
        ndarray
        """
        times, scheme = check_times(times), self._choose_scheme(scheme)
        mean, covariance = self._start(initial, initial_covariance)
        check_simulation_size(check_count("n_paths", n_paths) * len(times) * mean.size)
        is_whole = scheme == "exact" and max_step is None
        max_step = np.inf if is_whole else _longest_step(max_step, times)
        rng = make_generator(random_state)
        state = np.moveaxis(np.ones((mean.shape[-1] + 2, n_paths, *mean.shape[:-1])), 0, -1)
        normals = self._normals(named(rng, "start"), state.shape[:-1], mean.shape[-1])
        state[..., :-2] = mean + apply(covariance_root(covariance), normals)
        if self.generator is not None and scheme == "exact":
            return np.concatenate([self._exact_markov(one[None], times, rng) for one in state])
        return self._run(state, times, scheme, max_step, rng)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_steps": {}}

    def _run(
        self, state: Array, times: Array, scheme: str, max_step: float, rng: np.random.Generator
    ) -> Array:
        # In memory each coordinate lies apart, as it does after a step.
        shape = (state.shape[-1] - 2, len(state), len(times), *state.shape[1:-1])
        paths = np.moveaxis(np.empty(shape), 0, -1)
        paths[:, 0] = state[..., :-2]
        chain = self._first_regimes(len(state), rng)
        for at, interval in enumerate(pairwise(times), start=1):
            for by_time, now, length in self._stretches(*interval, max_step):
                active = by_time if self.rule is None else self._by_rule(now, state[..., :-2])
                if self.generator is not None:
                    active = chain.reshape(-1, *[1] * (state.ndim - 2))
                    chain = self._next_regimes(chain, length, rng)
                # Coupled systems end together, so a step is named by the time that is left.
                step_rng = named(rng, round(float(times[-1] - now), 9))
                state = self._advance(state, active, (scheme, now, length), step_rng)
            paths[:, at] = state[..., :-2]
        return paths

    def _advance(
        self, state: Array, active: Any, how: tuple[str, float, float], rng: np.random.Generator
    ) -> Array:
        """Move each path one step in its regime."""
        moved, normals = state, None
        for number in np.unique(active).tolist():
            step, n_shocks = self._step(number, *how)
            if normals is None:
                normals = self._normals(rng, state.shape[:-1], n_shocks)
                moved = step(state, normals)
            else:
                moved = np.where((active == number)[..., None], step(state, normals), moved)
        return moved

    def _step(self, number: int, scheme: str, now: float, length: float) -> tuple[Step, int]:
        regime, key = self.regimes[number], (number, scheme, length)
        if not regime.is_constant:
            return make_step(regime.at(now + length / 2), scheme, length)
        if key not in self._steps:
            self._steps[key] = make_step(regime, scheme, length)
        return self._steps[key]

    def _exact_markov(self, state: Array, times: Array, rng: np.random.Generator) -> Array:
        """Draw one path's jump times; given those, it switches by time."""
        generator = np.asarray(self.generator)
        numbers, jumps = self._first_regimes(1, rng).tolist(), [times[0]]
        while jumps[-1] < times[-1] and (rate := -generator[numbers[-1], numbers[-1]]) > 0:
            jumps.append(jumps[-1] + rng.exponential(1 / rate))
            numbers.append(int(rng.choice(len(generator), p=generator[numbers[-1]].clip(0) / rate)))
        given = HybridLinearSDE(
            [self.regimes[number] for number in numbers],
            switch_times=jumps[1:],
            shock_loadings=self.shock_loadings,
        )
        return given._run(state, times, "exact", np.inf, rng)

    def _normals(self, rng: np.random.Generator, shape: tuple[int, ...], count: int) -> Array:
        if self.shock_loadings is None:
            return np.moveaxis(rng.standard_normal((count, *shape)), 0, -1)
        independent = rng.standard_normal((count * shape[0], len(self.shock_loadings)))
        return np.moveaxis((independent @ self.shock_loadings).reshape(count, *shape), 0, -1)

    def _stretches(
        self, start: float, end: float, max_step: float
    ) -> Iterator[tuple[int, float, float]]:
        """Yield the regime by time, the start and the length of each step between two times."""
        switches = self.switch_times
        for begins, ends in pairwise(
            [start, *switches[(switches > start) & (switches < end)], end]
        ):
            number = int(np.searchsorted(switches, begins, side="right"))
            n_steps = max(1, int(np.ceil((ends - begins) / max_step - 1e-9)))
            # Rounded, so that equal steps share their matrices.
            length = float(f"{(ends - begins) / n_steps:.12g}")
            yield from ((number, begins + step * length, length) for step in range(n_steps))

    def _start(self, initial: Any, covariance: Any) -> tuple[Array, Array]:
        shape = self.regimes[0].drift_matrix.shape
        try:
            mean = np.broadcast_to(np.asarray(initial, dtype=float), shape[:-1])
            covariance = np.asarray(covariance, dtype=float)
            covariance = covariance * np.eye(shape[-1]) if covariance.ndim == 0 else covariance
            return mean, np.broadcast_to(covariance, shape)
        except ValueError:
            raise ValueError(
                f"initial must have the shape {shape[:-1]}, and initial_covariance {shape}."
            ) from None

    def _choose_scheme(self, scheme: str) -> str:
        check_choice("scheme", scheme, ("auto", "exact", "euler", "milstein"))
        possible = self.rule is None and all(map(has_exact_step, self.regimes))
        if scheme == "exact" and not possible:
            raise ValueError('This system has no exact paths. Use scheme="milstein" or "euler".')
        if scheme == "auto":
            return "exact" if possible and self.generator is None else "euler"
        return scheme

    def _check(self) -> None:
        if len({regime.additive_noise.shape for regime in self.regimes}) != 1:
            raise ValueError("Give one or more regimes, with the same coordinates and noises.")
        super()._check()
        loadings = self.shock_loadings
        if loadings is not None and (
            loadings.shape[1:] != self.regimes[0].noise_growth.shape
            or not np.allclose(np.linalg.norm(loadings, axis=0), 1)
        ):
            raise ValueError("shock_loadings must have one column of length 1 for each system.")


def _longest_step(max_step: float | None, times: Array) -> float:
    if max_step is None:
        return (times[-1] - times[0]) / 1000
    return check_number("max_step", max_step, 0, strict=True)
