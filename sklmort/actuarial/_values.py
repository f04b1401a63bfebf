"""Survival probabilities, annuities and insurances."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_choice, check_count, check_horizon, check_number
from sklmort.actuarial._lives import Life, Lives


def survival_probabilities(
    rates: Any,
    age: float,
    *,
    term: int | None = None,
    basis: str = "cohort",
    year: int | None = None,
    sex: str | None = None,
    closure: str | None = None,
    assumption: str = "uniform",
) -> Any:
    """Compute the probability of living 0, 1, 2, … more years: the products of 1 − q.

    Parameters
    ----------
    rates, age, term, basis, year, sex, closure, assumption
        As in `annuity_value`, for one age.

    Returns
    -------
    DataFrame or Series
        A column for each ``duration``; a Series by duration if there is one row.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import survival_probabilities
    >>> rates = pd.Series(0.5, range(101))
    >>> survival_probabilities(rates, 65, term=2, basis="period").round(6).tolist()
    [1.0, 0.6, 0.36]
    """
    check_number("age", age, 0)
    lives = Lives(Life(rates, age, sex), basis, closure, assumption, year, _span(0, term))
    return lives.value(lambda alive: alive)


def annuity_value(
    rates: Any,
    age: float | Sequence[float],
    *,
    interest: Any,
    basis: str = "cohort",
    year: int | None = None,
    timing: str = "due",
    deferral: int = 0,
    term: int | None = None,
    frequency: int = 1,
    increase: float = 0.0,
    increment: float = 0.0,
    other_age: float | None = None,
    other_rates: Any = None,
    other_sex: str | None = None,
    status: str | None = None,
    sex: str | None = None,
    closure: str | None = None,
    assumption: str = "uniform",
) -> Any:
    """Compute the present value of 1 a year for life: Σ payment(t) × discount(t) × survival(t).

    Parameters
    ----------
    rates : DataFrame, Series or array
        A surface, a forecast, simulated paths, or one year's rates by age. `join_history` joins
        the past to a forecast.
    age : float or list of float
        The exact age at the start of the row's year, such as 65.5. A list gives a column for each.
    interest : float, list, Series or callable
        A yearly effective rate. Or spot rates: for terms of 1, 2, … years, by term, or as a
        function. Between terms the forward rate is constant, and after the last the spot rate.
    basis : {"cohort", "period"}, default "cohort"
        Follow the life through later rows, or use one row's rates throughout.
    year : int, optional
        Value in this year alone. By default in every year for which the table is long enough.
    timing : {"due", "immediate"}, default "due"
        Pay at the start of each interval, or at its end.
    deferral : int, default 0
        The years before payments start.
    term : int, optional
        The most years of payments.
    frequency : int, default 1
        The payments a year, each of that fraction; 12 is monthly.
    increase, increment : float, default 0
        The payments of year k = 0, 1, … total (1 + increment × k) (1 + increase)ᵏ.
    other_age, other_rates, other_sex : optional
        A second, independent life; by default it has the first one's rates. If those have a
        population for each sex, ``other_sex`` chooses the second life's.
    status : {"joint", "last_survivor", "reversionary"}, optional
        With two lives, pay while both live, while either does, or while only the second does.
    sex, closure, assumption
        As in `life_expectancy`.

    Returns
    -------
    Series, DataFrame or float
        A value for each row; a column for each of several populations; a float for one row.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> from sklmort import LeeCarter, annuity_value
    >>> from sklmort.datasets import load_denmark
    >>> forecast = LeeCarter().fit(load_denmark("male")).predict(40)
    >>> round(float(annuity_value(forecast, 65, interest=0.03, year=2013)))
    14
    """
    check_choice("timing", timing, ("due", "immediate"))
    late = int(timing == "immediate")
    weigh = _payments(interest, deferral, frequency, increase, increment, late)
    other = _other_life(other_rates, other_age, other_sex)
    lives = Lives(
        Life(rates, age, sex),
        basis,
        closure,
        assumption,
        year,
        _span(deferral, term),
        other,
        status,
    )

    def value(alive: Array) -> Array:
        n = alive.shape[1] - 1
        return alive[:, late : n + late] @ weigh(n) / frequency

    return lives.value(value, frequency)


def insurance_value(
    rates: Any,
    age: float | Sequence[float],
    *,
    interest: Any,
    basis: str = "cohort",
    year: int | None = None,
    deferral: int = 0,
    term: int | None = None,
    frequency: int = 1,
    increase: float = 0.0,
    increment: float = 0.0,
    other_age: float | None = None,
    other_rates: Any = None,
    other_sex: str | None = None,
    status: str | None = None,
    sex: str | None = None,
    closure: str | None = None,
    assumption: str = "uniform",
) -> Any:
    """Compute the present value of 1 paid at the end of the year of death.

    It is Σ benefit(t) × discount(t + 1) × (survival(t) − survival(t + 1)).

    Parameters
    ----------
    rates, age, interest, basis, year, deferral, term, increase, increment
        As in `annuity_value`, for the cover and its benefit.
    frequency : int, default 1
        With 12, the benefit is paid at the end of the month of death.
    other_age, other_rates, other_sex, sex, closure, assumption
        As in `annuity_value`.
    status : {"joint", "last_survivor"}, optional
        With two lives, pay on the first death or on the second.

    Returns
    -------
    Series, DataFrame or float
        As in `annuity_value`.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> from sklmort import insurance_value
    >>> from sklmort.datasets import load_denmark
    >>> round(float(insurance_value(load_denmark(), 65, interest=0, basis="period", year=2012)), 6)
    1.0
    """
    check_choice("status", status, ("joint", "last_survivor", None))
    weigh = _payments(interest, deferral, frequency, increase, increment, late=1)
    other = _other_life(other_rates, other_age, other_sex)
    lives = Lives(
        Life(rates, age, sex),
        basis,
        closure,
        assumption,
        year,
        _span(deferral, term),
        other,
        status,
    )
    return lives.value(lambda alive: -np.diff(alive) @ weigh(alive.shape[1] - 1), frequency)


def _span(deferral: int, term: int | None) -> int | None:
    if term is None:
        return None
    check_horizon(years := deferral + check_count("term", term))
    return years


def _other_life(rates: Any, age: float | None, sex: str | None) -> Life | None:
    if age is None and (rates is not None or sex is not None):
        raise ValueError("A second life needs an age. Give other_age.")
    return None if age is None else Life(rates, age, sex)


def _payments(
    interest: Any, deferral: int, frequency: int, increase: float, increment: float, late: int
) -> Callable[[int], Array]:
    """Return the function that gives the discounted yearly amount of each of n intervals."""
    check_count("deferral", deferral, 0)
    check_number("frequency", check_count("frequency", frequency), 1, 366)
    check_number("increase", increase, -1, 1, strict=True)
    check_number("increment", increment)

    def weigh(n: int) -> Array:
        years_paid = np.arange(n) // frequency - deferral
        amounts = (
            (years_paid >= 0)
            * (1 + increment * years_paid)
            * (1.0 + increase) ** years_paid.clip(0)
        )
        return amounts * discount_factors(interest, (np.arange(n) + late) / frequency)

    return weigh


def discount_factors(interest: Any, times: Array, name: str = "interest") -> Array:
    """Return the value now of 1 at each time."""
    if callable(interest):
        terms, spot = times, np.asarray(interest(np.maximum(times, 1e-9)), dtype=float)
    elif isinstance(interest, pd.Series | dict):
        curve = pd.Series(interest).sort_index()
        terms, spot = curve.index.to_numpy(dtype=float), curve.to_numpy(dtype=float)
    else:
        spot = np.atleast_1d(np.asarray(interest, dtype=float))
        terms = np.arange(1.0, len(spot) + 1)
    if spot.size == 0 or not (np.abs(spot) < 1).all():
        raise ValueError(f"{name} must be yearly rates between −1 and 1. Write 3% as 0.03.")
    if callable(interest):
        return (1 + spot) ** -times
    if terms[0] <= 0 or terms[-1] > 1000:
        raise ValueError(
            "The terms of a yield curve are years from now, above 0, not calendar years."
        )
    forces = np.log1p(spot)
    known = np.interp(times, np.append(0, terms), np.append(0, terms * forces))
    return np.exp(-np.where(times > terms[-1], times * forces[-1], known))
