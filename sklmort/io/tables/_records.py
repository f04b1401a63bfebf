"""From tables of any layout to records: one row for each value, with its labels."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, argument, list_words
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._body import Table
from sklmort.io.tables._column import Column
from sklmort.io.tables._fields import Labels, read_fields
from sklmort.io.tables._layout import find_tables
from sklmort.io.tables._request import Request
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._unpacking import unpack


@dataclass(frozen=True)
class Records:
    """A file's values, still as the codes of their cells.

    ``whole`` has the categories year, age, sex, quantity, hint (the quantity by the title), per and
    heading, and the numbers cell, sheet and line. Other labels are ``place:…`` or ``label:…``.
    ``rows`` are those that have been chosen, or None for all.
    """

    sheets: list[Sheet]
    whole: pd.DataFrame
    layouts: list[Table]
    texts: list[str]
    edition: float
    request: Request
    rows: Array | None = None
    # The columns of ``whole`` as arrays, because pandas is slow on many small selections.
    arrays: dict[str, tuple[Array, Array | None]] = field(default_factory=dict)
    # The file's periods, once they have been dated.
    periods: dict[str, Any] = field(default_factory=dict)
    _seen: dict[str, tuple[Array, list[Any], Array]] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        """The file's name."""
        return self.sheets[0].name

    @cached_property
    def table(self) -> pd.DataFrame:
        """The chosen records."""
        return self.whole if self.rows is None else self.whole.take(self.rows)

    def codes(self, name: str) -> Array:
        """Return a column's numbers, or the codes of its categories."""
        if name not in self.arrays:
            column = self.whole[name].array
            is_labels = isinstance(column, pd.Categorical)
            self.arrays[name] = (
                (column.codes, column.categories.to_numpy())
                if is_labels
                else (column.to_numpy(), None)
            )
        return self.arrays[name][0] if self.rows is None else self.arrays[name][0].take(self.rows)

    def place(self, at: int) -> str:
        """Say where a record stands in the file."""
        return self.sheets[self.table["sheet"].iat[at]].place(self.table["line"].iat[at])

    def labels(self, kind: str = "") -> list[str]:
        """Return the columns of other labels: all of them, or those of places."""
        return [
            name for name in self.whole.columns.tolist() if ":" in name and name.startswith(kind)
        ]

    def held(self, name: str) -> list[Any]:
        """Return a column's distinct labels, in order of first appearance."""
        return self._distinct(name)[1]

    def each(self, name: str, function: Callable[[Any], Any], dtype: Any = bool) -> Array:
        """Apply a function to each distinct label of a column once."""
        codes, labels, used = self._distinct(name)
        results = np.zeros(used.max() + 1 if len(used) else 0, dtype)
        results[used] = list(map(function, labels))
        return np.full(len(codes), results[used[0]]) if len(used) == 1 else results.take(codes)

    def where(self, name: str, labels: Collection[Any]) -> Array:
        """Return which records have one of the labels."""
        codes, held, used = self._distinct(name)
        chosen = [code for code, label in zip(used.tolist(), held, strict=True) if label in labels]
        return codes == chosen[0] if len(chosen) == 1 else self.each(name, labels.__contains__)

    def _distinct(self, name: str) -> tuple[Array, list[Any], Array]:
        if name not in self._seen:
            codes, labels = self.codes(name), np.asarray(self.arrays[name][1])
            used = (codes[:1] if len(labels) == 1 else pd.unique(codes)).astype(int)
            self._seen[name] = codes, labels[used].tolist(), used
        return self._seen[name]

    def keep(self, chosen: Array, reason: str) -> "Records":
        """Return some of the records, and account for the others."""
        if self.request.account.is_detailed:
            for at, lines in self.table["line"][~chosen].groupby(self.table["sheet"][~chosen]):
                self.request.account.leave_out(self.sheets[at], lines.to_numpy(), reason)
        if chosen.all():
            return self
        return replace(
            self, rows=np.flatnonzero(chosen) if self.rows is None else self.rows[chosen]
        )

    def columns(self, role: str | None) -> list[Column]:
        """Return the file's columns of a role."""
        return [column for layout in self.layouts for column in layout.having(role)]


