"""Account for every row and every column of the members."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.actuarial._scheme_benefits import Membership
from sklmort.actuarial._scheme_records import LIVING
from sklmort.actuarial._scheme_words import TRANCHE, is_member_column

# What the reader may work out from other columns.
_DERIVED = ("exit_date", "died", "status")


@dataclass(frozen=True, eq=False)
class Reconciliation:
    """What became of each row and each column of the members, who are named by row and ID alone.

    The rows of ``members`` and ``left_out`` together are all the rows, and their pensions add up
    to the file's. Liabilities on paths are means.

    Attributes
    ----------
    summary : DataFrame
        ``heads``, yearly ``pension`` and ``liability`` by status and sex, and their total.
    members : DataFrame
        Each row that was valued: ``member_id``, ``status``, ``sex``, ``pension``, ``liability``.
    left_out : DataFrame
        Each other row: ``member_id``, ``reason`` and ``pension``.
    columns : DataFrame
        The ``role`` of each heading, or "unused" or "ignored".

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import value_scheme
    >>> members = pd.DataFrame(
    ...     {"birth_date": "1950-01-01", "pension": 100, "status": ["pensioner", "dead"]}
    ... )
    >>> value = value_scheme(members, pd.Series(0.1, range(111)), date="2025-01-01", interest=0)
    >>> value.reconciliation.left_out
      reason  pension
    1   dead    100.0
    """

    summary: pd.DataFrame
    members: pd.DataFrame
    left_out: pd.DataFrame
    columns: pd.DataFrame


def reconcile(membership: Membership, values: Array) -> Reconciliation:
    """Set the members' values beside the file."""
    persons, roll = membership.members, membership.members.roll
    table, is_valued = roll.table, persons.is_valued
    rows = pd.DataFrame(index=table.index)
    if "member_id" in table:
        rows["member_id"] = table["member_id"].array
    members = rows[is_valued].assign(
        status=_categories(persons.status[is_valued], LIVING),
        sex=_categories(persons.sex[is_valued], ("female", "male", "")).rename_categories(
            {"": "unknown"}
        ),
        pension=membership.pension[is_valued],
        liability=values[is_valued],
    )
    is_first = membership.first_row == np.arange(len(table))
    counted = members.assign(heads=is_first[is_valued].astype(int))
    groups = counted.groupby(["status", "sex"], observed=True)
    sums = groups[["heads", "pension", "liability"]].sum()
    index = pd.MultiIndex.from_tuples([*sums.index, ("total", "")], names=sums.index.names)
    summary = pd.DataFrame({name: [*own, own.sum()] for name, own in sums.items()}, index)

    pensions = pd.to_numeric(table["pension"][~is_valued], errors="coerce").astype(float)
    left_out = rows[~is_valued].assign(reason=roll.reasons[~is_valued], pension=pensions.array)
    if skipped := table.attrs.get("skipped"):
        index = pd.Index(skipped, name=table.index.name)
        notes = pd.DataFrame({"reason": "a note, a total or a header"}, index)
        left_out = pd.concat([left_out.astype(dict.fromkeys(rows, object)), notes]).sort_index()
    return Reconciliation(summary, members, left_out, _columns(table))


def _categories(values: Array, labels: tuple[str, ...]) -> pd.Categorical:
    codes = np.select([values == label for label in labels], list(range(len(labels))))
    return pd.Categorical.from_codes(codes, pd.Index(labels))


def _columns(table: pd.DataFrame) -> pd.DataFrame:
    read = table.attrs.get("columns", {})
    # Columns may have been dropped or added since the file was read.
    roles = {
        heading: role if role in (*table, "unused") else "ignored" for heading, role in read.items()
    }
    known = {*read, *read.values(), *(_DERIVED if read else ())}
    for name in map(str, table):
        if name.removeprefix(TRANCHE).removesuffix(" (unused)") not in known:
            roles[name] = name.partition(":")[0] if is_member_column(name) else "unused"
    return pd.Series(roles, name="role").rename_axis("heading").to_frame()
