import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklmort import LeeCarter, annuity_value, insurance_value, life_expectancy
from sklmort.actuarial import join_history, probability_to_rate, survival_probabilities
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeGrouper, AgeSelector
from tests.support import shared

MEN, WOMEN = (LeeCarter().fit(load_denmark(sex)) for sex in ("male", "female"))
HIS, HERS = MEN.predict(60), WOMEN.predict(60)
FLAT = pd.Series(probability_to_rate(0.1), range(101))


def flat(function=annuity_value, interest=0.05, **settings):
    return function(FLAT, 60, interest=interest, basis="period", **settings)


def test_social_security_annuities_and_insurances():
    table = pd.read_csv(shared("data/formats/ssa.life_tables_male.csv"), skiprows=4).set_index(
        ["Year", "x"]
    )
    rates = probability_to_rate(table["q(x)"].unstack().rename_axis(columns="age"))
    for age in (1, 20, 65, 90):
        printed, settings = table.xs(age, level="x"), {"interest": 0.023, "basis": "period"}
        assert_allclose(annuity_value(rates, age, **settings), printed["a(x)"], atol=2e-4)
        assert_allclose(insurance_value(rates, age, **settings), printed["A(x)"], atol=1e-4)
        # The printed monthly value is the approximation 12 (a − 11/24).
        assert_allclose(
            12 * annuity_value(rates, age, frequency=12, **settings), printed["12a(x)"], atol=0.05
        )


def test_closed_forms_under_a_constant_rate():
    r = 0.9 / 1.05
    assert flat() == pytest.approx(1 / (1 - r))
    assert flat(timing="immediate") == pytest.approx(r / (1 - r))
    assert flat(deferral=5, term=10) == pytest.approx(r**5 * (1 - r**10) / (1 - r))
    assert flat(increase=0.02) == pytest.approx(1 / (1 - 1.02 * r))
    assert flat(increment=1) == pytest.approx(1 / (1 - r) ** 2)
    assert flat(frequency=12, assumption="constant_force") == pytest.approx(
        1 / 12 / (1 - (np.exp(-FLAT[0]) / 1.05) ** (1 / 12))
    )
    assert flat(insurance_value, term=3) == pytest.approx(0.1 / 1.05 * (1 + r + r**2))
    assert flat(other_age=70, status="joint") == pytest.approx(1 / (1 - 0.9 * r))


def test_a_yield_curve_in_any_form():
    by_hand = 1 + 0.9 / 1.01 + 0.81 / 1.02**2 + 0.729 / 1.02**3
    for curve in ([0.01, 0.02], pd.Series({2: 0.02, 1: 0.01}), lambda t: np.minimum(t, 2) / 100):
        assert flat(interest=curve, term=4) == pytest.approx(by_hand)


@given(
    st.integers(45, 99),
    st.floats(-0.01, 0.1),
    st.sampled_from([1, 12]),
    st.sampled_from([None, "truncate", "kannisto"]),
)
def test_insurance_is_one_less_discount_times_the_annuity(age, interest, frequency, closure):
    settings = {"interest": interest, "frequency": frequency, "closure": closure, "basis": "period"}
    discount = frequency * (1 - (1 + interest) ** (-1 / frequency))
    assert_allclose(
        insurance_value(HIS, age, **settings), 1 - discount * annuity_value(HIS, age, **settings)
    )


@pytest.mark.parametrize("value", [annuity_value, insurance_value])
def test_two_lives_add_up(value):
    settings = {"interest": 0.03, "year": 2015, "frequency": 12}
    his, hers = value(HIS, 70, **settings), value(HERS, 66, **settings)
    couple = {"other_rates": HERS, "other_age": 66, **settings}
    joint = value(HIS, 70, status="joint", **couple)
    assert value(HIS, 70, status="last_survivor", **couple) == pytest.approx(his + hers - joint)
    if value is annuity_value:
        assert value(HIS, 70, status="reversionary", **couple) == pytest.approx(hers - joint)


def test_without_interest_an_annuity_is_the_life_expectancy_plus_a_half():
    assert_allclose(
        annuity_value(HIS, 65, interest=0), life_expectancy(HIS, 65, basis="cohort") + 0.5
    )
    single = load_denmark("male")
    grouped, fine = (
        annuity_value(X, 65, interest=0.03, basis="period")
        for X in (AgeGrouper().fit_transform(single), single)
    )
    assert_allclose(grouped, fine, rtol=0.01)


def test_cohorts_run_through_history_into_each_path(denmark):
    paths = join_history(denmark, MEN.simulate(40, n_paths=3, random_state=0))
    alive = survival_probabilities(paths, 65, year=2011, term=3)
    rates = np.array([paths.loc[(2, 2011 + n), 65 + n] for n in range(3)])
    assert_allclose(alive.loc[2], [1, *np.cumprod((2 - rates) / (2 + rates))])
    assert alive[2].nunique() == 1 < alive[3].nunique()


def test_a_term_needs_neither_old_ages_nor_a_long_forecast():
    short = AgeSelector(60, 74).fit_transform(HIS[:10])
    settings = {"interest": 0.03, "term": 10, "timing": "immediate"}
    assert annuity_value(short, 65, **settings).item() == pytest.approx(
        annuity_value(HIS, 65, **settings)[2013]
    )
    with pytest.raises(ValueError, match="closure"):
        annuity_value(short, 66, **settings)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="horizon of 72"):
        annuity_value(HIS, 65, interest=0.03, year=2050)
    with pytest.raises(ValueError, match=r"0\.03"):
        flat(interest=3)
    with pytest.raises(ValueError, match="status"):
        flat(other_age=60)
