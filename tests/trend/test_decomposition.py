import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sklmort import (
    AutoForecaster,
    LeeCarter,
    LongTermRate,
    StateSpaceTrend,
    concat,
    decompose_forecast,
)
from sklmort.datasets import load_denmark
from sklmort.plotting import plot_forecast_parts
from tests.support import as_surface

LOGS = -5.5 + 0.1 * np.arange(41) - 0.02 * np.arange(40)[:, None]
PARTS = ["temporary", "long_run", "pace", "cohort", "convergence"]


@pytest.mark.parametrize(
    ("model", "columns"),
    [
        (AutoForecaster(), PARTS),
        (AutoForecaster(year_weights={2012: 0}), PARTS),
        (LongTermRate(AutoForecaster()), [*PARTS, "adjustment"]),
    ],
)
def test_the_parts_add_up_to_the_change_since_the_last_year(model, columns):
    X = concat({"female": load_denmark("female").loc[1990:2009], "male": load_denmark().loc[1990:]})
    parts = decompose_forecast(model.fit(X), 60)
    assert parts.columns.tolist() == columns
    for sex, last in (("female", 2009), ("male", 2012)):
        logs = np.log(model.predict(pd.DataFrame(index=[last, *range(2013, 2073)]))[sex])
        changes = (logs - logs.loc[last]).drop(last)
        assert_allclose(parts.loc[sex].sum(axis=1).unstack(), changes, atol=1e-12)


def test_each_part_has_its_own_cause():
    shock = np.log(1.3) * (np.arange(40) == 39)[:, None]
    model = StateSpaceTrend(long_run_rate={60: 0.02}).fit(as_surface(LOGS + shock, exposure=1e7))
    parts = decompose_forecast(model, 10).loc[1999].mean()
    assert_allclose(parts, [-np.log(1.3), -0.2, 0, 0, 0], atol=0.03)
    assert "+2" in model.summary().partition("temporary: ")[2].partition(" in 1989")[0][-6:]

    pair = concat({k: as_surface(LOGS + gap, exposure=1e7) for k, gap in (("a", 0), ("b", 0.4))})
    closed = decompose_forecast(StateSpaceTrend().fit(pair), 20)["convergence"].xs(
        2009, level="year"
    )
    assert closed["a"].mean() - closed["b"].mean() == pytest.approx(0.4 * (1 - 0.99**20), abs=0.005)


def test_a_cohort_effect_is_not_carried_across_half_a_lifetime():
    born = np.arange(40)[:, None] - np.arange(41)
    model = StateSpaceTrend().fit(as_surface(LOGS + 0.1 * (born == 35), exposure=1e7))
    cohort = decompose_forecast(model, 40)["cohort"]
    assert cohort[1990, 55] - cohort[1991, 55] > 0.06
    assert 0 < cohort[2025, 90] - cohort[2026, 90] < 0.03


def test_the_plot_draws_the_parts_and_their_sum(denmark):
    model = AutoForecaster().fit(denmark)
    lines = plot_forecast_parts(model, 10, ax=Figure().subplots()).lines_
    change = np.log(model.predict(10)[85] / model.fitted_rates_.loc[2012, 85])
    assert_allclose(lines[85, "total"].get_ydata(), change, atol=1e-12)
    assert (85, "convergence") not in lines


def test_other_models_are_refused(denmark):
    with pytest.raises(ValueError, match="Give a fitted AutoForecaster"):
        decompose_forecast(LeeCarter().fit(denmark), 10)
