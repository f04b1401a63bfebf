"""What the per-age models share: all ages and regimes are fitted as one batch of series."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sklmort._numerics import correlation_root, tie
from sklmort._utils import Array, check_number
from sklmort.base import MortalityForecaster, Projection, project_surface, project_switching
from sklmort.dynamic._chain import project_on_chain
from sklmort.dynamic._coefficients import LinearRegime, apply
from sklmort.dynamic._engine import HybridLinearSDE
from sklmort.dynamic._lines import smooth_drifts
from sklmort.families import bounded_exp
from sklmort.surface import Panel, Surface, YearWeights
from sklmort.switching import Batch, make_batch, resolve
from sklmort.timeseries import MarkovSwitchingDrift

# A volatility that has been growing does so for this many more years, and then stays. At 5% a year
# it would otherwise be twelve times as large in fifty, and paths would leave all bounds.
_YEARS_OF_GROWTH = 10


@dataclass
class Estimates:
    """A batch's fit. ``parameters`` and ``state`` hold arrays whose first axis is the series."""

    parameters: dict[str, Array]
    fitted_logs: Array
    # One for each increment, in any unit, and zero past a stretch's end.
    residuals: Array
    noise_variance: Array
    state: dict[str, Array] = field(default_factory=dict)


class PerAgeForecaster(MortalityForecaster):
    """Each age has its own process in each regime, and forecasts continue the last one."""

    # A model of increments ends each regime with the step into the next one's first year.
    _uses_increments = False

    switch_points: Any
    future_switches: bool | None
    at_switch: str
    year_weights: YearWeights
    _surface: Surface

    @abstractmethod
    def _estimate(self, surface: Surface, batch: Batch) -> Estimates: ...

    def _project(self, surfaces: Panel) -> Projection:
        on_chain = isinstance(self.switch_points, MarkovSwitchingDrift)
        if on_chain and self.future_switches is not None:
            raise ValueError("A Markov chain always switches again. Leave future_switches out.")
        in_regimes = project_on_chain if on_chain else project_surface
        return project_switching(self, surfaces, in_regimes, self._regimes_are_apart())

    def _is_continuous(self) -> bool:
        return self.at_switch == "continuous"

    def _regimes_are_apart(self) -> bool:
        return not self._is_continuous()

    def _fit(self, surface: Surface) -> None:
        self.switch_points_ = resolve(self.switch_points, surface, self.year_weights)
        batch = make_batch(self.switch_points_, surface, overlap=self._uses_increments)
        estimates = self._estimate(surface, batch)

        for name, values in estimates.parameters.items():
            setattr(self, f"{name}_", batch.by_regime(values, surface))
        self.fitted_rates_ = np.exp(batch.put(estimates.fitted_logs))

        is_last = batch.starts + batch.lengths == len(surface.years)
        sizes = np.sqrt((estimates.residuals**2).sum(axis=0) / (batch.lengths - 1))
        standard = estimates.residuals / np.where(sizes > 0, sizes, 1.0)
        self._shocks = batch.put(np.pad(standard, ((1, 0), (0, 0))), first=1)[1:]
        self._noise = estimates.noise_variance[is_last]
        self._state = {name: values[is_last] for name, values in estimates.state.items()}

    def _residual_variance(self) -> Array:
        return self._noise

    def _shock_loadings(self) -> Array:
        return correlation_root(self._shocks)

    def _tied(self, rng: np.random.Generator) -> np.random.Generator:
        return tie(rng, self._shocks, self._shock_loadings())


class LinearForecaster(PerAgeForecaster):
    """The future is a linear system; the log rate is ``loadings`` times its state.

    The estimates' ``state`` holds `sklmort.dynamic.LinearRegime`'s arguments, with ``loadings``
    and the ``mean`` and ``covariance`` of the state in the last year.
    """

    drift_smoothing: float
    _last_moments: tuple[dict[str, Array], Array, Array] | None = None

    def _smoothed(self, drift: Array, variance: Array, batch: Batch) -> Array:
        width = check_number("drift_smoothing", self.drift_smoothing, 0)
        return smooth_drifts(drift, variance, batch, self._surface, width) if width else drift

    def _system(self) -> HybridLinearSDE:
        others = ("loadings", "mean", "covariance")
        own = {name: values for name, values in self._state.items() if name not in others}
        if not np.any(own.get("noise_growth", 0) > 0):
            return HybridLinearSDE(LinearRegime(**own), shock_loadings=self._shock_loadings())
        held = own | {"noise_growth": np.minimum(own["noise_growth"], 0)}
        return HybridLinearSDE(
            [LinearRegime(**own), LinearRegime(**held)],
            switch_times=[max(_YEARS_OF_GROWTH // self._surface.step, 1)],
            shock_loadings=self._shock_loadings(),
        )

    def _moments(self, n: int) -> tuple[Array, Array]:
        """Return the log rates' mean and variance. One band asks for them three times."""
        state, known = self._state, self._last_moments
        if known is None or known[0] is not state or len(known[1]) != n:
            mean, covariance = self._system().moments(
                state["mean"], np.arange(n + 1), initial_covariance=state["covariance"]
            )
            loadings = state["loadings"]
            variance = np.einsum("haij,ai,aj->ha", covariance[1:], loadings, loadings)
            self._last_moments = known = state, self._observe(mean[1:]), variance
        return known[1:]

    def _observe(self, states: Array) -> Array:
        return apply(self._state["loadings"][:, None], states)[..., 0]

    def _central_path(self, n: int) -> Array:
        return bounded_exp(self._moments(n)[0])

    def _log_variance(self, n: int) -> Array | None:
        return np.maximum(self._moments(n)[1], 0.0)

    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        mean, covariance = self._state["mean"], self._state["covariance"]
        states = self._system().simulate(
            mean,
            np.arange(n + 1),
            initial_covariance=covariance,
            n_paths=n_paths,
            random_state=self._tied(rng),
        )
        return bounded_exp(self._observe(states[:, 1:]))
