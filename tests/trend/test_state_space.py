import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from sklmort import (
    AutoForecaster,
    Bootstrap,
    StateSpaceTrend,
    death_rates,
    life_expectancy,
    make_surface,
)
from sklmort._numerics._heavy_tails import ShockLaw, StateSpace, filter_and_smooth
from sklmort.datasets import load_denmark
from sklmort.io import read_hmd, read_table
from sklmort.model_selection import RollingOrigin
from sklmort.preprocessing import AgeGrouper, AgeSelector
from tests.support import SEXES, as_surface, hmd, shared

AGES = np.arange(50, 91)
LOGS = -5.5 + 0.1 * (AGES - 50) - 0.02 * np.arange(40)[:, None]


def band(model, year, age=65, **closure):
    paths = model.simulate(pd.DataFrame(index=[year]), n_paths=600, random_state=0)
    return life_expectancy(paths, age, **closure).quantile([0.025, 0.975]).to_numpy()


def thinned(X, lives, seed=0):
    exposure = X["exposure"].mul(lives / X["exposure"].sum(axis=1), axis=0)
    deaths = np.random.default_rng(seed).poisson((exposure * death_rates(X)).fillna(0))
    thin = make_surface(0 * exposure + deaths, exposure)
    thin.attrs = X.attrs
    return thin


def small_model(sizes, chain):
    law = ShockLaw(np.array([[1.0], [0.5]]), np.ones(1), np.array(sizes), np.array(chain))
    flow = np.array([[1, 0, 1], [0, 1, 0.5], [0, 0, 0.8]])
    return StateSpace(
        flow, np.diag([0.1, 0.2, 0.05]), np.eye(3), np.array([[0.3, 0.1], [0.1, 0.2]]), law
    )


def test_without_shocks_the_filter_is_statsmodels_smoother():
    model, values = small_model([0.0], [[1.0]]), np.random.default_rng(0).normal(size=(8, 2))
    information = np.tile(4 * np.eye(2), (8, 1, 1))
    information[3], values[3] = 0, np.nan
    ours, _ = filter_and_smooth(
        model, information, 4 * np.nan_to_num(values), np.ones(8), np.ones(8, bool)
    )
    theirs = KalmanSmoother(
        2,
        3,
        design=np.eye(2, 3),
        obs_cov=model.passing + np.eye(2) / 4,
        transition=model.transition,
        selection=np.eye(3),
        state_cov=model.noise,
    )
    theirs.bind(values)
    theirs.initialize_known(np.zeros(3), model.initial)
    theirs = theirs.smooth()
    assert_allclose(ours.states, theirs.smoothed_state.T, atol=1e-10)
    assert_allclose(ours.covariance, theirs.smoothed_state_cov[..., -1], atol=1e-10)


def test_one_period_with_shocks_has_the_mixtures_exact_moments():
    from scipy.stats import multivariate_normal

    model, value = small_model([0.0, 2.0], [[0.9, 0.1], [0.5, 0.5]]), np.array([2.5, 1.0])
    ours, _ = filter_and_smooth(
        model, 4 * np.eye(2)[None], 4 * value[None], np.ones(1), np.ones(1, bool)
    )
    root, chances, means, seconds = model.shocks.root, [], [], []
    for prior, size in ((0.9, 0.0), (0.1, 2.0)):
        spread = np.eye(2) * 1.25 + model.passing + size**2 * root @ root.T
        chances.append(prior * multivariate_normal(size * root[:, 0], spread).pdf(value))
        gain = np.eye(3, 2) @ np.linalg.inv(spread)
        means.append(gain @ (value - size * root[:, 0]))
        seconds.append(np.eye(3) - gain @ np.eye(2, 3) + np.outer(means[-1], means[-1]))
    chances = np.array(chances) / sum(chances)
    assert_allclose(ours.chances, chances)
    assert_allclose(ours.states[0], mean := chances @ means)
    assert_allclose(
        ours.covariance, np.tensordot(chances, seconds, 1) - np.outer(mean, mean), atol=1e-12
    )


