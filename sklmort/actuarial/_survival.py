"""Survival through each age group, and the expectancies that follow. Arrays are (row, age)."""

import numpy as np
from scipy.special import exprel

from sklmort._utils import Array

# Andreev and Kingkade (2015): a0 is piecewise linear in m0. Breaks, intercepts and slopes.
_INFANT = {
    "female": ([0.01724, 0.06891], [0.14903, 0.04667, 0.31411], [-2.05527, 3.88089, 0.0]),
    "male": ([0.0230, 0.08307], [0.14929, 0.02832, 0.29915], [-1.99545, 3.26021, 0.0]),
}
# Coale and Demeny: the same for ages 1 to 4.
_CHILD = {
    "female": ([0.107], [1.522, 1.361], [-1.518, 0.0]),
    "male": ([0.107], [1.651, 1.352], [-2.816, 0.0]),
}
_FEW_SURVIVORS = 0.1
# An open group lives 1 / m years, and a forecast of its noisy rate can drift to zero. So that rate
# is at least the one this many years younger, which in a real population is several times lower.
_YEARS_BELOW_OPEN = 25


def survive(
    rates: Array, ages: Array, widths: Array, sex: str | None, assumption: str
) -> tuple[Array, Array]:
    """Return the probability of surviving each group, and the years lived in it per entrant."""
    is_open = np.isinf(widths[-1])
    widths = np.where(np.isinf(widths), 1.0, widths)
    if assumption == "constant_force":
        lived = widths * _mean_survival(widths * rates)
    else:
        lived = _years_lost(rates, ages, widths, sex) * rates
        lived += 1.0
        # The second bound caps q = m × lived at 1.
        np.maximum(lived, widths * rates, out=lived)
        np.divide(widths, lived, out=lived)
    if is_open:
        lived[:, -1] = 1 / rates[:, -1]
    surviving = np.multiply(rates, lived)
    np.subtract(1.0, surviving, out=surviving)
    if is_open:
        surviving[:, -1] = 0.0
    return np.maximum(surviving, 0.0, out=surviving), lived


def rates_of_probabilities(
    dying: Array, ages: Array, widths: Array, sex: str | None, open_rates: Array
) -> Array:
    """Invert `survive`: return the rates whose life table has these probabilities of dying.

    An open group, in which all die, takes ``open_rates``.
    """
    is_open = np.isinf(widths[-1])
    widths = np.where(np.isinf(widths), 1.0, widths)
    rates = dying / (widths - widths / 2 * dying)
    # The years lost depend on the rates, but so weakly that a few rounds settle both.
    for _ in range(500):
        if is_open and len(ages) > 1:
            rates[:, -1] = np.where(np.isnan(open_rates), rates[:, -2], open_rates)
        before, rates = rates, dying / (widths - _years_lost(rates, ages, widths, sex) * dying)
        closed = slice(len(ages) - is_open)
        if np.allclose(before[:, closed], rates[:, closed], rtol=1e-14, atol=0, equal_nan=True):
            break
    if is_open:
        rates[:, -1] = open_rates
    return rates


def mend_oldest_ages(rates: Array, widths: Array) -> Array:
    """Mend the rates that a life table cannot use, or that would make a cohort immortal."""
    rates = _fill_oldest_ages(rates, widths)
    spans = widths[-2::-1].cumsum()
    if np.isfinite(widths[-1]) or not spans.size or spans[-1] < _YEARS_BELOW_OPEN:
        return rates
    least = rates[:, -2 - np.searchsorted(spans, _YEARS_BELOW_OPEN)]
    if not (too_low := rates[:, -1] < least).any():
        return rates
    return np.column_stack([rates[:, :-1], np.where(too_low, least, rates[:, -1])])


def _fill_oldest_ages(rates: Array, widths: Array) -> Array:
    """Give missing rates, and zeros at the end, the last rate above zero.

    That is harmless only where few survive. Elsewhere such a rate stays unknown.
    """
    is_open = np.isinf(widths[-1])
    if not np.isnan(rates.sum()) and (not is_open or rates[:, -1].all()):
        return rates
    positive = rates > 0
    last_positive = np.maximum.accumulate(np.where(positive, np.arange(rates.shape[1]), 0), axis=1)
    unknown = np.isnan(rates)
    if is_open:
        unknown |= ~positive & (last_positive == last_positive[:, -1:])
    carried = np.take_along_axis(np.where(positive, rates, np.nan), last_positive, axis=1)
    hazard = np.nan_to_num(np.where(unknown, 0.0, rates) * np.where(np.isinf(widths), 0, widths))
    few = np.exp(-hazard.cumsum(axis=1)) < _FEW_SURVIVORS
    return np.where(unknown, np.where(few, carried, np.nan), rates)


