import numpy as np
import pandas as pd
import pytest
import statsmodels.api as statsmodels
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from sklmort import (
    AgePeriodCohort,
    CairnsBlakeDowd,
    GeneralizedAgePeriodCohort,
    LeeCarter,
    Plat,
    RenshawHaberman,
    death_rates,
    life_expectancy,
)
from sklmort.actuarial import rate_to_probability
from sklmort.exceptions import ImplausibleForecastError, ImplausibleForecastWarning
from sklmort.preprocessing import AgeGrouper, AgeSelector
from sklmort.timeseries import ARIMA
from tests.support import COUNTRIES, SEXES, as_surface, hmd, shared, warns_if

STMOMO = {
    "LC": LeeCarter(method="poisson", clip_cohorts=3),
    "APC": AgePeriodCohort(),
    "RH_H1": RenshawHaberman(),
    "Plat2": Plat(n_period_terms=2),
    **{name: CairnsBlakeDowd(variant=name, clip_cohorts=3) for name in ("M5", "M6", "M7", "M8")},
}
VARIANTS = ["M5", "M6", "M7", "M8", "M5*", "M6*", "M7*", "M8*", "general"]


@pytest.fixture
def small(denmark):
    return AgeSelector(60, 79).fit_transform(denmark).loc[1990:]


def test_stmomos_deviances_and_parameter_counts():
    for row in pd.read_csv(shared("reference/stmomo_fits.csv")).itertuples():
        X = hmd("GBRTENW", "male", (row.first_age, row.last_age), (row.first_year, row.last_year))
        model = STMOMO[row.model].fit(X)
        assert model.deviance_ == pytest.approx(row.deviance, rel=1e-8)
        assert model.n_parameters_ == row.parameters
        assert (model.residuals("deviance") ** 2).sum().sum() == pytest.approx(row.deviance)


@pytest.mark.parametrize("name", ["LC", "M5"])
def test_stmomos_forecasts(name):
    theirs = pd.read_csv(shared(f"reference/stmomo_forecast_{name}.csv"), index_col=0)
    ours = STMOMO[name].fit(hmd("GBRTENW", "male", (55, 89), (1961, 2011))).predict(20)
    assert_allclose(ours if name == "LC" else rate_to_probability(ours), theirs, rtol=1e-6)


# StMoMo 0.4.1 on Danish males aged 55–89: the deviance, and 2032 at ages 55, 65 and 85.
@pytest.mark.parametrize(
    ("model", "deviance", "forecast"),
    [
        (LeeCarter(method="poisson"), 1734.8387, [0.004471486, 0.009918779, 0.102910617]),
        (AgePeriodCohort(), 1575.75568, [0.00522880, 0.01282622, 0.07095987]),
        (CairnsBlakeDowd(), 1959.33421, [0.003631566, 0.010655714, 0.085964743]),
        (CairnsBlakeDowd(variant="M7"), 1182.64358, [0.004828577, 0.010871516, 0.087949619]),
    ],
    ids=["LC", "APC", "M5", "M7"],
)
def test_stmomos_values_on_the_bundled_data(model, deviance, forecast, denmark):
    rates = (
        model.fit(AgeSelector(55, 89).fit_transform(denmark)).predict(20).loc[2032, [55, 65, 85]]
    )
    assert model.deviance_ == pytest.approx(deviance, rel=1e-7)
    is_logit = isinstance(model, CairnsBlakeDowd)
    # R stops its ARIMA's optimiser at 1e-8 of the likelihood, so at 1e-4 of the coefficients.
    precision = 1e-4 if hasattr(model, "cohort_model_") else 1e-6
    assert_allclose(rate_to_probability(rates) if is_logit else rates, forecast, rtol=precision)


@pytest.mark.parametrize("country", COUNTRIES)
def test_renshaw_haberman_reaches_one_optimum_from_different_starts(country):
    # The sexes take turns at the slow fit to all ages.
    slow = (SEXES[COUNTRIES.index(country) % 2], (0, 100))
    for sex, ages in (("male", (55, 89)), ("female", (55, 89)), slow):
        X = hmd(country, sex, ages, (1960, None))
        fits = [RenshawHaberman(random_start=seed).fit(X) for seed in (None, 1)]
        assert all(fit.converged_ for fit in fits)
        assert fits[0].deviance_ == pytest.approx(fits[1].deviance_, rel=1e-6)


