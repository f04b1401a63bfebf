"""ByCause on tables whose causes have known shares."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import multivariate_normal, norm

import sklmort as sm
from sklmort import ByCause, LeeCarter
from sklmort.causes._trends import _filter
from sklmort.exceptions import IneffectiveSettingWarning
from sklmort.io import load_model, save_model
from sklmort.metrics import life_expectancy_error
from sklmort.model_selection import ForecastSearchCV, RollingOrigin, backtest
from sklmort.pipeline import make_pipeline
from sklmort.preprocessing import AgeGrouper, AgeSelector, AgeUngrouper, OldAgeCloser, Smoother
from sklmort.surface import add_causes

MODELS = ["trend", "compositional", "last"]
YEARS, AGES = pd.Index(range(2000, 2021), name="year"), pd.Index(range(40, 95, 5), name="age")
TIME = np.arange(len(YEARS))[:, None]
USUAL = 2e-3 * np.exp(0.09 * (AGES.to_numpy() - 40) - 0.01 * TIME)
SHARES = {"heart": 0.5 * np.exp(-0.03 * TIME), "cancer": 0.3, "other": 0.2, "rare": 2e-5, "none": 0}


def table(lives=1e6, seed=0, **changes):
    """Each cause's rates are a multiple of USUAL."""
    rng, exposure = np.random.default_rng(seed), pd.DataFrame(lives, YEARS, AGES)
    parts = {
        cause: sm.make_surface(0 * exposure + rng.poisson(lives * USUAL * share), exposure)
        for cause, share in (SHARES | changes).items()
    }
    return sm.concat(parts, level="cause")


def since(year, last=9999):
    return 1.0 * ((year <= YEARS) & (last >= YEARS))[:, None]


def shares_of(rates, cause):
    return rates[cause] / add_causes(rates)


X = table()
BOTH = sm.concat({"female": X, "male": table(seed=1, other=0.4)}, level="sex")
FEW = ["heart", "other", "none"]


@cache
def calm_forecast(shares):
    return ByCause(shares=shares).fit(X).predict(10)


@pytest.mark.parametrize("shares", MODELS)
@pytest.mark.parametrize("data", [BOTH, sm.death_rates(X)], ids=["counts by sex", "rates"])
def test_causes_add_up_to_the_totals_own_forecast_and_paths(shares, data, monkeypatch):
    # So that few paths span several chunks.
    monkeypatch.setattr("sklmort.base._projection._CHUNK_VALUES", 4000)
    monkeypatch.setattr("sklmort.base._projection._ENOUGH_PATHS", 1)
    data = data.loc[2012:].drop(columns=["cancer", "other"], level="cause")
    model, total = ByCause(shares=shares).fit(data), sm.AutoForecaster().fit(add_causes(data))
    assert_allclose(add_causes(model.fitted_rates_), total.fitted_rates_, rtol=1e-10)
    assert_allclose(add_causes(model.predict(50)), total.predict(50), rtol=1e-10)
    years = pd.DataFrame(index=[2021, 2070])
    paths = [own.simulate(years, n_paths=9, random_state=1) for own in (model, total)]
    assert_allclose(add_causes(paths[0]), paths[1], rtol=1e-10)
    assert (paths[0] > 0).all(axis=None)


@pytest.mark.parametrize("shares", MODELS)
def test_shares_follow_their_trend_and_do_not_run_away(shares):
    data = table(new=0.002 * np.exp(0.15 * TIME))
    rates = ByCause(LeeCarter(), shares=shares).fit(data).predict(50)
    today = sm.death_rates(data).loc[2020]
    growth = np.log(rates["heart"] / rates["cancer"] / (today["heart"] / today["cancer"]))
    # Five years of a slope of −0.03 that halves in five years.
    carried = growth.loc[2025].mean() / (-0.03 * 0.5 / (1 - 0.5**0.2))
    # The filter also shrinks the slope towards zero; the next test holds it to its formula.
    low, high = {"trend": (1 / 3, 1), "compositional": (0.8, 1.2), "last": (-1e-9, 1e-9)}[shares]
    assert low < carried < high
    assert shares_of(rates, "new").max(axis=None) < 0.2
    assert shares_of(rates, "rare").max(axis=None) < 1e-3
    assert shares_of(rates, "none").max(axis=None) < 1e-7


@pytest.mark.parametrize("pace", [0.15, -0.15])
def test_a_steep_steady_trend_is_carried_on(pace):
    rates = ByCause(LeeCarter()).fit(table(new=0.01 * np.exp(pace * (TIME - 10)))).predict(2)
    growth = np.log(rates["new"] / rates["cancer"]).diff().loc[2022]
    # The filter shrinks the slope, which has also faded for a year.
    assert (growth / pace).between(0.5, 1).all()


