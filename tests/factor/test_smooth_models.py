import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from sklmort import HyndmanUllah, LeeCarter, PSpline
from sklmort.preprocessing import AgeSelector
from tests.support import as_surface

TIME, AGES = np.arange(31)[:, None], np.arange(21)


def test_p_spline_equals_the_dense_penalised_glm(denmark):
    X = AgeSelector(60, 80).fit_transform(denmark).loc[1982:]
    model = PSpline(age_penalty=30, year_penalty=300).fit(X)
    by_year, by_age = (
        BSpline.design_matrix(np.arange(n + 1.0), np.arange(-15.0, n + 16, 5), 3).toarray()
        for n in (30, 20)
    )
    design, second = np.kron(by_year, by_age), [np.diff(np.eye(n), 2, axis=0) for n in (9, 7)]
    penalty = 300 * np.kron(second[0].T @ second[0], np.eye(7)) + 30 * np.kron(
        np.eye(9), second[1].T @ second[1]
    )
    deaths, exposure = (X[name].to_numpy().ravel() for name in ("deaths", "exposure"))
    logs = np.log(deaths / exposure)
    for _ in range(10):
        expected = exposure * np.exp(logs)
        information = design.T @ (expected[:, None] * design)
        logs = design @ np.linalg.solve(
            information + penalty, design.T @ (expected * logs + deaths - expected)
        )
    assert_allclose(np.log(model.fitted_rates_).to_numpy().ravel(), logs, atol=1e-6)
    assert model.n_parameters_ == pytest.approx(
        np.trace(np.linalg.solve(information + penalty, information)), rel=1e-4
    )


def test_p_spline_continues_a_plane_and_follows_a_bend():
    plane = -5 + 0.1 * AGES - (0.02 - 0.0005 * AGES) * np.arange(51)[:, None]
    model = PSpline().fit(as_surface(plane[:31], exposure=1e6))
    assert_allclose(np.log(model.predict(20)), plane[31:], atol=0.01)
    assert model.n_parameters_ < 8
    bent = plane[:31] + 0.1 * np.sin(TIME / 4)
    assert_allclose(
        np.log(PSpline().fit(as_surface(bent, exposure=1e6)).fitted_rates_), bent, atol=0.02
    )


def test_hyndman_ullah_finds_two_smooth_components_under_noise():
    logs = -6 + 0.1 * AGES - 0.02 * TIME + 0.1 * np.sin(TIME) * np.linspace(-1, 1, 21)
    X = as_surface(logs, exposure=2e4)
    smooth, rough = HyndmanUllah(n_components=2).fit(X), LeeCarter(n_components=2).fit(X)
    errors = [
        np.abs(np.log(model.fitted_rates_) - logs).mean(axis=None) for model in (smooth, rough)
    ]
    assert errors[0] < 0.8 * errors[1]
    assert_allclose(smooth.age_sensitivity_.T @ smooth.age_sensitivity_, np.eye(2), atol=1e-12)


def test_without_smoothing_hyndman_ullah_is_lee_carter(denmark):
    X = AgeSelector(50, 90).fit_transform(denmark)
    assert_allclose(
        HyndmanUllah(smoothing=0).fit(X).predict(9), LeeCarter(n_components=6).fit(X).predict(9)
    )
