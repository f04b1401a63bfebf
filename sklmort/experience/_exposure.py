"""From member records to deaths and central exposure."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import (
    Array,
    argument,
    check_choice,
    check_count,
    check_limit,
    check_table_size,
    name_rows,
    parse_date,
    warn,
)
from sklmort.actuarial import refuse_unread_columns
from sklmort.exceptions import DataWarning
from sklmort.experience._coverage import check_deaths_cover
from sklmort.experience._records import OLDEST_AGE, Records, check_columns
from sklmort.surface import join_populations, label_columns

_N_AGES = OLDEST_AGE + 2


def exposure(
    members: pd.DataFrame,
    *,
    start: Any,
    end: Any,
    amount: str | None = None,
    by: str | Sequence[str] | None = None,
    ages: tuple[int | None, int | None] | None = None,
    errors: str = "raise",
    repeats: str = "keep",
) -> pd.DataFrame:
    """Count deaths and exact central exposure, by calendar year and age last birthday.

    A member is exposed on each day of the study from entry up to, but not including, exit. A day
    is 1/365 of a year, or 1/366 in a leap year. A death belongs to the age and year of its date.
    In other than leap years, those born on 29 February grow older on 1 March.
    A dependant, and everyone in a file of pensioners alone, enters when the pension starts.

    Parameters
    ----------
    members : DataFrame
        With ``birth_date``, ``entry_date``, ``exit_date`` (empty if still there) and ``died``,
        as from `sklmort.io.read_members`. A column of other dates or statuses is refused.
    start, end : date or str
        The first and the last day of the study.
    amount : str, optional
        A column, such as ``"pension"``, by which to weigh deaths and exposure. The result's
        ``attrs["amount"]`` then lists each group's Σ amount² × time, which intervals need.
    by : str or list of str, optional
        The columns whose values make the populations, with names such as ``"male, manual"``. By
        default ``sex`` if there is one; ``[]`` pools everyone. An empty value is ``"unknown"``.
    ages : tuple of int, optional
        The first and last age to keep. By default all that have exposure or a death.
    errors : {"raise", "drop"}, default "raise"
        Whether impossible records stop the study, or are left out with a warning.
    repeats : {"keep", "drop"}, default "keep"
        Whether repeated records count; either way they are warned of. See `check_members`.

    Returns
    -------
    DataFrame
        Counts as from `sklmort.make_surface`, with a level ``population`` if there are groups.

    References
    ----------
    Macdonald, Richards and Currie (2018), Modelling Mortality with Actuarial Applications,
    Cambridge University Press.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.experience import exposure
    >>> dates = {"birth_date": "1950-07-01", "entry_date": "2015-01-01"}
    >>> members = pd.DataFrame({**dates, "exit_date": [None, "2021-10-01"], "died": [0, 1]})
    >>> exposure(members, start="2021-01-01", end="2021-12-31").round(3)
    quantity deaths      exposure
    age          70   71       70     71
    year
    2021        0.0  1.0    0.992  0.756
    """
    check_choice("errors", errors, ("raise", "drop"))
    check_choice("repeats", repeats, ("keep", "drop"))
    first, last = parse_date(start, name="start"), parse_date(end, name="end")
    if last < first:
        raise ValueError(f"The study ends on {last.date()}, before its start on {first.date()}.")
    check_table_size(last.year - first.year + 1, 1)
    years = np.arange(first.year, last.year + 1)
    in_range = _chosen_ages(ages)
    records = Records.of(members, amount, last)
    grouping = [by] if isinstance(by, str) else by or []
    refuse_unread_columns(members, benefits=False, used=[amount, *grouping])
    kept = records.usable(errors, repeats)
    groups, names = _groups(members, by, kept)
    megabytes = 3 * 8 * len(years) * len(names) * _N_AGES / 1e6
    check_limit("SKLMORT_MAX_SIMULATION_MB", megabytes, "The groups need", "Use fewer groups")

    days = np.array([first.date(), last.date()], "datetime64[D]").astype(np.int64)
    check_deaths_cover(records, kept, days[0], days[1] + 1)
    counts, death_cells = _count(records, kept, groups, len(names), years, days[0], days[1] + 1)
    counts *= in_range
    lonely = (counts[0] > 0) & (counts[1] == 0)
    if lonely.any():
        rows = name_rows(records.rows[np.isin(death_cells, np.flatnonzero(lonely))])
        message = (
            f"Nobody was exposed at the age and in the year of the death in {rows}. "
            "actual_to_expected counts such a death, and a forecaster does not."
        )
        warn(message, DataWarning, stacklevel=2)

    parts, squares, index = {}, [], pd.Index(years, name="year")
    for name, own in zip(names, np.moveaxis(counts, 2, 0), strict=True):
        if (seen := np.flatnonzero(own.any(axis=(0, 1)))).size:
            own_ages = np.arange(seen[0], seen[-1] + 1)
            deaths, exposed, squared = own[..., own_ages]
            parts[name] = label_columns(
                {"deaths": deaths, "exposure": exposed}, index, own_ages, None
            )
            sums = {"years": years, "ages": own_ages, "exposure": exposed, "squares": squared}
            squares.append({key: values.tolist() for key, values in sums.items()})
    if not parts:
        raise ValueError(
            f"Nobody is exposed from {first.date()} to {last.date()}"
            f"{'' if ages is None else ' at these ages'}. Check the study's dates."
        )
    surface = join_populations(parts)
    if amount is not None:
        surface.attrs["amount"] = {"column": amount, "groups": squares}
    return surface


def _chosen_ages(ages: tuple[int | None, int | None] | None) -> Array:
    if ages is not None and (not isinstance(ages, tuple | list) or len(ages) != 2):
        raise ValueError(f"ages is {ages!r}. Give the ends, as in {argument('ages', (60, 95))}.")
    low, high = (None, None) if ages is None else ages
    low = 0 if low is None else check_count("The first age", low, 0)
    high = _N_AGES if high is None else check_count("The last age", high, low)
    return (np.arange(_N_AGES) >= low) & (np.arange(_N_AGES) <= high)


def _groups(
    members: pd.DataFrame, by: str | Sequence[str] | None, kept: Array
) -> tuple[Array, list[Hashable]]:
    """Return the group of each kept record, and the groups' names."""
    if by is None:
        by = ["sex"] if "sex" in members else []
    columns = [by] if isinstance(by, str) else list(dict.fromkeys(by))
    check_columns(members, columns)
    groups = np.zeros(kept.sum(), dtype=np.int64)
    names: list[list[str]] = [[]]
    for column in columns:
        codes, values = pd.factorize(members[column][kept], sort=True)
        labels = [*map(str, values), "unknown"]
        codes = np.where(codes < 0, labels.index("unknown"), codes)
        groups, pairs = pd.factorize(groups * len(labels) + codes, sort=True)
        names = [[*names[pair // len(labels)], labels[pair % len(labels)]] for pair in pairs]
    return groups, [", ".join(name) if name else None for name in names]


def _count(
    records: Records, kept: Array, groups: Array, n_groups: int, years: Array, start: int, stop: int
) -> tuple[Array, Array]:
    """Return (deaths | exposure | squares, year, group, age), and each record's cell of death."""
    size = n_groups * _N_AGES
    counts = np.zeros((3, len(years), size))
    death_cells = np.full(len(groups), -1)
    entry, left, died = records.entry[kept], records.exit[kept], records.died[kept]
    amounts = None if records.amount is None else records.amount[kept]
    # A year's birthdays are worked out once for each date of birth, not for each member.
    born, distinct = pd.factorize(records.birth[kept])
    births = distinct.astype("datetime64[D]")
    months = births.astype("datetime64[M]")
    birth_years, month_of_year = np.divmod(months.astype(np.int64), 12)

    for at, year in enumerate(years - 1970):
        new_year, next_year = (_days(np.array([year, year + 1]), "Y")).tolist()
        low, high = max(start, new_year), min(stop, next_year)
        birthdays = (_days(12 * year + month_of_year, "M") + (births - months).astype(int))[born]
        # The cell of the age reached on the birthday. Those who are clipped have no days there.
        older = groups * _N_AGES + np.clip(year - birth_years, 0, _N_AGES - 1)[born]
        begins = np.maximum(entry, low)
        ends = np.maximum(np.minimum(left, high), begins)
        turns = np.clip(birthdays, begins, ends)
        for cells, days in ((np.maximum(older - 1, 0), turns - begins), (older, ends - turns)):
            weights = days if amounts is None else days * amounts
            counts[1, at] += np.bincount(cells, weights, size)
            if amounts is not None:
                counts[2, at] += np.bincount(cells, weights * amounts, size)
        counts[1:, at] /= next_year - new_year
        dying = np.flatnonzero(died & (left >= low) & (left < high))
        cells = older[dying] - (left[dying] < birthdays[dying])
        counts[0, at] = np.bincount(cells, None if amounts is None else amounts[dying], size)
        death_cells[dying] = at * size + cells
    of_all = np.full(len(kept), -1)
    of_all[kept] = death_cells
    return counts.reshape(3, len(years), n_groups, _N_AGES), of_all


def _days(periods: Array, unit: str) -> Array:
    """Return the first day of years or months, all counted from 1970."""
    return periods.astype(f"datetime64[{unit}]").astype("datetime64[D]").astype(np.int64)
