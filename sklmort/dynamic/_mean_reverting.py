"""The Vasicek and Cox–Ingersoll–Ross models: rates that revert to a level."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.special import exprel

from sklmort._numerics import growth_limit, named, stack_matrix
from sklmort._utils import Array, check_choice, check_flag
from sklmort.dynamic._coefficients import LinearRegime
from sklmort.dynamic._engine import HybridLinearSDE
from sklmort.dynamic._filters import MOST_GROWTH, step_variance
from sklmort.dynamic._lines import chained_starts
from sklmort.dynamic._per_age import Estimates, PerAgeForecaster
from sklmort.dynamic._reversion_estimators import (
    ReversionFit,
    by_gmm,
    by_moments,
    by_stationary_moments,
)
from sklmort.surface import Surface, YearWeights
from sklmort.switching import Batch, SwitchPoints

_METHODS = {"gmm": by_gmm, "moments": by_moments, "stationary": by_stationary_moments}
_FLOOR_SHARE = 0.01
# Noise in rates fades as fast as the rates do, which is faster than noise in logs.
_MOST_FADING = 0.15
_SUBSTEPS = 4


class _MeanReverting(PerAgeForecaster):
    """dμ = κ (θ − μ) dt + σ exp(ζ t) μ^(power / 2) dw."""

    _power: ClassVar[int]
    _uses_increments = True

    def __init__(
        self,
        *,
        modified: bool = False,
        method: str = "gmm",
        form: str = "continuous",
        year_weights: YearWeights = None,
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
        at_switch: str = "jump",
    ) -> None:
        self.modified = modified
        self.method = method
        self.form = form
        self.year_weights = year_weights
        self.switch_points = switch_points
        self.future_switches = future_switches
        self.at_switch = at_switch

    def _estimate(self, surface: Surface, batch: Batch) -> Estimates:
        check_choice("method", self.method, _METHODS)
        check_choice("form", self.form, ("continuous", "discrete"))
        self._is_discrete = self.form == "discrete"
        fading, growing = (
            growth_limit(most, len(batch.time)) for most in (_MOST_FADING, MOST_GROWTH)
        )
        growths = (-fading, growing) if check_flag("modified", self.modified) else None
        rates = np.exp(batch.take(surface.log_rates))
        floor = _FLOOR_SHARE * rates.min(axis=0)
        fit = _METHODS[self.method](rates, batch, floor, self._power, growths)
        if self._is_continuous():
            fit = self._joined(fit, batch)

        speed, volatility = 1 - fit.persistence, np.sqrt(fit.variance)
        if not self._is_discrete:
            speed = -np.log(fit.persistence)
            volatility = volatility / np.sqrt(step_variance(speed, fit.growth))
        parameters = {
            "long_run_rate": fit.level,
            "reversion_speed": speed,
            "volatility": volatility,
        }
        if self.method == "stationary":
            parameters = {"long_run_rate": fit.level, "stationary_variance": fit.last_variance}
        parameters |= {"volatility_growth": fit.growth} if growths else {}
        state = {
            **{name: vars(fit)[name] for name in ("persistence", "level", "growth", "last")},
            **{name: vars(fit)[name] for name in ("last_variance", "drift_variance")},
            "speed": speed,
            "volatility": volatility * np.exp(fit.growth * (batch.lengths - 1)),
            "floor": floor,
        }
        return Estimates(parameters, np.log(fit.curve), fit.residuals, np.zeros(len(floor)), state)

    def _joined(self, fit: ReversionFit, batch: Batch) -> ReversionFit:
        """Start each regime's mean where the one before it ended, as in (3.4.4)."""
        if self.method == "stationary":
            raise ValueError('A stationary level can only jump. Use at_switch="jump".')
        kept = fit.persistence ** (batch.lengths - 1)
        starts = chained_starts(fit.curve[0], fit.level * (1 - kept), kept, batch)
        curve = fit.level + (starts - fit.level) * fit.persistence**batch.time
        last = batch.at_end(curve) if self.method == "moments" else fit.last
        return replace(fit, curve=curve, last=last)

    def _central_path(self, n: int) -> Array:
        own = self._state
        return own["level"] + (own["last"] - own["level"]) * self._decay(n)

    def _decay(self, n: int) -> Array:
        return self._state["persistence"] ** np.arange(1, n + 1)[:, None]


