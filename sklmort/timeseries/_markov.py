"""A random walk whose drift follows a hidden Markov chain."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.linalg import expm

from sklmort._numerics import covariance_root, named, ratio, tie
from sklmort._utils import Array, check_count, check_number
from sklmort.timeseries._base import IndexModel

_MOST_REGIMES, _MOST_STEPS, _SETTLED = 5, 300, 1e-5
# The search starts from cuts of the increments' running mean over so many periods.
_START_WINDOWS = (3, 11)


class _Chain(NamedTuple):
    objective: float
    transition: Array
    probabilities: Array


class MarkovSwitchingDrift(IndexModel):
    """A random walk whose drift switches between regimes that are estimated from the data.

    k(t) = k(t − 1) + δ(S(t)) + ε(t), where S is a Markov chain with the transition matrix P and
    ε ~ N(0, Σ). It is fitted by the EM algorithm on statsmodels' Hamilton filter. The forecast is
    the mean. Paths draw the present regime, its future switches and the error in δ. With several
    indices, the first decides the regimes.

    If the increments have a negative autocorrelation φ, as observation noise gives them, the model
    is fitted to (k(t) − φ k(t − 1)) / (1 − φ), which is free of it.

    Parameters
    ----------
    n_regimes : int, default 2
        From 2 to 5.
    prior_duration : float, default 20
        The prior adds to each regime one stay of this many periods. Without it, as with 0, the
        likelihood of noisy mortality is highest for regimes that alternate every year.

    Attributes
    ----------
    drift_ : ndarray
        δ by regime, from the lowest; (regime, index) for several indices.
    volatility_ : float or ndarray
        The standard deviation of each index's shocks.
    transition_ : ndarray
        P, whose rows are the regime left and sum to 1.
    generator_ : ndarray
        Intensities Q for `sklmort.dynamic.HybridLinearSDE`, with exp(Q) = P where such exist.
    regime_probabilities_ : DataFrame
        For each year but the first, the probability that the step into it was of each regime.
        The years are the index of the values, if they had one.
    residuals_ : ndarray
        The increments less their expected drift.

    References
    ----------
    Hamilton (1989), A new approach to the economic analysis of nonstationary time series and the
    business cycle, Econometrica 57. Milidonis, Lin and Cox (2011), Mortality regimes and pricing,
    North American Actuarial Journal 15.

    Examples
    --------
    >>> import numpy as np
    >>> from sklmort.timeseries import MarkovSwitchingDrift
    >>> steps = np.random.default_rng(0).normal([0.0] * 30 + [-3.0] * 30, 0.5)
    >>> MarkovSwitchingDrift().fit(steps.cumsum()).drift_.round().tolist()
    [-3.0, -0.0]
    """

    _is_gaussian = False

    def __init__(self, n_regimes: int = 2, *, prior_duration: float = 20) -> None:
        self.n_regimes = n_regimes
        self.prior_duration = prior_duration

    def fit(self, values: Any) -> Self:
        """Fit to evenly spaced values, (year,) or (year, index), and return self."""
        super().fit(values)
        if isinstance(values, pd.Series | pd.DataFrame):
            self.regime_probabilities_.index = values.index[1:]
        return self

    def _fit(self, values: Array) -> None:
        n = check_count("n_regimes", self.n_regimes, 2)
        increments = np.diff(values, axis=0)
        if n > _MOST_REGIMES or len(increments) < 3 * n:
            raise ValueError(
                f"{n} regimes cannot be estimated from {len(values)} values. Give at most "
                f"{_MOST_REGIMES} regimes, and more than three values for each."
            )
        duration = check_number("prior_duration", self.prior_duration, 0)
        prior = np.where(np.eye(n), max(duration - 1, 0), min(duration, 1) / (n - 1)) + 1e-9
        # Noise makes increments alternate, and would hide the regimes. Under AR(1) increments
        # with φ < 0, the mean of two neighbouring values with this weight is a pure walk.
        gaps = increments - increments.mean(axis=0)
        echo = np.minimum(ratio((gaps[1:] * gaps[:-1]).sum(axis=0), (gaps**2).sum(axis=0)), 0)
        lag, last_step = echo / (echo - 1), increments[-1]
        increments = increments - lag * np.diff(gaps, axis=0, prepend=0)
        first = pd.Series(increments[:, 0])
        starts = [
            first.rolling(window, min_periods=1, center=True).mean().rank(method="first") - 1
            for window in _START_WINDOWS
        ]
        _, transition, chances = max(
            (_maximize(first, np.eye(n)[(n * r // len(r)).astype(int)], prior) for r in starts),
            key=lambda chain: chain.objective,
        )
        drifts = _drifts(increments, chances)
        order = np.argsort(drifts[:, 0])
        chances, self._drifts = chances[:, order], drifts[order]
        self.transition_ = transition[np.ix_(order, order)]
        self.generator_ = _generator(self.transition_)
        self.regime_probabilities_ = pd.DataFrame(
            chances, pd.RangeIndex(1, len(values), name="year"), pd.RangeIndex(n, name="regime")
        )
        errors = increments[:, None] - self._drifts
        self._shocks = np.einsum("tr,tri,trj->ij", chances, errors, errors) / (len(chances) - n)
        # A regime that was hardly seen is known no worse than from one step.
        self._now, self._seen = chances[-1], chances.sum(axis=0).clip(1)
        self._last = values[-1] - lag * (last_step - self._now @ self._drifts)
        self.drift_ = self._shaped(self._drifts)
        self.volatility_ = self._shaped(np.sqrt(np.diag(self._shocks)))
        self.residuals_ = self._shaped(increments - chances @ self._drifts)

    def _stays(self, n: int) -> tuple[Array, Array]:
        """Return the first and second moments of the periods spent in each regime, by horizon."""
        now, size = self._now, len(self._now)
        # joint[i, j] is the expected stay in regime i, on the paths that are now in regime j.
        joint, second, means, seconds = np.zeros((size, size)), np.zeros((size, size)), [], []
        for _ in range(n):
            now, joint = now @ self.transition_, joint @ self.transition_
            second = second + joint + joint.T + np.diag(now)
            joint = joint + np.diag(now)
            means.append(joint.sum(axis=1))
            seconds.append(second)
        return np.array(means), np.array(seconds)

    def _forecast(self, n: int) -> Array:
        return self._last + self._stays(n)[0] @ self._drifts

    def _covariance(self, n: int) -> Array:
        means, seconds = self._stays(n)
        shocks = np.arange(1, n + 1) + np.einsum("hrr->hr", seconds) @ (1 / self._seen)
        stays = seconds - means[:, :, None] * means[:, None]
        return self._drifts.T @ stays @ self._drifts + shocks[:, None, None] * self._shocks

    def _simulate(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        picks = named(rng, "regimes").uniform(size=(n_paths, n, 1))
        limits = self.transition_.cumsum(axis=1)[:, :-1]
        regimes, now = np.empty((n_paths, n), dtype=int), self._now @ limits
        for step in range(n):
            regimes[:, step] = (picks[:, step] > now).sum(axis=1)
            now = limits[regimes[:, step]]
        root = covariance_root(self._shocks)
        rng = tie(rng, self.residuals_.reshape(-1, len(root)), root)
        shocks = named(rng, "shocks").standard_normal((n_paths, n, len(root)))
        errors = named(rng, "errors").standard_normal((n_paths, *self._drifts.shape))
        errors /= np.sqrt(self._seen)[:, None]
        shocks += np.take_along_axis(errors, regimes[..., None], axis=1)
        return self._last + (self._drifts[regimes] + shocks @ root).cumsum(axis=1)


def _drifts(increments: Array, chances: Array) -> Array:
    """Return each regime's mean increment; a regime never seen has the mean of all."""
    weights = chances + 1e-12
    return weights.T @ increments / weights.sum(axis=0)[:, None]


