import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklmort import LocalTrend
from tests.support import as_surface, hmd

YEARS, AGES = np.arange(60)[:, None], np.arange(40)
LEVEL = -5 + 0.09 * AGES


def test_recovers_a_slope_and_denoises_the_last_year():
    truth = LEVEL - (0.025 - 0.0003 * AGES) * YEARS
    X = as_surface(truth[:50], exposure=2e4)
    errors = np.log(LocalTrend().fit(X).predict(10)) - truth[50:]
    last_noise = np.log(X["deaths"] / X["exposure"]).iloc[-1] - truth[49]
    assert errors.iloc[0].std() < last_noise.std() / 2
    assert np.abs(errors).max(axis=None) < 0.1


def test_a_cohort_keeps_its_effect():
    truth = LEVEL - 0.02 * YEARS + 0.1 * (YEARS - AGES == 25)
    X = as_surface(truth[:50], exposure=1e9)
    model = LocalTrend().fit(X)
    assert model.cohort_effects_.idxmax() == 1925
    assert_allclose(np.log(model.predict(10)), truth[50:], atol=0.025)
    assert (
        np.abs(np.log(LocalTrend(cohort=False).fit(X).predict(10)) - truth[50:]).max(axis=None)
        > 0.09
    )


def test_a_shock_is_left_out_and_a_lasting_rise_is_not():
    trend = LEVEL - 0.02 * YEARS[:40]
    shocked = as_surface(trend + 0.2 * np.isin(YEARS[:40], [20, 38, 39]))
    model = LocalTrend().fit(shocked)
    assert model.shock_years_ == [1970, 1988, 1989]
    assert_allclose(np.log(model.predict(1).iloc[0]), LEVEL - 0.8, atol=0.01)
    assert LocalTrend(year_weights={1989: 1}).fit(shocked).shock_years_ == [1970, 1988]
    assert LocalTrend(robust=False).fit(shocked).shock_years_ == []
    assert LocalTrend().fit(as_surface(trend + 0.2 * (YEARS[:40] >= 25))).shock_years_ == []


def test_finds_the_wars():
    found = LocalTrend().fit(hmd("FRATNP", "male", (0, 95), (1900, 1960))).shock_years_
    assert {1914, 1915, 1918, 1940, 1944} <= set(found)
    assert not set(found) & {*range(1922, 1939), *range(1947, 1961)}


def test_chance_among_few_deaths_is_no_shock():
    assert LocalTrend().fit(hmd("ISL", "female", years=(1950, None))).shock_years_ == []


def test_pooling_moves_slopes_to_their_mean():
    X = pd.concat({b: as_surface(LEVEL - b * YEARS) for b in (0.01, 0.03)}, axis=1)
    X = X.rename(columns={0.01: "slow", 0.03: "fast"}, level=0)
    slopes = LocalTrend(pooling=0.5).fit(X).slope_.mean()
    assert slopes.to_dict() == pytest.approx({"slow": -0.015, "fast": -0.025})