def test_a_steady_trend_is_continued_and_gives_way_to_the_long_run_rate():
    model = StateSpaceTrend(long_run_rate={60: 0.01, 80: 0.005}).fit(as_surface(LOGS, exposure=1e7))
    # Some of a steady fall may be the level's own shocks, so the slope is shrunk to the prior.
    shrunk = (model.slope_ + 0.02) / (model.long_run_slope_ + 0.02)
    assert shrunk.between(0, 0.5).all()
    agreed = StateSpaceTrend(long_run_rate={60: 0.02}).fit(as_surface(LOGS, exposure=1e7))
    assert_allclose(agreed.slope_, -0.02, atol=0.0005)
    assert_allclose(model.level_, LOGS[-1], atol=0.02)
    far = model.projection_.central(np.array([2900, 2901]))[None]
    assert_allclose(np.log(far[1] / far[0])[[0, 20, 40]], [-0.01, -0.0075, -0.005], atol=1e-5)


def test_a_passing_excess_is_measured_and_a_lasting_one_enters_the_level():
    def fit(years):
        return StateSpaceTrend().fit(
            as_surface(LOGS + np.log(1.2) * np.isin(np.arange(40), years)[:, None], exposure=1e6)
        )

    plain, passing, latest, lasting = fit([]), fit([30]), fit([39]), fit(range(28, 40))
    assert passing.shock_years_ == [1980]
    assert passing.excess_[1980] == pytest.approx(0.2, abs=0.02)
    for model in (passing, latest):
        assert_allclose(model.predict(10), plain.predict(10), rtol=0.03)
    assert np.log(lasting.predict(1) / plain.predict(1)).mean(axis=None) > 0.15


def test_a_named_year_is_never_a_shock():
    X = as_surface(LOGS + 0.2 * (np.arange(40) == 39)[:, None], exposure=1e6)
    kept, found = StateSpaceTrend(year_weights={1989: 1}).fit(X), StateSpaceTrend().fit(X)
    assert (kept.shock_years_, found.shock_years_) == ([], [1989])
    assert (kept.predict(1) > 1.1 * found.predict(1)).all(axis=None)


def test_future_shocks_lengthen_only_the_upper_tail(denmark):
    calm, hit = (StateSpaceTrend(future_shocks=flag).fit(denmark) for flag in (False, True))
    assert calm.predict(5).equals(hit.predict(5))
    calm, hit = (
        m.simulate(5, n_paths=4000, random_state=0)[75].xs(2017, level="year") for m in (calm, hit)
    )
    assert hit.quantile(0.995) > 1.1 * calm.quantile(0.995)
    assert hit.quantile(0.05) == pytest.approx(calm.quantile(0.05), rel=0.02)


def test_a_cohorts_effect_is_found_and_carried_forward():
    born = np.arange(1950, 1990)[:, None] - AGES
    model = StateSpaceTrend().fit(as_surface(LOGS + 0.1 * (born == 1920), exposure=1e7))
    assert model.cohort_effects_[1920] == pytest.approx(0.1, abs=0.02)
    rates = np.log(model.predict(6).loc[1995])
    assert rates[75] - (rates[74] + rates[76]) / 2 == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("unit", [12_000, 0.001])
def test_amounts_and_thousands_give_the_bands_of_lives(unit):
    lives = thinned(AgeSelector(60).fit_transform(load_denmark("male")).loc[1995:], 5000)
    of_lives, of_unit = (StateSpaceTrend().fit(X) for X in (lives, unit * lives))
    assert of_unit.dispersion_ == pytest.approx(unit, rel=0.15)
    assert_allclose(of_unit.predict_interval(10), of_lives.predict_interval(10), rtol=0.1)
    refits = Bootstrap(of_unit, n_replicates=5).fit(unit * lives).replicates_
    assert 0.005 < np.std([refit.level_[75] for refit in refits]) < 0.1


@pytest.mark.parametrize("name", ["small", "lives", "amounts"])
def test_a_schemes_band_neither_collapses_nor_explodes(name):
    X = read_table(shared(f"data/schemes/scheme_{name}.csv"))
    low, high = band(AutoForecaster().fit(X), X.index[-1] + 10, closure="kannisto")
    assert 1 < high - low < 6


