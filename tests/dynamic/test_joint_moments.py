"""The book's criteria on the first two moments together."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from sklmort import GiacomettiOrtobelliBertocchi as Giacometti
from sklmort import MilevskyPromislow as Milevsky
from sklmort import ModifiedMilevskyPromislow as Modified
from sklmort import life_expectancy
from sklmort.preprocessing import AgeSelector
from tests.support import as_surface

MODELS = [
    Milevsky(method="iterative"),
    Milevsky(method="stationary"),
    Giacometti(method="iterative"),
    Modified(method="iterative"),
    Modified(method="stationary"),
    Modified(method="iterative", filters="independent"),
    Modified(method="stationary", filters="dependent"),
]


def simulated(n_years, n_ages, start=-4.0, drift=-0.02):
    """Log rates whose filter has β = 0.4 and q = 0.05, by exact steps."""
    shocks = np.random.default_rng(0).normal(size=(n_years, n_ages))
    z = np.zeros_like(shocks)
    for t in range(1, n_years):
        z[t] = np.exp(-0.4) * z[t - 1] + 0.05 * np.sqrt(-np.expm1(-0.8) / 0.8) * shocks[t]
    return start + drift * np.arange(n_years)[:, None] + z


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_each_regimes_line_is_recovered(model):
    logs = np.vstack([simulated(25, 30, drift=0.01), simulated(35, 30, start=-3.5)])
    model = type(model)(**model.get_params() | {"switch_points": [1975]}).fit(as_surface(logs))
    assert_allclose(model.drift_.mean(axis=1), [0.01, -0.02], atol=1.2e-3)
    assert_allclose(model.intercept_.mean(axis=1), [-4, -3.5], atol=0.02)


@pytest.mark.parametrize("method", ["iterative", "stationary"])
def test_the_filter_is_recovered_from_the_residuals(method):
    model = Milevsky(method=method).fit(as_surface(simulated(600, 100, drift=-0.005), 1400))
    assert model.reversion_speed_.median(axis=None) == pytest.approx(0.4, rel=0.15)
    assert model.volatility_.median(axis=None) == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize("start", [-6.0, -0.3])
@pytest.mark.parametrize("model", MODELS[:5], ids=repr)
def test_the_line_minimises_the_criterion_on_the_books_moment_equations(model, start):
    y, t = simulated(20, 1, start)[:, 0], np.arange(20)
    model.fit(as_surface(y[:, None]))
    speed, q = model.reversion_speed_.iloc[0, 0], model.volatility_.iloc[0, 0]
    growth = model.volatility_growth_.iloc[0, 0] if isinstance(model, Giacometti) else 0

    def errors(line):
        p, drift = line
        if model.method == "stationary":
            second = drift**2 * t**2 + 2 * drift * p * t + p**2 + q**2 / (2 * speed)
            return np.append(y - p - drift * t, y**2 - second)

        def slopes(now, moments):
            # (3.6.6)–(3.6.10), corrected, for E h₁, E h₁², E h₂² and E h₁h₂.
            h, _, zz, hz = moments
            f2 = np.exp(2 * growth * now)
            return [
                drift,
                2 * drift * h - 2 * speed * q * hz + q**2 * f2,
                f2 - 2 * speed * zz,
                q * f2 - speed * (q * zz + hz),
            ]

        found = solve_ivp(slopes, (0, 19), [p, p**2, 0, 0], t_eval=t[1:], rtol=1e-9, atol=1e-9).y
        return np.append(y[1:] - found[0], y[1:] ** 2 - found[1])

    ours = [model.intercept_.iloc[0, 0], model.drift_.iloc[0, 0]]
    best = least_squares(errors, [start, 0], diff_step=1e-4, max_nfev=8).x
    assert_allclose(ours, best, atol=1e-5)
    assert not np.allclose(ours, np.polyfit(t, y, 1)[::-1], rtol=0, atol=1e-4)


def test_the_three_stationary_criteria_forecast_alike_and_sanely(denmark):
    X = AgeSelector(70).fit_transform(denmark)
    reference = life_expectancy(Milevsky(method="moments").fit(X).predict(30), 70)
    forecasts = [model.fit(X).predict(30) for model in MODELS]
    for model, forecast in zip(MODELS, forecasts, strict=True):
        assert_allclose(life_expectancy(forecast, 70), reference, atol=0.5)
        band = model.predict_interval(30)
        assert (np.log(band["upper"] / band["lower"]) > 0.02).all(axis=None)
    assert_allclose(forecasts[1], forecasts[4])
    assert_allclose(forecasts[1], forecasts[6], rtol=1e-3)


def test_a_changing_volatility_has_no_stationary_criterion():
    with pytest.raises(ValueError, match="no stationary moments"):
        Giacometti(method="stationary").fit(as_surface(simulated(10, 2)))
