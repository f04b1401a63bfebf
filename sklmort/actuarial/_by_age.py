"""Assumptions that may vary with age."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_number
from sklmort.surface import age_span

# Where the long-term rate of UK projections runs down to zero.
TAPER_AGES = (85, 110)


def read_by_age(name: str, values: Any, *limits: float, strict: bool = False) -> Array:
    """Return the first ages, the ends and the values of a dict or Series, in order of age.

    A band ends at the age after its last, and a bare age at NaN.
    """
    rows = []
    for label, value in values.items():
        if (span := age_span(label)) is None:
            raise ValueError(f"{name} has the key {label!r}. Give ages, such as 65 or '60-69'.")
        rows.append((*span, check_number(f"{name} at age {label}", value, *limits, strict=strict)))
    if not rows or len({row[0] for row in rows}) < len(rows):
        raise ValueError(f"{name} must name at least one age, and each age once.")
    first, ends, _ = table = np.array(sorted(rows), dtype=float).T
    if (ends[:-1] > first[1:]).any():
        raise ValueError(f"The age bands of {name} overlap. Give each age one value.")
    return table


def joined_by_age(name: str, value: Any, ages: Array, *limits: float) -> Array:
    """Return a number at each age: values by age are joined by straight lines, level outside."""
    if not isinstance(value, Mapping | pd.Series):
        return np.full(len(ages), check_number(name, value, *limits))
    first, ends, values = read_by_age(name, value, *limits)
    # A band is level from end to end.
    knots = np.column_stack([first, np.where(np.isfinite(ends), ends - 1, first)]).ravel()
    return np.interp(ages, knots, values.repeat(2))


def taper_shares(taper_ages: Any, ages: Array) -> Array:
    """Return 1 up to the first taper age, falling in a straight line to 0 at the second."""
    taper = (0, np.inf) if taper_ages is None else taper_ages
    if np.shape(taper) != (2,) or not taper[0] < taper[1]:
        raise ValueError(f"taper_ages is {taper!r}. Give two rising ages, or None.")
    return np.clip(1 - (ages - taper[0]) / np.ptp(taper), 0, 1)


def spread_factors(factors: Array, own_ages: Array, ages: Array, taper_ages: Any) -> Array:
    """Return factors (…, age) at other ages: their group's, and tapered above the last."""
    spread = factors[..., (np.searchsorted(own_ages, ages, side="right") - 1).clip(0)]
    above = ages > own_ages[-1]
    shares = taper_shares(taper_ages, np.append(own_ages[-1], ages[above]))
    spread[..., above] **= shares[1:] / (shares[0] or 1.0)
    return spread
