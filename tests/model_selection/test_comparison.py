import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_1samp
from sklearn.model_selection import GridSearchCV

from sklmort import DynamicLeeCarter
from sklmort.datasets import load_denmark
from sklmort.exceptions import BacktestWarning, IneffectiveSettingWarning
from sklmort.model_selection import RollingOrigin, compare_models

X = load_denmark("male")


def table_of(differences, origins, horizon):
    """A backtest in which "new" has these extra losses, (origin, horizon, population)."""
    levels = [origins, range(1, horizon + 1), range(differences.shape[2])]
    index = pd.MultiIndex.from_product(levels, names=["origin", "horizon", "population"])
    losses = {"old": pd.Series(50.0, index), "new": pd.Series(50 + differences.ravel(), index)}
    table = pd.concat(losses, names=["model"]).rename("log_rmse").reset_index()
    return table.assign(error="", n_cells=1)


def test_origins_apart_give_the_paired_t_test():
    differences = np.random.default_rng(0).normal(0.2, 1, (6, 3, 2))
    found = compare_models(table_of(differences, range(0, 18, 3), 3), baseline="old")
    peer = ttest_1samp(differences.mean(axis=(1, 2)), 0)
    expected = [differences.mean(), *peer.confidence_interval(), peer.pvalue]
    assert_allclose(found.loc["new"], expected, rtol=1e-6)
    assert found.loc["old"].tolist() == [0, 0, 0, 1]


def test_shared_test_years_and_twin_populations_raise_few_false_alarms():
    rng, rows, p_values = np.random.default_rng(0), np.arange(8)[:, None] + np.arange(5), []
    for _ in range(150):
        luck = np.repeat(rng.standard_normal(12)[rows, None], 4, axis=2)
        found = compare_models(table_of(luck, range(8), 5), baseline="old")
        p_values.append(found.at["new", "p_value"])
    # In this case the test is exact, so its p-values are uniform.
    assert np.mean(np.array(p_values) < 0.05) < 0.09
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.07)


def test_one_origin_gives_no_p_value():
    with pytest.warns(BacktestWarning, match="fewer than two origins"):
        found = compare_models(table_of(np.ones((1, 3, 5)), [0], 3), baseline="old")
    assert found.at["new", "difference"] == 1
    assert found.loc["new"].isna().sum() == 3


def test_a_switch_year_that_no_fold_can_use_is_warned_of():
    search = GridSearchCV(
        DynamicLeeCarter(), {"switch_points": [[2006], None]}, cv=RollingOrigin(5, 2)
    )
    with pytest.warns(IneffectiveSettingWarning) as caught:
        search.fit(X)
    assert "RollingOrigin(origins=[2010])" in str(caught[0].message)
    with warnings.catch_warnings(action="error", category=IneffectiveSettingWarning):
        search.set_params(cv=RollingOrigin(origins=[2010])).fit(X)
