import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import sklmort as sm
from sklmort.actuarial import probability_to_rate
from sklmort.exceptions import ImplausibleForecastWarning
from sklmort.preprocessing import AgeSelector
from tests.support import all_forecasters, as_surface, hmd

GOMPERTZ = np.log(2e-4 + 2e-5 * np.exp(0.1 * np.arange(101)))


def surface(drift, volatility=0.01, ages=slice(None)):
    shocks = np.random.default_rng(0).normal(size=20)
    index = (drift + volatility * (shocks - shocks[1:].mean())).cumsum()
    return as_surface(GOMPERTZ + (index - index[-1])[:, None], 2000, 0).iloc[:, ages]


@pytest.mark.parametrize("ages", [slice(None), slice(55, 90)])
@pytest.mark.parametrize("drift", [-0.08, 0.05])
def test_a_runaway_forecast_is_warned_of_with_a_way_out(drift, ages):
    model = sm.LeeCarter().fit(surface(drift, ages=ages))
    with warnings.catch_warnings(action="error"):
        model.predict(5)
    with pytest.warns(
        ImplausibleForecastWarning, match=r"in 2069, against .* in 2019.*LongTermRate"
    ):
        model.predict(50)


@pytest.mark.parametrize("method", ["simulate", "predict_interval"])
def test_a_runaway_band_is_warned_of_and_its_population_named(method):
    X = pd.concat({"calm": surface(-0.01), "wild": surface(-0.01, 0.2)}, axis=1)
    with pytest.warns(ImplausibleForecastWarning, match="^wild: The 95% band"):
        getattr(sm.LeeCarter().fit(X), method)(50)


@pytest.mark.parametrize("ages", [(0, 99), (55, 89), (90, 99), (0, 30)])
def test_an_ordinary_forecast_has_no_warning(ages, denmark):
    model = sm.LeeCarter(method="poisson").fit(AgeSelector(*ages).fit_transform(denmark))
    with warnings.catch_warnings(action="error"):
        (
            model.predict(80),
            model.predict_interval(80),
            model.simulate(80, n_paths=200, random_state=0),
        )


@pytest.mark.parametrize("model", all_forecasters(), ids=lambda model: type(model).__name__)
@pytest.mark.parametrize("country", ["ISL", "FRATNP"])
def test_fifty_years_on_it_is_plausible_or_says_so(model, country):
    X = hmd(country, "male").iloc[-15:]
    with warnings.catch_warnings(record=True, action="always") as caught:
        fitted = clone(model).fit(X)
        central = sm.life_expectancy(fitted.predict(50)).iloc[-1]
        paths = fitted.simulate(pd.DataFrame(index=[X.index[-1] + 50]), n_paths=200, random_state=0)
    if ImplausibleForecastWarning not in [warning.category for warning in caught]:
        assert sm.life_expectancy(X).iloc[-1] - 15 < central < 105
        assert sm.life_expectancy(paths).quantile([0.025, 0.975]).between(30, 120).all()
    assert sm.life_expectancy(paths).notna().all()


@pytest.mark.parametrize("model", [sm.HyndmanUllah(), sm.ProductRatio()], ids=repr)
def test_a_noisy_open_group_does_not_become_a_trend(model):
    X = pd.concat({sex: hmd("POL", sex) for sex in ("female", "male")}, axis=1)
    paths = model.fit(X).simulate(pd.DataFrame(index=[2070]), random_state=0)
    values = sm.life_expectancy(paths)
    assert (values.quantile(0.975) < 110).all()
    assert values.max(axis=None) < 150


def test_a_growing_volatility_is_held_after_ten_years():
    noise = (
        np.random.default_rng(0).normal(size=(60, 3)) * 0.01 * np.exp(0.05 * np.arange(60))[:, None]
    )
    model = sm.GiacomettiOrtobelliBertocchi(method="least_squares").fit(as_surface(-4 + noise))
    band = model.predict_interval(60, observation_noise=False)
    width = np.log(band["upper"] / band["lower"]).to_numpy()
    assert (width[9] > 1.3 * width[0]).all()
    assert (width[59] < 1.3 * width[9]).all()


def test_an_open_rate_near_zero_makes_nobody_immortal():
    rates = pd.Series(np.exp(GOMPERTZ), range(101))
    floored = sm.life_expectancy(rates.where(rates.index < 100, rates[75]))
    assert sm.life_expectancy(rates.where(rates.index < 100, 1e-9)) == floored < 90


def test_the_guard_on_units_spares_paths_and_stray_ages():
    rates = as_surface(np.tile(GOMPERTZ, (3, 1)), 2000, 0)
    for wrong in (100 * rates, 1000 * rates):
        with pytest.raises(ValueError, match="divide by 1000"):
            sm.life_expectancy(wrong)
    assert sm.life_expectancy(pd.concat({0: 1000 * rates}, names=["path"])).max() < 10
    rates[40] = 3.0
    assert sm.life_expectancy(rates).max() < 41


@pytest.mark.parametrize(
    ("assumption", "expected"),
    [("uniform", 0.75 + 0.375 + 0.125), ("constant_force", 0.75 / np.log(2))],
)
def test_a_short_table_may_end_in_certain_death(assumption, expected):
    rates = probability_to_rate(pd.Series([0.5, 0.5, 1.0], [60, 61, 62]), assumption=assumption)
    assert sm.life_expectancy(rates, 60, assumption=assumption) == pytest.approx(expected)
