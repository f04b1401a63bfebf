"""The pictures of an index model's checks, and of the optimal stopping rule."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sklmort import DynamicLeeCarter, LeeCarter, LongTermRate
from sklmort.plotting import plot_detector, plot_index_checks
from sklmort.switching import ShiryaevRoberts, TrendBreaks
from sklmort.timeseries import RandomWalkWithDrift
from tests.support import as_surface

LOGS = -4 + np.random.default_rng(0).normal(-0.02, 0.02, (40, 6)).cumsum(axis=0)
X = as_surface(LOGS)


def test_index_checks_draw_the_last_regime_of_a_wrapped_model(ax):
    inner = LeeCarter(n_components=2, switch_points=[1965], year_weights={1989: 0})
    model = LongTermRate(inner).fit(X)
    lines, inner = plot_index_checks(model, index=1, lags=5, ax=ax).lines_, model.estimator_
    assert_allclose(lines["values"].get_xydata(), inner.period_index_[2].loc[1965:].reset_index())
    assert lines["residuals"].get_xdata()[[0, -1]].tolist() == [1966, 1988]
    table = inner.index_model_.autocorrelations(5).loc[1].loc["differences"]
    column = "partial_autocorrelation"
    assert_allclose(lines["differences", column].get_ydata(), table[column])


def test_an_index_model_is_drawn_even_without_errors(ax):
    display = plot_index_checks(RandomWalkWithDrift().fit(np.arange(12.0)), ax=ax)
    assert display.lines_["values"].get_ydata().tolist() == list(range(12))
    assert "normal" not in display.lines_


def test_what_cannot_be_drawn_is_refused(ax):
    with pytest.raises(ValueError, match="has no index_model_"):
        plot_index_checks(DynamicLeeCarter().fit(X), ax=ax)
    with pytest.raises(ValueError, match="index is 1"):
        plot_index_checks(LeeCarter().fit(X), index=1, ax=ax)
    with pytest.raises(ValueError, match="Only ShiryaevRoberts"):
        plot_detector(TrendBreaks().fit(X), kind="value", ax=ax)


def test_the_detector_draws_its_classical_statistic_and_its_value():
    watch, (left, right) = ShiryaevRoberts().fit(X), Figure(dpi=40).subplots(1, 2)
    lines = plot_detector(watch, kind="classical", ax=left).lines_
    assert_allclose(lines["statistic"].get_xydata(), watch.classical_statistic_.reset_index())
    assert "threshold" not in lines
    lines = plot_detector(watch, kind="value", ax=right).lines_
    assert_allclose(lines["value"].get_xydata(), watch.value_function_.reset_index())
    assert lines["threshold"].get_xdata()[0] == watch.threshold_
