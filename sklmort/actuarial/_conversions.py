"""Between central rates m and probabilities q."""

from typing import Any

import numpy as np

from sklmort._utils import check_choice
from sklmort.surface import mark_quantity, stated_quantity

ASSUMPTIONS = ("uniform", "constant_force")


def rate_to_probability(
    rate: Any, *, width: Any = 1.0, assumption: str = "uniform", years_lived: Any = None
) -> Any:
    """Convert central death rates to probabilities of dying within an age group.

    With n the width and a the years lived in the group by those who die in it,
    q = n m / (1 + (n − a) m), capped at 1. Evenly spread deaths mean a = n / 2. A constant
    force means q = 1 − exp(−n m).

    Parameters
    ----------
    rate : float, array, Series or DataFrame
        m; labels are kept.
    width : float or array, default 1
        n, one for each age if it is an array.
    assumption : {"uniform", "constant_force"}, default "uniform"
        How deaths fall within the group.
    years_lived : float or array, optional
        a, where it is known, in place of n / 2.

    Returns
    -------
    float, array, Series or DataFrame
        q.

    References
    ----------
    Rossa, Socha and Szymański (2018), equations (1.2.10), (1.2.20) and (1.2.41).

    Examples
    --------
    >>> from sklmort.actuarial import rate_to_probability
    >>> float(rate_to_probability(0.5))
    0.4
    """
    rate = _checked(rate, "rate", np.inf)
    width, years_lost = _interval(width, assumption, years_lived)
    if assumption == "constant_force":
        return _restated(-np.expm1(-width * rate), "q", rate)
    return _restated(np.minimum(width * rate / (1 + years_lost * rate), 1.0), "q", rate)


def probability_to_rate(
    probability: Any, *, width: Any = 1.0, assumption: str = "uniform", years_lived: Any = None
) -> Any:
    """Convert probabilities of dying within an age group to central death rates.

    m = q / (n − (n − a) q), or m = −ln(1 − q) / n under a constant force.

    Parameters
    ----------
    probability : float, array, Series or DataFrame
        q; labels are kept.
    width, assumption, years_lived
        As in `rate_to_probability`.

    Returns
    -------
    float, array, Series or DataFrame
        m; under a constant force, infinite where q is 1.

    References
    ----------
    Rossa, Socha and Szymański (2018), equations (1.2.10) and (1.2.40).

    Examples
    --------
    >>> from sklmort.actuarial import probability_to_rate
    >>> float(probability_to_rate(0.4))
    0.5
    """
    probability = _checked(probability, "probability", 1.0)
    width, years_lost = _interval(width, assumption, years_lived)
    if assumption == "constant_force":
        with np.errstate(divide="ignore"):
            return _restated(-np.log1p(-probability) / width, "m", probability)
    return _restated(probability / (width - years_lost * probability), "m", probability)


def _restated(result: Any, quantity: str, source: Any) -> Any:
    """Where a table says what it holds, as a published one does, keep that true."""
    return mark_quantity(result, quantity) if stated_quantity(source) else result


def _checked(values: Any, name: str, most: float) -> Any:
    array = np.asarray(values, dtype=float)
    outside = (array < 0) | (array > most)
    if outside.any():
        raise ValueError(f"A {name} is {array[outside][0]:g}, outside the range 0 to {most:g}.")
    return values if hasattr(values, "iloc") else array


def _interval(width: Any, assumption: str, years_lived: Any) -> tuple[Any, Any]:
    check_choice("assumption", assumption, ASSUMPTIONS)
    width = np.asarray(width, dtype=float)
    if not (np.isfinite(width) & (width > 0)).all():
        raise ValueError("width must be positive and finite. In an open group everyone dies.")
    if years_lived is None:
        return width, width / 2
    if assumption != "uniform":
        raise ValueError("A constant force fixes years_lived. Give one or the other.")
    years_lost = width - np.asarray(years_lived, dtype=float)
    if ((years_lost < 0) | (years_lost > width)).any():
        raise ValueError("years_lived must lie between 0 and the width of the age group.")
    return width, years_lost
