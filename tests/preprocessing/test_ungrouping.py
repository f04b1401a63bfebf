import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize
from sklearn.pipeline import make_pipeline

from sklmort import LeeCarter, death_rates, life_expectancy, make_surface
from sklmort._numerics import CompositeLink, fit_composite_link
from sklmort.datasets import load_denmark
from sklmort.exceptions import DataWarning
from sklmort.io import read_table
from sklmort.preprocessing import AgeGrouper, AgeUngrouper
from tests.support import shared

AGES, YEARS = np.arange(111), np.arange(1990, 2010)
GROUPS = [0, 1, *range(5, 86, 5)]
ODDS = 1e-5 * np.exp(0.11 * AGES - 0.02 * (YEARS[:, None] - 1990))
RATES = pd.DataFrame(ODDS / (1 + ODDS) + 5e-4 / np.maximum(AGES, 0.1), YEARS)
GROUPED = AgeGrouper(GROUPS).fit_transform(RATES)


def split(X, **settings):
    return AgeUngrouper(**settings).fit_transform(X)


def test_the_fit_is_the_optimum_of_the_penalised_likelihood():
    deaths, weights = np.array([30.0, 0, 55, 140]), np.linspace(900, 400, 12)

    def loss(logs):
        expected = (weights * np.exp(logs)).reshape(4, 3).sum(axis=1)
        return 2 * (expected - deaths * np.log(expected)).sum() + 50 * (np.diff(logs, 2) ** 2).sum()

    sizes = weights.reshape(1, 4, 3).sum(axis=2)
    link = CompositeLink(np.full(4, 3), weights[None])
    found = fit_composite_link(link, deaths / sizes, sizes, 50)[0]
    assert_allclose(found, minimize(loss, np.full(12, -4.0)).x, atol=1e-3)


def test_a_known_curve_is_recovered_through_the_open_group():
    single = split(GROUPED)
    assert single.attrs["open_age"] == 110
    assert_allclose(single.loc[:, :84], RATES.loc[:, :84], rtol=0.02)
    # From 85 on, one rate stands for 26 ages.
    assert_allclose(single.loc[:, 85:], RATES.loc[:, 85:], rtol=0.1)
    assert_allclose(life_expectancy(single, 62), life_expectancy(RATES, 62), atol=0.005)


@pytest.mark.parametrize("groups", [GROUPS, [0, 5, 15, 45, 65, 80], range(86)])
@pytest.mark.parametrize("form", [lambda X: X, death_rates])
def test_each_group_keeps_its_total(groups, form):
    grouper = AgeGrouper(list(groups))
    grouped = form(grouper.fit_transform(load_denmark(["female", "male"]).loc[2005:]))
    before = grouped.copy()
    assert_frame_equal(grouper.fit_transform(split(grouped)), before, rtol=1e-10, atol=0)
    assert_frame_equal(grouped, before)


def test_a_small_cohort_is_found_inside_its_groups():
    is_small = np.isin(YEARS[:, None] - AGES, [1940, 1941, 1942])
    exposure = 1e5 * np.exp(-RATES.cumsum(axis=1)) * np.where(is_small, 0.6, 1)
    grouped = AgeGrouper(GROUPS).fit_transform(make_surface(RATES * exposure, exposure))
    single = split(grouped)
    assert_allclose(single["exposure"].loc[:, 40:80], exposure.loc[:, 40:80], rtol=0.1)
    assert_frame_equal(split(grouped[::-1]), single[::-1])


def test_zero_and_missing_groups_stay_so_and_spare_the_others():
    grouped = GROUPED.copy()
    grouped.loc[1991, 10], grouped.loc[1992, 30], grouped.loc[1993] = 0, np.nan, np.nan
    single = split(grouped)
    assert (single.loc[1991, 10:14] == 0).all()
    assert single.isna().sum(axis=1).loc[1991:1994].tolist() == [0, 5, 111, 0]
    assert_allclose(single.loc[1991:1992, 50:], split(GROUPED).loc[1991:1992, 50:], rtol=1e-3)


@pytest.mark.parametrize("open_rate", [0.05, 1.2])
def test_a_noisy_open_group_neither_soars_nor_falls(open_rate):
    grouped = GROUPED.copy()
    grouped[85] = open_rate
    oldest = split(grouped).loc[:, 85:].to_numpy()
    assert oldest.max() < 3
    assert (np.diff(oldest) >= 0).all()


def test_a_closed_last_group_and_single_ages_are_not_extended():
    assert split(GROUPED.loc[:, 60:80]).columns.tolist() == list(range(60, 85))
    assert_allclose(split(RATES), RATES, rtol=0)


def test_periods_become_the_years_of_a_steady_trend():
    periods = GROUPED.groupby(YEARS // 5 * 5).mean()
    periods.attrs = GROUPED.attrs
    yearly = split(periods, periods=True)
    assert yearly.index.tolist() == YEARS.tolist()
    assert_allclose(yearly, split(GROUPED), rtol=0.01)


def test_periods_keep_their_counts():
    def by_period(X):
        return X.groupby(X.index // 5 * 5).sum()

    grouped = AgeGrouper(GROUPS).fit_transform(load_denmark().loc[1990:2009])
    periods = by_period(grouped)
    periods.attrs = grouped.attrs
    again = AgeGrouper(GROUPS).fit_transform(split(periods, periods=True))
    assert_allclose(by_period(again), periods, rtol=1e-10)


@pytest.mark.parametrize("periods", [False, True])
def test_each_path_is_split_as_it_would_be_alone(periods):
    paths = LeeCarter().fit(GROUPED[::5]).simulate(3, n_paths=4, random_state=0)
    single = split(paths, periods=periods)
    assert single.index.names == ["path", "year"]
    assert_frame_equal(single.loc[2], split(paths.loc[2], periods=periods), rtol=1e-9)


def test_a_pipeline_forecasts_single_ages_and_years():
    model = make_pipeline(AgeUngrouper(periods=True), LeeCarter()).fit(GROUPED[:15:5])
    assert model.predict(2).index.tolist() == [2005, 2006]
    assert model.predict(pd.DataFrame(index=[2030])).shape == (1, 111)
    assert -0.04 < model.score(GROUPED.loc[[2005]]) < 0


def test_unclear_periods_are_refused():
    with pytest.raises(ValueError, match="how long its period is"):
        split(GROUPED[:1], periods=True)
    with pytest.raises(ValueError, match="not periods of 5 years"):
        AgeUngrouper(periods=True).fit(GROUPED[::5]).transform(GROUPED)


def test_a_very_wide_open_group_warns():
    with pytest.warns(DataWarning, match=r"65\+ is too wide"):
        split(AgeGrouper(GROUPS[:15]).fit_transform(RATES))


def test_the_uns_table_keeps_its_published_life_expectancy():
    folder = shared("data/formats")
    rates = read_table(folder / "wpp2019.mxF.txt", population="Poland", years=(1950, 2015))
    published = pd.read_csv(folder / "wpp2019.e0F.txt", sep="\t", index_col="name").loc["Poland"]
    expected = published[[f"{year}-{year + 5}" for year in rates.index]].astype(float)
    assert_allclose(life_expectancy(split(rates), sex="female"), expected, atol=0.05)
