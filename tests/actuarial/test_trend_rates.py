import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sklmort import AutoForecaster, Ensemble, LeeCarter, LongTermRate
from sklmort.actuarial import Basis, trend_rates
from sklmort.io import load_model, save_model
from sklmort.preprocessing import AgeSelector
from tests.support import as_surface

YEARS, AGES = np.arange(1990, 2024), np.arange(60, 80)
TREND = -4.5 + 0.1 * (AGES - 60) - 0.015 * (YEARS[:, None] - 1990)
SHOCK = pd.Series({2020: 0.15, 2021: 0.25, 2022: 0.1}).reindex(YEARS, fill_value=0.0)
X = as_surface(TREND + SHOCK.to_numpy()[:, None], 1990, 60, exposure=1e6)
TABLE = pd.Series(np.exp(TREND[YEARS == 2021][0]), AGES)


def errors(rates):
    """Return each year's mean log distance from the true trend."""
    years = rates.index.get_level_values("year").to_numpy()
    logs = np.log(rates / TABLE).mean(axis=1) + 0.015 * (years - 2021)
    return logs.groupby(level="year").mean()


@pytest.mark.parametrize(
    "model",
    [
        AutoForecaster(),
        LeeCarter(),
        LeeCarter(jump_off="observed"),
        make_pipeline(AgeSelector(60), LongTermRate(AutoForecaster())),
        Ensemble([AutoForecaster(), LeeCarter()]),
    ],
)
def test_improvement_from_a_shock_year_runs_along_the_trend(model):
    basis = Basis(TABLE, year=2021, quantity="m", improvement=model.fit(X))
    years = range(2017, 2026)
    assert_allclose(errors(basis.rates(years)), 0, atol=0.015)
    assert_allclose(errors(basis.simulate(years, n_paths=400, random_state=0)), 0, atol=0.025)
    assert_allclose(errors(trend_rates(model)), 0, atol=0.015)
    assert "2020, 2021 and 2022" in basis.assumptions()["Shocks"]


@pytest.mark.parametrize("model", [AutoForecaster(), Ensemble([AutoForecaster()] * 2), LeeCarter()])
def test_data_that_end_in_a_shock_give_no_leap_after_it(model):
    basis = Basis(TABLE, year=2021, quantity="m", improvement=model.fit(X.loc[:2021]))
    assert_allclose(errors(basis.rates([2022])), 0, atol=0.015)


def test_a_loaded_model_has_the_same_trend(tmp_path):
    model = AutoForecaster().fit(X)
    save_model(model, tmp_path / "model.json")
    assert_allclose(trend_rates(load_model(tmp_path / "model.json")), trend_rates(model))


def test_without_a_shock_the_trend_is_the_fit():
    model = LeeCarter().fit(X.loc[:2019])
    pd.testing.assert_frame_equal(trend_rates(model), model.fitted_rates_)
