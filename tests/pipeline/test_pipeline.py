import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn import pipeline as theirs
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import FunctionTransformer

from sklmort import (
    CairnsBlakeDowd,
    FuzzyLeeCarter,
    LeeCarter,
    LocalTrend,
    LongTermRate,
    NaiveForecaster,
    death_rates,
    make_surface,
)
from sklmort.datasets import load_denmark
from sklmort.exceptions import BacktestWarning, IneffectiveSettingWarning
from sklmort.io import load_model, save_model
from sklmort.metrics import ForecastScorer, mase
from sklmort.model_selection import (
    ForecastSearchCV,
    RollingOrigin,
    backtest,
    backtest_forecasts,
    errors_by_age,
    rank_models,
)
from sklmort.pipeline import Pipeline, make_pipeline
from sklmort.preprocessing import (
    AgeGrouper,
    AgeSelector,
    AgeUngrouper,
    OldAgeCloser,
    RecentYears,
    Smoother,
)

COUNTS = AgeSelector(40, 89).fit_transform(load_denmark()).loc[1978:]
RATES = death_rates(COUNTS)
CV = RollingOrigin(5, 1)


def in_place(X):
    X *= 1.5
    return X


def pooled(table):
    return np.sqrt((table["log_rmse"] ** 2).mean())


def rmse(forecast, observed):
    return np.sqrt((np.log(forecast / observed) ** 2).mean(axis=None))


