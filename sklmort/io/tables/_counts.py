"""From one population's deaths and people to a surface."""

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import Array, argument, list_words
from sklmort.io.tables._advice import Impossible, Question
from sklmort.io.tables._ages import (
    Groups,
    close_at,
    common_open_age,
    share_ages,
    without_unknown_top,
)
from sklmort.io.tables._cells import only, read_groups
from sklmort.io.tables._periods import Period, choose_years, one_territory, periods_of
from sklmort.io.tables._plausibility import check_years, fault_of
from sklmort.io.tables._records import Records
from sklmort.surface import check_values, label_columns

# How many years after a year's own label the counts at its start and its end are filed.
_COUNTED = {"mid-year": (0, 0), "january": (0, 1), "december": (-1, 0)}


def count_surface(of_deaths: Records, of_exposure: Records) -> pd.DataFrame:
    """Return deaths with exposure, in the years and ages that both have."""
    request, account = of_deaths.request, of_deaths.request.account
    kind = "exposure" if "exposure" in of_exposure.held("quantity") else "population"
    counted = _when_counted(of_deaths, of_exposure, kind)
    of_deaths, of_exposure = choose_years(only(of_deaths, "deaths")), only(of_exposure, kind)
    period = periods_of(of_deaths)[of_deaths.held("year")[0]]
    own = periods_of(of_exposure)[of_exposure.held("year")[0]]
    shares, (start, end) = _shares(period, own, kind, of_deaths), _COUNTED[counted]
    shifts = sorted({year + shift for year in shares for shift in (start, end)})
    deaths, people = read_groups(of_deaths), read_groups(one_territory(of_exposure))
    # A year that ends with a change of borders ends in the old ones.
    has_change = start != end and any(year[-1] == "-" for year in of_exposure.held("year"))
    at_end = read_groups(one_territory(of_exposure, "-")) if has_change else people
    years = _shared_years(deaths, people, shifts, of_deaths)
    needed = pd.Index(np.unique(np.add.outer(years.to_numpy(), shifts)))
    both = [deaths.years(years), people.years(needed), at_end.years(needed)]
    open_age = common_open_age(both) if request.open_age is None else request.open_age
    names = f"{deaths.name} and {people.name}"
    if request.open_age is None and len({g.open_ages.max() for g in both if len(g.open_ages)}) > 1:
        account.warn(f"{names} differ in their open group, so both are pooled from age {open_age}.")
    if request.open_age is None and any(groups.open.columns.empty for groups in both):
        open_age = None
    ends = [groups.end if open_age is None else np.inf for groups in both]
    dead, *alive = share_ages(
        [close_at(groups, open_age, True) for groups in both], ends, names, account
    )
    exposure = sum(
        share / 2 * table.to_numpy()[table.index.get_indexer(years + year + shift)]
        for year, share in shares.items()
        for table, shift in zip(alive, (start, end), strict=True)
    )
    counts = {"deaths": dead.to_numpy(dtype=float), "exposure": np.asarray(exposure, dtype=float)}
    ages = dead.columns.to_numpy(dtype=int)
    is_lost = np.isfinite(counts["deaths"]) & np.isnan(counts["exposure"])
    if of_deaths.zeros and of_deaths.sheets is of_exposure.sheets and is_lost.any():
        row, column = np.argwhere(is_lost)[0]
        raise ValueError(
            f"{deaths.name} leaves out the rows without deaths, and their population with them, as "
            f"for age {ages[column]} in {years[row]}. Rates from the rest would be too high. Give "
            "the population in a second file, or add those rows with 0 deaths."
        )
    _check(counts, years, ages, open_age is not None, of_deaths)
    X = label_columns(counts, years.rename("year"), ages, open_age)
    return without_unknown_top(X, dead, deaths.name, account)


