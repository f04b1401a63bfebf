"""Finite lives, swaps and the analysis of change."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sklmort import LeeCarter, LongTermRate, actuarial, annuity_value, insurance_value
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeSelector
from sklmort.risk import (
    analyse_change,
    one_year_revaluation,
    realized_annuity,
    run_off_values,
    swap_fixed_leg,
)

X = AgeSelector(60).fit_transform(load_denmark("male"))
MODEL = LeeCarter().fit(X)
FORECAST = MODEL.predict(35)
MEMBERS = pd.DataFrame({"birth_date": ["1940-03-01", "1947-09-15"], "pension": [9000.0, 4000.0]})
pension = partial(annuity_value, age=65, interest=0.03, year=2013)


def scheme(date="2013-01-01"):
    return partial(actuarial.value_scheme, MEMBERS, date=date, interest=0.03)


def repeated(n_paths):
    return pd.concat(dict.fromkeys(range(n_paths), FORECAST), names=["path"])


@pytest.mark.parametrize("lives", [1, 50, [1, 1, 2, 10]], ids=str)
def test_the_chance_in_lives_has_its_textbook_variance(lives):
    first, second = (insurance_value(FORECAST, 65, interest=i, year=2013) for i in (0.03, 0.0609))
    amounts = np.ones(lives) if np.ndim(lives) == 0 else np.array(lives)
    spread = np.sqrt((second - first**2) * (amounts @ amounts)) / (0.03 / 1.03) / amounts.sum()
    values = realized_annuity(repeated(3000), 65, lives=lives, interest=0.03)
    assert values.std() == pytest.approx(spread, rel=0.04)
    assert values.mean() == pytest.approx(pension(FORECAST), abs=3 * spread / 3000**0.5)


@pytest.mark.parametrize(
    "terms",
    [{}, {"frequency": 12, "increase": 0.02, "deferral": 3}, {"term": 10, "timing": "immediate"}],
    ids=str,
)
def test_very_many_lives_give_the_annuity(terms):
    paths = MODEL.simulate(36, n_paths=5, random_state=0)
    values = realized_annuity(paths, 65, lives=10**12, interest=0.03, **terms)
    assert_allclose(values, pension(paths, **terms), rtol=1e-5)


def test_batches_do_not_repeat_their_deaths():
    value = partial(realized_annuity, age=65, lives=np.ones(5), interest=0.03)
    values = run_off_values(MODEL, value, 35, n_paths=400, batch_size=200).to_numpy()
    assert abs(np.corrcoef(values[:200], values[200:])[0, 1]) < 0.25


@pytest.mark.parametrize("lives", [0, 2.5, [1, -1], [np.nan], []], ids=str)
def test_impossible_lives_are_refused(lives):
    with pytest.raises(ValueError, match="lives"):
        realized_annuity(repeated(2), 65, lives=lives, interest=0.03)


def test_a_price_of_risk_is_that_many_standard_deviations_of_a_normal_value():
    def normal(rates):
        return 10 - np.log(rates[70])

    leg = swap_fixed_leg(MODEL, normal, 2, price_of_risk=0.5, n_paths=4000)
    assert leg.net_values.mean() == pytest.approx(-0.5 * leg.net_values.std(), rel=0.02)
    assert leg.cash_flows is None
    with pytest.raises(ValueError, match="not both"):
        swap_fixed_leg(MODEL, normal, 2, price_of_risk=0.5, premium=0.01)


def test_a_schemes_fixed_leg_is_its_expected_pensions_plus_the_premium():
    floating = scheme()(MODEL.simulate(60, n_paths=40, random_state=0))
    leg = swap_fixed_leg(MODEL, scheme(), 60, premium=0.04, n_paths=40)
    assert_allclose(leg.cash_flows, 1.04 * floating.cash_flows.mean())
    assert leg.present_value == pytest.approx(1.04 * floating.present_value.mean())
    fair = swap_fixed_leg(MODEL, scheme(), 60, n_paths=40, batch_size=15)
    assert fair.net_values.mean() == pytest.approx(0, abs=1e-6)
    assert fair.cash_flows.sum() == pytest.approx(leg.cash_flows.sum() / 1.04, rel=0.02)


@pytest.mark.parametrize("view", [run_off_values, one_year_revaluation])
def test_a_scheme_serves_as_value(view):
    values = view(MODEL, scheme(), 60, n_paths=30)
    assert values.nunique() == 30
    assert values.median() == pytest.approx(scheme()(MODEL.predict(60)).present_value, rel=0.02)


def test_each_step_of_a_change_is_a_difference_of_two_valuations():
    old = make_pipeline(AgeSelector(60), LeeCarter()).fit(load_denmark("male").loc[:2009])
    new = make_pipeline(AgeSelector(60), LongTermRate(LeeCarter())).fit(load_denmark("male"))
    steps = analyse_change(old, new, pension, 35, new_interest=0.02)
    values = [pension(rates) for rates in (old.predict(38), FORECAST, new.predict(35))]
    closing = pension(new.predict(35), interest=0.02)
    assert_allclose(steps, [*np.diff([0, *values, closing]), closing])
    assert_allclose(analyse_change(new, new, pension, 35).iloc[1:-1], 0, atol=1e-12)
    with pytest.raises(ValueError, match="Swap them"):
        analyse_change(new, old, pension, 35)


def test_a_scheme_is_rolled_forward_first():
    old, opening = LeeCarter().fit(X.loc[:2009]), scheme("2010-01-01")
    steps = analyse_change(old, MODEL, opening, 60, interest=0.03, new_value=scheme())
    assert steps["opening"] == pytest.approx(opening(old.predict(63)).present_value)
    assert steps["closing"] == pytest.approx(scheme()(MODEL.predict(60)).present_value)
    assert steps["payments"] < 0 == steps["assumptions"] == steps["interest"]
    assert steps.iloc[:-1].sum() == pytest.approx(steps["closing"])


def test_a_change_has_a_column_for_each_population():
    both = AgeSelector(60).fit_transform(load_denmark(["female", "male"]))
    old, new = LeeCarter().fit(both.loc[:2009]), LeeCarter().fit(both)
    value = partial(annuity_value, age=65, interest=0.03)
    alone = analyse_change(old.estimators_["male"], MODEL, value, 35)
    assert_allclose(analyse_change(old, new, value, 35)["male"], alone, atol=1e-9)
