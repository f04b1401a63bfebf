import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklmort import CalibratedForecaster, DynamicLeeCarter, Ensemble, LeeCarter, LocalTrend
from sklmort.preprocessing import AgeSelector, RecentYears, Smoother
from tests.support import as_surface

LEVEL = -5 + 0.09 * np.arange(20)


def test_given_weights_average_log_rates(denmark):
    members = [LeeCarter(year_weights={2012: 0}), make_pipeline(RecentYears(15), LocalTrend())]
    first, second = (clone(member).fit(denmark).predict(5) for member in members)
    model = Ensemble(members, weights=[3, 1]).fit(denmark)
    assert_allclose(model.predict(5), first**0.75 * second**0.25)
    medians = model.simulate(5, n_paths=3000, random_state=0).groupby("year").median()
    assert_allclose(medians, model.predict(5), rtol=0.05)


def test_stacking_finds_the_member_that_is_right():
    years = np.arange(50)[:, None]
    X = as_surface(LEVEL - 0.03 * np.maximum(years - 15, 0), exposure=1e6)
    members = [("all", DynamicLeeCarter()), ("recent", DynamicLeeCarter(switch_points=[1965]))]
    weights = Ensemble(members, weights="stacked").fit(X).weights_
    assert (weights["recent"] > 0.95).all()
    assert_allclose(weights.sum(axis=1), 1)


def test_averaging_does_not_cancel_the_shocks(denmark):
    spreads = [
        np.log(model.fit(denmark).simulate(10, n_paths=4000, random_state=0)[70]).std()
        for model in (LeeCarter(), Ensemble([LeeCarter()] * 4))
    ]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.05)


def test_members_are_reached_by_name(denmark):
    model = Ensemble([("lc", LeeCarter()), LocalTrend()])
    model.set_params(lc__method="poisson", localtrend=DynamicLeeCarter()).fit(denmark)
    assert model.members_["lc"].method == "poisson"
    assert isinstance(model.members_["localtrend"], DynamicLeeCarter)
    with pytest.raises(ValueError, match="different ages"):
        Ensemble([LeeCarter(), make_pipeline(AgeSelector(60), LeeCarter())]).fit(denmark)


def test_calibration_recovers_the_variance_of_a_random_walk():
    walks = np.random.default_rng(0).normal(-0.01, 0.02, (8, 120, 1)).cumsum(axis=1)
    model = CalibratedForecaster(DynamicLeeCarter(), horizon=4, n_origins=60)
    bands = [model.fit(as_surface(LEVEL + walk)).predict_interval(4) for walk in walks]
    widths = np.mean([np.log(band["upper"] / band["lower"]).mean(axis=1) for band in bands], axis=0)
    assert_allclose(widths / (2 * 1.96), 0.02 * np.sqrt([1, 2, 3, 4]), rtol=0.15)


def test_calibration_widens_a_band_that_was_too_narrow(denmark):
    train, test = denmark.loc[:2002], denmark.loc[2003:]
    rates = (test["deaths"] / test["exposure"]).loc[:, 55:89]

    def coverage(model):
        band = model.fit(train).predict_interval(10)
        return (band["lower"].le(rates) & band["upper"].ge(rates)).loc[:, 55:89].mean(axis=None)

    assert coverage(CalibratedForecaster(LeeCarter())) > coverage(LeeCarter()) + 0.1
    assert coverage(CalibratedForecaster(make_pipeline(Smoother(), LocalTrend()))) > 0.8
