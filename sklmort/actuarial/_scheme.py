"""The liability of a pension scheme."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import (
    Array,
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_number,
    check_simulation_size,
    make_generator,
    parse_date,
)
from sklmort.actuarial._life_table import check_conventions
from sklmort.actuarial._scheme_benefits import Membership, Rules, decimal_year, read_membership
from sklmort.actuarial._scheme_cohorts import Cohorts
from sklmort.actuarial._scheme_payments import Calendar, DrawnPayments, ExpectedPayments
from sklmort.actuarial._values import discount_factors

_PATHS_AT_A_TIME, _DEFAULT_PATHS, _MOST_PAYMENTS = 10, 1000, 52
# Cash flows end with the last year that holds this share of the largest year's.
_NOTHING = 1e-12


@dataclass(frozen=True, eq=False)
class SchemeValue:
    """What `value_scheme` returns.

    Attributes
    ----------
    present_value : float or Series
        The liability, or the liability on each path.
    duration : float or Series
        Macaulay's duration in years: Σ t × discount(t) × payment(t), over the present value.
    cash_flows : Series or DataFrame
        The undiscounted payments by calendar year; for paths, a row for each.
    by_member : Series
        Each member's present value with the spouse's pension; for paths, its mean.
    assumptions : dict
        The counts of members, and every assumption but mortality, in words.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import value_scheme
    >>> members = pd.DataFrame({"birth_date": ["1960-01-01"], "pension": [1000]})
    >>> rates = pd.Series(0.5, range(111))
    >>> value = value_scheme(members, rates, date="2025-01-01", interest=0, frequency=1)
    >>> value.cash_flows.head(3).round().tolist()
    [1000.0, 600.0, 360.0]
    """

    present_value: Any
    duration: Any
    cash_flows: Any = field(repr=False)
    by_member: pd.Series = field(repr=False)
    assumptions: dict[str, str] = field(repr=False)

    def __float__(self) -> float:
        return float(self.present_value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.present_value, dtype=dtype)


def value_scheme(
    members: pd.DataFrame,
    rates: Any,
    *,
    date: Any,
    interest: Any,
    frequency: int = 12,
    timing: str = "due",
    increase: Any = 0.0,
    revaluation: Any = 0.0,
    retirement_age: float | None = None,
    guarantee_years: float = 0.0,
    spouse_fraction: float = 0.0,
    married: float | None = None,
    age_gap: float = 3.0,
    closure: str | None = None,
    assumption: str = "uniform",
    random_lifetimes: bool = False,
    n_paths: int | None = None,
    random_state: Seed = None,
) -> SchemeValue:
    """Value the pensions of a scheme's members, on one table or on all simulated paths.

    With B(t) the payment at time t, v(t) the discount, and S and S′ the member's and the spouse's
    survival, a member's value is Σ v(t) [B(t) S(t) + fraction × B(t) (1 − S(t)) S′(t)]. A life
    aged x + f on 1 January has S = (1 − f) Sₓ + f Sₓ₊₁, from the two cohorts beside it.

    Parameters
    ----------
    members : DataFrame
        ``birth_date`` and ``pension``, the yearly amount on the valuation date. Optional columns
        are ``sex``, ``population``, ``retirement_date``, ``spouse_birth_date`` and ``spouse_sex``;
        and ``retirement_age``, ``guarantee_years`` and ``spouse_fraction``, which override the
        arguments. Those who are absent by ``entry_date``, ``exit_date`` or ``died`` have value 0.
    rates : DataFrame, Series or Basis
        A generational table, a forecast or simulated paths, with a population for each sex or one
        for all. A Series by age holds in every year.
    date : date or str
        The valuation date. 31 December stands for the end of the year.
    interest : float, list, Series or callable
        A rate or a curve of spot rates, as in `annuity_value`.
    frequency : int, default 12
        The payments a year, counted from the valuation date.
    timing : {"due", "immediate"}, default "due"
        Pay at the start of each interval, or at its end.
    increase, revaluation : float, list, Series or callable, default 0
        The growth of pensions in payment and in deferment, granted on each anniversary of the
        valuation date. A curve holds spot rates, as for ``interest``.
    retirement_age : float, optional
        Younger members are deferred to this age. By default all pensions are in payment.
    guarantee_years : float, default 0
        A pension is paid for this long from retirement, whether or not the member lives on. Where
        the time of retirement is not given, these are the years that are left.
    spouse_fraction : float, default 0
        The share of the member's pension that goes to the spouse, from the member's death.
    married : float, optional
        The share of those without a ``spouse_birth_date`` who have a spouse. By default none if
        the members have that column, and otherwise all.
    age_gap : float, default 3
        The years by which a man is older than his wife, where the spouse's age is unknown.
    closure, assumption
        As in `life_expectancy`.
    random_lifetimes : bool, default False
        Draw each life's death on each path, which adds the chance in a finite number of lives.
    n_paths : int, optional
        With ``random_lifetimes`` on one table, the number of draws; by default 1,000.
    random_state : int or Generator, optional
        The seed of the random lifetimes.

    Returns
    -------
    SchemeValue
        With ``present_value``, ``duration``, ``cash_flows`` and ``by_member``.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks, third
    edition, Cambridge University Press.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort import LeeCarter
    >>> from sklmort.actuarial import value_scheme
    >>> from sklmort.datasets import load_denmark
    >>> rates = LeeCarter().fit(load_denmark(["female", "male"])).predict(60)
    >>> members = pd.DataFrame(
    ...     {"birth_date": ["1940-05-17", "1961-11-02"], "sex": ["m", "f"], "pension": [9000, 4000]}
    ... )
    >>> value = value_scheme(members, rates, date="2012-12-31", interest=0.03, retirement_age=65)
    >>> value.by_member.round(-4).tolist()
    [90000.0, 40000.0]
    """
    check_choice("timing", timing, ("due", "immediate"))
    check_number("frequency", check_count("frequency", frequency), 1, _MOST_PAYMENTS)
    check_conventions(None, assumption)
    rules = Rules(
        None if retirement_age is None else check_number("retirement_age", retirement_age, 0, 100),
        check_number("guarantee_years", guarantee_years, 0, 100),
        check_number("spouse_fraction", spouse_fraction, 0, 1),
        None if married is None else check_number("married", married, 0, 1),
        check_number("age_gap", age_gap, -50, 50),
    )
    day = parse_date(date, name="date")
    now = day.year + 1.0 if day.is_year_end else decimal_year(day)
    membership = read_membership(members, day, now, rules)
    cohorts = Cohorts(rates, [membership.members, membership.spouses], now, closure, assumption)
    paths = _paths(cohorts, check_flag("random_lifetimes", random_lifetimes), n_paths, random_state)

    n_years = max(cohorts.n_years, int(membership.guarantee_end.max()) + 1)
    times = np.arange(n_years * frequency + 1) / frequency
    late = int(timing == "immediate")
    paid_at = times[late:][: len(times) - 1]
    calendar = Calendar(len(paid_at), frequency, late, discount_factors(interest, paid_at))
    streams = membership.streams(
        1 / discount_factors(revaluation, np.arange(n_years), "revaluation"),
        1 / discount_factors(increase, np.arange(n_years), "increase"),
    )
    payments: ExpectedPayments | DrawnPayments
    if random_lifetimes:
        seed = int(make_generator(random_state).integers(2**63))
        payments = DrawnPayments(streams, calendar, cohorts.places, seed)
    else:
        payments = ExpectedPayments(streams, calendar, cohorts.places)

    years, firsts = np.unique(np.round(now + paid_at, 9).astype(int), return_index=True)
    weights = np.column_stack([calendar.discount, calendar.discount * paid_at])
    labels = pd.RangeIndex(1) if paths is None else paths
    check_simulation_size(len(labels) * len(years))
    keys, totals, flows = pd.util.hash_pandas_object(labels).to_numpy(), [], []
    for start in range(0, len(labels), _PATHS_AT_A_TIME):
        some = np.arange(start, min(start + _PATHS_AT_A_TIME, len(labels)))
        paid = payments.add(cohorts.survival(some % cohorts.n_paths, times), keys[some])
        totals.append(paid @ weights)
        flows.append(np.add.reduceat(paid, firsts, axis=1))

    stated = _assumptions(membership, rules, day, frequency, timing)
    stated |= {
        "Interest": _curve_in_words(interest),
        "Increases in payment": _curve_in_words(increase),
        "Revaluation in deferment": _curve_in_words(revaluation),
        "Deaths within a year": "spread evenly" if assumption == "uniform" else "constant force",
        "After the table's last age": closure or "as the table ends",
    }
    by_member = pd.Series(payments.by_member() / len(labels), members.index, name="present_value")
    return _labelled(np.vstack(totals), np.vstack(flows), years, paths, by_member, stated)


def _paths(
    cohorts: Cohorts, is_random: bool, n_paths: int | None, random_state: Seed
) -> pd.Index | None:
    if random_state is not None and not is_random:
        raise ValueError("random_state is for random_lifetimes=True. Add that, or leave it out.")
    if is_random and cohorts.paths is None:
        n_paths = check_count("n_paths", _DEFAULT_PATHS if n_paths is None else n_paths)
        return pd.RangeIndex(n_paths, name="path")
    if n_paths is not None:
        raise ValueError("n_paths is for random_lifetimes=True on one table. Leave it out.")
    return cohorts.paths


def _labelled(
    totals: Array,
    flows: Array,
    years: Array,
    paths: pd.Index | None,
    by_member: pd.Series,
    stated: dict[str, str],
) -> SchemeValue:
    value, moment = totals.T
    duration = np.divide(moment, value, out=np.full(len(value), np.nan), where=value > 0)
    n_years = np.flatnonzero(flows.max(axis=0) >= _NOTHING * flows.max())[-1] + 1
    table = pd.DataFrame(flows[:, :n_years].clip(0), paths, pd.Index(years[:n_years], name="year"))
    if paths is None:
        only = table.iloc[0].rename("cash_flow")
        return SchemeValue(float(value[0]), float(duration[0]), only, by_member, stated)
    durations = pd.Series(duration, paths, name="duration")
    return SchemeValue(
        pd.Series(value, paths, name="present_value"), durations, table, by_member, stated
    )


def _assumptions(
    membership: Membership, rules: Rules, day: pd.Timestamp, frequency: int, timing: str
) -> dict[str, str]:
    is_member, is_deferred = membership.members.is_valued, membership.retirement > 0
    unless = ", unless the member's record says otherwise"
    age = "none, so in payment" if rules.retirement_age is None else f"{rules.retirement_age:g}"
    married = "none if the records have spouses' dates of birth, and otherwise all"
    if rules.married is not None:
        married = f"{100 * rules.married:g}%"
    return {
        "Valuation date": f"{day:%Y-%m-%d}",
        "Members": f"{(is_member & ~is_deferred).sum():,} in payment and "
        f"{(is_member & is_deferred).sum():,} deferred; {(~is_member).sum():,} other records are "
        "of those who had died, had left or had not yet joined",
        "Payments": f"{frequency} a year, in {'advance' if timing == 'due' else 'arrears'}",
        "Retirement age": age + unless,
        "Guarantee": f"{rules.guarantee_years:g} years from retirement{unless}",
        "Spouse's pension": f"{100 * rules.spouse_fraction:g}% of the member's{unless}; valued "
        f"for {membership.spouses.is_valued.sum():,} members",
        "Married, where no spouse is recorded": married,
        "Age gap, where no spouse is recorded": f"men are {rules.age_gap:g} years older",
    }


def _curve_in_words(curve: Any) -> str:
    if callable(curve):
        return "spot rates from a function"
    if np.ndim(curve) == 0 and not isinstance(curve, dict):
        return f"{100 * curve:g}% a year"
    spot = pd.Series(curve if isinstance(curve, pd.Series | dict) else dict(enumerate(curve, 1)))
    return "spot rates by term: " + ", ".join(f"{t:g}: {100 * r:g}%" for t, r in spot.items())
