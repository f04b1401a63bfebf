import calendar
import functools
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from sklmort import LeeCarter, annuity_value
from sklmort.actuarial import Basis, value_scheme
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeGrouper

MODEL = LeeCarter().fit(load_denmark(["female", "male"]))
RATES = MODEL.predict(90)
OPEN = RATES["male"].columns[-1]
SPOT = [0.01, 0.02, 0.025, 0.03]
RULES = {"increase": 0.02, "revaluation": 0.035, "retirement_age": 65, "guarantee_years": 5}


def make_members(n, seed=0):
    rng = np.random.default_rng(seed)
    born = pd.Timestamp("1915-01-01") + pd.to_timedelta(rng.integers(0, 22_000, n), "D")
    spouse = born + pd.to_timedelta(rng.integers(-2000, 2000, n), "D")
    return pd.DataFrame(
        {
            "birth_date": born,
            "sex": rng.choice(["male", "female"], n),
            "pension": rng.lognormal(9, 0.5, n),
            "spouse_birth_date": spouse.where(rng.random(n) < 0.7),
            "spouse_fraction": rng.choice([0, 0.5, 2 / 3], n),
        }
    )


def as_years(date):
    days = calendar.monthrange(date.year, date.month)[1]
    return date.year + (date.month - 1 + (date.day - 1) / days) / 12


@functools.cache
def inside_open_group(rate):
    def curve(level):
        slope = min(max((math.log(4) - level) / (110 - OPEN), 0.08), 0.2)
        return 1 / (1 + np.exp(-level - slope * np.arange(121 - OPEN)))

    def expectancy(m):
        alive = np.cumprod([1, *((2 - m) / (2 + m))[:-1]])
        return (alive[:-1] + alive[1:]).sum() / 2 + alive[-1] / m[-1]

    return curve(brentq(lambda level: expectancy(curve(level)) - 1 / rate, -9, 9))


def plain_survival(sex, born, now):
    """The manual's rule, a year at a time."""
    year, age = math.floor(now), math.floor(now) - as_years(born)
    m = RATES[sex].to_dict()

    def cohort(x):
        alive = [1.0]
        for k in range(200):
            rate = m[min(x + k, OPEN)][year + min(k, max(OPEN - x, 0))]
            if x + k >= OPEN:
                rate = inside_open_group(rate)[min(x + k, 120) - OPEN]
            alive.append(alive[-1] * (1 - rate / (1 + rate / 2)))
        at = lambda t: np.interp(t, range(201), alive) * (x + t < 150)  # noqa: E731
        return lambda t: at(now - year + t) / at(now - year)

    low, high, f = cohort(math.floor(age)), cohort(math.floor(age) + 1), age % 1
    return lambda t: (1 - f) * low(t) + f * high(t)


