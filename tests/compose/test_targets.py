"""Forecasts bent through given life expectancies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklmort import LeeCarter, LiLee, life_expectancy
from sklmort.compose import TargetLifeExpectancy
from sklmort.datasets import load_denmark
from sklmort.exceptions import DataWarning
from sklmort.io import load_model, save_model
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.preprocessing import AgeGrouper, AgeSelector
from tests.support import SEXES, as_surface

BOTH = AgeGrouper().fit_transform(load_denmark(SEXES))
WOMEN = BOTH["female"]
BY_SEX = {"female": {2050: 88, 2100: 95}, "male": {2030: 81, 2100: 91}}


@pytest.mark.parametrize("targets", [{2050: 88, 2100: 95}, {2100: 84, 2050: 83}, {2030: 85}])
def test_targets_are_met_with_no_jump_and_no_kink(targets):
    model = TargetLifeExpectancy(LeeCarter(), targets).fit(WOMEN)
    bent = life_expectancy(model.predict(120))
    assert_allclose(bent[list(targets)], list(targets.values()), atol=1e-6)
    gap = np.append([0, 0], bent - life_expectancy(model.estimator_.predict(120)))
    assert abs(gap[2]) < 0.02
    assert np.abs(np.diff(gap, 2)).max() < 0.04


def test_a_constant_rate_is_scaled_by_the_closed_form():
    X = as_surface(np.full((5, 1), np.log(0.1)), first_age=65)
    model = TargetLifeExpectancy(LeeCarter(), {2000: 20}, age=65, closure="open").fit(X)
    assert model.target_factors_[2000] == pytest.approx(0.5)


def test_after_the_last_target_the_improvements_are_the_models_own():
    model = TargetLifeExpectancy(LeeCarter(), {2050: 88}).fit(WOMEN)
    ratio = (model.predict(80) / model.estimator_.predict(80)).loc[2055:]
    assert_allclose(ratio, np.tile(ratio.iloc[0], (len(ratio), 1)))


def test_a_target_next_year_is_hardly_overshot():
    model = TargetLifeExpectancy(LeeCarter(), {2013: 83}).fit(WOMEN)
    shifts = np.log(model.predict(30) / model.estimator_.predict(30))[60]
    assert (shifts / shifts[2013]).between(1, 1.34).all()


def test_no_targets_or_the_models_own_change_nothing():
    own = LeeCarter().fit(WOMEN).predict(40)
    for targets in ({}, life_expectancy(own).iloc[4::5]):
        assert_frame_equal(TargetLifeExpectancy(LeeCarter(), targets).fit(WOMEN).predict(40), own)


@pytest.mark.parametrize("targets", [BY_SEX, pd.DataFrame(BY_SEX)], ids=["dict", "frame"])
def test_each_sex_meets_its_own_with_its_paths_around_them(targets, tmp_path):
    model = TargetLifeExpectancy(LiLee(), targets).fit(BOTH)
    years = pd.DataFrame(index=[2030, 2050, 2100])
    central = life_expectancy(model.predict(years))
    paths = life_expectancy(model.simulate(years, n_paths=1000, random_state=0))
    for sex, own in BY_SEX.items():
        for year, value in own.items():
            assert central.loc[year, sex] == pytest.approx(value, abs=1e-6)
            assert (paths[sex].xs(year, level="year") < value).mean() == pytest.approx(
                0.5, abs=0.05
            )
    save_model(model, tmp_path / "model.sklmort")
    assert_frame_equal(load_model(tmp_path / "model.sklmort").predict(years), model.predict(years))


def test_periods_meet_many_targets_at_65_with_a_closure():
    X = AgeSelector(50, 89).fit_transform(load_denmark("male")).loc[1975::5]
    targets = pd.Series(np.linspace(18, 25, 17), range(2015, 2100, 5))
    model = TargetLifeExpectancy(LeeCarter(), targets, age=65, closure="kannisto").fit(X)
    assert_allclose(life_expectancy(model.predict(17), 65, closure="kannisto"), targets, atol=1e-6)


def test_targets_by_population_can_be_backtested():
    errors = backtest([TargetLifeExpectancy(LeeCarter(), BY_SEX)], BOTH, cv=RollingOrigin(3, 1))
    assert set(errors["population"]) == set(SEXES)


def test_one_target_for_both_sexes_is_warned_of():
    with pytest.warns(DataWarning, match="same life expectancies"):
        TargetLifeExpectancy(LeeCarter(), {2050: 88}).fit(BOTH)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({2000: 80}, "data run to 2012"),
        ({2050: 880}, "out of reach"),
        ({2050: "88"}, "target for 2050"),
        (88, "by year"),
        (BY_SEX, "one population"),
    ],
)
def test_bad_targets_are_refused(targets, message):
    with pytest.raises(ValueError, match=message):
        TargetLifeExpectancy(LeeCarter(), targets).fit(WOMEN)