def survivors_of(surviving: Array) -> Array:
    """Return l with a radix of 1, given the chance of surviving each step of the last axis."""
    alive = np.ones_like(surviving)
    alive[..., 1:] = surviving[..., :-1].cumprod(axis=-1)
    return alive


def expectancies(surviving: Array, lived: Array) -> Array:
    """Return life expectancy at every age, by e(x) = lived(x) + p(x) e(x + 1)."""
    remaining = lived.copy()
    for at in range(lived.shape[1] - 2, -1, -1):
        remaining[:, at] += surviving[:, at] * remaining[:, at + 1]
    return remaining


def first_expectancy(surviving: Array, lived: Array) -> Array:
    """Return life expectancy at the first age alone, which needs no loop."""
    return lived[:, 0] + np.einsum("ij,ij->i", surviving[:, :-1].cumprod(axis=1), lived[:, 1:])


def rest_of_group(
    surviving: Array, lived: Array, width: float, elapsed: float
) -> tuple[Array, Array]:
    """Return `survive`'s two values for one closed group, for those ``elapsed`` years into it.

    Deaths vary exponentially within the group, at the pace that gives its own years lived. So
    they are even where a is half the width, and a constant force stays constant.
    """
    dying, left = 1 - surviving, width - elapsed
    mean = np.divide(
        lived / width - surviving, dying, out=np.full_like(dying, 0.5), where=dying > 1e-9
    ).clip(1e-9, 1 - 1e-9)
    # Newton's method, from Cohen's approximation of the inverse of Langevin's function.
    skew = 1 - 2 * mean
    decay = 2 * skew * (3 - skew**2) / (1 - skew**2)
    for _ in range(5):
        slope = (_mean_time(decay + 1e-3) - _mean_time(decay)) / 1e-3
        decay = (decay - (_mean_time(decay) - mean) / np.minimum(slope, -1e-6)).clip(-500, 500)
    share = left / width
    later = dying * np.exp(decay * (share - 1)) * share * exprel(-decay * share) / exprel(-decay)
    alive = surviving + later
    return surviving / alive, left * (surviving + later * _mean_time(decay * share)) / alive


def _mean_time(decay: Array) -> Array:
    """Return the mean of t from 0 to 1, when its density is proportional to exp(−decay × t)."""
    is_flat = np.abs(decay) < 1e-3
    steep = np.where(is_flat, 1.0, decay).clip(-700, 700)
    return np.where(is_flat, 0.5 - decay / 12, 1 / steep - 1 / np.expm1(steep))


def _mean_survival(hazard: Array) -> Array:
    return np.divide(-np.expm1(-hazard), hazard, out=np.ones_like(hazard), where=hazard != 0)


def _years_lost(rates: Array, ages: Array, widths: Array, sex: str | None) -> Array:
    """Return n − a: the part of a group that those who die in it do not live."""
    lived = np.tile(widths / 2, (len(rates), 1))
    if (widths > 1).any():
        lived[:, widths > 1] = _years_lived_in_groups(rates, ages, widths)[:, widths > 1]
    if ages[0] == 0 and widths[0] == 1:
        lived[:, 0] = _by_infant_rate(_INFANT, rates[:, 0], sex)
        if len(ages) > 1 and widths[1] == 4:
            lived[:, 1] = _by_infant_rate(_CHILD, rates[:, 0], sex)
    return np.subtract(widths, lived, out=lived)


def _by_infant_rate(rule: dict, infant_rate: Array, sex: str | None) -> Array:
    if sex not in rule:
        return np.mean([_by_infant_rate(rule, infant_rate, one) for one in rule], axis=0)
    breaks, intercepts, slopes = rule[sex]
    piece = np.searchsorted(breaks, infant_rate, side="right")
    return np.take(intercepts, piece) + np.take(slopes, piece) * infant_rate


def _years_lived_in_groups(rates: Array, ages: Array, widths: Array) -> Array:
    """Return a when deaths vary as exp((k − m) x), k being the slope of ln m over age.

    To first order this is Greville's rule; unlike that, it stays inside the group at any rate.
    """
    slope = np.zeros_like(rates)
    if len(ages) > 1:
        logs = np.log(np.where(rates > 0, rates, np.nan))
        slope = np.nan_to_num(np.gradient(logs, ages + widths / 2, axis=1))
    decay = np.clip(widths * (rates - slope), -50, 50)
    decay = np.where(np.abs(decay) < 1e-6, 1e-6, decay)
    return widths * (1 / decay - 1 / np.expm1(decay))