@pytest.mark.parametrize("form", [lambda X: X, death_rates])
@pytest.mark.parametrize("lives", [600, 20_000])
def test_a_thinned_nation_gets_a_band_that_holds_the_nations_value(lives, form):
    X = load_denmark("total")
    truth = life_expectancy(X, 65)[2000]
    bands = np.array(
        [
            band(StateSpaceTrend().fit(form(thinned(X.loc[:1990], lives, s))), 2000)
            for s in range(10)
        ]
    )
    assert ((np.diff(bands) > 1) & (np.diff(bands) < 10)).all()
    assert ((bands[:, 0] < truth) & (truth < bands[:, 1])).mean() >= 0.8


@pytest.mark.parametrize(
    "form",
    [
        death_rates,
        AgeGrouper().fit_transform,
        lambda X: X.iloc[3::5],
        AgeSelector(60).fit_transform,
    ],
)
def test_other_forms_of_the_same_data_give_much_the_same_forecast(form, denmark):
    def expectancy(X):
        return life_expectancy(
            StateSpaceTrend().fit(X).predict(pd.DataFrame(index=[2032])), 65
        ).iloc[0]

    assert expectancy(form(denmark)) == pytest.approx(expectancy(denmark), abs=0.5)


def test_a_small_population_borrows_from_its_nation():
    nation = AgeSelector(55).fit_transform(load_denmark("male"))
    target, errors = np.log(StateSpaceTrend().fit(nation).predict(10)), []
    for seed in range(5):
        book = AgeSelector(60, 90).fit_transform(thinned(nation.loc[1985:2010], 3000, seed))
        joint = (
            StateSpaceTrend().fit(pd.concat({"nation": nation, "book": book}, axis=1)).predict(10)
        )
        rates = joint["book"], StateSpaceTrend().fit(book).predict(12)
        errors.append([((np.log(own) - target) ** 2).mean(axis=None) for own in rates])
        assert_allclose(np.log(joint["nation"]), target, atol=0.06)
    together, alone = np.mean(errors, axis=0)
    assert together < alone / 2


def test_gaps_close_and_the_sexes_stay_in_order():
    closing = 0.3 - 0.007 * np.arange(40)[:, None]
    X = pd.concat(
        {
            "female": as_surface(LOGS, exposure=1e6),
            "male": as_surface(LOGS + closing, exposure=1e6, seed=1),
        },
        axis=1,
    )
    model = StateSpaceTrend().fit(X)
    for table in (model.predict(60), model.simulate(60, n_paths=50, random_state=0)):
        assert (table["male"] >= table["female"]).all(axis=None)
    unnamed = StateSpaceTrend().fit(X.rename(columns={"female": "a", "male": "b"}))
    paths = unnamed.projection_.paths(np.array([2250, 2650]), 200, np.random.default_rng(0))
    early, late = np.log(paths["a"] / paths["b"]).std(axis=0).mean(axis=1)
    assert late < 1.3 * early


def test_women_who_clearly_die_more_are_not_overruled():
    X = pd.concat(
        {"female": as_surface(LOGS + 0.3, exposure=1e6), "male": as_surface(LOGS, exposure=1e6)},
        axis=1,
    )
    rates = StateSpaceTrend().fit(X).predict(5)
    assert (rates["female"] > 1.2 * rates["male"]).all(axis=None)


# Latvia's own record, with the crisis of the 1990s, widens its bands.
@pytest.mark.parametrize(("country", "widest"), [("JPN", 20), ("LVA", 22), ("USA", 20)])
def test_both_sexes_to_2100(country, widest):
    X = read_hmd(
        *(shared(f"data/recent/{country}.{k}_1x1.txt") for k in ("Deaths", "Exposures")), sex=SEXES
    )
    model = AutoForecaster().fit(X)
    low, high = band(model, 2100, 0)
    assert ((low > 68) & (high < 108) & (high - low > 5) & (high - low < widest)).all()
    paths = model.simulate(pd.DataFrame(index=[2100]), random_state=0)
    for sex in SEXES:
        assert (np.diff(paths[sex].loc[:, 55:100:5]) > 0).all(axis=1).mean() >= 0.97
    assert (paths["male"] >= paths["female"]).loc[:, 15:90].all(axis=None)


