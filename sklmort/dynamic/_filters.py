"""Noise filters: the processes z that move a log rate around its trend.

Each family maps points of its search space, (parameter, ...), to a state-space system. Matrices
are (i, j, ...), with the batch last, because that is much faster for tiny matrices.
"""

from abc import ABC, abstractmethod
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.special import exprel
from sklearn.base import BaseEstimator

from sklmort._numerics import System, batch_last
from sklmort._utils import Array

# In logs. Series are scaled so that their increments have size 1.
_SPEEDS, _VOLATILITIES = np.log([0.005, 7.0]), np.log([1e-3, 30.0])
MOST_GROWTH = 0.05


class Family(ABC):
    """A kind of filter, with its search's bounds (parameter, 2) and starts (parameter, start)."""

    bounds: Array
    starts: Array

    @abstractmethod
    def system(self, point: Array) -> System:
        """Return the system at each point."""

    @abstractmethod
    def parameters(self, point: Array, scale: Array) -> dict[str, Array]:
        """Return the public parameters of series that were divided by ``scale``."""

    def final_system(self, point: Array) -> System:
        """Return the system to forecast with, if the search used an equivalent one."""
        return self.system(point)


def _log_grid(*axes: list[float]) -> Array:
    return np.log(list(product(*axes))).T


def _stationary(drift: Array, noise: Array, loadings: Any, flow: Array, variance: Array) -> System:
    carried = np.einsum("ij...,jk...,lk...->il...", flow, variance, flow)
    return System(drift, noise, np.asarray(loadings, float), flow, variance - carried, variance)


class Scalar(Family):
    """dz = −β z dt + σ exp(ζ t) dw, from z = 0 or from its stationary law."""

    def __init__(self, *, stationary: bool, most_growth: float = 0.0) -> None:
        self.stationary, self.most_growth = stationary, most_growth
        self.bounds = np.array([_SPEEDS, _VOLATILITIES])
        self.starts = _log_grid([0.02, 0.2, 1.0, 4.0], [0.05, 0.3, 1.0, 2.0])
        if most_growth:
            self.bounds = np.vstack([self.bounds, [-2.0, 2.0]])
            self.starts = np.vstack([self.starts, np.zeros(self.starts.shape[1])])

    def point(self, speed: Array, volatility: Array, growth: Array) -> Array:
        """Return the point that has these parameters."""
        growths = [2 * growth / self.most_growth] if self.most_growth else []
        return np.array([np.log(speed), np.log(volatility), *growths])

    def system(self, point: Array) -> System:
        """Return the system at each point."""
        speed, volatility = np.exp(point[:2])
        growth = self._growth(point)
        step = volatility**2 * step_variance(speed, growth)
        start = self.stationary * volatility**2 / (2 * speed)
        drift, noise, flow, step, start = (
            value[None, None] for value in (-speed, volatility, np.exp(-speed), step, start)
        )
        return System(drift, noise, np.ones(1), flow, step, start, growth)

    def parameters(self, point: Array, scale: Array) -> dict[str, Array]:
        """Return β and σ, and ζ if it is free."""
        found = {"reversion_speed": np.exp(point[0]), "volatility": scale * np.exp(point[1])}
        return found | ({"volatility_growth": self._growth(point)} if self.most_growth else {})

    def _growth(self, point: Array) -> Any:
        return point[2] * self.most_growth / 2 if self.most_growth else 0.0


def step_variance(speed: Array, growth: Any) -> Array:
    """Return the variance that dz = −β z dt + exp(ζ t) dw gains from t = 0 to 1."""
    return np.exp(2 * growth) * exprel(-2 * (speed + growth))


class TwoFilters(Family):
    """z₁ + z₂, each an Ornstein–Uhlenbeck process, driven by one Wiener process or by two.

    Both forms span the same stationary laws, so the search runs in the independent one.
    """

    bounds = np.array([_SPEEDS, _VOLATILITIES] * 2)
    starts = _log_grid([0.02, 0.2], [0.05, 0.3, 0.8], [0.8, 3.0], [0.1, 0.7, 1.6])

    def __init__(self, *, dependent: bool) -> None:
        self.dependent = dependent

    def system(self, point: Array) -> System:
        """Return the independent system at each point."""
        speeds, volatilities = np.exp(point[0:4:2]), np.exp(point[1:4:2])
        return self._build(speeds, batch_last([[volatilities[0], 0], [0, volatilities[1]]]))

    def final_system(self, point: Array) -> System:
        """Return the system in the form asked for."""
        if not self.dependent:
            return self.system(point)
        speeds, volatilities = self._own_form(point)
        return self._build(speeds, volatilities[:, None])

    def parameters(self, point: Array, scale: Array) -> dict[str, Array]:
        """Return β and σ of the slow filter and of the fast one."""
        speeds, volatilities = self._own_form(point)
        found = {}
        for name, which in (("slow", speeds.argmin(axis=0)), ("fast", 1 - speeds.argmin(axis=0))):
            found[f"{name}_reversion_speed"] = which.choose(speeds)
            found[f"{name}_volatility"] = scale * which.choose(volatilities)
        return found

    def _own_form(self, point: Array) -> tuple[Array, Array]:
        speeds, volatilities = np.exp(point[0:4:2]), np.exp(point[1:4:2])
        if not self.dependent:
            return speeds, volatilities
        # Solve σᵢ² + 2 βᵢ σ₁ σ₂ / (β₁ + β₂) = vᵢ; the two equations add up to (σ₁ + σ₂)² = v₁ + v₂.
        variances, shares = volatilities**2, speeds / speeds.sum(axis=0)
        middle = shares * np.sqrt(variances.sum(axis=0))
        return speeds, variances / (middle + np.sqrt(middle**2 + (1 - 2 * shares) * variances))

    @staticmethod
    def _build(speeds: Array, noise: Array) -> System:
        variance = np.einsum("ik...,jk...->ij...", noise, noise) / (speeds[:, None] + speeds[None])
        drift, flow = (batch_last([[d[0], 0], [0, d[1]]]) for d in (-speeds, np.exp(-speeds)))
        return _stationary(drift, noise, [1, 1], flow, variance)


