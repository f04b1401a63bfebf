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
from sklmort.io.tables._context import Context, read_context, sex_codes
from sklmort.io.tables._request import Request, is_key
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._spreadsheet_text import unescape

_MOST_QUANTITIES, _MOST_LABELS = 50, 20_000
_OF_QUANTITIES = ("quantity", "measure", "indicator", "variable", "function", "element", "indic de")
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


@dataclass(frozen=True)
class Part:
    """A table with its labels, what its titles say, and every text that speaks of its values."""

    table: Table
    fields: dict[str, Labels]
    context: Context
    texts: list[str]


def read_fields(table: Table, request: Request) -> Part:
    """Return what labels each of a table's values."""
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
            [sheet.text(code).replace("\xa0", " ") for code in distinct],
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
    _qualify_deaths(fields, few, context, request)
    fields["hint"] = Labels([context.quantity])
    fields["per"] = _scales(fields, kinds.values(), table, context, request)
    if not any(column.year or column.age for column in values) or len(values) > len(
        {(c.year, c.age, c.sex, c.quantity) for c in values}
    ):
        labels["label:column"] = Labels([_group_of(column) for column in values], across)
    if table.sections:
        labels["label:section"] = Labels([table.sections[0]])
    texts = [*fields["heading"].texts, " ".join(context.texts), *constants, *table.notes]
    return Part(table, fields | labels, context, texts)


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
    if set(fields["quantity"].texts) - {"other"} != {""}:
        return
    for name, own in columns.items():
        heading = words.plain(name.partition(":")[2]).removesuffix(" name")
        # "Rate" is only a unit, except under the heading that write_table gives it.
        are_units = heading != "quantity" and all(map(words.is_unit, own.texts))
        # A lone M is a sex, a frequency or a flag, unless the heading says otherwise.
        named = [text for text in own.texts if text.lower() != "m" or heading in _OF_QUANTITIES]
        known = set(map(words.quantity_of, named)) - {None, ""}
        if (known if heading in _OF_QUANTITIES else known - {"other"}) and not are_units:
            named_by = fields["quantity"].joined(own, lambda quantity, label: (quantity, label))
            fields["heading"] = named_by.mapped(lambda pair: pair[1])
            fields["quantity"] = named_by.mapped(lambda p: p[0] or _quantity_of_label(p[1]))
            return


def _qualify_deaths(
    fields: dict[str, Labels], columns: dict[str, Labels], context: Context, request: Request
) -> None:
    """Let a column of units tell which "deaths" are numbers, which rates and which shares."""

    def qualified(quantity: str, unit: str) -> str:
        is_rate = words.quantity_of(unit) == "rate" or (words.scale_in(unit) or 0) > 100
        if quantity not in ("deaths", "rate"):
            return quantity
        return "rate" if is_rate else "deaths" if words.quantity_of(unit) == "" else "other"

    for name, own in columns.items():
        heading = name.partition(":")[2]
        is_metric = context.publisher == "IHME" and re.fullmatch("(?i)metric(.name)?", heading)
        has_rates = "rate" in map(words.quantity_of, own.texts)
        are_units = has_rates and all(map(words.is_unit, own.texts))
        if is_metric or (are_units and set(fields["quantity"].texts) - {"other"} == {"deaths"}):
            fields["quantity"] = fields["quantity"].joined(own, qualified)
            fields["heading"] = fields["heading"].joined(own, lambda text, _: text)
            if is_metric and has_rates and request.per is None:
                request.account.warn(
                    f"The layout is IHME's, so the rows {argument('where', {heading: 'Rate'})} are "
                    f"read as rates per 100,000. If they are not, give {argument('per')}."
                )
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
        # INSEE's probabilities are "pour 100 000 survivants"; elsewhere that is a radix.
        is_radix = re.search("(?<!000 )surviv|born|births|radix", words.plain(title))
        if (scale := words.scale_in(title)) and not is_radix:
            # A title speaks for the quantity that it names, and for values without a name.
            by_title = dict.fromkeys(["", words.quantity_in([title]) or ""], scale) | by_title
    if context.publisher == "IHME":
        by_title = {"rate": 100_000.0} | by_title
    if context.publisher == "UN" and not request.count_units:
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
