"""From one population's rates, probabilities or survivors to a surface."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import argument, list_words
from sklmort.actuarial import life_expectancy, rates_of_probabilities, survivors_to_rates
from sklmort.io.tables._advice import Impossible, Question, Refusal
from sklmort.io.tables._ages import Groups, close_at, without_unknown_top
from sklmort.io.tables._cells import only, read_groups, scales_of
from sklmort.io.tables._periods import choose_years, one_territory
from sklmort.io.tables._plausibility import check_years, fault_of
from sklmort.io.tables._records import Records
from sklmort.surface import age_widths, check_values, death_rates, label_columns

# Up to this age no rate is this high, so values that are must have a unit.
_OLD, _IMPOSSIBLE = 85, 1.5
# The units in use, the commonest first.
_UNITS = (100_000, 1000, 100, 10_000, 1_000_000, 1)
# How far from 1 rounding may take a probability: above in print, and below in a formula.
_ABOVE_ONE, _BELOW_ONE = 5e-4, 1e-12


def rate_surface(records: Records, quantity: str, sex: str | None) -> pd.DataFrame:
    """Return the central rates in records of rates, probabilities or survivors."""
    own, request = choose_years(only(records, quantity)), records.request
    groups = read_groups(own)
    if quantity == "survivors":
        return _possible(_of_survivors(records, groups, sex), own)
    if per := _unit_in_notes(own, groups):
        own = replace(own, names=own.names | {"per": [per] * len(own.names["per"])})
        groups = read_groups(own)
    groups = _in_range(own, groups, quantity)
    starts = groups.open_ages
    open_age = request.open_age
    if open_age is None and len(starts):
        open_age = int(starts.min())
    if open_age is None and quantity == "rate" and _all_die_at(records, groups.last_closed):
        open_age = groups.last_closed
    if request.open_age is None and starts.nunique() > 1:
        request.account.warn(
            f"{records.name} has an open age group that moves, so all years end in {open_age}+. "
            f"The later groups, up to {starts.max()}+, need a choice of {argument('years')}."
        )
    if open_age is not None and open_age < groups.last_closed and starts.empty:
        # The last age stands for all the older ones.
        starts = pd.Series(groups.last_closed, groups.closed.index)
    if starts.nunique() == 1:
        # In a small population, some years have no one in the open group.
        starts = pd.Series(starts.iloc[0], groups.closed.index)
    central = _of_rates if quantity == "rate" else partial(_of_probabilities, records, groups, sex)
    table = close_at(groups, open_age, are_counts=False)
    rates = _possible(central(table, open_age), own)
    finer = starts[starts > open_age] if open_age is not None else starts
    for start, years in finer.groupby(finer).groups.items():
        # An open group's rate is one over the life expectancy at its start.
        whole = close_at(groups.years(years), start, are_counts=False)
        older = central(whole, start)
        pooled = 1 / life_expectancy(older, int(rates.columns[-1]), closure="open")
        rates.loc[years, open_age] = rates.loc[years, open_age].fillna(pooled)
    return without_unknown_top(death_rates(rates), table, records.name, request.account)


def _unit_in_notes(records: Records, groups: Groups) -> float | None:
    """A note's "per 100,000" may be about something else, so it needs values that bear it out."""
    if records.request.per or any(records.held("per")):
        return None
    units = {unit for unit in map(words.scale_in, records.texts) if (unit or 0) > 1}
    is_scaled = len(units) == 1 and (groups.closed.loc[:, :_OLD] > _IMPOSSIBLE).any(axis=None)
    return units.pop() if is_scaled else None


def _in_range(records: Records, groups: Groups, quantity: str) -> Groups:
    """Refuse negative values and probabilities above 1, unless rounding made them so."""
    if (per := scales_of(records).max()) != 1:
        records.request.account.note(
            f"The values are per {per:,.0f}; {argument('per')} can change that."
        )
    is_bare = any(sheet.is_bare for sheet in records.sheets)
    may_be_shares = is_bare and per == 100 and not records.request.per
    if may_be_shares and not (per * groups.closed.loc[:, :_OLD] > _IMPOSSIBLE).any(axis=None):
        problem = f"{records.name} says percent, but its cells may be fractions shown as such."
        raise Question(problem, [{"per": 1}, {"per": 100}])
    if quantity == "probability":
        groups = _rounded_to_one(groups)
    whole = pd.concat([groups.closed, groups.open.iloc[:, -1:]], axis=1)
    values = whole.to_numpy(dtype=float)
    check_values(values, quantity, whole.index, whole.columns.to_numpy(dtype=int))
    if quantity == "probability" and (values > 1).any():
        raise _other_units(records, f"probabilities up to {np.nanmax(values):g}")
    return groups


