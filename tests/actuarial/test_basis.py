import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import poisson
from sklearn.pipeline import make_pipeline

from sklmort import LeeCarter, LongTermRate, annuity_value, death_rates, life_expectancy
from sklmort import actuarial as act
from sklmort.actuarial import Basis
from sklmort.datasets import load_denmark
from sklmort.experience import actual_to_expected
from sklmort.io import read_xtbml
from sklmort.preprocessing import AgeSelector


def test_a_base_table_improves_as_the_model_does(denmark):
    model = LeeCarter().fit(denmark)
    base = 0.8 * model.fitted_rates_.loc[2010, 60:]
    for future in (model.predict(9), model.simulate(9, n_paths=3, random_state=0)):
        whole = act.join_history(model.fitted_rates_, future)
        projected = act.apply_improvements(base, act.improvement_factors(whole, 2010))
        assert_allclose(projected, 0.8 * whole.loc[:, 60:])
        assert projected.attrs == {"open_age": 99}
    with pytest.raises(ValueError, match="join_history"):
        act.improvement_factors(model.predict(9), 2010)


def test_actual_to_expected_has_the_exact_interval(denmark):
    experience = denmark.loc[2010:2011, (slice(None), range(5, 10))]
    result = actual_to_expected(experience, 2 * death_rates(denmark), level=0.9)
    assert result["ratio"] == pytest.approx(0.5)
    assert poisson.cdf(result["actual"], result["upper"] * result["expected"]) == pytest.approx(
        0.05
    )
    assert poisson.sf(result["actual"] - 1, result["lower"] * result["expected"]) == pytest.approx(
        0.05
    )
    by_year = actual_to_expected(experience, pd.Series(0.001, range(20)), by="year")
    assert_allclose(by_year["expected"], 0.001 * experience["exposure"].sum(axis=1))
    with pytest.raises(ValueError, match="no rate for age 5 in 2011"):
        actual_to_expected(experience, death_rates(denmark).loc[:2010])


@pytest.mark.parametrize("basis", ["period", "cohort"])
def test_scaling_reaches_the_life_expectancy_with_one_factor(basis, denmark):
    forecast = LeeCarter().fit(denmark).predict(40)
    scaled = act.scale_to_life_expectancy(forecast, 21.0, 65, year=2015, basis=basis)
    assert life_expectancy(scaled, 65, basis=basis)[2015] == pytest.approx(21)
    assert_allclose(scaled, act.shock_rates(forecast, scaled.iloc[0, 0] / forecast.iloc[0, 0] - 1))


@pytest.mark.parametrize("interest", [0.0, 0.04])
def test_funding_equals_the_notes_equations_solved_numerically(interest):
    force, times = np.log1p(interest), np.linspace(0, 9.9, 12)

    def benefits(time):
        return 6 + 0.3 * time

    def slopes(time, state):
        liability, fund = state
        annuity = (1 - np.exp(-force * (10 - time))) / force if force else 10 - time
        paid = 2 + (liability - fund) / annuity
        return [force * liability + 2 - benefits(time), force * fund + paid - benefits(time)]

    settings = {"term": 10, "interest": interest, "normal_contribution": 2, "benefits": benefits}
    ours = act.amortize_deficit(80, 100, times=times, **settings)
    theirs = solve_ivp(slopes, (0, 9.9), [100, 80], t_eval=times, rtol=1e-11, atol=1e-11).y.T
    assert_allclose(ours[["liability", "fund"]], theirs, rtol=1e-8)
    later = act.amortize_deficit(80, 100, times=[10, 15], **settings)
    assert later["deficit"].tolist() == [0, 0]
    assert later["contribution"].tolist() == [pytest.approx(ours["contribution"].iloc[0]), 2]


Q = pd.Series(np.append(0.005 * 1.085 ** np.arange(60), 1.0), range(60, 121))


def probabilities(basis, years):
    return act.rate_to_probability(basis.rates(years))


def test_pri_2012_with_mp_2020_gives_the_reference_values():
    basis = Basis(
        {"male": read_xtbml(3534), "female": read_xtbml(3533)},
        year=2012,
        improvement={"female": read_xtbml(3609), "male": read_xtbml(3610)},
    )
    values = annuity_value(basis, 65, interest=0.04, year=2021)
    assert_allclose(values[["male", "female"]], [13.8091, 14.6737], atol=5e-5, rtol=0)
    at_95 = probabilities(basis, [2050]).xs(95, axis=1, level="age")
    assert_allclose(at_95, [[0.21078, 0.17397]], atol=5e-6, rtol=0)
    stated = basis.assumptions()
    assert stated["Base year"] == "2012"
    assert stated["Improvement, female"].startswith("Scale MP-2020 Female")


