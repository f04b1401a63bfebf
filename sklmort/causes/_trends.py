"""Each cause's log share as a level and a fading slope, both smooth in age.

Arrays of deaths and shares are (cause, year, age).
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy.special import softmax

from sklmort._numerics import covariance_root, gaussian_kernel
from sklmort._utils import Array
from sklmort.surface import Surface

# A slope halves in this many years, so it moves a log share by under 8 years' worth in all.
_HALF_LIFE = 5.0
# The candidates for a cause's standard deviations: of the level's yearly shock, of the slope, and
# of the effect of a single year.
_USUAL = list(product((0.01, 0.025, 0.06, 0.15), (0.007, 0.015), (0.005, 0.03)))
# The last is an epidemic's steep slope, which needs strong evidence: these are log prior odds.
_SCALES = np.array([*_USUAL, (0.01, 0.08, 0.005)])
_PRIOR = np.array([0.0] * len(_USUAL) + [-10.0])
# A cause's trend turns more than its calm years show, so paths add this standard deviation to
# today's slope, and give it to later ones.
_FUTURE_SLOPE = 0.02
# The standard deviations of the first level around the pooled share, and of a jump at a break.
_FIRST_LEVEL, _JUMP = 0.5, 1.0
# Changes are the sum of three parts, by their reach in years of age and their share of variance.
_REACHES, _N_CURVES = {np.inf: 0.4, 15.0: 0.5, 5.0: 0.1}, 14
# Infants die of other things than children do, so they count as this much younger.
_INFANT_GAP = 15.0
# A first guess borrows from ages this near, and gives the broader guess behind it so many deaths.
_NEARBY_AGES, _PRIOR_DEATHS = 3.0, 5.0
# What a cause that was never seen has in the whole table, so that its log rate is finite.
_TRACE_DEATHS = 0.01
# The scatter that a log share keeps however many die.
SHARE_SCATTER = 0.03


def slope_left(years: Array) -> Array:
    """Return the part of today's slope that is left after so many years."""
    return 0.5 ** (years / _HALF_LIFE)


def faded_years(years: Array) -> Array:
    """Return how many years' worth of today's slope have acted after so many years."""
    return (1 - slope_left(years)) / (1 - slope_left(np.array(1)))


@dataclass(frozen=True)
class Trends:
    """The Kalman filter's result. A state holds the curves' levels, and then their slopes."""

    # The filtered log shares, and the last year's slope (cause, age).
    logs: Array
    slope: Array
    curves: Array
    scales: Array
    covariance: Array
    step: int

    @classmethod
    def of(cls, deaths: Array, weights: Array, jumps: Array, like: Surface) -> Self:
        """Filter deaths on the years and ages of ``like``; ``jumps`` flags the years of breaks."""
        ages = like.midpoints - _INFANT_GAP * (like.ages == 0)
        kernel = sum(part * gaussian_kernel(ages, reach) for reach, part in _REACHES.items())
        sizes, shapes = np.linalg.eigh(kernel)
        curves = (shapes * np.sqrt(sizes.clip(0)))[:, -_N_CURVES:]
        base = _pooled_shares(weights @ deaths, ages)
        values, precision = _linearised(deaths, base[:, None] * deaths.sum(axis=0), ages)
        weighted = (precision * weights[:, None])[..., None, :] * curves.T
        seen = weighted @ curves, weighted @ values[..., None], jumps, like.step
        # The mean of the candidates by their likelihood, which is continuous in the data.
        chances = softmax(_filter(_SCALES[:, None], *seen)[2] + _PRIOR[:, None], axis=0)
        scales = np.exp(chances.T @ np.log(_SCALES))
        states, covariance, _ = _filter(scales, *seen)
        levels, slopes = (own @ curves.T for own in np.split(states, 2, axis=-1))
        logs = np.log(base)[:, None] + levels
        return cls(logs, slopes[:, -1], curves, scales, covariance, like.step)

    def departures(self, steps: Array, n_paths: int, rng: np.random.Generator) -> Array:
        """Draw the log shares' errors (cause, path, step, age), so many periods after the last."""
        shape = (len(self.scales), n_paths, k := self.curves.shape[1])
        roots = covariance_root(self.covariance)
        level, slope = np.split(rng.standard_normal((*shape[:2], 2 * k)) @ roots, 2, axis=-1)
        slope = slope + _FUTURE_SLOPE * rng.standard_normal(shape)
        reach, kept, *sizes = _motion(self.scales.clip([0, _FUTURE_SLOPE, 0]), self.step)
        found = np.zeros((*shape[:2], len(steps), k))
        for step in range(1, steps.max() + 1):
            lasting, turning, passing = (size * rng.standard_normal(shape) for size in sizes)
            level, slope = level + reach * slope + lasting, kept * slope + turning
            found[:, :, steps == step] = (level + passing)[:, :, None]
        return np.tensordot(found, self.curves.T, 1)