STEPS = {
    "moving average": FunctionTransformer(
        lambda X: X.T.rolling(41, center=True, min_periods=1).mean().T
    ),
    "constant": FunctionTransformer(lambda X: 0 * X + 0.01 * 0.99 ** np.arange(len(X))[:, None]),
    "random": FunctionTransformer(lambda X: X * np.random.default_rng(0).uniform(0.5, 2, X.shape)),
    "fewer years": FunctionTransformer(lambda X: X.iloc[3:-2]),
    "array": FunctionTransformer(np.asarray),
    "in place": FunctionTransformer(in_place),
    "imputer": SimpleImputer(),
    "imputer of frames": SimpleImputer().set_output(transform="pandas"),
    "smoother": Smoother(),
    "closer": OldAgeCloser(),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_every_score_is_the_error_against_the_untouched_test_years(step):
    train, test = RATES.iloc[:-5].copy(), RATES.iloc[-5:].copy()
    model = make_pipeline(step, LeeCarter()).fit(train)
    error = rmse(model.predict(test)[test.columns], RATES.iloc[-5:])
    assert -model.score(test) == pytest.approx(error)
    assert -ForecastScorer()(model, test) == pytest.approx(error)
    assert pooled(backtest(model, RATES, cv=CV, n_paths=0)) == pytest.approx(error)
    assert train.equals(RATES.iloc[:-5])
    assert model.predict_interval(test).index.equals(test.index)


def test_scikit_learns_pipeline_is_scored_fairly_or_refused():
    model = theirs.make_pipeline(STEPS["moving average"], LeeCarter()).fit(RATES.iloc[:-5])
    error = rmse(model[-1].predict(5), RATES.iloc[-5:])
    assert -ForecastScorer()(model, RATES.iloc[-5:]) == pytest.approx(error)
    assert pooled(backtest(model, RATES, cv=CV, n_paths=0)) == pytest.approx(error)
    with pytest.warns(BacktestWarning, match="sklmort.pipeline"):
        backtest(theirs.make_pipeline(SimpleImputer(), LeeCarter()), RATES, cv=CV)


def test_the_finer_side_is_added_up_to_the_coarser():
    def by(X, ages=1, years=1):
        parts = (
            X[name].groupby((X.index - 1978) // years * years + 1978).sum()
            for name in ("deaths", "exposure")
        )
        return make_surface(*(own.T.groupby(own.columns // ages * ages).sum().T for own in parts))

    for step, truth in (
        (AgeGrouper(), by(COUNTS, ages=5).loc[2008:]),
        (FunctionTransformer(lambda X: by(X, years=5)), by(COUNTS, years=5).loc[2008:]),
    ):
        model = make_pipeline(step, LeeCarter()).fit(COUNTS.loc[:2007])
        error = rmse(model.predict(truth), death_rates(truth))
        assert -model.score(COUNTS.loc[2008:]) == pytest.approx(error)
        assert pooled(backtest(model, COUNTS, cv=CV)) == pytest.approx(error)

    # Split and added up again, a forecast of no change is the last period's own rates.
    coarse = death_rates(by(COUNTS, 5, 5))
    model = make_pipeline(AgeUngrouper(), NaiveForecaster()).fit(coarse.iloc[:-1])
    error = rmse(coarse.iloc[[-2]].to_numpy(), coarse.iloc[[-1]])
    assert -model.score(coarse.iloc[-1:]) == pytest.approx(error, rel=0.02)
    model = make_pipeline(AgeUngrouper(periods=True), LeeCarter()).fit(coarse.iloc[:-1])
    table = backtest_forecasts(model, coarse, cv=RollingOrigin(1, 1))
    middle = model.predict(5).loc[2010, 42:87:5]
    assert_allclose(table["forecast"], middle, rtol=0.05)


def test_a_pipeline_has_its_forecasters_methods_and_is_saved_whole(tmp_path):
    model = make_pipeline(SimpleImputer(), RecentYears(20), LeeCarter(), memory=str(tmp_path))
    alone = LeeCarter().fit(RATES.iloc[-20:])
    assert model.fit(RATES).summary() == alone.summary()
    assert model.simulate(3, random_state=0).equals(alone.simulate(3, random_state=0))
    assert not hasattr(model, "predict_fuzzy")
    assert model[:-1].transform(RATES).equals(RATES.iloc[-20:])
    search = ForecastSearchCV(
        model.set_params(memory=None), {"recentyears__n_years": [10, 20]}, cv=CV
    )
    for fitted in (model, search.fit(RATES)):
        save_model(fitted, tmp_path / "model.json")
        assert_allclose(
            load_model(tmp_path / "model.json").predict_interval(4), fitted.predict_interval(4)
        )
    with sklearn.config_context(enable_metadata_routing=True):
        found = GridSearchCV(
            model, search.param_grid, cv=CV, return_train_score=True, error_score="raise"
        )
        assert found.fit(RATES).best_score_ == pytest.approx(search.best_score_)
    with (
        pytest.warns(UserWarning, match="Skipping features"),
        pytest.raises(ValueError, match="keep_empty_features"),
    ):
        model.fit(RATES.mask(RATES.columns.to_series().eq(50).to_numpy() & RATES.notna()))


def test_a_search_scores_all_candidates_on_the_cells_that_they_share():
    rivals = [
        make_pipeline(AgeSelector(55, 89), CairnsBlakeDowd()),
        make_pipeline(AgeGrouper(), LeeCarter()),
        LocalTrend(),
    ]
    X = load_denmark()
    search = ForecastSearchCV(Pipeline([("model", LeeCarter())]), {"model": rivals}, cv=CV).fit(X)
    assert search.scored_ages_.tolist() == list(range(55, 90, 5))
    truth = AgeSelector(55, 85).fit_transform(AgeGrouper().fit_transform(X)).iloc[-5:]
    expected = [rival.fit(X.iloc[:-5]).score(truth) for rival in rivals]
    assert_allclose(search.cv_results_["mean_test_score"], expected)
    assert search.predict_interval(2).equals(rivals[np.argmax(expected)].fit(X).predict_interval(2))

    some = ForecastSearchCV(LeeCarter(), {}, cv=CV, ages=[60, 70], exclude_years=[2012]).fit(RATES)
    forecast = LeeCarter().fit(RATES.iloc[:-5]).predict(4)[[60, 70]]
    assert -some.best_score_ == pytest.approx(rmse(forecast, RATES.loc[2008:2011, [60, 70]]))


def test_a_search_reports_ties_and_refuses_splits_that_ignore_time():
    search = ForecastSearchCV(FuzzyLeeCarter(), {"fuzzification": ["linear", "max"]}, cv=1)
    with pytest.warns(IneffectiveSettingWarning, match='band="fuzzy"'):
        assert search.fit(RATES).ties_ == [{"fuzzification": "max"}]
    search.set_params(scoring=ForecastScorer("interval_score", band="fuzzy"))
    assert search.fit(RATES).ties_ == []
    with pytest.raises(ValueError, match="RollingOrigin"):
        search.set_params(cv=sklearn.model_selection.KFold()).fit(RATES)


@pytest.mark.filterwarnings("ignore")
def test_a_search_without_scores_has_no_rank():
    search = GridSearchCV(LeeCarter(), {"jump_off": ["fitted"]}, cv=2)
    ranks = rank_models(backtest({"blind": search, "plain": LeeCarter()}, RATES, cv=CV))["rank"]
    assert ranks.isna().to_dict() == {"plain": False, "blind": True}


class Last:
    def __init__(self, shape=np.asarray):
        self.shape = shape

    def fit(self, X):
        self.last = death_rates(X).iloc[[-1]]

    def predict(self, horizon):
        years = self.last.index[0] + 1 + np.arange(horizon)
        return self.shape(self.last.iloc[[0] * horizon].set_axis(years))


@pytest.mark.parametrize("shape", [np.asarray, pd.DataFrame, lambda f: f.reset_index(drop=True)])
def test_any_estimator_and_any_metric_are_backtested(shape):
    table = backtest(
        Last(shape), COUNTS, cv=CV, exclude_years=[2008, 2010], metrics=root_mean_squared_error
    )
    observed, last = RATES.loc[[2009, 2011, 2012]], RATES.loc[2007]
    errors = (observed - last).abs()
    assert table["horizon"].tolist() == [2, 4, 5]
    assert_allclose(table["root_mean_squared_error"], np.sqrt((errors**2).mean(axis=1)))
    assert_allclose(table["mape"], (errors / observed).mean(axis=1))
    assert_allclose(table["mase"], (errors / RATES.loc[:2007].diff().abs().mean()).mean(axis=1))
    assert rank_models(table, by="root_mean_squared_error")["rank"].tolist() == [1]

    model = Last(shape)
    model.fit(COUNTS.loc[:2007])
    score = ForecastScorer(root_mean_squared_error)(model, COUNTS.loc[2008:])
    assert -score == pytest.approx(np.sqrt(((RATES.loc[2008:] - last) ** 2).mean(axis=None)))


def test_a_forecast_with_gaps_fails_and_does_not_flatter():
    with pytest.warns(BacktestWarning, match="gave no rate"):
        backtest(Last(lambda f: f.where(f < 0.05)), RATES, cv=CV)


def test_forecasts_stand_beside_their_outcomes():
    model = LeeCarter().fit(RATES.loc[:2007])
    table = backtest_forecasts({"lc": model}, RATES, cv=CV)
    wide = table.pivot(index="year", columns="age")
    assert_allclose(wide["observed"], RATES.loc[2008:])
    assert_allclose(wide["forecast"], model.predict(5))
    assert_allclose(wide["upper"], model.predict_interval(5)["upper"])
    errors = np.log(model.predict(5) / RATES.loc[2008:])
    assert_allclose(errors_by_age(table)["log_rmse"], np.sqrt((errors**2).mean()))
    expected = mase(RATES.loc[2008:], model.predict(5), training=RATES.loc[:2007])
    assert -ForecastScorer("mase")(model, RATES.loc[2008:]) == pytest.approx(expected)


def test_covariates_and_frozen_forecasters_are_refused():
    with pytest.raises(ValueError, match="covariates"):
        LeeCarter().fit(RATES, np.arange(len(RATES)))
    frozen = FrozenEstimator(LeeCarter().fit(RATES))
    with pytest.raises(TypeError, match="FrozenEstimator cannot"):
        LongTermRate(frozen, year_weights={2000: 0}).fit(RATES)
    with pytest.raises(TypeError, match="FrozenEstimator cannot"):
        backtest(frozen, RATES, cv=CV)


@pytest.mark.parametrize(
    "step",
    [AgeSelector(50), AgeGrouper(), RecentYears(), Smoother(), OldAgeCloser(), AgeUngrouper()],
)
def test_transformers_keep_dtypes_and_name_their_columns(step):
    small = step.fit_transform(RATES.iloc[-4:].astype("float32"))
    assert set(small.dtypes) == {np.dtype("float32")}
    assert step.get_feature_names_out().tolist() == small.columns.astype(str).tolist()
    whole = step.fit_transform(COUNTS.iloc[-4:].round().astype(int))
    assert_allclose(whole, step.fit_transform(COUNTS.iloc[-4:].round()))
    if isinstance(step, AgeSelector | AgeGrouper | RecentYears):
        assert set(whole.dtypes) == {np.dtype(int)}


def _in_periods(X):
    return X.groupby(X.index[-1] - 4 - (X.index[-1] - X.index) // 5 * 5).mean().iloc[1:]


@pytest.mark.parametrize("make", [make_pipeline, theirs.make_pipeline])
@pytest.mark.parametrize("pick", [lambda X: X.iloc[:, ::5], lambda X: X[[60, 65, 80]]])
def test_picked_ages_are_not_scored_as_groups(make, pick):
    rates = death_rates(load_denmark())
    model = make(FunctionTransformer(pick), LeeCarter()).fit(rates.iloc[:-5])
    with pytest.raises(ValueError, match="single ages picked"):
        ForecastScorer()(model, rates.iloc[-5:])


def test_picked_years_are_not_scored_as_periods():
    rates = death_rates(load_denmark())
    model = make_pipeline(FunctionTransformer(lambda X: X.iloc[4::5]), LeeCarter())
    with pytest.raises(ValueError, match="one year in every 5"):
        model.fit(rates.iloc[:-9]).score(rates.iloc[-9:])


def test_models_of_different_periods_are_not_ranked():
    rates, cv = death_rates(load_denmark()), RollingOrigin(5, 1)
    model = make_pipeline(FunctionTransformer(_in_periods), LeeCarter())
    with pytest.raises(ValueError, match="in periods of 5 years"):
        backtest({"periods": model, "years": LeeCarter()}, rates, cv=cv, n_paths=0)
    grid = {"functiontransformer__func": [_in_periods, None]}
    with pytest.raises(ValueError, match="periods of 1 and 5"):
        ForecastSearchCV(model, grid, cv=cv).fit(rates)


def test_listed_ages_have_their_own_scales_and_no_life_expectancy():
    rates, ages = death_rates(load_denmark()), [60, 65, 80]
    row = backtest(NaiveForecaster(strategy="last"), rates, cv=RollingOrigin(1, 1), ages=ages).iloc[
        0
    ]
    changes = rates[ages].diff().abs()
    assert_allclose(row["mase"], (changes.iloc[-1] / changes.iloc[:-1].mean()).mean())
    assert np.isnan(row["life_expectancy_error"]) and np.isnan(row["life_expectancy_crps"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exclude_years": (2009, 2011)}, r"range\(2009, 2012\)"),
        ({"metrics": {"mine": lambda observed: 0}}, "The metric mine failed"),
    ],
)
def test_a_backtest_stops_at_its_own_arguments(settings, message):
    with pytest.raises(ValueError, match=message):
        backtest(LeeCarter(), load_denmark(), **settings)
