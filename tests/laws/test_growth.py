import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from sklearn.exceptions import ConvergenceWarning

from sklmort import LeeCarter
from sklmort.laws import GrowthCurve
from sklmort.timeseries import SaturatingTrend

TIME = np.arange(30.0)
CURVES = {
    "exponential": (lambda t, a, b: b * np.exp(a * t), [0.08, 3.0]),
    "logistic": (lambda t, a, b, k: k / (1 + b * np.exp(-a * t)), [0.3, 40.0, 80.0]),
    "gompertz": (lambda t, a, b, k: k * np.exp(b * np.exp(-a * t)), [0.15, -4.0, 80.0]),
}


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        *((kind, "newton") for kind in CURVES),
        ("exponential", "log_regression"),
        ("logistic", "linearization"),
    ],
)
def test_parameters_are_recovered(kind, method):
    formula, truth = CURVES[kind]
    curve = GrowthCurve(kind, method=method).fit(TIME[::-1], formula(TIME, *truth)[::-1])
    assert_allclose(curve.parameters_, truth, rtol=1e-7)


@pytest.mark.parametrize("kind", ["logistic", "gompertz"])
def test_the_difference_equation_is_biased_only_by_its_step(kind):
    formula, truth = CURVES[kind]
    errors = [
        np.abs(
            GrowthCurve(kind, method="difference").fit(t, formula(t, *truth)).parameters_ / truth
            - 1
        ).max()
        for t in (TIME, np.linspace(0, 29, 3000))
    ]
    assert errors[1] < 0.02 < errors[0]


@pytest.mark.parametrize("kind", CURVES)
def test_newton_agrees_with_scipy(kind):
    formula, truth = CURVES[kind]
    values = formula(TIME, *truth) * np.random.default_rng(0).lognormal(0, 0.05, 30)
    theirs = curve_fit(formula, TIME, values, truth, xtol=1e-14, ftol=1e-14)[0]
    assert_allclose(GrowthCurve(kind).fit(TIME, values).parameters_, theirs, rtol=1e-5)


def test_inflection_points_also_on_calendar_years():
    logistic, gompertz = (
        GrowthCurve(kind).fit(TIME + 1990, CURVES[kind][0](TIME, *CURVES[kind][1]))
        for kind in ("logistic", "gompertz")
    )
    assert_allclose(logistic.inflection_point_, [1990 + np.log(40) / 0.3, 40])
    assert_allclose(gompertz.inflection_point_, [1990 + np.log(4) / 0.15, 80 / np.e])


def test_mistakes_and_a_missing_level_are_named():
    with pytest.raises(ValueError, match="For gompertz growth, method"):
        GrowthCurve("gompertz", method="linearization").fit(TIME, TIME + 1)
    with pytest.warns(ConvergenceWarning, match="levelling off"):
        GrowthCurve().fit(TIME, np.exp(0.003 * TIME**2))


@pytest.mark.parametrize("offset", [None, 20])
@pytest.mark.parametrize("kind", ["logistic", "gompertz"])
def test_a_saturating_index_is_continued_to_its_limit(kind, offset):
    formula, truth = CURVES[kind]
    index = 20 - formula(np.arange(60.0), *truth)
    model = SaturatingTrend(kind, offset=offset).fit(index[:22])
    assert_allclose(model.forecast(38), index[22:], atol=0.02)
    assert (model.sign_, model.limit_) == (-1, pytest.approx(-60, abs=0.02))


def test_lee_carter_levels_off_with_it(denmark):
    # Danish men's improvement was still speeding up in 2012.
    with pytest.warns(ConvergenceWarning, match="only a ceiling"):
        model = LeeCarter(index_model=SaturatingTrend()).fit(denmark)
    steps = model.predict_index(200).diff().dropna()
    assert steps.iloc[0] < -0.5
    assert abs(steps.iloc[-1]) < 0.01
    assert model.simulate(3, n_paths=2).notna().all(axis=None)
