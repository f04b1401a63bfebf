import numpy as np
import pandas as pd
import pytest
import statsmodels.api as statsmodels
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import least_squares
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils import estimator_checks as checks
from sklearn.utils.validation import check_is_fitted, validate_data

from sklmort import laws
from sklmort.exceptions import DataWarning
from tests.support import COUNTRIES, SEXES, hmd

exp, sqrt = np.exp, np.sqrt


def of_survival(survival):
    return lambda x, **p: np.log(survival(x, **p) / survival(x + 1, **p))


def heligman_pollard(x, A, B, C, D, E, F, G, H):
    return np.log1p(
        A ** ((x + B) ** C) + D * exp(-E * np.log(np.maximum(x, 1e-99) / F) ** 2) + G * H**x
    )


# Each law, its published formula written out again, and values for it.
CASES = [
    (laws.Exponential(), lambda x, mu: mu + 0 * x, {"mu": 0.002}),
    (laws.DeMoivre(), lambda x, X: 1 / (X - x), {"X": 104}),
    (laws.Gompertz(), lambda x, B, c: B * c**x, {"B": 3e-5, "c": 1.1}),
    (laws.Makeham(), lambda x, A, B, c: A + B * c**x, {"A": 7e-4, "B": 3e-5, "c": 1.1}),
    (laws.Weibull(), lambda x, a, b: a * x ** (b - 1), {"a": 1e-14, "b": 7.7}),
    (laws.Kannisto(), lambda x, a, b: 1 / (1 + exp(-b * x) / a), {"a": 4e-6, "b": 0.12}),
    (
        laws.Perks(),
        lambda x, A, B, c, D: (A + B * c**x) / (1 + D * c**x),
        {"A": 7e-4, "B": 2e-5, "c": 1.11, "D": 2e-5},
    ),
    (
        laws.Perks(form=2),
        lambda x, A, B, c, D, K: (A + B * c**x) / (K / c**x + 1 + D * c**x),
        {"A": 2e-3, "B": 2e-5, "c": 1.11, "D": 2e-5, "K": 20},
    ),
    (
        laws.VanDerMaen(),
        lambda x, A, B, C, N: A + B * x + C * x**2 + 1 / (N - x),
        {"A": 0.5, "B": -0.017, "C": 1.4e-4, "N": 108},
    ),
    (
        laws.VanDerMaen(form=2),
        lambda x, A, B, c, N: A + B * c**x + c / (N - x),
        {"A": -0.02, "B": 3e-5, "c": 1.09, "N": 110},
    ),
    (
        laws.Oppermann(),
        lambda x, a, b, c: a / sqrt(x) + b + c * sqrt(x),
        {"a": 0.02, "b": -0.012, "c": 0.0025},
    ),
    (
        laws.Steffensen(),
        of_survival(lambda x, A, B: 10 ** (10 ** (-A * sqrt(x) - B))),
        {"A": 0.4, "B": 1.3},
    ),
    (
        laws.Harper(),
        of_survival(lambda x, B, C, D: 10 ** (10 ** (B * sqrt(x) + C * x + D))),
        {"B": -0.4, "C": 0.02, "D": -1.2},
    ),
    (
        laws.Lambert(),
        of_survival(lambda x, a, b, c, d: ((a - x) / a) ** 2 - b * (exp(-x / c) - exp(-x / d))),
        {"a": 110, "b": 0.4, "c": 25, "d": 2.4},
    ),
    (
        laws.Wittstein(),
        lambda x, a, m, n, M: -np.log1p(-(a ** -((m * x) ** n)) / m - a ** -((M - x) ** n)),
        {"a": 1.42, "m": 6, "n": 0.63, "M": 97},
    ),
    (
        laws.Siler(),
        lambda x, a1, b1, a2, a3, b3: a1 * exp(-b1 * x) + a2 + a3 * exp(b3 * x),
        {"a1": 0.02, "b1": 1.2, "a2": 4e-4, "a3": 3e-5, "b3": 0.1},
    ),
    (
        laws.Thiele(),
        lambda x, a1, b1, a2, b2, c, a3, b3: (
            a1 * exp(-b1 * x) + a2 * exp(-b2 * (x - c) ** 2 / 2) + a3 * exp(b3 * x)
        ),
        {"a1": 0.02, "b1": 0.9, "a2": 1e-3, "b2": 0.03, "c": 23, "a3": 5e-5, "b3": 0.09},
    ),
    (
        laws.HeligmanPollard(),
        heligman_pollard,
        {"A": 1.6e-3, "B": 0.014, "C": 0.11, "D": 1.6e-3, "E": 16, "F": 20, "G": 5e-5, "H": 1.1},
    ),
]
each_law = pytest.mark.parametrize(
    ("law", "formula", "truth"), CASES, ids=[repr(case[0]) for case in CASES]
)