def test_the_filter_gives_the_gaussian_posterior_and_likelihood():
    n, kept, (level, slope, passing), noise = 8, 0.5**0.2, (0.02, 0.01, 0.03), 0.05
    values, at = np.random.default_rng(0).normal(0, 0.1, n), np.arange(n)
    sums = np.tril(np.ones((n, n)))
    of_slopes = slope**2 * kept ** np.abs(at[:, None] - at)
    of_levels = 0.5**2 + sums @ (level**2 * np.eye(n) + of_slopes) @ sums.T
    law = of_levels + (passing**2 + noise**2) * np.eye(n)
    known = np.full((1, n, 1, 1), noise**-2)
    states, _, likelihood = _filter(
        np.array([[level, slope, passing]]), known, known * values[:, None, None], 0 * at, 1
    )
    assert states[0, -1, 0] == pytest.approx(of_levels[-1] @ np.linalg.solve(law, values))
    wanted = multivariate_normal(cov=law).logpdf(values) - norm(0, noise).logpdf(values).sum()
    assert likelihood[0] == pytest.approx(wanted)


@pytest.mark.parametrize("shares", MODELS)
@pytest.mark.parametrize("first", [2020, 2018])
def test_a_cause_of_a_shock_goes_with_it(shares, first):
    model = ByCause(shares=shares).fit(table(covid=0.15 * since(first)))
    rates, calm = model.predict(10), calm_forecast(shares)
    assert model.passing_years_["covid"] == list(range(first, 2021))
    assert_allclose(model.shares_["covid"].loc[2020], 0.15 / (0.65 + SHARES["heart"][-1, 0]), 0.1)
    assert shares_of(rates, "covid").loc[2030].max() < 1e-3
    assert_allclose(shares_of(rates, "cancer").loc[2030], shares_of(calm, "cancer").loc[2030], 0.05)


def test_a_shock_that_the_total_keeps_halves_each_year():
    model = ByCause(LeeCarter(jump_off="observed")).fit(table(covid=0.15 * since(2020)))
    share = shares_of(model.predict(3), "covid")
    assert_allclose(share, np.outer([0.5, 0.25, 0.125], model.shares_["covid"].loc[2020]), 1e-3)


def test_a_shock_within_a_cause_is_not_its_trend():
    rates = ByCause().fit(table(other=0.2 + 0.2 * since(2020))).predict(5)
    assert_allclose(rates["other"] / rates["cancer"], 2 / 3, rtol=0.06)


@pytest.mark.parametrize("shares", MODELS)
@pytest.mark.parametrize("year", [2012, 2020])
def test_a_change_of_coding_is_neither_trend_nor_shock(shares, year):
    data = table(other=0.2 - 0.05 * since(year), dementia=0.05 * since(year))
    rates = ByCause(LeeCarter(), shares=shares, breaks=[year]).fit(data).predict(20).loc[2040]
    assert (rates["dementia"] / rates["cancer"]).mean() == pytest.approx(1 / 6, rel=0.1)
    assert (rates["other"] / rates["cancer"]).mean() == pytest.approx(1 / 2, rel=0.1)


def test_a_steady_new_code_that_adds_no_deaths_is_no_shock():
    data = table(other=0.2 - 0.05 * since(2016), dementia=0.05 * since(2016))
    assert ByCause(LeeCarter()).fit(data).passing_years_["dementia"] == []


@pytest.mark.parametrize("shares", MODELS)
@pytest.mark.parametrize("year", [2015, 2020])
def test_a_year_without_weight_reaches_no_share(shares, year):
    spoiled = table(other=0.2 + 0.03 * since(year, year))
    spoiled = X.where(np.broadcast_to(since(year, year) == 0, X.shape), spoiled)

    calm, spoiled = (own.loc[2012:, FEW] for own in (X, spoiled))

    def forecast(data, weight):
        return ByCause(LeeCarter(), shares=shares, year_weights={year: weight}).fit(data).predict(5)

    without = forecast(calm, 0)
    assert_allclose(forecast(spoiled, 0), without, rtol=1e-9)
    assert_allclose(forecast(spoiled, 1e-9)["heart"], without["heart"], rtol=2e-3)
    inside = ByCause(LeeCarter(year_weights={year: 0}), shares=shares).fit(spoiled)
    assert_allclose(inside.predict(5), without, rtol=1e-9)
    if year == 2020:
        earlier = ByCause(LeeCarter(), shares=shares).fit(calm.loc[:2019])
        assert_allclose(earlier.predict(6).iloc[1:], without, rtol=1e-9)


def test_bands_hold_the_later_rates_and_the_forecast_is_the_median():
    model = ByCause().fit(X.loc[:2015])
    band, later = model.predict_interval(5)["heart"], sm.death_rates(X.loc[2016:])["heart"]
    assert ((band["lower"] < later) & (later < band["upper"])).all(axis=None)
    assert (band["upper"] / band["lower"]).max(axis=None) < 2
    paths = model.simulate(5, random_state=0)["heart"]
    assert_allclose(paths.groupby("year").median(), model.predict(5)["heart"], rtol=0.02)


