"""Which columns hold values, and what their headings say of them."""

import re
from dataclasses import dataclass

import sklmort.io.tables._words as words
from sklmort._utils import argument
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._numbers import is_missing, is_number
from sklmort.io.tables._request import UNKNOWN, Request


@dataclass(eq=False)
class Column:
    """A column of labels, with its role, or of values, with what its headings say of them.

    ``cells`` are a sample. The role of values is "value". A column ``is_vague`` if its headings
    have unknown words, and ``is_stated`` if the caller named it.
    """

    at: int
    headings: list[str]
    cells: list[str]
    role: str | None = None
    year: str = ""
    age: str = ""
    sex: str = ""
    quantity: str | None = None
    is_vague: bool = False
    is_stated: bool = False

    @property
    def name(self) -> str:
        """The lowest heading."""
        return self.headings[-1] if self.headings else ""

    @property
    def title(self) -> str:
        """All the headings."""
        return " ".join(self.headings)

    @property
    def meaning(self) -> tuple[str | None, ...]:
        """All that the headings say of the values."""
        return self.year, self.age, self.sex, self.quantity

    @property
    def is_numeric(self) -> bool:
        """Whether any cell is a number."""
        return any(map(is_number, self.cells))

    @property
    def is_text(self) -> bool:
        """Whether the cells are words, and neither numbers nor marks for missing ones."""
        return not self.is_numeric and not all(map(is_missing, self.cells))


def mark_values(columns: list[Column], stated: set[str], place: str, request: Request) -> None:
    """Give the columns of values their role.

    ``stated`` are the quantities whose columns the caller named, and which no other column has.
    ``place`` says where the header is, and is empty if there is none.
    """
    roles, free = {c.role for c in columns}, [c for c in columns if not c.role]
    letters = {} if "sex" in roles else _letters(free, request)
    for column in free:
        describe(column, letters, "age" not in roles, request)
    _read_together(columns, request)
    taken = stated | {None, ""} | ({"population"} if "exposure" in stated else set())
    for column in (c for c in free if stated and not c.role):
        if given := request.roles_of(column.headings, column.at):
            column.quantity, column.is_stated = given[0], True
        elif column.quantity in taken and (any(column.meaning) or column.quantity == ""):
            column.role = "spare"
    # Flags beside values have the values' merged heading, and nothing but letters.
    free = [c for c in free if not c.role and (c.is_stated or not c.is_text)]
    clear = [c for c in free if not c.is_vague or c.quantity]
    across = [c for c in clear if c.year or c.age] if not {"age", "year"} <= roles else []
    named = [c for c in clear if c.quantity is not None or c.sex]
    if across and (not named or any(c.quantity or not c.is_vague for c in across)):
        for column in free:
            if column.at > across[0].at and column not in across and column.is_numeric:
                _check_heading(column, place, request)
        values = across + [c for c in named if c.is_stated]
    elif any(c.quantity != "other" for c in named):
        values = named
    else:
        values = [c for c in free if c.is_numeric and (c.name or not place)]
    # Eurostat has an empty twin of its column of values.
    filled = {c.meaning for c in values if c.cells}
    for column in values:
        if column.cells or column.meaning not in filled:
            column.role = "value"


def _check_heading(column: Column, place: str, request: Request) -> None:
    is_known = column.quantity or words.is_aggregate(request.relabel(column.name))
    if re.search(r"\d", column.name) and not is_known:
        labels = {column.name: None}
        raise Refusal(
            f"{place}: the heading {column.name!r} is neither a year nor an age. Give "
            f"{argument('labels', labels)} to leave its column out, or put the year or age that it "
            "means in place of None.",
            labels=labels,
        )


def _letters(columns: list[Column], request: Request) -> dict[str, str]:
    """Return the sexes of letters that end headings. Alone, M is a rate."""
    ends = {h.split()[-1] for c in columns for h in c.headings if request.relabel(h) == h}
    codes = {end for end in ends if len(end) == 1 and end.isalpha() and end not in "qxelndaQXELNDA"}
    return {} if codes <= set("mtbMTB") else sexes_by_letter(codes, request)


