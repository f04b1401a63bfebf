import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import sklmort as sm
from sklmort import actuarial as act
from sklmort.datasets import load_denmark, load_usa
from sklmort.io import read_table
from sklmort.laws import Kannisto
from sklmort.preprocessing import AgeGrouper, OldAgeCloser

FULL = pd.Series(2e-4 + expit(-3.1 + 0.135 * (np.arange(121) - 80)))
DANISH = sm.death_rates(load_denmark("female")).loc[2008:].mean()
TABLE = sm.life_table(DANISH)
PERIOD = {"interest": 0.03, "basis": "period"}


def collapsed(open_age, width):
    ages = TABLE.index.to_numpy()
    sums = TABLE.groupby(np.minimum(ages // width * width, open_age)).sum()
    rates = (sums["dx"] / sums["Lx"]).loc[40:]
    rates.attrs["open_age"] = open_age
    return rates


@pytest.mark.parametrize(("open_age", "width"), [(80, 5), (85, 1), (85, 5), (90, 1)])
def test_ages_inside_an_open_group_have_nearly_the_full_tables_values(open_age, width):
    rates, ages = collapsed(open_age, width), [65, 85, 92.5, 95]
    for value, rules in [
        (sm.annuity_value, PERIOD),
        (sm.insurance_value, PERIOD),
        (sm.life_expectancy, {}),
    ]:
        assert_allclose(value(rates, ages, **rules), value(DANISH, ages, **rules), rtol=0.1)
    inside = sm.life_table(rates, open_age + 1)
    assert inside.index[0] == open_age + 1
    assert (np.diff(inside["mx"]) > 0).all()
    assert sm.life_table(rates).index[-1] == open_age


@pytest.mark.parametrize("assumption", ["uniform", "constant_force"])
def test_a_spread_group_keeps_its_life_expectancy(assumption):
    m = np.exp(np.random.default_rng(0).uniform(-4, 0.5, 50))
    rates = pd.DataFrame({"84": m / 2, "85+": m})
    assert_allclose(sm.life_expectancy(rates, 85 + 1e-9, assumption=assumption), 1 / m, rtol=1e-5)


def test_a_scheme_a_basis_and_paths_agree_inside_an_open_group():
    X = AgeGrouper([*range(0, 90, 5)]).fit_transform(load_denmark("female"))
    model = sm.LeeCarter().fit(X)
    paths = model.simulate(3, n_paths=4, random_state=0)
    member = pd.DataFrame({"birth_date": ["1918-01-01"], "sex": "female", "pension": 1.0})
    by_path = sm.annuity_value(paths, [85, 95], interest=0.03, year=2013)
    assert (by_path[95] < 0.65 * by_path[85]).all()
    rates = model.predict(3)
    for table in (rates, act.Basis(rates.iloc[0], year=2013, quantity="m")):
        scheme = act.value_scheme(member, table, date="2013-01-01", interest=0.03, frequency=1)
        assert scheme.present_value == pytest.approx(
            sm.annuity_value(rates, 95, interest=0.03, year=2013)
        )


@pytest.mark.parametrize("width", [1, 5])
def test_a_last_q_of_one_is_an_open_group(width):
    table = sm.life_table(collapsed(80, width))
    q = table["qx"]
    back = sm.life_table(act.Basis(q, year=2000, quantity="q"), year=2000)
    right = pytest.approx(back.loc[80, "ex"], rel=0.02)
    assert_allclose(back["qx"], q, rtol=1e-9)
    assert sm.life_expectancy(act.probability_to_rate(q, width=width), 80) == right
    alive = pd.concat([table["lx"], pd.Series({80 + width: 0.0})])
    assert sm.life_expectancy(act.survivors_to_rates(alive), 80) == right
    improved = act.Basis(q, year=2000, quantity="q", improvement=0.01).rates([2000, 2020])
    assert 0.8 < improved.loc[2020, 80] / improved.loc[2000, 80] < 0.95
    for own in ("mx", "ex"):
        X = read_table(table[["qx", own]].reset_index().assign(year=2000))
        assert sm.life_expectancy(X, 80).item() == pytest.approx(TABLE.loc[80, "ex"])


@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize("open_age", [80, 85])
def test_a_last_q_of_one_gives_real_tables_their_life_expectancy_on_average(open_age, width):
    errors = []
    for X in (load(sex) for load in (load_denmark, load_usa) for sex in ("female", "male")):
        for year in (1975, 1990, 2005):
            full = sm.life_table(X, year=year)
            alive = full.loc[range(40, open_age + 1, width), "lx"]
            q = (1 - alive.shift(-1) / alive).fillna(1.0)
            own = sm.life_expectancy(act.Basis(q, year=year, quantity="q"), open_age, year=year)
            errors.append(own / full.loc[open_age, "ex"] - 1)
    assert np.abs(errors).mean() < 0.05


def test_a_young_last_q_of_one_is_refused():
    with pytest.raises(ValueError, match="how long that group lives"):
        act.Basis(pd.Series({40: 0.01, 45: 0.02, 50: 1.0}), year=2000, quantity="q").rates()


def test_kannistos_closure_rises_where_the_rates_fall():
    ages = np.arange(50, 85)
    rates = pd.DataFrame([0.05 * np.exp(-0.04 * np.abs(ages - 70))], [2000], ages)
    counts = sm.make_surface(500 * rates, 500 + 0 * rates)
    both = sm.concat({"female": rates, "male": 1.2 * rates})
    for closed in (
        sm.life_table(rates, closure="kannisto", year=2000)["mx"],
        OldAgeCloser().fit_transform(rates).loc[2000],
        sm.death_rates(OldAgeCloser().fit_transform(counts)).loc[2000],
        OldAgeCloser(coherent="common_slope").fit_transform(both)["female"].loc[2000],
    ):
        assert (np.diff(closed.loc[85:]) > 0).all()
        assert 1 / closed[120] < 2.01
    usual = sm.life_table(FULL.loc[:89], closure="kannisto")["mx"].loc[90:]
    law = Kannisto(method="logit").fit(range(75, 90), FULL.loc[75:89].to_numpy())
    assert_allclose(usual, law.predict(range(90, 121)), rtol=1e-12)


@pytest.mark.filterwarnings("ignore::sklmort.exceptions.ImplausibleForecastWarning")
@pytest.mark.parametrize("ages", [range(65, 66), range(60, 71), range(30, 91)])
def test_the_rates_of_the_very_ill_are_no_other_unit(ages):
    true = pd.DataFrame([1.8 * np.exp(0.02 * (np.array(ages) - 65))] * 12, range(2000, 2012), ages)
    true.attrs["open_age"] = ages[-1]
    X = sm.make_surface(np.random.default_rng(0).poisson(4000 * true) + 0 * true, 4000 + 0 * true)
    model, right = sm.LeeCarter().fit(X), sm.life_expectancy(true, 65).iloc[0]
    for table in (
        X,
        sm.death_rates(X),
        model.predict(3),
        model.simulate(3, n_paths=1, random_state=0),
    ):
        assert_allclose(sm.life_expectancy(table, 65), right, rtol=0.1)
    with pytest.raises(ValueError, match="per 1,000"):
        sm.life_expectancy(1000 * FULL[list(ages)], 65, closure="open")


def test_the_sex_comes_from_the_populations_name():
    X = load_denmark(["female", "male"])
    for value in (
        sm.life_expectancy,
        act.lifespan_disparity,
        lambda X, **sex: sm.annuity_value(X, 0.5, **PERIOD, **sex),
    ):
        assert_allclose(value(X)["male"], value(X["male"], sex="male"), rtol=1e-14)
    assert (sm.life_expectancy(X)["male"] != sm.life_expectancy(X, sex="total")["male"]).all()


def test_percentages_at_five_ages_are_refused():
    with pytest.raises(ValueError, match="too high"):
        sm.life_expectancy(100 * DANISH.loc[70:74], 70, closure="open")
