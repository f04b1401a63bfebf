import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from sklmort import (
    CoxIngersollRoss,
    DynamicLeeCarter,
    LeeCarter,
    Vasicek,
    death_rates,
)
from sklmort import GiacomettiOrtobelliBertocchi as Giacometti
from sklmort import MilevskyPromislow as Milevsky
from sklmort import ModifiedMilevskyPromislow as Modified
from sklmort.dynamic import VectorFilter
from sklmort.model_selection import RollingOrigin
from sklmort.preprocessing import AgeSelector
from tests.support import COUNTRIES, SEXES, as_surface, hmd, numbers, polish_errors

SWITCHES = {"switch_points": [1966, 1991]}
PER_AGE = [DynamicLeeCarter(), Vasicek(), CoxIngersollRoss(), Milevsky(), Giacometti(), Modified()]
LINE = (
    ".098 .093 .092 .093 .087 .120 .139 .143 .166 .166 .170 .197 .194 .203",
    ".118 .124 .126 .123 .155 .164 .159 .152 .207 .201 .217 .203 .237 .245",
)
YEARLY = [
    (
        DynamicLeeCarter(),
        ".104 .095 .110 .115 .112 .125 .135 .164 .172 .201 .208 .230 .252 .306",
        ".144 .133 .135 .131 .159 .154 .162 .140 .180 .192 .211 .196 .214 .235",
    ),
    (
        DynamicLeeCarter(**SWITCHES),
        ".103 .094 .099 .111 .115 .156 .185 .205 .213 .205 .221 .247 .247 .233",
        ".150 .144 .150 .147 .203 .203 .215 .197 .269 .256 .281 .285 .316 .331",
    ),
    (Giacometti(method="moments", **SWITCHES), *LINE),
    (Modified(method="moments", filters="dependent", **SWITCHES), *LINE),
]


@pytest.fixture
def pensioners(denmark):
    return AgeSelector(65, 76).fit_transform(denmark)


@pytest.mark.parametrize(("model", "males", "females"), YEARLY)
def test_polish_errors_in_each_year(model, males, females):
    for sex, expected in zip(SEXES, (males, females), strict=True):
        assert_allclose(polish_errors(model, sex), numbers(expected), atol=0.001)


@pytest.mark.parametrize(
    ("model", "means"),
    [
        (LeeCarter(**SWITCHES), [0.1676, 0.2006]),
        (Giacometti(method="least_squares"), [0.269, 0.188]),
        (Modified(method="least_squares"), [0.277, 0.208]),
    ],
)
def test_polish_mean_errors(model, means):
    assert_allclose([polish_errors(model, sex).mean() for sex in SEXES], means, atol=0.001)


@pytest.mark.parametrize("country", COUNTRIES)
def test_no_default_model_is_twice_as_wrong_as_lee_carter(country):
    for sex in SEXES:
        X = hmd(country, sex, (0, 100), (1950, None))
        benchmark = LeeCarter().fit(X[:-10]).score(X[-10:])
        for model in (DynamicLeeCarter(), Milevsky(), Giacometti(), Modified()):
            assert model.fit(X[:-10]).score(X[-10:]) > 2 * benchmark


def reverting(speed, volatility, growth=0.0, n=600, seed=0, shape=12):
    """Ornstein–Uhlenbeck paths by small Euler steps, independently of the package."""
    rng, z, paths = np.random.default_rng(seed), np.zeros(shape), []
    for t in range(n):
        paths.append(z)
        for normals in rng.normal(size=(40, shape)):
            z = z - speed * z / 40 + volatility * np.exp(growth * t) * normals / 40**0.5
    return np.array(paths)


def around_a_line(noise, **settings):
    return as_surface(-3 - 0.002 * np.arange(len(noise))[:, None] + noise, 1000, **settings)


def typical(table):
    return table.median(axis=None)


def test_dynamic_lee_carter_separates_lasting_shocks_from_noise():
    rng = np.random.default_rng(0)
    steps = rng.normal([[-0.001]] * 300 + [[-0.01]] * 300, 0.01, (600, 40))
    X = as_surface(-3 + steps.cumsum(axis=0) + rng.normal(0, 0.03, steps.shape), 1000)
    model = DynamicLeeCarter(switch_points=[1299]).fit(X)
    assert_allclose(model.drift_.mean(axis=1), [-0.001, -0.01], atol=3e-4)
    assert_allclose([typical(model.volatility_), typical(model.noise_)], [0.01, 0.03], rtol=0.08)
    assert_allclose(model.age_sensitivity_.sum(axis=1), 1)
    assert model.predict_index(2).diff().iloc[-1] == pytest.approx(model.drift_.iloc[-1].sum())
    book = DynamicLeeCarter(method="moments").fit(X)
    assert_allclose(book.volatility_.iloc[0], np.log(X).diff().std(ddof=0))


