import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline

from sklmort import LeeCarter, death_rates, life_expectancy
from sklmort.base import final_forecaster
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeGrouper, AgeSelector
from tests.support import hmd


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_whole_job_runs(routing, n_jobs):
    X = hmd("POL", "male")
    with sklearn.config_context(enable_metadata_routing=routing):
        rates = make_pipeline(AgeSelector(0, 100), LeeCarter()).fit(X).predict(30)
        assert rates.shape == (30, 101)
        assert life_expectancy(rates, age=65).between(14, 20).all()
        cv = RollingOrigin(horizon=10, n_splits=5)
        grid = {"jump_off": ["fitted", "observed"]}
        search = GridSearchCV(LeeCarter(), grid, cv=cv, error_score="raise", n_jobs=n_jobs).fit(X)
        assert search.best_score_ > -0.5
        table = backtest({"lc": LeeCarter()}, X, cv=RollingOrigin(horizon=10), n_jobs=n_jobs)
        assert table["log_rmse"].notna().sum() == 50


def test_a_bare_array_counts_from_zero_and_stands_for_the_next_periods(denmark):
    rates = death_rates(denmark)
    model = LeeCarter().fit(rates.to_numpy()[:30])
    assert model.predict(2).index.tolist() == [30, 31]
    assert model.score(rates.to_numpy()[30:]) == LeeCarter().fit(rates[:30]).score(rates[30:])


def test_padding_by_concat_does_not_touch_the_drift(denmark):
    padded = pd.concat({"long": denmark, "short": denmark.loc[1990:2008]}, axis=1)
    model = LeeCarter().fit(padded)
    alone = LeeCarter().fit(denmark.loc[1990:2008])
    assert model.drift_["short"] == alone.drift_
    assert_frame_equal(model.predict(2)["short"], alone.predict(6).loc[2013:])


def test_k_fold_is_refused(denmark):
    with pytest.raises(ValueError, match="RollingOrigin"):
        cross_validate(LeeCarter(), denmark, cv=5, error_score="raise")


@pytest.mark.parametrize("horizon", [0, -1, 2.5, True, "10", None, [2020], pd.DataFrame()])
def test_a_bad_horizon_is_named(denmark, horizon):
    with pytest.raises(ValueError, match="horizon"):
        LeeCarter().fit(denmark).predict(horizon)


def test_limits_are_checked_first_and_can_be_raised(denmark, monkeypatch):
    model = LeeCarter().fit(denmark)
    with pytest.raises(ValueError, match="SKLMORT_MAX_SIMULATION_MB"):
        model.simulate(100, n_paths=10**9)
    with pytest.raises(ValueError, match="SKLMORT_MAX_AGES"):
        LeeCarter().fit(np.full((5, 501), 0.1))
    with pytest.raises(ValueError, match="SKLMORT_MAX_YEARS"):
        LeeCarter().fit(np.full((1001, 5), 0.1))
    with pytest.raises(ValueError, match="SKLMORT_MAX_HORIZON"):
        model.predict(1001)
    monkeypatch.setenv("SKLMORT_MAX_HORIZON", "1200")
    assert len(model.predict(1001)) == 1001


def test_single_ages_are_scored_in_the_groups_that_were_fitted(denmark):
    model = LeeCarter().fit(AgeGrouper().fit_transform(denmark[:30]))
    grouped = death_rates(AgeGrouper().fit_transform(denmark[30:]))
    errors = np.log(model.predict(len(grouped)) / grouped).to_numpy()
    assert model.score(denmark[30:]) == pytest.approx(-np.sqrt((errors**2).mean()))


def test_a_failed_refit_leaves_no_half_model(denmark):
    model = LeeCarter(method="poisson").fit(denmark)
    with pytest.raises(ValueError, match='method="svd"'):
        model.fit(death_rates(denmark))
    with pytest.raises(NotFittedError):
        model.predict(1)


def test_training_years_give_the_fitted_rates(denmark):
    model = LeeCarter().fit(denmark)
    assert_allclose(model.predict(denmark), model.fitted_rates_)


def test_final_forecaster_names_what_it_cannot_unwrap():
    with pytest.raises(NotFittedError, match="refit"):
        final_forecaster(GridSearchCV(LeeCarter(), {}))
    with pytest.raises(TypeError, match="not a MortalityForecaster"):
        final_forecaster(AgeSelector())


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, sklmort, sklmort.cli; assert not {'sklearn', 'pandas'} & set(sys.modules)"
    code += "; sklmort.LeeCarter; assert 'statsmodels' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