def plain_payments(member, now, frequency, late):
    alive = plain_survival(member.sex, member.birth_date, now)
    retires = 65 - (now - as_years(member.birth_date))
    start, guaranteed = max(retires, 0) * frequency, max(retires + 5, 0) * frequency
    reaches = np.interp(start % 1, [0, 1], [alive((start // 1 + k) / frequency) for k in (0, 1)])
    has_spouse = not pd.isna(member.spouse_birth_date)
    if has_spouse:
        other = {"male": "female", "female": "male"}[member.sex]
        spouse = plain_survival(other, member.spouse_birth_date, now)
    for k in range(100 * frequency):
        t, rises = (k + late) / frequency, k // frequency
        revalued = min(rises, int(start / frequency + 1e-9))
        pension = member.pension / frequency * 1.035**revalued * 1.02 ** (rises - revalued)
        retired, beyond = min(max(k + 1 - start, 0), 1), min(max(k + 1 - guaranteed, 0), 1)
        chance = (retired - beyond) * reaches + beyond * alive(t)
        if has_spouse:
            chance += member.spouse_fraction * (1 - alive(t)) * spouse(t)
        yield t, pension * chance


@pytest.mark.parametrize(
    ("date", "frequency", "timing"), [("2013-04-17", 12, "due"), ("2014-10-01", 1, "immediate")]
)
def test_equals_a_plain_loop_over_members(date, frequency, timing):
    members, now = make_members(14), as_years(pd.Timestamp(date))
    values, flows, moment = [], {}, 0
    for member in members.itertuples():
        values.append(0)
        for t, paid in plain_payments(member, now, frequency, timing == "immediate"):
            logs = [term * math.log1p(rate) for term, rate in enumerate([0, *SPOT])]
            worth = paid * math.exp(-(np.interp(t, range(5), logs) if t < 4 else t * logs[4] / 4))
            values[-1], moment = values[-1] + worth, moment + t * worth
            flows[int(now + t + 1e-9)] = flows.get(int(now + t + 1e-9), 0) + paid
    result = value_scheme(
        members, RATES, date=date, interest=SPOT, frequency=frequency, timing=timing, **RULES
    )
    assert_allclose(result.by_member, values, rtol=1e-8)
    assert result.present_value == pytest.approx(sum(values), rel=1e-8)
    assert result.duration == pytest.approx(moment / sum(values), rel=1e-8)
    assert_allclose(result.cash_flows[:60], pd.Series(flows)[result.cash_flows.index[:60]], 1e-8)


@pytest.mark.parametrize("assumption", ["uniform", "constant_force"])
@pytest.mark.parametrize("grouped", [False, True])
def test_at_whole_ages_it_is_the_annuity(assumption, grouped):
    rates = RATES
    if grouped:
        rates = (
            LeeCarter()
            .fit(AgeGrouper().fit_transform(load_denmark(["female", "male"])))
            .predict(60)
        )
    member = pd.DataFrame({"birth_date": ["1953-01-01"], "sex": ["M"], "pension": [1]})
    same = {"interest": 0.03, "frequency": 12, "increase": 0.02, "assumption": assumption}
    result = value_scheme(member, rates, date="2012-12-31", retirement_age=65, **same)
    expected = annuity_value(rates["male"], 60, year=2013, deferral=5, **same)
    # In age groups, the annuity meets each group in its middle year.
    assert result.present_value == pytest.approx(expected, rel=2e-3 if grouped else 1e-9)


def test_an_exact_age_is_close_to_the_integral_of_a_smooth_force():
    force = lambda age, year: 5e-5 * np.exp(0.09 * age - 0.015 * (year - 2020))  # noqa: E731
    years, ages = np.arange(2020, 2090), np.arange(50, 121)
    rates = pd.DataFrame(force(ages + 0.5, years[:, None] + 0.5), years, ages)
    t = np.arange(0, 50, 1 / 1200)
    alive = np.exp(-np.append(0, force(70.4167 + t + 1 / 2400, 2021.75 + t).cumsum()[:-1] / 1200))
    member = pd.DataFrame({"birth_date": ["1951-05-01"], "pension": [1]})
    result = value_scheme(
        member, rates, date="2021-10-01", interest=0.03, assumption="constant_force"
    )
    assert result.present_value == pytest.approx((alive * 1.03**-t)[::100].sum() / 12, rel=1e-3)


def test_each_path_has_the_value_of_its_own_table():
    members, paths = make_members(40), MODEL.simulate(90, n_paths=13, random_state=0)
    same = {"date": "2013-06-30", "interest": 0.03, **RULES}
    together = value_scheme(members, paths, **same)
    apart = [value_scheme(members, paths.loc[path], **same) for path in range(13)]
    assert_allclose(together.present_value, [one.present_value for one in apart], rtol=1e-10)
    assert_allclose(together.by_member, np.mean([one.by_member for one in apart], axis=0), 1e-10)
    assert_allclose(together.cash_flows.loc[12, :2060], apart[12].cash_flows.loc[:2060], 1e-9)


@pytest.mark.parametrize("timing", ["due", "immediate"])
def test_random_lifetimes_have_the_expected_value_as_their_mean(timing):
    same = {"date": "2013-06-30", "interest": 0.03, "frequency": 1, "timing": timing, **RULES}
    members = make_members(1000)
    drawn = value_scheme(members, RATES, random_lifetimes=True, n_paths=300, random_state=0, **same)
    expected, values = value_scheme(members, RATES, **same), drawn.present_value
    assert abs(values.mean() - expected.present_value) < 3 * values.sem()
    assert drawn.by_member.sum() == pytest.approx(values.mean())


def test_random_lifetimes_have_the_variance_of_a_geometric_life():
    members = pd.DataFrame({"birth_date": ["1950-01-01"] * 100, "pension": 1.0})
    same = {"date": "2020-01-01", "interest": 0, "frequency": 1, "random_state": 0}
    drawn = value_scheme(members, pd.Series(0.5, range(111)), random_lifetimes=True, **same)
    assert drawn.present_value.var() == pytest.approx(100 * 0.6 / 0.4**2, rel=0.12)


def test_those_who_have_left_are_worth_nothing_and_counted():
    members = make_members(3).assign(exit_date=["2012-05-01", None, "2015-01-01"])
    before = members.copy()
    result = value_scheme(members, RATES, date="2013-01-01", interest=0.03)
    assert (result.by_member > 0).tolist() == [False, True, True]
    assert "1 other records" in result.assumptions["Members"]
    pd.testing.assert_frame_equal(members, before)


def test_an_unrecorded_spouse_is_assumed_by_the_rules():
    man = pd.DataFrame({"birth_date": ["1943-01-01"], "sex": ["male"], "pension": [1]})
    same = {"interest": 0.03, "frequency": 1}
    result = value_scheme(man, RATES, date="2013-01-01", spouse_fraction=0.5, married=0.8, **same)
    widow = {"other_age": 67, "other_sex": "female", "status": "reversionary"}
    own, hers = (
        annuity_value(RATES, 70, year=2013, **same, **kind)["male"] for kind in ({}, widow)
    )
    assert result.present_value == pytest.approx(own + 0.4 * hers)
    assert hers == pytest.approx(
        annuity_value(RATES["male"], 70, year=2013, other_rates=RATES["female"], **same, **widow)
    )


@pytest.mark.parametrize(
    ("change", "rates", "message"),
    [
        ({"pension": [1, -5]}, RATES, "row 1 .*pension"),
        ({"pension": [None, 5]}, RATES, "row 0 .*pension is empty"),
        ({"birth_date": ["1950-01-01", "2051-01-01"]}, RATES, "row 1 .*birth_date"),
        ({"sex": ["male", "x"]}, RATES, "row 1 .*sex"),
        ({"sex": ["male", None]}, RATES, "row 1 .*sex is empty"),
        ({"spouse_fraction": [50, 50]}, RATES, "from 0 to 1"),
        ({"sex": "female"}, RATES[["male"]], "not male, but the only table is"),
        ({}, RATES.loc[:2030], "needs a horizon of"),
        ({}, RATES.loc[2015:], "start in 2015"),
        ({}, RATES.loc[:, (slice(None), range(80, 100))], "outside the table's 80"),
    ],
)
def test_what_cannot_be_valued_is_named(change, rates, message):
    with pytest.raises(ValueError, match=message):
        value_scheme(make_members(2).assign(**change), rates, date="2013-01-01", interest=0.03)


def test_one_table_serves_both_sexes_only_if_it_is_meant_to():
    members, same = make_members(9), {"date": "2013-01-01", "interest": 0.03}
    with pytest.raises(ValueError, match="unisex=True"):
        value_scheme(members, RATES["male"], **same)
    men = members.assign(sex="male", spouse_sex="male")
    assert value_scheme(members, RATES["male"], unisex=True, **same).by_member.equals(
        value_scheme(men, RATES, **same).by_member
    )
    named = RATES["male"].loc[2013].rename("Pensioners, male")
    named.attrs["name"] = named.name
    for rates in (named, Basis(named, year=2013, quantity="m")):
        with pytest.raises(ValueError, match="not male"):
            value_scheme(men.assign(sex="female"), rates, **same)
