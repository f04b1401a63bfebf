"""The coherent models, against simulated truths and against the models that they reduce to."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from sklmort import (
    Bootstrap,
    HyndmanUllah,
    LeeCarter,
    LiLee,
    ProductRatio,
    death_rates,
    life_expectancy,
)
from sklmort.datasets import load_denmark
from sklmort.exceptions import FilledCellsWarning, ImplausibleForecastWarning
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeGrouper, AgeSelector
from sklmort.timeseries import ARIMA, RandomWalkWithDrift
from tests.support import SEXES, as_surface, hmd, warns_if

BOTH = AgeSelector(50, 89).fit_transform(load_denmark(SEXES))
AGES = np.linspace(-1, 1, 10)
PATTERN, COMMON, SPECIFIC = -4 + AGES, np.full(10, 0.1), AGES / np.linalg.norm(AGES)


@pytest.fixture(params=[LiLee, ProductRatio])
def model(request):
    return request.param()


def together(**frames):
    return pd.concat(frames, axis=1, sort=True)


def ragged(X=BOTH):
    return together(female=X["female"].loc[1980:2007], male=X["male"])


def log_paths(model, horizon):
    return np.log(model.simulate(horizon, n_paths=4000, random_state=0))


@pytest.mark.parametrize(
    "model",
    [LiLee(), ProductRatio(n_components=1, n_specific_components=1, smoothing=0)],
    ids=["LiLee", "ProductRatio"],
)
def test_known_parameters_are_recovered(model):
    n, rng = 800, np.random.default_rng(0)
    trend = rng.normal(-0.05, 0.1, n).cumsum()
    own = rng.normal(0, 0.02, (n, 3))
    own -= own.mean(axis=1, keepdims=True)  # Three that cancel have a correlation of -1/2.
    for year in range(1, n):
        own[year] += 0.7 * own[year - 1]
    logs = {
        name: PATTERN + level + np.outer(trend, COMMON) + np.outer(k, SPECIFIC)
        for name, level, k in zip("abc", (0, 0.3, 0.5), own.T, strict=True)
    }
    model.fit(together(**{name: as_surface(x, first_year=1200) for name, x in logs.items()}))

    b = model.estimators_["b"]
    assert_allclose(np.log(b.fitted_rates_), logs["b"], atol=1e-8)
    assert_allclose(b.common_sensitivity_ / b.common_sensitivity_.sum(), COMMON, atol=1e-8)
    assert abs(b.specific_sensitivity_ @ SPECIFIC) == pytest.approx(1)
    # Three standard errors each.
    assert_allclose(model.persistence_, 0.7, atol=0.076)
    assert_allclose(model.specific_volatility_, 0.02 * np.sqrt(2 / 3), rtol=0.075)
    paths = log_paths(model, 1)
    assert np.corrcoef(paths["a"] @ SPECIFIC, paths["b"] @ SPECIFIC)[0, 1] == pytest.approx(
        -0.5, abs=0.09
    )
    assert_allclose(paths["a"].sum(axis=1).diff()[1:], paths["b"].sum(axis=1).diff()[1:], atol=1e-8)


def test_the_common_factor_is_lee_carter_of_the_total():
    total = LeeCarter().fit(BOTH["female"] + BOTH["male"])
    model = LiLee().fit(BOTH)
    assert_allclose(model.common_index_["male"], total.period_index_, atol=1e-9)
    assert_allclose(model.predict_index(5)["male", "common", 1], total.predict_index(5))


@pytest.mark.parametrize(
    ("model", "plain"),
    [
        (LiLee(n_specific_components=0), LeeCarter()),
        (LiLee(n_specific_components=0, jump_off="observed"), LeeCarter(jump_off="observed")),
        (ProductRatio(), HyndmanUllah()),
    ],
)
def test_one_population_reduces_to_the_plain_model(model, plain):
    model.fit(BOTH["male"]), plain.fit(BOTH["male"])
    assert_frame_equal(model.predict_interval(20), plain.predict_interval(20))
    assert model.simulate(2, n_paths=3).shape == (6, 40)


def test_the_sex_ratio_settles_where_separate_models_drift_apart(model):
    def gap(forecaster):
        logs = np.log(forecaster.fit(BOTH).predict(400))
        return logs["male"] - logs["female"]

    coherent, separate = gap(model), gap(LeeCarter())
    rates = np.log(death_rates(BOTH))
    assert_allclose(coherent.iloc[-1], (rates["male"] - rates["female"]).mean(), atol=0.03)
    assert (coherent > 0).all(axis=None)
    assert (separate < 0).any(axis=None)


def test_paths_stay_together_and_carry_the_error_of_the_drift(model):
    years = pd.DataFrame(index=[2112, 2212])
    with warns_if(isinstance(model, ProductRatio), ImplausibleForecastWarning, "path.* in 2212"):
        paths = log_paths(model.fit(BOTH), years)
    male, female = (paths[sex].mean(axis=1).unstack() for sex in SEXES)
    assert male[2112].corr(female[2112]) > 0.95
    assert (male - female)[2212].std() < 1.1 * (male - female)[2112].std()
    model.set_params(index_model=RandomWalkWithDrift(drift_uncertainty=False))
    certain = log_paths(model.fit(BOTH), years)["male"].mean(axis=1).unstack()
    assert male[2212].var() / certain[2212].var() == pytest.approx(1 + 200 / 38, rel=0.12)


@pytest.mark.parametrize("exposure", [None, 1e13])
def test_a_population_that_joins_or_leaves_is_no_change_in_mortality(model, exposure):
    logs = PATTERN + np.outer(-0.2 * np.arange(45), COMMON)
    low, high = (as_surface(logs + level, exposure=exposure) for level in (0, 1))
    model.fit(together(low=low.iloc[:30], high=high.iloc[10:40]))
    rates = model.predict(5)
    assert rates.index[0] == 1990
    assert_allclose(np.log(rates["low"]), logs[40:], atol=1e-3)
    assert_allclose(np.log(rates["high"]), logs[40:] + 1, atol=1e-3)


def test_ragged_paths_line_up_by_year_and_match_the_band(model):
    model.fit(ragged())
    paths, band = log_paths(model, 2), np.log(model.predict_interval(2, observation_noise=False))
    for sex in SEXES:
        spread = (band[sex]["upper"] - band[sex]["lower"]) / (2 * 1.96)
        assert_allclose(paths[sex].groupby("year").std(), spread, rtol=0.05)
    paths = log_paths(model.set_params(n_specific_components=0).fit(ragged()), 8)
    assert (paths["male"] - paths["female"]).std().max() < 1e-9
    assert model.estimators_["female"].simulate(2, n_paths=3).index[0] == (0, 2008)


def test_years_without_weight_reach_nothing(model):
    spoiled = BOTH.copy()
    spoiled.loc[[1990, 2012], ("male", "deaths")] = 3 * BOTH["male", "deaths"].to_numpy()[[16, -1]]
    model.set_params(year_weights={1990: 0, 2011: 0.5, 2012: 0})
    band = model.fit(BOTH).predict_interval(5)
    assert band.index[0] == 2013
    assert_frame_equal(model.fit(spoiled).predict_interval(5), band)


@pytest.mark.parametrize(
    "setting",
    [{"jump_off": "observed"}, {"max_persistence": 0.1}, {"n_specific_components": 2}],
    ids=str,
)
def test_arguments_act_and_are_checked(model, setting):
    other = clone(model).set_params(**setting)
    assert not np.allclose(model.fit(BOTH).predict(5), other.fit(BOTH).predict(5))
    with pytest.raises(ValueError, match=next(iter(setting))):
        model.set_params(**dict.fromkeys(setting, -1)).fit(BOTH)


def test_populations_that_cannot_share_a_trend_are_refused(model):
    female, male = death_rates(BOTH["female"]), death_rates(BOTH["male"])
    with pytest.raises(ValueError, match=r"different ages.*AgeSelector"):
        model.fit(together(female=female.loc[:, 55:], male=male))
    with pytest.raises(ValueError, match="overlap"):
        model.fit(together(female=female.loc[:1990], male=male.loc[1991:]))


def test_can_be_wrapped(model):
    paths = Bootstrap(model, n_replicates=3).fit(ragged()).simulate(2, n_paths=6, random_state=0)
    assert np.isfinite(paths).all(axis=None)


def test_no_test_year_of_any_population_reaches_a_backtest_fit(model, monkeypatch):
    seen, fit_jointly = [], type(model)._fit_jointly

    def spy(self, panel):
        seen.append({population: surface.years[-1] for population, surface in panel.items()})
        return fit_jointly(self, panel)

    monkeypatch.setattr(type(model), "_fit_jointly", spy)
    table = backtest(model, ragged(), cv=RollingOrigin(3, n_splits=2))
    assert (table["error"] == "").all()
    assert (table["log_rmse"] < 0.3).all()
    origins = sorted(table["origin"].unique())
    assert [max(ends.values()) for ends in seen] == origins
    assert seen[0] == {"female": origins[0], "male": origins[0]}

    # The men's data run on through the women's test years, and must not help there.
    changed = ragged()
    late = changed.index > origins[0]
    changed.loc[late, ("male", "deaths")] = 2 * changed["male", "deaths"].to_numpy()[late]
    other = backtest(model, changed, cv=RollingOrigin(3, n_splits=2))
    first = table["origin"] == origins[0]
    assert other["log_rmse"][first].equals(table["log_rmse"][first])
    assert not other["log_rmse"].equals(table["log_rmse"])


def test_countries_with_their_own_years_stay_in_bounds(model):
    X = together(**{code: hmd(code, "male") for code in ("ISL", "SWE", "POL", "RUS")})
    rates = model.fit(X).predict(50).to_numpy()
    assert rates.min() > 1e-8
    assert rates.max() < 50


def test_a_reference_alone_sets_the_common_trend():
    alone = LeeCarter().fit(BOTH["female"])
    X = together(female=BOTH["female"], male=BOTH["male"].loc[1985:])
    for reference in ("female", ["female"]):
        model = LiLee(reference=reference).fit(X)
        assert_allclose(model.common_index_["male"], alone.period_index_, atol=1e-9)
        assert_allclose(model.common_sensitivity_["male"], alone.age_sensitivity_)
    with pytest.raises(ValueError, match="Cut it to those"):
        LiLee(reference="male").fit(X)
    with pytest.raises(ValueError, match="the populations are"):
        LiLee(reference="Europe").fit(X)


def test_rotation_keeps_each_life_expectancy_and_ends_level_up_to_65():
    X = AgeGrouper().fit_transform(load_denmark(SEXES))
    plain, rotated = (
        LiLee(n_specific_components=0, rotation=span).fit(X) for span in (False, (80, 85))
    )
    kept = (life_expectancy(model.predict(90), sex="total") for model in (plain, rotated))
    assert_allclose(*kept, atol=1e-6)
    for sex in SEXES:
        fall = np.log(rotated.predict(90)[sex].iloc[-1] / plain.fitted_rates_[sex].iloc[-1])
        assert_allclose(fall.loc[:65], fall[65])


def test_the_specific_index_model_carries_k_forward(model):
    model.set_params(n_specific_components=1, specific_index_model=ARIMA((1, 0, 0))).fit(ragged())
    own = model.estimators_["male"]
    expected = ARIMA((1, 0, 0)).fit(own.specific_index_).forecast(10)
    assert_allclose(own.predict_index(10)["specific", 1], expected)
    band = np.log(model.predict_interval(10, observation_noise=False)["female"].iloc[-1])
    drawn = log_paths(model, 10)["female"].xs(2022, level="year").std()
    assert_allclose(drawn, (band["upper"] - band["lower"]) / 3.92, rtol=0.05)
    with pytest.raises(ValueError, match="one of the two"):
        model.set_params(max_persistence=0.5).fit(BOTH)


def test_modelled_specific_indices_have_correlated_shocks():
    # Two ratios to a geometric mean are each other's inverse, so their sum has no risk.
    fixed = {"n_components": 1, "n_specific_components": 1}
    model = ProductRatio(**fixed, specific_index_model=ARIMA((1, 0, 0), drift=False)).fit(BOTH)
    paths = log_paths(model, 5).xs(2017, level="year")
    assert np.linalg.matrix_rank((paths["female"] + paths["male"]).cov(), tol=1e-9) == 1


def test_kannistos_curve_is_recovered_from_few_deaths_at_the_oldest_ages(model):
    ages = np.arange(70, 111)
    logs = -np.log1p(np.exp(3 - 0.11 * (ages - 80) + 0.01 * np.arange(30)[:, None]))
    exposure = np.tile(3e5 * np.exp(-np.exp(logs[0]).cumsum()), (30, 1))
    X = together(
        **{
            name: as_surface(logs, first_age=70, exposure=exposure, seed=seed)
            for seed, name in enumerate("ab")
        }
    )
    with warnings.catch_warnings(action="ignore", category=FilledCellsWarning):
        rates = model.fit(X).predict(20)["a"].iloc[-1]
    truth = 1 / (1 + np.exp(3 - 0.11 * (ages - 80) + 0.49))
    assert_allclose(rates.loc[95:], truth[25:], rtol=0.05)
    assert rates.loc[95:].is_monotonic_increasing
