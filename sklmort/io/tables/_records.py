"""From tables of any layout to records: one for each value, with its labels."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.io.tables._context import Table
from sklmort.io.tables._fields import Fields, Labels
from sklmort.io.tables._request import Request
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._values import Column

OWN_POPULATIONS = "place:population"


@dataclass(frozen=True)
class Records:
    """A file's values, still as the codes of their cells.

    ``whole`` has each record's cell, sheet and line, and its position in ``names`` for the year,
    age, sex, quantity, hint (the quantity by the title), per and heading. Other labels are
    ``place:…`` or ``label:…``. ``rows`` are the records that have been chosen, or None for all.
    Records by cause have their numbers as ``value``, and say if they are only a part of all deaths.
    Their ``zeros`` are 0 for the closed and the open age groups that lack a row for want of deaths.
    """

    sheets: list[Sheet]
    tables: list[Table]
    whole: dict[str, Array]
    names: dict[str, list[Any]]
    request: Request
    rows: Array | None = None
    is_part: bool | None = None
    zeros: tuple[pd.DataFrame, pd.DataFrame] | None = None
    _seen: dict[str, tuple[Array, Array]] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        """The file's name."""
        return self.sheets[0].name

    @property
    def publisher(self) -> str:
        """Who is known to lay files out so."""
        return self.tables[0].publisher

    @property
    def texts(self) -> list[str]:
        """The headings, titles, notes and name."""
        return [*dict.fromkeys(text for one in self.tables for text in one.texts), self.name]

    def warn(self, guess: str) -> None:
        """Say what the caller should check about the file."""
        self.request.account.warn(f"{self.name}: {guess}")

    def columns(self, role: str | None) -> list[Column]:
        """Return the file's columns of a role."""
        return [column for table in self.tables for column in table.having(role)]

    def labels(self, kind: str = "") -> list[str]:
        """Return the names of the other labels: all of them, or those of a kind."""
        return [name for name in self.names if ":" in name and name.startswith(kind)]

    def codes(self, name: str) -> Array:
        """Return the chosen records' numbers, or the positions of their labels."""
        return self.whole[name] if self.rows is None else self.whole[name].take(self.rows)

    def label(self, name: str, at: int) -> Any:
        """Return one record's label."""
        return self.names[name][self.codes(name)[at]]

    def place(self, at: int) -> str:
        """Say where a record stands in the file."""
        return self.sheets[self.codes("sheet")[at]].place(self.codes("line")[at])

    def cells(self) -> Array:
        """Return a number for each record's year and age together."""
        return self.codes("year").astype(int) * len(self.names["age"]) + self.codes("age")

    def held(self, name: str) -> list[Any]:
        """Return the distinct labels, in order of first appearance."""
        return [self.names[name][code] for code in self._distinct(name)[1].tolist()]

    def each(self, name: str, function: Callable[[Any], Any], dtype: Any = bool) -> Array:
        """Apply a function to each distinct label once."""
        codes, used = self._distinct(name)
        results = np.zeros(len(self.names[name]), dtype)
        results[used] = list(map(function, self.held(name)))
        return np.full(len(codes), results[used[0]]) if len(used) == 1 else results.take(codes)

    def where(self, name: str, labels: Collection[Any]) -> Array:
        """Return which records have one of the labels."""
        chosen = [code for code, label in enumerate(self.names[name]) if label in labels]
        if len(chosen) == 1:
            return self._distinct(name)[0] == chosen[0]
        return self.each(name, labels.__contains__)

    def keep(self, chosen: Array, reason: str = "") -> "Records":
        """Return some of the records. With a reason, account for the others."""
        if reason:
            self.account_for(~chosen, reason)
        if chosen.all():
            return self
        rows = np.flatnonzero(chosen) if self.rows is None else self.rows[chosen]
        return replace(self, rows=rows)

    def account_for(self, which: Array, reason: str | None) -> None:
        """Say why some records are left out, or with None that they are used."""
        for at, sheet in enumerate(self.sheets if self.request.account.is_detailed else ()):
            lines = self.codes("line")[which & (self.codes("sheet") == at)]
            self.request.account.leave_out(sheet, lines, reason)

    def _distinct(self, name: str) -> tuple[Array, Array]:
        if name not in self._seen:
            codes = self.codes(name)
            is_constant = len(self.names[name]) == 1 or (codes == codes[:1]).all()
            self._seen[name] = codes, codes[:1] if is_constant else pd.unique(codes)
        return self._seen[name]


def join_tables(tables: dict[Table, Fields], request: Request) -> Records:
    """Return the values of all of a file's tables."""
    sheets = list(dict.fromkeys(table.sheet for table in tables))
    pools: dict[str, dict[Any, int]] = {name: {} for fields in tables.values() for name in fields}
    arrays: dict[str, list[Array]] = defaultdict(list)
    for table, fields in tables.items():
        sheet = table.sheet
        cells = sheet.codes[np.ix_(table.rows, np.array([c.at for c in table.having("value")]))]
        own: dict[str, Any] = {
            "cell": cells,
            "line": sheet.lines[table.rows, None].astype(np.int32),
            "sheet": np.int16(sheets.index(sheet)),
        }
        for name, pool in pools.items():
            labels = fields.get(name, Labels([""]))
            pooled = [pool.setdefault(text, len(pool)) for text in labels.texts]
            own[name] = np.array(pooled, np.min_scalar_type(-len(pool) - 1))[labels.codes]
        for name, values in own.items():
            # Column by column, since numpy is slow to broadcast along short rows.
            spread = np.column_stack(list(np.broadcast_to(values, cells.shape).T))
            arrays[name].append(spread.ravel())
    whole = {name: own[0] if len(own) == 1 else np.concatenate(own) for name, own in arrays.items()}
    names = {name: list(pool) for name, pool in pools.items()}
    return Records(sheets, list(tables), whole, names, request)
