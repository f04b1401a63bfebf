import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA as StateSpaceARIMA

from sklmort.timeseries import ARIMA, AutoARIMA, RandomWalkWithDrift

COVARIANCE = np.array([[1.0, -0.6], [-0.6, 2.0]])


def walks(n, seed=0):
    return np.random.default_rng(seed).multivariate_normal([-1, 0.5], COVARIANCE, n).cumsum(axis=0)


def test_random_walk_recovers_drift_and_covariance():
    model = RandomWalkWithDrift().fit(walks(20_000))
    assert_allclose(model.drift_, [-1, 0.5], atol=0.03)
    assert_allclose(model.covariance_, COVARIANCE, atol=0.06)


@pytest.mark.parametrize(("uncertain", "low", "high"), [(True, 0.91, 0.96), (False, 0.65, 0.8)])
def test_long_range_bands_hold_only_with_drift_uncertainty(uncertain, low, high):
    hits = []
    for series in np.random.default_rng(0).normal(-1, 1, (1500, 90)).cumsum(axis=1):
        model = RandomWalkWithDrift(drift_uncertainty=uncertain).fit(series[:30])
        error = series[-1] - model.forecast(60)[-1]
        hits.append(error**2 < 1.96**2 * model.forecast_covariance(60)[-1, 0, 0])
    assert low < np.mean(hits) < high


@pytest.mark.parametrize("model", [RandomWalkWithDrift(), ARIMA((1, 1, 1)), ARIMA((0, 2, 1))])
def test_paths_have_the_stated_mean_and_covariance(model):
    last = model.fit(walks(40)).simulate(15, 40_000, 0)[:, -1]
    covariance = model.forecast_covariance(15)[-1]
    assert_allclose(np.cov(last.T), covariance, rtol=0.06)
    assert_allclose(last.mean(axis=0), model.forecast(15)[-1], atol=0.03 * covariance.max() ** 0.5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("order", "trend"), [((2, 1, 1), "t"), ((1, 0, 0), "c"), ((0, 2, 1), "n")])
def test_arima_forecast_equals_the_kalman_filter(order, trend):
    series = walks(80)[:, 0]
    ours = ARIMA(order, drift_uncertainty=False).fit(series)
    parameters = [*[ours.drift_] * (trend != "n"), *ours.ar_, *ours.ma_, ours.volatility_**2]
    theirs = StateSpaceARIMA(series, order=order, trend=trend).filter(parameters).get_forecast(12)
    assert_allclose(ours.forecast(12), theirs.predicted_mean, rtol=1e-5)
    assert_allclose(ours.forecast_covariance(12)[:, 0, 0], theirs.var_pred_mean, rtol=1e-4)


def test_auto_arima_finds_the_differences_and_a_strong_lag():
    shocks = np.random.default_rng(2).normal(size=301)
    moving = shocks[1:] + 0.7 * shocks[:-1]
    search = AutoARIMA(max_p=1, max_q=1)
    assert search.fit(moving).order_ == (0, 0, 1)
    assert search.fit(np.cumsum(moving - 1) * 1e-4).order_ == (0, 1, 1)
    assert search.fit(moving.cumsum().cumsum()).order_[1] == 2


def test_diagnostics_expose_a_missing_term():
    shocks = np.random.default_rng(0).normal(size=201)
    series = np.cumsum(shocks[1:] - 0.6 * shocks[:-1])
    right = ARIMA((0, 1, 1)).fit(series)
    assert RandomWalkWithDrift().fit(series).ljung_box()["p_value"].item() < 0.001
    assert right.ljung_box()["p_value"].item() > 0.05
    assert right.roots()["root"].item() == pytest.approx(-1 / right.ma_[0])


def test_a_straight_line_is_continued():
    for model in (RandomWalkWithDrift(), ARIMA((1, 1, 1)), AutoARIMA()):
        assert_allclose(model.fit(np.arange(30.0)).forecast(2), [30, 31])


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="lower order"):
        ARIMA((2, 1, 2)).fit([1, 2, 4, 3])
    with pytest.raises(ValueError, match=r"\(p, d, q\)"):
        ARIMA((1, 1)).fit([1, 2, 4, 3])


@pytest.mark.parametrize("drift", [True, False])
def test_a_first_order_autoregression_is_statsmodels_maximum(drift):
    from statsmodels.tsa.arima.model import ARIMA as Theirs

    steps = np.convolve(np.random.default_rng(0).normal(0.2, 1, 40), [1, -0.5, 0.2])
    ours = ARIMA((1, 1, 0), drift=drift).fit(np.append(0, steps.cumsum()))
    theirs = Theirs(steps, order=(1, 0, 0), trend="c" if drift else "n").fit()
    found = [ours.drift_, *ours.ar_, ours.volatility_**2][not drift :]
    np.testing.assert_allclose(found, theirs.params, atol=1e-4)
    assert ours.aicc_ == pytest.approx(theirs.aicc, abs=1e-5)
