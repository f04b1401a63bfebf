import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklmort import AgePeriodCohort, AgePeriodCohortImprovement, LeeCarter, LongTermRate, Plat
from sklmort.datasets import load_denmark
from sklmort.io import load_model, save_model
from sklmort.preprocessing import AgeSelector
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


def log_changes(model, horizon):
    return np.log(model.predict(horizon)).diff().dropna()


def smooth_step(u):
    u = np.minimum(u, 1)
    return 3 * u**2 - 2 * u**3


def test_each_age_has_its_own_rate_and_period(denmark):
    by_age = {"rate": {60: 0.02, 80: 0.01}, "convergence_years": pd.Series({60: 4, 80: 12})}
    rates = LongTermRate(LeeCarter(), **by_age).fit(denmark).predict(20)
    for age, rate, period in [(30, 0.02, 4), (70, 0.015, 8), (95, 0.01, 12)]:
        alone = LongTermRate(LeeCarter(), rate=rate, convergence_years=period).fit(denmark)
        assert_allclose(rates[age], alone.predict(20)[age])


def test_an_addition_acts_from_the_first_year_and_fades(denmark):
    plain = LongTermRate(LeeCarter(), convergence_years=10).fit(denmark)
    added = LongTermRate(LeeCarter(), convergence_years=10, initial_addition=0.005).fit(denmark)
    ratio, left = added.predict(15) / plain.predict(15), 1 - smooth_step(np.arange(15) / 10)
    assert_allclose(ratio[65], 0.995 ** left.cumsum())
    assert_allclose(ratio[95], 0.997 ** left.cumsum())
    assert 1 - added.initial_improvement_[65] == pytest.approx(
        0.995 * (1 - plain.initial_improvement_[65])
    )


def test_cohort_effects_converge_at_their_own_pace():
    X = AgeSelector(50, 84).fit_transform(load_denmark(["female", "male"]))
    periods = {50: 30, 80: 6}
    model = LongTermRate(AgePeriodCohort(), convergence_years=2, cohort_convergence_years=periods)
    changes = log_changes(model.fit(X), 20)
    # Once the rest has converged, the cohort aged 60 in 2013 keeps a fading part of its own effect.
    elapsed = np.arange(2, 20)
    for sex in ("female", "male"):
        effects = model.estimators_[sex].estimator_.cohort_index_
        met = [changes.loc[2013 + s, (sex, 60 + s)] for s in elapsed]
        left = (effects[1953] - effects[1952]) * (1 - smooth_step(elapsed / 22))
        assert_allclose(met, np.log(0.985) + left, atol=1e-12)


def test_one_period_for_cohorts_and_the_rest_is_the_default(denmark):
    inner = AgePeriodCohortImprovement()
    apart = LongTermRate(inner, cohort_convergence_years=20).fit(denmark)
    assert_allclose(apart.predict(30), LongTermRate(inner).fit(denmark).predict(30))


def test_assumptions_by_age_are_saved(denmark, tmp_path):
    model = LongTermRate(
        AgePeriodCohortImprovement(year_weights={2012: 0.5}),
        rate=pd.Series({60: 0.02, 80: 0.01}),
        cohort_convergence_years={"50-69": 40, 95: 0},
        initial_addition={70: 0.005},
    ).fit(AgeSelector(55).fit_transform(denmark))
    save_model(model, tmp_path / "model.sklmort")
    assert_allclose(load_model(tmp_path / "model.sklmort").predict(50), model.predict(50))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate": {60: 1.5}}, "rate at age 60 is 1.5"),
        ({"rate": {"male": 0.01}}, "Give ages"),
        ({"convergence_years": {"50-69": 5, 60: 9}}, "overlap"),
        ({"cohort_convergence_years": 40}, "needs a model with a cohort term"),
    ],
)
def test_bad_assumptions_are_named(settings, message, denmark):
    with pytest.raises(ValueError, match=message):
        LongTermRate(LeeCarter(), **settings).fit(denmark)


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