def test_extended_model_recovers_sensitivities_and_corrections():
    b, constant = np.array([0.5, 0.3, 0.2]), np.array([1e-5, -3e-5, 2e-5])
    index = np.append(0, np.cumsum([-0.01] * 30 + [-0.1] * 30))
    X = as_surface(-3 + np.outer(index, b) + np.outer(np.arange(61), constant))
    model = DynamicLeeCarter(method="extended", switch_points=[1980]).fit(X)
    assert_allclose(model.age_sensitivity_.iloc[-1], b, rtol=0.002)
    assert_allclose(model.drift_, np.outer([-0.01, -0.1], b) + constant, rtol=1e-6)
    assert_allclose((model.correction_ - model.volatility_.iloc[0] ** 2) / 2, constant, atol=1e-7)


@pytest.mark.parametrize("method", ["likelihood", "least_squares", "moments"])
@pytest.mark.parametrize(("cls", "growth"), [(Milevsky, 0), (Modified, 0), (Giacometti, -0.002)])
def test_scalar_filters_are_recovered(cls, growth, method):
    model = cls(method=method).fit(around_a_line(reverting(0.4, 0.05, growth), exposure=1e8))
    assert typical(model.drift_) == pytest.approx(-0.002, rel=0.02)
    assert typical(model.intercept_) == pytest.approx(-3, abs=0.02)
    assert typical(model.reversion_speed_) == pytest.approx(0.4, rel=0.15)
    assert typical(model.volatility_) == pytest.approx(0.05, rel=0.15)
    if growth:
        assert typical(model.volatility_growth_) == pytest.approx(growth, rel=0.25)


def test_observation_noise_is_told_from_the_filter():
    X = around_a_line(reverting(0.2, 0.03), exposure=2e4)
    for data in (X, death_rates(X)):
        model = Modified().fit(data)
        assert typical(model.volatility_) == pytest.approx(0.03, rel=0.1)
    assert typical(model.noise_) == pytest.approx((1 / X["deaths"]).mean(axis=None) ** 0.5, rel=0.1)


def test_likelihood_equals_the_dense_formula():
    X = around_a_line(
        reverting(0.4, 0.05, n=40, shape=1) + np.random.default_rng(1).normal(0, 0.03, (40, 1))
    )
    model, time, y = Modified().fit(X), np.arange(40), np.log(X).to_numpy()[:, 0]
    speed, volatility, noise = map(
        typical, (model.reversion_speed_, model.volatility_, model.noise_)
    )
    covariance = volatility**2 / (2 * speed) * np.exp(-speed * abs(time - time[:, None]))
    precision, design = np.linalg.inv(covariance + noise**2 * np.eye(40)), np.vander(time, 2)
    information = design.T @ precision @ design
    rest = y - design @ np.linalg.solve(information, design.T @ precision @ y)
    deviance = np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1]
    deviance += rest @ precision @ rest + 38 * np.log(2 * np.pi)
    assert model.log_likelihood_ == pytest.approx(-deviance / 2)


def test_two_filters_are_recovered_and_beat_one():
    X = around_a_line(reverting(0.05, 0.02) + reverting(1.5, 0.1, seed=1), exposure=1e9)
    model = Modified(filters="independent").fit(X)
    assert model.aic_ < Modified().fit(X).aic_ - 100
    found = [model.slow_reversion_speed_, model.slow_volatility_]
    found += [model.fast_reversion_speed_, model.fast_volatility_]
    assert_allclose([typical(table) for table in found], [0.05, 0.02, 1.5, 0.1], rtol=0.3)


def test_dependent_and_independent_filters_are_one_model():
    # One seed for both filters makes them dependent.
    X = around_a_line(reverting(0.05, 0.02) + reverting(1.5, 0.08), exposure=1e9)
    shared, apart = (Modified(filters=name).fit(X) for name in ("dependent", "independent"))
    assert_allclose(
        [typical(shared.slow_volatility_), typical(shared.fast_volatility_)], [0.02, 0.08], rtol=0.2
    )
    assert shared.aic_ == pytest.approx(apart.aic_)
    assert_allclose(shared.predict_interval(20), apart.predict_interval(20), rtol=1e-6)
    share = shared.slow_reversion_speed_ / (
        shared.slow_reversion_speed_ + shared.fast_reversion_speed_
    )
    cross = 2 * share * shared.slow_volatility_ * shared.fast_volatility_
    assert_allclose(apart.slow_volatility_**2, shared.slow_volatility_**2 + cross)


