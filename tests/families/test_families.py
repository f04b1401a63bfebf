import numpy as np
import pandas as pd
import pytest
import statsmodels.api as statsmodels
from numpy.testing import assert_allclose
from scipy import stats

import sklmort as sm
from sklmort.families import NegativeBinomial
from sklmort.preprocessing import AgeSelector
from tests.support import as_surface

LOGS = np.linspace(-5, -3, 20) - 0.02 * np.arange(40)[:, None]


def overdispersed(dispersion, exposure=1e5):
    frailty = np.random.default_rng(1).gamma(1 / dispersion, dispersion, LOGS.shape)
    return as_surface(LOGS + np.log(frailty), exposure=exposure)


def lines_by_year(X):
    cells = X.stack("age", future_stack=True).reset_index()
    years = pd.get_dummies(cells["year"]).to_numpy(float)
    return cells, np.hstack([years, years * (cells[["age"]] - cells["age"].mean()).to_numpy()])


def test_the_negative_binomial_equals_statsmodels():
    X = overdispersed(0.01).iloc[:6]
    model = sm.CairnsBlakeDowd(link="log", family="negative_binomial").fit(X)
    cells, design = lines_by_year(X)
    theirs = statsmodels.NegativeBinomial(cells["deaths"], design, exposure=cells["exposure"])
    start = [*sm.CairnsBlakeDowd(link="log").fit(X).period_index_.to_numpy().T.ravel(), 0.01]
    theirs = theirs.fit(start, method="newton", disp=False)
    assert model.dispersion_ == pytest.approx(theirs.params.iloc[-1], rel=1e-3)
    assert model.log_likelihood_ == pytest.approx(theirs.llf, abs=1e-4)
    assert model.aic_ == pytest.approx(theirs.aic, abs=1e-3)
    assert_allclose(model.period_index_.to_numpy().T.ravel(), theirs.params[:-1], atol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        sm.LeeCarter(method="negative_binomial"),
        *(
            cls(family="negative_binomial")
            for cls in (sm.AgePeriodCohort, sm.RenshawHaberman, sm.AgePeriodCohortImprovement)
        ),
        sm.CairnsBlakeDowd(family=NegativeBinomial()),
    ],
    ids=repr,
)
def test_the_dispersion_is_recovered(model):
    X = overdispersed(0.01)
    model.fit(X)
    # Maximum likelihood falls short by the share of the cells that the parameters use up.
    unused = 1 - model.n_parameters_ / model.n_observations_
    assert model.dispersion_ == pytest.approx(0.01 * unused, rel=0.15)
    assert (model.residuals("pearson") ** 2).mean(axis=None) == pytest.approx(1, abs=0.1)
    assert (model.residuals("deviance") ** 2).sum().sum() == pytest.approx(model.deviance_)
    size, mean = 1 / model.dispersion_, X["exposure"] * model.fitted_rates_
    cells = stats.nbinom.logpmf(X["deaths"], size, size / (size + mean))
    assert model.log_likelihood_ == pytest.approx(cells[model.residuals().notna()].sum())


def test_without_overdispersion_it_is_poisson():
    X = as_surface(LOGS, exposure=1e5)
    negative, poisson = (sm.LeeCarter(method=m).fit(X) for m in ("negative_binomial", "poisson"))
    assert negative.converged_
    assert_allclose(negative.predict(10), poisson.predict(10), rtol=1e-3)


def test_a_binomial_with_a_log_link_solves_its_likelihood_equations(denmark):
    X = AgeSelector(70, 95).fit_transform(denmark)
    rates = sm.CairnsBlakeDowd(link="log", family="binomial").fit(X).fitted_rates_
    lives = X["exposure"] + X["deaths"] / 2

    def log_likelihood(shift):
        dying = rates * np.exp(shift) / (1 + rates * np.exp(shift) / 2)
        return (X["deaths"] * np.log(dying) + (lives - X["deaths"]) * np.log1p(-dying)).sum(axis=1)

    assert_allclose((log_likelihood(1e-5) - log_likelihood(-1e-5)) / 2e-5, 0, atol=0.01)


def test_the_bootstrap_resamples_with_the_dispersion():
    X = overdispersed(0.02, exposure=1e6)
    spreads = [
        np.std(
            [
                refit.drift_
                for refit in sm.Bootstrap(sm.LeeCarter(method=m), n_replicates=30)
                .fit(X)
                .replicates_
            ]
        )
        for m in ("poisson", "negative_binomial")
    ]
    assert spreads[1] > 5 * spreads[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"family": "gamma"},
        {"family": NegativeBinomial(-1)},
        {"family": "poisson", "method": "least_squares"},
    ],
)
def test_a_bad_family_is_named(settings, denmark):
    with pytest.raises(ValueError, match=r"family|dispersion"):
        sm.AgePeriodCohort(**settings).fit(denmark)
