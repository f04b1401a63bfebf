from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sklmort as sm
from sklmort.datasets import load_denmark
from sklmort.fuzzy import fuzzy_annuity_value, fuzzy_life_expectancy
from sklmort.plotting import plot_membership
from sklmort.preprocessing import AgeSelector


@pytest.fixture(scope="module")
def both():
    X = AgeSelector(95, 99).fit_transform(load_denmark(["female", "male"]))
    return sm.QuaternionLeeCarter(spread_forecast="calibrated").fit(X)


@pytest.fixture(scope="module")
def model(both):
    return both.estimators_["female"]


@pytest.mark.parametrize("basis", ["period", "cohort"])
@pytest.mark.parametrize(
    ("fuzzy", "crisp"),
    [
        (fuzzy_life_expectancy, sm.life_expectancy),
        (partial(fuzzy_annuity_value, interest=0.03), partial(sm.annuity_value, interest=0.03)),
    ],
)
def test_cuts_are_the_range_over_all_tables_in_the_rates_cuts(model, fuzzy, crisp, basis):
    options = {"basis": basis, "year": 2013, "closure": "open"}
    cut = model.predict_fuzzy(6, alpha=0.3)
    corners = np.tile(np.array(list(product([0, 1], repeat=5)))[:, None], (1, 6, 1))
    shares = np.vstack([corners, np.random.default_rng(0).random((200, 6, 5))])
    tables = cut["lower"].to_numpy() * (cut["upper"] / cut["lower"]).to_numpy() ** shares
    rows = pd.MultiIndex.from_product([range(len(tables)), cut.index], names=["path", "year"])
    values = crisp(pd.DataFrame(tables.reshape(-1, 5), rows, model.ages_), 95, **options)
    found = fuzzy(model, 6, 95, alphas=[1, 0.3], **options)
    assert_allclose(found.loc[0.3], [values.min(), values.max()])
    assert_allclose(found.loc[1.0], crisp(model.predict(6), 95, **options))


def test_each_population_and_year_has_its_own_cuts_and_curve(both, model):
    cuts = fuzzy_life_expectancy(both, 2, 95, alphas=[0, 0.5, 1])
    alone = fuzzy_life_expectancy(model, 2, 95, alphas=[0, 0.5, 1], year=2014)
    outline = np.column_stack([[*alone["lower"], *alone["upper"][::-1]], [0, 0.5, 1, 1, 0.5, 0]])
    for table, key, n_curves in ((cuts, ("female", 2014), 4), (alone, "membership", 1)):
        lines = plot_membership(table, ax=Figure().subplots()).lines_
        assert len(lines) == n_curves
        assert_allclose(lines[key].get_xydata(), outline)
    with pytest.raises(ValueError, match="fuzzy_life_expectancy"):
        plot_membership(model.predict_fuzzy(2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"closure": "kannisto"}, "OldAgeCloser"),
        ({"status": "reversionary", "other_age": 95}, "other_rates"),
        ({"increment": -0.5}, "negative"),
        ({"alphas": [50]}, "alpha"),
        ({"alphas": []}, "empty"),
    ],
)
def test_values_that_the_ends_do_not_bound_are_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        fuzzy_annuity_value(model, 6, 95, interest=0.03, **options)


def test_a_cut_too_wide_for_a_life_table_is_refused():
    noise = np.random.default_rng(0).normal(0, 1, (6, 5))
    rates = pd.DataFrame(0.5 * np.exp(noise), range(2000, 2006), range(60, 65))
    wild = sm.QuaternionLeeCarter(spread_forecast="calibrated").fit(rates)
    with pytest.raises(ValueError, match="higher alphas"):
        fuzzy_life_expectancy(wild, 30, 60, closure="open")


def test_a_crisp_model_is_refused(denmark):
    with pytest.raises(TypeError, match="no fuzzy forecast"):
        fuzzy_life_expectancy(sm.LeeCarter().fit(denmark), 5)
