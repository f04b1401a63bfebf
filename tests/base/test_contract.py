"""Every public forecaster is held to the contract in docs/contract.md."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklmort
from sklmort import death_rates
from sklmort.base import final_forecaster
from sklmort.datasets import load_denmark
from sklmort.exceptions import FilledCellsWarning
from sklmort.factor._cohort_forecaster import CohortForecaster
from sklmort.model_selection import RollingOrigin
from sklmort.preprocessing import AgeGrouper, AgeSelector, Smoother
from tests.support import SEXES, all_forecasters, hmd

FORECASTERS = all_forecasters()
BOTH = AgeSelector(60, 84).fit_transform(load_denmark(SEXES))
X = BOTH["male"]
TRAIN, TEST = X.loc[:2004], X.loc[2005:]


@pytest.fixture(scope="module", params=FORECASTERS, ids=lambda model: type(model).__name__)
def fitted(request):
    return clone(request.param).fit(TRAIN)


@pytest.fixture
def model(fitted):
    return clone(fitted)


def test_is_exported_documented_and_keyword_only(model):
    cls = type(model)
    assert getattr(sklmort, cls.__name__) is cls
    assert all(section in cls.__doc__ for section in ("References", "Examples"))
    for position, (name, parameter) in enumerate(inspect.signature(cls).parameters.items()):
        assert name in cls.__doc__
        wraps = position == 0 and name in ("estimator", "estimators", "law", "regressor")
        assert parameter.kind is parameter.KEYWORD_ONLY or wraps


def test_fit_labels_its_results_and_leaves_the_data_alone(model):
    given = TRAIN.copy()
    with pytest.raises(NotFittedError):
        model.predict(1)
    assert model.fit(given) is model
    assert_frame_equal(given, TRAIN)
    assert model.years_.tolist() == list(range(1974, 2005))
    assert model.ages_.tolist() == list(range(60, 85))
    assert model.fitted_rates_.index.equals(model.years_)
    assert model.fitted_rates_.columns.equals(model.ages_)
    before = model.predict_interval(3, n_paths=20)
    given.iloc[:, :] = 1.0
    assert_frame_equal(model.predict_interval(3, n_paths=20), before)


def test_horizon_is_a_count_or_a_frame_whose_values_are_not_read(fitted):
    rates = fitted.predict(8)
    assert (rates.index.name, rates.columns.name) == ("year", "age")
    assert rates.index.tolist() == list(range(2005, 2013))
    assert_frame_equal(fitted.predict(-TEST), rates)
    assert_frame_equal(fitted.predict(TEST.to_numpy()), rates)
    assert_frame_equal(fitted.predict(pd.DataFrame(index=[2011, 2006])), rates.loc[[2011, 2006]])
    assert_frame_equal(fitted.predict(3), rates.iloc[:3])


def test_score_is_minus_the_log_rmse(fitted):
    squares = np.log(fitted.predict(8) / death_rates(TEST)) ** 2
    assert fitted.score(TEST) == pytest.approx(-np.sqrt(squares.to_numpy().mean()))
    assert fitted.score(TEST) > -0.6
    weights = np.arange(8)
    weighted = np.average(squares.mean(axis=1), weights=weights)
    assert fitted.score(TEST, sample_weight=weights) == pytest.approx(-np.sqrt(weighted))
    in_sample = np.log(fitted.fitted_rates_ / death_rates(TRAIN)).to_numpy()
    assert fitted.score(TRAIN) == pytest.approx(-np.sqrt(np.mean(in_sample**2)))
    for unfair in (X, TRAIN.iloc[:5], TEST.rename(index=lambda year: year - 100)):
        with pytest.raises(ValueError, match="RollingOrigin"):
            fitted.score(unfair)


@pytest.mark.parametrize("noise", [False, True])
def test_intervals_are_quantiles_of_the_paths(fitted, noise):
    settings = {"observation_noise": noise, "n_paths": 4000, "random_state": 1}
    band = fitted.predict_interval(5, level=0.8, **settings)
    paths = fitted.simulate(5, **settings)
    assert band.columns.names == ["bound", "age"]
    assert paths.index.names == ["path", "year"]
    drawn = paths.to_numpy().reshape(4000, 5, -1)
    # A share of 4,000 draws has a standard error of 0.005 at these bounds and 0.008 at the median.
    assert_allclose((drawn < band["lower"].to_numpy()).mean(axis=0), 0.1, atol=0.025)
    assert_allclose((drawn > band["upper"].to_numpy()).mean(axis=0), 0.1, atol=0.025)
    assert_allclose((drawn < fitted.predict(5).to_numpy()).mean(axis=0), 0.5, atol=0.05)


def test_paths_follow_the_seed_and_move_together_across_ages(fitted):
    paths = fitted.simulate(10, n_paths=300, random_state=3)
    assert_frame_equal(paths, fitted.simulate(10, n_paths=300, random_state=3))
    assert not paths.equals(fitted.simulate(10, n_paths=300, random_state=4))
    last = np.log(paths.xs(2014, level="year"))
    assert last.sum(axis=1).var() > 2 * last.var().sum()


def test_a_smoother_upstream_cannot_narrow_the_band_below_poisson(model):
    smoothed = final_forecaster(make_pipeline(Smoother(1e6, year_penalty=1e4), model).fit(TRAIN))
    band = smoothed.predict_interval(1, n_paths=4000)
    poisson = 2 * 1.96 / np.sqrt(TRAIN["exposure"].iloc[-1] * smoothed.predict(1))
    assert (np.log(band["upper"] / band["lower"]) > 0.92 * poisson).all(axis=None)


def test_test_years_change_no_forecast(model):
    def forecasts(data):
        pipeline = make_pipeline(Smoother(year_penalty=10.0), model)
        folds = cross_validate(pipeline, data, cv=RollingOrigin(8, 1), return_estimator=True)
        return folds["estimator"][0].predict(data.loc[2005:]), folds["test_score"][0]

    changed = X.copy()
    changed.loc[2005:, "deaths"] = 3 * changed.loc[2005:, ["deaths"]]
    (rates, score), (other_rates, other_score) = forecasts(X), forecasts(changed)
    assert_frame_equal(rates, other_rates, check_exact=True)
    assert other_score < score - 0.3


@pytest.mark.parametrize("routing", [False, True])
def test_works_in_pipelines_and_searches(model, routing):
    with sklearn.config_context(enable_metadata_routing=routing, transform_output="pandas"):
        search = GridSearchCV(
            make_pipeline(AgeSelector(65, 80), model).set_output(transform="pandas"),
            {"ageselector__max_age": [80]},
            cv=TimeSeriesSplit(2, test_size=3),
            error_score="raise",
            return_train_score=True,
        ).fit(TRAIN)
        assert search.predict(4).shape == (4, 16)
        assert -0.6 < search.score(TEST) < 0
        assert final_forecaster(search).simulate(2, n_paths=3).shape == (6, 16)


def test_survives_pickling_and_describes_itself(fitted):
    copy = pickle.loads(pickle.dumps(fitted))
    assert_frame_equal(copy.predict_interval(3, n_paths=50), fitted.predict_interval(3, n_paths=50))
    assert type(fitted).__name__ in estimator_html_repr(fitted)
    assert "1974–2004" in fitted.summary()
    assert len(fitted.summary().splitlines()) < 30


def test_several_populations_gain_a_level(model):
    ragged = pd.concat({"female": BOTH["female"].loc[1980:2004], "male": TRAIN}, axis=1, sort=True)
    rates = model.fit(ragged).predict(8)
    assert rates.columns.names == ["population", "age"]
    assert model.estimators_["female"].years_[0] == 1980
    assert model.predict_interval(2, n_paths=20).columns.names == ["population", "bound", "age"]
    assert model.simulate(2, n_paths=3).shape == (6, 50)
    assert -0.6 < model.score(BOTH.loc[2005:]) < 0
    assert -0.6 < model.score(ragged) <= 0
    assert "female" in model.summary()
    if not model._is_joint():
        assert_frame_equal(rates["male"], model.fit(TRAIN).predict(8))
        assert not hasattr(model, "populations_")


def test_periods_groups_and_the_open_age_are_passed_on(model):
    grouped = AgeGrouper(5).fit_transform(load_denmark("male")).iloc[::5]
    rates = model.fit(grouped).predict(2)
    assert rates.index.tolist() == [2014, 2019]
    assert rates.attrs["open_age"] == model.simulate(1, n_paths=2).attrs["open_age"] == 95
    assert sklmort.life_expectancy(rates).between(70, 85).all()


def test_rates_are_fitted_or_the_need_for_counts_is_named(model):
    try:
        assert -0.6 < model.fit(death_rates(TRAIN)).score(TEST) < 0
    except ValueError as error:
        assert "needs deaths and exposure" in str(error)


def test_holes_are_ordinary_and_warned_of_at_most_once(model, fitted):
    holed = TRAIN.copy()
    holed.loc[1990] = np.nan
    holed.loc[1980, ("exposure", 70)] = 0.0
    holed.loc[1995, ("deaths", 61)] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(holed)
    assert sum(issubclass(warning.category, FilledCellsWarning) for warning in caught) <= 1
    assert np.abs(np.log(model.predict(5) / fitted.predict(5))).mean(axis=None) < 0.05


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("recent", [False, True], ids=["all years", "last 30"])
@pytest.mark.parametrize("country", ["ISL", "SWE"])
def test_small_populations_stay_in_bounds_for_50_years(model, country, recent):
    for sex in SEXES:
        data = hmd(country, sex)
        rates = model.fit(data.iloc[-30:] if recent else data).predict(50).to_numpy()
        assert rates.min() > 1e-8
        assert rates.max() < 50


def _for_rates(model):
    """The checks pass bare arrays, which are rates; and they fit too often for many refits."""
    settings = {"n_replicates": 3} if "n_replicates" in model.get_params() else {}
    if isinstance(model, CohortForecaster | sklmort.PSpline):
        settings["method"] = "least_squares"
    return clone(model).set_params(**settings)


def _expected_failures(model):
    reason = "rows are years: a forecast depends on their order and number"
    return {
        "check_methods_sample_order_invariance": reason,
        "check_methods_subset_invariance": reason,
    }


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [_for_rates(model) for model in FORECASTERS], expected_failed_checks=_expected_failures
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)