def read_records(sheets: list[Sheet], request: Request) -> Records:
    """Return the values of all sheets that hold a table by age."""
    sheets = [unpack(sheet) for sheet in sheets if len(sheet.lines)] or sheets
    found = [find_tables(sheet, request) if len(sheet.lines) else None for sheet in sheets]
    layouts = [(at, table) for at, tables in enumerate(found) for table in tables or ()]
    for sheet, tables in zip(sheets, found, strict=True):
        if tables is None:
            request.account.leave_out(sheet, sheet.lines, "no table by age")
    if not layouts:
        raise _no_table(sheets, any(tables is not None for tables in found), request)
    parts, texts, edition = [], [], float("inf")
    for table, (fields, context, constants) in _read_each([t for _, t in layouts], request):
        parts.append(fields)
        texts += [*fields["heading"].texts, " ".join(context.texts), *constants, *table.notes]
        edition = min(edition, context.edition)
    _check_years([table for _, table in layouts], parts)
    frame = _join(layouts, parts)
    return Records(
        sheets, frame, [t for _, t in layouts], [*texts, sheets[0].name], edition, request
    )


def _read_each(tables: list[Table], request: Request) -> list[tuple[Table, Any]]:
    """Return each table with its fields. If some sheets are of no use, advise the others."""
    read, refused = [], {}
    for table in tables:
        try:
            read.append((table, read_fields(table, request)))
        except Refusal as refusal:
            if refusal.arguments:
                raise
            refused[table.sheet.tab] = refusal
    if not refused:
        return read
    others = list(dict.fromkeys(t.sheet.tab for t, _ in read if t.sheet.tab not in refused))
    tab, first = next(iter(refused.items()))
    if not others:
        raise first
    raise Refusal(
        f"The sheet {tab!r} can't be used: read the others, with {argument('sheet', others)}. "
        f"{first}",
        sheet=others,
    )


def _join(layouts: list[tuple[int, Table]], parts: list[dict[str, Labels]]) -> pd.DataFrame:
    pools: dict[str, dict[Any, int]] = {name: {} for part in parts for name in part}
    arrays: dict[str, list[Array]] = defaultdict(list)
    for (at, table), fields in zip(layouts, parts, strict=True):
        cells = table.sheet.codes[
            np.ix_(table.rows, np.array([c.at for c in table.having("value")]))
        ]
        own: dict[str, Any] = {
            "cell": cells,
            "line": table.sheet.lines[table.rows, None].astype(np.int32),
            "sheet": np.int16(at),
        }
        for name, pool in pools.items():
            labels = fields.get(name, Labels([""]))
            pooled = [pool.setdefault(text, len(pool)) for text in labels.texts]
            own[name] = np.array(pooled, np.min_scalar_type(-len(pool) - 1))[labels.codes]
        for name, values in own.items():
            arrays[name].append(np.broadcast_to(values, cells.shape).ravel())
    columns = {
        name: own[0] if len(own) == 1 else np.concatenate(own) for name, own in arrays.items()
    }
    for name, pool in pools.items():
        columns[name] = pd.Categorical.from_codes(columns[name], pd.Index(list(pool), dtype=object))
    return pd.DataFrame(columns, copy=False)


def _check_years(tables: list[Table], parts: list[dict[str, Labels]]) -> None:
    undated = [
        table.sheet for table, part in zip(tables, parts, strict=True) if "" in part["year"].texts
    ]
    dated = [t.sheet.tab for t in tables if t.sheet.tab not in {sheet.tab for sheet in undated}]
    if not undated:
        return
    where = f"{undated[0].name}, sheet {undated[0].tab!r}," if undated[0].tab else undated[0].name
    if dated := list(dict.fromkeys(dated)):
        raise Refusal(
            f"{where} has ages but no years. Read the others, with {argument('sheet', dated)}.",
            sheet=dated,
        )
    raise Refusal(
        f"{where} has ages but no years. If a column holds them, name it with "
        f"{argument('columns')}. "
        f"Otherwise give the table's own year, as in {argument('year', 2020)}.",
        year=2020,
    )


def _no_table(sheets: list[Sheet], has_header: bool, request: Request) -> Refusal:
    sheet = sheets[0]
    if has_header:
        return Refusal(
            f"{sheet.name} holds no values by age, at most totals over all ages. "
            "Mortality needs rates, probabilities, or deaths with exposures, for each age."
        )
    widest = max(
        map(sheet.row, range(min(len(sheet.lines), 20))),
        key=lambda row: sum(map(bool, row)),
        default=[],
    )
    advice = f"Name the column of ages, as in {argument('columns', {'age': 'HEADING'})}"
    if sheet.encoding_is_guess:
        advice += f"; if its words look garbled, give {argument('encoding')} too"
    return Refusal(
        f"{sheet.name} holds no values by age that could be found, under "
        f"{list_words(map(repr, widest))}. "
        f"{advice}. Ages across need a column of years."
    )
