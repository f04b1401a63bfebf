"""What labels each value of one table: its year, age, sex, quantity and unit."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import argument
from sklmort.io.tables._body import Table
from sklmort.io.tables._column import Column
from sklmort.io.tables._context import Context, is_of_united_nations, read_context, sex_codes
from sklmort.io.tables._request import Request, is_key
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._spreadsheet_text import unescape

_MOST_QUANTITIES, _MOST_LABELS = 50, 20_000
_OF_QUANTITIES = ("quantity", "measure", "indicator", "variable", "function")
_MARK = re.compile("project|forecast|partial")


@dataclass(frozen=True)
class Labels:
    """Texts, and each record's position among them, which broadcasts to (row, column)."""

    texts: list[Any]
    codes: Any = 0

    def mapped(self, function: Callable[[Any], Any]) -> "Labels":
        return Labels([function(text) for text in self.texts], self.codes)

    def joined(self, other: "Labels", function: Callable[[Any, Any], Any]) -> "Labels":
        texts = [function(one, two) for one in self.texts for two in other.texts]
        return Labels(texts, np.asarray(self.codes, np.int32) * len(other.texts) + other.codes)


def read_fields(table: Table, request: Request) -> tuple[dict[str, Labels], Context, list[str]]:
    """Return a table's labels, what its titles say, and the labels that all its rows share."""
    values, sheet = table.having("value"), table.sheet
    across = np.arange(len(values))[None, :]
    fields = {
        name: Labels([getattr(column, name) or "" for column in values], across)
        for name in ("year", "age", "sex", "quantity")
    }
    fields["heading"] = Labels([column.title for column in values], across)
    labels = {"label:sheet": Labels([sheet.tab])}
    for column in table.columns:
        codes = table.labels.get(column.at)
        if codes is None or (column.role is None and (codes < 0).any()):
            continue
        inverse, distinct = pd.factorize(codes)
        if column.role is None and len(distinct) > _MOST_LABELS:
            continue
        own = Labels(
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
        fields["sex"] = Labels([context.sex])
    few = {name: own for name, own in kinds.items() if len(own.texts) <= _MOST_QUANTITIES}
    _mark_projections(fields, few.values())
    _name_quantities(fields, few)
    fields["hint"] = Labels([context.quantity])
    fields["per"] = _scales(fields, kinds.values(), table, context, request)
    if not any(column.year or column.age for column in values) or len(values) > len(
        {(c.year, c.age, c.sex, c.quantity) for c in values}
    ):
        labels["label:column"] = Labels([_group_of(column) for column in values], across)
    if table.sections:
        labels["label:section"] = Labels([table.sections[0]])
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


def _mark_projections(fields: dict[str, Labels], columns: Iterable[Labels]) -> None:
    """Let a column of labels mark projected years."""

    def marked(year: str, label: str) -> str:
        is_marked = _MARK.match(label.lower()) and re.fullmatch(r"[\d–-]+", year)
        return f"{year} ({label})" if is_marked else year

    for own in columns:
        if 0 < sum(bool(_MARK.match(text.lower())) for text in own.texts) < len(own.texts):
            fields["year"] = fields["year"].joined(own, marked)


def _name_quantities(fields: dict[str, Labels], columns: dict[str, Labels]) -> None:
    """Let a column of labels name the quantity where no heading does."""
    if any(fields["quantity"].texts):
        return
    for name, own in columns.items():
        heading = words.plain(name.partition(":")[2])
        # "Rate" is only a unit, except under the heading that write_table gives it.
        are_units = heading != "quantity" and all(map(words.is_unit, own.texts))
        # A lone M is a sex, a frequency or a flag, unless the heading says otherwise.
        named = [text for text in own.texts if text.lower() != "m" or heading in _OF_QUANTITIES]
        if set(map(words.quantity_of, named)) - {None, "", "other"} and not are_units:
            fields["heading"], fields["quantity"] = own, own.mapped(_quantity_of_label)
            return


def _quantity_of_label(text: str) -> str:
    """A "mortality rate per 1,000" may be m or q, but is no other function."""
    quantity = words.quantity_of(text)
    return "" if quantity == "" and (words.scale_in(text) or 0) > 1 else quantity or "other"


def _scales(
    fields: dict[str, Labels],
    columns: Iterable[Labels],
    table: Table,
    context: Context,
    request: Request,
) -> Labels:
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
    scales = Labels(
        [words.scale_in(text) or by_title.get(kind, 0.0) for text, kind in pairs],
        fields["heading"].codes,
    )
    for own in columns:
        if len(own.texts) <= _MOST_QUANTITIES and any(map(words.scale_in, own.texts)):
            return scales.joined(own, lambda scale, unit: scale or words.scale_in(unit) or 0.0)
    return scales
