import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize
from sklearn.model_selection import GridSearchCV

import sklmort as sm
from sklmort import fuzzy
from sklmort.exceptions import NegativeSpreadWarning
from sklmort.fuzzy import LinearFuzzifier, MaxFuzzifier
from sklmort.metrics import ForecastScorer, interval_coverage
from sklmort.model_selection import RollingOrigin, backtest, rank_models
from sklmort.preprocessing import AgeSelector
from tests.support import SEXES, polish_errors, polish_test

SMOOTH = {
    sm.OrientedFuzzyLeeCarter: fuzzy.OrientedNumber,
    sm.ModifiedFuzzyLeeCarter: fuzzy.ModifiedNumber,
    sm.ComplexLeeCarter: fuzzy.ComplexNumber,
    sm.QuaternionLeeCarter: fuzzy.QuaternionNumber,
}
NAMES = ["age_pattern", "age_sensitivity", "period_index"]

pytestmark = pytest.mark.filterwarnings("ignore::sklmort.exceptions.NegativeSpreadWarning")


@pytest.fixture
def small(denmark):
    return AgeSelector(70, 77).fit_transform(denmark).loc[1995:]


def parameters(model):
    return [
        getattr(model, f"{name}{kind}_").to_numpy() for kind in ("", "_spread") for name in NAMES
    ]


def fitted_and_data(kind, X, values):
    a, b, k, s_a, s_b, s_k = values
    data = kind(np.log(sm.death_rates(X)), LinearFuzzifier().fit(X).spreads_)
    return kind(a, s_a) + kind(b, s_b) * kind(k[:, None], s_k[:, None]), data


@pytest.mark.parametrize("cls", SMOOTH)
def test_the_criterion_is_the_algebras_integral_and_no_optimiser_lowers_it(cls, small):
    model, kind = cls().fit(small), SMOOTH[cls]
    fitted, data = fitted_and_data(kind, small, parameters(model))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    squares = [(np.abs((fitted - data).parts((node + 1) / 2)) ** 2).sum() for node in nodes]
    assert model.criterion_ == pytest.approx(weights @ squares / 2, rel=1e-10)
    assert model.age_sensitivity_.sum() == pytest.approx(1)
    assert model.period_index_.sum() == pytest.approx(0, abs=1e-9)

    def criterion(point):
        a, b, k, s_a, s_b, s_k = np.split(point, np.cumsum([8, 8, 18, 8, 8]))
        trial = kind(a, s_a) + kind(b, s_b) * kind((k - k.mean())[:, None], s_k[:, None])
        return (trial.distance(data) ** 2).sum()

    bounds = [(None, None)] * 34 + [(0, None)] * 34
    best = minimize(criterion, np.concatenate(parameters(model)), bounds=bounds, method="L-BFGS-B")
    assert best.fun > model.criterion_ * (1 - 1e-8)


def test_koissi_shapiro_reaches_the_same_local_minimum(denmark):
    model, again = (
        sm.FuzzyLeeCarter().fit(denmark.iloc[:, denmark.columns.codes[1] >= 30]) for _ in "12"
    )
    assert all(map(np.array_equal, parameters(model), parameters(again)))
    _, b, k, *spreads = parameters(model)
    targets, rng = model.fuzzifier_.spreads_.to_numpy(), np.random.default_rng(0)

    def misfit(s_a, s_b, s_k):
        product = fuzzy.TriangularNumber(b, s_b) * fuzzy.TriangularNumber(k[:, None], s_k[:, None])
        return (((fuzzy.TriangularNumber(0, s_a) + product).spread - targets) ** 2).sum()

    # Scaling a random subset moves tied spreads together, which single steps cannot do.
    for share in np.repeat([0.01, 0.1, 0.5, 0.9, 1], 200):
        step = rng.choice([-1e-4, 1e-4])
        moved = [s * (1 + step * (rng.random(len(s)) < share)) for s in spreads]
        assert misfit(*moved) > misfit(*spreads) - 1e-7


@pytest.mark.parametrize("switches", [None, [1985, 1999]])
def test_the_linear_fuzzifier_equals_linprog_and_covers(switches, denmark):
    X = AgeSelector(20, 99).fit_transform(denmark)
    fitted = LinearFuzzifier(switch_points=switches).fit(X)
    distances = (np.log(sm.death_rates(X)) - fitted.trend_).abs()
    assert (distances <= fitted.spreads_ + 1e-12).all(axis=None)
    for rows in np.split(np.arange(39), [year - 1974 for year in switches or []]):
        design = np.column_stack([np.ones(len(rows)), rows + 1])
        for age in distances:
            best = linprog(design.sum(axis=0), -design, -distances[age].iloc[rows]).fun
            assert fitted.spreads_[age].iloc[rows].sum() == pytest.approx(best, rel=1e-7)


def test_the_level_is_the_least_membership(small):
    fuzzifier = LinearFuzzifier(level=0.4)
    assert fuzzifier.fuzzify(small).membership(fuzzifier.trend_.to_numpy()).min() == pytest.approx(
        0.4
    )