class Vasicek(_MeanReverting):
    """Each age's rate reverts to a level, with Gaussian noise.

    dμ = κ (θ − μ) dt + σ exp(ζ t) dw, with κ and θ positive. Because it reverts, improvement
    dies out. θ and the simulated rates have a floor of 1% of the regime's lowest rate at that age.

    Parameters
    ----------
    modified : bool, default False
        Whether ζ is estimated or 0. Unlike the book's, the modified noise keeps its scale σ.
    method : {"gmm", "moments", "stationary"}, default "gmm"
        The generalised method of moments, forecasting from the last observed rate. The moment
        equations, iterated and fitted to the path, forecasting from the fitted mean. Or the
        stationary moments, forecasting θ with independent years.
    form : {"continuous", "discrete"}, default "continuous"
        The equation itself, or its Euler step μ ← μ + κ (θ − μ) + σ ε. Both have the same yearly
        moments here, so the form changes κ and σ but not the forecast.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.
    switch_points, future_switches, at_switch
        As in `DynamicLeeCarter`.

    Attributes
    ----------
    long_run_rate_, reversion_speed_, volatility_ : DataFrame
        θ, κ and σ, by regime and age.
    volatility_growth_ : DataFrame
        ζ, if modified.
    stationary_variance_ : DataFrame
        With ``"stationary"``, in place of κ and σ, which it does not identify.
    switch_points_ : list or dict
        The switch years used.

    References
    ----------
    Vasicek (1977), An equilibrium characterization of the term structure, J. Financial
    Economics 5. Rossa, Socha and Szymański (2018), §1.7 and §3.4.

    Examples
    --------
    >>> from sklmort import Vasicek
    >>> from sklmort.datasets import load_denmark
    >>> bool((Vasicek().fit(load_denmark()).simulate(50, n_paths=10) > 0).all(axis=None))
    True
    """

    _power = 0

    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        own = self._state
        # The second coordinate is the constant error of the estimated drift.
        regime = LinearRegime(
            stack_matrix([[-own["speed"], own["speed"] / (1 - own["persistence"])], [0, 0]]),
            stack_matrix([[own["speed"] * own["level"], 0]])[:, 0],
            additive_noise=stack_matrix([[own["volatility"]], [0]]),
            noise_growth=own["growth"],
        )
        paths = HybridLinearSDE(regime, shock_loadings=self._shock_loadings()).simulate(
            stack_matrix([[own["last"], 0]])[:, 0],
            np.arange(n + 1),
            initial_covariance=stack_matrix(
                [[own["last_variance"], 0], [0, own["drift_variance"]]]
            ),
            n_paths=n_paths,
            scheme="euler" if self._is_discrete else "exact",
            max_step=1.0,
            random_state=self._tied(rng),
        )
        return np.maximum(paths[:, 1:, :, 0], own["floor"])


class CoxIngersollRoss(_MeanReverting):
    """Each age's rate reverts to a level, with noise that vanishes at zero.

    dμ = κ (θ − μ) dt + σ exp(ζ t) √μ dw, with κ and θ positive. Each simulated step is lognormal
    with the equation's own mean and variance, so paths stay positive. The central forecast is
    the mean, as in the book: it is `Vasicek`'s, and lies above the median where noise is large.

    Parameters
    ----------
    modified, method, year_weights, switch_points, future_switches, at_switch
        As in `Vasicek`.
    form : {"continuous", "discrete"}, default "continuous"
        The equation itself, in quarterly steps, or its yearly Euler step.

    Attributes
    ----------
    long_run_rate_, reversion_speed_, volatility_, volatility_growth_, switch_points_
        As in `Vasicek`.

    References
    ----------
    Cox, Ingersoll and Ross (1985), A theory of the term structure of interest rates,
    Econometrica 53. Rossa, Socha and Szymański (2018), §1.7 and §3.4.

    Examples
    --------
    >>> from sklmort import CoxIngersollRoss
    >>> from sklmort.datasets import load_denmark
    >>> model = CoxIngersollRoss(modified=True).fit(load_denmark())
    >>> bool((model.long_run_rate_ > 0).all(axis=None))
    True
    """

    _power = 1

    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        own, loadings = self._state, self._shock_loadings()
        level, speed = own["level"], own["speed"]
        n_steps = 1 if self._is_discrete else _SUBSTEPS
        rng = self._tied(rng)

        def lognormal(mean: Array, variance: Array, name: str | int) -> Array:
            # log1p is four times as slow, and differs only where the spread is negligible.
            spread = np.log(1 + variance / mean**2)
            normals = named(rng, name).standard_normal((n_paths, len(loadings))) @ loadings
            normals *= np.sqrt(spread)
            normals -= 0.5 * spread
            return np.multiply(mean, np.exp(normals, out=normals), out=normals)

        # A step's variance is σ² (from_rate × μ + from_level).
        kept, from_rate, from_level = own["persistence"] ** (1 / n_steps), 1.0, 0.0
        if not self._is_discrete:
            reach = exprel(-speed / n_steps) / n_steps * np.exp(own["growth"] / n_steps)
            from_rate, from_level = kept * reach, level * (1 - kept) * reach / 2

        rates, paths = (
            lognormal(own["last"], own["last_variance"], "start"),
            np.empty((n_paths, n, len(level))),
        )
        for step in range(n * n_steps):
            scale = (own["volatility"] * np.exp(own["growth"] * step / n_steps)) ** 2
            rates = lognormal(
                level + (rates - level) * kept,
                scale * (from_rate * rates + from_level),
                n * n_steps - step,
            )
            paths[:, step // n_steps] = rates

        # The error of the drift enters as a factor, which keeps the paths positive.
        reach = (1 - self._decay(n)) / (1 - own["persistence"]) / self._central_path(n)
        normals = named(rng, "drift").standard_normal((n_paths, 1, len(loadings))) @ loadings
        return paths * np.exp(np.sqrt(np.log1p(own["drift_variance"] * reach**2)) * normals)
