"""Every public forecaster is held to the contract in docs/contract.md."""

import inspect
import pickle

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklmort
from sklmort import death_rates
from sklmort._contract._tools import outputs, require_close
from sklmort._numerics._coupling import CoupledGenerator
from sklmort.base import check_forecaster
from sklmort.datasets import load_denmark
from sklmort.exceptions import ImplausibleForecastError, ImplausibleForecastWarning
from sklmort.factor._cohort_forecaster import CohortForecaster
from sklmort.preprocessing import AgeGrouper, AgeSelector
from sklmort.timeseries import MarkovSwitchingDrift
from tests.support import SEXES, MeanDrift, MeanWalk, all_forecasters, hmd, warns_if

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
        says_how = position == 1 and name in ("hierarchy", "targets")
        assert parameter.kind is parameter.KEYWORD_ONLY or wraps or says_how


def _with_few_refits(model):
    """The number of past origins changes the figures, and none of the rules."""
    settings = {"n_origins": 5} if "n_origins" in model.get_params() else {}
    return clone(model).set_params(**settings)


def test_keeps_the_contract(model):
    if isinstance(model, sklmort.Bootstrap):
        # With fewer, the median of the paths strays from their centre.
        model.set_params(n_replicates=20)
    check_forecaster(_with_few_refits(model))


def test_takes_year_weights(model):
    assert "year_weights" in model.get_params()


def test_forecasts_denmark_tolerably(model, fitted):
    assert fitted.score(TEST) > -0.6
    assert -0.6 < model.fit(BOTH.loc[:2004]).score(BOTH.loc[2005:]) < 0
    assert "female" in model.summary()
    grouped = AgeGrouper(5).fit_transform(load_denmark("male")).iloc[::5]
    assert sklmort.life_expectancy(model.fit(grouped).predict(2)).between(70, 85).all()
    assert _for_rates(model).fit(death_rates(TRAIN)).score(TEST) > -0.6


def test_paths_move_together_across_ages(fitted):
    last = np.log(fitted.simulate(10, n_paths=300, random_state=3).xs(2014, level="year"))
    assert last.sum(axis=1).var() > 2 * last.var().sum()


def test_describes_itself_briefly(fitted):
    assert type(fitted).__name__ in estimator_html_repr(fitted)
    assert len(fitted.summary().splitlines()) < 30
    assert_frame_equal(pickle.loads(pickle.dumps(fitted)).predict(3), fitted.predict(3))


def test_holes_hardly_move_the_forecast(model, fitted):
    holed = TRAIN.copy()
    holed.loc[1990] = np.nan
    holed.loc[1980, ("exposure", 70)] = 0.0
    holed.loc[1995, ("deaths", 61)] = np.nan
    assert np.abs(np.log(model.fit(holed).predict(5) / fitted.predict(5))).mean(axis=None) < 0.05


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("recent", [False, True], ids=["all years", "last 30"])
@pytest.mark.parametrize("country", ["ISL", "SWE"])
def test_small_populations_stay_in_bounds_for_50_years(model, country, recent):
    for sex in SEXES:
        data = hmd(country, sex)
        try:
            rates = model.fit(data.iloc[-30:] if recent else data).predict(50).to_numpy()
        except ImplausibleForecastError:
            # Only centuries of history may lead a model so far astray.
            assert not recent
            continue
        assert rates.min() > 1e-8
        assert rates.max() < 50


def _for_rates(model):
    """The checks pass bare arrays, which are rates; and they fit too often for many refits."""
    settings = {"n_replicates": 3} if "n_replicates" in model.get_params() else {}
    if isinstance(model, CohortForecaster | sklmort.PSpline):
        settings["method"] = "least_squares"
    return clone(model).set_params(**settings)


def _expected_failures(model):
    if isinstance(model, sklmort.NaiveForecaster):
        # Its forecast is the same for every year.
        return {}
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
    # This check's random numbers are rates at which hardly anybody lives a year.
    goes_astray = isinstance(estimator, sklmort.AgePeriodCohortImprovement) and (
        "check_fit_idempotent" in repr(check)
    )
    with warns_if(goes_astray, ImplausibleForecastWarning, "life expectancy at birth of 0"):
        check(estimator)


@pytest.mark.parametrize(
    "model", [*FORECASTERS, MeanDrift(), MeanWalk()], ids=lambda m: type(m).__name__
)
def test_a_neutral_wrapper_changes_nothing(model):
    model, train = _with_few_refits(model), BOTH.loc[:2004]
    if "year_weights" in model.get_params():
        model.set_params(year_weights={2000: 0.5, 2004: 0})
    own = outputs(clone(model).fit(train))
    for wrapper in (
        sklmort.Ensemble([model]),
        sklmort.LongTermRate(model, convergence_years=1e9),
        sklmort.RegressorForecaster(DummyRegressor(), estimator=model, shrinkage=0, n_origins=1),
    ):
        require_close(outputs(wrapper.fit(train)), own, type(wrapper).__name__)
    # These two are there to change the spread, and nothing else.
    own = outputs(clone(model).fit(TRAIN), spread=False)
    for wrapper in (
        sklmort.Bootstrap(model, n_replicates=2),
        sklmort.CalibratedForecaster(model, n_origins=2),
    ):
        require_close(outputs(wrapper.fit(TRAIN), spread=False), own, type(wrapper).__name__)


@pytest.mark.parametrize(
    "model",
    [
        *FORECASTERS,
        sklmort.Plat(switch_points="average"),
        sklmort.DynamicLeeCarter(switch_points=MarkovSwitchingDrift()),
        sklmort.LeeCarter(index_model=MarkovSwitchingDrift()),
    ],
    ids=repr,
)
def test_populations_shocks_are_paired_by_name_and_not_by_their_order(model, monkeypatch):
    model, draw, uses = clone(model).fit(BOTH), CoupledGenerator.standard_normal, []

    def noted(self, size):
        uses.append((bool(self.view.name), self.view.uses[self.view.name]))
        return draw(self, size)

    monkeypatch.setattr(CoupledGenerator, "standard_normal", noted)
    model.simulate(3, n_paths=20)
    assert set(uses) == {(True, 0)} or (model._is_joint() and not uses)
