import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklmort import LeeCarter, death_rates, life_expectancy
from sklmort.preprocessing import AgeGrouper, AgeSelector
from sklmort.timeseries import ARIMA, AutoARIMA
from tests.support import COUNTRIES, SEXES, as_surface, hmd, numbers, polish_errors

POLISH = {
    ("male", "fitted"): ".199 .210 .234 .240 .244 .250 .253 .286 .305 .349 .360 .379 .414 .476",
    ("female", "fitted"): ".124 .142 .140 .151 .149 .161 .185 .182 .194 .202 .233 .211 .242 .268",
    ("male", "observed"): ".105 .098 .117 .123 .121 .137 .141 .177 .189 .225 .234 .257 .286 .345",
    ("female", "observed"): ".142 .132 .133 .129 .156 .151 .158 .139 .177 .188 .209 .191 .212 .235",
}


@pytest.fixture
def adults(denmark):
    return AgeSelector(30, 99).fit_transform(denmark)


@pytest.mark.parametrize(("sex", "jump_off"), POLISH)
def test_polish_errors_match_an_independent_computation(sex, jump_off):
    errors = polish_errors(LeeCarter(jump_off=jump_off), sex)
    assert_allclose(errors, numbers(POLISH[sex, jump_off]), atol=0.001)


@pytest.mark.parametrize(
    ("country", "last_age", "years", "printed", "drift", "e20"),
    [
        ("POL", 104, (1980, 2018), (0, 1, 0), -1.697, 64.8),
        ("USA", 110, (1955, 2019), (0, 1, 0), -1.008, 64.8),
        ("BEL", 103, (1970, 2018), (0, 1, 1), -1.987, 69.4),
        ("JPN", 104, (1965, 2019), (0, 2, 2), -2.397, 71.7),
        ("AUS", 104, (1970, 2018), (0, 1, 1), -2.336, 70.9),
        ("CHL", 107, (1992, 2017), (0, 1, 2), -1.731, 66.7),
    ],
)
def test_thesis_procedure(country, last_age, years, printed, drift, e20):
    X = hmd(country, "total", (0, last_age), years)
    model = LeeCarter(adjust="total_deaths", index_model=AutoARIMA()).fit(X)
    assert model.index_model_.order_ == printed
    if country == "POL":
        assert model.index_model_.aicc_ == pytest.approx(192.11, abs=0.01)
    assert model.period_index_.diff().mean() == pytest.approx(drift, abs=0.001)
    model.set_params(index_model=ARIMA(printed)).fit(X)
    rates = pd.concat([model.fitted_rates_, model.predict(300)])
    cohort = life_expectancy(
        rates, 20, basis="cohort", closure="truncate", assumption="constant_force"
    )
    assert cohort[years[1]] == pytest.approx(e20, abs=0.05)
    assert np.isfinite(cohort).all()


@pytest.mark.parametrize("country", COUNTRIES)
def test_every_population_stays_in_bounds(country):
    for sex in [*SEXES, "total"]:
        rates = LeeCarter().fit(hmd(country, sex)).predict(50).to_numpy()
        assert 1e-8 < rates.min() < rates.max() < 50


@pytest.mark.parametrize("method", ["weighted_svd", "poisson"])
@pytest.mark.parametrize("country", ["ISL", "SWE"])
def test_count_methods_stay_in_bounds_at_sparse_ages(method, country):
    for X in (hmd(country, "male"), hmd(country, "female").iloc[-30:]):
        model = LeeCarter(method=method).fit(X)
        rates = model.predict(50).to_numpy()
        assert 1e-8 < rates.min() < rates.max() < 50
        assert not any("converge" in message for message in model.warnings_)


@pytest.mark.parametrize("method", ["svd", "weighted_svd", "poisson"])
def test_known_parameters_are_recovered(method):
    a, b = np.linspace(-6, -2, 20), np.linspace(2, 1, 20) / 30
    k = np.random.default_rng(0).normal(-0.5, 0.5, 40).cumsum()
    k -= k.mean()
    model = LeeCarter(method=method).fit(as_surface(a + np.outer(k, b), exposure=1e8))
    assert_allclose(model.age_pattern_, a, atol=0.002)
    assert_allclose(model.age_sensitivity_, b, atol=0.0003)
    assert_allclose(model.period_index_, k, atol=0.03)
    assert model.predict_index(3)[1992] == pytest.approx(k[-1] + 3 * np.diff(k).mean(), abs=0.03)


@pytest.mark.parametrize("n_components", [1, 2])
def test_poisson_fit_solves_the_likelihood_equations(adults, n_components):
    adults.loc[1980, ("deaths", 30)] = 0.0
    model = LeeCarter(method="poisson", n_components=n_components).fit(adults)
    residuals = adults["deaths"] - adults["exposure"] * model.fitted_rates_
    assert_allclose(residuals.sum(), 0, atol=0.01)
    assert_allclose(residuals @ model.age_sensitivity_, 0, atol=0.01)
    assert_allclose(residuals.T @ model.period_index_, 0, atol=0.1)


