"""Member records as arrays, and what is wrong with them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from sklmort._utils import (
    Array,
    argument,
    argument_for_each,
    list_words,
    name_rows,
    parse_date,
    parse_dates,
    warn,
)
from sklmort.exceptions import DataWarning

# The exit of a member who is still there, in days from 1970.
_NEVER = 10**7
# The longest documented life lasted 122 years.
OLDEST_AGE = 125
_REQUIRED = ("birth_date", "entry_date", "exit_date", "died")
_REPEAT, _OVERLAP = (
    "the record repeats an earlier one",
    "the member has another record for these days",
)


@dataclass(frozen=True)
class Records:
    """Dates as days from 1970, and for each problem the records that have it."""

    rows: pd.Index
    birth: Array
    entry: Array
    exit: Array
    died: Array
    amount: Array | None
    impossible: dict[str, Array]
    repeated: dict[str, Array]

    @classmethod
    def of(cls, members: Any, amount: str | None, end: pd.Timestamp | None) -> Self:
        """Read and check the records; ``end`` is the study's last day."""
        if not isinstance(members, pd.DataFrame):
            raise TypeError("members must be a pandas DataFrame. Use sklmort.io.read_members.")
        if "entry_date" not in members and "commencement_date" in members:
            members = members.rename(columns={"commencement_date": "entry_date"})
        check_columns(members, [*_REQUIRED, *([] if amount is None else [amount])])
        birth, entry, left = (
            parse_dates(members[name], name=name).to_numpy().astype("datetime64[D]")
            for name in _REQUIRED[:3]
        )
        flags = _numeric(members["died"]).copy()
        flags[members["died"].isna().to_numpy()] = 0
        died = flags == 1
        entry = _observed_from(members, entry, left)
        last = left if end is None else np.fmin(left, np.datetime64(end, "D"))
        impossible = {
            "birth_date is empty": np.isnat(birth),
            "entry_date is empty": np.isnat(entry),
            "entry is before birth": entry < birth,
            "exit is before entry": left < entry,
            "died is not 1 or 0 (read_members reads words)": ~died & (flags != 0),
            "a death has no exit_date": died & np.isnat(left),
            f"the age is over {OLDEST_AGE}": np.fmax(entry, last) - birth
            > np.timedelta64(int(OLDEST_AGE * 365.25), "D"),
        }
        if "status" in members:
            is_gone = (members["status"] == "gone").to_numpy(dtype=bool, na_value=False)
            impossible["the status is gone, with no exit_date"] = is_gone & np.isnat(left)
        amounts = None if amount is None else _numeric(members[amount])
        if amounts is not None:
            impossible[f"{amount} is not a number of 0 or more"] = ~(
                np.isfinite(amounts) & (amounts >= 0)
            )
        days = [np.where(np.isnat(d), _NEVER, d.astype(np.int64)) for d in (birth, entry, left)]
        repeated = {_REPEAT: _repeats(members, *days)}
        if "member_id" in members:
            usable = ~np.any([*impossible.values(), repeated[_REPEAT]], axis=0)
            repeated[_OVERLAP] = _overlaps(members["member_id"], days[1], days[2], died, usable)
        return cls(members.index, days[0], days[1], days[2], died, amounts, impossible, repeated)

    def usable(self, errors: str, repeats: str) -> Array:
        """Return which records to count, having reported each of the others."""
        kept = np.ones(len(self.rows), dtype=bool)
        if report := self._describe(self.impossible):
            if errors == "raise":
                raise ValueError(
                    f"Some records are impossible: {report}. Correct them, or leave them out "
                    f"with {argument('errors', 'drop')}."
                )
            kept &= ~np.any(list(self.impossible.values()), axis=0)
            warn(f"Impossible records are left out: {report}.", DataWarning, stacklevel=3)
        if report := self._describe(self.repeated):
            message = f"Repeated records are left out: {report}."
            if repeats == "drop":
                kept &= ~np.any(list(self.repeated.values()), axis=0)
            else:
                message = (
                    f"Repeated records are counted again: {report}. Unless they are different "
                    f"lives, leave them out with {argument('repeats', 'drop')}."
                )
            warn(message, DataWarning, stacklevel=3)
        return kept

    def _describe(self, problems: dict[str, Array]) -> str:
        found = {problem: self.rows[has] for problem, has in problems.items() if has.any()}
        return "; ".join(f"{problem} in {name_rows(rows)}" for problem, rows in found.items())


