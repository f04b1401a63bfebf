"""From tables of any layout to records: one row for each value, with its labels."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import list_words
from sklmort._spelling import argument
from sklmort._typing import Array
from sklmort.io import _words as words
from sklmort.io._advice import Refusal
from sklmort.io._body import Table
from sklmort.io._column import Column
from sklmort.io._context import Context, is_of_united_nations, read_context, sex_codes
from sklmort.io._layout import find_tables
from sklmort.io._request import Request, is_key
from sklmort.io._sheet import Sheet
from sklmort.io._spreadsheet_text import unescape
from sklmort.io._unpacking import unpack

_MOST_QUANTITIES, _MOST_LABELS = 50, 20_000
_MARK = re.compile("project|forecast|partial")


@dataclass(frozen=True)
class Records:
    """A file's values, still as the codes of their cells.

    ``table`` has the categories year, age, sex, quantity, hint (the quantity by the title), per and
    heading, and the numbers cell, sheet and line. Other labels are ``place:…`` or ``label:…``.
    """

    sheets: list[Sheet]
    table: pd.DataFrame
    layouts: list[Table]
    texts: list[str]
    edition: float
    request: Request
    # The file's periods, once they have been dated.
    periods: dict[str, Any] = field(default_factory=dict)
    _seen: dict[str, tuple[Array, list[Any], Array]] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        """The file's name."""
        return self.sheets[0].name

    def place(self, at: int) -> str:
        """Say where a record stands in the file."""
        return self.sheets[self.table["sheet"].iat[at]].place(self.table["line"].iat[at])

    def labels(self, kind: str = "") -> list[str]:
        """Return the columns of other labels: all of them, or those of places."""
        return [name for name in self.table if ":" in name and name.startswith(kind)]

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
            column = self.table[name].array
            is_constant = len(column.categories) == 1
            used = (column.codes[:1] if is_constant else pd.unique(column.codes)).astype(int)
            self._seen[name] = column.codes, column.categories.to_numpy()[used].tolist(), used
        return self._seen[name]

    def keep(self, chosen: Array, reason: str) -> "Records":
        """Return some of the records, and account for the others."""
        if self.request.account.is_detailed:
            for at, lines in self.table["line"][~chosen].groupby(self.table["sheet"][~chosen]):
                self.request.account.leave_out(self.sheets[at], lines.to_numpy(), reason)
        return (
            self if chosen.all() else replace(self, table=self.table.take(np.flatnonzero(chosen)))
        )

    def columns(self, role: str | None) -> list[Column]:
        """Return the file's columns of a role."""
        return [column for layout in self.layouts for column in layout.having(role)]


@dataclass(frozen=True)
class _Labels:
    """Texts, and each record's position among them, which broadcasts to (row, column)."""

    texts: list[Any]
    codes: Any = 0

    def mapped(self, function: Callable[[Any], Any]) -> "_Labels":
        return _Labels([function(text) for text in self.texts], self.codes)

    def joined(self, other: "_Labels", function: Callable[[Any, Any], Any]) -> "_Labels":
        texts = [function(one, two) for one in self.texts for two in other.texts]
        return _Labels(texts, np.asarray(self.codes, np.int32) * len(other.texts) + other.codes)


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
            read.append((table, _fields(table, request)))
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


def _fields(table: Table, request: Request) -> tuple[dict[str, _Labels], Context, list[str]]:
    """Return a table's labels, what its titles say, and the labels that all its rows share."""
    values, sheet = table.having("value"), table.sheet
    across = np.arange(len(values))[None, :]
    fields = {
        name: _Labels([getattr(column, name) or "" for column in values], across)
        for name in ("year", "age", "sex", "quantity")
    }
    fields["heading"] = _Labels([column.title for column in values], across)
    labels = {"label:sheet": _Labels([sheet.tab])}
    for column in table.columns:
        codes = table.labels.get(column.at)
        if codes is None or (column.role is None and (codes < 0).any()):
            continue
        inverse, distinct = pd.factorize(codes)
        if column.role is None and len(distinct) > _MOST_LABELS:
            continue
        own = _Labels(
            list(map(sheet.text, distinct)),
            inverse.astype(np.min_scalar_type(-len(distinct)))[:, None],
        )
        if column.role == "sex" and not any(own.texts):
            continue  # Its heading is the name of the row of sexes beside it.
        if column.role in ("age", "year", "sex"):
            fields[column.role] = own
        if column.role not in ("age", "year"):
            is_named = column.role == "place" and request.roles_of(column.headings, column.at)
            name = "population" if is_named else column.name or column.at + 1
            labels[f"{'place' if column.role == 'place' else 'label'}:{name}"] = (
                own.mapped(unescape) if sheet.is_text else own
            )
    kinds = {name: own for name, own in labels.items() if name.startswith("label:")}
    constants = [own.texts[0] for own in kinds.values() if len(own.texts) == 1 and own.texts[0]]
    context = read_context(table, constants, request)
    request.account.tables.append((table, context))

    for role in ("age", "year"):
        fields[role] = fields[role].mapped(lambda text, role=role: _key(text, role, sheet, request))  # type: ignore[misc]
    fields["year"] = fields["year"].mapped(lambda year: year or context.year)
    if any(table.labels[column.at].any() for column in table.having("sex")):
        fields["sex"] = fields["sex"].mapped(
            sex_codes(set(fields["sex"].texts), table, request).get
        )
    elif not _headings_name_sexes(values, context):
        fields["sex"] = _Labels([context.sex])
    few = {name: own for name, own in kinds.items() if len(own.texts) <= _MOST_QUANTITIES}
    _mark_projections(fields, few.values())
    _name_quantities(fields, few)
    fields["hint"] = _Labels([context.quantity])
    fields["per"] = _scales(fields, kinds.values(), table, context, request)
    if not any(column.year or column.age for column in values) or len(values) > len(
        {(c.year, c.age, c.sex, c.quantity) for c in values}
    ):
        labels["label:column"] = _Labels([_group_of(column) for column in values], across)
    if table.sections:
        labels["label:section"] = _Labels([table.sections[0]])
    return fields | labels, context, constants


