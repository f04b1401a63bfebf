"""A table, and what its titles, sheet and file say of it. Contents outrank names."""

import re
from dataclasses import dataclass, field

import sklmort.io.tables._words as words
from sklmort._utils import Array, argument
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._header import Header
from sklmort.io.tables._numbers import is_number
from sklmort.io.tables._request import Request
from sklmort.io.tables._sheet import Sheet
from sklmort.io.tables._unpacking import HMD_HEADERS, HMD_NAME
from sklmort.io.tables._values import Column

_EDITION = re.compile(r"\b(?:wpp|tr|prospects) ?(\d{4})|(\d{4}) trustees")
_REVISION = re.compile(r"\brevision (\d{4})|(\d{4}) revision")


@dataclass(eq=False)
class Table:
    """Rows of data under one header and one label of a block.

    ``labels`` has the codes of each column of labels, filled downwards. ``sections`` are the texts
    between stacked blocks, the nearest first, and ``notes`` those among or below the rows.
    """

    sheet: Sheet
    header: Header
    columns: list[Column]
    rows: Array
    labels: dict[int, Array]
    titles: list[str]
    sections: list[str]
    notes: list[str]
    # What holds for all the values, unless a column says otherwise. `read_context` sets it.
    year: str = ""
    sex: str = ""
    quantity: str = ""
    publisher: str = ""
    edition: float = float("inf")
    # Every text that speaks of the values.
    texts: list[str] = field(default_factory=list)

    def having(self, role: str | None) -> list[Column]:
        """Return the columns of a role."""
        return [column for column in self.columns if column.role == role]


def read_context(table: Table, constants: list[str], request: Request) -> list[str]:
    """Read the titles, and return those that count. ``constants`` label all rows alike."""
    sheet, table.publisher = table.sheet, _publisher(table, request)
    titles = [text for text in table.titles if text and not words.is_source_line(text)]
    sections = [text for text in table.sections if text and not words.is_source_line(text)]
    contents = [*sections, sheet.tab, " ".join(titles), *constants]
    table.quantity = words.quantity_in(contents) or _quantity_by_name(table) or ""
    if table.quantity == "expectancy":
        # A publication on life expectancy has other functions too, which a later line names.
        table.quantity = words.quantity_in(titles[::-1]) or table.quantity
    _check_calendar(table, [*titles, *constants, sheet.name * (table.publisher == "HMD")], request)
    published = words.plain(" ".join([*titles, sheet.name]))
    revision = "prospects" in published and _REVISION.search(published)
    if edition := _EDITION.search(published) or revision:
        table.edition = int(edition[1] or edition[2])
    table.year = _year(table, sections, titles, request)
    table.sex = _sex(table, sections, titles, request)
    return [*sections, *titles]


def _publisher(table: Table, request: Request) -> str:
    """Know by their headings the publishers whose files leave their documentation unsaid."""
    names = [column.name.lower() for column in table.columns if column.name]
    sheet, title = table.sheet, " ".join(table.titles).lower()
    is_marked = "methods protocol" in title or HMD_NAME.search(sheet.name) or not sheet.delimiter
    has_header = any(names == [name.lower() for name in header] for header in HMD_HEADERS)
    if request.is_hmd or (has_header and is_marked):
        return "HMD"
    if {"locid", "varid", "agegrp"} <= set(names):
        return "UN"
    stems = {re.sub(r"[ _](name|bound)$", "", name) for name in names}
    return "IHME" if {"measure", "metric", "upper", "lower"} <= stems else ""


def _check_calendar(table: Table, texts: list[str], request: Request) -> None:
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
    kinds = {column.quantity or table.quantity for column in table.having("value")}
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
    year = request.year or words.year_in(sections) or next(iter(alone), words.year_in([sheet.tab]))
    # A title that names two years must not yield to a later one that names one.
    parts = [part for t in titles for part in ([t] if words.year_in([t]) else t.split(", "))]
    found = (words.year_in([part]) for part in parts if words.year_in(titles))
    named = list(dict.fromkeys(filter(None, found)))
    if year is None and len(set(map(words.years_of, named))) > 1:
        request.account.warn(
            f"{sheet.name}: its titles name {' and '.join(named)}, and the first is taken as its "
            f"year. If that is wrong, give {argument('year')}."
        )
    if not (year := year or next(iter(named), None)) and (year := words.year_in([sheet.name])):
        request.account.note(
            f"The year {year} is from the name {sheet.name}; {argument('year')} can change it."
        )
    return str(year or "")


def _sex(table: Table, sections: list[str], titles: list[str], request: Request) -> str:
    sheet, is_hmd = table.sheet, table.publisher == "HMD"
    for text in map(request.relabel, sections):
        if sex := words.sex_of(text) or words.split_sex(text)[0]:
            return sex
    if sheet.tab and (sex := words.sex_of(request.relabel(sheet.tab))):
        return sex
    alone = [words.sex_of(request.relabel(text)) for text in reversed(titles) if len(text) > 1]
    contents = [words.split_sex(text)[0] for text in (sheet.tab, " ".join(titles))]
    # In a title, "total" and "all" are seldom about sex.
    named = [sex for sex in (*alone, *contents) if sex in ("female", "male")]
    title = " ".join(titles)
    if named or {"female", "male"} <= {words.split_sex(word)[0] for word in title.split()}:
        return next(iter(named), "")
    if "both sexes" in title.lower() or (is_hmd and re.search(r"(?i)\), total\b", title)):
        return "total"
    sex = words.split_sex(sheet.name.rpartition(".")[0].rpartition(".")[2])[0]
    is_telling = sex in ("female", "male") or is_hmd
    return sex if sex and is_telling and "total" not in alone else ""