def _rounded_to_one(groups: Groups) -> Groups:
    closed, opened = (
        q.mask((q > 1 - _BELOW_ONE) & (q <= 1 + _ABOVE_ONE), 1.0)
        for q in (groups.closed, groups.open)
    )
    return replace(groups, closed=closed, open=opened)


def _possible(rates: pd.DataFrame, records: Records) -> pd.DataFrame:
    ages, is_open = rates.columns.to_numpy(), "open_age" in rates.attrs
    if fault := fault_of(rates.to_numpy(dtype=float), ages, is_open, records):
        raise _other_units(records, fault)
    check_years(rates.to_numpy(dtype=float), rates.index, ages, records)
    return rates


def _other_units(records: Records, fault: str) -> Impossible:
    """Offer every unit and the other reading. Trying them shows which are possible."""
    per, is_given = scales_of(records).max(), records.request.per is not None
    units = [{"per": unit} for unit in _UNITS if unit != per]
    return Impossible(
        f"{f'Read as per {per:,.0f}, ' * int(per != 1)}{records.name} has {fault}. Look up what "
        "its values are; deaths would need exposures.",
        [*units, {"quantity": "survivors"} | ({"per": None} if is_given else {})],
    )


def _of_rates(table: pd.DataFrame, open_age: int | None) -> pd.DataFrame:
    return label_columns(table.to_numpy(float), table.index, table.columns.to_numpy(), open_age)


def _of_probabilities(
    records: Records, groups: Groups, sex: str | None, table: pd.DataFrame, open_age: int | None
) -> pd.DataFrame:
    ages, q = table.columns.to_numpy(), table.to_numpy(dtype=float, copy=True)
    widths, open_rates = age_widths(ages, False), np.full(len(table), np.nan)
    ends_closed = ages[-1] == groups.last_closed or open_age is None
    widths[-1] = max(groups.end - ages[-1], 1) if ends_closed else 1
    is_pooled = open_age is not None and open_age < groups.last_closed and np.isnan(q[:, -1]).all()
    # All die in the last group only if it is open, and then q says nothing about the rate.
    if is_pooled or ((q[:, -1] == 1).any() and not (q[:, -1] < 1).any()):
        open_age, widths[-1], q[:, -1] = int(ages[-1]), np.inf, 1.0
        if (expectancy := _expectancy(records, table.index, open_age)) is not None:
            open_rates = 1 / expectancy
        elif not is_pooled:
            records.warn(
                f"q is 1 at {open_age}+ and there is no column ex, so that rate is missing."
            )
    rates = rates_of_probabilities(q, ages, widths, sex, open_rates)
    return label_columns(rates, table.index, ages, open_age)


def _all_die_at(records: Records, age: int) -> bool:
    """Whether a column of probabilities beside the rates marks this age as open, with q = 1."""
    if "probability" not in records.held("quantity"):
        return False
    try:
        closed = _rounded_to_one(read_groups(one_territory(only(records, "probability")))).closed
    except ValueError:
        # The probabilities were not asked for, so their faults stop nothing.
        return False
    return age in closed and closed[age].min() == 1 == closed.max(axis=None)


def _expectancy(records: Records, years: pd.Index, age: int) -> np.ndarray | None:
    """Return the life expectancy at an age, if the file has it."""
    if "expectancy" not in records.held("quantity"):
        return None
    try:
        groups = read_groups(one_territory(only(records, "expectancy")))
    except Refusal:
        # No argument chooses among several columns of them, and only the open group is lost.
        return None
    known = [table[age] for table in (groups.open, groups.closed) if age in table]
    if not known:
        return None
    expectancy = known[0].fillna(known[-1])
    return expectancy.where(expectancy > 0).reindex(years).to_numpy()


def _of_survivors(records: Records, groups: Groups, sex: str | None) -> pd.DataFrame:
    if records.request.open_age is not None:
        raise ValueError(f"{records.name} holds only survivors. Leave out {argument('open_age')}.")
    alive = groups.closed.combine_first(groups.open.iloc[:, -1:])
    last = int(alive.columns[-1])
    expectancy = _expectancy(records, alive.index, last) if last in groups.open else None
    is_known = expectancy is not None and bool((expectancy > 0).all())
    if not is_known and (alive[last] > 0).any():
        records.request.account.note(f"Survivors give no rate at their last age, {last}.")
    named = sex if sex in ("female", "male") else None
    rates = survivors_to_rates(alive, sex=named, last_expectancy=expectancy if is_known else None)
    if (coarse := rates.columns[(rates == 0).any()]).size:
        records.warn(f"the survivors are too rounded to give a rate at age {list_words(coarse)}.")
    return death_rates(rates)