def _pooled_shares(deaths: Array, ages: Array) -> Array:
    """Return shares above zero from all years' deaths (cause, age), smooth where those are few."""
    near, total = gaussian_kernel(ages, _NEARBY_AGES), deaths.sum(axis=0)
    overall = (deaths.sum(axis=1, keepdims=True) + _TRACE_DEATHS) / (total.sum() + _TRACE_DEATHS)
    # A tenth of a death is enough to tell "not at this age" from "not yet".
    rough = overall * (deaths @ near + 0.1) / (overall * (total @ near) + 0.1)
    shares = rough * (deaths + _PRIOR_DEATHS) / (rough * total + _PRIOR_DEATHS)
    return shares / shares.sum(axis=0)


def _linearised(deaths: Array, expected: Array, ages: Array) -> tuple[Array, Array]:
    """Return ln(deaths / expected) and its precision, from Poisson's likelihood near a guess."""
    guess = np.ones_like(deaths)
    for reach in (np.inf, 5 * _NEARBY_AGES, _NEARBY_AGES):
        near = gaussian_kernel(ages, reach)
        guess *= (deaths @ near + _PRIOR_DEATHS) / ((guess * expected) @ near + _PRIOR_DEATHS)
    mean = guess * expected + 1e-300
    return np.log(guess) + deaths / mean - 1, mean / (1 + mean * SHARE_SCATTER**2)


def _motion(scales: Array, step: int) -> tuple[Array, ...]:
    """Return what a period does: the slope's reach, its part that stays, and the shocks' sizes."""
    level, slope, passing = np.moveaxis(scales, -1, 0)[..., None, None]
    kept = slope_left(np.array(step))
    sizes = level * step**0.5, slope * np.sqrt(1 - kept**2), passing / step**0.5
    return faded_years(np.array(step)), kept, *sizes


def _filter(
    scales: Array, information: Array, scores: Array, jumps: Array, step: int
) -> tuple[Array, Array, Array]:
    """Return the states (…, cause, year, state), their last covariance and the log likelihood.

    A year enters by B′WB and B′Wz, so that one without deaths or weight needs no special case.
    """
    eye = np.eye(k := information.shape[-1])
    reach, kept, lasting, turning, passing = _motion(scales, step)
    move = np.kron([[1, reach], [0, kept]], eye)
    of_level, of_slope = np.kron(np.diag([1, 0]), eye), np.kron(np.diag([0, 1]), eye)
    covariance = _FIRST_LEVEL**2 * of_level + turning**2 / (1 - kept**2) * of_slope
    state, states, likelihood = np.zeros((2 * k, 1)), [], np.zeros(())
    for year, jump in enumerate(jumps):
        noise = (lasting**2 + jump * _JUMP**2) * of_level + turning**2 * of_slope
        state, covariance = move @ state, move @ covariance @ move.T + noise
        level, spread = state[..., :k, :], covariance[..., :k, :k] + passing**2 * eye
        known, score = information[:, year], scores[:, year]
        system, surprise = eye + known @ spread, score - known @ level
        inverse = np.linalg.inv(system)
        fit = level * (score + surprise) + surprise * (spread @ (inverse @ surprise))
        likelihood = likelihood + (fit.sum(axis=(-2, -1)) - np.linalg.slogdet(system)[1]) / 2
        gain = covariance[..., :k] @ inverse
        state = state + gain @ surprise
        covariance = covariance - gain @ known @ covariance[..., :k, :]
        covariance = (covariance + covariance.swapaxes(-1, -2)) / 2
        states.append(state[..., 0])
    return np.stack(states, axis=-2), covariance, likelihood
