"""The random walk with drift."""

from typing import Any, Self

import numpy as np

from sklmort._numerics import covariance_root, named, tie
from sklmort._utils import Array, check_flag
from sklmort.timeseries._base import IndexModel
from sklmort.timeseries._bridge import bridge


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

    def fit(self, values: Any, sample_weight: Any = None) -> Self:
        """Fit to evenly spaced values, (year,) or (year, index), and return self.

        A year of weight w, from 0 to 1, has an extra error of variance Σ (1 − w) / w. That acts on
        the drift, on the volatility and on the level from which forecasts start.
        """
        weights = (
            np.ones(np.shape(values)[:1])
            if sample_weight is None
            else np.array(sample_weight, float)
        )
        if weights.shape != np.shape(values)[:1] or not ((weights >= 0) & (weights <= 1)).all():
            raise ValueError("sample_weight must hold a number from 0 to 1 for each year.")
        self._weights = weights
        return super().fit(values)

    def _fit(self, values: Array) -> None:
        walk, residuals, shares = bridge(values, self._weights)
        self._last, self._drift = walk[-1], (walk[-1] - walk[0]) / (len(walk) - 1)
        self._shares = (
            shares
            if check_flag("drift_uncertainty", self.drift_uncertainty)
            else shares * [[1, 0], [0, 0]]
        )
        self.covariance_ = residuals.T @ residuals / max(self._weights.sum() - 2, 1)
        self.values_, self.drift_ = self._shaped(walk), self._shaped(self._drift)
        self.volatility_ = self._shaped(np.sqrt(np.diag(self.covariance_)))
        self.residuals_ = self._shaped(residuals[: len(walk) - 1])

    def _forecast(self, n: int) -> Array:
        return self._last + np.arange(1, n + 1)[:, None] * self._drift

    def _covariance(self, n: int) -> Array:
        steps, ((level, both), (_, drift)) = np.arange(1, n + 1), self._shares
        return (steps + level + 2 * both * steps + drift * steps**2)[
            :, None, None
        ] * self.covariance_

    def _simulate(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        root = covariance_root(self.covariance_)
        rng = tie(rng, self.residuals_.reshape(-1, len(root)), root)
        shocks = named(rng, "shocks").standard_normal((n_paths, n, len(self._last)))
        errors = named(rng, "errors").standard_normal((n_paths, 2, len(self._last)))
        errors = covariance_root(self._shares) @ errors
        walks = errors[:, :1] + (shocks + errors[:, 1:]).cumsum(axis=1)
        return self._forecast(n) + walks @ root