@pytest.mark.parametrize(
    "step", [AgeSelector(50, 79), AgeGrouper([40, 60, 80]), AgeUngrouper(), Smoother()], ids=repr
)
def test_a_pipeline_inside_may_change_the_ages(step):
    inner = make_pipeline(step, LeeCarter())
    rates = ByCause(inner).fit(X).predict(5)
    assert_allclose(add_causes(rates), inner.fit(add_causes(X)).predict(5), rtol=1e-10)
    assert_allclose(rates["other"] / rates["cancer"], 2 / 3, rtol=0.1)


def test_transformers_keep_the_sum_or_refuse():
    for step in (AgeSelector(50, 79), AgeGrouper([40, 60, 80])):
        assert_frame_equal(add_causes(step.fit_transform(X)), step.fit_transform(add_causes(X)))
    for step in (Smoother(), OldAgeCloser(), AgeUngrouper(), AgeGrouper([40, 60])):
        with pytest.raises(ValueError, match=r"ByCause\(make_pipeline"):
            step.fit(sm.death_rates(X))


@pytest.mark.parametrize(
    "model",
    [
        LeeCarter(),
        sm.AutoForecaster(),
        sm.LiLee(),
        sm.Reconciled(LeeCarter(), {"both": ["heart", "cancer"]}),
        sm.LongTermRate(ByCause()),
    ],
    ids=repr,
)
def test_other_forecasters_send_the_user_to_by_cause(model):
    for data in (X, BOTH):
        with pytest.raises(ValueError, match="Use ByCause"):
            model.fit(data)


def test_bad_tables_and_settings_are_named():
    other, absent = X.copy(), X.astype(float)
    other[("heart", "exposure", 40)] *= 2
    absent.loc[:2010, "rare"] = np.nan
    for model, data, words in (
        (ByCause(), other, "different exposures"),
        (ByCause(), absent, "rare is missing in 2000"),
        (ByCause(shares="oeppen"), X, "compositional"),
        (ByCause(breaks="1999"), X, "first year of each new coding"),
    ):
        with pytest.raises(ValueError, match=words):
            model.fit(data)
    with pytest.warns(IneffectiveSettingWarning, match="1999"):
        ByCause(LeeCarter(), breaks=[1999]).fit(X)


def test_a_cell_that_one_cause_lacks_is_missing_in_all():
    holed = X.astype(float)
    holed.loc[2020, ("heart", "deaths", 60)] = np.nan
    assert_allclose(
        ByCause().fit(holed).predict(5)["cancer"], calm_forecast("trend")["cancer"][:5], rtol=0.02
    )


def test_backtest_has_a_row_a_cause_and_no_life_expectancy():
    models = {"by cause": ByCause(LeeCarter()), "apart": LeeCarter()}
    with pytest.warns(UserWarning, match="Use ByCause"):
        found = backtest(models, BOTH, cv=RollingOrigin(1, n_splits=1), n_paths=20)
    found = found[found["model"] == "by cause"]
    assert found["cause"].tolist() == [*SHARES, *SHARES]
    assert (found["error"] == "").all()
    assert (found.loc[found["cause"] == "heart", ["log_rmse", "crps"]] < 0.06).all(axis=None)
    assert found.filter(like="life_expectancy").isna().all(axis=None)
    with pytest.raises(ValueError, match="no life expectancy"):
        life_expectancy_error(X, sm.death_rates(X))


def test_a_search_finds_that_shares_have_trends():
    search = ForecastSearchCV(
        ByCause(LeeCarter()), {"shares": ["last", "trend"]}, cv=RollingOrigin(5, n_splits=1)
    )
    assert search.fit(table(rare=0)).best_params_ == {"shares": "trend"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("data", [X, BOTH], ids=["alone", "by sex"])
def test_tables_summary_and_saving(data, tmp_path):
    model = ByCause(LeeCarter()).fit(data)
    total = LeeCarter().fit(add_causes(data))
    assert_frame_equal(*(sm.forecast_table(own, 3, life_expectancy=65) for own in (model, total)))
    assert set(sm.forecast_table(model, 3, n_paths=50)["cause"]) == set(SHARES)
    assert "cancer" in model.summary()
    assert (next(iter(model.estimators_.values())).predict(50) > 0).all(axis=None)
    save_model(model, tmp_path / "model.json")
    for copy in (load_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert_frame_equal(*(own.simulate(3, n_paths=5, random_state=0) for own in (copy, model)))


def test_a_loaded_models_total_is_that_of_the_saved_causes(tmp_path, monkeypatch):
    model = ByCause(LeeCarter()).fit(X)
    save_model(model, tmp_path / "model.json")
    monkeypatch.setattr(ByCause, "_wrapped", lambda _: [LeeCarter(jump_off="observed")])
    with pytest.warns(UserWarning, match="forecast differs"):
        loaded = load_model(tmp_path / "model.json")
    assert_allclose(loaded.total_.predict(5), add_causes(model.predict(5)), rtol=1e-10)