def test_the_programme_equals_linprog(small):
    model = sm.ModifiedFuzzyLeeCarter(method="programme").fit(small)
    distances, time = np.log(sm.death_rates(small) / model.fitted_rates_).abs(), np.arange(1, 19)
    limits = np.column_stack([-np.ones(19), [*time, 36]])
    best = [linprog([18, -time.sum()], limits, [*-distances[age], 0]).fun for age in distances]
    assert model.criterion_ == pytest.approx(sum(best))
    with pytest.raises(ValueError, match="no fuzzifier"):
        model.set_params(fuzzification="max").fit(small)


@pytest.mark.parametrize(
    ("fuzzifier", "means", "tolerance"),
    [
        (LinearFuzzifier(), [0.1990, 0.2051], 1e-4),
        (LinearFuzzifier(switch_points=[1966, 1991]), [0.1330, 0.1361], 1e-4),
        # The max form depends on which of a few tied optima is taken.
        (MaxFuzzifier(), [0.1700, 0.1887], 2e-3),
    ],
)
def test_polish_spreads(fuzzifier, means, tolerance):
    found = [fuzzifier.fit(polish_test(sex)[0]).spreads_.mean(axis=None) for sex in SEXES]
    assert_allclose(found, means, atol=tolerance)


@pytest.mark.parametrize(
    ("model", "criteria", "errors", "inside"),
    [
        (sm.FuzzyLeeCarter(), None, [0.2999, 0.1845], None),
        (sm.OrientedFuzzyLeeCarter(), [78.13, 61.69], [0.2987, 0.1844], [0.34, 0.65]),
        (sm.ModifiedFuzzyLeeCarter(), [76.10, 60.87], [0.2999, 0.1845], [0.36, 0.65]),
        (sm.ModifiedFuzzyLeeCarter(method="programme"), None, [0.2999, 0.1845], [0.28, 0.50]),
        (sm.ComplexLeeCarter(), [121.84, 137.42], [0.3064, 0.2029], [0.16, 0.24]),
        (sm.QuaternionLeeCarter(), [186.56, 234.16], [0.2993, 0.1844], [0.34, 0.65]),
    ],
)
def test_polish_criteria_errors_and_shares(model, criteria, errors, inside):
    model.set_params(spread_forecast="book")
    for at, sex in enumerate(SEXES):
        assert polish_errors(model, sex).mean() == pytest.approx(errors[at], abs=1e-4)
        assert not criteria or model.criterion_ == pytest.approx(criteria[at], abs=0.01)
        share = interval_coverage(polish_test(sex)[1], model.predict_fuzzy(14))
        assert not inside or share == pytest.approx(inside[at], abs=0.01)


@pytest.mark.parametrize("cls", [sm.FuzzyLeeCarter, *SMOOTH])
def test_cuts_nest_and_both_hyperparameters_move_the_band(cls, denmark):
    X = AgeSelector(55, 89).fit_transform(denmark)
    model = cls().fit(X)
    whole, half = model.predict_fuzzy(5), model.predict_fuzzy(5, alpha=0.5)
    assert_allclose(whole["centre"], model.predict(5))
    assert_allclose((half["upper"] / half["centre"]) ** 2, whole["centre"] / whole["lower"])
    for setting in (
        {"fuzzification": "max"},
        {"fuzzification": "switching"},
        {"switch_points": [1995]},
    ):
        other = cls(**setting).fit(X).predict_fuzzy(5)
        assert not np.allclose(other["upper"] / other["lower"], whole["upper"] / whole["lower"])


def test_negative_spreads_are_floored_with_a_warning(denmark):
    model = sm.ModifiedFuzzyLeeCarter(method="programme", spread_forecast="book").fit(denmark)
    with pytest.warns(NegativeSpreadWarning):
        band = model.predict_fuzzy(100)
    assert (band["upper"] - band["lower"]).min(axis=None) == 0


def test_searches_and_backtests_score_the_fuzzy_band(denmark):
    X, cv = AgeSelector(55, 89).fit_transform(denmark), RollingOrigin(5, 2)
    grid = {
        "fuzzification": ["linear", LinearFuzzifier(level=0.6)],
        "switch_points": [None, [1990]],
    }
    scorer = ForecastScorer("interval_coverage_distance", band="fuzzy")
    search = GridSearchCV(sm.FuzzyLeeCarter(), grid, scoring=scorer, cv=cv, error_score="raise")
    assert len(set(search.fit(X).cv_results_["mean_test_score"])) == 4
    ranking = rank_models(
        backtest({"fuzzy": sm.FuzzyLeeCarter(), "crisp": sm.LeeCarter()}, X, cv=cv)
    )
    assert 0 < ranking.loc["fuzzy", "fuzzy_coverage"] < 1
    assert ranking["fuzzy_width"].isna().to_dict() == {"fuzzy": False, "crisp": True}


@pytest.mark.parametrize("kind", [sm.OrientedFuzzyLeeCarter, sm.ComplexLeeCarter])
def test_spreads_never_narrow_unless_the_books_are_asked_for(kind, denmark):
    def spreads(**settings):
        with warnings.catch_warnings(action="ignore"):
            band = kind(**settings).fit(denmark).predict_fuzzy(50)
        return np.log(band["upper"] / band["centre"])

    ours, book = spreads(), spreads(spread_forecast="book")
    assert book.diff().min(axis=None) < -1e-6
    assert ours.diff().min(axis=None) > -1e-12
    assert ours.min(axis=None) > 0.01
    assert (ours >= book - 1e-12).all(axis=None)
