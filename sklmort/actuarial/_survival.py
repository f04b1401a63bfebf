"""From survival through each age group to expectancies. Arrays are (row, age)."""

import numpy as np

from sklmort._typing import Array
from sklmort.surface._survival import survive

__all__ = ["expectancies", "first_expectancy", "mend_oldest_ages", "survive"]

_FEW_SURVIVORS = 0.1


def mend_oldest_ages(rates: Array, widths: Array) -> Array:
    """Give missing rates, and zeros that would make a cohort immortal, the last rate above zero.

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


def expectancies(surviving: Array, lived: Array) -> Array:
    """Return life expectancy at every age, by e(x) = lived(x) + p(x) e(x + 1)."""
    remaining = lived.copy()
    for at in range(lived.shape[1] - 2, -1, -1):
        remaining[:, at] += surviving[:, at] * remaining[:, at + 1]
    return remaining


def first_expectancy(surviving: Array, lived: Array) -> Array:
    """Return life expectancy at the first age alone, which needs no loop."""
    return lived[:, 0] + np.einsum("ij,ij->i", surviving[:, :-1].cumprod(axis=1), lived[:, 1:])
