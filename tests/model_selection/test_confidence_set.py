import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_rel

from sklmort.exceptions import BacktestWarning
from sklmort.model_selection import compare_models, model_confidence_set


def table_of(losses, step=3):
    """A backtest with the losses (model, origin, horizon) in a column of the user's own."""
    n_models, n_origins, horizon = losses.shape
    levels = [list("abcdefghij")[:n_models], step * np.arange(n_origins), range(1, horizon + 1)]
    index = pd.MultiIndex.from_product(levels, names=["model", "origin", "horizon"])
    table = pd.DataFrame({"own": losses.ravel()}, index).reset_index()
    return table.assign(population="all", error="", n_cells=1)


# Negative, as a log score can be.
LOSSES = np.random.default_rng(0).normal(0, 1, (3, 6, 3)) + np.array([-9, -8.5, -3])[:, None, None]


def test_origins_apart_give_paired_t_tests_times_the_number_of_pairs():
    a, b, c = LOSSES.mean(axis=2)
    found = model_confidence_set(table_of(LOSSES), by="own")
    first = 3 * min(ttest_rel(c, a).pvalue, ttest_rel(c, b).pvalue)
    assert_allclose(found["p_value"], [1, ttest_rel(a, b).pvalue, first], rtol=1e-5)
    assert_allclose(found["mean_loss"], LOSSES.mean(axis=(1, 2)))
    assert found.loc[["a", "c"], "in_set"].tolist() == [True, False]


def test_two_models_get_the_p_value_of_compare_models():
    table = table_of(LOSSES[:2], step=1)
    pair = compare_models(table, baseline="a", by="own")
    assert_allclose(model_confidence_set(table, by="own")["p_value"], pair["p_value"])


def test_equal_models_on_overlapping_origins_are_seldom_parted():
    rng, rows = np.random.default_rng(0), np.arange(4)[:, None] + np.arange(5)
    tables = (table_of(rng.standard_normal((6, 8))[:, rows], step=1) for _ in range(120))
    errors = [not model_confidence_set(table, by="own")["in_set"].all() for table in tables]
    # 10%, with a standard error of 2.7%.
    assert 0.02 < np.mean(errors) < 0.16


def test_twins_failed_models_and_the_order_of_rows_change_nothing():
    expected = model_confidence_set(table_of(LOSSES), by="own")
    table = table_of(np.concatenate([LOSSES, LOSSES[:2] * (1 + 1e-14), LOSSES[:1] - 5]))
    table.loc[(table["model"] == "f") & (table["origin"] == 0), ["own", "error"]] = np.nan, "No fit"
    with pytest.warns(BacktestWarning, match="leaves out f"):
        found = model_confidence_set(table.sample(frac=1, random_state=0), by="own")
    assert_allclose(found.loc[list("abcde"), "p_value"], expected.loc[list("abcab"), "p_value"])
    assert found.index[-1] == "f"
    assert not found.at["f", "in_set"]


def test_one_origin_removes_no_model():
    with pytest.warns(BacktestWarning, match="one origin"):
        assert model_confidence_set(table_of(LOSSES[:, :1]), by="own")["in_set"].all()


def test_unfair_or_empty_tables_are_refused():
    table = table_of(LOSSES)
    for bad, words in (
        (table.assign(n_cells=table.index), "different cells"),
        (table.assign(error="No fit"), "No model"),
        (pd.concat([table, table]), "twice"),
    ):
        with pytest.raises(ValueError, match=words):
            model_confidence_set(bad, by="own")