def check_members(
    members: pd.DataFrame, *, end: Any = None, amount: str | None = None
) -> pd.Series:
    """List every impossible or repeated record, of which `exposure` names only the first few.

    A record is repeated if it equals an earlier one in every column, or if an earlier record of
    the same ``member_id`` covers some of its days or ends in death.

    Parameters
    ----------
    members : DataFrame
        As for `exposure`.
    end : date or str, optional
        The study's last day, to find those who would be impossibly old by then.
    amount : str, optional
        A column of amounts to check too.

    Returns
    -------
    Series
        The ``problem``, indexed like the members; a record with two problems stands twice.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.experience import check_members
    >>> dates = {"birth_date": "1950-07-01", "entry_date": "2020-01-01"}
    >>> members = pd.DataFrame({**dates, "exit_date": [None, "2019-05-01"], "died": 0})
    >>> check_members(members).to_dict()
    {1: 'exit is before entry'}
    """
    records = Records.of(members, amount, None if end is None else parse_date(end, name="end"))
    problems = records.impossible | records.repeated
    rows, kinds = np.nonzero(np.column_stack(list(problems.values())))
    return pd.Series(np.array(list(problems))[kinds], members.index[rows], name="problem")


def check_columns(members: pd.DataFrame, names: list[str]) -> None:
    """Refuse members that lack a column."""
    if missing := [name for name in names if name not in members]:
        raise ValueError(
            f"The members have no column {list_words(map(repr, missing))}, only "
            f"{list_words(map(repr, members.columns), 20)}. To give a column its role, use "
            f"{argument_for_each('columns', {missing[0]: 'HEADING'})} when reading them."
            + " A death_date serves for exit_date and died."
            * ("died" in missing)
        )


def _observed_from(members: pd.DataFrame, entry: Array, left: Array) -> Array:
    """Leave out the days before a pension, where an earlier death would not be in the file."""
    name = next((n for n in ("commencement_date", "retirement_date") if n in members), None)
    if name is None:
        return entry
    starts = parse_dates(members[name], name=name).to_numpy().astype("datetime64[D]")
    status = members.get("status", pd.Series("alive", members.index))
    has_started = ~np.isnat(starts) & ~(left < starts)
    # A retirement_date may be a planned one, so there the statuses must tell.
    all_retired = name == "commencement_date" and has_started.all()
    all_retired |= status.isin(["pensioner"]).any() and (has_started | np.isnat(left)).all()
    all_retired &= not status.isin(["deferred", "active"]).any()
    is_late = all_retired | (status.isin(["dependant"]).to_numpy() & (name == "commencement_date"))
    return np.where(is_late & has_started & (starts > entry), starts, entry)


def _numeric(values: pd.Series) -> Array:
    return pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _repeats(members: pd.DataFrame, birth: Array, entry: Array, left: Array) -> Array:
    # Whole rows are slow to compare, so compare only those whose dates may be the same.
    suspect = pd.Series((birth << 40) + (entry << 20) + left).duplicated(keep=False).to_numpy()
    repeats = np.zeros(len(members), dtype=bool)
    repeats[suspect] = members[suspect].duplicated().to_numpy()
    return repeats


def _overlaps(ids: pd.Series, entry: Array, left: Array, died: Array, usable: Array) -> Array:
    codes = pd.factorize(ids)[0]
    at = np.flatnonzero(usable & (codes >= 0) & (np.bincount(codes + 1)[codes + 1] > 1))
    at = at[np.lexsort((entry[at], codes[at]))]
    covered = pd.Series(np.where(died, _NEVER, left)[at]).groupby(codes[at]).cummax().to_numpy()
    overlaps = np.zeros(len(ids), dtype=bool)
    overlaps[at[1:]] = (np.diff(codes[at]) == 0) & (entry[at[1:]] < covered[:-1])
    return overlaps