def test_am92_select_gives_the_textbook_annuities():
    table = read_xtbml(2360)
    for age, select, ultimate in [(40, 20.009, 20.005), (60, 14.167, 14.134)]:
        bases = Basis(table, year=1992, select_age=age), Basis(table.loc["ultimate"], year=1992)
        values = [annuity_value(basis, age, interest=0.04, year=1992) for basis in bases]
        assert_allclose(values, [select, ultimate], atol=5e-4, rtol=0)
    with pytest.raises(ValueError, match="Give select_age"):
        Basis(table, year=1992)
    with pytest.raises(ValueError, match="no select rates from age 95"):
        Basis(table, year=1992, select_age=95)


def test_a_basis_follows_its_formula_by_sex():
    scale = pd.DataFrame({60: [0.05, 0.03, 0.02], 70: [0.04, 0.01, 0.005]}, [2020, 2021, 2022])
    basis = Basis(
        Q,
        year=2020,
        quantity="q",
        improvement={"male": scale, "female": 0.01},
        multiplier={"M": 1.1, "F": {60: 0.8, 80: 1.0}},
        age_rating={"male": 2, "female": -3},
    )
    q = probabilities(basis, range(2019, 2026))
    assert q.loc[2024, ("male", 65)] == pytest.approx(1.1 * Q[67] * 0.97 * 0.98**3)
    assert q.loc[2019, ("male", 75)] == pytest.approx(1.1 * Q[77] / 0.96)
    assert q.loc[2025, ("female", 70)] == pytest.approx(0.9 * Q[67] * 0.99**5)
    assert (q[[("male", 118), ("female", 123)]] == 1).all(axis=None)
    with pytest.raises(ValueError, match="starts in 2020"):
        basis.rates([2018])


@pytest.mark.parametrize("assumption", ["uniform", "constant_force"])
@pytest.mark.parametrize("ages", [[0, 1, 2, 3, 4], [0, 1, 5, 10, 11]])
def test_the_life_table_of_a_basis_has_its_q(ages, assumption):
    q = pd.Series([0.05, 0.01, 0.004, 0.006, 1.0], ages)
    basis = Basis(q, year=2000, quantity="q", assumption=assumption)
    assert_allclose(act.life_table(basis, year=2010, assumption=assumption)["qx"], q)


def test_a_published_scale_improves_q_even_in_a_table_of_m():
    rates, scale = act.probability_to_rate(Q), read_xtbml(924)
    of_m = Basis(rates, year=2000, quantity="m", improvement=scale).rates([2040])
    assert_allclose(act.rate_to_probability(of_m).iloc[0], Q * (1 - scale.loc[60:]) ** 40)
    flat = Basis(rates, year=2000, quantity="m", improvement=0.01, taper_ages=(90, 100))
    ratio = flat.rates([2040]).iloc[0] / rates
    assert_allclose(ratio[[90, 95, 100]], [0.99**40, 0.995**40, 1])


def test_a_table_of_several_years_is_generational_unless_it_is_improved(denmark):
    rates = death_rates(denmark)
    own = Basis(denmark, year=2000, quantity="m", multiplier=0.9).rates([1990, 2005, 2030])
    assert_allclose(own, 0.9 * rates.loc[[1990, 2005, 2012]])
    improved = Basis(rates, year=2000, quantity="m", improvement=0.01).rates([2005])
    assert_allclose(improved.iloc[0], rates.loc[2000] * 0.99**5)


@pytest.mark.parametrize("year", [2005, 2015])
def test_a_forecaster_improves_each_sex_and_lends_its_paths(year):
    X = load_denmark(["female", "male"])
    pipeline = make_pipeline(AgeSelector(60, 89), LeeCarter()).fit(X)
    model, years = pipeline[-1], range(2010, 2021)
    basis = Basis(Q, year=year, quantity="q", improvement=pipeline)
    drawn = model.simulate(8, n_paths=3, random_state=0)
    pairs = [
        (basis.rates(years), model.predict(8)),
        (basis.simulate(years, n_paths=3, random_state=0), drawn),
    ]
    for ours, future in pairs:
        factors = act.improvement_factors(act.join_history(model.fitted_rates_, future), year)
        factors = factors[factors.index.get_level_values("year") >= 2010]
        for sex in ("female", "male"):
            assert_allclose(ours[sex, 70], act.probability_to_rate(Q[70]) * factors[sex, 70])
            assert_allclose(ours[sex, 120], 2)
    with pytest.raises(ValueError, match="reach back to the base year"):
        Basis(Q, year=1950, quantity="q", improvement=pipeline).rates()


