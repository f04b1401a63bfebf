"""Choose one population's records, and say what is still ambiguous."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import Array, argument, list_words
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._records import Records
from sklmort.io.tables._request import EMPTY, READABLE, UNKNOWN
from sklmort.io.tables._units import likeliest_rates
from sklmort.surface import SEXES

QUANTITIES = {
    "rate": "rates",
    "probability": "probabilities",
    "survivors": "survivors",
    "deaths": "deaths",
    "exposure": "exposures",
    "population": "populations",
    "expectancy": "life expectancies",
    "other": "other life table functions",
    "": "values of no stated kind",
}
OWN_POPULATIONS = "place:population"
# Columns of numbers that are never advised as values.
_CODES = re.compile(r"\b(?:id|code|index|coordinate|decimals|footnotes?)\b")


def name_quantities(records: Records, given: str | None, default: str = "") -> Records:
    """Name the values that no heading names: as given, or else by the title or the file's name."""
    if "" not in records.held("quantity"):
        return records
    hints = {hint or default for hint in records.held("hint")}
    # Sheets that differ in kind, such as deaths and exposure, keep their own.
    is_given = given is not None and (len(hints) == 1 or given not in hints)
    kinds = list(QUANTITIES)
    own = records.each("quantity", kinds.index, np.int8)
    hinted = records.each(
        "hint", lambda hint: kinds.index(str(given) if is_given else hint or default), np.int8
    )
    named = pd.Categorical.from_codes(np.where(own == kinds.index(""), hinted, own), kinds)
    return replace(records, whole=records.table.assign(quantity=named), rows=None, arrays={})


def choose_quantity(records: Records, given: str | None, has_exposures: bool) -> str:
    """Return what to read: the quantity given, or else the first that is usable."""
    held = set(records.held("quantity"))
    holds = f"{records.name} holds {list_words(QUANTITIES[one] for one in sorted(held))}"
    usable = [one for one in READABLE if one in held]
    given = given or next((one for one in usable if one in records.request.columns), None)
    if has_exposures and (given not in (None, "deaths") or "deaths" not in held):
        raise _unread(
            records, f"{holds}. Give deaths first and exposures second, or rates alone.", "deaths"
        )
    if not has_exposures and not held & {"exposure", "population"} and "deaths" in held:
        usable.remove("deaths")
        if given == "deaths" or not (usable or "" in held):
            raise _rates_by_label(records, holds) or _unread(
                records,
                f"{holds}, but no exposures. Give exposures or populations as a second file.",
                "exposure",
            )
    if not usable and "" in held:
        raise Refusal(
            f"{records.name} does not say whether it holds central rates (m) or probabilities (q). "
            f"Give {argument('quantity', 'rate')} or {argument('quantity', 'probability')}; "
            "deaths need a file of exposures.",
            quantity="rate",
        )
    if not usable:
        problem = (
            f"{holds}, but no deaths, rates or probabilities. Exposures and populations go "
            "second, after a file of deaths."
        )
        raise _unread(
            records, problem, "deaths" if held & {"exposure", "population"} else "probability"
        )
    if given is not None and given not in usable:
        raise Refusal(
            f"{holds}. Give {argument('quantity', usable[0])}, or leave it out.", quantity=usable[0]
        )
    return given or usable[0]


def _rates_by_label(records: Records, holds: str) -> Refusal | None:
    """Point to the rows of "deaths" that another column marks as rates."""
    values = [column for column in records.columns("value") if column.quantity != "other"]
    for name in records.labels("label:") if len(values) == 1 else ():
        if marks := [text for text in records.held(name) if words.quantity_of(text) == "rate"]:
            where, columns = {name.partition(":")[2]: marks[0]}, {"rate": values[0].at}
            return Refusal(
                f"{holds}, but no exposures. To read its rows of rates, give "
                f"{argument('where', where)} and {argument('columns', columns)}.",
                where=where,
                columns=columns,
            )
    return None


