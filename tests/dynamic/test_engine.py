import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklmort.dynamic import HybridLinearSDE, LinearRegime

ADDITIVE = [
    LinearRegime([[-0.5, 1], [-1, -0.3]], [0.2, 0], additive_noise=[0.3, 0.5], noise_growth=0.2),
    LinearRegime([[-1, 0], [0.5, -0.2]], [-0.5, 0.3], additive_noise=[0.6, -0.1]),
]
MIXED = [
    LinearRegime(-0.5, 0.4, additive_noise=0.2, parametric_noise=0.3, noise_growth=-0.3),
    LinearRegime(0.1, -0.3, additive_noise=0.1, parametric_noise=-0.2),
]
GEOMETRIC = [LinearRegime(0.1, parametric_noise=0.3), LinearRegime(-0.4, parametric_noise=0.2)]
BY_TIME, BY_CHAIN = {"switch_times": [0.7]}, {"generator": [[-1.0, 1.0], [0.5, -0.5]]}


@pytest.mark.parametrize(
    ("regimes", "switching", "scheme", "n_paths"),
    [
        (ADDITIVE, BY_TIME, "exact", 40_000),
        (ADDITIVE, BY_TIME, "euler", 10_000),
        (ADDITIVE, BY_CHAIN, "euler", 10_000),
        (GEOMETRIC, BY_TIME, "exact", 40_000),
        (GEOMETRIC, BY_CHAIN, "exact", 1500),
        (MIXED, BY_TIME, "milstein", 10_000),
        (MIXED, BY_CHAIN, "milstein", 10_000),
    ],
)
def test_moment_equations_agree_with_monte_carlo(regimes, switching, scheme, n_paths):
    system, start = HybridLinearSDE(regimes, **switching), {"initial_covariance": 0.04}
    moments = system.moments(1.0, [0, 1, 2], **start)
    step = None if scheme == "exact" else 0.005
    paths = system.simulate(
        1.0, [0, 1, 2], n_paths=n_paths, scheme=scheme, max_step=step, random_state=0, **start
    )
    for drawn, exact in (
        (paths, moments.mean),
        (paths[..., None] * paths[..., None, :], moments.second),
    ):
        assert (np.abs(drawn.mean(axis=0) - exact) < 4 * drawn.std(axis=0) / n_paths**0.5).all()


def test_closed_forms():
    reverting = HybridLinearSDE(LinearRegime(-2, 1, additive_noise=0.6)).moments(3, [0, 0.5])
    assert reverting.mean[1, 0] == pytest.approx(0.5 + 2.5 / np.e)
    assert reverting.covariance[1, 0, 0] == pytest.approx(0.09 * (1 - np.exp(-2)))
    geometric = HybridLinearSDE(GEOMETRIC, switch_times=[1]).moments(2, [0, 3])
    assert geometric.second[1, 0, 0] == pytest.approx(4 * np.exp(0.29 + 2 * (-0.8 + 0.04)))


def test_a_chain_that_changes_nothing_gives_one_regimes_moments():
    chain = HybridLinearSDE([ADDITIVE[0]] * 2, **BY_CHAIN).moments([1, 2], [0, 1, 5])
    alone = HybridLinearSDE(ADDITIVE[0]).moments([1, 2], [0, 1, 5])
    assert_allclose(chain.covariance, alone.covariance, atol=1e-10)


def test_switching_by_state_reaches_the_known_stationary_law():
    # A drift of ∓1 towards zero with unit noise has a Laplace law of variance 1/2.
    towards_zero = [LinearRegime(0, drift, additive_noise=1) for drift in (1, -1)]
    system = HybridLinearSDE(towards_zero, rule=lambda t, x: x[..., 0] > 0)
    moments = system.moments(0, [0, 8], n_paths=8000, random_state=0)
    assert moments.mean[1, 0] == pytest.approx(0, abs=0.03)
    assert moments.covariance[1, 0, 0] == pytest.approx(0.5, abs=0.05)


def test_milstein_follows_the_exact_path_more_closely_than_euler():
    system = HybridLinearSDE(LinearRegime(0.1, parametric_noise=0.8))
    exact, euler, milstein = (
        system.simulate(1, [0, 1], scheme=scheme, max_step=0.01, random_state=0)
        for scheme in ("exact", "euler", "milstein")
    )
    assert np.abs(milstein - exact).mean() < np.abs(euler - exact).mean() / 8


def test_a_batch_shares_correlated_shocks():
    regime = LinearRegime(np.zeros((2, 1, 1)), additive_noise=[[[1.0]], [[3.0]]])
    system = HybridLinearSDE(regime, shock_loadings=[[1, 0.6], [0, 0.8]])
    ends = system.simulate(0, [0, 1], n_paths=20_000, random_state=0)[:, 1, :, 0]
    assert_allclose(np.cov(ends.T), [[1, 1.8], [1.8, 9]], rtol=0.05)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="switch_times"):
        HybridLinearSDE(MIXED)
    with pytest.raises(ValueError, match="not probabilities"):
        HybridLinearSDE(MIXED, generator=[[0.9, 0.1], [0.2, 0.8]])
    with pytest.raises(ValueError, match="no exact paths"):
        HybridLinearSDE(MIXED[0]).simulate(1, [0, 1], scheme="exact")
    twisted = LinearRegime(-np.eye(2), parametric_noise=[[[0, 1], [0, 0]], [[0, 0], [1, 0]]])
    with pytest.raises(ValueError, match="commute"):
        HybridLinearSDE(twisted).simulate(1, [0, 1], scheme="milstein")