def test_weighted_fit_solves_its_normal_equations(adults):
    model = LeeCarter(method="weighted_svd").fit(adults)
    residuals = adults["deaths"] * np.log(death_rates(adults) / model.fitted_rates_)
    assert_allclose(residuals.sum(), 0, atol=1e-3)
    assert_allclose(residuals @ model.age_sensitivity_, 0, atol=1e-3)


def test_components_leave_the_remaining_singular_values(adults):
    logs = np.log(death_rates(adults))
    model = LeeCarter(n_components=3).fit(adults)
    rest = np.linalg.svd(logs - logs.mean(), compute_uv=False)[3:]
    assert ((logs - np.log(model.fitted_rates_)) ** 2).sum().sum() == pytest.approx(rest @ rest)
    assert_allclose(model.age_sensitivity_.sum(), 1)
    assert model.predict_index(4).shape == (4, 3)


def test_adjustments_reach_their_targets(adults):
    fitted = LeeCarter(adjust="total_deaths").fit(adults).fitted_rates_
    assert_allclose((fitted * adults["exposure"]).sum(axis=1), adults["deaths"].sum(axis=1))
    fitted = LeeCarter(adjust="life_expectancy").fit(death_rates(adults)).fitted_rates_
    assert_allclose(life_expectancy(fitted, 30), life_expectancy(adults, 30))


def test_any_object_with_three_methods_is_an_index_model(adults):
    class Frozen:
        def fit(self, values):
            self.last = values[-1]

        def forecast(self, n):
            return np.full(n, self.last)

        def simulate(self, n, n_paths, random_state):
            return self.last + random_state.normal(size=(n_paths, n))

    model = LeeCarter(index_model=Frozen()).fit(adults)
    assert_allclose(model.predict(5).iloc[-1], model.fitted_rates_.iloc[-1])
    assert model.predict_interval(2).notna().all(axis=None)


@pytest.mark.parametrize(
    "setting",
    [
        {"method": "ols"},
        {"adjust": "dt"},
        {"jump_off": 1},
        {"n_components": 39},
        {"index_model": "rw"},
    ],
)
def test_a_bad_setting_is_named(adults, setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        LeeCarter(**setting).fit(adults)


def falling_fastest_in_childhood():
    ages = np.arange(101)
    b = np.interp(ages, [0, 40, 65, 69, 100], [3, 1.5, 1, 1, 0.5])
    logs = np.log(1e-3 + 3e-5 * np.exp(0.097 * ages)) - 0.015 * np.arange(20)[:, None] * b
    return as_surface(logs, first_age=0), b / b.sum()


def test_the_rotated_decline_has_the_age_pattern_of_li_lee_and_gerland():
    X, b = falling_fastest_in_childhood()
    plain, rotated = (LeeCarter(rotation=flag).fit(X).predict(250) for flag in (False, True))
    expectancy = life_expectancy(plain)
    assert expectancy.min() < 80 and expectancy.max() > 102
    assert_allclose(life_expectancy(rotated), expectancy, atol=1e-6)
    ultimate = np.where(np.arange(101) < 65, b[65], b)
    progress = ((expectancy - 80) / 22).clip(0, 1).to_numpy()[:, None]
    weight = np.sqrt(0.5 * (1 + np.sin(np.pi / 2 * (2 * progress - 1))))
    fall = np.log(rotated / X.iloc[-1])
    assert_allclose(
        fall.div(fall.sum(axis=1), axis=0),
        (1 - weight) * b + weight * ultimate / ultimate.sum(),
        atol=1e-8,
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"jump_off": "observed"},
        {"switch_points": [1995]},
        {"method": "binomial"},
        {"n_components": 2},
    ],
)
def test_rotation_slows_the_young_with_no_jump_in_forecast_and_paths(denmark, settings):
    X = AgeGrouper().fit_transform(denmark)
    plain, rotated = (LeeCarter(rotation=span, **settings).fit(X) for span in (False, (70, 95)))
    ratio = rotated.predict(80) / plain.predict(80)
    assert ratio.iloc[0].between(0.95, 1.05).all() and ratio.loc[2092, 1] > 1.5
    assert_allclose(*(life_expectancy(model.predict(80)) for model in (plain, rotated)), atol=1e-6)
    before, after = (model.simulate(80, n_paths=2, random_state=0) for model in (plain, rotated))
    assert_allclose((after / before).loc[1, 1], ratio[1], rtol=1e-3)


def test_rotation_needs_all_ages(adults):
    with pytest.raises(ValueError, match="ages from 0"):
        LeeCarter(rotation=True).fit(adults)
