from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from sklmort import DynamicLeeCarter, LeeCarter, MilevskyPromislow, Vasicek, life_expectancy
from sklmort.base import check_forecaster
from sklmort.datasets import load_denmark
from sklmort.fuzzy import LinearFuzzifier
from sklmort.switching import JanicLedwina, ShiryaevRoberts, SwitchPosterior, TrendBreaks
from sklmort.switching import _segmentations as segmentations
from tests.support import SEXES, all_forecasters, as_surface, hmd, polish_errors

MEN = load_denmark("male")
SWITCHING = [model for model in all_forecasters() if "switch_points" in model.get_params(False)]


def bent(n_before=25, n_after=20, seed=0):
    """Log rates (year, age) whose drift goes from 0 to −3%; the first year is 1950."""
    rng = np.random.default_rng(seed)
    steps = np.append(np.zeros(n_before), np.full(n_after, -0.03))
    trend = np.append(0, (steps + rng.normal(0, 0.008, len(steps))).cumsum())
    return trend[:, None] - 5 + 0.1 * np.arange(20) + rng.normal(0, 0.01, (len(trend), 20))


def test_the_recursion_equals_a_sum_over_all_segmentations():
    steps, hazard, size = np.random.default_rng(1).normal([0] * 8 + [0.03] * 8, 0.01), 0.1, 0.02
    centred, n = steps - steps.mean(), len(steps)
    nearby = segmentations.uniform_filter1d(centred**2, segmentations._NEARBY)
    total, switches, lasts, squares = 0.0, np.zeros(n + 1), np.zeros(n + 1), 0.0
    cuts = [c for k in range(3) for c in combinations(range(1, n), k)]
    for own in [c for c in cuts if np.diff([0, *c, n + 1]).min() >= 5]:
        for share in segmentations._LASTING_SHARES:
            for scale in segmentations._VARIANCES:
                weight, means, doubts = hazard ** len(own), [], []
                for first, end in pairwise([0, *own, n]):
                    same = np.eye(end - first)
                    beside = np.eye(end - first, k=1) + np.eye(end - first, k=-1)
                    law = scale * nearby[first:end].mean() * (same - (1 - share) / 2 * beside)
                    law = law + size**2 / 2
                    weight *= multivariate_normal(cov=law).pdf(centred[first:end])
                    gain = size**2 / 2 * np.linalg.inv(law).sum(axis=0)
                    means.append(gain @ centred[first:end])
                    doubts.append(size**2 / 2 * (1 - gain.sum()))
                total += weight
                switches[list(own)] += weight
                lasts[max(own, default=0)] += weight
                squares += weight * (np.diff(means) ** 2 + doubts[1:] + doubts[:-1]).sum()
    found = segmentations.weigh_segmentations(steps, np.ones(n + 1, bool), 5, hazard, size)
    assert_allclose(found.switches, switches / total, atol=1e-10)
    assert_allclose(found.last_starts, lasts / total, atol=1e-10)
    assert found.squared_jumps == pytest.approx(squares / total)


def test_a_clear_switch_is_dated_and_its_size_is_learned():
    model = LeeCarter(switch_points="average").fit(as_surface(bent()))
    assert model.switch_probabilities_.index.equals(model.years_)
    assert model.switch_probabilities_.loc[1973:1977].sum() > 0.9
    assert model.last_regime_shares_.sum() == pytest.approx(1)
    assert 0.017 < model.switch_size_ < 0.03
    assert_allclose(np.log(model.predict(10)).diff().mean(), -0.03, atol=0.005)


def test_the_forecast_is_the_mean_of_the_fits_to_each_last_regime():
    model = LeeCarter(switch_points="average").fit(MEN)
    logs = [
        share * np.log(LeeCarter().fit(MEN.loc[start:]).predict(20))
        for start, share in model.last_regime_shares_.items()
    ]
    assert len(logs) > 3
    assert_allclose(np.log(model.predict(20)), sum(logs), atol=1e-9)


def test_no_year_given_matches_the_books_best_model():
    assert np.mean([polish_errors(LeeCarter(switch_points="average"), s) for s in SEXES]) < 0.157


@pytest.mark.parametrize("model", SWITCHING, ids=lambda model: type(model).__name__)
def test_every_switching_model_averages(model):
    X = MEN.loc[:, MEN.columns.get_level_values("age").isin(range(60, 80))]
    model = type(model)(**model.get_params(False) | {"switch_points": "average"}).fit(X)
    assert model.switch_probabilities_.max() > 0.1
    band, central = model.predict_interval(10, n_paths=100), model.predict(10)
    assert ((band["lower"] < central) & (central < band["upper"])).all(axis=None)


@pytest.mark.parametrize("kind", [LeeCarter, DynamicLeeCarter])
def test_the_average_keeps_the_contract(kind):
    check_forecaster(kind(switch_points="average"))


def test_a_fuzzifier_averages_its_spreads():
    average, one = (LinearFuzzifier(switch_points=s).fit(MEN).spreads_ for s in ("average", None))
    assert 0 < average.mean(axis=None) < one.mean(axis=None)


@pytest.mark.parametrize("kind", [LeeCarter, DynamicLeeCarter])
def test_the_sexes_paths_stay_correlated(kind):
    X = pd.concat({sex: hmd("GBRTENW", sex, (55, 100), (1961, 2019)) for sex in SEXES}, axis=1)
    paths = kind(switch_points="average").fit(X).simulate(20, random_state=0)
    assert life_expectancy(paths, 65).xs(2039, level="year").corr().iloc[0, 1] > 0.7


