"""Split the members' pensions into the parts that grow alike."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, argument, list_words
from sklmort.actuarial._scheme_records import Roll
from sklmort.actuarial._scheme_words import TRANCHE

# A larger yearly growth is surely a percentage.
_MOST_GROWTH = 0.2


def is_by_tranche(growth: Any) -> bool:
    """Whether it is a dict by name, and not a curve by term."""
    return isinstance(growth, Mapping) and any(isinstance(key, str) for key in growth)


def split_pensions(
    roll: Roll, pension: Array, is_deferred: Array, increase: Any, revaluation: Any
) -> Iterator[tuple[Array, Any, Any]]:
    """Yield each member's amount of a tranche, with its increase and its revaluation."""
    table, is_paid = roll.table, pension > 0
    beside = {
        str(name).removeprefix(TRANCHE): roll.numbers(name, is_paid, 0.0)
        for name in table
        if str(name).startswith(TRANCHE)
    }
    if beside:
        roll.refuse(~np.isclose(sum(beside.values()), pension), "pension is not its tranches' sum")
    for role, growth in (("increase", increase), ("revaluation", revaluation)):
        if is_by_tranche(growth):
            names = [*beside]
            names += [str(x) for c in (role, "tranche") if c in table for x in table[c].unique()]
            if unknown := [name for name in growth if name not in names]:
                raise ValueError(
                    f"{argument(role)} names {list_words(map(repr, unknown))}, but the members "
                    "have no such tranche. Use the names in their column tranche."
                )
    for name, amounts in (beside or {"": pension}).items():
        rising, rises = _growths(roll, "increase", increase, name, amounts > 0)
        waiting, waits = _growths(
            roll, "revaluation", revaluation, name, is_deferred & (amounts > 0)
        )
        pairs = rising * len(waits) + waiting
        for pair in np.unique(pairs[amounts > 0]):
            yield amounts * (pairs == pair), rises[pair // len(waits)], waits[pair % len(waits)]


def _growths(
    roll: Roll, role: str, given: Any, tranche: str, among: Array
) -> tuple[Array, list[Any]]:
    """Return each row's position in a list of rates and curves, of which the first is general."""
    table, by_name = roll.table, is_by_tranche(given)
    growths = [0.0 if by_name else given]
    positions = np.zeros(len(table), dtype=int)
    if role not in table and not by_name:
        return positions, growths
    cells: Any = (
        table[role].astype(object).to_numpy() if role in table else np.full(len(table), None)
    )
    if by_name:
        names = tranche or (table["tranche"].astype(str).to_numpy() if "tranche" in table else "")
        cells = pd.Series(np.where(pd.isna(cells), names, cells)).fillna("")
    codes, labels = pd.factorize(pd.Series(cells).where(among))
    for at, label in enumerate(labels):
        own = among & (codes == at)
        if isinstance(label, Real):
            is_rate = abs(float(label)) <= _MOST_GROWTH
            roll.refuse(own & (not is_rate), f"{role} is not a rate such as 0.03")
            growths.append(float(label))
        elif by_name and label in given:
            growths.append(given[label])
        else:
            roll.refuse(
                own,
                f"the {role} of the tranche {label!r} is not known",
                f"Give it, as in {argument(role, {label: 0.025})}.",
            )
        positions[own] = len(growths) - 1
    return positions, growths