def test_the_oscillator_is_recovered_and_beats_the_scalar_filter():
    rng, z, speed, paths = np.random.default_rng(0), np.zeros(8), np.zeros(8), []
    for _ in range(500):
        paths.append(z)
        for normals in rng.normal(size=(40, 8)):
            speed = speed - (0.64 * z + 0.3 * speed) / 40 + 0.03 * normals / 40**0.5
            z = z + speed / 40
    X = around_a_line(np.array(paths), exposure=1e8)
    model = Modified(filters="vector").fit(X)
    found = map(typical, (model.frequency_, model.damping_, model.volatility_))
    assert_allclose(list(found), [0.8, 0.15, 0.03], rtol=0.1)
    assert model.aic_ < Modified().fit(X).aic_ - 100
    own = Modified(filters=VectorFilter([[0, 1], [-0.64, -0.3]], [0, 1], [1, 0])).fit(X)
    assert typical(own.volatility_) == pytest.approx(0.03, rel=0.05)


def reverting_rates(power, growth, start=0.02, n=500):
    rng, rates, paths = np.random.default_rng(0), np.full(40, start), []
    for t in range(n):
        paths.append(rates)
        for normals in rng.normal(size=(30, 40)):
            noise = 0.001 * np.exp(growth * t) * (rates / 0.02) ** (power / 2)
            rates = rates + 0.3 * (0.02 - rates) / 30 + noise * normals / 30**0.5
    return as_surface(np.log(paths), 1000)


@pytest.mark.parametrize("growth", [0, -0.003])
@pytest.mark.parametrize("method", ["gmm", "moments"])
@pytest.mark.parametrize(("cls", "power"), [(Vasicek, 0), (CoxIngersollRoss, 1)])
def test_reverting_models_are_recovered(cls, power, method, growth):
    model = cls(method=method, modified=bool(growth)).fit(
        reverting_rates(power, growth, start=0.06)
    )
    assert typical(model.long_run_rate_) == pytest.approx(0.02, rel=0.01)
    assert typical(model.reversion_speed_) == pytest.approx(0.3, rel=0.08)
    assert typical(model.volatility_) == pytest.approx(0.001 / 0.02 ** (power / 2), rel=0.1)
    if growth:
        assert typical(model.volatility_growth_) == pytest.approx(growth, rel=0.1)


@pytest.mark.parametrize("form", ["continuous", "discrete"])
@pytest.mark.parametrize(("cls", "power"), [(Vasicek, 0), (CoxIngersollRoss, 1)])
def test_paths_reach_the_stationary_moments(cls, power, form):
    X = reverting_rates(power, 0)
    stationary = cls(method="stationary").fit(X)
    assert typical(stationary.stationary_variance_) == pytest.approx(1e-6 / 0.6, rel=0.08)
    assert not hasattr(stationary, "reversion_speed_")
    model = cls(form=form).fit(X)
    assert typical(model.reversion_speed_) == pytest.approx(
        0.26 if form == "discrete" else 0.3, abs=0.02
    )
    ends = model.simulate(20, n_paths=500, random_state=0).xs(1519, level="year")
    assert ends.var().median() == pytest.approx(1e-6 / 0.6, rel=0.1)


@pytest.mark.parametrize("method", ["gmm", "moments", "stationary"])
@pytest.mark.parametrize("cls", [Vasicek, CoxIngersollRoss])
def test_reverting_models_stay_positive_on_falling_rates(cls, method, denmark):
    model = cls(method=method, switch_points=[1995]).fit(denmark)
    assert (model.long_run_rate_ > 0).all(axis=None)
    assert model.predict(100).min(axis=None) > 1e-8
    assert (model.simulate(60, n_paths=50, random_state=0) > 0).all(axis=None)


@pytest.mark.parametrize("model", PER_AGE, ids=repr)
def test_each_age_continues_its_own_last_regime(model, pensioners):
    mixed = clone(model).set_params(switch_points={65: [1985, 1998], 70: [1990]}).fit(pensioners)
    assert mixed.switch_points_[66] == []
    for age, switches in ((65, [1998]), (66, None), (70, [1990])):
        common = clone(model).set_params(switch_points=switches).fit(pensioners)
        assert_allclose(mixed.predict(5)[age], common.predict(5)[age], rtol=1e-4)


def test_a_grid_over_switch_points_and_filters_runs(pensioners):
    grid = {
        "switch_points": [None, [1995], "auto"],
        "filters": ["scalar", "dependent", "independent", "vector"],
    }
    search = GridSearchCV(Modified(), grid, cv=RollingOrigin(5, 2), error_score="raise")
    assert search.fit(pensioners).best_params_["switch_points"] is not None


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (Modified(filters="vector", method="least_squares"), "one scalar filter"),
        (Modified(filters=VectorFilter([[0.1]], [1], [1])), "not stable"),
        (Vasicek(modified=True, method="stationary"), "no stationary"),
        (DynamicLeeCarter(switch_points={200: [1990]}), "is an age"),
    ],
)
def test_settings_that_cannot_work_are_named(model, cause, pensioners):
    with pytest.raises(ValueError, match=cause):
        model.fit(pensioners)
