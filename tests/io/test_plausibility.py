"""Rates that no population could have are refused, and unusual real ones are not."""

import numpy as np
import pandas as pd
import pytest

from sklmort import death_rates
from sklmort.actuarial import Basis
from sklmort.io import read_table, read_xtbml

AGES = np.arange(101)
USUAL = 3e-4 + 2.5e-5 * np.exp(0.098 * AGES)
ALIVE = 1e5 * np.exp(USUAL - USUAL.cumsum())


def frame(values, heading="mx", ages=AGES, **labels):
    return pd.DataFrame({**labels, "year": 2020, "age": ages, heading: values[ages]})


@pytest.mark.parametrize(
    ("table", "arguments", "cause"),
    [
        (frame(USUAL / 10), {}, "too low"),
        (frame(USUAL / 1000, cause="All causes"), {}, "too low"),
        (frame(USUAL, "qx", AGES[60:70]), {"per": 1000}, "too low"),
        (frame(1e5 * USUAL), {"per": 10_000}, "too high"),
        (frame(ALIVE, "value"), {"quantity": "rate", "per": 100_000}, "no human"),
        (frame(ALIVE, "value", AGES[60:]), {"quantity": "probability", "per": 100_000}, "fall"),
        (frame(ALIVE * USUAL, "value"), {"quantity": "rate", "per": 100_000}, "fall"),
        (frame(np.round(USUAL, 3), "deaths", exposure=1000), {}, "too low"),
    ],
)
def test_impossible_rates_are_refused(table, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        read_table(table, **arguments)


@pytest.mark.filterwarnings("ignore::sklmort.exceptions.DataWarning")
@pytest.mark.parametrize(
    ("rates", "ages", "labels"),
    [
        (USUAL * np.interp(AGES, [40, 100], [0.08, 0.4]), AGES[20:], {}),
        (USUAL / 15, AGES[40:66], {}),
        (USUAL, AGES[:3], {}),
        (USUAL, AGES[99:], {}),
        (5 * USUAL, AGES[:90], {}),
        (0.6 + USUAL, AGES[50:], {}),
        (0.02 + 0.3 * np.exp(-AGES) + 0.003 * np.exp(0.055 * AGES), AGES, {}),
        (USUAL + 0.1 * (abs(AGES - 25) < 8), AGES, {}),
        (0.15 + 7 * USUAL, AGES[:100], {}),
        (USUAL / 1000, AGES, {"cause": "X60-X84"}),
        (USUAL / 1000, AGES, {"item": "Suicide"}),
    ],
    ids=[
        "select",
        "insured",
        "infants",
        "oldest",
        "impaired",
        "dying",
        "1750",
        "war",
        "famine",
        "coded cause",
        "named cause",
    ],
)
def test_unusual_rates_are_read(rates, ages, labels):
    np.testing.assert_allclose(read_table(frame(rates, ages=ages, **labels)).loc[2020], rates[ages])


def test_low_rates_are_read_if_their_unit_is_stated_to_be_one():
    np.testing.assert_allclose(read_table(frame(USUAL / 1000), per=1).loc[2020], USUAL / 1000)


def test_a_far_forecast_reads_back():
    X = read_table(frame(USUAL / 50).assign(year=2300), years=(2300, 2300))
    np.testing.assert_allclose(X.loc[2300], USUAL / 50)


def test_whole_deaths_that_are_far_too_few_are_asked_about():
    table = frame(np.round(1e3 * USUAL), "deaths", exposure=10**6)
    with pytest.raises(ValueError, match=r"(?s)too low.*count_unit=\{'deaths': 1000\}"):
        read_table(table)
    X = read_table(table, count_unit=1)
    np.testing.assert_allclose(death_rates(X).loc[2020], table["deaths"] / 10**6)


def history(factors, as_counts):
    """Return the years from 2010, each with its multiple of the usual rates."""
    tables = (frame(f * USUAL).assign(year=2010 + at) for at, f in enumerate(factors))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(deaths=1e5 * table.pop("mx"), exposure=1e5) if as_counts else table


@pytest.mark.parametrize("as_counts", [False, True])
@pytest.mark.parametrize("factor", [0.001, 0.1, 10])
@pytest.mark.parametrize("at", [0, 4, 9])
def test_a_year_in_another_unit_is_refused(at, factor, as_counts):
    with pytest.raises(ValueError, match=f"{2010 + at} .*a unit changed"):
        read_table(history(np.where(np.arange(10) == at, factor, 1), as_counts))


@pytest.mark.parametrize("as_counts", [False, True])
@pytest.mark.parametrize("share", [0, 0.3, 0.7])
def test_a_last_year_that_lacks_deaths_is_asked_about(share, as_counts):
    table = history([1, 1, 1, 1, share], as_counts)
    with pytest.raises(ValueError, match=r"(?s)not yet counted.*years=\(None, 2013\)"):
        read_table(table)
    assert read_table(table, years=(None, 2014)).index[-1] == 2014


def test_the_fall_after_a_famine_is_read():
    assert len(read_table(history([1, 1, 1, 2.5, 0.9], as_counts=True))) == 5


@pytest.mark.parametrize("last", [1 + 1e-13, 1.0001, 1 - 1e-14])
def test_a_probability_that_misses_one_by_rounding_is_one(last):
    X = read_table(frame(np.append(USUAL[:-1], last), "qx", ex=2.0))
    assert X.attrs == {"open_age": 100}
    assert X.loc[2020, 100] == 0.5


def test_a_scale_by_duration_is_not_taken_for_calendar_years():
    pytest.importorskip("pymort")
    scale = read_xtbml(2953)
    assert (scale.index.name, scale.index[0], scale.columns[0]) == ("duration", 1, 20)
    with pytest.raises(ValueError, match="durations"):
        Basis(read_xtbml(3534), year=2012, improvement=scale).rates([2020])
