import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklmort import LocalTrend, RegressorForecaster
from sklmort.datasets import load_denmark
from sklmort.model_selection import RollingOrigin
from tests.support import as_surface

YEARS = np.arange(50)[:, None]
LEVEL = -5 + 0.09 * np.arange(20)


def test_learns_the_bias_of_its_base():
    # The base holds a rising rate level, and so errs by 1% a year.
    model = RegressorForecaster(DummyRegressor()).fit(as_surface(LEVEL + 0.01 * YEARS[:40]))
    assert_allclose(model.correction_, 0.01, atol=1e-4)
    assert_allclose(np.log(model.predict(10)), LEVEL + 0.01 * YEARS[40:], atol=2e-3)


@pytest.mark.parametrize(("pooled", "expected"), [(True, 0.005), (False, 0.0)])
def test_learns_from_all_populations_or_from_one(pooled, expected):
    slopes = {"rising": 0.01, "falling": -0.01}
    X = pd.concat({name: as_surface(LEVEL + b * YEARS) for name, b in slopes.items()}, axis=1)
    model = RegressorForecaster(DummyRegressor(), pooled=pooled).fit(X)
    assert_allclose(model.correction_["falling"], expected, atol=2e-4)


def test_nested_parameters_tune_in_a_search():
    regressor = make_pipeline(StandardScaler(), Ridge())
    grid = {"regressor__ridge__alpha": [1, 1e5], "estimator__cohort": [True, False]}
    model = RegressorForecaster(regressor, estimator=LocalTrend(), n_origins=3)
    search = GridSearchCV(model, grid, cv=RollingOrigin(5, 2), error_score="raise")
    assert len(set(search.fit(load_denmark()).cv_results_["mean_test_score"])) == 4


def test_takes_a_regressor_without_weights():
    model = RegressorForecaster(KNeighborsRegressor(), n_origins=3).fit(load_denmark())
    assert 0 < model.correction_.abs().max() < 0.1


@pytest.mark.parametrize("routing", [False, True])
def test_weights_are_passed_alike_with_routing_on_or_off(routing):
    def correction(regressor):
        return RegressorForecaster(regressor, n_origins=3).fit(load_denmark()).correction_

    plain, repeated = correction(Ridge()), correction(TransformedTargetRegressor(Ridge()))
    with sklearn.config_context(enable_metadata_routing=routing):
        assert_allclose(correction(make_pipeline("passthrough", Ridge())), plain)
        assert_allclose(correction(VotingRegressor([("ridge", Ridge())])), repeated)
    assert not np.allclose(plain, repeated)