def ages_of(law):
    return np.arange(law.suited_ages[0], law.suited_ages[1] + 1.0)


@each_law
def test_published_parameters_are_recovered(law, formula, truth):
    ages = ages_of(law)
    for exposure in (None, np.full(len(ages), 1e5)):
        law.fit(ages[:, None], formula(ages, **truth), sample_weight=exposure)
        assert_allclose(law.parameters_[list(truth)], list(truth.values()), rtol=1e-4)


@each_law
def test_noisy_fits_and_their_errors_agree_with_scipy(law, formula, truth):
    ages, start = ages_of(law), np.array(list(truth.values()))
    rates = formula(ages, **truth) * exp(np.random.default_rng(0).normal(0, 0.01, len(ages)))
    theirs = least_squares(
        lambda share: np.log(formula(ages, **dict(zip(truth, share * start, strict=True))) / rates),
        np.ones(len(start)),
        x_scale="jac",
        ftol=1e-14,
        xtol=1e-14,
        gtol=1e-14,
    )
    law.fit(ages, rates)
    assert law.deviance_ == pytest.approx(2 * theirs.cost, rel=1e-7)
    variances = (
        np.diag(np.linalg.inv(theirs.jac.T @ theirs.jac))
        * 2
        * theirs.cost
        / (len(ages) - len(start))
    )
    assert_allclose(law.standard_errors_[list(truth)], sqrt(variances) * np.abs(start), rtol=0.01)


