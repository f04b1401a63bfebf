"""Choose one population's records, and say what is still ambiguous."""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import permutations

import numpy as np

import sklmort.io.tables._words as words
from sklmort._utils import Array, argument, list_words
from sklmort.io.tables._advice import Arguments, Question, Refusal, needless
from sklmort.io.tables._records import OWN_POPULATIONS, Records
from sklmort.io.tables._request import EMPTY, READABLE, UNKNOWN, folded
from sklmort.surface import SEXES, PopulationKey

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
_OF_LIFE_TABLES = ("rate", "probability", "survivors")
_MOST_COLUMNS = 8
_HMD_COUNTRY = r"(?m)^([^,\n]+),.*\b(?:Deaths|Exposure to risk|Population size) +\("
# Columns of numbers that are never advised as values.
_CODES = re.compile(r"\b(?:id|code|index|coordinate|decimals|footnotes?|dguid)\b")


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
    whole = records.whole | {"quantity": np.where(own == kinds.index(""), hinted, own)}
    return replace(records, whole=whole, names=records.names | {"quantity": kinds})


def choose_quantity(records: Records, given: str | None, has_exposures: bool) -> str:
    """Return what to read: the quantity given, or else the first that is usable."""
    held = set(records.held("quantity"))
    holds = f"{records.name} holds {list_words(QUANTITIES[one] for one in sorted(held))}"
    usable = [one for one in READABLE if one in held]
    given = given or next((one for one in usable if one in records.request.columns), None)
    if has_exposures and (given not in (None, "deaths") or "deaths" not in held):
        problem = f"{holds}. Give deaths first and exposures second, or rates alone."
        raise _unread(records, problem, "deaths")
    has_people = bool(held & {"exposure", "population"})
    if not has_exposures and not has_people and "deaths" in held:
        usable.remove("deaths")
        if given == "deaths" or not (usable or "" in held):
            problem = f"{holds}, but no exposures. Give deaths first and exposures second."
            raise _unread(records, problem, "exposure")
    if not usable and "" in held:
        raise Question(
            f"{records.name} does not say what its values are: central rates (m), probabilities "
            "(q) or survivors (l). Deaths would need a file of exposures.",
            [{"quantity": one} for one in _OF_LIFE_TABLES],
        )
    if not usable and (edges := [c.name for c in records.columns("value")]) == ["lower", "upper"]:
        raise Question(
            f"{records.name} holds a band of forecasts. A surface has one rate for each year and "
            "age, so read one edge at a time.",
            [{"columns": {"rate": edge}} for edge in edges],
        )
    if not usable:
        problem = f"{holds}, but no deaths, rates or probabilities."
        problem += " Give deaths first and exposures second." * has_people
        raise _unread(records, problem, *(["deaths"] if has_people else _OF_LIFE_TABLES))
    if given is not None and given not in usable:
        advice = f"Give {argument('quantity', usable[0])}, or leave it out."
        raise Refusal(f"{holds}. {advice}", quantity=usable[0])
    return given or usable[0]


