"""The inside of an open age group: its rates by single age, and its own rate where q is 1."""

from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit

from sklmort._utils import Array
from sklmort.actuarial._survival import first_expectancy, rates_of_probabilities, survive
from sklmort.surface import OPEN_FROM, age_widths

KANNISTO_FITS_YEARS, KANNISTO_FROM, KANNISTO_TO = 15, 75, 120
# Populations' rates converge: the curves inside an open group aim at this rate at this age.
MEET_AT, _MEETING_RATE = 110, 0.8
# The range of their logits' yearly rise.
_SLOPES = (0.08, 0.2)
# The logits at a group's first age between which the curves are tabulated, and how finely.
_LOWEST, _HIGHEST, _KNOTS = -30, 12, 2000
# The youngest open group whose rate the ages before it can give.
_EXTENDS_FROM = 65


def spread_rates(rates: Array, start: int, assumption: str) -> Array:
    """Return rates (row, age) from ``start`` to 120, on a logistic curve whose e is 1 / rate.

    The last age is open. The curve stays below 1, so a rate that high stays level.
    """
    level_of = _levels(start, assumption)
    logits = logit(rates)[:, None]
    inside = (logits > level_of.x[0]) & (logits < level_of.x[-1])
    curves = _curves(level_of(np.where(inside, logits, 0.0)), start)
    return np.where(inside, curves, rates[:, None])


def _curves(levels: Array, start: int) -> Array:
    slopes = np.clip((logit(_MEETING_RATE) - levels) / (MEET_AT - start), *_SLOPES)
    return expit(levels + slopes * np.arange(KANNISTO_TO + 1 - start))


@cache
def _levels(start: int, assumption: str) -> Any:
    """Return the function from the logit of a group's rate to that of its first age."""
    # It has a corner where the slope reaches either bound.
    corners = logit(_MEETING_RATE) - (MEET_AT - start) * np.array(_SLOPES[::-1])
    pieces = [np.linspace(*ends, _KNOTS) for ends in pairwise([_LOWEST, *corners, _HIGHEST])]
    whole, *others = (
        CubicSpline(logit(_pooled(_curves(levels[:, None], start), assumption)), levels)
        for levels in pieces
    )
    for piece in others:
        whole.extend(piece.c, piece.x[1:])
    return whole


def _pooled(rates: Array, assumption: str) -> Array:
    ages = _EXTENDS_FROM + np.arange(rates.shape[1])
    return 1 / first_expectancy(*survive(rates, ages, age_widths(ages, True), None, assumption))


def kannisto_tail(rates: Array, ages: Array, widths: Array) -> Array:
    """Return the rates from the end of these closed groups to 120, by the last groups' logits."""
    # Imported here so that reading a file does not load scikit-learn.
    from sklmort.laws import Kannisto, extend_rates

    end = int(ages[-1] + widths[-1])
    used, new = ages >= end - KANNISTO_FITS_YEARS, np.arange(end, KANNISTO_TO + 1)
    law = Kannisto(method="logit")
    return extend_rates(law, ages[used], widths[used], rates[:, used], None, new)[0]


def stands_for_group(ages: Array, values: Array) -> bool:
    """Whether q = 1 at the last age means "and over", rather than that life ends in that year.

    ``values`` are q or m (row, age). A table that ends life has come close to it the year before.
    """
    if len(ages) < 2 or ages[-1] > OPEN_FROM:
        return False
    if ages[-1] - ages[-2] > 1:
        return True
    is_long = len(ages) > KANNISTO_FITS_YEARS / 2
    return bool(is_long and _EXTENDS_FROM <= ages[-1] < OPEN_FROM and (values[:, -2] < 0.5).any())


def with_open_rate(rates: Array, ages: Array, assumption: str = "uniform") -> Array:
    """Give the last age the rate 1 / e of the curve that starts where the ages before it lead."""
    if ages[-1] < _EXTENDS_FROM or (ages[:-1] >= ages[-1] - KANNISTO_FITS_YEARS).sum() < 2:
        raise ValueError(
            f"q is 1 at {ages[-1]} and over, which does not say how long that group lives, and "
            "the ages before it are too young or too few to extend. Give central rates, with 1 / e "
            "as that group's."
        )
    tail = kannisto_tail(rates[:, :-1], ages[:-1], np.diff(ages).astype(float))
    # Kannisto's line gives only the start: carried on, it rises too slowly and adds a tenth to e.
    inside = _curves(logit(tail[:, :1]), int(ages[-1]))
    return np.column_stack([rates[:, :-1], _pooled(inside, assumption)])


def rates_up_to_open_group(dying: Array, ages: Array, sex: str | None) -> Array:
    """Return the rates whose life table has these q (row, age), the last of which is 1."""
    convert = partial(rates_of_probabilities, dying, ages, age_widths(ages, True), sex)
    rates = convert(np.full(len(dying), np.nan))
    # The open group's rate and that of a wide group before it depend a little on each other.
    for _ in range(2):
        rates = convert(with_open_rate(rates, ages)[:, -1])
    return rates