def sexes_by_letter(codes: set[str], request: Request) -> dict[str, str]:
    """Return the sexes that a set of letters settles, and warn of the Spanish reading of M."""
    sexes = words.sexes_of_letters(codes) or {}
    if sexes and {"h", "m"} <= {code.lower() for code in codes}:
        request.account.warn(
            "H is read as male and M as female, as in Spanish. If that is wrong, give "
            f"{argument('labels', {'M': 'male'})}."
        )
    return sexes


def describe(column: Column, letters: dict[str, str], by_age: bool, request: Request) -> Column:
    """Gather what a column's headings say; a lower one outranks those above it."""
    for text in map(request.relabel, column.headings):
        if text == UNKNOWN:
            column.role = "spare"
            return column
        if by_age and words.ages_of_date(text):
            column.age = text
        elif words.years_of(text):
            column.year = text
        elif by_age and words.ages_of(text):
            column.age = text
        else:
            _read_words(column, text, letters, by_age)
    if column.quantity is None and len(column.headings) > 1:
        column.quantity = words.quantity_of(column.title)
    if column.quantity == "deaths" and (words.scale_in(column.title) or 0) > 1:
        column.quantity = "rate"
    return column


def _read_words(column: Column, text: str, letters: dict[str, str], by_age: bool) -> None:
    age, text = (by_age and words.ages_in(text)) or ("", text)
    year = words.year_in([text]) or ""
    *others, last = text.replace(year, "").split() or [""]
    whole = " ".join([*others, last])
    sex, rest = (letters[last], " ".join(others)) if last in letters else words.split_sex(whole)
    quantity = None if last in letters else words.quantity_of(whole)
    quantity = words.quantity_of(rest) if quantity is None else quantity
    is_unit = words.is_unit(text) and not (column.quantity == "deaths" and quantity == "rate")
    if column.quantity and is_unit:
        return
    is_known = quantity is not None or is_unit or not words.plain(rest) or words.role_of(text)
    column.is_vague = not (is_known or column.year or column.age or column.sex)
    column.age, column.year, column.sex = age or column.age, year or column.year, sex or column.sex
    if quantity is not None:
        column.quantity = quantity or column.quantity or ""


def _read_together(columns: list[Column], request: Request) -> None:
    """Settle the headings whose meaning depends on the columns beside them."""
    symbols = {column: re.sub(r"[\W_]", "", column.name) for column in columns}
    held, meanings = {symbol.lower() for symbol in symbols.values()}, {}
    if {"nx", "dx", "lx"} <= held:
        # Commutation functions; only a small m beside a capital N is a rate.
        meanings = dict.fromkeys(("Mx", "MX"), "other")
        meanings |= {} if "Nx" in symbols.values() else {"mx": "other"}
    elif not held & {"lx", "qx", "nqx"}:
        meanings = dict.fromkeys(("Dx", "DX", "dx"), "deaths")
        if held & {"dx", "deaths"} and all(c.quantity != "exposure" for c in columns):
            meanings |= dict.fromkeys(("Ex", "EX"), "exposure")
            meanings |= {"ex": "exposure"} if "dx" in held else {}
    for column, symbol in symbols.items():
        column.quantity = meanings.get(symbol, column.quantity)

    # Actuaries write x for a man's age and y for a woman's, as in qx beside qy.
    bare = {symbol.lower(): c for c, symbol in symbols.items() if not c.role and not c.sex}
    has_sexes = any(column.role == "sex" for column in columns)
    for letter in "qmle":
        if (
            not has_sexes
            and (male := bare.get(f"{letter}x"))
            and (female := bare.get(f"{letter}y"))
        ):
            male.sex, female.sex = "male", "female"
            female.quantity, female.is_vague = male.quantity, False
            request.account.note(
                f"x is male and y is female; {argument('columns')} can change that."
            )

    # The WHO gives each value twice: as a number, and rounded for display.
    plain = [c for c in columns if not c.role and c.quantity == "" and c.is_numeric]
    exact = [c for c in plain if "numeric" in words.plain(c.title)]
    for column in plain:
        if exact and column not in exact and "value" in column.title.lower():
            column.quantity, column.is_vague = None, True
