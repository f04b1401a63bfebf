"""From one population's records to a surface."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklmort._checks import list_words
from sklmort._limits import check_table_size
from sklmort._spelling import argument
from sklmort.actuarial import rates_of_probabilities
from sklmort.io import _words as words
from sklmort.io._ages import Groups, close_at, common_open_age, share_ages, sort_groups
from sklmort.io._numbers import parse_numbers
from sklmort.io._periods import Years, choose_years, span_of, warn
from sklmort.io._records import Records
from sklmort.io._selection import check_unrepeated
from sklmort.surface import (
    age_widths,
    check_scale,
    check_values,
    death_rates,
    label_columns,
    make_surface,
    open_age_attrs,
)

# How many years after a year's own label the counts at its start and its end are filed.
_COUNTED = {"january": (0, 1), "december": (-1, 0)}


@dataclass(frozen=True)
class Settings:
    """The arguments of `read_table` that apply to every population alike."""

    years: Years
    open_age: int | None
    exposure_from: str | None
    per: float | None
    decimal: str | None


def rate_surface(
    records: Records, quantity: str, sex: str | None, settings: Settings
) -> pd.DataFrame:
    """Return the rates in records of rates or of probabilities."""
    own = choose_years(_only(records, quantity), settings.years)
    groups = _groups(own, settings.decimal, settings.per)
    open_age = common_open_age([groups]) if settings.open_age is None else settings.open_age
    table = close_at(groups, open_age, are_counts=False)
    ages, values = table.columns.to_numpy(), table.to_numpy(dtype=float)
    check_values(values, quantity, table.index, ages)
    if not settings.per and not own.table["per"].any() and (values[:, ages <= 85] > 1.5).any():
        # A note's "per 100,000" may be about something else, so it needs values that bear it out.
        values = values / next(filter(None, map(words.scale_in, records.texts)), 1)
    _check_unit(values, ages, quantity, records.name)
    if quantity == "probability":
        widths = age_widths(ages, False)
        widths[-1] = max(groups.end - ages[-1], 1)
        open_rates = np.full(len(table), np.nan)
        # All die in the last group only if it is open, and then q says nothing about the rate.
        if (values[:, -1] == 1).any() and not (values[:, -1] < 1).any():
            open_age, widths[-1] = int(ages[-1]), np.inf
            open_rates = _open_rates(records, table.index, open_age, settings.decimal)
        values = rates_of_probabilities(values, ages, widths, sex, open_rates)
    rates = death_rates(label_columns(values, table.index, ages, open_age))
    return _without_unknown_top(rates, table, records.name)


def _check_unit(values: np.ndarray, ages: np.ndarray, quantity: str, name: str) -> None:
    way_out = (
        f"If they are per 1,000, give {argument('per', 1000)}; if they are deaths, add exposures."
    )
    if quantity == "probability" and (values > 1).any():
        raise ValueError(f"{name} has probabilities up to {np.nanmax(values):g}. {way_out}")
    try:
        check_scale(values, ages)
    except ValueError:
        raise ValueError(f"{name} has rates up to {np.nanmax(values):g}. {way_out}") from None


def _open_rates(records: Records, years: pd.Index, age: int, decimal: str | None) -> np.ndarray:
    """Return an open group's rates, which are one over its life expectancy."""
    if (records.table["quantity"] == "expectancy").any():
        groups = _groups(_only(records, "expectancy"), decimal)
        expectancy = groups.open.get(age, groups.closed.get(age))
        if expectancy is not None:
            return 1 / expectancy.where(expectancy > 0).reindex(years).to_numpy()
    warn(f"{records.name}: q is 1 at {age}+ and there is no column ex, so that rate is missing.")
    return np.full(len(years), np.nan)