def _unread(records: Records, problem: str, quantity: str) -> Refusal:
    """Point to the columns of numbers that have no role yet, or to a title that may mislead."""
    numeric = (c for c in records.columns(None) if c.is_numeric)
    unused = {c.title or c.at: c.cells for c in numeric if not _CODES.search(words.plain(c.title))}
    unused = dict(sorted(unused.items(), key=lambda item: -len(set(item[1]))))
    if unused:
        columns = {
            quantity: likeliest_rates(unused) if quantity == "probability" else next(iter(unused))
        }
        which = f"No heading says what {list_words(map(repr, unused))} holds"
        return Refusal(
            f"{problem} {which}: name it, as in {argument('columns', columns)}.", columns=columns
        )
    if not any(column.quantity for column in records.columns("value")):
        return Refusal(
            f"{problem} If its title or name misleads, say what it holds with "
            f"{argument('quantity')}."
        )
    return Refusal(f"{problem} If a heading misleads, give its role with {argument('columns')}.")


def choose_labels(records: Records) -> Records:
    """Keep the records with the labels in ``where``, in those of the columns that the file has."""
    for column, label in records.request.where.items():
        if name := find_column(records, column):
            if not (found := _matches(records, name, label)):
                where = {column: records.held(name)[0]}
                raise Refusal(
                    f"{records.name} has no {label!r} under {column!r}, only "
                    f"{_listed(records, name)}. Choose one, as in {argument('where', where)}.",
                    where=where,
                )
            records = records.keep(records.where(name, found), f"another {column}")
    return records


def find_column(records: Records, column: str) -> str | None:
    """Return the records' name for one of the file's columns of labels."""
    found = (n for n in records.labels() if words.plain(n.partition(":")[2]) == words.plain(column))
    return next(found, None)


def choose_population(records: Records, population: object) -> Records:
    """Keep one population, known by any of its names or codes."""
    places = records.labels("place:")
    if population is not None:
        # Codes, sheets, blocks or columns of values may bear the names too.
        names = places + [
            name
            for name in records.labels()
            if name not in places and (not places or "code" in name.lower())
        ]
        matches = (
            (name, found) for name in names if (found := _matches(records, name, population))
        )
        if (match := next(matches, None)) is None:
            held = f"only {_listed(records, places[-1])}" if places else "nor any other"
            example = records.held(places[-1])[0] if places else None
            raise Refusal(
                f"{records.name} names no population {population!r}, {held}. "
                f"{'Choose one, as in' if places else 'Leave out'} "
                f"{argument('population', example)}.",
                population=example,
            )
        records = records.keep(records.where(*match), "another population")
    for name in reversed(places):
        if len(own := records.held(name)) > 1:
            choice: dict[str, Any] = (
                {"population": own[0]}
                if population is None
                else {"where": {name.partition(":")[2]: own[0]}}
            )
            raise Refusal(
                f"{records.name} holds several populations: {_listed(records, name)}. "
                f"Choose one, as in {argument(*next(iter(choice.items())))}, or a list of them.",
                **choice,
            )
    return records


def check_same_place(first: Records, second: Records) -> None:
    """Refuse deaths and exposures that name different populations under one heading."""
    for name in set(first.labels("place:")) & set(second.labels("place:")):
        one, other = first.held(name)[0], second.held(name)[0]
        if not _matches(second, name, one):
            raise ValueError(
                f"{first.name} is about {one!r} and {second.name} about {other!r}. "
                "Give files of one population."
            )


