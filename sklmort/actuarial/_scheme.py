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
from sklmort.actuarial._scheme_benefits import MOST_PAYMENTS, Membership, Rules, read_membership
from sklmort.actuarial._scheme_cohorts import Cohorts
from sklmort.actuarial._scheme_payments import Calendar, DrawnPayments, ExpectedPayments
from sklmort.actuarial._scheme_reconciliation import reconcile
from sklmort.actuarial._scheme_records import Roll, decimal_year
from sklmort.actuarial._scheme_statement import state_assumptions
from sklmort.actuarial._values import discount_factors

_PATHS_AT_A_TIME, _DEFAULT_PATHS = 10, 1000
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
    reconciliation : Reconciliation
        Heads, pensions and liability by status and sex; who was left out; each column's role.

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
    reconciliation: Any = field(default=None, repr=False)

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
    spouse_fraction: float | None = None,
    married: float | None = None,
    age_gap: float = 3.0,
    tranches: bool = False,
    unisex: bool = False,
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
        As from `sklmort.io.read_members`: ``birth_date``, ``pension`` (the yearly amount on the
        valuation date) and any other roles. A column overrides the argument of its name. The dead
        and the gone have the value 0. A column without a role is refused if it may matter.
    rates : DataFrame, Series, Basis or dict
        A generational table, a forecast or simulated paths, with a population for each sex. A
        Series by age holds in every year. A dict has such rates for "pensioner", "deferred",
        "active", "dependant" (which then serves spouses too) or any "other" status.
    date : date or str
        The valuation date. 31 December stands for the end of the year.
    interest : float, list, Series or callable
        A rate or a curve of spot rates, as in `annuity_value`.
    frequency : int, default 12
        The payments a year, counted from the valuation date.
    timing : {"due", "immediate"}, default "due"
        Pay at the start of each interval, or at its end.
    increase, revaluation : float, list, Series, callable or dict, default 0
        The growth of pensions in payment and in deferment, granted on each anniversary of the
        valuation date. A curve holds spot rates, as for ``interest``. A dict has a rate or a curve
        for each tranche's name.
    retirement_age : float, optional
        When the pensions of deferred and active members start, and of younger ones with no status.
    guarantee_years : float, default 0
        A pension is paid for this long from retirement, whether or not the member lives on. Where
        the time of retirement is not given, these are the years that are left.
    spouse_fraction : float, optional
        The share of the member's pension that goes to the spouse, from the member's death. By
        default 0, but it must be given if spouses are recorded without their pensions.
    married : float, optional
        The share of those without a ``spouse_birth_date`` who have a spouse. By default none if
        the members have that column, and otherwise all. It must be given if such a member has
        a ``spouse_pension``.
    age_gap : float, default 3
        The years by which a man is older than his wife, where the spouse's age is unknown.
    tranches : bool, default False
        Rows with one ``member_id`` are parts of one pension. Otherwise a repeated ID is refused.
    unisex : bool, default False
        One table is meant for men and women. Otherwise it is refused where there are both.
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
        With ``present_value``, ``duration``, ``cash_flows``, ``by_member`` and ``reconciliation``.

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
    check_number("frequency", check_count("frequency", frequency), 1, MOST_PAYMENTS)
    check_conventions(None, assumption)
    rules = Rules(
        None if retirement_age is None else check_number("retirement_age", retirement_age, 0, 100),
        check_number("guarantee_years", guarantee_years, 0, 100),
        None if spouse_fraction is None else check_number("spouse_fraction", spouse_fraction, 0, 1),
        None if married is None else check_number("married", married, 0, 1),
        check_number("age_gap", age_gap, -50, 50),
        frequency,
        increase,
        revaluation,
        check_flag("tranches", tranches),
    )
    day = parse_date(date, name="date")
    now = day.year + 1.0 if day.is_year_end else decimal_year(day)
    membership = read_membership(Roll(members, day, now), rules)
    lives = [membership.members, membership.spouses]
    cohorts = Cohorts(rates, lives, closure, assumption, check_flag("unisex", unisex))
    paths = _paths(cohorts, check_flag("random_lifetimes", random_lifetimes), n_paths, random_state)
    seed = int(make_generator(random_state).integers(2**63)) if random_lifetimes else None

    labels, late = pd.RangeIndex(1) if paths is None else paths, int(timing == "immediate")
    parts = [
        _pay(membership, cohorts, labels, int(own), late, interest, seed)
        for own in np.unique(membership.frequency[membership.members.is_valued])
    ]
    totals, values = (np.sum([part[at] for part in parts], axis=0) for at in (0, 1))
    flows = pd.concat([part[2] for part in parts]).groupby("year").sum().T
    stated = state_assumptions(membership, rules, timing, interest) | {
        "Deaths within a year": "spread evenly" if assumption == "uniform" else "constant force",
        "After the table's last age": closure or "as the table ends",
    }
    by_member = pd.Series(values, members.index, name="present_value")
    return SchemeValue(
        *_labelled(totals, flows, paths), by_member, stated, reconcile(membership, values)
    )


def _pay(
    membership: Membership,
    cohorts: Cohorts,
    paths: pd.Index,
    frequency: int,
    late: int,
    interest: Any,
    seed: int | None,
) -> tuple[Array, Array, pd.DataFrame]:
    """Return the value and its moment by path, by member, and the flows, of one frequency."""
    n_years = max(cohorts.n_years, int(membership.guarantee_end.max()) + 1)
    times = np.arange(n_years * frequency + 1) / frequency
    paid_at = times[late:][: len(times) - 1]
    calendar = Calendar(len(paid_at), frequency, late, discount_factors(interest, paid_at))
    streams = membership.streams(n_years, membership.frequency == frequency)
    payments = (
        ExpectedPayments(streams, calendar, cohorts.places)
        if seed is None
        else DrawnPayments(streams, calendar, cohorts.places, seed, membership.first_row)
    )
    now = membership.members.roll.now
    years, firsts = np.unique(np.round(now + paid_at, 9).astype(int), return_index=True)
    weights = np.column_stack([calendar.discount, calendar.discount * paid_at])
    check_simulation_size(len(paths) * len(years))
    keys, totals, flows = pd.util.hash_pandas_object(paths).to_numpy(), [], []
    for start in range(0, len(paths), _PATHS_AT_A_TIME):
        some = np.arange(start, min(start + _PATHS_AT_A_TIME, len(paths)))
        paid = payments.add(cohorts.survival(some, times), keys[some])
        totals.append(paid @ weights)
        flows.append(np.add.reduceat(paid, firsts, axis=1))
    by_year = pd.DataFrame(np.vstack(flows).T, pd.Index(years, name="year"))
    return np.vstack(totals), payments.by_member() / len(paths), by_year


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


def _labelled(totals: Array, flows: pd.DataFrame, paths: pd.Index | None) -> tuple[Any, Any, Any]:
    """Return the present value, the duration and the cash flows."""
    value, moment = totals.T
    duration = np.divide(moment, value, out=np.full(len(value), np.nan), where=value > 0)
    largest = flows.to_numpy().max(axis=0)
    flows = flows.iloc[:, : np.flatnonzero(largest >= _NOTHING * largest.max())[-1] + 1].clip(0)
    if paths is None:
        return float(value[0]), float(duration[0]), flows.iloc[0].rename("cash_flow")
    values = pd.Series(value, paths, name="present_value")
    return values, pd.Series(duration, paths, name="duration"), flows.set_axis(paths)
