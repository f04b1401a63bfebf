"""A population's log ratio to given rates: a smooth curve in age, plus a level that reverts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.special import softmax

from sklmort._numerics import covariance_root, differences, spline_basis
from sklmort._utils import Array
from sklmort.surface import CELL_SCATTER, Surface, counts_of, estimate_dispersion

PERSISTENCE = 0.9
_KNOT_YEARS = 5.0
# A small book cannot measure either standard deviation, and its likelihood often peaks at zero. So
# each has a lognormal prior. These medians are judgements: the curve moves by 4% from knot to knot,
# and the level by 1% a year.
_USUAL_STEP, _USUAL_VOLATILITY, _PRIOR_SPREAD = 0.04, 0.01, 0.7
_PRIOR_GRID = np.linspace(-3.5, 3.5, 11)
_DIFFUSE, _MOST_STEPS, _TOLERANCE = 1e-6, 100, 1e-9


@dataclass(frozen=True)
class Gap:
    """a(x) + k(t), where k(t) = φ k(t − 1) + σ ε(t); φ and σ are for one period.

    ``root`` is that of the covariance of the errors in a's coefficients and in the last k.
    """

    basis: Array
    curve: Array
    index: Array
    root: Array
    persistence: float
    volatility: float

    @classmethod
    def fit(
        cls,
        surface: Surface,
        offset: Array,
        dispersion: Array,
        persistence: float = PERSISTENCE,
        volatility: float | None = None,
    ) -> Self:
        """Fit deaths around exposure × ``offset`` (year, age); φ and σ are given by the year."""
        deaths, exposure = counts_of(surface)
        basis = spline_basis(surface.midpoints, surface.midpoints[0], _KNOT_YEARS)
        book = _Likelihood(deaths, exposure * offset, dispersion, surface.year_weights, basis)
        prior = _Prior(basis.shape[1], len(deaths), persistence, surface.step)
        sizes = np.array([_USUAL_STEP, _USUAL_VOLATILITY if volatility is None else volatility])
        # The second round measures the sizes at a fit that is no longer the prior's.
        for _ in range(2):
            point, _ = book.mode(prior.precision(*sizes))
            sizes = _posterior_sizes(book, prior, point, volatility)
        point, covariance = book.mode(prior.precision(*sizes))
        n = basis.shape[1]
        kept = np.append(np.arange(n), -1)
        lasting = persistence**surface.step
        return cls(
            basis,
            basis @ point[:n],
            point[n:],
            covariance_root(covariance[np.ix_(kept, kept)]),
            lasting,
            sizes[1] * np.sqrt((1 - lasting**2) / (1 - persistence**2)),
        )

    def fitted(self) -> Array:
        """Return the log ratios of the past, (year, age)."""
        return self.curve + self.index[:, None]

    def forecast(self, steps: Array) -> Array:
        """Return the log ratios that many periods ahead, (step, age)."""
        return self.curve + self.index[-1] * self.persistence ** steps[:, None]

    def variance(self, steps: Array) -> Array:
        """Return their variance, from errors of estimation and from future shocks."""
        left = self.persistence ** steps[:, None]
        by_age, last = self.basis @ self.root[:-1], self.root[-1]
        errors = (by_age**2).sum(axis=1) + 2 * left * (by_age @ last) + left**2 * (last @ last)
        return errors + self.volatility**2 * (1 - left**2) / (1 - self.persistence**2)

    def paths(self, steps: Array, n_paths: int, rng: np.random.Generator) -> Array:
        """Draw log ratios, (path, step, age)."""
        errors = rng.standard_normal((n_paths, len(self.root))) @ self.root
        index = self.volatility * rng.standard_normal((n_paths, steps.max() + 1))
        index[:, 0] = self.index[-1] + errors[:, -1]
        for step in range(1, index.shape[1]):
            index[:, step] += self.persistence * index[:, step - 1]
        return (self.curve + errors[:, :-1] @ self.basis.T)[:, None] + index[:, steps, None]


def weighted_dispersion(surface: Surface) -> Array:
    """Return the dispersion by age. A year of weight w is in a share w of the estimates."""
    weights = surface.year_weights
    levels = np.unique(weights[weights > 0])
    found = [estimate_dispersion(surface.weighted(1.0 * (weights >= level))) for level in levels]
    return np.average(found, axis=0, weights=np.diff(levels, prepend=0))


@dataclass(frozen=True)
class _Prior:
    """The curve's coefficients are a random walk from an unknown start, and k is stationary."""

    n_splines: int
    n_years: int
    persistence: float
    period: int

    def precision(self, step: float, volatility: float) -> Array:
        lasting, walk = self.persistence**self.period, differences(self.n_splines, 1)
        shocks = np.eye(self.n_years) - lasting * np.eye(self.n_years, k=-1)
        shocks[1:] /= np.sqrt(1 - lasting**2)
        variance = max(volatility, 1e-7) ** 2 / (1 - self.persistence**2)
        return block_diag(walk.T @ walk / step**2 + _DIFFUSE, shocks.T @ shocks / variance)


