"""What a table's titles, sheet and file say of it. Contents outrank names."""

import re
from dataclasses import dataclass

import sklmort.io.tables._words as words
from sklmort._utils import argument
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._body import Table
from sklmort.io.tables._columns import h_and_m
from sklmort.io.tables._numbers import is_number
from sklmort.io.tables._publishers import publisher_of
from sklmort.io.tables._request import EMPTY, UNKNOWN, Request

_EDITION = re.compile(r"\b(?:wpp|tr|prospects) ?(\d{4})|(\d{4}) trustees")
_REVISION = re.compile(r"\brevision (\d{4})|(\d{4}) revision")


@dataclass(frozen=True)
class Context:
    """What holds for all of a table's values, unless a column says otherwise."""

    year: str
    sex: str
    quantity: str
    edition: float
    texts: list[str]
    publisher: str


def read_context(table: Table, constants: list[str], request: Request) -> Context:
    """Read the titles; ``constants`` are the labels that all rows share."""
    sheet = table.sheet
    titles = [text for text in table.titles if text and not words.is_source_line(text)]
    sections = [text for text in table.sections if text and not words.is_source_line(text)]
    publisher = publisher_of(table, request)
    contents = [*sections, sheet.tab, " ".join(titles), *constants]
    quantity = words.quantity_in(contents) or _quantity_by_name(table)
    if quantity == "expectancy":
        # A publication on life expectancy has other functions too, which a later line names.
        quantity = words.quantity_in(titles[::-1]) or quantity
    texts = [*titles, *constants, sheet.name * (publisher == "HMD")]
    _check_calendar(table, texts, quantity, request)
    published = words.plain(" ".join([*titles, sheet.name]))
    edition = _EDITION.search(published) or (
        "prospects" in published and _REVISION.search(published)
    )
    return Context(
        _year(table, sections, titles, request),
        _sex(table, sections, titles, request, publisher),
        quantity or "",
        int(edition[1] or edition[2]) if edition else float("inf"),
        [*sections, *titles],
        publisher,
    )


def sex_codes(codes: set[str], table: Table, request: Request) -> dict[str, str]:
    """Map each cell of a column of sexes to a sex, or all of them to "" if they leave a doubt."""
    shown = {code: code or EMPTY for code in codes}
    given = {c: new for c in codes if (new := request.relabel(shown[c], "sex")) != shown[c]}
    rest = codes - set(given)
    legends = words.plain(" ".join([*table.having("sex")[0].headings, *table.titles]))
    known = {
        c: sex for c, word in re.findall(r"\b(\d) ([a-z]+)", legends) if (sex := words.sex_of(word))
    }
    letters = {code for code in rest if len(code) == 1 and code.isalpha()}
    if not known and rest and rest <= {"1", "2"}:
        known = {"1": "male", "2": "female"}  # ISO 5218
        request.account.note(
            f"Sex 1 is male and 2 is female; {argument('labels')} can change that."
        )
    by_letter = words.sexes_of_letters(letters) if letters else {}
    if by_letter is None and {"m", "f"} <= {code.lower() for code in letters}:
        by_letter = {
            code: sex for code in letters if code.lower() in "mft" and (sex := words.sex_of(code))
        }
    if by_letter and {"h", "m"} <= {code.lower() for code in letters}:
        request.account.warn(h_and_m())
    sexes = {code: words.sex_of(new) for code, new in given.items()}
    sexes |= {code: known.get(code) or words.sex_of(code) for code in rest - letters}
    sexes |= {code: (by_letter or {}).get(code) for code in letters}
    if not any(sexes.values()):
        return dict.fromkeys(codes, "")
    return {
        code: sex or (UNKNOWN if words.is_aggregate(given.get(code, code)) else shown[code])
        for code, sex in sexes.items()
    }


