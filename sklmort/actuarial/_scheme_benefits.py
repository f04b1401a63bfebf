"""From a table of members to lives, and to the streams of payments that depend on them."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sklmort._utils import Array, argument, argument_for_each
from sklmort.actuarial._scheme_records import LIVING, Roll
from sklmort.actuarial._scheme_tranches import split_pensions
from sklmort.actuarial._values import discount_factors

MOST_PAYMENTS = 52
# Below the second age a pension is seldom in payment, and below the third it is a child's.
_OLDEST, _EARLY, _CHILD = 125, 55, 23
# A longer guarantee is surely in months, and a larger spouse's share for another period.
_LONGEST_GUARANTEE, _LARGEST_SHARE = 30, 2
# So that a retirement on an anniversary is not rounded to just before it.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Rules:
    """A scheme's rules; a column of the members with the same name overrides each."""

    retirement_age: float | None
    guarantee_years: float
    spouse_fraction: float | None
    married: float | None
    age_gap: float
    frequency: int
    increase: Any
    revaluation: Any
    tranches: bool


@dataclass(frozen=True)
class Persons:
    """One life for each member: the age on the valuation date, and what chooses its table."""

    age: Array
    sex: Array
    status: Array
    roll: Roll
    is_valued: Array


@dataclass(frozen=True)
class Stream:
    """Each member's ``amount`` a year, times an index by year, between two times in years."""

    paid_if: Literal["alive", "retired", "widowed"]
    amount: Array
    index: Array
    start: Array
    end: Array


@dataclass(frozen=True)
class Membership:
    """The members as numbers. Times are years from the valuation date."""

    members: Persons
    spouses: Persons
    pension: Array
    retirement: Array
    guarantee_end: Array
    expiry: Array
    spouse_fraction: Array
    frequency: Array
    first_row: Array
    tranches: list[tuple[Array, Any, Any]]

    def streams(self, n_years: int, among: Array) -> list[Stream]:
        """Return some members' benefits, with each index on the valuation's anniversaries."""
        start, now = self.retirement, np.zeros(len(self.pension))
        end, widowed, streams = self.expiry, self.spouse_fraction, []
        revalued = (start + _ROUNDING).astype(int).clip(max=n_years - 1)
        for amount, rise, wait in self.tranches:
            increase = 1 / discount_factors(rise, np.arange(n_years), "increase")
            revaluation = 1 / discount_factors(wait, np.arange(n_years), "revaluation")
            pension = among * amount * revaluation[revalued] / increase[revalued]
            streams += [
                Stream("retired", pension, increase, start, self.guarantee_end.clip(max=end)),
                Stream("alive", pension, increase, self.guarantee_end, end),
                Stream("widowed", widowed * among * amount, revaluation, now, start.clip(max=end)),
                Stream("widowed", widowed * pension, increase, start, end),
            ]
        return [s for s in streams if (s.amount * (s.end > s.start)).any()]


def read_membership(roll: Roll, rules: Rules) -> Membership:
    """Check the members, and apply the rules where a member has no entry of their own."""
    is_member = roll.reasons == ""
    if not is_member.any():
        raise ValueError(
            f"Nobody is a member on {roll.date:%Y-%m-%d}. Check {argument('date')}, and the "
            "members' status, exit_date and death_date."
        )
    first_row = roll.first_rows(is_member, rules.tranches)
    age = -roll.years_until("birth_date")
    roll.refuse(is_member & np.isnan(age), "birth_date is empty")
    roll.refuse(
        is_member & ~((age >= 0) & (age < _OLDEST)), f"birth_date gives no age to {_OLDEST}"
    )
    pension = np.where(is_member, roll.numbers("pension", is_member, np.nan), 0.0)
    # A dependant's pension often stays in the column where it stood while the member lived.
    is_dependant = is_member & (roll.status == "dependant")
    pension = roll.numbers("spouse_pension", is_dependant & ~(pension > 0), pension)
    roll.refuse(np.isnan(pension), "pension is empty")
    frequency = roll.numbers("frequency", is_member, rules.frequency, MOST_PAYMENTS)
    roll.refuse((frequency < 1) | (frequency % 1 > 0), "frequency is not a count of payments")

    expiry = _expiry(roll, is_member, age)
    retirement = _retirement(roll, is_member, age, rules)
    guarantee = rules.guarantee_years * ~is_dependant
    guarantee = roll.numbers("guarantee_years", is_member, guarantee, _OLDEST) * is_member
    if not re.search("(?i)year", roll.heading("guarantee_years")):
        roll.refuse(
            guarantee > max(_LONGEST_GUARANTEE, rules.guarantee_years),
            "the guarantee seems to be in months",
            "Give it in years, under the heading 'Guarantee years'.",
        )
    by_dates = np.where(retirement > 0, "deferred", "pensioner")
    status = np.where(np.isin(roll.status, LIVING), roll.status, by_dates)

    members = Persons(age, roll.sexes("sex", is_member), status, roll, is_member)
    spouses, fraction = _spouses(members, pension, rules)
    tranches = split_pensions(roll, pension, retirement > 0, rules.increase, rules.revaluation)
    return Membership(
        members,
        spouses,
        pension,
        retirement.clip(0),
        (retirement + guarantee).clip(0),
        expiry,
        fraction,
        frequency.astype(int),
        first_row,
        list(tranches),
    )


