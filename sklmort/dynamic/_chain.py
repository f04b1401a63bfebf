"""Run a per-age model on an estimated Markov chain of regimes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._numerics import named, smooth_over_ages
from sklmort._utils import Array
from sklmort.base import Paths, Projection, fit_inner, with_switches
from sklmort.dynamic._coefficients import LinearRegime
from sklmort.dynamic._engine import HybridLinearSDE
from sklmort.surface import Surface
from sklmort.switching import mean_log_rate

# A regime's effect on the drift is smoothed over about this many years of age.
_NEARBY_AGES = 5.0
# The chain's paths take steps of a quarter of a period.
_STEP = 0.25


def project_on_chain(model: Any, surface: Surface) -> Projection:
    """Return ln m = the model's own + Σ d(x, l) × the time spent in regime l.

    d is a regime's mean increment less that of all years. The model is fitted to the rates
    that are left without it.
    """
    years, ages = pd.Index(surface.years, name="year"), pd.Index(surface.ages, name="age")
    chain = clone(model.switch_points).fit(pd.Series(mean_log_rate(surface), years))
    chances, changes = chain.regime_probabilities_.to_numpy(), np.diff(surface.log_rates, axis=0)
    effects = chances.T @ (changes - changes.mean(axis=0)) / chances.sum(axis=0).clip(1e-9)[:, None]
    effects = smooth_over_ages(effects, surface.midpoints, _NEARBY_AGES)
    past = np.exp(np.pad(chances @ effects, ((1, 0), (0, 0))).cumsum(axis=0))
    exposure = None if surface.exposure is None else surface.exposure * past
    rest = replace(surface, rates=surface.rates / past, exposure=exposure)
    inner = fit_inner(with_switches(model), {None: rest}).projection_
    own, same = inner.populations[None], np.eye(len(effects))
    # The state is the time spent in each regime.
    clock = HybridLinearSDE(
        [LinearRegime(0 * same, row) for row in same],
        generator=chain.generator_,
        initial_probabilities=chances[-1],
    )
    future = _OnChain(inner, clock, effects)
    found = {
        "chain_": chain,
        "regime_probabilities_": chain.regime_probabilities_,
        "regime_effects_": pd.DataFrame(effects, chain.regime_probabilities_.columns, ages),
    }
    whole = replace(
        own,
        surface=surface,
        given=None,
        fitted=own.central(surface.years) * past,
        forecast=future.forecast,
        log_variance=None,
        scatter=own.residual_variance,
        parameters={**own.parameters, **found},
    )
    return Projection({None: whole}, future.draw, inner.diagnostics)


@dataclass(frozen=True)
class _OnChain:
    inner: Projection
    clock: HybridLinearSDE
    effects: Array

    def forecast(self, years: Array) -> Array:
        own = self.inner.populations[None]
        steps = own.data.steps_to(years)
        stays = self.clock.moments(0, np.arange(steps.max() + 1)).mean[steps]
        return own.central(years) * np.exp(stays @ self.effects)

    def draw(
        self, _: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        steps = self.inner.populations[None].data.steps_to(years)
        stays = self.clock.simulate(
            0,
            np.arange(steps.max() + 1),
            n_paths=n_paths,
            max_step=_STEP,
            random_state=named(rng, "chain"),
        )
        paths = self.inner.sample([None], years, n_paths, rng)[None]
        return {None: paths * np.exp(stays[:, steps] @ self.effects)}
