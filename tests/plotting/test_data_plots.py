import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklmort import DynamicLeeCarter, LeeCarter, LongTermRate
from sklmort.model_selection import RollingOrigin, backtest
from sklmort.plotting import (
    plot_backtest,
    plot_detector,
    plot_improvement,
    plot_regimes,
    plot_surface,
)
from sklmort.switching import JanicLedwina, ShiryaevRoberts, TrendBreaks
from tests.support import as_surface

GROUPED = pd.DataFrame(
    [[0.02, 0.004, 0.1], [0.01, 0.0, np.nan], [0.02, 0.002, 0.1]],
    index=[2000, 2005, 2010],
    columns=["0", "1-4", "5+"],
)
STEPS = np.random.default_rng(0).normal([0.0] * 25 + [-5.0] * 15)
SERIES = pd.Series(STEPS.cumsum(), index=range(1967, 2007))
KINKED = as_surface(SERIES.to_numpy()[:, None] / 100 + [-5, -4, -3], first_year=1967)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_cells_have_their_true_widths_and_empty_ones_are_masked(ax):
    mesh = plot_surface(GROUPED, ax=ax).mesh_
    assert mesh.get_coordinates()[0, :, 0].tolist() == [2000, 2005, 2010, 2015]
    assert mesh.get_coordinates()[:, 0, 1].tolist() == [0, 1, 5, 9]
    assert_allclose(mesh.get_array().filled(np.nan), GROUPED.replace(0, np.nan).T)
    ax.figure.draw_without_rendering()


def test_improvement_is_yearly_and_centred_on_zero(ax):
    mesh = plot_improvement(GROUPED, smoothing=0, ax=ax).mesh_
    assert_allclose(mesh.get_array()[0], [100 * (1 - 0.5**0.2), 100 * (1 - 2**0.2)])
    assert mesh.get_array().mask[1:].all()
    assert mesh.get_coordinates()[0, 0, 0] == 2005
    assert mesh.norm(0) == 0.5


def test_smoothing_keeps_a_constant_improvement_beside_holes(ax):
    X = as_surface(np.log(0.98) * np.arange(9)[:, None] + np.full(6, -4))
    X.iloc[4, 2] = 0
    values = plot_improvement(X, ax=ax).mesh_.get_array()
    assert_allclose(values.compressed(), np.full(46, 2))


def test_several_populations_need_a_choice(ax):
    both = pd.concat({"a": KINKED, "b": KINKED / 2}, axis=1)
    assert_allclose(plot_surface(both, population="b", ax=ax).mesh_.get_array(), KINKED.T / 2)
    for X, population in ((both, None), (both, "c"), (KINKED, "a")):
        with pytest.raises(ValueError, match=r"one of 'a' and 'b'|Leave it out"):
            plot_surface(X, population=population, ax=ax)


def test_regimes_are_chords_of_the_mean_log_rate(ax):
    lines, trend = plot_regimes(KINKED, ax=ax).lines_, np.log(KINKED).mean(axis=1)
    assert_allclose(lines["trend"].get_ydata(), trend)
    assert_allclose(lines["regime", 1991].get_xydata(), [[y, trend[y]] for y in (1991, 2006)])
    assert legend(ax)[-1] == f"From 1991: −{1 - np.exp(STEPS[25:].mean() / 100):.1%} a year"


@pytest.mark.parametrize(
    ("model", "years"),
    [
        (LeeCarter(), []),
        (LongTermRate(LeeCarter(switch_points=[1980])), [1980]),
        (DynamicLeeCarter(switch_points={50: [1980], 51: [1990]}), [1980, 1990]),
    ],
)
def test_a_model_shows_its_own_switches(model, years, ax):
    lines = plot_regimes(model.fit(KINKED), ax=ax).lines_
    assert [key[1] for key in lines if key[0] == "switch"] == years


def test_the_alarm_is_where_the_posterior_first_passes_the_threshold(ax):
    lines = plot_detector(ShiryaevRoberts().fit(SERIES), ax=ax).lines_
    points = lines["statistic"].get_xydata()
    above = points[points[:, 1] >= lines["threshold"].get_ydata()[0]]
    assert_allclose(lines["alarm"].get_xydata(), above[:1])


def test_the_critical_value_agrees_with_the_p_value(ax):
    noise = SERIES.loc[:1991]
    p_value = JanicLedwina().fit(noise).p_value_
    for significance, rejects in ((p_value, True), (p_value - 1e-4, False)):
        lines = plot_detector(JanicLedwina(significance=significance).fit(noise), ax=ax).lines_
        assert (max(lines["statistic"].get_ydata()) > lines["threshold"].get_ydata()[0]) == rejects


def test_the_gain_of_a_break_is_the_likelihood_ratio(ax):
    lines = plot_detector(TrendBreaks(observation_noise=False).fit(SERIES), ax=ax).lines_
    before, after = STEPS[1:25], STEPS[25:]
    gain = 39 * np.log(39 * STEPS[1:].var() / (24 * before.var() + 15 * after.var()))
    assert dict(lines["statistic"].get_xydata())[1991] == pytest.approx(gain)
    assert lines["threshold"].get_ydata()[0] == pytest.approx(2.5 * np.log(39))


@pytest.mark.parametrize(
    "detector", [TrendBreaks(), ShiryaevRoberts(), JanicLedwina(significance=None)]
)
def test_detectors_draw_on_short_series(detector, ax):
    plot_detector(detector.fit(SERIES.iloc[:8]), ax=ax).figure_.draw_without_rendering()


def test_backtest_draws_means_under_literal_names(ax):
    models = {"_a": LeeCarter(), r"$\b^$": DynamicLeeCarter()}
    table = backtest(models, KINKED, cv=RollingOrigin(3, n_splits=2))
    line = plot_backtest(table.iloc[:-1], metric="log_mae", ax=ax).lines_["_a"]
    assert_allclose(line.get_ydata(), table["log_mae"].to_numpy()[:6].reshape(2, 3).mean(axis=0))
    assert legend(ax) == ["_a", r"$\b^$ (incomplete)"]
    ax.figure.draw_without_rendering()
    both = pd.concat([table, table.assign(population="other", log_rmse=7.0)])
    assert set(plot_backtest(both, population="other", ax=ax).lines_["_a"].get_ydata()) == {7}
    with pytest.raises(ValueError, match="no values of fuzzy_width"):
        plot_backtest(table, metric="fuzzy_width", ax=ax)


def test_pyplot_is_imported_only_without_axes():
    script = """
import sys
from matplotlib.figure import Figure
from sklmort import LeeCarter
from sklmort.datasets import load_denmark
from sklmort.plotting import plot_parameters, plot_surface
model = LeeCarter().fit(load_denmark())
plot_parameters(model, ax=Figure().subplots())
plot_surface(model.fitted_rates_, ax=Figure().subplots())
assert "matplotlib.pyplot" not in sys.modules
sys.modules["matplotlib"].use("Agg")
assert len(plot_parameters(model).figure_.axes) == 3
"""
    subprocess.run([sys.executable, "-c", script], check=True)
