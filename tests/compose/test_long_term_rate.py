import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklmort import AgePeriodCohortImprovement, LongTermRate, Plat
from tests.support import as_surface

UNSMOOTHED = dict.fromkeys(["age_penalty", "trend_penalty", "period_penalty", "cohort_penalty"], 0)


def test_improvements_move_smoothly_to_the_tapered_rate(denmark):
    model = LongTermRate(AgePeriodCohortImprovement(), rate=0.01, convergence_years=15).fit(denmark)
    rates = model.predict(30)
    improvement = 1 - (rates / rates.shift()).dropna()
    assert_allclose(rates.iloc[0], model.estimator_.predict(1).iloc[0])
    assert_allclose(improvement.iloc[0], model.initial_improvement_, atol=0.001)
    assert_allclose(improvement.loc[2028:, [40, 85, 95]], [[0.01, 0.01, 0.006]] * 15)
    assert improvement.diff().abs().max(axis=None) < 0.01
    untapered = LongTermRate(Plat(), taper_ages=None).fit(denmark).predict(40)
    assert_allclose(untapered.iloc[-1] / untapered.iloc[-2], 0.985)


def surface_with_known_terms():
    rng, time, cohorts = np.random.default_rng(0), np.arange(30), np.arange(49)

    def detrended(x, degree):
        values = rng.normal(0, 0.03, len(x))
        return values - np.polyval(np.polyfit(x, values, degree), x)

    trend, index, effects = np.linspace(-0.03, -0.01, 20), detrended(time, 1), detrended(cohorts, 2)
    logs = np.linspace(-5, -3, 20) + np.outer(time - 14.5, trend) + index[:, None]
    return (
        as_surface(logs + effects[time[:, None] - np.arange(20) + 19], exposure=1e10),
        trend,
        index,
        effects,
    )


def test_the_improvement_model_recovers_its_terms():
    X, trend, index, effects = surface_with_known_terms()
    model = AgePeriodCohortImprovement(clip_cohorts=0, **UNSMOOTHED).fit(X)
    assert_allclose(model.age_trend_, trend, atol=5e-5)
    assert_allclose(model.period_index_, index, atol=3e-4)
    assert_allclose(model.cohort_index_, effects, atol=5e-4)
    assert model.n_parameters_ == pytest.approx(20 + 20 + 30 + 49 - 5, abs=0.01)


def test_its_penalties_enter_the_likelihood_equations(denmark):
    model = AgePeriodCohortImprovement(clip_cohorts=0, age_penalty=1e5).fit(denmark)
    third = np.diff(np.eye(100), 3, axis=0)[1:]
    excess = (denmark["deaths"] - denmark["exposure"] * model.fitted_rates_).sum()
    assert_allclose(excess[20:], (1e5 * third.T @ third @ model.age_pattern_)[20:], atol=0.01)
