"""A valuation's assumptions in words."""

from typing import Any

import numpy as np
import pandas as pd

from sklmort.actuarial._scheme_benefits import Membership, Rules
from sklmort.actuarial._scheme_tranches import is_by_tranche


def state_assumptions(
    membership: Membership, rules: Rules, timing: str, interest: Any
) -> dict[str, str]:
    """Return the counts of members, and the assumptions about money and benefits."""
    roll, is_member = membership.members.roll, membership.members.is_valued
    is_head = is_member & (membership.first_row == np.arange(len(is_member)))
    is_deferred = membership.retirement > 0
    unless = ", unless the member's record says otherwise"
    own = {name: unless * (name in roll.table) for name in ("frequency", "increase", "revaluation")}
    age = "none" if rules.retirement_age is None else f"{rules.retirement_age:g}"
    married = "none if the records have spouses' dates of birth, and otherwise all"
    if rules.married is not None:
        married = f"{100 * rules.married:g}%"
    return {
        "Valuation date": f"{roll.date:%Y-%m-%d}",
        "Members": f"{(is_head & ~is_deferred).sum():,} in payment and "
        f"{(is_head & is_deferred).sum():,} deferred; {(~is_member).sum():,} other records are "
        "of those who had died, had left or had not yet joined",
        "Payments": f"{rules.frequency} a year, in {'advance' if timing == 'due' else 'arrears'}"
        + own["frequency"],
        "Retirement age": age + unless,
        "Guarantee": f"{rules.guarantee_years:g} years from retirement{unless}",
        "Spouse's pension": f"{100 * (rules.spouse_fraction or 0):g}% of the member's{unless}; "
        f"valued for {(membership.spouses.is_valued & is_head).sum():,} members",
        "Married, where no spouse is recorded": married,
        "Age gap, where no spouse is recorded": f"men are {rules.age_gap:g} years older",
        "Interest": _curve_in_words(interest),
        "Increases in payment": _curve_in_words(rules.increase) + own["increase"],
        "Revaluation in deferment": _curve_in_words(rules.revaluation) + own["revaluation"],
    }


def _curve_in_words(curve: Any) -> str:
    if is_by_tranche(curve):
        return "; ".join(f"{name}: {_curve_in_words(own)}" for name, own in curve.items())
    if callable(curve):
        return "spot rates from a function"
    if np.ndim(curve) == 0 and not isinstance(curve, dict):
        return f"{100 * curve:g}% a year"
    spot = pd.Series(curve if isinstance(curve, pd.Series | dict) else dict(enumerate(curve, 1)))
    return "spot rates by term: " + ", ".join(f"{t:g}: {100 * r:g}%" for t, r in spot.items())