def _maximize(increments: pd.Series, chances: Array, prior: Array) -> _Chain:
    """Run the EM algorithm from a guess of each step's regime."""
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    values = ((increments - increments.mean()) / (increments.std() or 1.0)).to_numpy()[:, None]
    model = MarkovRegression(values, len(prior))
    model.initialize_known(np.full(len(prior), 1 / len(prior)))
    moves, objective = chances[:-1].T @ chances[1:], -np.inf
    for _ in range(_MOST_STEPS):
        transition = (moves + prior) / (moves + prior).sum(axis=1, keepdims=True)
        drifts = _drifts(values, chances)[:, 0]
        variance = max((chances * (values - drifts) ** 2).sum() / len(values), 1e-8)
        found = model.smooth(
            np.concatenate([transition.T[:-1].ravel(), drifts, [variance]]), return_raw=True
        )
        chances = found.smoothed_marginal_probabilities.T
        moves = found.smoothed_joint_probabilities[..., 1:].sum(axis=2).T
        before, objective = objective, found.llf + (prior * np.log(transition)).sum()
        if objective - before < _SETTLED:
            break
    return _Chain(objective, transition, chances / chances.sum(axis=1, keepdims=True))


def _generator(transition: Array) -> Array:
    """Return the matrix logarithm if it is a generator, or else one with the same mean stays."""
    same = np.eye(len(transition))
    values, vectors = np.linalg.eig(transition)
    rates = ((vectors * np.log(values + 1e-300j)) @ np.linalg.pinv(vectors)).real.clip(0)
    rates -= np.diag(rates.sum(axis=1))
    return rates if np.allclose(expm(rates), transition, atol=1e-8) else transition - same
