"""From one population's deaths and people to a surface."""

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort._utils import argument, list_words
from sklmort.actuarial import life_expectancy
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._ages import (
    Groups,
    close_at,
    common_open_age,
    share_ages,
    without_unknown_top,
)
from sklmort.io.tables._cells import only, read_groups
from sklmort.io.tables._context import is_of_united_nations
from sklmort.io.tables._periods import Period, choose_years, periods_of
from sklmort.io.tables._records import Records
from sklmort.io.tables._units import likeliest_unit, times_typical
from sklmort.surface import (
    ScaleError,
    death_rates,
    joint_attrs,
    label_columns,
    make_surface,
    read_surfaces,
)

# How many years after a year's own label the counts at its start and its end are filed.
_COUNTED = {"january": (0, 1), "december": (-1, 0), "mid-year": (0, 0)}
# Deaths this far below a typical population's, and not whole, may be in thousands.
_FAR_TOO_FEW = 1 / 200


def count_surface(of_deaths: Records, of_exposure: Records) -> pd.DataFrame:
    """Return deaths with exposure, in the years and ages that both have."""
    request, account = of_deaths.request, of_deaths.request.account
    kind = "exposure" if "exposure" in of_exposure.held("quantity") else "population"
    counted = _when_counted(of_deaths, of_exposure, kind)
    of_deaths, of_exposure = choose_years(only(of_deaths, "deaths")), only(of_exposure, kind)
    period = periods_of(of_deaths)[of_deaths.held("year")[0]]
    weights = _weights(
        period, periods_of(of_exposure)[of_exposure.held("year")[0]], counted, kind, of_deaths
    )
    deaths, people = read_groups(of_deaths), read_groups(of_exposure)
    years = _shared_years(deaths, people, list(weights), of_deaths)
    needed = pd.Index(np.unique(np.add.outer(years.to_numpy(), list(weights))))
    both = [deaths.years(years), people.years(needed)]
    open_age = common_open_age(both) if request.open_age is None else request.open_age
    names = f"{deaths.name} and {people.name}"
    if request.open_age is None and len({g.open_ages.max() for g in both if len(g.open_ages)}) > 1:
        account.warn(f"{names} differ in their open group, so both are pooled from age {open_age}.")
    if request.open_age is None and any(groups.open.columns.empty for groups in both):
        open_age = None
    ends = [groups.end if open_age is None else np.inf for groups in both]
    dead, alive = share_ages(
        [close_at(groups, open_age, True) for groups in both], ends, names, account
    )
    exposure = sum(
        w * alive.to_numpy()[alive.index.get_indexer(years + shift)] for shift, w in weights.items()
    )
    counts = {"deaths": dead.to_numpy(dtype=float), "exposure": np.asarray(exposure, dtype=float)}
    X = label_columns(counts, years.rename("year"), dead.columns.to_numpy(dtype=int), open_age)
    _check_units(X, counts, dead.columns.to_numpy(dtype=int), of_deaths)
    return without_unknown_top(X, dead, deaths.name, account)


def pool_surface(X: pd.DataFrame, open_age: int, name: str) -> pd.DataFrame:
    """Pool one population's ages from ``open_age`` on."""

    def pool(table: pd.DataFrame, are_counts: bool) -> pd.DataFrame:
        pooled = close_at(Groups(name, table, np.inf, table.iloc[:, :0]), open_age, are_counts)
        pooled.attrs = joint_attrs({None: open_age})
        return pooled

    if X.columns.nlevels == 1:
        pooled = pool(X, False)
        pooled[open_age] = pooled[open_age].fillna(1 / life_expectancy(X, open_age, closure="open"))
        return death_rates(pooled)
    return make_surface(pool(X["deaths"], True), pool(X["exposure"], True))


def _when_counted(of_deaths: Records, of_exposure: Records, kind: str) -> str:
    request = of_deaths.request
    if request.exposure_from or kind == "exposure":
        return request.exposure_from or "mid-year"
    headings = [column.title for column in of_exposure.columns("year")]
    counted = words.date_in([*headings, *of_exposure.held("year")[:1], *of_exposure.texts])
    if counted is None and is_of_united_nations(of_exposure.layouts[0]):
        # The United Nations' files are of mid-year populations unless their name says otherwise.
        counted = "january" if "1jan" in of_exposure.name.lower() else "mid-year"
    counted = counted or ("mid-year" if of_deaths.sheets is of_exposure.sheets else None)
    if counted is None:
        raise Refusal(
            f"{of_exposure.name} does not say when its people were counted. Give "
            f"{argument('exposure_from', 'mid-year')} for mid-year populations and person-years, "
            f"{argument('exposure_from', 'january')} for 1 January, or "
            f"{argument('exposure_from', 'december')} for 31 December.",
            exposure_from="mid-year",
        )
    request.account.note(
        f"The people are taken as counted as by {argument('exposure_from', counted)}."
    )
    return counted


