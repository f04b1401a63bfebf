from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklmort import (
    AgePeriodCohortImprovement,
    Bootstrap,
    CalibratedForecaster,
    DynamicLeeCarter,
    Ensemble,
    LeeCarter,
    LongTermRate,
    MilevskyPromislow,
    life_expectancy,
)
from sklmort.preprocessing import AgeSelector
from sklmort.timeseries import ARIMA, RandomWalkWithDrift
from tests.support import MeanDrift, all_forecasters, hmd

WEIGHTED = [
    *(model for model in all_forecasters() if "year_weights" in model.get_params()),
    LeeCarter(method="poisson", jump_off="observed", switch_points=[1995]),
    LeeCarter(adjust="total_deaths", index_model=ARIMA((1, 1, 0))),
    DynamicLeeCarter(method="extended", switch_points=[1995]),
]
pytestmark = pytest.mark.filterwarnings("error::sklmort.exceptions.FilledCellsWarning")


@pytest.fixture
def X(denmark):
    return AgeSelector(60, 84).fit_transform(denmark)


def spoiled(X, year):
    X = X.copy()
    X.loc[year, "deaths"] = 1.4 * X.loc[year, ["deaths"]]
    return X


# LongTermRate counts its convergence from the last year of data, whatever its weight.
@pytest.mark.parametrize("model", [m for m in WEIGHTED if type(m) is not LongTermRate], ids=repr)
def test_no_weight_on_the_last_years_gives_the_fit_that_ends_earlier(model, X):
    weighted = clone(model).set_params(year_weights={2011: 0, 2012: 0, 2050: 0}).fit(X)
    earlier = clone(model).fit(X.loc[:2010])
    years = earlier.predict(7).loc[2013:]
    assert_allclose(weighted.predict_interval(5), earlier.predict_interval(years))
    assert weighted.predict(1).index.tolist() == [2013]
    assert weighted.score(X) < 0
    assert weighted.residuals().loc[2011:].isna().all(axis=None)
    assert "1974–2012" in weighted.summary()


@pytest.mark.parametrize("model", WEIGHTED, ids=repr)
def test_an_inner_year_without_weight_changes_nothing(model, X):
    weighted = clone(model).set_params(year_weights={1994: 0, 2009: 0})
    assert_allclose(*(weighted.fit(data).predict_interval(5) for data in (X, spoiled(X, 2009))))


@pytest.mark.parametrize("model", WEIGHTED, ids=repr)
def test_part_of_a_weight_lets_part_of_a_shock_through(model, X):
    def level(weight):
        fitted = clone(model).set_params(year_weights={2012: weight}).fit(spoiled(X, 2012))
        return np.log(fitted.predict(1)).mean(axis=None)

    levels = [level(weight) for weight in (0, 0.1, 0.5, 1)]
    assert levels[1] < levels[2] < levels[3]
    assert abs(levels[1] - levels[0]) < abs(levels[3] - levels[0]) / 2


def test_a_weighted_walk_is_generalised_least_squares():
    values, weights = np.random.default_rng(0).normal(-1, 1, 12).cumsum(), np.ones(12)
    weights[[4, 11]] = [0.2, 0.5]
    time = np.arange(15.0)
    covariance = np.minimum.outer(time, time) + 1 + np.diag([*(1 / weights - 1), 0, 0, 0])
    precision, design = np.linalg.inv(covariance[:12, :12]), np.vander(time, 2)
    information = design[:12].T @ precision @ design[:12]
    line = np.linalg.solve(information, design[:12].T @ precision @ values)
    gain = covariance[14, :12] @ precision
    rest = design[14] - gain @ design[:12]
    model = RandomWalkWithDrift().fit(values, weights)
    assert model.drift_ == pytest.approx(line[0])
    assert model.forecast(3)[-1] == pytest.approx(gain @ values + rest @ line)
    share = (
        covariance[14, 14] - gain @ covariance[14, :12] + rest @ np.linalg.solve(information, rest)
    )
    assert model.forecast_covariance(3)[-1].item() == pytest.approx(share * model.volatility_**2)


