"""The random walk with drift."""

import numpy as np

from sklmort._checks import check_flag
from sklmort._linalg import covariance_root
from sklmort._typing import Array
from sklmort.timeseries._base import IndexModel


class RandomWalkWithDrift(IndexModel):
    """One or several indices that move by a constant drift and correlated shocks.

    k(t) = k(t − 1) + δ + ε(t), with ε ~ N(0, Σ). From n increments, the forecast h periods
    ahead has covariance (h + h² / n) Σ; the second term is the error in δ.

    Parameters
    ----------
    drift_uncertainty : bool, default True
        Whether paths and covariances include the error in δ.

    Attributes
    ----------
    drift_ : float or ndarray
        δ, the mean increment.
    volatility_ : float or ndarray
        The standard deviation of each index's shocks.
    covariance_ : ndarray of shape (index, index)
        Σ, with divisor n − 1.
    residuals_ : ndarray
        The increments less δ.

    References
    ----------
    Lee and Carter (1992), Modeling and forecasting U.S. mortality, JASA 87.
    Rossa, Socha and Szymański (2018), equation (1.5.8).

    Examples
    --------
    >>> from sklmort.timeseries import RandomWalkWithDrift
    >>> RandomWalkWithDrift().fit([10, 7, 6, 4]).forecast(2)
    array([2., 0.])
    """

    def __init__(self, *, drift_uncertainty: bool = True) -> None:
        self.drift_uncertainty = drift_uncertainty

    def _fit(self, values: Array) -> None:
        uncertain = check_flag("drift_uncertainty", self.drift_uncertainty)
        increments = np.diff(values, axis=0)
        self._last, self._drift = values[-1], increments.mean(axis=0)
        residuals = increments - self._drift
        self._drift_share = uncertain / len(increments)
        self.covariance_ = residuals.T @ residuals / max(len(increments) - 1, 1)
        self.drift_ = self._shaped(self._drift)
        self.volatility_ = self._shaped(np.sqrt(np.diag(self.covariance_)))
        self.residuals_ = self._shaped(residuals)

    def _forecast(self, n: int) -> Array:
        return self._last + np.arange(1, n + 1)[:, None] * self._drift

    def _covariance(self, n: int) -> Array:
        steps = np.arange(1, n + 1)
        return (steps + steps**2 * self._drift_share)[:, None, None] * self.covariance_

    def _simulate(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        shocks = rng.standard_normal((n_paths, n, len(self._last)))
        shocks += np.sqrt(self._drift_share) * rng.standard_normal((n_paths, 1, len(self._last)))
        return self._forecast(n) + shocks.cumsum(axis=1) @ covariance_root(self.covariance_).T