@pytest.mark.parametrize(
    "model", [AgePeriodCohort(), Plat(), *(CairnsBlakeDowd(variant=v) for v in VARIANTS)], ids=repr
)
def test_linear_models_equal_a_dense_glm(model, small):
    model.fit(small)
    cells = small.stack("age", future_stack=True).reset_index()
    cells = cells[model.residuals().stack(future_stack=True).notna().to_numpy()]
    years = pd.get_dummies(cells["year"]).to_numpy(float)
    columns = [
        years * b[cells["age"]].to_numpy()[:, None]
        for _, b in pd.DataFrame(model.age_sensitivity_).items()
    ]
    if hasattr(model, "age_pattern_"):
        columns.append(pd.get_dummies(cells["age"]).to_numpy(float))
    if hasattr(model, "cohort_index_"):
        cohorts = pd.get_dummies(cells["year"] - cells["age"]).to_numpy(float)
        columns.append(cohorts * model.cohort_sensitivity_[cells["age"]].to_numpy()[:, None])
    basis, sizes, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
    design, deaths = basis[:, sizes > 1e-8], cells["deaths"]
    if model.link == "log":
        glm = statsmodels.GLM(
            deaths, design, statsmodels.families.Poisson(), exposure=cells["exposure"]
        )
    else:
        outcomes = np.column_stack([deaths, cells["exposure"] - deaths / 2])
        glm = statsmodels.GLM(outcomes, design, statsmodels.families.Binomial())
    theirs = glm.fit()
    assert model.n_parameters_ == design.shape[1]
    assert_allclose(
        [model.deviance_, model.log_likelihood_, model.aic_],
        [theirs.deviance, theirs.llf, theirs.aic],
    )
    assert model.bic_ == pytest.approx(theirs.bic_llf)
    assert (model.residuals("pearson") ** 2).sum().sum() == pytest.approx(theirs.pearson_chi2)


@pytest.mark.parametrize(
    ("model", "degree"), [(AgePeriodCohort(), 1), (Plat(), 2), (CairnsBlakeDowd(variant="M7"), 2)]
)
def test_standard_constraints(model, degree, small):
    gamma = model.fit(small).cohort_index_.dropna()
    assert gamma.index[[0, -1]].tolist() == [1990 - 79 + 3, 2012 - 60 - 3]
    assert_allclose(np.polyfit(gamma.index - 1930, gamma, degree), 0, atol=1e-9)
    assert not hasattr(model, "age_pattern_") or np.allclose(model.period_index_.sum(), 0)


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("variant", ["H1", "M2"])
def test_renshaw_haberman_recovers_its_parameters(variant, link):
    rng, cohorts = np.random.default_rng(0), np.arange(40)[:, None] - np.arange(25) + 24
    b, k = np.linspace(3, 1, 25) / 50, rng.normal(-0.4, 0.8, 40).cumsum()
    loading = np.linspace(1, 2, 25) / 37.5 if variant == "M2" else np.ones(25)
    gamma = rng.normal(0, 0.05 / loading.mean(), 64)
    predictor = np.linspace(-5, -2, 25) + np.outer(k - k.mean(), b) + loading * gamma[cohorts]
    logs = predictor if link == "log" else -np.log(0.5 + np.exp(-predictor))
    model = RenshawHaberman(variant=variant, link=link, clip_cohorts=0).fit(
        as_surface(logs, exposure=1e11)
    )
    assert_allclose(model.age_sensitivity_, b, rtol=0.003)
    assert_allclose(model.cohort_sensitivity_, loading, rtol=0.003)
    assert_allclose(model.cohort_index_, gamma - gamma.mean(), atol=0.02 * gamma.std())


def short_history(seed, exposure):
    """Return 15 years in which the young improve fastest, and the true log rates 30 years on."""
    rng, ages = np.random.default_rng(seed), np.arange(35)
    pace = 0.03 - 0.0006 * ages
    level = -5.5 + 0.1 * ages
    logs = level - np.c_[:15] * pace + rng.normal(0, 0.015, (15, 1))
    X = as_surface(logs, first_age=55, exposure=exposure)
    X["deaths"] = rng.poisson(X["deaths"]).astype(float)
    return X, level - 44 * pace


@pytest.mark.parametrize("seed", range(5))
def test_a_short_history_does_not_put_the_trends_by_age_into_the_cohorts(seed):
    X, truth = short_history(seed, 5e4)
    model = RenshawHaberman().fit(X)
    # Only the number of the free fit's parameters is wanted, and not its slow climb.
    with pytest.warns(ConvergenceWarning):
        free = RenshawHaberman(cohort_trend="free", max_iter=1).fit(X)
    assert model.cohort_trend_constrained_
    assert model.n_parameters_ == free.n_parameters_ - 4
    # The drift of κ alone has a standard error of 0.045 over 30 years.
    assert np.abs(np.log(model.predict(30).iloc[-1]) - truth)[-10:].mean() < 0.15


@pytest.mark.parametrize(("variant", "exposure"), [("M2", 5e4), ("H1", 200)])
def test_cohort_effects_that_are_noise_give_no_forecast(variant, exposure):
    with (
        warns_if(variant == "M2", ConvergenceWarning, "did not converge"),
        pytest.warns(ImplausibleForecastWarning, match="cannot tell"),
    ):
        model = RenshawHaberman(variant=variant).fit(short_history(0, exposure)[0])
    with pytest.raises(ImplausibleForecastError, match="more years, LeeCarter or AutoForecaster"):
        model.predict(30)