def _expiry(roll: Roll, is_member: Array, age: Array) -> Array:
    """Return when each pension ends, though the member lives on."""
    expiry, leaves = roll.years_until("expiry_date"), roll.years_until("exit_date")
    # A later death or transfer is hindsight. A date without either may be the pension's term.
    heading = roll.heading("exit_date")
    is_term = np.isin(roll.status, ["pensioner", "dependant"])
    is_term |= bool(re.search("(?i)end|ceas|cess", heading)) & (roll.status != "gone")
    is_term &= (roll.status != "dead") & (roll.numbers("died", True, 0, 1) == 0)
    roll.refuse(
        is_member & is_term & np.isnan(expiry) & (age + leaves < _OLDEST),
        "exit_date is after the valuation date, with no death or transfer to explain it",
        "If the pension is to end then, read the column as "
        f"{argument_for_each('columns', {'expiry_date': heading})}. If the member has left since, "
        "make the status gone.",
    )
    roll.refuse(
        is_member & (roll.status == "dependant") & (age < _CHILD) & np.isnan(expiry),
        "the dependant is a child, whose pension is not for life",
        "Give its last day in a column expiry_date, or leave the row out.",
    )
    return _first_given(expiry, np.full(len(age), np.inf))


def _retirement(roll: Roll, is_member: Array, age: Array, rules: Rules) -> Array:
    """Return when each pension starts, or started; 0 for one in payment that has no date."""
    status, is_waiting = roll.status, np.isin(roll.status, ["deferred", "active"])
    default = np.nan if rules.retirement_age is None else rules.retirement_age
    normal = roll.numbers("retirement_age", is_member, default, _OLDEST) - age
    normal = _first_given(roll.years_until("normal_retirement_date"), normal)
    # A pensioner below the normal age retired early. A dependant never retired.
    normal = np.where(status == "pensioner", normal.clip(max=0), normal)
    retired, commenced = roll.years_until("retirement_date"), roll.years_until("commencement_date")
    own = np.where(status == "dependant", 0, _first_given(retired, normal))
    start = _first_given(commenced, own)

    roll.refuse(
        is_member & (status == "pensioner") & np.isnan(commenced) & (retired > 0),
        "a pensioner's retirement_date is after the valuation date",
        _reading_as(roll, "retirement_date", "normal_retirement_date")
        + " If the pension starts then, its role is commencement_date.",
    )
    is_unstated = ~np.isin(status, LIVING)
    # A bare "Start date" in youth is more likely that of employment.
    seems_early = is_unstated & (own > 0) & (age + commenced < _EARLY)
    seems_early &= not re.search("retire|pension|rente", roll.heading("commencement_date").lower())
    roll.refuse(
        is_member & (commenced < 0) & (is_waiting | seems_early),
        "the member has not retired, but commencement_date says that the pension has started",
        _reading_as(roll, "commencement_date", "entry_date"),
    )
    # One who has left employment, or whose status is of a later day, may well be deferred.
    may_wait = (status == "dead") | (status == "gone") | roll.dates("leaving_date").notna()
    roll.refuse(
        is_member & np.isnan(start) & (is_waiting | (is_unstated & may_wait & (age < _EARLY))),
        "the pension is not yet in payment, and there is no retirement age",
        f"When does it start? Give {argument('retirement_age', 65)}, or a column retirement_age "
        "or retirement_date. If the status means that it is in payment, read it as in "
        f"{argument_for_each('labels', {'Active': 'pensioner'})}.",
    )
    roll.refuse(is_member & (age + start > _OLDEST), "retirement_date is too late")
    roll.refuse(is_member & (age + start < 0), "the pension starts before birth_date")
    return np.where(is_member, np.nan_to_num(start), 0.0)


def _first_given(one: Array, other: Array) -> Array:
    return np.where(np.isnan(one), other, one)


def _reading_as(roll: Roll, role: str, other: str) -> str:
    choice = argument_for_each("columns", {other: roll.heading(role)})
    return f"Correct it, or give the column another role when it is read, as in {choice}."


def _spouses(members: Persons, pension: Array, rules: Rules) -> tuple[Persons, Array]:
    """Return the spouses, and the expected share of each pension that passes to one."""
    roll, sex = members.roll, members.sex
    may_leave = members.is_valued & (members.status != "dependant")
    amount = roll.numbers("spouse_pension", may_leave, np.nan)
    roll.refuse((amount > 0) & (pension == 0), "there is a spouse_pension but no pension")
    own = _first_given(
        amount / np.where(pension > 0, pension, 1),
        roll.numbers("spouse_fraction", may_leave, np.nan, 1),
    )
    roll.refuse(
        own > _LARGEST_SHARE,
        "spouse_pension is more than twice the pension",
        "If it is for another period, say so in its heading, as in 'Annual spouse pension'.",
    )
    age, married = -roll.years_until("spouse_birth_date"), rules.married
    if rules.spouse_fraction is None:
        roll.refuse(
            may_leave & np.isnan(own) & ~np.isnan(age),
            "a spouse is recorded, but not the spouse's pension",
            f"Give {argument('spouse_fraction', 0.5)} or the share that applies, which may be 0.",
        )
    if married is None:
        married = float("spouse_birth_date" not in roll.table)
        roll.refuse(
            (amount > 0) & np.isnan(age) & (not married),
            "there is a spouse_pension, but spouse_birth_date is empty",
            f"Give the share of such members who have a spouse: {argument('married', 1)}, or 0.",
        )
    fraction = np.nan_to_num(own, nan=rules.spouse_fraction or 0)
    fraction = fraction * np.where(np.isnan(age), married, 1) * may_leave
    gap = rules.age_gap * ((sex == "female").astype(int) - (sex == "male"))
    age = _first_given(age, members.age + gap)
    roll.refuse((fraction > 0) & ~((age >= 0) & (age < _OLDEST)), "the spouse has no age")
    opposite = np.select([sex == "male", sex == "female"], ["female", "male"], "")
    given = roll.sexes("spouse_sex", may_leave)
    spouse_sex = np.where(given == "", opposite, given)
    return Persons(age, spouse_sex, members.status, roll, fraction > 0), fraction
