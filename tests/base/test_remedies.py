"""What a refusal advises must work, and what is not refused must be shown."""

import re
from ast import literal_eval

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sklmort as sm
from sklmort.exceptions import ImplausibleForecastError, ImplausibleForecastWarning
from sklmort.fuzzy import fuzzy_life_expectancy
from sklmort.preprocessing import AgeGrouper
from sklmort.report import _forecast, _history, _switches, _values, make_report
from tests.support import as_surface

pytestmark = pytest.mark.filterwarnings("error")
GOMPERTZ = np.log(2e-4 + 2e-5 * np.exp(0.1 * np.arange(101)))


def history(n_years, *, volatility=0.005, shock=0.0, walks=0.0):
    """Rates to 2021 that fall by 1% a year; each age also walks on its own."""
    rng = np.random.default_rng(0)
    steps = rng.normal(size=n_years)
    index = (-0.01 + volatility * (steps - steps[1:].mean())).cumsum()
    index[-2:] += shock
    own = rng.normal(size=(n_years, 101))
    own = (walks * (own - own[1:].mean(axis=0))).cumsum(axis=0)
    return as_surface(GOMPERTZ + index[:, None] + own - own[-1], 2022 - n_years, 0)


def test_the_weights_that_a_refusal_names_mend_a_history_that_ends_in_a_pandemic():
    X = history(12, shock=0.6)
    with pytest.raises(
        ImplausibleForecastError, match=r"2020: 0, 2021: 0.*fit 30 years"
    ) as refusal:
        sm.LeeCarter().fit(X).predict(50)
    weights = literal_eval(re.search("year_weights=({.*})", str(refusal.value))[1])
    rates = sm.LeeCarter(year_weights=weights).fit(X).predict(50)
    assert_allclose(np.log(rates.iloc[-1] / rates.iloc[-2]), -0.01, atol=0.002)


def test_a_refused_band_gets_no_advice_that_cannot_help():
    with pytest.raises(ImplausibleForecastError, match="95% band") as refusal:
        sm.LeeCarter().fit(history(30, volatility=0.3)).predict_interval(50)
    assert "LongTermRate" not in str(refusal.value)


def test_a_forecast_outside_its_own_band_is_told_and_grouping_mends_it():
    X = history(40, walks=0.2)
    with pytest.warns(ImplausibleForecastWarning, match="outside its own.*AgeGrouper") as heard:
        sm.DynamicLeeCarter().fit(X).simulate(30, n_paths=200, random_state=0)
    assert "fit 30 years" not in str(heard[0].message)
    grouped = AgeGrouper(10).fit_transform(X)
    sm.DynamicLeeCarter().fit(grouped).simulate(30, n_paths=200, random_state=0)


def test_calibrated_cuts_stay_within_a_factor_of_twenty():
    X = history(12, shock=0.25, walks=0.01)
    model = sm.OrientedFuzzyLeeCarter(spread_forecast="calibrated").fit(X)
    support = model.predict_fuzzy(30)
    assert (support["upper"] / support["centre"]).max(axis=None) == pytest.approx(20)
    assert fuzzy_life_expectancy(model, 30, alphas=0, closure="open").max(axis=None) < 150


def test_a_report_keeps_the_forecast_of_a_refused_band_and_warns_once(monkeypatch):
    for module in (_forecast, _history, _switches, _values):
        monkeypatch.setattr(module, "picture", lambda *args, **kwargs: [])
    X, model = history(20, volatility=0.2).iloc[:, 60:], sm.LeeCarter()
    with pytest.warns(UserWarning, match="intervals could not be computed") as heard:
        page = make_report(X, model=model, compare=[], horizon=50, closure="open")
    assert len(heard) == 1 and "Warnings: 1," in page
    central = model.fit(X).predict(50)
    expectancy = sm.life_expectancy(central, 60, closure="open").iloc[-1]
    assert f"{expectancy:.2f} <small>no interval" in page
    assert "Deaths per 1,000" in page and "Annuity, cohort" in page


def test_a_summary_of_rates_has_no_dispersion():
    assert "dispersion" not in sm.StateSpaceTrend().fit(history(12).iloc[:, 60:70]).summary()