def test_future_switches_add_their_variance_and_leave_the_forecast():
    X = as_surface(bent())
    plain, wide = (LeeCarter(future_switches=flag).fit(X) for flag in (None, True))
    pd.testing.assert_frame_equal(plain.predict(15), wide.predict(15))
    one, other = (
        np.log(m.simulate(15, n_paths=20_000, random_state=0).xs(2010, level="year")).var()
        for m in (plain, wide)
    )
    # Two years share a drift if a switch came before the first, and none between them.
    years, rate = np.arange(1, 16), wide.switch_rate_
    shared = -np.expm1(-rate * (np.minimum.outer(years, years) + 7))
    shared *= np.exp(-rate * np.abs(years[:, None] - years))
    assert_allclose(other - one, 2 * wide.switch_size_**2 * shared.sum(), rtol=0.08)
    assert not hasattr(
        LeeCarter(switch_points="average", future_switches=False).fit(X), "switch_rate_"
    )


@pytest.mark.parametrize("kind", [TrendBreaks, JanicLedwina, ShiryaevRoberts, SwitchPosterior])
@pytest.mark.parametrize("as_series", [False, True])
def test_detectors_leave_out_shocks_and_years_without_weight(kind, as_series):
    def fit(logs, **settings):
        X = pd.Series(logs.mean(axis=1), 1950 + np.arange(len(logs)))
        return kind(**settings).fit(X if as_series else as_surface(logs))

    logs = bent()
    hit, mild = (logs + size * (np.arange(len(logs)) >= 44)[:, None] for size in (0.25, -0.2))
    earlier = fit(logs[:44])
    assert fit(hit).shock_years_ == [1994, 1995]
    for found in (fit(hit), fit(mild, year_weights={1994: 0, 1995: 0})):
        assert found.switch_points_ == earlier.switch_points_
        pd.testing.assert_series_equal(found.trend_, earlier.trend_)
    assert fit(hit, robust=False).trend_.index[-1] == 1995
    assert fit(hit, year_weights={1994: 1, 1995: 1}).shock_years_ == []


def test_the_average_is_not_led_by_the_pandemic_unless_told_to_be():
    X = hmd("USA", "male", (0, 100), (1960, 2020))
    before, after, told = (
        life_expectancy(
            LeeCarter(switch_points="average", year_weights=w).fit(own).predict(40), year=2050
        )
        for own, w in ((X.loc[:2019], None), (X, None), (X, {2020: 1}))
    )
    assert after == pytest.approx(before, abs=0.01)
    assert told < before - 1


@pytest.mark.parametrize("kind", [LeeCarter, DynamicLeeCarter, MilevskyPromislow, Vasicek])
def test_the_continuous_form_has_no_jump(kind):
    logs = bent()
    logs[25:] += 0.3 * np.sin(np.arange(20))
    jumps = {}
    for form in ("jump", "continuous"):
        model = kind(switch_points=[1975], at_switch=form).fit(as_surface(logs))
        steps = np.log(model.fitted_rates_).diff()
        jumps[form] = steps.loc[1975] - steps.loc[1974]
        if kind is LeeCarter:
            # The first regime's own pattern must explain the step into the second.
            b = model.regimes_[1950].age_sensitivity_
            jumps[form] = steps.loc[1975] - b * (b @ steps.loc[1975]) / (b @ b)
    assert jumps["jump"].abs().max() > 0.1
    assert jumps["continuous"].abs().max() < (0.01 if kind is Vasicek else 1e-8)


def test_joined_lines_are_the_least_squares_spline_under_equal_noise():
    from sklmort.dynamic._lines import join_lines
    from sklmort.switching import Batch

    values, time = np.random.default_rng(0).normal(size=20), np.arange(20)
    designs = [np.vander(np.arange(n), 2, increasing=True) for n in (12, 8)]
    lines = [
        np.linalg.lstsq(d, v, None)[0] for d, v in zip(designs, np.split(values, [12]), strict=True)
    ]
    laws = np.stack([np.linalg.inv(d.T @ d) for d in designs], axis=-1)
    batch = Batch(np.zeros(2, int), np.array([0, 12]), np.array([12, 8]))
    joined, covariance = join_lines(np.transpose(lines), laws, batch)
    spline = np.column_stack([np.ones(20), np.minimum(time, 12), np.maximum(time - 12, 0)])
    assert_allclose([joined[0, 0], *joined[1]], np.linalg.lstsq(spline, values, None)[0])
    assert covariance[1, 1, 1] == pytest.approx(np.linalg.inv(spline.T @ spline)[2, 2])


@pytest.mark.parametrize("kind", [DynamicLeeCarter, MilevskyPromislow])
def test_smoothing_brings_noisy_drifts_nearer_to_the_truth(kind):
    truth = np.linspace(-0.03, -0.01, 40)
    logs = -5 + np.arange(12)[:, None] * truth + np.random.default_rng(0).normal(0, 0.1, (12, 40))
    rough, smooth = (
        (kind(drift_smoothing=width).fit(as_surface(logs)).drift_.iloc[0] - truth).std()
        for width in (0, 5)
    )
    assert smooth < rough / 2
