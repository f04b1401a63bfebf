import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize
from sklearn.pipeline import make_pipeline

from sklmort import Ensemble, LeeCarter, LiLee, LongTermRate, Reconciled, death_rates
from sklmort.datasets import load_denmark
from sklmort.exceptions import DataWarning
from sklmort.io import load_model, save_model
from sklmort.metrics import ForecastScorer
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeGrouper, AgeSelector

SEXES = ["female", "male"]
TOTAL = {"total": SEXES}
METHODS = ["top_down", "least_squares", "bottom_up"]
DANES = AgeSelector(70, 79).fit_transform(load_denmark(SEXES))
X = DANES.loc[1993:]
REGIONS = pd.concat(
    {
        name: size * DANES.loc[start : start + 19].set_axis(X.index)
        for name, size, start in (("north", 1, 1993), ("south", 3, 1974), ("isle", 0.2, 1984))
    },
    axis=1,
).rename_axis(columns=["region", "sex", "quantity", "age"])
CROSSED = {"nation": ["mainland", "isle"], "mainland": ["north", "south"], **TOTAL}


def deaths_of(model, rates):
    years = rates.index.get_level_values("year")
    return rates * model.predict_exposure(pd.DataFrame(index=years.unique())).loc[years].to_numpy()


def assert_adds_up(total, *parts):
    np.testing.assert_allclose(sum(parts), total, rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_nested_and_crossed_parts_add_up_in_the_forecast_and_on_every_path(method):
    model = Reconciled(LeeCarter(), CROSSED, method=method).fit(REGIONS)
    assert model.populations_.names == ["region", "sex"]
    assert len(model.populations_) == 15
    for rates in (
        model.predict(40),
        model.simulate(40, n_paths=5, random_state=0),
        model.simulate(3, n_paths=5, random_state=0, observation_noise=True),
    ):
        deaths = deaths_of(model, rates)
        assert (rates > 0).all(axis=None)
        assert_adds_up(deaths["mainland"], deaths["north"], deaths["south"])
        assert_adds_up(deaths["nation"], deaths["mainland"], deaths["isle"])
        assert_adds_up(*(deaths.xs(sex, axis=1, level="sex") for sex in ("total", *SEXES)))


def test_top_down_keeps_the_total_and_bottom_up_the_parts():
    whole = pd.concat({**{sex: X[sex] for sex in SEXES}, "total": X["female"] + X["male"]}, axis=1)
    own = LeeCarter().fit(whole)
    for method, kept in (("top_down", ["total"]), ("bottom_up", SEXES)):
        model = Reconciled(LeeCarter(), TOTAL, method=method).fit(X)
        for ask in (lambda m: m.predict(30), lambda m: m.simulate(9, n_paths=4, random_state=0)):
            np.testing.assert_allclose(ask(model)[kept], ask(own)[kept], rtol=1e-12)
            assert not np.allclose(ask(model), ask(own), rtol=1e-4)


def test_least_squares_is_to_first_order_the_smallest_change_that_an_optimiser_finds():
    hierarchy = {"mainland": ["north", "south"], "coast": ["south", "isle"]}
    men = REGIONS.xs("male", axis=1, level="sex")
    model = Reconciled(LeeCarter(), hierarchy, method="least_squares").fit(men)
    own = np.array([fit.predict(30).iloc[-1, 0] for fit in model.estimator_.values()])
    exposure = model.predict_exposure(30).xs(70, axis=1, level="age").iloc[-1].to_numpy()
    holds = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [0, 1, 1]])
    deaths = (exposure * own)[:3]

    def changes(logs):
        return np.log(holds @ (deaths * np.exp(logs)) / exposure / own)

    best = changes(minimize(lambda logs: holds @ deaths @ changes(logs) ** 2, np.zeros(3)).x)
    found = np.log(model.predict(30).xs(70, axis=1, level="age").iloc[-1] / own)
    assert 0.01 < np.abs(best).max() < 0.1
    np.testing.assert_allclose(found, best, atol=np.abs(best).max() ** 2)


def test_the_forecast_is_the_median_of_the_paths():
    model = Reconciled(LiLee(), TOTAL).fit(X)
    paths = model.simulate(10, n_paths=4000, random_state=0).xs(2022, level="year")
    assert (paths < model.predict(10).loc[2022]).mean().between(0.46, 0.54).all()


def test_exposure_is_the_latest_that_has_weight():
    model = Reconciled(LeeCarter(), TOTAL, year_weights={2012: 0}).fit(X)
    exposure = model.predict_exposure(20)
    np.testing.assert_array_equal(exposure["male"].loc[2032], X["male"]["exposure"].loc[2011])
    assert_adds_up(exposure["total"], exposure["female"], exposure["male"])


