import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklmort import NaiveForecaster, death_rates, life_expectancy
from sklmort.base import check_forecaster
from sklmort.datasets import load_denmark
from tests.support import as_surface

X = load_denmark("male")
STEPS = np.arange(1, 11)[:, None]


def log_variance(model, horizon=10):
    lower = model.predict_interval(horizon, observation_noise=False)["lower"]
    return np.log(lower / model.predict(horizon)).to_numpy() ** 2 / 1.959964**2


@pytest.mark.parametrize("skipped", [[], [1974, 1990, 2012]])
def test_forecasts_are_the_textbook_ones(skipped):
    rates = death_rates(X).loc[:2012, 50:90]
    logs = np.log(rates.drop(skipped))
    first, last = logs.index[[0, -1]]
    drift = (logs.loc[last] - logs.loc[first]).to_numpy() / (last - first)
    expected = {
        "last": logs.loc[last].to_numpy() + 0 * STEPS,
        "mean": logs.mean().to_numpy() + 0 * STEPS,
        "drift": logs.loc[last].to_numpy() + (STEPS + 2012 - last) * drift,
    }
    for strategy, own in expected.items():
        model = NaiveForecaster(strategy=strategy, year_weights=dict.fromkeys(skipped, 0))
        assert_allclose(np.log(model.fit(rates).predict(10)), own)


def test_a_random_walk_gets_the_textbook_variance_and_that_of_a_new_drift():
    steps = np.random.default_rng(0).normal(-0.01, 0.02, (61, 300))
    model = NaiveForecaster(strategy="drift").fit(as_surface(steps.cumsum(0) - 4, first_age=0))
    expected = 0.02**2 * STEPS * (1 + STEPS / 60 + STEPS / 20)
    assert_allclose(log_variance(model).mean(axis=1)[2:], expected[2:, 0], rtol=0.1)


def test_noise_is_not_accumulated():
    noise = np.random.default_rng(0).normal(0, 0.1, (61, 100))
    model = NaiveForecaster().fit(as_surface(noise - 4, first_age=0))
    # A random walk with these yearly changes would reach twenty times as much.
    assert_allclose(log_variance(model).mean(axis=1), 0.1**2, rtol=0.15)


@pytest.mark.filterwarnings("ignore::sklmort.exceptions.ImplausibleForecastWarning")
@pytest.mark.parametrize("strategy", ["last", "mean", "drift"])
def test_variance_is_the_mean_squared_error_of_a_noisy_walk_with_drift(strategy):
    rng = np.random.default_rng(1)
    walks = rng.normal(-0.01, 0.02, (50, 480)).cumsum(axis=0) - 4
    walks[40:] += STEPS * rng.normal(0, 0.02 / np.sqrt(20), 480)
    seen = as_surface(walks[:40] + rng.normal(0, 0.04, (40, 480)), first_age=0)
    model = NaiveForecaster(strategy=strategy).fit(seen)
    squares = (np.log(model.predict(10).to_numpy()) - walks[40:]) ** 2
    # A mean of 480 squares has a standard error of up to 6.5%.
    assert_allclose(log_variance(model).mean(axis=1), squares.mean(axis=1), rtol=0.2)


@pytest.mark.parametrize("strategy", ["last", "mean"])
def test_an_ignored_fall_widens_the_band_mostly_downwards(strategy):
    noise = np.random.default_rng(0).normal(0, 0.01, (30, 20))
    model = NaiveForecaster(strategy=strategy).fit(
        as_surface(noise - 0.05 * np.c_[:30] - 4, 1950, 0)
    )
    band = np.log(model.predict_interval(30).iloc[-1]).unstack() - np.log(model.predict(1).iloc[0])
    assert (band.loc["lower"] < -0.05 * 30).all()
    assert (band.loc["upper"] < 0.7).all()


def test_ages_that_moved_together_give_life_expectancy_its_band():
    rng = np.random.default_rng(0)
    ages = -5 + 0.09 * np.arange(51)
    logs = ages + rng.normal(0, 0.02, (200, 1)).cumsum(axis=0) + rng.normal(0, 0.05, (200, 51))
    model = NaiveForecaster(strategy="drift").fit(as_surface(logs, first_year=1800))
    drawn = life_expectancy(model.simulate(10, random_state=0), 50).xs(2009, level="year")
    shifts = rng.normal(0, 0.02 * np.sqrt(10 + 100 / 199 + 100 / 20), (1000, 1))
    expected = life_expectancy(as_surface(np.log(model.predict(10).to_numpy()[-1]) + shifts), 50)
    assert drawn.std() == pytest.approx(expected.std(), rel=0.25)


@pytest.mark.parametrize("strategy", ["mean", "drift"])
def test_the_other_strategies_keep_the_contract(strategy):
    check_forecaster(NaiveForecaster(strategy=strategy))


def test_an_unknown_strategy_is_refused():
    with pytest.raises(ValueError, match="drift"):
        NaiveForecaster(strategy="median").fit(X)
