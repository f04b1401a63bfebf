import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sklmort import AutoForecaster, LeeCarter, make_surface
from sklmort.datasets import load_denmark
from sklmort.io import read_hmd
from sklmort.preprocessing import AgeGrouper
from sklmort.risk import excess_deaths
from tests.support import shared

BOTH = load_denmark(["female", "male"]).loc[1995:]


def test_the_interval_holds_zero_as_often_as_it_says_in_simulated_years():
    rng, ages, held = np.random.default_rng(0), np.arange(60, 70), []
    for _ in range(40):
        level = rng.normal(-0.02, 0.02, 31).cumsum()
        exposure = pd.DataFrame(1e6, range(1990, 2021), ages)
        X = make_surface(
            0 * exposure + rng.poisson(1e6 * np.exp(level[:, None] - 10 + ages / 10)), exposure
        )
        row = excess_deaths(LeeCarter().fit(X.iloc[:-1]), X, level=0.8, n_paths=200).loc[2020]
        held.append(row["lower"] < 0 < row["upper"])
    assert 0.67 < np.mean(held) < 0.93


def test_expected_deaths_are_exposure_times_the_forecast():
    model = LeeCarter().fit(BOTH.loc[:2009])
    table, men = excess_deaths(model, BOTH, ages=(65, 84), n_paths=200), BOTH["male"].loc[2010:]
    expected = (men["exposure"] * model.predict(3)["male"]).loc[:, 65:84].sum(axis=1)
    assert_allclose(table.loc["male", "excess"], men["deaths"].loc[:, 65:84].sum(axis=1) - expected)
    whole = excess_deaths(model, BOTH, ages=(65, 84), pooled=True, cumulative=True, n_paths=200)
    assert whole.loc[2012, "excess"] == pytest.approx(table["excess"].sum())
    assert (
        whole.loc[2012, "upper"] - whole.loc[2012, "lower"]
        < (table["upper"] - table["lower"]).sum()
    )


def test_single_ages_are_pooled_into_a_pipelines_groups():
    X = BOTH["male"]
    table = excess_deaths(make_pipeline(AgeGrouper(), LeeCarter()).fit(X.loc[:2010]), X, n_paths=50)
    assert_allclose(table["observed"], X["deaths"].loc[2011:].sum(axis=1))


def test_training_years_and_rates_are_refused():
    model = LeeCarter().fit(BOTH["male"].loc[:2010])
    with pytest.raises(ValueError, match="no later year"):
        excess_deaths(model, BOTH["male"].loc[:2010])
    with pytest.raises(ValueError, match="holds rates"):
        excess_deaths(model, model.predict(2))


def test_2020_is_an_excess_in_belgium_and_2019_is_not():
    X = read_hmd(*(shared(f"data/recent/BEL.{kind}_1x1.txt") for kind in ("Deaths", "Exposures")))
    table = excess_deaths(AutoForecaster().fit(X.loc[:2018]), X.loc[:2020])
    assert table.loc[2019, "lower"] < 0 < table.loc[2019, "upper"]
    assert 5000 < table.loc[2020, "lower"] < table.loc[2020, "excess"] < 22_000