def test_given_exposure_is_joined_by_lines_and_summed_into_the_model_s_groups(tmp_path):
    given = pd.DataFrame(100.0, [2030, 2020], death_rates(X).columns)
    given.loc[2030, "male"] = 300.0
    grouped = make_pipeline(AgeGrouper(5), LeeCarter())
    model = Reconciled(grouped, TOTAL, exposure=given).fit(X)
    assert model.predict_exposure(30)["male", 70][[2013, 2025, 2042]].tolist() == [500, 1000, 1500]
    rates = model.predict(30).loc[2042]
    assert_adds_up(rates["total"], rates["female"] / 4, 3 * rates["male"] / 4)
    save_model(model, tmp_path / "model.json", data=X)
    assert_frame_equal(load_model(tmp_path / "model.json").predict(30), model.predict(30))


def test_rates_are_reconciled_with_a_given_exposure():
    rates = death_rates(AgeSelector(70, 79).fit_transform(load_denmark([*SEXES, "total"])))
    with pytest.raises(ValueError, match="needs deaths and exposure"):
        Reconciled(LeeCarter(), TOTAL).fit(rates)
    forecast = Reconciled(LeeCarter(), TOTAL, exposure=X).fit(rates).predict(1)
    women, men = (X[sex]["exposure"].loc[2012] for sex in SEXES)
    assert_adds_up(
        forecast["total"] * (women + men), forecast["female"] * women, forecast["male"] * men
    )


def test_a_population_outside_the_hierarchy_keeps_its_forecast():
    hierarchy = {("north", "total"): [("north", sex) for sex in SEXES]}
    rates = Reconciled(LeeCarter(), hierarchy).fit(REGIONS).predict(5)
    assert rates["north"].columns.unique("sex").tolist() == [*SEXES, "total"]
    assert_frame_equal(rates["south"], LeeCarter().fit(REGIONS).predict(5)["south"])


def test_parts_with_other_years_add_up_after_the_last():
    ragged = pd.concat({"female": X["female"].loc[1996:], "male": X["male"].loc[:2010]}, axis=1)
    model = Reconciled(LeeCarter(), TOTAL).fit(ragged)
    assert model.estimators_["total"].years_[[0, -1]].tolist() == [1996, 2010]
    deaths = deaths_of(model, model.simulate(3, n_paths=2))
    assert_adds_up(deaths["total"], deaths["female"], deaths["male"])
    assert model.estimators_["male"].simulate(4, n_paths=2).index[0] == (0, 2011)


def test_a_backtest_scores_the_populations_of_the_table():
    table = backtest(Reconciled(LeeCarter(), TOTAL), X, cv=RollingOrigin(2, 1), n_paths=10)
    assert table["population"].unique().tolist() == SEXES
    assert table["log_rmse"].between(0, 0.2).all()


def test_parts_that_are_not_the_whole_are_warned_of():
    table = pd.concat({"a": X["male"], "b": X["male"], "all": 2.5 * X["male"]}, axis=1)
    with pytest.warns(DataWarning, match="all: Its parts have 80.0% of its exposure in 2012"):
        Reconciled(LeeCarter(), {"all": ["a", "b"]}).fit(table)


@pytest.mark.parametrize(
    ("hierarchy", "table", "words"),
    [
        ({"total": "female"}, X, "a list of its parts"),
        ({"total": ["female", "men"]}, X, "needs 'men'"),
        ({"total": ["male", "male"]}, X, "twice"),
        ({"male": ["female", "male"]}, X, "part of itself"),
        (TOTAL, X["male"], "one population"),
        (TOTAL, death_rates(X), "needs deaths and exposure"),
        ({"all": ["east", "west"]}, REGIONS, "needs 'east'"),
        (TOTAL, REGIONS.iloc[:, :-20], r"needs \('isle', 'male'\)"),
        ({"a": ["north", "south"], "b": ["south", "isle"]}, REGIONS, "share parts"),
    ],
)
def test_a_wrong_hierarchy_is_refused_with_its_cause(hierarchy, table, words):
    with pytest.raises(ValueError, match=words):
        Reconciled(LeeCarter(), hierarchy).fit(table)


def test_a_wrapper_around_added_totals_is_refused():
    model = Reconciled(LeeCarter(), TOTAL)
    for wrapper in (LongTermRate(model), Ensemble([model])):
        with pytest.raises(ValueError, match="Put Reconciled outermost"):
            wrapper.fit(X)


@pytest.mark.filterwarnings("error")
def test_a_score_does_not_miss_the_added_totals():
    model = Reconciled(LeeCarter(), TOTAL).fit(X.loc[:2008])
    assert model.score(X.loc[2009:]) == pytest.approx(ForecastScorer()(model, X.loc[2009:]))