def _when_counted(of_deaths: Records, of_exposure: Records, kind: str) -> str:
    request = of_deaths.request
    if request.exposure_from or kind == "exposure":
        return request.exposure_from or "mid-year"
    headings = [column.title for column in of_exposure.columns("year")]
    counted = words.date_in([*headings, *of_exposure.held("year")[:1], *of_exposure.texts])
    if of_exposure.publisher == "HMD":
        counted = "january"
    elif counted is None and of_exposure.publisher == "UN":
        # The United Nations' files are of mid-year populations unless their name says otherwise.
        counted = "january" if "1jan" in of_exposure.name.lower() else "mid-year"
    counted = counted or ("mid-year" if of_deaths.sheets is of_exposure.sheets else None)
    if counted is None:
        raise Question(
            f"{of_exposure.name} does not say whether its people were counted at mid-year (as "
            "person-years are), on 1 January or on 31 December.",
            [{"exposure_from": when} for when in _COUNTED],
        )
    request.account.note(
        f"The people are taken as counted as by {argument('exposure_from', counted)}."
    )
    return counted


def _shares(period: Period, own: Period, kind: str, records: Records) -> dict[int, float]:
    """Return how much of a period's exposure is lived so many years after its label."""
    if own.length > 1 and kind == "population" and not records.request.count_units:
        raise Question(
            f"{records.name} has periods such as {own.start}–{own.end}, which need person-years. "
            "Either the deaths are the period's total and the people its yearly mean, or both "
            "are means or totals.",
            [{"count_unit": {"exposure": own.length}}, {"count_unit": 1}],
        )
    if own.length not in (1, period.length):
        raise ValueError(
            f"The deaths in {records.name} and their exposure differ in their periods. Give "
            "both the same."
        )
    if own.length > 1:
        return {0: 1.0}
    years = np.arange(period.start, period.end + 1) - period.year
    shares = np.ones(len(years))
    if len(years) > period.length:
        shares[[0, -1]] = 0.5
    if len(years) > 1 and records.publisher != "HMD":
        records.warn(
            f"deaths in periods such as {period.start}–{period.end} are taken as "
            f"totals, and the people of their years are added up. If they are yearly means, give "
            f"{argument('count_unit', {'deaths': period.length})}."
        )
    return dict(zip(years.tolist(), shares.tolist(), strict=True))


def _shared_years(deaths: Groups, people: Groups, shifts: list[int], records: Records) -> pd.Index:
    years = deaths.closed.index
    known = np.isin(np.add.outer(years.to_numpy(), shifts), people.closed.index).all(axis=1)
    needed = "a population at both ends" if len(shifts) > 1 else "exposure"
    if not known.any():
        may_be_mean = len(shifts) == 2 and years.isin(people.closed.index).any()
        raise Question(
            f"No year of {deaths.name} has {needed} in {people.name}. Add those years"
            f"{', or take the one count as it is' * int(may_be_mean)}.",
            [{"exposure_from": "mid-year"}] if may_be_mean else [],
        )
    if not known.all():
        records.request.account.warn(
            f"{deaths.name}: left out for want of {needed}: {list_words(years[~known])}."
        )
    return years[known]


def _check(
    counts: dict[str, Array], years: pd.Index, ages: Array, is_open: bool, records: Records
) -> None:
    for name, values in counts.items():
        check_values(values, name, years, ages)
    known = np.isfinite(counts["deaths"]) & (counts["exposure"] > 0)
    deaths, exposure = (np.where(known, values, 0).sum(axis=0) for values in counts.values())
    rates = deaths / np.where(exposure > 0, exposure, np.nan)
    if fault := fault_of(rates[None], ages, is_open, records, from_counts=True):
        units = [("exposure", 1000), ("deaths", 1000), ("exposure", 10_000), ("exposure", 10**6)]
        raise Impossible(
            f"The counts in {records.name} give {fault}. They may be swapped, or in another unit.",
            [{"count_unit": {name: unit}} for name, unit in units],
        )
    yearly = counts["deaths"] / np.where(known, counts["exposure"], np.nan)
    check_years(yearly, years, ages, records)