def choose_sex(
    records: Records, sex: str | None, is_one_of_several: bool
) -> tuple[Records, str | None]:
    """Keep one sex: by default the total, or the only one. Also return which it is."""
    held = records.held("sex")
    if sorted(held) == ["", "total"] and sex in (None, "total"):
        # As in "Total deaths" beside "Population".
        return records, "total"
    if held == [""]:
        _check_codes(records, sex)
        if is_one_of_several:
            raise Refusal(
                f"{records.name} does not tell the sexes apart. Give {argument('sex')} one at "
                f"most, or name its column of sexes with {argument('columns')}.",
                sex=None,
            )
        return records, sex
    known = [one for one in held if one in SEXES] or held
    chosen = sex or (known[0] if len(known) == 1 else "total")
    if sex is None and "" in held and chosen != "total" and _has_unnamed_twin(records, chosen):
        records.request.account.warn(
            f"{records.name}: the values that name no sex are read. For the others, give "
            f"{argument('sex', chosen)}."
        )
        chosen = "total"
    if chosen == "total" and "total" not in held and "" in held:
        # Beside the columns of the two sexes, the one that names none is their total.
        chosen = ""
    if chosen not in held:
        odd = [one for one in held if one not in (*SEXES, "", UNKNOWN)]
        may_be_meant = odd and (sex or odd == [EMPTY])
        choice: dict[str, Any] = {"labels": {odd[0]: chosen}} if may_be_meant else {"sex": known[0]}
        raise Refusal(
            f"{records.name} holds {list_words(filter(None, held))}, but no {chosen}. "
            f"Choose what it holds, as in {argument(*next(iter(choice.items())))}.",
            **choice,
        )
    is_chosen = records.where("sex", [chosen])
    for odd_one in (one for one in held if one not in (*SEXES, "", UNKNOWN)):
        _check_stray(records, odd_one, chosen, is_chosen)
    return records.keep(is_chosen, "another sex"), chosen or "total"


def _has_unnamed_twin(records: Records, sex: str) -> bool:
    """Whether values without a sex are of the same kind as this one's, as mx beside mx_female."""
    kinds = [set(records.table["quantity"][records.where("sex", [one])]) for one in (sex, "")]
    return bool(kinds[0] & kinds[1] & {*READABLE, ""})


def _check_codes(records: Records, sex: str | None) -> None:
    """Refuse to take a column of unknown codes for one sex."""
    names = [
        name
        for c in records.columns("sex")
        if (name := find_column(records, c.name or str(c.at + 1)))
    ]
    if sex and names and len(codes := sorted(records.held(names[0]))) > 1:
        labels = dict(
            zip(
                codes,
                ("male", "female") if len(codes) == 2 else ("total", "male", "female"),
                strict=False,
            )
        )
        raise Refusal(
            f"{records.name} has the sexes {list_words(map(repr, codes))}, and does not say which "
            f"is which. Look that up, and give it as in {argument('labels', labels)}.",
            labels=labels,
        )


def _check_stray(records: Records, label: str, sex: str, is_chosen: Array) -> None:
    """Refuse an unknown sex whose cells the chosen one lacks, as after a slip in typing."""
    is_odd = records.where("sex", [label])
    cells = pd.MultiIndex.from_frame(records.table[["year", "age"]])
    where = f"{records.place(int(is_odd.argmax()))}: {label!r} is not a sex."
    if not cells[is_odd].isin(cells[is_chosen]).all():
        raise Refusal(
            f"{where} Say what it means, as in {argument('labels', {label: sex})}; a label that is "
            "mapped to None is left out.",
            labels={label: sex},
        )
    records.request.account.warn(
        f"{where} Its rows are left out; {argument('labels')} can say what it means."
    )


def _matches(records: Records, name: str, wanted: object) -> list[str]:
    """Match exactly if possible; else in any case, and either half of ``PL:Poland``."""
    if (text := str(wanted)) in records.held(name):
        return [text]
    halves = {label: [label, *label.split(":", 1)] for label in records.held(name)}
    return [k for k, v in halves.items() if text.casefold() in (x.strip().casefold() for x in v)]


def _listed(records: Records, name: str) -> str:
    return list_words(map(repr, records.held(name)))
