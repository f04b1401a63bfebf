"""What a scheme's opening valuation expects of the time up to the closing one."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import newton

from sklmort.actuarial import SchemeValue

# Dates this close, in years, to a whole number of months apart are that many months apart.
_SAME_MONTH = 0.01
_PROBE = 1.01


def roll_forward(
    at: Callable[[Any], SchemeValue], opening: SchemeValue, closing: SchemeValue, interest: Any
) -> tuple[float, float, float]:
    """Return the flat rate, the expected payments, and the expected closing value.

    ``at`` is the opening valuation as a function of the interest. A curve is replaced by the flat
    rate that gives the same value.
    """
    start, end = (pd.Timestamp(one.assumptions["Valuation date"]) for one in (opening, closing))
    if (span := (end - start).days / 365.25) < -_SAME_MONTH:
        raise ValueError(f"The opening date, {start.date()}, is after the closing one. Swap them.")
    if abs(span - round(12 * span) / 12) < _SAME_MONTH:
        span = round(12 * span) / 12
    if isinstance(interest, Real):
        rate = float(interest)
    else:
        rate = float(newton(lambda i: np.log(float(at(i)) / float(opening)), 0.02, x1=0.03))
    if span == 0:
        return rate, 0.0, float(opening)
    # A payment on the closing date is still to come if it is in advance.
    cut = span + (1e-9 if "arrears" in opening.assumptions["Payments"] else -1e-9)

    def split(flat: float) -> tuple[float, float]:
        """Return the values of the payments before and after the closing date."""

        # Discounting only the later payments by one more factor tells their part of the value.
        def curve(terms: Any) -> Any:
            return (1 + flat) * np.where(terms > cut, _PROBE ** (span / terms.clip(cut)), 1.0) - 1

        whole = float(at(flat))
        later = (whole - float(at(curve))) / (1 - _PROBE**-span)
        return whole - later, later

    return rate, split(0.0)[0], split(rate)[1] * (1 + rate) ** span
