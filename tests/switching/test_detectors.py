from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

from sklmort import DynamicLeeCarter, LeeCarter
from sklmort.exceptions import IneffectiveSettingWarning
from sklmort.switching import JanicLedwina, ShiryaevRoberts, TrendBreaks
from tests.support import as_surface, hmd, numbers, polish_test, shared

# Table 3.1 of the book: Polish women aged 40.
WOMEN_AGED_40 = pd.Series(
    numbers(
        ".9155 .8220 .8591 .8398 .7871 .8242 .6755 .6387 .6785 .5939 .5839 .6323 .5828 .5104 .4472 "
        ".4965 .4929 .5098 .5038 .5365 .5844 .4187 .5295 .5822 .3880 .4141 .6259 .5693 .5955 .5664 "
        ".4762 .6109 .6038 .6617 .5789 .4700 .4479 .4793 .4008 .3598 .4618 .4246 .3141"
    ),
    index=range(1958, 2001),
)
DETECTORS = [JanicLedwina(), TrendBreaks(), ShiryaevRoberts()]


def walk(drifts, seed=0):
    steps = np.random.default_rng(seed).normal(drifts)
    return pd.Series(np.append(0, steps.cumsum()), index=range(1950, 1951 + len(steps)))


def test_rank_test_reproduces_the_worked_example():
    test = JanicLedwina(significance=None).fit(WOMEN_AGED_40)
    assert test.statistic_ == pytest.approx(1.9050, abs=5e-5)
    assert test.switch_points_ == [1991]
    assert test.statistics_.index[[0, -1]].tolist() == [1963, 1995]
    assert_allclose(test.statistics_[[1963, 1972, 1995]], [0.0189, 1.1662, 0.7139], atol=1e-4)
    assert test.p_value_ == pytest.approx(0.81, abs=0.03)
    assert JanicLedwina().fit(WOMEN_AGED_40).switch_points_ == []


def test_rank_test_sees_a_change_of_spread_alone():
    steps = np.random.default_rng(0).normal(0, [1] * 40 + [10] * 40)
    assert JanicLedwina().fit(np.append(0, steps.cumsum())).switch_points_ == [
        pytest.approx(40, abs=2)
    ]


def test_rank_test_by_age_follows_the_books_rules():
    train, _ = polish_test("male")
    book = JanicLedwina(significance=None, pooling="most_frequent").fit(train)
    assert 1991 in book.switch_points_
    printed = dict.fromkeys([0, 26, 33, 35, 37, 38, *range(41, 48), *range(50, 58), 59], 1991)
    printed |= dict.fromkeys([61, 62, 63, 64, 67], 1991)
    printed |= {4: 1987, 11: 1970, 15: 1995, 17: 1988, 20: 1964, 27: 1995, 31: 1990, 40: 1992}
    printed |= {58: 1992, 93: 1984, 99: 1967}
    # On today's data 29 of the 38 male years in the book's Table 6.1 come back.
    assert sum(book.age_results_["year"][age] == year for age, year in printed.items()) == 29
    by_age = JanicLedwina(significance=None, pooling="per_age").fit(train).switch_points_
    assert by_age[45] == by_age[50] == [1991]
    assert by_age == {age: [year] for age, year in book.age_results_["year"].items()}


@pytest.mark.parametrize("detector", DETECTORS[:2], ids=repr)
def test_two_clear_changes_are_both_found(detector):
    assert detector.fit(walk([0] * 30 + [-8] * 30 + [-16] * 30)).switch_points_ == [1980, 2010]


@pytest.mark.parametrize("detector", DETECTORS, ids=repr)
def test_false_alarms_are_rare_and_power_is_high(detector):
    def alarms(drifts):
        return np.mean([bool(detector.fit(walk(drifts, n)).switch_points_) for n in range(200)])

    assert alarms([-1] * 49) < 0.2
    assert alarms([-1] * 29 + [1] * 20) > 0.9


@pytest.mark.parametrize("detector", DETECTORS, ids=repr)
def test_a_straight_line_has_no_switch_and_a_surface_has_its_trends(detector):
    assert detector.fit(-0.013 * np.arange(50) - 4.1).switch_points_ == []
    logs = -5 + 0.01 * walk([0] * 30 + [-6] * 15).to_numpy()[:, None] + np.linspace(0, 2, 8)
    for model in (LeeCarter(switch_points=detector), DynamicLeeCarter(switch_points=detector)):
        assert model.fit(as_surface(logs)).switch_points_ == [1980]


