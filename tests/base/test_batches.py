"""Bands and scores of many populations, with the limit lowered so that a few are many."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklmort import AutoForecaster, Bootstrap, LeeCarter, Reconciled, concat, make_surface
from sklmort.base import _projection
from sklmort.model_selection import RollingOrigin, backtest

LIMIT = "SKLMORT_MAX_SIMULATION_MB"
NAMES = ["A female", "B female", "C", "A male", "B male"]


def table(names, n_years=20):
    rng, ages = np.random.default_rng(0), np.arange(60, 90, 5)
    labels = {"index": range(2000, 2000 + n_years), "columns": ages}
    common, exposure = rng.normal(-0.02, 0.02, (n_years, 1)), pd.DataFrame(1e5, **labels)
    tables = {}
    for at, name in enumerate(names):
        logs = 0.1 * ages - 10.5 + 0.1 * at + rng.normal(common, 0.01).cumsum(axis=0)
        tables[name] = make_surface(exposure * 0 + rng.poisson(1e5 * np.exp(logs)), exposure)
    return concat(tables)


@pytest.fixture(
    scope="module",
    params=[
        AutoForecaster(),
        Bootstrap(LeeCarter(), n_replicates=3, random_state=0),
        Reconciled(LeeCarter(), {"total": NAMES[1:]}),
    ],
    ids=lambda model: type(model).__name__,
)
def model(request):
    return request.param.fit(table(NAMES))


@pytest.mark.parametrize(("n_paths", "level"), [(1, 0.9), (2, 0.5), (41, 0.95), (350, 0.83)])
def test_a_band_is_exactly_the_quantiles_of_paths_drawn_in_chunks(
    model, n_paths, level, monkeypatch
):
    monkeypatch.setattr(_projection, "_CHUNK_VALUES", 1)
    arguments = {"n_paths": n_paths, "observation_noise": True, "random_state": 3}
    paths = model.simulate(3, **arguments).to_numpy().reshape(n_paths, 3, -1)
    band = model.predict_interval(3, level=level, **arguments)
    for bound, share in {"lower": (1 - level) / 2, "upper": 1 - (1 - level) / 2}.items():
        assert_array_equal(band.xs(bound, axis=1, level="bound"), np.quantile(paths, share, axis=0))


def test_a_band_in_batches_is_the_band_drawn_at_once(model, monkeypatch):
    whole = model.predict_interval(4, n_paths=4000)
    monkeypatch.setenv(LIMIT, "0.2")
    with pytest.raises(ValueError, match=LIMIT):
        model.simulate(4)
    batched = model.predict_interval(4, n_paths=4000)
    assert batched.columns.equals(whole.columns)
    logs = np.log(whole).xs("upper", axis=1, level=1) - np.log(whole).xs("lower", axis=1, level=1)
    for bound in ("lower", "upper"):
        # The standard error of this difference is 1.5% of the band's width.
        errors = np.log(batched / whole).xs(bound, axis=1, level=1) / logs
        assert errors.abs().max(axis=None) < 0.07


def test_a_huge_number_of_paths_is_still_refused(model):
    with pytest.raises(ValueError, match=LIMIT):
        model.predict_interval(30, n_paths=10**6)


def test_a_backtest_scores_paths_in_batches_as_at_once(model, monkeypatch):
    X = table(NAMES)
    X.loc[2019, "C"] = np.nan
    arguments = {"cv": RollingOrigin(3, origins=[2015]), "ages": (65, 80), "n_paths": 4000}
    whole = backtest(model, X, **arguments)
    monkeypatch.setenv(LIMIT, "0.2")
    batched = backtest(model, X, **arguments)
    assert (batched["error"] == "").all()
    scores = ["crps", "life_expectancy_crps", "interval_width"]
    assert_allclose(batched[scores], whole[scores], rtol=0.1, equal_nan=False)
