"""What labels each value of one table: its year, age, sex, quantity and unit."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import argument
from sklmort.io.tables._advice import NoYear
from sklmort.io.tables._context import Table, read_context
from sklmort.io.tables._request import EMPTY, UNKNOWN, Request, is_key
from sklmort.io.tables._values import sexes_by_letter
from sklmort.io.tables._writing import unescape

_MOST_KINDS, _MOST_LABELS = 50, 20_000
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


Fields = dict[str, Labels]
_Scales = dict[str, float]


def read_fields(table: Table, request: Request) -> Fields:
    """Return what labels each of a table's values."""
    values, sheet = table.having("value"), table.sheet
    across = np.arange(len(values))[None, :]
    fields = {
        name: Labels([getattr(column, name) or "" for column in values], across)
        for name in ("year", "age", "sex", "quantity")
    }
    fields["heading"] = Labels([column.title for column in values], across)
    fields |= _labels_of_rows(table, request)
    kinds = {name: own for name, own in fields.items() if name.startswith("label:")}
    constants = [own.texts[0] for own in kinds.values() if len(own.texts) == 1 and own.texts[0]]
    titles = read_context(table, constants, request)
    request.account.tables.append(table)

    for text in fields["age"].texts:
        if not is_key(request.relabel(text, "age"), "age") and (ages := words.ages_of_date(text)):
            request.account.warn(
                f"{sheet.name}: the date {text} is read as the ages {ages}, which a spreadsheet "
                "took for a date."
            )
    fields["age"] = fields["age"].mapped(lambda age: request.key_label(age, "age"))
    fields["year"] = fields["year"].mapped(lambda x: request.key_label(x, "year") or table.year)
    # In one sex's table, the "Total" of "Total person-years" is not about sex.
    sexes = {column.sex for column in values}
    is_other_total = sexes == {"", "total"} and table.sex in ("female", "male")
    if any(table.labels[column.at].any() for column in table.having("sex")):
        fields["sex"] = fields["sex"].mapped(_sexes(set(fields["sex"].texts), table, request).get)
    elif not any(sexes) or is_other_total:
        fields["sex"] = Labels([table.sex])
    few = {n.partition(":")[2]: own for n, own in kinds.items() if len(own.texts) <= _MOST_KINDS}
    for own in few.values():
        if 0 < sum(bool(_MARK.match(text.lower())) for text in own.texts) < len(own.texts):
            fields["year"] = fields["year"].joined(own, _with_mark)
    _name_quantities(fields, few)
    _qualify_deaths(fields, few, table.publisher, request)
    fields["hint"] = Labels([table.quantity])
    fields["per"] = _scales(fields, few, _scales_by_title(fields, titles, table, request))
    if not any(c.year or c.age for c in values) or len(values) > len({c.meaning for c in values}):
        # Without the year and the age, the headings leave such as a region.
        groups = [" ".join(h for h in c.headings if h not in (c.year, c.age)) for c in values]
        fields["label:column"] = Labels(groups, across)
    if table.sections:
        fields["label:section"] = Labels([table.sections[0]])
    table.texts = [*fields["heading"].texts, " ".join(titles), *constants, *table.notes]
    if "" in fields["year"].texts:
        where = f"{sheet.name}, sheet {sheet.tab!r}," if sheet.tab else sheet.name
        raise NoYear(
            f"{where} has ages but no years. Give the year that it is of with {argument('year')}, "
            f"or name its column of years with {argument('columns')}."
        )
    return fields


def _labels_of_rows(table: Table, request: Request) -> Fields:
    sheet, fields = table.sheet, {"label:sheet": Labels([table.sheet.tab])}
    for column in table.columns:
        codes = table.labels.get(column.at)
        if codes is None or (column.role is None and (codes < 0).any()):
            continue
        inverse, distinct = pd.factorize(codes)
        # The heading of an empty column of sexes is the name of the row of sexes beside it.
        is_empty = column.role == "sex" and not distinct.any()
        if is_empty or (column.role is None and len(distinct) > _MOST_LABELS):
            continue
        texts = [sheet.text(code).replace("\xa0", " ") for code in distinct]
        own = Labels(texts, inverse.astype(np.min_scalar_type(-len(distinct)))[:, None])
        if column.role in ("age", "year", "sex"):
            fields[column.role] = own
        if column.role not in ("age", "year"):
            kind = "place" if column.role == "place" else "label"
            is_named = kind == "place" and request.roles_of(column.headings, column.at)
            name = "population" if is_named else column.name or column.at + 1
            fields[f"{kind}:{name}"] = own.mapped(unescape) if sheet.is_text else own
    return fields