def test_auto_finds_the_books_polish_switches_through_the_yearly_noise():
    assert TrendBreaks().fit(polish_test("female")[0]).switch_points_ == [1966, 1991]
    assert TrendBreaks(observation_noise=False).fit(polish_test("female")[0]).switch_points_ == []


@pytest.mark.parametrize("seed", range(8))
def test_segmentation_equals_exhaustive_search(seed):
    series = walk([0] * 6 + [2] * 6 + [0] * 6, seed)
    steps = np.diff(series)

    def criterion(cuts):
        parts = np.split(steps, cuts)
        squares = (
            sum(part.var() * len(part) for part in parts) if min(map(len, parts)) >= 3 else np.inf
        )
        return 18 * np.log(squares) + 4 * len(cuts)

    best = min((c for k in range(6) for c in combinations(range(3, 16), k)), key=criterion)
    assert TrendBreaks(min_length=3, penalty=4, observation_noise=False).fit(
        series
    ).switch_points_ == [1950 + c for c in best]


@pytest.mark.parametrize(
    ("intensity", "change", "threshold"),
    [(0.25, 1, 0.4619), (0.25, 2, 0.7029), (0.1, 1, 0.2818), (0.1, 2, 0.5978)],
)
def test_optimal_thresholds(intensity, change, threshold):
    watch = ShiryaevRoberts(intensity=intensity, change=change, delay_cost=0.5).fit(WOMEN_AGED_40)
    assert watch.threshold_ == pytest.approx(threshold, abs=5e-5)


def test_the_papers_alarms_on_its_own_data():
    sheets = pd.read_excel(
        shared("data/formats/gus.life_tables.xlsx"), sheet_name=None, header=None, engine="openpyxl"
    )
    q = {int(year): s[(s[0] == 2) & (s[1] == 65)].iloc[0, 3] for year, s in sheets.items()}
    series = np.log(-np.log1p(-pd.Series(q, dtype=float).sort_index().loc[1990:2014]))
    paper = ShiryaevRoberts(direction="up", intensity=0.25, delay_cost=0.5, prior=0.1)
    for years, alarms in ((12, [2004, 2007]), (11, [2005, 2009])):
        paper.set_params(calibration_years=years)
        assert [paper.set_params(change=r).fit(series).alarm_year_ for r in (1, 2)] == alarms


def test_the_switch_is_the_year_of_the_change_not_of_the_alarm():
    series = walk([0] * 30 + [-1.5] * 25, seed=1)
    watch = ShiryaevRoberts().fit(series)
    assert watch.switch_points_ == [pytest.approx(1980, abs=1)]
    assert watch.alarm_year_ > watch.switch_points_[0] + 1
    assert ShiryaevRoberts(direction="up").fit(series).alarm_year_ is None


def test_year_by_year_equals_all_at_once(denmark):
    online = ShiryaevRoberts()
    for value in WOMEN_AGED_40:
        online.partial_fit(value)
    assert_allclose(online.posterior_, ShiryaevRoberts().fit(WOMEN_AGED_40).posterior_)
    online = (
        ShiryaevRoberts().fit(denmark[:30]).partial_fit(denmark[30:31]).partial_fit(denmark[31:])
    )
    assert_series_equal(online.posterior_, ShiryaevRoberts().fit(denmark).posterior_)
    with pytest.raises(ValueError, match="repeated"):
        online.partial_fit(denmark[-1:])


def test_switch_years_that_leave_too_short_a_regime_are_dropped(denmark):
    with pytest.warns(IneffectiveSettingWarning, match="has 1900, 1975, 1993, 2010 and 2050,"):
        model = LeeCarter(switch_points=[2050, 2010, 1995, 1993, 1975, 1900]).fit(denmark)
    assert model.switch_points_ == [1995]
    assert "switch points: 1995" in model.summary()
    with pytest.warns(IneffectiveSettingWarning, match="1993, 1995, 2010"):
        assert model.fit(denmark.loc[:1990]).switch_points_ == []


@pytest.mark.parametrize("given", ["yes", 1991, [1991.5], {65: [1991]}])
def test_bad_switch_points_are_named(denmark, given):
    with pytest.raises(ValueError, match="switch_points"):
        LeeCarter(switch_points=given).fit(denmark)


def test_the_oldest_ages_do_not_hide_polands_switches():
    assert TrendBreaks().fit(hmd("POL", "male")).switch_points_ == [1966, 1991]
