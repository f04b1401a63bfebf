"""Complete a sheet's records from its title, its name and its columns of codes."""

import re

import pandas as pd

from sklmort._spelling import argument
from sklmort.io import _words as words
from sklmort.io._files import Sheet
from sklmort.io._header import Header


def label_records(
    table: pd.DataFrame, sheet: Sheet, header: Header, titles: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Fill in year, sex, quantity and scale; also return the labels that all records share."""
    labels = {name: table[name].unique() for name in table if name.startswith("label:")}
    constants = [held[0] for held in labels.values() if len(held) == 1]
    texts = [sheet.tab, " ".join(titles), *constants, sheet.name]
    if any(map(words.is_by_cohort, titles)):
        raise ValueError(f"{sheet.name} is by year of birth. Use a table by calendar year.")
    if (table["year"] == "").all():
        table["year"] = _year(sheet, titles)
    for name, held in labels.items():
        marks = [label for label in held if re.match("project|forecast|partial", label.lower())]
        if 0 < len(marks) < len(held):
            marked = table[name].isin(marks) & table["year"].str.fullmatch(r"[\d–-]+")
            table.loc[marked, "year"] += " (" + table.loc[marked, name] + ")"
    if (table["quantity"] == "").all():
        for name, held in labels.items():
            meanings = {label: words.quantity_of(label) for label in held[:50]}
            if name != "label:column" and set(meanings.values()) - {None, "", "other"}:
                table["heading"] = table[name]
                table["quantity"] = table[name].map(lambda x, to=meanings: to.get(x) or "other")
                break
    sex_column = next((c for c in header.columns if c.role == "sex"), None)
    if sex_column:
        table[f"label:{sex_column.name}"] = table["sex"]
        table["sex"] = table["sex"].map(
            _sex_codes(set(table["sex"]), [*sex_column.headings, *titles])
        )
    elif (table["sex"] == "").all():
        table["sex"] = _named_sex(sheet, titles)
    table["hint"] = words.quantity_in(texts) or ""
    table["per"] = _scales(table, titles)
    return table, constants


def _scales(table: pd.DataFrame, titles: list[str]) -> pd.Series:
    """Return what each value is to be divided by, or 0 if nothing says."""
    scales = table["heading"].map({h: words.scale_in(h) or 0.0 for h in set(table["heading"])})
    for title in titles:
        is_radix = re.search("surviv|born|births|radix", title.lower())
        if (scale := words.scale_in(title)) and not is_radix:
            # A title speaks for the quantity that it names, and for values without a name.
            is_meant = table["quantity"].isin(["", words.quantity_in([title])])
            scales = scales.mask(is_meant & (scales == 0), scale)
    return scales


def _year(sheet: Sheet, titles: list[str]) -> str:
    year = (
        sheet.tab if words.years_of(sheet.tab) else words.year_in([sheet.tab, *titles, sheet.name])
    )
    if year is None:
        where = f"{sheet.name}, sheet {sheet.tab!r}," if sheet.tab else sheet.name
        raise ValueError(
            f"{where} has ages but no years. Add a column 'year', or put the year in the title"
            + (f", or choose other sheets with {argument('sheet')}." if sheet.tab else ".")
        )
    return year


def _named_sex(sheet: Sheet, titles: list[str]) -> str:
    if sheet.tab and (sex := words.sex_of(sheet.tab)):
        return sex
    # In a title, "total" and "all" are seldom about sex.
    named = [words.split_sex(text)[0] for text in (sheet.tab, " ".join(titles))]
    named.append(words.split_sex(sheet.name.rpartition(".")[0].rpartition(".")[2])[0])
    return next((sex for sex in named if sex in ("female", "male")), "")


def _sex_codes(codes: set[str], legends: list[str]) -> dict[str, str]:
    """Map each code to a sex, or all of them to "" if they leave a doubt."""
    legend = re.findall(r"\b(\d) ([a-z]+)", words.plain(" ".join(legends)))
    known = {code: sex for code, word in legend if (sex := words.sex_of(word))}
    if not known and codes <= {"1", "2"}:
        known = {"1": "male", "2": "female"}  # ISO 5218
    sexes = {code: known.get(code) or words.sex_of(code) for code in codes}
    # Beside H, M is "mujer".
    if not any(sexes.values()) or {"h", "m"} <= {code.lower() for code in codes}:
        return dict.fromkeys(codes, "")
    return {code: sex or code for code, sex in sexes.items()}
