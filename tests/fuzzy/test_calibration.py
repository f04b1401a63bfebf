import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sklmort as sm
from sklmort.io import load_model, save_model
from sklmort.metrics import ForecastScorer, interval_coverage, interval_score
from sklmort.preprocessing import AgeSelector

MODELS = [
    sm.FuzzyLeeCarter,
    sm.OrientedFuzzyLeeCarter,
    sm.ModifiedFuzzyLeeCarter,
    sm.ComplexLeeCarter,
    sm.QuaternionLeeCarter,
]


def calibrated(cls=sm.QuaternionLeeCarter, **settings):
    return cls(spread_forecast="calibrated", **settings)


def reach(model, horizon, alpha):
    band = model.predict_fuzzy(horizon, alpha=alpha)
    return np.log(band["upper"] / band["centre"]).to_numpy()


@pytest.fixture
def small(denmark):
    return AgeSelector(70, 77).fit_transform(denmark).loc[1990:]


def test_cuts_hold_their_share_where_ages_wander_from_the_trend():
    rng, shares = np.random.default_rng(0), []
    for _ in range(6):
        walks = rng.normal(-0.02, 0.015, (50, 25)).cumsum(axis=0)
        logs = np.linspace(-5, -2, 25) + walks + rng.normal(0, 0.02, walks.shape)
        X = pd.DataFrame(np.exp(logs), range(1960, 2010), range(60, 85))
        model = calibrated().fit(X[:40])
        cuts = [model.predict_fuzzy(10, alpha=alpha) for alpha in (0.05, 0.2, 0.5)]
        shares.append([interval_coverage(X, cut) for cut in cuts])
    assert_allclose(np.mean(shares, axis=0), [0.95, 0.8, 0.5], atol=0.07)


@pytest.mark.parametrize("cls", MODELS)
def test_calibration_keeps_the_centre_and_the_pattern_over_age(cls, small):
    model, plain = calibrated(cls).fit(small), cls().fit(small)
    assert model.predict(60).equals(plain.predict(60))
    factors = reach(model, 60, 0.3) / reach(plain, 60, 0)
    assert_allclose(factors, np.tile(factors[:, :1], 8))
    cuts = np.array([reach(model, 60, alpha) for alpha in (0, 0.05, 0.5, 1)])
    # Cuts are strictly nested, until they meet at a factor of 20.
    assert ((np.diff(cuts, axis=0) < 0) | np.isclose(cuts[1:], np.log(20))).all()
    assert not cuts[-1].any()
    # Beyond the errors seen, which reach 12 years here, it widens at least as a random walk.
    assert cuts[1, 47].mean() >= 2 * cuts[1, 11].mean() * (1 - 1e-9)


def test_a_cut_does_not_depend_on_the_other_years_or_populations(small):
    alone = calibrated().fit(small)
    both = calibrated().fit(sm.concat({"a": small, "b": small.loc[1995:]}))
    assert_allclose(both.predict_fuzzy(20, alpha=0.2)["a"], alone.predict_fuzzy(20, alpha=0.2))
    assert_allclose(reach(alone, pd.DataFrame(index=[2032]), 0.2), reach(alone, 20, 0.2)[-1:])


def test_years_without_weight_do_not_reach_the_cuts(small):
    rates, weights = sm.death_rates(small), {2003: 0, 2012: 0}
    shocked = rates.copy()
    shocked.loc[list(weights)] *= 3
    one, other = (calibrated(year_weights=weights).fit(X) for X in (rates, shocked))
    earlier = calibrated(year_weights={2003: 0}).fit(rates.loc[:2011])
    assert_allclose(reach(one, 5, 0.05), reach(other, 5, 0.05))
    assert_allclose(reach(one, 5, 0.05), reach(earlier, 6, 0.05)[1:])
    nearly = calibrated(year_weights={2003: 1e-4, 2012: 0}).fit(rates)
    assert_allclose(reach(nearly, 5, 0.05), reach(one, 5, 0.05), rtol=1e-3)


def test_wrappers_and_stored_models_keep_the_cuts(small, tmp_path):
    model = calibrated(switch_points=[2000]).fit(small)
    save_model(model, tmp_path / "model.json")
    for other in (
        load_model(tmp_path / "model.json"),
        pickle.loads(pickle.dumps(model)),
        sm.LongTermRate(model).fit(small),
    ):
        assert_allclose(reach(other, 5, 0.3), reach(model, 5, 0.3))


def test_a_history_without_earlier_origins_is_refused(small):
    assert calibrated().fit(small[-4:]).n_origins_ == 1
    with pytest.raises(ValueError, match="longer history"):
        calibrated().fit(small[-3:])


def test_the_scorer_scores_the_cut_that_is_named(small):
    model, later = calibrated().fit(small[:-5]), small[-5:]
    expected = interval_score(later, model.predict_fuzzy(5, alpha=0.2), level=0.8)
    scorer = ForecastScorer("interval_score", band="fuzzy", alpha=0.2, level=0.8)
    assert scorer(model, later) == pytest.approx(-expected)
    with pytest.raises(ValueError, match='band="fuzzy"'):
        ForecastScorer("interval_score", alpha=0.2)