def _headings_name_sexes(values: list[Column], context: Context) -> bool:
    """In one sex's table, the "Total" of "Total person-years" is not about sex."""
    sexes = {column.sex for column in values}
    is_other_total = sexes == {"", "total"} and context.sex in ("female", "male")
    return any(sexes) and not is_other_total


def _group_of(column: Column) -> str:
    """Return a column's headings without its year and age, which leaves such as a region."""
    return " ".join(text for text in column.headings if text not in (column.year, column.age))


def _key(text: str, role: str, sheet: Sheet, request: Request) -> str:
    label = request.key_label(text, role)
    if role == "age" and not is_key(request.relabel(text, role), role) and words.ages_of_date(text):
        request.account.warn(
            f"{sheet.name}: the date {text} is read as the ages {label}, which a spreadsheet "
            "took for a date."
        )
    return label


def _mark_projections(fields: dict[str, _Labels], columns: Iterable[_Labels]) -> None:
    """Let a column of labels mark projected years."""

    def marked(year: str, label: str) -> str:
        is_marked = _MARK.match(label.lower()) and re.fullmatch(r"[\d–-]+", year)
        return f"{year} ({label})" if is_marked else year

    for own in columns:
        if 0 < sum(bool(_MARK.match(text.lower())) for text in own.texts) < len(own.texts):
            fields["year"] = fields["year"].joined(own, marked)


def _name_quantities(fields: dict[str, _Labels], columns: dict[str, _Labels]) -> None:
    """Let a column of labels name the quantity where no heading does."""
    if any(fields["quantity"].texts):
        return
    for name, own in columns.items():
        # "Rate" is only a unit, except under the heading that write_table gives it.
        are_units = name.lower() != "label:quantity" and all(map(words.is_unit, own.texts))
        if set(map(words.quantity_of, own.texts)) - {None, "", "other"} and not are_units:
            fields["heading"], fields["quantity"] = own, own.mapped(_quantity_of_label)
            return


def _quantity_of_label(text: str) -> str:
    """A "mortality rate per 1,000" may be m or q, but is no other function."""
    quantity = words.quantity_of(text)
    return "" if quantity == "" and (words.scale_in(text) or 0) > 1 else quantity or "other"


def _scales(
    fields: dict[str, _Labels],
    columns: Iterable[_Labels],
    table: Table,
    context: Context,
    request: Request,
) -> _Labels:
    """Return what each value is to be divided by, or 0 if nothing says."""
    by_title: dict[str, float] = {}
    for title in context.texts:
        if (scale := words.scale_in(title)) and not re.search(
            "surviv|born|births|radix", title.lower()
        ):
            # A title speaks for the quantity that it names, and for values without a name.
            by_title = dict.fromkeys(["", words.quantity_in([title]) or ""], scale) | by_title
    if is_of_united_nations(table) and not request.count_units:
        counts = {"deaths", "exposure", "population"}
        by_title = dict.fromkeys(counts, 0.001) | by_title
        if counts & set(fields["quantity"].texts):
            request.account.warn(
                f"{table.sheet.name} is laid out as the United Nations' files are, so its counts "
                f"are read as thousands. If they are not, give {argument('count_unit', 1)}."
            )
    pairs = zip(fields["heading"].texts, fields["quantity"].texts, strict=True)
    scales = _Labels(
        [words.scale_in(text) or by_title.get(kind, 0.0) for text, kind in pairs],
        fields["heading"].codes,
    )
    for own in columns:
        if len(own.texts) <= _MOST_QUANTITIES and any(map(words.scale_in, own.texts)):
            return scales.joined(own, lambda scale, unit: scale or words.scale_in(unit) or 0.0)
    return scales


def _join(layouts: list[tuple[int, Table]], parts: list[dict[str, _Labels]]) -> pd.DataFrame:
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
            labels = fields.get(name, _Labels([""]))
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


def _check_years(tables: list[Table], parts: list[dict[str, _Labels]]) -> None:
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