@pytest.mark.parametrize("last", [1999, 2009, 2019])
@pytest.mark.parametrize("n_years", [15, 25])
def test_on_short_swedish_histories_it_stays_near_lee_carter(n_years, last):
    X = AgeSelector(55, 89).fit_transform(hmd("SWE", "female").loc[last - n_years + 1 : last])
    ours, plain = (
        life_expectancy(model.fit(X).predict(30), 65, closure="open").iloc[-1]
        for model in (RenshawHaberman(), LeeCarter())
    )
    assert abs(ours - plain) < 3


def test_a_cohort_keeps_its_effect_and_unseen_ones_follow_the_cohort_model(small):
    model = AgePeriodCohort(cohort_model=ARIMA((1, 0, 0))).fit(small)
    rest = np.log(model.predict(10)).sub(model.predict_index(10), axis=0) - model.age_pattern_
    assert rest.loc[2020, 75] == pytest.approx(model.cohort_index_[1945])
    assert_allclose(rest.loc[2013, [63, 62, 61, 60]], model.cohort_model_.forecast(4))


def test_a_weight_of_zero_hides_a_cell_and_a_weight_of_two_doubles_it(small):
    spoiled, doubled = small.copy(), small.copy()
    spoiled.loc[2000, ("deaths", 70)] *= 5
    doubled.loc[2000, (slice(None), 70)] *= 2
    hidden, twice = (Plat(weights=pd.DataFrame({70: {2000: w}})) for w in (0.0, 2.0))
    assert_allclose(hidden.fit(spoiled).predict(5), hidden.fit(small).predict(5), rtol=1e-6)
    assert_allclose(twice.fit(small).predict(5), Plat().fit(doubled).predict(5), rtol=1e-6)


def test_the_general_model_spans_the_named_ones(small):
    pairs = [
        (GeneralizedAgePeriodCohort(), LeeCarter(method="poisson")),
        (
            GeneralizedAgePeriodCohort(period_loadings=["free"] * 2, link="logit"),
            LeeCarter(method="binomial", n_components=2),
        ),
        (GeneralizedAgePeriodCohort(method="least_squares"), LeeCarter()),
        (
            GeneralizedAgePeriodCohort(period_loadings=[1, lambda x: x], cohort_loading=1),
            Plat(n_period_terms=2),
        ),
    ]
    for general, named in pairs:
        assert_allclose(general.fit(small).predict(5), named.fit(small).predict(5), rtol=1e-5)


def test_mixed_free_and_fixed_loadings_solve_the_likelihood_equations(small):
    model = GeneralizedAgePeriodCohort(period_loadings=["constant", "free"]).fit(small)
    excess = small["deaths"] - small["exposure"] * model.fitted_rates_
    assert_allclose(excess @ model.age_sensitivity_, 0, atol=0.01)
    assert_allclose(excess.T @ model.period_index_[2], 0, atol=0.01)
    deaths = stats.poisson(small["exposure"] * model.fitted_rates_)
    assert model.log_likelihood_ == pytest.approx(deaths.logpmf(small["deaths"]).sum())


@pytest.mark.parametrize(
    "model", [AgePeriodCohort(), Plat(), CairnsBlakeDowd(variant="M6")], ids=repr
)
def test_five_year_ages_with_single_years_forecast_without_a_sawtooth(model, denmark):
    X = AgeGrouper().fit_transform(AgeSelector(50, 89).fit_transform(denmark))
    assert np.log(model.fit(X).predict(20)).diff().abs().max(axis=None) < 0.15


def test_regimes_are_fitted_apart_and_their_statistics_add_up(denmark):
    X = AgeSelector(60, 79).fit_transform(denmark)
    model = AgePeriodCohort(switch_points=[1995]).fit(X)
    early, late = (AgePeriodCohort().fit(part) for part in (X.loc[:1994], X.loc[1995:]))
    assert_allclose(model.predict_interval(5), late.predict_interval(5))
    assert model.aic_ == pytest.approx(early.aic_ + late.aic_)
    assert (model.residuals("deviance") ** 2).sum().sum() == pytest.approx(model.deviance_)


def test_no_convergence_warns(small):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model = RenshawHaberman(max_iter=1).fit(small)
    assert "did not converge" in model.summary()


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (CairnsBlakeDowd(pivot_age=80), "no pivot"),
        (CairnsBlakeDowd(cohort_model=ARIMA()), "no cohort term"),
        (Plat(clip_cohorts=30), "every age"),
        (Plat(weights=np.ones((2, 2))), "shape"),
        (LeeCarter(clip_cohorts=2), "takes no weights"),
        (GeneralizedAgePeriodCohort(period_loadings=[[1, 2]]), "20 finite numbers"),
    ],
)
def test_settings_that_cannot_work_are_named(model, cause, small):
    with pytest.raises(ValueError, match=cause):
        model.fit(small)


def test_rates_are_refused_with_the_method_that_takes_them(small):
    with pytest.raises(ValueError, match='method="least_squares"'):
        Plat().fit(death_rates(small))
    assert Plat(method="least_squares").fit(death_rates(small)).score(small) > -0.05
