import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sklmort.actuarial import life_expectancy
from sklmort.exceptions import DataWarning
from sklmort.experience import graduate
from sklmort.laws import Gompertz
from tests.support import shared

AGES = np.arange(55, 100)
TRUTH = pd.Series(2e-5 * np.exp(0.1 * AGES), AGES)


def sample(rates=TRUTH, lives=2000.0, seed=0):
    deaths = np.random.default_rng(seed).poisson(lives * rates)
    return pd.DataFrame({"age": AGES, "deaths": deaths, "exposure": lives})


def test_whittaker_henderson_has_the_smoothing_of_the_r_package_wh():
    result = graduate(pd.read_csv(shared("data/schemes/portfolio_by_age.csv")))
    assert round(result.smoothing) == 9327
    assert round(result.degrees_of_freedom, 1) == 6.8


@pytest.mark.parametrize("method", [{"law": Gompertz()}, {"smoothing": 1e11}])
def test_gompertz_and_the_stiffest_curve_equal_a_poisson_regression(method):
    rows, design = sample(), sm.add_constant(AGES)
    fit = sm.GLM(rows["deaths"], design, sm.families.Poisson(), exposure=rows["exposure"]).fit()
    result = graduate(rows, **method)
    errors = np.sqrt(np.diag(design @ fit.cov_params().to_numpy() @ design.T))
    assert_allclose(result.rates, fit.mu / 2000, rtol=1e-4)
    assert_allclose(result.table["standard_error"] / result.rates, errors, rtol=1e-3)
    assert result.tests.loc["chi-square", "statistic"] == pytest.approx(fit.pearson_chi2, rel=1e-3)
    assert result.degrees_of_freedom == pytest.approx(2, abs=1e-3)


def test_tests_of_fit_seldom_reject_the_right_table_and_reject_a_wrong_slope():
    right = pd.DataFrame(
        graduate(sample(seed=n), standard=TRUTH / 2).tests["p_value"] for n in range(60)
    )
    assert ((right < 0.05).mean() <= 0.1).all()
    wrong = graduate(sample(), standard=TRUTH * np.exp(0.02 * (AGES - 80))).tests["p_value"]
    assert (wrong.drop("signs") < 0.01).all()


def test_a_multiple_of_a_table_is_actual_over_expected():
    rows = sample(0.8 * TRUTH)
    result = graduate(rows, standard=TRUTH)
    ratio = rows["deaths"].sum() / (2000 * TRUTH.sum())
    assert_allclose(result.rates, ratio * TRUTH)
    assert_allclose(
        result.parameters.loc["multiplier"], [ratio, ratio / np.sqrt(rows["deaths"].sum())]
    )


def test_several_populations_are_graduated_apart_and_make_a_life_table(denmark):
    X = denmark.loc[2010:, (slice(None), range(60, 100))]
    result = graduate(pd.concat({"early": X.iloc[:1], "late": X.iloc[1:]}, axis=1))
    alone = graduate(X.iloc[:1])
    assert result.smoothing["early"] == pytest.approx(alone.smoothing)
    both = life_expectancy(result.rates, 65, closure="open")
    assert both["early"] == pytest.approx(life_expectancy(alone.rates, 65, closure="open"))


def test_few_deaths_are_warned_of_and_too_few_refused():
    rows = sample(lives=0.5)
    with pytest.warns(DataWarning, match="rest on too few deaths"):
        result = graduate(rows)
    assert (result.rates * 0.5).sum() == pytest.approx(rows["deaths"].sum(), rel=1e-4)
    assert result.tests["p_value"].isna().all()
    with pytest.raises(ValueError, match="Deaths fall at 1 ages"):
        graduate(rows.assign(deaths=1 * (AGES == 90)))
    with pytest.raises(ValueError, match="Choose one method"):
        graduate(rows, law=Gompertz(), smoothing=10)
