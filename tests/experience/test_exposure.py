import calendar
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from sklmort import AutoForecaster
from sklmort.exceptions import DataWarning
from sklmort.experience import actual_to_expected, check_members, exposure
from sklmort.io import read_members
from tests.support import shared

STUDY = {"start": "2019-03-15", "end": "2021-02-28"}


def records(*rows, **columns):
    return pd.DataFrame(rows, columns=["birth_date", "entry_date", "exit_date", "died"]).assign(
        **columns
    )


@pytest.mark.filterwarnings("ignore:Nobody was exposed")
@pytest.mark.parametrize("amount", [None, "pension"])
def test_exposure_equals_a_count_of_each_members_days(amount):
    rng, rows = np.random.default_rng(0), []
    births = [date(1948, 2, 29), date(1950, 1, 1), date(1950, 12, 31), date(2019, 6, 1)]
    births += [date(1948, 1, 1) + timedelta(int(n)) for n in rng.integers(0, 1200, 60)]
    for born in births:
        entry = max(born, date(2018, 6, 1) + timedelta(int(rng.integers(900))))
        left = entry + timedelta(int(rng.integers(600))) if rng.random() < 0.6 else None
        rows.append((born, entry, left, bool(left) and rng.random() < 0.7))
    for day in (
        date(2019, 3, 14),
        date(2019, 3, 15),
        date(2020, 1, 1),
        date(2021, 2, 28),
        date(2021, 3, 1),
    ):
        rows.append((date(1948, 2, 29), date(2000, 1, 1), day, True))
    members = records(
        *rows, pension=rng.uniform(1, 9, len(rows)), sex=rng.choice(["f", "m"], len(rows))
    )
    counted = Counter()
    for member in members.itertuples():
        born, weight = member.birth_date, member.pension if amount else 1
        for day in pd.date_range(*STUDY.values()).date:
            age = day.year - born.year - ((day.month, day.day) < (born.month, born.day))
            if member.entry_date <= day < (member.exit_date or date.max):
                counted[member.sex, "exposure", age, day.year] += weight / (
                    365 + calendar.isleap(day.year)
                )
            if member.died and day == member.exit_date:
                counted[member.sex, "deaths", age, day.year] += weight
    cells = exposure(members, amount=amount, **STUDY).unstack()
    assert cells[cells != 0].to_dict() == pytest.approx(dict(counted), rel=1e-12)


def test_annuitants_have_the_reference_totals_and_can_be_forecast():
    members = read_members(shared("data/schemes/annuitants.csv"))
    X = exposure(members, start="1989-01-01", end="1993-12-31")
    for sex, deaths, years in (("male", 1554, 62656), ("female", 572, 64972)):
        assert X[sex]["deaths"].sum().sum() == deaths
        # The reference takes every year as 365.25 days.
        days = X[sex]["exposure"].sum(axis=1) @ [365, 365, 365, 366, 365]
        assert round(days / 365.25) == years
    X = exposure(members, start="1989-01-01", end="1993-12-31", ages=(60, 90))
    crude = X["male"]["deaths"].loc[:, 70:80].sum() / X["male"]["exposure"].loc[:, 70:80].sum()
    forecast = AutoForecaster().fit(X).predict(1)["male"].loc[1994, 70:80]
    assert forecast.mean() == pytest.approx(crude.mean(), rel=0.25)


def test_groups_of_several_columns_add_up_and_keep_those_without_a_value():
    members = records(
        *[("1950-05-05", "2000-01-01", None, 0)] * 3,
        sex=["male", "male", "female"],
        job=["clerk", None, "clerk"],
    )
    X = exposure(members, by=["sex", "job"], **STUDY)
    names = X.columns.unique("population").tolist()
    assert names == ["female, clerk", "male, clerk", "male, unknown"]
    pd.testing.assert_frame_equal(sum(X[name] for name in names), exposure(members, by=[], **STUDY))


def test_impossible_records_are_named_by_row_and_dropped_only_on_request():
    members = records(
        ("1950-01-01", "2000-01-01", None, 0),
        ("1950-01-01", "1940-01-01", None, 0),
        ("1950-01-01", "2020-01-01", "2019-01-01", 0),
        ("1950-01-01", "2001-01-01", None, 1),
        (None, "2000-01-01", None, 0),
        ("1850-01-01", "1900-01-01", None, 0),
        ("1950-01-01", "2000-01-01", "2020-01-01", "perhaps"),
    )
    assert check_members(members, end=STUDY["end"]).index.tolist() == [1, 2, 3, 4, 5, 6]
    with pytest.raises(ValueError, match="before birth in row 1; exit is before entry in row 2"):
        exposure(members, **STUDY)
    with pytest.warns(DataWarning, match="a death has no exit_date in row 3"):
        X = exposure(members, errors="drop", **STUDY)
    pd.testing.assert_frame_equal(X, exposure(members[:1], **STUDY))


def test_repeats_are_whole_rows_or_overlapping_days_of_one_member():
    first, later = (
        ("1950-01-01", "2000-01-01", "2020-01-01", 0),
        ("1950-01-01", "2020-01-01", None, 0),
    )
    overlapping = ("1950-01-01", "2020-06-01", None, 0)
    members = records(first, first, later, overlapping, first, member_id=[1, 1, 1, 1, 2])
    with pytest.warns(DataWarning, match="counted again.*earlier one in row 1.*days in row 3"):
        exposure(members, **STUDY)
    with pytest.warns(DataWarning, match="left out"):
        X = exposure(members, repeats="drop", **STUDY)
    pd.testing.assert_frame_equal(X, exposure(members.loc[[0, 2, 4]], **STUDY))


def test_a_death_on_the_oldest_members_birthday_is_not_lost():
    with pytest.warns(DataWarning, match="death in row 0"):
        X = exposure(records(("1920-06-01", "2000-01-01", "2020-06-01", 1)), **STUDY)
    assert actual_to_expected(X, pd.Series(0.4, range(120)))["actual"] == 1
