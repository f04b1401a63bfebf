import pickle
import warnings
from contextlib import nullcontext, suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import sklmort as sm
from sklmort.actuarial import probability_to_rate
from sklmort.exceptions import BacktestWarning, ImplausibleForecastError, ImplausibleForecastWarning
from sklmort.io import load_model, save_model
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeSelector
from tests.support import all_forecasters, as_surface, hmd, warns_if

GOMPERTZ = np.log(2e-4 + 2e-5 * np.exp(0.1 * np.arange(101)))


def surface(drift, volatility=0.01, ages=slice(None)):
    shocks = np.random.default_rng(0).normal(size=20)
    index = (drift + volatility * (shocks - shocks[1:].mean())).cumsum()
    return as_surface(GOMPERTZ + (index - index[-1])[:, None], 2000, 0).iloc[:, ages]


@pytest.mark.parametrize("ages", [slice(None), slice(55, 90)])
@pytest.mark.parametrize("drift", [-0.08, 0.05])
def test_a_runaway_forecast_is_refused_with_a_way_out(drift, ages, monkeypatch):
    model = sm.FuzzyLeeCarter().fit(surface(drift, ages=ages))
    with warnings.catch_warnings(action="error"):
        model.predict(5)
    for method in (model.predict, model.predict_interval, model.simulate, model.predict_fuzzy):
        for horizon in (50, pd.DataFrame(index=[2120])):
            with pytest.raises(
                ImplausibleForecastError,
                match=r"in 2069, against .* in 2019.*LongTermRate.*SKLMORT_ALLOW_IMPLAUSIBLE=1",
            ):
                method(horizon)
    monkeypatch.setenv("SKLMORT_ALLOW_IMPLAUSIBLE", "1")
    with pytest.warns(ImplausibleForecastWarning, match="in 2069"):
        raw = model.predict(50)
    assert_allclose(np.log(raw.iloc[-1]), GOMPERTZ[ages] + 50 * drift)


@pytest.mark.parametrize("method", ["simulate", "predict_interval"])
def test_a_runaway_band_is_refused_and_its_population_named(method):
    X = pd.concat({"calm": surface(-0.01), "wild": surface(-0.01, 0.2)}, axis=1)
    model = sm.LeeCarter().fit(X)
    assert len(model.predict(50)) == 50
    with pytest.raises(ImplausibleForecastError, match=r"^wild: The 95% band"):
        getattr(model, method)(50)


@pytest.mark.parametrize(
    ("X", "horizon"),
    [(surface(0.02), 120), (surface(-0.08, ages=slice(30)), 50), (surface(-0.04) / 20, 50)],
    ids=["far years", "the young", "a part of all deaths"],
)
def test_what_life_expectancy_cannot_judge_is_only_warned_of(X, horizon):
    with pytest.warns(ImplausibleForecastWarning):
        assert len(sm.LeeCarter().fit(X).predict(horizon)) == horizon


def test_a_backtest_records_a_refusal_as_a_failed_fold():
    models = {"steep": sm.LeeCarter(), "level": sm.NaiveForecaster()}
    X = as_surface(GOMPERTZ + 0.2 * np.minimum(np.c_[:20] - 9, 0), 2000, 0)
    with pytest.warns(BacktestWarning):
        table = backtest(models, X, cv=RollingOrigin(origins=[2009], horizon=10))
    errors = table.set_index("model")["error"]
    assert errors["steep"].str.startswith("ImplausibleForecastError").all()


def test_what_an_earlier_release_stored_is_not_refused(tmp_path, monkeypatch):
    model = sm.LeeCarter().fit(pd.concat({"a": surface(0.05), "b": surface(0.05)}, axis=1))
    save_model(model, tmp_path / "new.json")
    monkeypatch.setattr("sklmort.io.models._files.__version__", "0.2.0")
    save_model(model, tmp_path / "old.json")
    for new in (load_model(tmp_path / "new.json"), pickle.loads(pickle.dumps(model))):
        with pytest.raises(ImplausibleForecastError):
            new.predict(50)
    old = load_model(tmp_path / "old.json")
    del model._refuses
    for stored in (old, old.estimators_["a"], pickle.loads(pickle.dumps(model))):
        with pytest.warns(ImplausibleForecastWarning):
            assert_allclose(stored.predict(100).iloc[:, :101], old.stored_.forecast["a"])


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
def test_fifty_years_on_it_is_plausible_or_refused(model, country):
    X = hmd(country, "male").iloc[-15:]
    year = pd.DataFrame(index=[X.index[-1] + 50])
    is_noise = country == "ISL" and isinstance(model, sm.RenshawHaberman)
    with warns_if(is_noise, ImplausibleForecastWarning, "cannot tell"):
        fitted = clone(model).fit(X)
    with suppress(ImplausibleForecastError) if country == "ISL" else nullcontext():
        central = sm.life_expectancy(fitted.predict(year)).iloc[-1]
        assert sm.life_expectancy(X).iloc[-1] - 15 < central < 105
        paths = sm.life_expectancy(fitted.simulate(year, n_paths=400, random_state=0))
        assert paths.notna().all()
        assert paths.quantile([0.025, 0.975]).between(30, 120).all()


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