class Oscillator(Family):
    """z'' + 2 ν z' + ω² z = σ w'. The search is over ω, ν / ω and the spread of z."""

    bounds = np.log([[0.02, 3.0], [0.02, 20.0], [1e-3, 30.0]])
    starts = _log_grid([0.1, 0.3, 0.7, 1.3, 2.5], [0.2, 2.0], [0.2, 0.7, 2.5])

    def system(self, point: Array) -> System:
        """Return the system at each point."""
        frequency, damping, volatility = self.parameters(point, np.ones(1)).values()
        drift = batch_last([[0, 1], [-(frequency**2), -2 * damping]])
        # exp(A) = exp(−ν) (cosh r + (A + ν) sinh r / r), where r is imaginary if it oscillates.
        root = np.sqrt(damping**2 - frequency**2 + 1e-18j)
        even, odd = (np.exp(-damping) * part.real for part in (np.cosh(root), np.sinh(root) / root))
        flow = odd * drift + batch_last([[even + odd * damping, 0], [0, even + odd * damping]])
        spread = np.exp(2 * point[2])
        variance = batch_last([[spread, 0], [0, spread * frequency**2]])
        return _stationary(drift, batch_last([[0], [volatility]]), [1, 0], flow, variance)

    def parameters(self, point: Array, scale: Array) -> dict[str, Array]:
        """Return ω, ν and σ."""
        frequency, ratio, spread = np.exp(point[:3])
        volatility = 2 * scale * spread * frequency * np.sqrt(ratio * frequency)
        return {"frequency": frequency, "damping": ratio * frequency, "volatility": volatility}


class VectorFilter(BaseEstimator):
    """A vector filter of your own, for ``filters=``: q'z with dz = A z dt + σ G dw.

    Only the scale σ is estimated, for each age and regime.

    Parameters
    ----------
    drift_matrix : array (n, n)
        A; its eigenvalues must have negative real parts.
    noise : array (n,) or (n, m)
        G.
    loadings : array (n,)
        q.

    References
    ----------
    Rossa, Socha and Szymański (2018), §1.11.3.

    Examples
    --------
    >>> from sklmort import ModifiedMilevskyPromislow
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.dynamic import VectorFilter
    >>> cascade = VectorFilter([[-0.1, 1], [0, -0.5]], noise=[0, 1], loadings=[1, 0])
    >>> ModifiedMilevskyPromislow(filters=cascade).fit(load_denmark()).volatility_.shape
    (1, 100)
    """

    def __init__(self, drift_matrix: Any, noise: Any, loadings: Any) -> None:
        self.drift_matrix = drift_matrix
        self.noise = noise
        self.loadings = loadings


class Given(Family):
    """A user's `VectorFilter`. The search is over the spread of q'z."""

    bounds = np.array([_VOLATILITIES])
    starts = _log_grid([0.03, 0.3, 1.0, 3.0])

    def __init__(self, given: VectorFilter) -> None:
        drift = np.array(given.drift_matrix, dtype=float, ndmin=2)
        noise, loadings = (
            np.array(given.noise, float, ndmin=1),
            np.array(given.loadings, float, ndmin=1),
        )
        if not drift.shape == (len(noise),) * 2 == loadings.shape * 2:
            raise ValueError("A VectorFilter needs an n by n matrix, and n noises and loadings.")
        if np.linalg.eigvals(drift).real.max() >= 0:
            raise ValueError("The filter is not stable: give eigenvalues with negative real parts.")
        noise = noise.reshape(len(drift), -1)
        self._variance = solve_continuous_lyapunov(drift, -noise @ noise.T)
        self._spread = np.sqrt(max(loadings @ self._variance @ loadings, 0.0))
        if self._spread == 0:
            raise ValueError("The filter's noise never reaches its loadings. Change one of them.")
        self._drift, self._noise, self._loadings, self._flow = drift, noise, loadings, expm(drift)

    def system(self, point: Array) -> System:
        """Return the system at each point."""
        size, times = np.exp(point[0]) / self._spread, np.multiply.outer
        drift, flow = (times(matrix, np.ones_like(size)) for matrix in (self._drift, self._flow))
        noise, variance = times(self._noise, size), times(self._variance, size**2)
        return _stationary(drift, noise, self._loadings, flow, variance)

    def parameters(self, point: Array, scale: Array) -> dict[str, Array]:
        """Return σ."""
        return {"volatility": scale * np.exp(point[0]) / self._spread}
