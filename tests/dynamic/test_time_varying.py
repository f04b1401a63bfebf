import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from sklmort._numerics import expm_each
from sklmort.dynamic import HybridLinearSDE, LinearRegime, StaticHybridSystem


def test_coefficients_that_vary_give_the_closed_form():
    growing = LinearRegime(0, np.cos, additive_noise=lambda t: t)
    fading = LinearRegime(lambda t: -t)
    system = HybridLinearSDE([growing, fading], switch_times=[1])
    kept = np.exp(-(2**2 - 1) / 2)
    mean, variance = np.array([0, 1, kept]) * np.sin(1), np.array([0, 1, kept**2]) / 3
    moments = system.moments(0, [0, 1, 2])
    assert_allclose(moments.mean.ravel(), mean, atol=1e-6)
    assert_allclose(moments.covariance.ravel(), variance, atol=1e-6)
    paths = system.simulate(0, [0, 1, 2], n_paths=8000, max_step=0.005, random_state=0)[..., 0]
    assert_allclose(paths.mean(axis=0), mean, atol=0.02)
    assert_allclose(paths.var(axis=0), variance, rtol=0.06)
    with pytest.raises(ValueError, match="no exact paths"):
        system.simulate(0, [0, 1], scheme="exact")


def test_a_chain_may_start_in_any_regime():
    regimes = [LinearRegime(0, 0), LinearRegime(0, 1)]
    system = HybridLinearSDE(
        regimes, generator=[[-1, 1], [3, -3]], initial_probabilities=[0.75, 0.25]
    )
    assert system.moments(0, [0, 2]).mean[1, 0] == pytest.approx(0.5)
    for scheme in ("euler", "exact"):
        paths = system.simulate(0, [0, 2], n_paths=400, scheme=scheme, random_state=0)
        assert paths[:, 1].mean() == pytest.approx(0.5, abs=0.06)


def test_the_books_static_example_is_continuous():
    slopes, meet = np.array([1.0, 2.0]), 0.5
    scales = [1.0, np.exp(meet * (slopes[1] - slopes[0]))]
    curves = [lambda x, a=a, b=b: a * np.exp(-b * x) for a, b in zip(scales, slopes, strict=True)]
    x = np.array([0, meet - 1e-9, meet, 1])
    by_state = StaticHybridSystem(curves, rule=lambda _, x: x >= meet).output(x, x)
    assert_allclose(by_state.ravel(), np.exp([0, -0.5, -0.5, -1.5]))
    assert_allclose(StaticHybridSystem(curves, switch_times=[meet]).output(x, x), by_state)


def test_a_static_system_follows_its_chain():
    system = StaticHybridSystem([np.zeros_like, np.ones_like], generator=[[-1, 1], [0, 0]])
    outputs = system.output(np.zeros((5000, 3, 1)), [0, 1, 2], random_state=0)
    assert_allclose(outputs.mean(axis=0).ravel(), 1 - np.exp([0, -1, -2]), atol=0.02)


def test_batched_exponentials_are_scipys():
    matrices = (
        np.random.default_rng(0).normal(size=(3, 5, 4, 4)) * np.logspace(-6, 1, 5)[:, None, None]
    )
    assert_allclose(expm_each(matrices), expm(matrices), rtol=1e-9, atol=1e-14)