@dataclass(frozen=True)
class _Likelihood:
    """Deaths have the mean μ and the variance φ μ + (`CELL_SCATTER` μ)²."""

    deaths: Array
    expected: Array
    dispersion: Array
    year_weights: Array
    basis: Array

    def slopes(self, point: Array) -> tuple[Array, Array]:
        """Return the score and the information at the curve's coefficients followed by k."""
        basis, n = self.basis, self.basis.shape[1]
        mean = self.expected * np.exp(basis @ point[:n] + point[n:, None])
        weights = self.year_weights[:, None] / (self.dispersion + CELL_SCATTER**2 * mean)
        score, cells = weights * (self.deaths - mean), weights * mean
        across = cells @ basis
        information = np.block(
            [[basis.T * cells.sum(axis=0) @ basis, across.T], [across, np.diag(cells.sum(axis=1))]]
        )
        return np.append(score.sum(axis=0) @ basis, score.sum(axis=1)), information

    def mode(self, precision: Array) -> tuple[Array, Array]:
        """Return the posterior's mode and covariance, by Fisher scoring."""
        point = np.zeros(len(precision))
        point[: self.basis.shape[1]] = np.log(self.deaths.sum() / self.expected.sum())
        for _ in range(_MOST_STEPS):
            score, information = self.slopes(point)
            factor = cho_factor(information + precision)
            step = cho_solve(factor, score - precision @ point)
            point += step / max(1.0, np.abs(step).max())
            if np.abs(step).max() < _TOLERANCE:
                break
        return point, cho_solve(factor, np.eye(len(point)))


def _posterior_sizes(
    book: _Likelihood, prior: _Prior, point: Array, volatility: float | None
) -> Array:
    """Return the posterior geometric means of the curve's step and of σ, by Laplace's method."""
    score, information = book.slopes(point)
    target = score + information @ point
    grid = np.array(
        [(u, v) for u in _PRIOR_GRID for v in (_PRIOR_GRID if volatility is None else [0.0])]
    )
    medians = np.array([_USUAL_STEP, _USUAL_VOLATILITY if volatility is None else volatility])
    n, unit, evidence = prior.n_splines, prior.precision(*medians), []
    for over_ages, over_years in np.exp(-2 * _PRIOR_SPREAD * grid):
        scales = np.repeat([over_ages, over_years], [n, prior.n_years])
        factor = cho_factor(information + scales[:, None] * unit, check_finite=False)
        fit = target @ cho_solve(factor, target, check_finite=False)
        evidence.append((fit + np.log(scales).sum()) / 2 - np.log(np.diag(factor[0])).sum())
    shares = softmax(np.array(evidence) - (grid**2).sum(axis=1) / 2)
    return medians * np.exp(_PRIOR_SPREAD * shares @ grid)