def _check_calendar(table: Table, texts: list[str], quantity: str | None, request: Request) -> None:
    name, ages = table.sheet.name, table.having("age")
    for column in table.having("part of year"):
        if len(set(column.cells)) > 1 or "w" in column.name.lower():
            raise Refusal(
                f"{name} is by week or by month, in the column {column.name!r}. Mortality tables "
                "are yearly: add up each year's deaths first, and give read_table that frame."
            )
    has_years = table.having("year") or any(column.year for column in table.having("value"))
    is_by_birth = any(map(words.is_by_cohort, [*texts, *(column.title for column in ages)]))
    # People may be counted by their age on one day, but those who die then span two ages.
    kinds = {column.quantity or quantity for column in table.having("value")}
    if kinds & {"deaths", "rate", "probability", "survivors"}:
        is_by_birth |= words.date_in(column.title for column in ages) in ("january", "december")
    # With the year, the age and the year of birth, these are Lexis triangles.
    if is_by_birth if not table.having("cohort") else not has_years:
        problem = f"{name} is by year of birth or by age reached, not by calendar year and age."
        if "age" not in request.columns:
            raise Refusal(
                f"{problem} Use the table by age last birthday. If this is that table, and its "
                f"title misleads, name its column of ages with {argument('columns')}."
            )
        request.account.warn(f"{problem} It is read as if it were, since its ages were named.")


def _quantity_by_name(table: Table) -> str | None:
    """Return the quantity in the file's name, unless the values belie it."""
    quantity = words.quantity_in([table.sheet.name])
    cells = [cell for c in table.having("value") for cell in c.cells if is_number(cell)]
    are_small = all(re.match(r"0([.,]\d|$)|.*e-\d", cell, re.IGNORECASE) for cell in cells[:20])
    return None if are_small and quantity not in ("rate", "probability") else quantity


def _year(table: Table, sections: list[str], titles: list[str], request: Request) -> str:
    sheet = table.sheet
    if table.having("year") or all(column.year for column in table.having("value")):
        if request.year:
            raise Refusal(
                f"{sheet.name} has its own years. Leave out {argument('year')}, or choose among "
                f"them with {argument('years')}.",
                year=None,
            )
        return ""
    alone = [text for text in (*sections[:1], sheet.tab, *reversed(titles)) if words.years_of(text)]
    year = (
        request.year
        or words.year_in(sections)
        or next(iter(alone), None)
        or words.year_in([sheet.tab])
    )
    named = list(dict.fromkeys(filter(None, (words.year_in([title]) for title in titles))))
    if named:
        # A title that names two years must not yield to a later one that names one.
        parts = (part for title in titles for part in _dated_parts(title))
        named = list(dict.fromkeys(filter(None, (words.year_in([part]) for part in parts))))
    if year is None and len(set(map(words.years_of, named))) > 1:
        request.account.warn(
            f"{sheet.name}: its titles name {' and '.join(named)}, and the first is taken as its "
            f"year. If that is wrong, give {argument('year')}."
        )
    if not (year := year or next(iter(named), None)) and (year := words.year_in([sheet.name])):
        request.account.note(
            f"The year {year} is from the name {sheet.name}; {argument('year')} can change it."
        )
    return year or ""


def _dated_parts(title: str) -> list[str]:
    return [title] if words.year_in([title]) else title.split(", ")


def _sex(
    table: Table, sections: list[str], titles: list[str], request: Request, publisher: str
) -> str:
    sheet = table.sheet
    for text in map(request.relabel, sections):
        if sex := words.sex_of(text) or words.split_sex(text)[0]:
            return sex
    if sheet.tab and (sex := words.sex_of(request.relabel(sheet.tab))):
        return sex
    alone = [words.sex_of(request.relabel(text)) for text in reversed(titles) if len(text) > 1]
    contents = [words.split_sex(text)[0] for text in (sheet.tab, " ".join(titles))]
    # In a title, "total" and "all" are seldom about sex.
    named = [sex for sex in (*alone, *contents) if sex in ("female", "male")]
    names_both = (
        len({words.split_sex(word)[0] for word in " ".join(titles).split()} & {"female", "male"})
        > 1
    )
    title = " ".join(titles).lower()
    if named or names_both:
        return next(iter(named), "")
    if "both sexes" in title or (publisher == "HMD" and re.search(r"\), total\b", title)):
        return "total"
    sex = words.split_sex(sheet.name.rpartition(".")[0].rpartition(".")[2])[0]
    is_telling = sex in ("female", "male") or publisher == "HMD"
    return sex if sex and is_telling and "total" not in alone else ""
