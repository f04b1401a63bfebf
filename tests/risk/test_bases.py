"""A basis in the views of risk and in the analysis of change."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sklmort as sm
from sklmort.actuarial import Basis, trend_rates, value_scheme
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeSelector
from sklmort.risk import analyse_change, one_year_revaluation, run_off_values

X = AgeSelector(60).fit_transform(load_denmark("male")).loc[1985:]
MODEL = sm.LeeCarter().fit(X)
TABLE = pd.Series(2e-5 * np.exp(0.1 * np.arange(60, 100)), [*range(60, 99), "99+"])
annuity = partial(sm.annuity_value, age=65, interest=0.03, year=2013)


@pytest.mark.parametrize("view", [run_off_values, one_year_revaluation])
def test_a_multiple_of_the_nation_has_the_risk_of_that_multiple(view):
    values = view(Basis(improvement=MODEL, multiplier=0.8), annuity, 40, n_paths=8)
    assert_allclose(values, view(MODEL, lambda rates: annuity(0.8 * rates), 40, n_paths=8))
    with pytest.raises(ValueError, match="no paths"):
        view(Basis(TABLE, year=2012, quantity="m"), annuity, 40)


def test_each_change_of_a_basis_has_its_own_step():
    earlier, later = sm.LeeCarter().fit(X.loc[:2009]), sm.LongTermRate(sm.LeeCarter()).fit(X)
    basis = partial(Basis, TABLE, quantity="m")
    bases = [
        basis(year=2005, improvement=earlier),
        basis(year=2005, improvement=MODEL),
        basis(year=2010, improvement=MODEL, multiplier=0.9),
        basis(year=2010, improvement=later, multiplier=0.9),
    ]
    steps = analyse_change(bases[0], bases[-1], annuity, new_interest=0.02)
    values = [*map(annuity, bases), annuity(bases[-1], interest=0.02)]
    assert steps.index[1:-1].tolist() == ["new data", "table", "assumptions", "interest"]
    assert_allclose(steps, [*np.diff([0, *values]), values[-1]])


@pytest.mark.parametrize("interest", [0.04, [0.04, 0.04]])
@pytest.mark.parametrize(("timing", "first"), [("due", 0), ("immediate", 1)])
def test_interest_payments_and_experience_have_their_closed_forms(timing, first, interest):
    basis = Basis(pd.Series(0.1, range(60, 150)), year=2020, quantity="q")
    members = pd.DataFrame({"birth_date": ["1950-01-01", "1951-01-01"], "pension": 100.0})
    scheme = partial(value_scheme, frequency=1, timing=timing)
    opening = partial(scheme, members, date="2020-01-01")
    closing = partial(scheme, members[:1], date="2021-12-31")
    steps = analyse_change(basis, basis, opening, interest=interest, new_value=closing)
    one_life, times = 100 * (0.9 / 1.04) ** first / (1 - 0.9 / 1.04), first + np.arange(2)
    paid = 200 * 0.9**times
    earned = 2 * one_life * (1.04**2 - 1) - paid @ (1.04 ** (2 - times) - 1)
    expected = [2 * one_life, earned, -paid.sum(), (1 - 2 * 0.81) * one_life, 0, 0, 0, 0, one_life]
    assert_allclose(steps, expected, atol=0.1)
    assert steps.iloc[:-1].sum() == pytest.approx(steps["closing"], rel=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        sm.Vasicek(),
        sm.CoxIngersollRoss(),
        sm.DynamicLeeCarter(),
        sm.LongTermRate(sm.LeeCarter(jump_off="observed")),
    ],
    ids=repr,
)
def test_a_jump_off_is_no_improvement(model):
    model.fit(X)
    years = range(2012, 2015)
    first, second = np.diff(
        np.log(Basis(TABLE, year=2010, quantity="m", improvement=model).rates(years)), axis=0
    )
    assert_allclose(first, second, atol=1e-9)
    own = Basis(trend_rates(model), year=2010, quantity="m", improvement=model)
    assert_allclose(own.rates(years)[1:], model.predict(2))
