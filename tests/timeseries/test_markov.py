import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from sklmort import CairnsBlakeDowd, DynamicLeeCarter, LeeCarter, MilevskyPromislow, Vasicek
from sklmort.datasets import load_denmark
from sklmort.timeseries import MarkovSwitchingDrift
from tests.support import as_surface

CHAIN, DRIFTS = np.array([[0.95, 0.05], [0.1, 0.9]]), np.array([-2.0, 0.5])


def draw(n, seed=0):
    rng, regimes = np.random.default_rng(seed), [0]
    for _ in range(n - 1):
        regimes.append(rng.choice(2, p=CHAIN[regimes[-1]]))
    return np.array(regimes), np.append(0, rng.normal(DRIFTS[regimes], 0.7).cumsum())


def test_known_parameters_are_recovered():
    regimes, values = draw(900)
    model = MarkovSwitchingDrift().fit(values)
    assert_allclose(model.drift_, DRIFTS, atol=0.1)
    moves = np.eye(2)[regimes[:-1]].T @ np.eye(2)[regimes[1:]]
    assert_allclose(model.transition_, moves / moves.sum(axis=1, keepdims=True), atol=0.02)
    assert_allclose(expm(model.generator_), model.transition_)
    assert (model.regime_probabilities_.idxmax(axis=1) == regimes).mean() > 0.97


def test_without_the_prior_it_is_maximum_likelihood():
    values = draw(300)[1]
    model = MarkovSwitchingDrift(prior_duration=0).fit(values)
    peer = MarkovRegression(np.diff(values), 2).fit(start_params=[0.9, 0.1, -2, 0.5, 0.5]).params
    assert_allclose([*model.transition_[:, 0], *model.drift_], peer[:4], atol=0.01)


@pytest.mark.parametrize("n_regimes", [2, 3])
def test_paths_have_the_stated_moments(n_regimes):
    model = MarkovSwitchingDrift(n_regimes).fit(draw(120)[1])
    paths = model.simulate(25, 40_000, random_state=0)
    assert_allclose(paths.mean(axis=0), model.forecast(25), atol=0.25)
    assert_allclose(paths.var(axis=0), model.forecast_covariance(25)[:, 0, 0], rtol=0.04)


@pytest.mark.parametrize("kind", [LeeCarter, CairnsBlakeDowd])
def test_a_forecaster_shows_the_regimes_by_year(kind):
    model = kind(index_model=MarkovSwitchingDrift()).fit(load_denmark("male"))
    fast = model.regime_probabilities_[0]
    assert fast.loc[1975:1985].mean() < 0.2 < 0.8 < fast.loc[2003:].mean()
    assert model.projection_.populations[None].variance(np.array([2020])) is None


@pytest.mark.parametrize("kind", [DynamicLeeCarter, MilevskyPromislow])
def test_a_dynamic_model_runs_on_the_chain(kind):
    regimes, index = draw(150)
    loadings = np.linspace(0.02, 0.018, 12)
    logs = -2 + index[:, None] * loadings + np.random.default_rng(1).normal(0, 0.002, (151, 12))
    model = kind(switch_points=MarkovSwitchingDrift()).fit(as_surface(logs))
    assert_allclose(model.regime_effects_.diff().loc[1], 2.5 * loadings, rtol=0.15)
    central = np.log(model.predict(60)).diff().mean(axis=1)
    assert central.iloc[1] == pytest.approx(0.019 * DRIFTS[regimes[-1]], abs=0.008)
    assert central.iloc[-1] == pytest.approx(np.diff(logs, axis=0).mean(), abs=0.005)
    paths = np.log(model.simulate(20, n_paths=4000, random_state=0)).groupby("year").mean()
    assert_allclose(paths, np.log(model.predict(20)), atol=0.02)


def test_misuse_is_named():
    X = load_denmark()
    with pytest.raises(ValueError, match="give it as index_model"):
        LeeCarter(switch_points=MarkovSwitchingDrift()).fit(X)
    with pytest.raises(ValueError, match="always switches again"):
        Vasicek(switch_points=MarkovSwitchingDrift(), future_switches=False).fit(X)
    with pytest.raises(ValueError, match="cannot be estimated from 4 values"):
        MarkovSwitchingDrift().fit([1, 2, 3, 5])