def count_surface(of_deaths: Records, of_exposure: Records, settings: Settings) -> pd.DataFrame:
    """Return deaths with exposure, in the years and ages that both have."""
    kind = "exposure" if (of_exposure.table["quantity"] == "exposure").any() else "population"
    is_one_file = of_deaths.sheets is of_exposure.sheets
    counted = settings.exposure_from or ("mid-year" if kind == "exposure" else None)
    counted = counted or words.date_in(of_exposure.texts) or ("mid-year" if is_one_file else None)
    if counted is None:
        raise ValueError(
            f"{of_exposure.name} does not say when its people were counted. Give "
            f"{argument('exposure_from', 'january')} for 1 January, "
            f"{argument('exposure_from', 'december')} for 31 December, or "
            f"{argument('exposure_from', 'mid-year')} for mid-year populations and person-years."
        )
    of_deaths = choose_years(_only(of_deaths, "deaths"), settings.years)
    start, end = span_of(of_deaths.table["year"].iloc[0])
    if end > start and kind == "population":
        raise ValueError(
            f"{of_deaths.name} has deaths in periods such as {start}–{end}, which need "
            "person-years under the heading 'exposure', not populations."
        )
    deaths = _groups(of_deaths, settings.decimal)
    people = _groups(_only(of_exposure, kind), settings.decimal)
    shifts = _COUNTED.get(counted, (0, 0))
    years = _shared_years(deaths, people, shifts)
    both = [deaths.years(years), people.years((years + shifts[0]).union(years + shifts[1]))]
    open_age = common_open_age(both) if settings.open_age is None else settings.open_age
    names = f"{deaths.name} and {people.name}"
    if (
        settings.open_age is None
        and len({groups.open_ages().max() for groups in both} - {np.nan}) > 1
    ):
        warn(f"{names} differ in their open group, so both are pooled from age {open_age}.")
    if settings.open_age is None and any(groups.open.columns.empty for groups in both):
        open_age = None
    ends = [groups.end if open_age is None else np.inf for groups in both]
    dead, alive = share_ages([close_at(groups, open_age, True) for groups in both], ends, names)
    exposure = sum(alive.loc[years + shift].set_axis(years) for shift in shifts) / 2
    dead.attrs = open_age_attrs(open_age)
    return _without_unknown_top(make_surface(dead, exposure), dead, deaths.name)


def _without_unknown_top(X: pd.DataFrame, given: pd.DataFrame, name: str) -> pd.DataFrame:
    """Drop last ages below 100 with values but no rate, which filling would make too low."""
    known = X.notna().any().groupby(level="age").all()
    first = known.index[known.index > known.index[known].max()].min()
    if not first < 100 or given.loc[:, first:].isna().all(axis=None):
        return X
    warn(f"{name}: no year has a rate from age {first} on, so the table ends there, not open.")
    X = X.loc[:, X.columns.get_level_values("age") < first]
    X.attrs = {}
    return X


def _shared_years(deaths: Groups, people: Groups, shifts: tuple[int, int]) -> pd.Index:
    years = deaths.closed.index
    known = np.all([(years + shift).isin(people.closed.index) for shift in shifts], axis=0)
    needed = "a population at both ends" if any(shifts) else "exposure"
    if not known.any():
        raise ValueError(
            f"No year of {deaths.name} has {needed} in {people.name}. Add those years."
        )
    if not known.all():
        warn(f"{deaths.name}: left out for want of {needed}: {list_words(years[~known])}.")
    return years[known]


def pool_surface(X: pd.DataFrame, open_age: int, name: str) -> pd.DataFrame:
    """Pool one population's ages from ``open_age`` on."""

    def pool(table: pd.DataFrame, are_counts: bool) -> pd.DataFrame:
        pooled = close_at(Groups(name, table, np.inf, table.iloc[:, :0]), open_age, are_counts)
        pooled.attrs = open_age_attrs(open_age)
        return pooled

    if X.columns.nlevels == 1:
        return death_rates(pool(X, False))
    return make_surface(pool(X["deaths"], True), pool(X["exposure"], True))


def _only(records: Records, quantity: str) -> Records:
    chosen = records.table["quantity"] == quantity
    if not chosen.any():
        raise ValueError(f"{records.name} has no {quantity} for this population and sex.")
    return records.keep(chosen)


def _groups(records: Records, decimal: str | None, per: float | None = None) -> Groups:
    table = records.table
    spans = {label: span for label in table["age"].unique() if (span := words.ages_of(label))}
    if "1" in spans and (1, 5) in spans.values() and all(start for start, _ in spans.values()):
        spans["1"] = (0, 1)  # The CDC's code for infants, which comes before "1-4".
    years = {label: span_of(label)[0] for label in table["year"].unique()}
    check_table_size(len(set(years.values())), len({start for start, _ in spans.values()}))
    cells = pd.DataFrame(
        {
            "year": table["year"].map(years).astype(int),
            "start": table["age"]
            .map({label: span[0] for label, span in spans.items()})
            .astype(int),
            "end": table["age"]
            .map({label: span[1] for label, span in spans.items()})
            .astype(float)
            .fillna(0.0),
        }
    )
    check_unrepeated(records, cells)
    values = parse_numbers(list(table["cell"]), records.sheets[0].delimiter, decimal, records.place)
    # Counts may be in thousands and rates per thousand, but not the other way round.
    scales = table["per"].to_numpy(dtype=float)
    is_ratio = table["quantity"].isin(["rate", "probability"]).to_numpy()
    values /= per or np.where((scales > 0) & ((scales > 1) == is_ratio), scales, 1)
    return sort_groups(cells.assign(value=values), records.name)
