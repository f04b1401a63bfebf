"""Check a table of members, and find who is in the scheme on a date, and as what."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import (
    Array,
    argument,
    argument_for_each,
    list_words,
    name_rows,
    parse_dates,
    warn,
)
from sklmort.actuarial._scheme_words import STATUSES, refuse_unread_columns, status_named
from sklmort.exceptions import DataWarning
from sklmort.surface import plain_words, sex_named

LIVING = ("pensioner", "deferred", "active", "dependant")


def decimal_year(dates: Any) -> Any:
    """Return dates as years, in which all months are equally long."""
    return dates.year + (dates.month - 1 + (dates.day - 1) / dates.days_in_month) / 12


@dataclass(frozen=True)
class Roll:
    """The members' columns as arrays. ``now`` is the valuation date, in years."""

    table: pd.DataFrame
    date: pd.Timestamp
    now: float

    def __post_init__(self) -> None:
        if not isinstance(self.table, pd.DataFrame):
            kind = type(self.table).__name__
            raise TypeError(f"members is a {kind}. Give what read_members returns.")
        if missing := [name for name in ("birth_date", "pension") if name not in self.table]:
            raise ValueError(
                f"The members have no column {list_words(missing)}. Name its heading when they "
                f"are read, as in {argument_for_each('columns', {missing[0]: 'HEADING'})}."
            )
        refuse_unread_columns(self.table, benefits=True)

    def refuse(
        self, is_wrong: Array, fault: str, advice: str = "Correct it, or leave the row out."
    ) -> None:
        """Raise an error that names the members at fault, by row and ID alone."""
        if is_wrong.any():
            who = list_words(self.table.index[is_wrong])
            if "member_id" in self.table:
                ids = self.table["member_id"][is_wrong].dropna().unique()
                who += f" (ID {list_words(ids)})" * bool(len(ids))
            raise ValueError(f"In row {who} of the members, {fault}. {advice}")

    def dates(self, name: str) -> pd.DatetimeIndex:
        """Return a column's days; all are missing if there is no such column."""
        if name not in self.table:
            return pd.DatetimeIndex(np.full(len(self.table), np.datetime64("NaT", "s")))
        return pd.DatetimeIndex(parse_dates(self.table[name], name=name))

    def years_until(self, name: str) -> Array:
        """Return a column's days as years from the valuation date."""
        if name not in self.table:
            return np.full(len(self.table), np.nan)
        return np.asarray(decimal_year(self.dates(name)), dtype=float) - self.now

    def numbers(self, name: str, among: Any, default: Any, most: float = np.inf) -> Array:
        """Return a column's numbers, checked in some rows, and the default in all other cells."""
        if name not in self.table:
            return np.zeros(len(self.table)) + default
        column = self.table[name]
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        is_given = column.notna().to_numpy() & among
        span = "of at least 0" if np.isinf(most) else f"from 0 to {most:g}"
        is_fine = np.isfinite(values) & (values >= 0) & (values <= most)
        self.refuse(is_given & ~is_fine, f"{name} is not a number {span}")
        return np.where(is_given, values, default)

    def sexes(self, name: str, among: Array) -> Array:
        """Return "female", "male" or "" for each row."""
        if name not in self.table:
            return np.full(len(self.table), "")
        codes, labels = pd.factorize(self.table[name])
        sexes = np.array([*(sex_named(plain_words(str(x))) or "" for x in labels), ""])[codes]
        is_known = np.isin(sexes, ["male", "female"])
        self.refuse(among & (codes >= 0) & ~is_known, f"{name} is not male or female")
        return sexes

    @cached_property
    def status(self) -> Array:
        """The status that each row states; "alive" where none is stated."""
        if "status" not in self.table:
            return np.full(len(self.table), "alive")
        codes, labels = pd.factorize(self.table["status"].astype(object).fillna(""))
        meanings = [status_named(plain_words(str(label))) for label in labels]
        for at in np.flatnonzero(pd.isna(meanings)):
            choice = argument_for_each("labels", {str(labels[at]): "pensioner"})
            self.refuse(
                codes == at,
                f"the status {labels[at]!r} is not known",
                f"When they are read, say which of {list_words(STATUSES, 7)} it is: {choice}.",
            )
        return np.array(meanings, dtype=str)[codes]

    @cached_property
    def reasons(self) -> Array:
        """Why each row is left out; "" for a member on the valuation date."""
        status, exits, deaths = self.status, self.dates("exit_date"), self.dates("death_date")
        died = self.numbers("died", True, 0, 1) > 0
        has_died = (died | (status == "dead")) & deaths.isna() & ~(exits > self.date)
        has_died |= deaths <= self.date
        # A later death does not date the leaving of one who is gone.
        has_left = (exits <= self.date) | ((status == "gone") & (exits.isna() | died))
        is_living = np.isin(status, LIVING) | ((status == "alive") & ("status" in self.table))
        # Where nobody's status is dead, the column tells the kind of member and no more.
        self.refuse(
            is_living & has_died & (status == "dead").any(),
            "the status is that of a living member, but a death is recorded",
            "Correct the status, or death_date or died.",
        )
        self.refuse(
            is_living & has_left & ~has_died,
            "the status is that of a member, but exit_date says that all benefits have ended",
            "If it is the day of leaving employment, read it as "
            f"{argument_for_each('columns', {'leaving_date': self.heading('exit_date')})}.",
        )
        joins_later = self.dates("entry_date") > self.date
        # Such a pension is in the value of the member who was still alive.
        widowed_later = (status == "dependant") & (self.dates("commencement_date") > self.date)
        widowed_later &= ((deaths > self.date) | (died & (exits > self.date))).any()
        reasons = {
            "dead": has_died,
            "gone": has_left,
            "the pension has expired": self.dates("expiry_date") <= self.date,
            "joined after the valuation date": joins_later,
            "a dependant only after the valuation date": widowed_later,
        }
        return np.array([*reasons, ""], dtype=object)[
            np.select(list(reasons.values()), list(range(len(reasons))), -1)
        ]

    def heading(self, role: str) -> str:
        """Return the heading that a role had in the file."""
        roles = self.table.attrs.get("columns", {})
        return next((heading for heading, own in roles.items() if own == role), role)

    def _warn_of_copies(self, is_member: Array) -> None:
        """Without IDs, nothing tells a file's repeated row from two members who are alike."""
        if "columns" not in self.table.attrs:
            return
        alike = self.table[is_member & self.table.duplicated(["birth_date", "pension"], keep=False)]
        if len(copies := alike.index[alike.duplicated()]):
            message = (
                f"An earlier row is repeated in {name_rows(copies)}, and is valued again. Remove "
                "the repeats, or give the members IDs."
            )
            warn(message, DataWarning, stacklevel=2)

    def first_rows(self, is_member: Array, tranches: bool) -> Array:
        """Return the position of each member's first row, having refused unexplained repeats."""
        first = np.arange(len(self.table))
        if "member_id" not in self.table:
            if tranches:
                raise ValueError(
                    f"{argument('tranches', True)} needs the members' IDs. Name their column, as "
                    f"in {argument_for_each('columns', {'member_id': 'HEADING'})}."
                )
            self._warn_of_copies(is_member)
            return first
        ids = pd.factorize(self.table["member_id"].replace("", None))[0]
        if np.bincount(ids + 1)[1:].max(initial=0) < 2:
            return first
        born, sex = self.dates("birth_date"), self.sexes("sex", is_member)
        # A dependant may have the ID of the member who died, but not the same birthday too.
        lives = pd.MultiIndex.from_arrays([ids, born])
        has_id = is_member & (ids >= 0)
        self.refuse(
            has_id & lives.isin(lives[self.reasons == "dead"]),
            "the ID is repeated in a row that says that the member is dead",
        )
        first[has_id] = pd.Series(first[has_id]).groupby(ids[has_id]).transform("first")
        if not tranches:
            self.refuse(
                np.bincount(first, minlength=len(first))[first] > 1,
                "the ID is repeated",
                "Remove the repeats; or, if the rows are parts of one member's pension, give "
                f"{argument('tranches', True)}.",
            )
        self.refuse(
            has_id & ((born != born[first]) | (sex != sex[first])),
            "an earlier row has the same ID, but another birth_date or sex",
            "Give each person an ID of their own.",
        )
        return first
