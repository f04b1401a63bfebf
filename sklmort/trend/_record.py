"""What a population's own history says of its volatility, and of its long-run rate."""

from collections.abc import Hashable, Mapping

import numpy as np
from scipy.special import softmax

from sklmort._numerics import Filtered, StateSpace, ratio
from sklmort._utils import Array
from sklmort.surface import Surface, standard_log_rates
from sklmort.trend._discounting import stretched
from sklmort.trend._splines import Splines

# The record is of forecasts so many years ahead. Its half-life is in years too, and a squared
# standardised error counts for at most the cap.
_LAG, _MEMORY, _CAP = 5, 15.0, 100.0
# Around these ages the variance, as a multiple of the model's, has a lognormal prior with these
# medians. It is never below the floor, as a calm record does not rule out a turn.
_BANDS = np.array([0.0, 25, 50, 70, 90])
_MEDIANS = np.array([1.0, 2, 1, 0.3, 0.3])
_FLOORS = np.array([0.9, 0.9, 0.9, 0.7, 0.7])
_LOG_MULTIPLES = np.linspace(-3, 5, 33)[:, None]
# The weight of a band's errors for the other bands.
_POOLING = 0.3
# Shocks are the rule if they fill this share of so many last periods.
_FREQUENT, _USUAL_PERIODS = 0.5, 40
# Where many die before this age, mortality has far to move, however smooth its estimates are.
_EARLY_DEATH = 60

# The long-run rate learns from so many years. A history of n years has the weight n⁴ / (n⁴ + 120⁴),
# as those under about 70 years predicted worse than the usual rate.
_LONGEST_HISTORY, _HALF_TRUSTED = 100, 120.0
# Ages share their history over this width of stretched age; its prior spread a year; and the
# scatter of log rates around a line of that length.
_NEARBY, _RATE_SPREAD, _LINE_SCATTER = 20.0, 0.005, 0.1


def unsettledness(surface: Surface, log_rates: Array) -> float:
    """Return how many times a rich country's the rates under age 60 are; at least 1."""
    early = np.diff(np.minimum(np.append(surface.ages, surface.ages[-1] + 1), _EARLY_DEATH))
    gaps = log_rates - standard_log_rates(surface.midpoints)
    return float(np.exp(max(early @ gaps / max(early.sum(), 1), 0.0)))


def volatility(
    model: StateSpace,
    filtered: Filtered,
    data: tuple[Array, Array, Array],
    splines: Splines,
    step: int,
    unsettled: float,
) -> Array:
    """Return each coefficient's standard deviation as a multiple of the model's own.

    It is the posterior mean variance, given the errors of the filter's earlier forecasts of bands
    of ages, net of shocks. ``data`` are the filter's information, targets and weights.
    """
    (information, targets, weights), lag = data, max(_LAG // step, 1)
    (n, k), later = targets.shape, slice(lag + 1, None)
    tents = np.array([np.interp(splines.ages, _BANDS, unit) for unit in np.eye(len(_BANDS))])
    known = tents @ information[later]
    total = (known * tents).sum(axis=2)
    means, chance = ratio(known, total[..., None]), ratio(np.ones_like(total), total, 1.0)
    # Shocks are left out of the record as far as they were rare. Frequent ones are volatility.
    rarity = max(1 - (filtered.chances[-_USUAL_PERIODS:].mean() / _FREQUENT) ** 4, 0.0)
    shocks = rarity * (means @ filtered.shocks[later, :, None])[..., 0]
    seen = ratio(targets[later] @ tents.T, total) - shocks

    ahead, gathered = np.eye(k, len(model.noise)), model.passing
    for _ in range(lag - 1):
        gathered = gathered + ahead @ model.noise @ ahead.T
        ahead = ahead @ model.transition
    origins, rows = slice(2, max(n - lag + 1, 2)), means @ ahead
    errors = seen - (rows @ filtered.means[origins, :, None])[..., 0]
    expected = ((rows @ filtered.covariances[origins]) * rows).sum(axis=2)
    expected += ((means @ gathered) * means).sum(axis=2)

    squares = np.minimum(errors**2, _CAP * (expected + chance))
    variances = np.exp(_LOG_MULTIPLES)[..., None] * expected + chance
    # Forecasts overlap, so those of one lag's years count as one.
    says = weights[later] * 0.5 ** (step * np.arange(n)[::-1][later] / _MEMORY) / lag
    evidence = -says @ (np.log(variances) + squares / variances) / 2
    pooled = evidence @ (_POOLING + (1 - _POOLING) * np.eye(len(_BANDS)))
    chances = softmax(pooled - (_LOG_MULTIPLES - np.log(_MEDIANS)) ** 2 / 2, axis=0)
    multiples = np.maximum(np.exp(_LOG_MULTIPLES), _FLOORS * unsettled)
    return np.sqrt((multiples * chances).sum(axis=0)) @ tents


def long_run_rates(
    histories: Mapping[Hashable, tuple[Surface, Array, Array]], usual: Mapping[Hashable, Array]
) -> dict[Hashable, Array]:
    """Return the usual rates, moved towards the yearly fall of the histories, alike for all.

    A history is a surface with its rough log rates and expected deaths.
    """
    grid = np.linspace(0, max(stretched(s.midpoints)[-1] for s, _, _ in histories.values()), 60)
    moves, says = np.zeros(len(grid)), np.full(len(grid), _RATE_SPREAD**-2)
    for p, (surface, logs, expected) in histories.items():
        years = surface.years
        weights = surface.year_weights * (years > years[-1] - _LONGEST_HISTORY)
        precision = weights[:, None] * expected / (1 + _LINE_SCATTER**2 * expected)
        time = years[:, None] - ratio(years @ precision, precision.sum(axis=0))
        known = (precision * time**2).sum(axis=0)
        gaps = -ratio((precision * time * logs).sum(axis=0), known) - usual[p]
        span = surface.step * weights @ surface.mask.any(axis=1)
        near = (
            np.exp(-(((grid[:, None] - stretched(surface.midpoints)) / _NEARBY) ** 2) / 2) * known
        )
        moves += near @ gaps * span**4 / (span**4 + _HALF_TRUSTED**4)
        says += near.sum(axis=1)
    return {
        p: usual[p] + np.interp(stretched(surface.midpoints), grid, moves / says)
        for p, (surface, _, _) in histories.items()
    }