def _weights(
    period: Period, own: Period, counted: str, kind: str, records: Records
) -> dict[int, float]:
    """Return the weight in a period's exposure of the people so many years after its label."""
    if own.length > 1 and kind == "population" and not records.request.count_units:
        unit = {"exposure": own.length}
        raise Refusal(
            f"{records.name} has periods such as {own.start}–{own.end}, which need "
            "person-years. If "
            f"the deaths are the period's total and the people its yearly mean, give "
            f"{argument('count_unit', unit)}; if both are means or totals, "
            f"{argument('count_unit', 1)}.",
            count_unit=unit,
        )
    if own.length not in (1, period.length):
        raise ValueError(
            f"The deaths in {records.name} and their exposure differ in their periods. Give "
            "both the same."
        )
    years = (
        np.arange(period.start, period.end + 1) - period.year
        if own.length == 1
        else np.zeros(1, int)
    )
    shares = np.ones(len(years))
    if len(years) > period.length:
        shares[[0, -1]] = 0.5
    if len(years) > 1:
        records.request.account.warn(
            f"{records.name}: deaths in periods such as {period.start}–{period.end} are taken as "
            f"totals, and the people of their years are added up. If they are yearly means, give "
            f"{argument('count_unit', {'deaths': period.length})}."
        )
    weights: dict[int, float] = {}
    for year, share in zip(years.tolist(), shares, strict=True):
        for shift in _COUNTED[counted]:
            weights[year + shift] = weights.get(year + shift, 0.0) + share / 2
    return weights


def _shared_years(deaths: Groups, people: Groups, shifts: list[int], records: Records) -> pd.Index:
    years = deaths.closed.index
    known = np.isin(np.add.outer(years.to_numpy(), shifts), people.closed.index).all(axis=1)
    needed = "a population at both ends" if len(shifts) > 1 else "exposure"
    if not known.any():
        may_be_mean = len(shifts) == 2 and years.isin(people.closed.index).any()
        way_out = f", or take the one count as it is with {argument('exposure_from', 'mid-year')}"
        raise Refusal(
            f"No year of {deaths.name} has {needed} in {people.name}. Add those "
            f"years{way_out * int(may_be_mean)}.",
            **({"exposure_from": "mid-year"} if may_be_mean else {}),
        )
    if not known.all():
        records.request.account.warn(
            f"{deaths.name}: left out for want of {needed}: {list_words(years[~known])}."
        )
    return years[known]


def _check_units(
    X: pd.DataFrame, counts: dict[str, np.ndarray], ages: np.ndarray, records: Records
) -> None:
    deaths, exposure = counts.values()
    known = np.isfinite(deaths) & (exposure > 0)
    totals = [
        np.where(known, values, 0).sum(axis=0, keepdims=True) for values in (deaths, exposure)
    ]
    rates = totals[0] / np.where(totals[1] > 0, totals[1], np.nan)
    try:
        read_surfaces(X)
    except ScaleError as error:
        unit = {"exposure": likeliest_unit(rates, ages)}
        raise Refusal(
            f"{records.name}: {error} For the second, give {argument('count_unit', unit)}.",
            count_unit=unit,
        ) from None
    ratios = times_typical(rates, ages)
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) > 2 and (ratios < _FAR_TOO_FEW).all() and (deaths[known] % 1).any():
        choice = argument("count_unit", {"deaths": 1000})
        records.request.account.warn(
            f"{records.name}: its deaths are very few. If they are in thousands, give {choice}."
        )
    elif len(ratios) > 2 and (ratios > 1 / _FAR_TOO_FEW).all():
        choice = argument("count_unit", {"exposure": 1000})
        records.request.account.warn(
            f"{records.name}: its rates are very high. If the people are in thousands, give "
            f"{choice}."
        )
