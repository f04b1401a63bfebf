"""Move log rates along an age pattern until they have given life expectancies."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.actuarial import life_expectancy
from sklmort.surface import Surface, label_columns

_MOST_STEPS, _MET_WITHIN, _NUDGE = 40, 1e-9, 1e-5
# No step changes a log rate by more than the first, and no search by more than the second.
_LONGEST_STEP, _FURTHEST = 0.5, 5.0


def expectancies_of(
    rates: Array, surface: Surface, age: int, closure: str | None, sex: str | None = None
) -> Array:
    """Return the period life expectancy of each row of rates at a surface's ages."""
    # As paths, because the unit of trial rates is not to be doubted.
    rows = pd.MultiIndex.from_product([range(len(rates)), [0]], names=["path", "year"])
    table = label_columns(rates, rows, surface.ages, surface.open_age)
    return life_expectancy(table, age, sex=sex, closure=closure).to_numpy()


def matching_shifts(
    expectancies: Callable[[Array], Array], logs: Array, pattern: Array, wanted: Array
) -> tuple[Array, Array]:
    """Return each row's s for which ``logs`` + s ``pattern`` has the wanted life expectancy.

    ``logs`` is (row, age), and ``pattern`` the same or (age,). The second result holds the years by
    which each row still misses, after Newton's method.
    """
    size = np.maximum(np.abs(pattern).max(axis=-1), 1e-12)

    def misses(shifts: Array) -> Array:
        return expectancies(logs + (shifts / size)[:, None] * pattern) - wanted

    shifts = np.zeros(len(logs))
    left = misses(shifts)
    for _ in range(_MOST_STEPS):
        if not (is_open := np.abs(left) > _MET_WITHIN).any():
            break
        slopes = np.minimum((misses(shifts + _NUDGE) - left) / _NUDGE, -1e-9)
        steps = np.clip(-left / slopes, -_LONGEST_STEP, _LONGEST_STEP)
        shifts = np.clip(shifts + np.where(is_open, steps, 0.0), -_FURTHEST, _FURTHEST)
        left = misses(shifts)
    return shifts / size, left
