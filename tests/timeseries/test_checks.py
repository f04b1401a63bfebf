"""Box and Jenkins's checks of an index model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz
from sklearn.exceptions import NotFittedError

from sklmort.timeseries import ARIMA, MarkovSwitchingDrift, RandomWalkWithDrift, SaturatingTrend

NOISE = np.random.default_rng(0).normal(size=301)


def test_autocorrelations_follow_their_definitions():
    values = NOISE[:40].cumsum().cumsum()
    model = ARIMA((1, 2, 0), method="yule_walker").fit(values)
    table = model.autocorrelations(4).loc[0]
    series = {"values": values, "differences": np.diff(values, 2), "residuals": model.residuals_}
    for name, x in series.items():
        x = x - x.mean()
        rho = np.array([x[k:] @ x[: len(x) - k] for k in range(5)]) / (x @ x)
        partial = [solve_toeplitz(rho[:k], rho[1 : k + 1])[-1] for k in range(1, 5)]
        assert_allclose(table.loc[name, "autocorrelation"], rho[1:])
        assert_allclose(table.loc[name, "partial_autocorrelation"], partial)
        assert_allclose(table.loc[name, "bound"], 1.96 / len(x) ** 0.5, rtol=1e-4)


@pytest.mark.parametrize(
    ("test", "steps"),
    [
        ("ljung_box", NOISE[1:] - 0.6 * NOISE[:-1]),
        ("jarque_bera", np.exp(NOISE)),
        ("cusum", NOISE + (np.arange(301) > 150)),
        ("variance_ratio", NOISE * np.linspace(1, 3, 301)),
    ],
)
def test_each_test_finds_its_own_fault(test, steps):
    both = np.column_stack([NOISE[: len(steps)], steps]).cumsum(axis=0)
    p_values = RandomWalkWithDrift().fit(both).residual_tests()["p_value"]
    assert p_values[1, test] < 0.001
    assert p_values[0, test] > 0.01


def test_true_random_walks_are_seldom_rejected():
    walks = np.random.default_rng(1).normal(-1, 1, (50, 200)).cumsum(axis=0)
    p_values = RandomWalkWithDrift().fit(walks).residual_tests()["p_value"]
    assert ((p_values < 0.05).groupby("test").mean() < 0.1).all()


@pytest.mark.parametrize("model", [MarkovSwitchingDrift(), SaturatingTrend(offset=5)], ids=repr)
def test_other_index_models_are_checked_on_their_own_residuals(model):
    model.fit(-50 / (1 + np.exp(3 - 0.15 * np.arange(40))) + 0.3 * NOISE[:40])
    x = model.residuals_ - model.residuals_.mean()
    first = model.autocorrelations().loc[(0, "residuals", 1), "autocorrelation"]
    assert first == pytest.approx(x[1:] @ x[:-1] / (x @ x))
    assert model.residual_tests()["p_value"].between(0, 1).all()


def test_a_year_without_weight_does_not_reach_the_checks():
    weights = np.arange(30) != 12
    tables = [
        RandomWalkWithDrift().fit(NOISE[:30].cumsum() + wild * ~weights, weights).autocorrelations()
        for wild in (0, 100)
    ]
    assert_allclose(*tables)


def test_rounding_errors_are_not_tested():
    line = RandomWalkWithDrift().fit(0.1 * np.arange(20))
    assert line.residual_tests()["p_value"].isna().all()
    assert line.autocorrelations().loc[(0, "residuals"), "autocorrelation"].isna().all()


def test_refusals_name_their_cause():
    with pytest.raises(NotFittedError):
        RandomWalkWithDrift().autocorrelations()
    with pytest.raises(ValueError, match="too few to check"):
        RandomWalkWithDrift().fit(NOISE[:5]).residual_tests()
    with pytest.raises(ValueError, match="too few for 20 lags"):
        RandomWalkWithDrift().fit(NOISE[:20]).autocorrelations(20)
