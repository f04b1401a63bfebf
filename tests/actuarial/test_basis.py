import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import poisson

from sklmort import LeeCarter, death_rates, life_expectancy
from sklmort import actuarial as act


def test_a_base_table_improves_as_the_model_does(denmark):
    model = LeeCarter().fit(denmark)
    base = 0.8 * model.fitted_rates_.loc[2010, 60:]
    for future in (model.predict(9), model.simulate(9, n_paths=3, random_state=0)):
        whole = act.join_history(model.fitted_rates_, future)
        projected = act.apply_improvements(base, act.improvement_factors(whole, 2010))
        assert_allclose(projected, 0.8 * whole.loc[:, 60:])
        assert projected.attrs == {"open_age": 99}
    with pytest.raises(ValueError, match="join_history"):
        act.improvement_factors(model.predict(9), 2010)


def test_actual_to_expected_has_the_exact_interval(denmark):
    experience = denmark.loc[2010:2011, (slice(None), range(5, 10))]
    result = act.actual_to_expected(experience, 2 * death_rates(denmark), level=0.9)
    assert result["ratio"] == pytest.approx(0.5)
    assert poisson.cdf(result["actual"], result["upper"] * result["expected"]) == pytest.approx(
        0.05
    )
    assert poisson.sf(result["actual"] - 1, result["lower"] * result["expected"]) == pytest.approx(
        0.05
    )
    by_year = act.actual_to_expected(experience, pd.Series(0.001, range(20)), by="year")
    assert_allclose(by_year["expected"], 0.001 * experience["exposure"].sum(axis=1))
    with pytest.raises(ValueError, match="no rate for age 5 in 2011"):
        act.actual_to_expected(experience, death_rates(denmark).loc[:2010])


@pytest.mark.parametrize("basis", ["period", "cohort"])
def test_scaling_reaches_the_life_expectancy_with_one_factor(basis, denmark):
    forecast = LeeCarter().fit(denmark).predict(40)
    scaled = act.scale_to_life_expectancy(forecast, 21.0, 65, year=2015, basis=basis)
    assert life_expectancy(scaled, 65, basis=basis)[2015] == pytest.approx(21)
    assert_allclose(scaled, act.shock_rates(forecast, scaled.iloc[0, 0] / forecast.iloc[0, 0] - 1))


@pytest.mark.parametrize("interest", [0.0, 0.04])
def test_funding_equals_the_notes_equations_solved_numerically(interest):
    force, times = np.log1p(interest), np.linspace(0, 9.9, 12)

    def benefits(time):
        return 6 + 0.3 * time

    def slopes(time, state):
        liability, fund = state
        annuity = (1 - np.exp(-force * (10 - time))) / force if force else 10 - time
        paid = 2 + (liability - fund) / annuity
        return [force * liability + 2 - benefits(time), force * fund + paid - benefits(time)]

    settings = {"term": 10, "interest": interest, "normal_contribution": 2, "benefits": benefits}
    ours = act.amortize_deficit(80, 100, times=times, **settings)
    theirs = solve_ivp(slopes, (0, 9.9), [100, 80], t_eval=times, rtol=1e-11, atol=1e-11).y.T
    assert_allclose(ours[["liability", "fund"]], theirs, rtol=1e-8)
    later = act.amortize_deficit(80, 100, times=[10, 15], **settings)
    assert later["deficit"].tolist() == [0, 0]
    assert later["contribution"].tolist() == [pytest.approx(ours["contribution"].iloc[0]), 2]