def _unread(records: Records, problem: str, *roles: str) -> Refusal:
    """Point to the columns of numbers that have no role yet, or to a title that may mislead."""
    numeric = (c for c in records.columns(None) if c.is_numeric)
    cells = {c.title or c.at: c.cells for c in numeric if not _CODES.search(words.plain(c.title))}
    if unused := sorted(cells, key=lambda name: -len(set(cells[name]))):
        # Many columns beside a population may be causes, and one of them is then no answer.
        may_be_causes = roles == ("deaths",) and len(unused) > _MOST_COLUMNS // 2
        tried = unused[: _MOST_COLUMNS // 2 if may_be_causes else _MOST_COLUMNS]
        choices: list[Arguments] = [{"cause": "all"}] if may_be_causes else []
        return Question(
            f"{problem} No heading says what {list_words(map(repr, unused))} holds; "
            f"{argument('columns')} can.",
            choices + [{"columns": {r: n}} for n in tried for r in roles],
        )
    if not any(column.quantity for column in records.columns("value")):
        return Refusal(f"{problem} If its title or name misleads, give {argument('quantity')}.")
    return Refusal(f"{problem} If a heading misleads, give its role with {argument('columns')}.")


def choose_labels(records: Records) -> Records:
    """Keep the records with the labels in ``where``, in those of the columns that the file has."""
    for column, label in records.request.where.items():
        if name := find_column(records, column):
            if not (found := _matches(records, name, label)):
                raise Question(
                    f"{records.name} has no {label!r} under {column!r}.",
                    [{"where": {column: one}} for one in records.held(name)],
                    are_parts=True,
                )
            records = records.keep(records.where(name, found), f"another {column}")
    return records


def find_column(records: Records, column: str) -> str | None:
    """Return the records' name for one of the file's columns of labels."""
    found = (n for n in records.labels() if words.plain(n.partition(":")[2]) == words.plain(column))
    return next(found, None)


def choose_population(records: Records, population: object) -> Records:
    """Keep one population, known by any of its names or codes."""
    # Names go after codes, since the last are offered.
    places = sorted(records.labels("place:"), key=lambda n: not records.held(n)[0].isdecimal())
    if population is not None:
        # Codes, sheets, blocks or columns of values may bear the names too.
        others = [name for name in records.labels("label:") if not places or "code" in name.lower()]
        name = next((n for n in places + others if _matches(records, n, population)), None)
        if name is None:
            problem = f"{records.name} names no population {population!r}"
            if not places:
                raise needless(f"{problem}, nor any other.", "population")
            choices = [{"population": one} for one in records.held(places[-1])]
            raise Question(f"{problem}.", choices, are_parts=True)
        is_chosen = records.where(name, _matches(records, name, population))
        records = records.keep(is_chosen, "another population")
    for name in reversed(places):
        if len(own := records.held(name)) > 1:
            column = name.partition(":")[2]
            raise Question(
                f"{records.name} holds several populations. Choose one, or a list of them.",
                [{"population": x} if population is None else {"where": {column: x}} for x in own],
                are_parts=True,
            )
    return records


def written_levels(records: Records) -> dict[Hashable, tuple[str, str | None]]:
    """Return each population and sex, if the columns start as `write_table` writes both levels."""
    *levels, year = [column.name for column in records.tables[0].columns[:3]]
    if set(levels) != {"population", "sex"} or year not in ("year", "quantity", "cause"):
        return {}
    if OWN_POPULATIONS not in records.names or not set(records.held("sex")) <= set(SEXES):
        return {}
    names, sexes, at = records.names[OWN_POPULATIONS], records.names["sex"], levels.index("sex")
    codes = zip(records.codes(OWN_POPULATIONS).tolist(), records.codes("sex").tolist(), strict=True)
    pairs = [(names[name], sexes[sex]) for name, sex in dict.fromkeys(codes)]
    return {PopulationKey(pair if at else pair[::-1], levels, at): pair for pair in pairs}


def check_same_place(first: Records, second: Records) -> None:
    """Refuse deaths and exposures whose labels, or HMD titles, name different populations."""
    pairs = [
        (first.held(name)[0], second.held(name)[0])
        for name in set(first.labels("place:")) & set(second.labels("place:"))
        if not _matches(second, name, first.held(name)[0])
    ]
    titles = [re.search(_HMD_COUNTRY, "\n".join(records.texts)) for records in (first, second)]
    for one, other in [*pairs, [title and title[1] for title in titles]]:
        if one is not None and other is not None and one != other:
            raise ValueError(
                f"{first.name} is about {one!r} and {second.name} about {other!r}. "
                "Give files of one population."
            )


def check_same_sex(first: Records, second: Records) -> None:
    """Refuse deaths and exposures of which only one file tells men or women apart."""
    one, other = first.held("sex"), second.held("sex")
    is_silent = [""] in (one, other)
    may_differ = is_silent or len(one) == len(other) == 1
    if may_differ and one != other and {"female", "male"} & {*one, *other}:
        own, others = (list_words(filter(None, held)) or "no stated sex" for held in (one, other))
        raise Question(
            f"{first.name} is for {own} and {second.name} for {others}. They must be of the same "
            "people.",
            [{"sex": sex} for sex in SEXES if is_silent and sex in (*one, *other)],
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
        records.warn(
            f"the values that name no sex are read. For the others, give {argument('sex', chosen)}."
        )
        chosen = "total"
    if chosen == "total" and "total" not in held and "" in held:
        # Beside the columns of the two sexes, the one that names none is their total.
        chosen = ""
    odd = [one for one in held if one not in (*SEXES, "", UNKNOWN)]
    if chosen not in held:
        problem = f"{records.name} holds only {list_words(filter(None, held))}, and no {chosen}."
        if odd and (sex or odd == [EMPTY]):
            raise Question(problem, [{"labels": {one: chosen}} for one in odd])
        raise Question(problem, [{"sex": one} for one in known], are_parts=True)
    is_chosen = records.where("sex", [chosen])
    for label in odd:
        _check_stray(records, label, chosen, is_chosen)
    return records.keep(is_chosen, "another sex"), chosen or "total"


def _has_unnamed_twin(records: Records, sex: str) -> bool:
    """Whether values without a sex are of the same kind as this one's, as mx beside mx_female."""
    is_readable = records.where("quantity", [*READABLE, ""])
    own, unnamed = (is_readable & records.where("sex", [one]) for one in (sex, ""))
    return bool(np.isin(records.codes("quantity")[own], records.codes("quantity")[unnamed]).any())


def _check_codes(records: Records, sex: str | None) -> None:
    """Refuse to take a column of unknown codes for one sex."""
    names = (find_column(records, c.name or str(c.at + 1)) for c in records.columns("sex"))
    name = next(filter(None, names), None)
    if sex and name and len(codes := sorted(records.held(name))) > 1:
        sexes = ("male", "female") if len(codes) == 2 else ("total", "male", "female")
        raise Question(
            f"{records.name} has the sexes {list_words(map(repr, codes))}, and does not say which "
            "is which. Look that up.",
            [{"labels": dict(zip(codes, order, strict=False))} for order in permutations(sexes)],
        )


def _check_stray(records: Records, label: str, sex: str, is_chosen: Array) -> None:
    """Refuse an unknown sex whose cells the chosen one lacks, as after a slip in typing."""
    is_odd = records.where("sex", [label])
    cells = records.cells()
    where = f"{records.place(int(is_odd.argmax()))}: {label!r} is not a sex."
    if not np.isin(cells[is_odd], cells[is_chosen]).all():
        raise Question(
            f"{where} Say what it means; a label that is mapped to None is left out.",
            [{"labels": {label: meant}} for meant in (sex, None)],
        )
    records.request.account.warn(
        f"{where} Its rows are left out; {argument('labels')} can say what it means."
    )


def _matches(records: Records, name: str, wanted: object) -> list[str]:
    """Match exactly if possible; else in any case, and either half of ``PL:Poland``."""
    if (text := str(wanted)) in records.held(name):
        return [text]
    halves = {label: [label, *label.split(":", 1)] for label in records.held(name)}
    return [label for label, own in halves.items() if folded(text) in map(folded, own)]
