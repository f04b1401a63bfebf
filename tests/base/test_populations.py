"""Several populations in one frame: correlated paths, and open ages of their own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklmort import (
    DynamicLeeCarter,
    LeeCarter,
    Vasicek,
    annuity_value,
    concat,
    death_rates,
    life_expectancy,
)
from sklmort.datasets import load_denmark
from sklmort.exceptions import ImplausibleForecastWarning
from sklmort.io import read_table, write_table
from sklmort.preprocessing import AgeGrouper, AgeSelector, Smoother
from sklmort.risk import run_off_values
from tests.support import SEXES, MeanWalk, all_forecasters, as_surface, hmd, warns_if

MODELS = [*all_forecasters(), MeanWalk()]


def two_walks(correlation):
    """Two populations whose yearly shocks have exactly this correlation."""
    shocks = np.random.default_rng(0).normal(size=(49, 2))
    shocks = np.linalg.qr(shocks - shocks.mean(axis=0))[0] * 7 * 0.03
    shocks = shocks @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T
    index = np.pad(shocks - 0.02, ((1, 0), (0, 0))).cumsum(axis=0)
    logs = [
        level + 0.09 * np.arange(15) + own[:, None]
        for level, own in zip((-4.5, -3), index.T, strict=True)
    ]
    return pd.concat(
        {n: as_surface(own, 1960, 60, 1e7) for n, own in zip("ab", logs, strict=True)}, axis=1
    )


def levels(model, horizon):
    logs = np.log(model.simulate(horizon, n_paths=1500, random_state=0))
    return logs.T.groupby(level="population").mean().T.unstack("year")


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_paths_are_correlated_as_the_past_was(model):
    # Gaussian noise on the rates themselves takes one of the paths down to the floor.
    with warns_if(isinstance(model, Vasicek), ImplausibleForecastWarning, "A path gives"):
        drawn = levels(clone(model).fit(two_walks(0.9)), 10)
    for year in (2010, 2019):
        assert drawn["a", year].corr(drawn["b", year]) > 0.65


@pytest.mark.parametrize("model", [LeeCarter(), MeanWalk()], ids=repr)
@pytest.mark.parametrize("correlation", [-0.5, 0, 0.9])
def test_the_correlation_is_recovered_and_each_population_keeps_its_spread(model, correlation):
    X = two_walks(correlation)
    drawn = levels(model.fit(X), 10)
    assert drawn["a", 2019].corr(drawn["b", 2019]) == pytest.approx(correlation, abs=0.07)
    alone = np.log(model.fit(X["b"]).simulate(10, n_paths=3000, random_state=1)).mean(axis=1)
    assert drawn["b", 2019].std() == pytest.approx(alone.xs(2019, level="year").std(), rel=0.07)


@pytest.mark.parametrize("model", [LeeCarter(), DynamicLeeCarter(), MeanWalk()], ids=repr)
def test_populations_that_end_apart_share_the_shocks_of_a_calendar_year(model):
    X = two_walks(0.9)
    X.loc[2008:, "a"] = np.nan
    drawn = levels(model.fit(X), 3)
    changes = {p: drawn[p, 2012] - drawn[p, 2011] for p in "ab"}
    assert changes["a"].corr(changes["b"]) > 0.75


def test_a_scheme_of_both_sexes_has_nearly_the_risk_of_each():
    X = pd.concat({sex: hmd("GBRTENW", sex, (55, 100), (1961, 2019)) for sex in SEXES}, axis=1)
    values = run_off_values(
        LeeCarter().fit(X), lambda m: annuity_value(m, 65, interest=0.03), 40, n_paths=4000
    )
    values["scheme"] = values.sum(axis=1)
    margins = values.quantile(0.995) / values.median() - 1
    assert margins["scheme"] > 0.95 * margins[SEXES].mean()


@pytest.fixture
def apart():
    grouped = AgeGrouper([0, 1, *range(5, 90, 5)]).fit_transform(load_denmark("male"))
    return {"single": load_denmark("female"), "grouped": grouped}


@pytest.mark.parametrize("order", [1, -1])
def test_each_open_age_survives_concat_files_and_forecasts(apart, order, tmp_path):
    X = concat(dict(list(apart.items())[::order]))
    write_table(X, tmp_path / "both.csv")
    for frame in (X, pickle.loads(pickle.dumps(X)), read_table(tmp_path / "both.csv")):
        model = make_pipeline(Smoother(), LeeCarter())
        rates = clone(model).fit(frame).predict(5)
        for name, own in apart.items():
            alone = life_expectancy(model.fit(own).predict(5))
            assert_allclose(life_expectancy(rates)[name], alone)
            assert_allclose(life_expectancy(rates[name]), alone)


def test_concat_leaves_its_inputs_alone(apart):
    pd.concat(apart, axis=1)
    assert apart["single"].attrs != apart["grouped"].attrs
    with pytest.raises(ValueError, match="closure"):
        life_expectancy(death_rates(apart["single"]).loc[:, :85])


def test_a_closed_population_beside_an_open_one_stays_closed(apart):
    X = pd.concat(
        {"open": apart["grouped"], "closed": AgeSelector(0, 85).fit_transform(apart["single"])},
        axis=1,
    )
    X.attrs["open_age"] = {"open": 85}
    model = LeeCarter().fit(death_rates(X))
    assert [own.predict(1).attrs for own in model.estimators_.values()] == [{"open_age": 85}, {}]
