"""From one population's rates, probabilities or survivors to a surface."""

from dataclasses import replace

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import argument, list_words
from sklmort.actuarial import life_expectancy, rates_of_probabilities, survivors_to_rates
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._ages import Groups, close_at, without_unknown_top
from sklmort.io.tables._cells import only, read_groups, scales_of
from sklmort.io.tables._periods import choose_years
from sklmort.io.tables._records import Records
from sklmort.io.tables._units import check_unit
from sklmort.surface import age_widths, check_values, death_rates, label_columns

# Below this age no rate is this high, so values that are must have a unit.
_OLD, _IMPOSSIBLE = 85, 1.5


def rate_surface(records: Records, quantity: str, sex: str | None) -> pd.DataFrame:
    """Return the central rates in records of rates, probabilities or survivors."""
    own, request = choose_years(only(records, quantity)), records.request
    groups = read_groups(own)
    if quantity == "survivors":
        return _of_survivors(records, groups, sex)
    groups = _in_unit(own, groups, quantity)
    starts = groups.open_ages
    open_age = (
        request.open_age if request.open_age is not None or starts.empty else int(starts.min())
    )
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
    table = close_at(groups, open_age, are_counts=False)
    rates = _central(records, groups, table, open_age, quantity, sex)
    finer = starts[starts > open_age] if open_age is not None else starts
    for start, years in finer.groupby(finer).groups.items():
        # An open group's rate is one over the life expectancy at its start.
        whole = close_at(groups.years(years), start, are_counts=False)
        older = _central(records, groups, whole, start, quantity, sex)
        pooled = 1 / life_expectancy(older, int(rates.columns[-1]), closure="open")
        rates.loc[years, open_age] = rates.loc[years, open_age].fillna(pooled)
    return without_unknown_top(death_rates(rates), table, records.name, request.account)


def _in_unit(records: Records, groups: Groups, quantity: str) -> Groups:
    per, closed = float(scales_of(records).max()), groups.closed
    whole = pd.concat([closed, groups.open.iloc[:, -1:]], axis=1)
    values, ages = whole.to_numpy(dtype=float), whole.columns.to_numpy(dtype=int)
    check_values(values, quantity, whole.index, ages)
    is_unscaled = not records.request.per and not any(records.held("per"))
    if is_unscaled and (values[:, ages <= _OLD] > _IMPOSSIBLE).any():
        # A note's "per 100,000" may be about something else, so it needs values that bear it out.
        per = (
            next((scale for scale in map(words.scale_in, records.texts) if (scale or 0) > 1), 1)
            or 1
        )
        values, groups = values / per, replace(groups, closed=closed / per, open=groups.open / per)
    if per != 1:
        records.request.account.note(
            f"The values are per {per:,.0f}; {argument('per')} can change that."
        )
    check_unit(values, ages, quantity, records.name, per, records.request.account)
    return groups


def _central(
    records: Records,
    groups: Groups,
    table: pd.DataFrame,
    open_age: int | None,
    quantity: str,
    sex: str | None,
) -> pd.DataFrame:
    ages, values = table.columns.to_numpy(), table.to_numpy(dtype=float, copy=True)
    if quantity == "probability":
        widths = age_widths(ages, False)
        widths[-1] = (
            max(groups.end - ages[-1], 1)
            if ages[-1] == groups.last_closed or open_age is None
            else 1
        )
        open_rates = np.full(len(table), np.nan)
        # All die in the last group only if it is open, and then q says nothing about the rate.
        is_pooled = (
            open_age is not None and open_age < groups.last_closed and np.isnan(values[:, -1]).all()
        )
        if is_pooled or ((values[:, -1] == 1).any() and not (values[:, -1] < 1).any()):
            open_age, widths[-1], values[:, -1] = int(ages[-1]), np.inf, 1.0
            expectancy = _expectancy(records, table.index, open_age)
            if expectancy is None and not is_pooled:
                records.request.account.warn(
                    f"{records.name}: q is 1 at {open_age}+ and there is no column ex, so that "
                    "rate is missing."
                )
            open_rates = open_rates if expectancy is None else 1 / expectancy
        values = rates_of_probabilities(values, ages, widths, sex, open_rates)
    return label_columns(values, table.index, ages, open_age)


def _all_die_at(records: Records, age: int) -> bool:
    """Whether a column of probabilities beside the rates marks this age as open, with q = 1."""
    if "probability" not in records.held("quantity"):
        return False
    try:
        closed = read_groups(only(records, "probability")).closed
    except ValueError:
        # The probabilities were not asked for, so their faults stop nothing.
        return False
    return age in closed and closed[age].min() == 1 == closed.max(axis=None)


def _expectancy(records: Records, years: pd.Index, age: int) -> np.ndarray | None:
    """Return the life expectancy at an age, if the file has it."""
    if "expectancy" not in records.held("quantity"):
        return None
    try:
        groups = read_groups(only(records, "expectancy"))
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
        records.request.account.warn(
            f"{records.name}: the survivors are too rounded to give a rate at age "
            f"{list_words(coarse)}."
        )
    return death_rates(rates)
