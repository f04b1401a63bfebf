"""The gaps' paths against the covariances that the model's equations give."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklmort.trend._gap_paths import gap_paths


@pytest.mark.parametrize("n_shared", [1, 4])
@pytest.mark.parametrize("level", [0.0, 0.5])
def test_gaps_have_the_joint_law_of_their_models(n_shared, level):
    rng, steps, sizes = np.random.default_rng(0), np.array([1, 2, 5]), np.array([1.0, 2.0, 0.5])
    transition = np.kron([[0.9, 1], [0, 0.8]], np.eye(2))
    shape = np.array([[1, 0.6], [0.6, 1]])
    noise, passing = np.kron(np.diag([level, 0.3]), shape), level * shape
    roots = rng.normal(0, 0.3, (3, 4, 4))
    loadings = rng.uniform(-1, 1, (3, n_shared)) / np.sqrt(n_shared)
    gaps = [
        (SimpleNamespace(transition=transition, noise=s * noise, passing=s * passing), root, steps)
        for s, root in zip(sizes, roots, strict=True)
    ]
    drawn = np.hstack([own.reshape(len(own), -1) for own in gap_paths(gaps, loadings, 10**5, rng)])

    def power(n):
        return np.linalg.matrix_power(transition, n)[:2]

    def covariance(i, s, j, t):
        future = sum(power(s - u) @ noise @ power(t - u).T for u in range(1, min(s, t) + 1))
        future = np.sqrt(sizes[i] * sizes[j]) * (future + (s == t) * passing)
        today = power(s) @ roots[i].T @ roots[j] @ power(t).T
        return (today + future) * (1.0 if i == j else loadings[i] @ loadings[j])

    cells = [(i, s) for i in range(3) for s in steps]
    expected = np.block([[covariance(*a, *b) for b in cells] for a in cells])
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(np.cov(drawn.T) / scale, expected / scale, atol=0.02)