def test_the_long_term_rate_converges_from_the_last_year_of_data(X):
    inner = LeeCarter(year_weights={2011: 0, 2012: 0})
    rates = LongTermRate(inner, rate=0.03, convergence_years=10).fit(X).predict(15)
    improvement = 1 - rates[70] / rates[70].shift()
    assert_allclose(rates.loc[2013], inner.fit(X).predict(1).loc[2013])
    assert_allclose(improvement.loc[2023:], 0.03)
    assert (improvement.loc[:2022].dropna() < 0.0299).all()


def test_england_and_wales_move_steadily_with_the_weight_of_2020():
    X = hmd("GBRTENW", "male", (55, 100), (1961, 2020))

    def expectancy(weight):
        model = LongTermRate(AgePeriodCohortImprovement(year_weights={2020: weight})).fit(X)
        return life_expectancy(model.predict(40), 65, basis="cohort", year=2021)

    values = [expectancy(weight) for weight in (0, 1e-6, 0.25, 0.5, 1)]
    assert values[1] == pytest.approx(values[0], abs=1e-4)
    assert (np.diff(values) < 0).all()
    assert values[3] == pytest.approx((values[0] + values[4]) / 2, abs=0.02)


@pytest.mark.parametrize(
    "wrapper",
    [partial(Bootstrap, n_replicates=5), partial(CalibratedForecaster, n_origins=10), LongTermRate],
    ids=["Bootstrap", "CalibratedForecaster", "LongTermRate"],
)
@pytest.mark.parametrize("inner", [lambda m: m, lambda m: make_pipeline(AgeSelector(65), m)])
def test_a_wrapper_hands_its_weights_on(wrapper, inner, X):
    weights = {2005: 0.3, 2012: 0}
    outside = wrapper(inner(LeeCarter()), year_weights=weights).fit(X)
    inside = wrapper(inner(LeeCarter(year_weights=weights))).fit(X)
    assert_allclose(outside.predict_interval(5), inside.predict_interval(5))


@pytest.mark.parametrize("inner", [lambda m: m, lambda m: make_pipeline(AgeSelector(65), m)])
def test_a_wrapper_weighs_years_for_a_model_that_takes_no_weights(inner, X):
    def forecast(data, **weights):
        return (
            Ensemble([inner(MeanDrift())], **weights)
            .fit(data)
            .predict(X.loc[2012:].rename({2012: 2020}))
        )

    without, full = forecast(X.loc[:2011]), forecast(spoiled(X, 2012))
    assert_allclose(
        forecast(spoiled(X, 2012), year_weights={2012: 0.25}), without**0.75 * full**0.25
    )


@pytest.mark.parametrize(
    "model", [m for m in WEIGHTED if m.get_params().get("n_replicates") is None], ids=repr
)
def test_bands_are_continuous_in_a_weight_too(model, X):
    def band(weight):
        fitted = clone(model).set_params(year_weights={2011: weight, 2012: weight})
        return fitted.fit(spoiled(X, 2012)).predict_interval(10, n_paths=200)

    assert_allclose(band(1e-8), band(0), rtol=1e-3)


def test_a_year_without_weight_can_be_forecast_with_a_band(X):
    model = LeeCarter(year_weights={2012: 0}).fit(X)
    assert_allclose(
        model.predict_interval(X.loc[2012:]), LeeCarter().fit(X[:-1]).predict_interval(1)
    )


def test_first_years_without_weight_are_left_out_of_a_line(X):
    weighted = MilevskyPromislow(year_weights=dict.fromkeys(range(1974, 1990), 0)).fit(X)
    assert_allclose(weighted.predict(5), MilevskyPromislow().fit(X.loc[1990:]).predict(5))


@pytest.mark.parametrize("weights", [{2012: 2}, {"2012": 0}, [0, 1]])
def test_bad_weights_are_named(weights, X):
    with pytest.raises(ValueError, match="weight"):
        LeeCarter(year_weights=weights).fit(X)
