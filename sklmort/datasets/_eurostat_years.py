"""Which of Eurostat's years give sound rates, and the open age that they can share."""

import pandas as pd

from sklmort._utils import argument, list_words, warn
from sklmort.exceptions import DataWarning

# By default no early year may bring the open group below this age.
_LOWEST_OPEN_AGE = 85
# No population changes by more in a year, unless its territory or its definition does.
_MOST_CHANGE = 0.1
# Leaving out this share of deaths would add about 0.2 years to life expectancy.
_MOST_UNKNOWN = 0.02


def choose_years(
    deaths: pd.DataFrame,
    people: pd.DataFrame,
    sexes: list[str],
    span: tuple[int | None, int | None],
    open_age: int | None,
    name: str,
) -> tuple[pd.Index, int]:
    """Return the years to read and their open age, and warn of what is left out or pooled."""
    dead, alive = _by_year(deaths, "deaths", sexes), _by_year(people, "population", sexes)
    dead = dead.loc[slice(*span)]
    start, end = alive.reindex(dead.index), alive.reindex(dead.index + 1).set_axis(dead.index)
    reach, unknown = (
        pd.concat([table[column] for table in (dead, start, end)], axis=1)
        for column in ("reach", "unknown")
    )
    reach = reach.min(axis=1, skipna=False)
    faults = {
        "no deaths, or no population at both ends, by single age": reach.isna(),
        "too many of unknown age": unknown.max(axis=1) > _MOST_UNKNOWN,
        "a break in the population": (end["count"] / start["count"] - 1).abs() > _MOST_CHANGE,
    }
    notes = []
    for fault, has_it in faults.items():
        if len(lost := reach.index[has_it[reach.index]]):
            notes.append(f"{list_words(lost)} ({fault})")
            reach = reach.drop(lost)
    if reach.empty:
        why = "; ".join(notes) or f"it has none within {argument('years')} for that sex"
        raise ValueError(f"{name} has no year to read: {why}.")
    lowest = open_age or min(_LOWEST_OPEN_AGE, int(reach.iloc[-1]))
    if lowest > reach.max():
        raise ValueError(
            f"{name} has no single ages from {reach.max():.0f} on. "
            f"Give {argument('open_age', int(reach.max()))} or less."
        )
    if len(lost := reach.index[reach < lowest]):
        notes.append(f"{list_words(lost)} (an open group below age {lowest})")
        reach = reach.drop(lost)
    if notes:
        warn(f"{name}: left out are {'; '.join(notes)}.", DataWarning, stacklevel=3)
    if open_age is None and reach.min() < (highest := int(reach.iloc[-1])):
        warn(
            f"{name}: the open age group moves, so all years are pooled from age "
            f"{reach.min():.0f}. {argument('open_age', highest)} keeps more ages, in "
            f"{(reach >= highest).sum()} of the {len(reach)} years.",
            DataWarning,
            stacklevel=3,
        )
    return reach.index, open_age or int(reach.min())


def _by_year(table: pd.DataFrame, quantity: str, sexes: list[str]) -> pd.DataFrame:
    """Return the count, its share of unknown age, and the age where all sexes' single ages end."""
    ages = table["age"].str.extract(r"^Y(\d+)$")[0].astype(float)
    ends = ages.groupby([table["year"], table["sex"]]).max().unstack().reindex(columns=sexes) + 1
    count = table[quantity].groupby(table["year"]).sum()
    unknown = table[quantity].where(table["age"] == "UNK", 0).groupby(table["year"]).sum()
    reach = ends.min(axis=1, skipna=False)
    return pd.DataFrame({"count": count, "unknown": unknown / count, "reach": reach})
