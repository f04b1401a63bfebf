"""Krawiec and Palmowski's classical statistic and value function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit
from scipy.stats import norm

from sklmort.switching import ShiryaevRoberts

STEPS = np.random.default_rng(0).normal([0.0] * 25 + [1.0] * 10)
SERIES = np.append(0, STEPS.cumsum())
PAPER = {"direction": "up", "intensity": 0.25, "delay_cost": 0.5, "prior": 0.1}


def test_the_classical_statistic_is_the_sum_of_likelihood_ratios():
    watch = ShiryaevRoberts(change=2, **PAPER).fit(SERIES)
    x, sigma = STEPS[19:] - STEPS[:19].mean(), STEPS[:19].std(ddof=1)
    ratios = np.append(1, np.cumprod(norm.pdf(x, 2 * sigma, sigma) / norm.pdf(x, 0, sigma)))
    assert_allclose(watch.classical_statistic_, [sum(r / ratios[:n]) for n, r in enumerate(ratios)])


def test_the_classical_statistic_is_the_limit_of_the_odds():
    watch = ShiryaevRoberts(intensity=1e-10, threshold=0.5).fit(SERIES)
    assert_allclose(watch.classical_statistic_, np.exp(logit(watch.posterior_)) / 1e-10, rtol=1e-6)


def test_the_classical_statistic_stays_finite():
    steps = np.append(STEPS[:25], np.full(30, -500.0))
    assert np.isfinite(ShiryaevRoberts().fit(steps.cumsum()).classical_statistic_).all()


@pytest.mark.parametrize("threshold", [None, 0.8])
def test_the_value_is_the_mean_cost_of_a_simulated_watch(threshold):
    watch = ShiryaevRoberts(threshold=threshold, **PAPER).fit(SERIES)
    rng, n, dt = np.random.default_rng(0), 40_000, 0.01
    change = np.where(rng.random(n) < 0.1, 0, rng.exponential(4, n))
    odds, now, cost = np.full(n, 0.1 / 0.9), 0.0, 0.0
    # A watch in steps overshoots by 0.583 √dt (Siegmund), so its threshold is that much lower.
    limit = expit(logit(watch.threshold_) - 0.583 * dt**0.5)
    while len(odds):
        now += dt
        x = rng.normal(dt * (change < now), dt**0.5)
        odds = (odds + 0.25 * dt) * np.exp(0.25 * dt + x - dt / 2)
        alarm = odds / (1 + odds) >= limit
        cost += np.where(change[alarm] > now, 1, 0.5 * (now - change[alarm])).sum()
        odds, change = odds[~alarm], change[~alarm]
    assert watch.value_function_[0.1] == pytest.approx(cost / n, abs=0.012)


@pytest.mark.parametrize(("change", "intensity", "cost"), [(1, 0.25, 0.5), (2, 0.1, 0.5)])
def test_the_value_solves_the_free_boundary_problem(change, intensity, cost):
    watch = ShiryaevRoberts(change=change, intensity=intensity, delay_cost=cost).fit(SERIES)
    p, value = watch.value_function_.index.to_numpy(), watch.value_function_.to_numpy()
    slope, bend = np.gradient(value, p), np.pad(np.diff(value, 2), 1) / 0.01**2
    generator = intensity * (1 - p) * slope + (change * p * (1 - p)) ** 2 / 2 * bend
    waiting, stopping = (p > 0.05) & (p < watch.threshold_ - 0.01), p >= watch.threshold_
    assert_allclose(generator[waiting], -cost * p[waiting], rtol=0.005)
    assert_allclose(value[stopping], 1 - p[stopping])
    assert slope[~stopping][-1] == pytest.approx(-1, abs=0.03)
    for other in (0.8 * watch.threshold_, 1.2 * watch.threshold_):
        assert watch.set_params(threshold=other).fit(SERIES).value_function_[0] > value[0]
