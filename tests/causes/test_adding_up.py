"""Whatever values lives gives, for a table by cause, what it gives for all causes together."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sklmort as sm
from sklmort import actuarial, experience, risk
from sklmort.causes import add_causes
from sklmort.datasets import load_denmark
from sklmort.plotting import plot_life_expectancy_fan

SEXES = ["female", "male"]
TOTAL = sm.concat(
    {s: load_denmark(s).loc[1995:].drop(columns=range(60), level="age") for s in SEXES}
)
MEMBERS = pd.DataFrame({"sex": SEXES, "birth_date": ["1940-03-01", "1935-07-01"], "pension": 1.0})


def split(X):
    """Three causes whose shares change with age and year; one has no deaths."""
    deaths, exposure = X["deaths"], X["exposure"]
    share = 0.2 + np.add.outer(0.004 * np.arange(len(X)), 0.01 * np.arange(deaths.shape[1]))
    parts = {"heart": share, "other": 1 - share, "plague": 0}
    tables = {cause: sm.make_surface(deaths * own, exposure) for cause, own in parts.items()}
    for own in tables.values():
        own.attrs = X.attrs
    return sm.concat(tables, level="cause")


BY_CAUSE = sm.concat({sex: split(TOTAL[sex]) for sex in SEXES})


def annuity(rates):
    return sm.annuity_value(rates, 80, interest=0.02)


def scheme(rates):
    return actuarial.value_scheme(MEMBERS, rates, date="2012-01-01", interest=0.02).present_value


def factors(X):
    return actuarial.improvement_factors(X)


OF_TABLES = {
    "life_table": lambda X: sm.life_table(X, year=2000),
    "life_expectancy": lambda X: sm.life_expectancy(X.loc[2000], [65, 80.5]),
    "life_expectancy_interval": lambda X: actuarial.life_expectancy_interval(X, 65),
    "lifespan_disparity": lambda X: actuarial.lifespan_disparity(X, 65),
    "decompose_life_expectancy": lambda X: actuarial.decompose_life_expectancy(X, TOTAL.loc[2000]),
    "annuity_value": lambda X: sm.annuity_value(X, 65, interest=0.02, basis="period"),
    "insurance_value": lambda X: sm.insurance_value(X, 65, interest=0.02, term=10),
    "survival_probabilities": lambda X: actuarial.survival_probabilities(X, 90, year=1995),
    "standardized_rate": lambda X: (
        actuarial.standardized_rate(sm.death_rates(X)).T.groupby(level=0).sum()
    ),
    "shock_rates": lambda X: add_causes(actuarial.shock_rates(X, {80: -0.2})),
    "join_history": lambda X: add_causes(actuarial.join_history(X, X.loc[2005:])),
    "improvement_factors": factors,
    "apply_improvements": lambda X: actuarial.apply_improvements(X.loc[1995], factors(X)),
    "scale_to_life_expectancy": lambda X: add_causes(
        actuarial.scale_to_life_expectancy(X["male"], 20, 65)
    ),
    "Basis": lambda X: actuarial.Basis(X, year=2012, quantity="m", improvement=0.01).rates(),
    "value_scheme": lambda X: scheme(X.loc[2012]),
    "actual_to_expected": lambda X: experience.actual_to_expected(X, X.loc[2000]),
    "credibility": lambda X: experience.credibility(X, X.loc[2000]),
    "graduate": lambda X: experience.graduate(X["male"], smoothing=100).rates,
}
OF_MODELS = {
    "trend_rates": lambda model, _: actuarial.trend_rates(model),
    "Basis": lambda model, _: actuarial.Basis(improvement=model).simulate(
        [2020], n_paths=3, random_state=0
    ),
    "forecast_table": lambda model, _: sm.forecast_table(
        model, 3, life_expectancy=65, n_paths=20
    ).select_dtypes("number"),
    "plot_life_expectancy_fan": lambda model, _: fan(model),
    "excess_deaths": lambda model, X: risk.excess_deaths(model, X, n_paths=20),
    "simulate_in_batches": lambda model, _: add_causes(
        next(risk.simulate_in_batches(model, 3, n_paths=3, random_state=0))
    ),
    "run_off_values": lambda model, _: risk.run_off_values(model, annuity, 30, n_paths=3),
    "one_year_revaluation": lambda model, _: risk.one_year_revaluation(
        model, annuity, 30, n_paths=2
    ),
    "swap_fixed_leg": lambda model, _: risk.swap_fixed_leg(model, scheme, 60, n_paths=3).net_values,
    "analyse_change": lambda model, _: risk.analyse_change(model, model, annuity, 30),
    "realized_annuity": lambda model, _: risk.realized_annuity(
        model.simulate(30, n_paths=3, random_state=0)["male"], 80, lives=10**12, interest=0.02
    ),
}
TAKE_NO_SURFACE = {
    *("amortize_deficit", "check_members", "exposure", "survivors_to_rates"),
    *("probability_to_rate", "rate_to_probability"),
}


def fan(model):
    from matplotlib.figure import Figure

    ax = Figure().add_subplot()
    lines = plot_life_expectancy_fan(model, 3, age=65, n_paths=9, population="male", ax=ax).lines_
    return np.concatenate([line.get_ydata() for line in lines.values()])


@pytest.fixture(scope="module")
def models():
    model = sm.LeeCarter()
    return sm.ByCause(model).fit(BY_CAUSE.loc[:2010]), model.fit(TOTAL.loc[:2010])


def test_every_public_function_is_held_to_it():
    public = {
        name
        for package in (actuarial, experience, risk)
        for name in package.__all__
        if inspect.isfunction(getattr(package, name))
    }
    assert public <= {*OF_TABLES, *OF_MODELS, *TAKE_NO_SURFACE}


@pytest.mark.parametrize("name", OF_TABLES)
def test_a_table_by_cause_is_added_up(name):
    assert_allclose(OF_TABLES[name](BY_CAUSE), OF_TABLES[name](TOTAL), rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("name", OF_MODELS)
def test_a_model_by_cause_is_added_up(name, models):
    found, expected = map(OF_MODELS[name], models, (BY_CAUSE, TOTAL))
    # Lives are drawn with a seed that the last bit of a rate changes.
    assert_allclose(found, expected, rtol=1e-5 if name == "realized_annuity" else 1e-7, atol=1e-9)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 2, 3), (3, 2, 0, 1)])
def test_the_level_may_stand_anywhere_and_a_sex_may_lack_a_cause(order):
    X = BY_CAUSE.drop(columns=("male", "plague")).reorder_levels(order, axis=1)
    pd.testing.assert_frame_equal(add_causes(X), TOTAL.astype(float))
    assert add_causes(X).attrs["open_age"] == 99


def test_what_cannot_be_added_up_is_refused(models):
    men, rates = BY_CAUSE["male"], sm.death_rates(BY_CAUSE["male"])
    for X, message in [
        (models[0].predict_interval(2, n_paths=9), "band"),
        (sm.concat({"a": men["heart"], "b": 2 * men["other"]}, level="cause"), "exposures"),
        (rates.drop(columns=("heart", 60)), "different ages"),
        (rates.rename(columns={"other": "All causes"}), "twice"),
    ]:
        with pytest.raises(ValueError, match=message):
            sm.life_expectancy(X, 65)
    with pytest.raises(ValueError, match="by cause do not add up"):
        actuarial.apply_improvements(rates["heart"].loc[2000], rates)
    with pytest.raises(ValueError, match="by cause do not add up"):
        actuarial.Basis(rates["heart"], year=2000, quantity="m", improvement=0 * rates + 0.01)


def test_a_cell_missing_in_one_cause_is_missing_in_the_total():
    rates = sm.death_rates(BY_CAUSE["male"])
    rates.loc[2000, ("heart", 70)] = np.nan
    assert add_causes(rates).isna().stack().loc[lambda x: x].index.tolist() == [(2000, 70)]