def test_a_volatile_history_gets_wider_bands_that_hold():
    X, held = hmd("RUS", "male", (0, 100)), []
    for origin in (1994, 1999, 2004):
        model = StateSpaceTrend().fit(X.loc[:origin])
        lived = life_expectancy(model.simulate(10, n_paths=400, random_state=0)).unstack()
        low, high = lived.quantile([0.025, 0.975]).to_numpy()
        truth = life_expectancy(X)[lived.columns]
        held += [*((low < truth) & (truth < high))]
        assert (high - low).max() < 20
    assert np.mean(held) >= 0.9


def test_the_record_sets_the_volatility_up_or_down():
    steps = np.random.default_rng(0).normal(size=(40, 1)).cumsum(axis=0)
    calm, wild = (
        StateSpaceTrend().fit(as_surface(LOGS + size * steps, exposure=1e6)) for size in (0, 0.06)
    )
    assert (calm.volatility_ < 1).all()
    assert (wild.volatility_.loc[:70] > 1.5).all()
    assert np.ptp(band(wild, 2000, closure="open")) > 1.5 * np.ptp(band(calm, 2000, closure="open"))


def test_a_long_history_moves_the_long_run_rate_unless_it_is_given():
    level = np.tile(LOGS[0], (100, 1))
    short, long = (StateSpaceTrend().fit(as_surface(x, exposure=1e6)) for x in (level[:25], level))
    assert short.long_run_slope_[60] == pytest.approx(-0.015, abs=1e-4)
    assert long.long_run_slope_[60] == pytest.approx(-0.015 * 120**4 / (100**4 + 120**4), abs=5e-4)
    given = StateSpaceTrend(long_run_rate=0.015).fit(as_surface(level, exposure=1e6))
    assert given.long_run_slope_[60] == pytest.approx(-0.015)


def test_most_years_cannot_be_shocks():
    # Noise far beyond the model's own, and all of one sign, which is the shape of a shock.
    model, values = small_model([0.0, 20.0], [[0.9, 0.1], [0.1, 0.9]]), np.tile([20.0, 10], (60, 1))
    values *= np.random.default_rng(0).uniform(0.2, 3, (60, 1))
    information = np.tile(4 * np.eye(2), (60, 1, 1))
    _, filtered = filter_and_smooth(model, information, 4 * values, np.ones(60), np.ones(60, bool))
    assert 15 < filtered.chances[:40].sum() <= 20 + 1e-9


def test_the_default_is_this_model_and_its_constants_can_be_searched(denmark):
    assert (
        AutoForecaster().fit(denmark).predict(5).equals(StateSpaceTrend().fit(denmark).predict(5))
    )
    grid = {"long_run_rate": [0.0, 0.02], "slope_half_lives": [(3, 10, 70), (1, 2, 3)]}
    search = GridSearchCV(StateSpaceTrend(), grid, cv=RollingOrigin(10, 1), error_score="raise")
    assert len(set(search.fit(denmark).cv_results_["mean_test_score"])) == 4
    assert search.best_params_["long_run_rate"] == 0.02


@pytest.mark.parametrize(
    "settings",
    [
        {"long_run_rate": 1.5},
        {"long_run_rate": {}},
        {"slope_half_lives": (3,)},
        {"dispersion": 0},
        {"future_shocks": "no"},
        {"convergence": -1},
    ],
)
def test_a_bad_constant_is_named(settings, denmark):
    with pytest.raises(ValueError, match=next(iter(settings))):
        StateSpaceTrend(**settings).fit(denmark)


def test_a_restless_history_leaves_room_for_a_great_shock():
    rng = np.random.default_rng(0)
    logs = LOGS + 0.03 * rng.normal(size=(40, 1)).cumsum(axis=0) + rng.normal(0, 0.03, (40, 1))
    calm, hit = (
        StateSpaceTrend().fit(as_surface(logs + size * (np.arange(40) > 37)[:, None], exposure=1e6))
        for size in (0, np.log(1.25))
    )
    assert (hit.excess_ - calm.excess_).iloc[-2:].between(0.18, 0.32).all()
