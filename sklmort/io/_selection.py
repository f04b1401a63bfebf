"""Choose one population's records, and say what is still ambiguous."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from sklmort._checks import list_words
from sklmort._spelling import argument
from sklmort.io import _words as words
from sklmort.io._records import Records

QUANTITIES = {
    "rate": "rates",
    "probability": "probabilities",
    "deaths": "deaths",
    "exposure": "exposures",
    "population": "populations",
    "expectancy": "life expectancies",
    "other": "other life table functions",
    "": "values of no stated kind",
}
OWN_POPULATIONS = "place:population"


def name_quantities(records: Records, given: str | None, default: str = "") -> Records:
    """Name the values that no heading names: as given, or else by the title or the file's name."""
    table = records.table
    hints = table["hint"].where(table["hint"] != "", default)
    # Sheets that differ in kind, such as deaths and exposure, keep their own.
    is_given = given is not None and (hints.nunique() == 1 or given not in set(hints))
    named = table["quantity"].where(table["quantity"] != "", given if is_given else hints)
    return replace(records, table=table.assign(quantity=named))


def choose_quantity(records: Records, given: str | None, has_exposures: bool) -> str:
    """Return "deaths", "rate" or "probability": the one given, or else the first that is usable."""
    held = set(records.table["quantity"])
    holds = f"{records.name} holds {list_words(QUANTITIES[one] for one in sorted(held))}"
    usable = [one for one in ("deaths", "rate", "probability") if one in held]
    if has_exposures and (given not in (None, "deaths") or "deaths" not in held):
        raise ValueError(f"{holds}. Give deaths first and exposures second, or rates alone.")
    if not has_exposures and not held & {"exposure", "population"} and "deaths" in held:
        usable.remove("deaths")
        if given == "deaths" or not usable:
            raise ValueError(
                f"{holds}, but no exposures. Add a column 'exposure', or give exposures or "
                "populations as a second file."
            )
    if not usable and "" in held:
        raise ValueError(
            f"{records.name} does not say whether it holds central rates (m) or probabilities (q). "
            f"Give {argument('quantity', 'rate')} or {argument('quantity', 'probability')}; "
            "deaths need a file of exposures."
        )
    if not usable:
        raise ValueError(
            f"{holds}, but no deaths, rates or probabilities. "
            "Exposures and populations go second, after a file of deaths."
        )
    if given is not None and given not in usable:
        raise ValueError(f"{holds}. Give {argument('quantity', usable[0])}, or leave it out.")
    return given or usable[0]


def choose_labels(records: Records, where: Mapping[str, object]) -> Records:
    """Keep the records with the given labels, in those of the columns that the file has."""
    for column, label in where.items():
        if name := find_column(records, column):
            chosen = _matches(records.table[name], label)
            if not chosen.any():
                raise ValueError(
                    f"{records.name} has no {label!r} under {column!r}, only "
                    f"{_listed(records.table[name])}. Choose with {argument('where')}."
                )
            records = records.keep(chosen)
    return records


def find_column(records: Records, column: str) -> str | None:
    """Return the records' name for one of the file's columns of labels."""
    found = (n for n in records.labels() if words.plain(n.partition(":")[2]) == words.plain(column))
    return next(found, None)


def choose_population(records: Records, population: object) -> Records:
    """Keep one population, known by any of its names or codes."""
    places = records.labels("place:")
    if population is not None:
        # Without a column of places, sheets or columns of values may bear their names.
        names = places or records.labels()
        matches = (_matches(records.table[name], population) for name in names)
        chosen = next((match for match in matches if match.any()), None)
        if chosen is None:
            held = f"only {_listed(records.table[places[-1]])}" if places else "nor any other"
            raise ValueError(
                f"{records.name} names no population {population!r}, {held}. "
                f"{'Choose with' if places else 'Leave out'} {argument('population')}."
            )
        records = records.keep(chosen)
    for name in reversed(places):
        if records.table[name].nunique() > 1:
            raise ValueError(
                f"{records.name} holds several populations: {_listed(records.table[name])}. "
                f"Choose with {argument('population')}."
            )
    return records


def check_same_place(first: Records, second: Records) -> None:
    """Refuse deaths and exposures that name different populations under one heading."""
    for name in set(first.labels("place:")) & set(second.labels("place:")):
        one, other = first.table[name].iloc[0], second.table[name].iloc[0]
        if not _matches(second.table[name], one).any():
            raise ValueError(
                f"{first.name} is about {one!r} and {second.name} about {other!r}. "
                "Give files of one population."
            )


def choose_sex(
    records: Records, sex: str | None, is_one_of_several: bool
) -> tuple[Records, str | None]:
    """Keep one sex: by default the total, or the only one. Also return which it is."""
    sexes = records.table["sex"]
    held = list(sexes.unique())
    if held == [""]:
        if is_one_of_several:
            raise ValueError(
                f"{records.name} does not tell the sexes apart. Give {argument('sex')} one at most."
            )
        return records, sex
    chosen = sex or (held[0] if len(held) == 1 else "total")
    if chosen not in held:
        raise ValueError(
            f"{records.name} holds {list_words(filter(None, held))}, but no {chosen}. "
            f"Choose with {argument('sex')}."
        )
    return records.keep(sexes == chosen), chosen


def check_unrepeated(records: Records, keys: pd.DataFrame) -> None:
    """Refuse two values for one year and age, and name the column that tells them apart."""
    repeated = keys.duplicated()
    if not repeated.any():
        return
    table, at = records.table, int(repeated.argmax())
    twins = table[(keys == keys.iloc[at]).all(axis=1)]
    differing = [name for name in records.labels() if twins[name].nunique() > 1]
    way_out = "Keep one value for each, or add a column, such as sex, that tells them apart."
    if differing:
        name = min(differing, key=lambda name: table[name].nunique())
        column, example = name.partition(":")[2], twins[name].iloc[0]
        choice = argument("sheet") if column == "sheet" else argument("where", {column: example})
        way_out = f"They differ in {column}: {_listed(twins[name])}. Choose with {choice}."
    raise ValueError(
        f"{records.place(at)}: year {twins['year'].iloc[0]} and age {twins['age'].iloc[0]} "
        f"are repeated. {way_out}"
    )


def _matches(labels: pd.Series, wanted: object) -> pd.Series:
    """Match exactly if possible; else in any case, and either half of ``PL:Poland``."""
    if (exact := labels == str(wanted)).any():
        return exact
    text = str(wanted).casefold()
    halves = {label: [label, *label.split(":", 1)] for label in labels.unique()}
    return labels.isin([k for k, v in halves.items() if text in (x.strip().casefold() for x in v)])


def _listed(labels: pd.Series) -> str:
    return list_words(map(repr, labels.unique()))