def test_nothing_improves_above_the_taper(denmark):
    base = act.probability_to_rate(Q)
    model = LongTermRate(LeeCarter()).fit(denmark)
    factors = act.improvement_factors(model.predict(40))
    projected = act.apply_improvements(base, factors)
    improvement = 1 - projected.iloc[-1] / projected.iloc[-2]
    assert_allclose(improvement[[100, 105, 110, 115]], [0.006, 0.003, 0, 0], atol=1e-5)
    endless = act.apply_improvements(base, factors, taper_ages=None)
    assert_allclose(endless[115], base[115] * factors[99])
    early = model.set_params(taper_ages=(90, 104)).fit(denmark)
    rates = Basis(base, year=2012, quantity="m", improvement=early).rates([2060]).iloc[0]
    assert rates[103] < base[103]
    assert_allclose(rates.loc[104:], base.loc[104:])


def test_factors_can_scale_q():
    factors = pd.DataFrame({60: [1.0, 0.5]}, [2020, 2021])
    rates = act.apply_improvements(Q, factors, quantity="q", taper_ages=None)
    assert_allclose(act.rate_to_probability(rates.loc[2021]), [*Q.iloc[:-1] / 2, 1])


def test_a_stress_may_vary_with_age():
    rates = pd.Series(0.1, [50, 60, 69, 70, 80, 95])
    for change, factors in [
        ({60: -0.2, 80: -0.1}, [1, 0.8, 0.8, 0.8, 0.9, 0.9]),
        (pd.Series({"60-69": -0.2, "90+": 0.1}), [1, 0.8, 0.8, 1, 1, 1.1]),
        (lambda age: -age / 1000, 1 - rates.index / 1000),
    ]:
        assert_allclose(act.shock_rates(rates, change) / rates, factors)
    with pytest.raises(ValueError, match="change at age 60 is -20"):
        act.shock_rates(rates, {60: -20})


def test_scaling_may_try_rates_that_look_like_another_unit(denmark):
    with pytest.raises(ValueError, match="per 1,000"):
        life_expectancy(50 * death_rates(denmark), 70)
    scaled = act.scale_to_life_expectancy(denmark, 1.1, 70, year=2012)
    m = scaled.loc[2012, 70:].dropna().clip(upper=2)
    assert 0.5 + ((2 - m) / (2 + m)).cumprod().sum() == pytest.approx(1.1)
    with pytest.raises(ValueError, match="per 1,000"):
        act.scale_to_life_expectancy(1000 * death_rates(denmark), 4.2, 70)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"quantity": None}, "Say what the table holds"),
        ({"table": 1000 * Q}, "per 1,000"),
        ({"multiplier": 95}, "multiplier is 95"),
        ({"improvement": 1.5}, "improvement is 1.5"),
        ({"improvement": pd.Series({60: 0.98})}, "cumulative factors"),
        ({"age_rating": 0.5}, "whole number"),
        ({"select_age": 60}, "needs a select table"),
        ({"taper_ages": (85, 110)}, "needs an improvement"),
        ({"table": {"male": Q, "female": Q}, "multiplier": {"male": 1}}, "'female' needs one"),
        ({"table": {"male": Q}, "multiplier": {"male": 1, "female": 1}}, "names 'female'"),
    ],
)
def test_a_bad_basis_is_refused_at_once(settings, message):
    with pytest.raises(ValueError, match=message):
        Basis(**{"table": Q, "year": 2020, "quantity": "q"} | settings)


def test_a_published_table_is_never_taken_for_another_quantity():
    table, scale = read_xtbml(3534), read_xtbml(924)
    for mistake, message in [
        (lambda: life_expectancy(table, 65), "Pri-2012 Male Retiree holds probabilities q"),
        (lambda: act.apply_improvements(table, scale), "holds yearly rates of improvement"),
        (lambda: Basis(table, year=2012, quantity="m"), "say that it holds q"),
        (lambda: Basis(scale, year=2012), "is an improvement scale"),
        (lambda: Basis(table, year=2012, improvement=table), "is a table of q"),
    ]:
        with pytest.raises(ValueError, match=message):
            mistake()
