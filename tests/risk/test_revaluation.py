import tracemalloc
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklmort import (
    AgePeriodCohortImprovement,
    AutoForecaster,
    DynamicLeeCarter,
    Ensemble,
    LeeCarter,
    LongTermRate,
    annuity_value,
)
from sklmort.exceptions import DataWarning
from sklmort.preprocessing import AgeSelector
from sklmort.risk import one_year_revaluation, run_off_values
from sklmort.risk._next_year import NextYear
from tests.support import MeanWalk, as_surface, hmd


def pension(rates):
    return annuity_value(rates, 65, interest=0.03)


def test_england_and_wales_one_in_200():
    model = LeeCarter().fit(hmd("GBRTENW", "male", (55, 100), (1961, 2019)))
    central = pension(model.predict(36)).item()
    assert run_off_values(model, pension, 36).quantile(0.995) / central == pytest.approx(
        1.047, abs=0.003
    )
    one_year = one_year_revaluation(model, pension, 36, n_paths=1250)
    assert one_year.quantile(0.995) / central == pytest.approx(1.019, abs=0.003)


def test_a_revalued_random_walk_has_its_closed_form_spread():
    logs = -4 + np.random.default_rng(0).normal(-0.02, 0.02, (21, 1)).cumsum(axis=0) + [0, 0.1]
    model = LeeCarter().fit(as_surface(logs))
    values = one_year_revaluation(
        model, lambda rates: np.log(rates[50]).xs(1980, level="year"), 10, n_paths=1000
    )
    # One surprise moves the level, and each of the nine later steps by 1/21 of itself.
    assert values.std() == pytest.approx(
        model.volatility_ / 2 * (1 + 1 / 20) ** 0.5 * (1 + 9 / 21), rel=0.05
    )


def test_pipelines_populations_weights_and_workers(denmark, monkeypatch):
    monkeypatch.setattr("sklmort.risk._revaluation._REFITS_AT_A_TIME", 5)
    X = pd.concat({"a": denmark, "b": denmark.loc[1990:]}, axis=1)
    model = make_pipeline(AgeSelector(60), DynamicLeeCarter(year_weights={2012: 0})).fit(X)
    one, two = (one_year_revaluation(model, pension, 35, n_paths=8, n_jobs=n) for n in (1, 2))
    assert one.shape == (8, 2)
    assert_allclose(one, two)


def test_batches_bound_the_memory(denmark):
    model = LeeCarter().fit(denmark)
    tracemalloc.start()
    values = run_off_values(model, pension, 35, n_paths=10_000, batch_size=500)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.index.tolist() == list(range(10_000))
    assert values.nunique() == 10_000
    assert peak < 10_000 * 35 * 100 * 8 / 3


def test_a_smoothing_model_has_the_one_year_risk_of_its_real_refits():
    X, model = (
        hmd("GBRTENW", "male", (60, 89), (1975, 2019)),
        LongTermRate(AgePeriodCohortImprovement()),
    )
    value = partial(annuity_value, age=65, interest=0.03, term=24)
    fits = [clone(model).fit(X.loc[:year]) for year in range(2000, 2020)]
    real = [
        value(new.predict(old.predict(24))).item() / value(old.predict(24)).item()
        for old, new in pairwise(fits)
    ]
    simulated = one_year_revaluation(fits[-1], value, 24, n_paths=60)
    assert 0.5 < simulated.std() / simulated.mean() / np.std(real) < 2


def test_errors_that_the_paths_hold_are_not_counted_twice():
    logs = -4 + np.random.default_rng(0).normal(0, 0.02, (40, 1)).cumsum(axis=0) + [0, 0.1]
    model = MeanWalk().fit(as_surface(logs, exposure=1e9))
    values = one_year_revaluation(model, lambda rates: np.log(rates[50]), 2, n_paths=500)
    assert values.std() == pytest.approx(np.diff(logs[:, 0]).std(), rel=0.1)


@pytest.mark.parametrize("wrap", [lambda m: m, LongTermRate, lambda m: Ensemble([m])])
def test_the_simulated_year_has_full_weight_and_says_so(denmark, wrap):
    def values(weights):
        model = wrap(LeeCarter(year_weights=weights)).fit(AgeSelector(60).fit_transform(denmark))
        return one_year_revaluation(model, pension, 35, n_paths=10)

    with pytest.warns(DataWarning, match="2013, the simulated year"):
        discounted = values({2012: 0, 2013: 0})
    assert_allclose(discounted, values({2012: 0}))
    assert discounted.std() > 0.03


def with_pandemic(excess):
    """Return a steady decline over 40 years, with these log excesses in the last ones."""
    logs = -4 + 0.1 * np.arange(10) - 0.015 * np.arange(40)[:, None]
    logs += np.random.default_rng(0).normal(0, 0.01, (40, 1))
    logs[-len(excess) :] += np.array(excess)[:, None]
    return as_surface(logs, first_age=65, exposure=1e6)


def level(rates):
    return np.log(rates).mean(axis=1).groupby(level="path").last()


def test_the_default_expects_no_revision_during_a_pandemic():
    model = AutoForecaster().fit(with_pandemic([0.15, 0.2, 0.08]))
    changes = one_year_revaluation(model, level, 2, n_paths=150)
    assert changes.mean() == pytest.approx(np.log(model.predict(2)).iloc[-1].mean(), abs=0.004)


@pytest.mark.parametrize("model", [AutoForecaster(), AgePeriodCohortImprovement()])
def test_a_past_pandemic_does_not_widen_the_ordinary_swing_of_a_year(model):
    calm, hit = (
        NextYear(clone(model).fit(with_pandemic(excess)), np.array([1990])).loadings[None]
        for excess in ([0.0], [0.2, 0.3, 0, 0])
    )
    assert np.linalg.norm(hit) < np.linalg.norm(calm) + 0.01