@each_law
def test_hazard_survival_and_q_agree(law, formula, truth):
    ages = ages_of(law)
    law.fit(ages, formula(ages, **truth))
    age = ages[len(ages) // 2]
    assert law.survival(0) == 1
    assert law.death_probability(age) == pytest.approx(
        1 - law.survival(age + 1) / law.survival(age)
    )
    assert law.death_probability(age) == pytest.approx(1 - exp(-quad(law.hazard, age, age + 1)[0]))


@each_law
def test_real_rates_are_fitted_at_the_suited_ages(law, formula, truth, denmark):
    deaths, exposure = denmark.loc[1980].unstack().loc[:, slice(*law.suited_ages)].to_numpy()
    law.fit(ages_of(law)[: len(deaths)], deaths / exposure, exposure)
    assert np.isfinite(law.aic_)
    assert law.converged_


def test_poisson_gompertz_equals_a_glm(denmark):
    deaths, exposure = denmark.loc[2000].unstack().loc[:, 50:90].to_numpy()
    ages = np.arange(50, 91)
    law = laws.Gompertz().fit(ages, deaths / exposure, exposure)
    glm = statsmodels.GLM(
        deaths, statsmodels.add_constant(ages), statsmodels.families.Poisson(), exposure=exposure
    ).fit()
    assert_allclose(np.log(law.parameters_), glm.params, rtol=1e-6)
    assert_allclose(law.standard_errors_ / law.parameters_, glm.bse, rtol=1e-4)
    assert law.aic_ == pytest.approx(glm.aic)


@pytest.mark.parametrize("starts", [[0, 1, *range(5, 90, 5)], range(40, 90, 10), range(42, 90, 3)])
def test_a_grouped_surfaces_index_names_groups(starts):
    ages = np.array(starts)
    ends = [*ages[1:], 2 * ages[-1] - ages[-2]]
    rates = [(3e-5 * 1.1 ** np.arange(*span)).mean() for span in zip(ages, ends, strict=True)]
    index = pd.Index(ages, name="age")
    for groups in (index, index.to_frame(), index.astype(str)):
        law = laws.Gompertz().fit(groups, rates)
        assert_allclose(law.parameters_, [3e-5, 1.1], rtol=1e-6)
        assert_allclose(law.predict(groups), rates, rtol=1e-6)
    assert_allclose(laws.Gompertz().fit(index + 0.5, rates).hazard(60.5), 3e-5 * 1.1**60, rtol=1e-6)
    with pytest.warns(DataWarning, match="taken as single ages"):
        laws.Gompertz().fit(ages, rates)


@pytest.mark.parametrize("ages", [[60, 61, 64, 70, 73], [62.5, 67.5, 72.5, 77.5]])
def test_single_ages_with_gaps_and_middles_of_groups_stay_as_given(ages):
    law = laws.Gompertz().fit(pd.Index(ages, name="age"), 3e-5 * 1.1 ** np.array(ages))
    assert_allclose(law.parameters_, [3e-5, 1.1], rtol=1e-6)


@pytest.mark.parametrize(("form", "square"), [(3, {"C": 2e-5}), (4, {})])
def test_van_der_maens_free_numerator_is_recovered(form, square):
    x = np.arange(60, 101)
    rates = 0.1 - 3e-3 * x + square.get("C", 0) * x**2 + 9 / (118 - x)
    expected = {"A": 0.1, "B": -3e-3, **square, "I": 9, "N": 118}
    fitted = laws.VanDerMaen(form=form).fit(x, rates).parameters_
    assert fitted.to_dict() == pytest.approx(expected, rel=1e-3)


def test_groups_are_labels_or_widths():
    single = pd.Series(3e-5 * 1.1 ** np.arange(40, 90), range(40, 90))
    rates, starts = single.groupby(single.index // 5).mean(), np.arange(40, 90, 5)
    for groups in ([f"{age}-{age + 4}" for age in starts], np.column_stack([starts, [5] * 10])):
        assert_allclose(laws.Gompertz().fit(groups, rates).parameters_, [3e-5, 1.1], rtol=1e-6)


@pytest.mark.parametrize("country", COUNTRIES)
def test_heligman_pollard_converges_within_bounds_in_every_tenth_year(country):
    for sex in SEXES:
        X = hmd(country, sex, (0, 100), (1950, None))
        for year in X.index[X.index % 10 == 0]:
            deaths, exposure = X.loc[year].unstack().to_numpy()
            law = laws.HeligmanPollard().fit(range(101), X["deaths"].loc[year] / exposure, exposure)
            assert law.converged_
            assert law.predict(range(101)) @ exposure == pytest.approx(deaths.sum(), rel=0.01)
            assert law.parameters_.between(
                law.bounds_["lower"] * 0.999, law.bounds_["upper"] * 1.001
            ).all()


def test_a_bound_is_reported_and_has_no_standard_error():
    truth = CASES[-1][2] | {"F": 60, "D": 0.01}
    law = laws.HeligmanPollard().fit(range(101), heligman_pollard(np.arange(101), **truth))
    assert "F" in law.bounds_reached_
    assert np.isnan(law.standard_errors_["F"])


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="no rate at age 0"):
        laws.Oppermann().fit(range(9), [0.01] * 9)
    with pytest.raises(ValueError, match="needs deaths and exposure"):
        laws.Gompertz(method="poisson").fit(range(9), [0.01] * 9)
    with pytest.warns(DataWarning, match="1 rates of zero"):
        laws.Gompertz().fit(range(4), [0.01, 0, 0.02, 0.03])


class OnFirstColumn(RegressorMixin, BaseEstimator):
    """scikit-learn's checks pass several features and any targets; these regressors take one."""

    def __init__(self, regressor):
        self.regressor = regressor

    def fit(self, X, y):
        X, y = validate_data(self, X, y, y_numeric=True)
        self.regressor_ = clone(self.regressor).fit(self._ages(X), 0.1 / (2 + np.tanh(y)))
        return self

    def predict(self, X):
        check_is_fitted(self)
        return self.regressor_.predict(self._ages(validate_data(self, X, reset=False)))

    def _ages(self, X):
        return 10 + 5 * np.arctan(X[:, :1].astype(float))

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags


REGRESSORS = [
    *(case[0] for case in CASES),
    *(laws.GrowthCurve(kind) for kind in ("logistic", "gompertz")),
]


@pytest.mark.parametrize("regressor", REGRESSORS, ids=repr)
def test_scikit_learn_checks_of_the_interface(regressor):
    name, fresh = type(regressor).__name__, clone(regressor)
    checks.check_no_attributes_set_in_init(name, fresh)
    checks.check_get_params_invariance(name, fresh)
    checks.check_set_params(name, fresh)
    checks.check_estimators_unfitted(name, fresh)
    checks.check_parameters_default_constructible(name, fresh)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@checks.parametrize_with_checks(
    [
        OnFirstColumn(one)
        for one in (laws.Makeham(), laws.Steffensen(), laws.GrowthCurve("exponential"))
    ]
)
def test_scikit_learn_checks_of_fit_and_predict(estimator, check):
    check(estimator)