def _sexes(codes: set[str], table: Table, request: Request) -> dict[str, str]:
    """Map each cell of a column of sexes to a sex, or all of them to "" if they leave a doubt."""
    shown = {code: code or EMPTY for code in codes}
    given = {c: new for c in codes if (new := request.relabel(shown[c], "sex")) != shown[c]}
    rest = codes - set(given)
    legends = words.plain(" ".join([*table.having("sex")[0].headings, *table.titles]))
    pairs = re.findall(r"\b(\d) ([a-z]+)", legends)
    known = {code: sex for code, word in pairs if (sex := words.sex_of(word))}
    if not known and rest and rest <= {"1", "2"}:
        known = {"1": "male", "2": "female"}  # ISO 5218
        request.account.note(
            f"Sex 1 is male and 2 is female; {argument('labels')} can change that."
        )
    letters = {code for code in rest if len(code) == 1 and code.isalpha()}
    known |= sexes_by_letter(letters, request)
    # Beside F, M is male whatever the other letters are.
    has_both = {"m", "f"} <= {code.lower() for code in letters}
    unclear = {code for code in letters if not (has_both and code.lower() in "mft")}
    sexes = {c: None if c in unclear else words.sex_of(given.get(c, c)) for c in codes}
    sexes |= {code: known[code] for code in rest & set(known)}
    if not any(sexes.values()):
        return dict.fromkeys(codes, "")
    return {
        code: sex or (UNKNOWN if words.is_aggregate(given.get(code, code)) else shown[code])
        for code, sex in sexes.items()
    }


def _with_mark(year: str, label: str) -> str:
    """Let a column of labels mark projected years."""
    is_marked = _MARK.match(label.lower()) and re.fullmatch(r"[\d–-]+", year)
    return f"{year} ({label})" if is_marked else year


def _name_quantities(fields: Fields, columns: Fields) -> None:
    """Let a column of labels name the quantity where no heading does."""
    if set(fields["quantity"].texts) - {"other"} != {""}:
        return
    for name, own in columns.items():
        heading = words.plain(name).removesuffix(" name")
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


def _qualify_deaths(fields: Fields, columns: Fields, publisher: str, request: Request) -> None:
    """Let a column of units tell which "deaths" are numbers, which rates and which shares."""

    def qualified(quantity: str, unit: str) -> str:
        is_rate = words.quantity_of(unit) == "rate" or (words.scale_in(unit) or 0) > 100
        if quantity not in ("deaths", "rate"):
            return quantity
        return "rate" if is_rate else "deaths" if words.quantity_of(unit) == "" else "other"

    for heading, own in columns.items():
        is_metric = publisher == "IHME" and re.fullmatch("(?i)metric(.name)?", heading)
        has_rates = "rate" in map(words.quantity_of, own.texts)
        are_units = has_rates and all(map(words.is_unit, own.texts))
        if is_metric or (are_units and set(fields["quantity"].texts) - {"other"} == {"deaths"}):
            fields["quantity"] = fields["quantity"].joined(own, qualified)
            fields["heading"] = fields["heading"].joined(own, lambda text, _: text)
            if is_metric and "rate" in fields["quantity"].texts and request.per is None:
                request.account.warn(
                    f"The layout is IHME's, so the rows {argument('where', {heading: 'Rate'})} are "
                    f"read as rates per 100,000. If they are not, give {argument('per')}."
                )
            return


def _quantity_of_label(text: str) -> str:
    """A "mortality rate per 1,000" may be m or q, but is no other function."""
    quantity = words.quantity_of(text)
    return "" if quantity == "" and (words.scale_in(text) or 0) > 1 else quantity or "other"


def _scales_by_title(fields: Fields, titles: list[str], table: Table, request: Request) -> _Scales:
    """Return what each quantity is to be divided by, as far as titles and publisher say."""
    by_title: _Scales = {}
    for title in titles:
        # INSEE's probabilities are "pour 100 000 survivants"; elsewhere that is a radix.
        is_radix = re.search("(?<!000 )surviv|born|births|radix", words.plain(title))
        if (scale := words.scale_in(title)) and not is_radix:
            # A title speaks for the quantity that it names, and for values without a name.
            by_title = dict.fromkeys(["", words.quantity_in([title]) or ""], scale) | by_title
    if table.publisher == "IHME":
        by_title = {"rate": 100_000.0} | by_title
    if table.publisher == "UN" and not request.count_units:
        counts = {"deaths", "exposure", "population"}
        by_title = dict.fromkeys(counts, 0.001) | by_title
        if counts & set(fields["quantity"].texts):
            request.account.warn(
                f"{table.sheet.name} is laid out as the United Nations' files are, so its counts "
                f"are read as thousands. If they are not, give {argument('count_unit', 1)}."
            )
    return by_title


def _scales(fields: Fields, columns: Fields, by_title: _Scales) -> Labels:
    """Return what each value is to be divided by, or 0 if nothing says."""
    pairs = zip(fields["heading"].texts, fields["quantity"].texts, strict=True)
    own = [words.scale_in(text) or by_title.get(kind, 0.0) for text, kind in pairs]
    scales = Labels(own, fields["heading"].codes)
    for units in columns.values():
        if any(map(words.scale_in, units.texts)):
            return scales.joined(units, lambda scale, unit: scale or words.scale_in(unit) or 0.0)
    return scales
