"""Pay off the deficit of a defined-benefit fund."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.special import exprel

from sklmort._utils import check_horizon, check_number


def amortize_deficit(
    fund: float,
    liability: float,
    *,
    term: float,
    interest: float,
    normal_contribution: Any = 0.0,
    benefits: Any = 0.0,
    times: Any = None,
) -> pd.DataFrame:
    """Project a fund whose deficit is paid off by a level, continuous extra contribution.

    The liability follows V' = δ V + P − R and the fund F' = δ F + C − R. Until the term n,
    C = P + (V(0) − F(0)) / ā(n), where ā(n) = (1 − exp(−δ n)) / δ; afterwards C = P. At each time
    this equals P + (V − F) / ā(n − t), a rule that is itself infinite at the end of the term.

    Parameters
    ----------
    fund, liability : float
        F(0) and V(0). A surplus is run off in the same way.
    term : float
        n, in years.
    interest : float
        The yearly effective rate, so δ = ln(1 + interest).
    normal_contribution, benefits : float, list or callable, default 0
        P and R, as amounts a year: constant, for each year in turn (then 0), or by time.
    times : array, optional
        When to report. By default every year, and at the end of the term.

    Returns
    -------
    DataFrame
        ``liability``, ``fund``, ``deficit`` and ``contribution``, by ``time``.

    References
    ----------
    Czech lecture notes on differential equations (Diferenciální rovnice), §2.3, equation (11).

    Examples
    --------
    >>> from sklmort.actuarial import amortize_deficit
    >>> amortize_deficit(80, 100, term=2, interest=0)
          liability   fund  deficit  contribution
    time
    0.0       100.0   80.0     20.0          10.0
    1.0       100.0   90.0     10.0          10.0
    2.0       100.0  100.0      0.0          10.0
    """
    deficit = check_number("liability", liability) - check_number("fund", fund)
    force = np.log1p(check_number("interest", interest, -1, 1, strict=True))
    check_number("term", term, 0, strict=True)
    check_horizon(int(term))
    times = (
        np.append(np.arange(term), term).astype(float)
        if times is None
        else np.asarray(times, float)
    )
    if times.ndim != 1 or not times.size or not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError("times must be a list of years from now, 0 or more.")
    check_horizon(int(times.max()))
    paid, owed = _flow("normal_contribution", normal_contribution), _flow("benefits", benefits)

    # Integrated year by year, since amounts given by year jump.
    knots = np.union1d(times, np.arange(times.max()))
    pieces = [
        quad(lambda t: np.exp(-force * t) * (paid(t) - owed(t)), *ends)[0]
        for ends in pairwise(knots)
    ]
    values = np.exp(force * knots) * (liability + np.cumsum([0.0, *pieces]))
    liabilities, remaining = values[np.searchsorted(knots, times)], np.maximum(term - times, 0.0)
    extra = deficit / (term * exprel(-force * term))
    deficits = extra * remaining * exprel(-force * remaining)
    contributions = np.array([paid(t) for t in times]) + extra * (times <= term)
    columns = {"liability": liabilities, "fund": liabilities - deficits, "deficit": deficits}
    return pd.DataFrame({**columns, "contribution": contributions}, pd.Index(times, name="time"))


def _flow(name: str, given: Any) -> Callable[[float], float]:
    if callable(given):
        return given
    amounts = np.asarray(given, dtype=float)
    if amounts.ndim > 1 or not np.isfinite(amounts).all():
        raise ValueError(f"{name} must be a number, a list by year, or a function of time.")
    if amounts.ndim == 0:
        return lambda _: float(amounts)
    return lambda time: amounts[int(time)] if time < len(amounts) else 0.0
