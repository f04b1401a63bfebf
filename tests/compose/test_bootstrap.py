import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

from sklmort import Bootstrap, DynamicLeeCarter, LeeCarter, RenshawHaberman, death_rates
from sklmort.compose._resampling import deaths_with_residual
from sklmort.families import poisson_deviances
from sklmort.preprocessing import AgeSelector
from tests.support import as_surface

LOGS = np.linspace(-6, -3, 10) - 0.02 * np.arange(30)[:, None]
POISSON = LeeCarter(method="poisson")


@pytest.fixture(scope="module")
def fresh():
    return [
        POISSON.fit(as_surface(LOGS, exposure=5e4, seed=n)).age_sensitivity_ for n in range(200)
    ]


@pytest.mark.parametrize("method", ["semiparametric", "residual"])
def test_the_refits_spread_like_fits_to_fresh_data(method, fresh):
    model = Bootstrap(POISSON, method=method, n_replicates=200).fit(as_surface(LOGS, exposure=5e4))
    refits = [refit.age_sensitivity_ for refit in model.replicates_]
    assert np.mean(np.std(refits, axis=0) / np.std(fresh, axis=0)) == pytest.approx(1, abs=0.15)


def test_bands_widen_around_the_same_forecast():
    X, settings = as_surface(LOGS, exposure=2e4), {"observation_noise": False, "n_paths": 4000}
    model = Bootstrap(POISSON).fit(X)
    assert_frame_equal(model.predict(10), POISSON.fit(X).predict(10))
    wide, narrow = (m.predict_interval(10, **settings) for m in (model, POISSON))
    assert (wide["upper"] / wide["lower"] > narrow["upper"] / narrow["lower"]).all(axis=None)


@pytest.mark.parametrize(
    "inner", [RenshawHaberman(), DynamicLeeCarter(switch_points=[1995])], ids=repr
)
def test_any_model_in_a_pipeline_and_any_number_of_workers(inner, denmark):
    pipeline = make_pipeline(AgeSelector(60, 80), inner)
    one, two = (Bootstrap(pipeline, n_replicates=4, n_jobs=n).fit(denmark) for n in (1, 2))
    assert one.ages_.tolist() == list(range(60, 81))
    assert_allclose(one.predict_interval(3), two.predict_interval(3))


def test_rates_are_resampled_by_residuals_only():
    rates = death_rates(as_surface(LOGS, exposure=2e4))
    assert (
        len(
            {
                refit.drift_
                for refit in Bootstrap(LeeCarter(), n_replicates=5).fit(rates).replicates_
            }
        )
        == 5
    )
    with pytest.raises(ValueError, match='method="residual"'):
        Bootstrap(LeeCarter(), method="semiparametric").fit(rates)


def test_deviance_residuals_are_inverted():
    expected, residuals = np.array([0.3, 5, 5, 1e4]), np.array([2.5, -2, 0, -3])
    deaths = deaths_with_residual(expected, residuals)
    assert_allclose(
        np.sign(deaths - expected) * poisson_deviances(deaths, expected) ** 0.5,
        residuals,
        atol=1e-6,
    )
