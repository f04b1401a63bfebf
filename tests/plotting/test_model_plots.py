import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklmort import FuzzyLeeCarter, LeeCarter, LiLee, death_rates, life_expectancy
from sklmort.datasets import load_denmark
from sklmort.model_selection import RollingOrigin
from sklmort.plotting import (
    plot_fuzzy_band,
    plot_life_expectancy_fan,
    plot_parameters,
    plot_rate_fan,
    plot_regimes,
    plot_residuals,
)
from sklmort.preprocessing import AgeGrouper, AgeSelector
from tests.support import all_forecasters

X = AgeSelector(70, 79).fit_transform(load_denmark("male")).loc[1990:]
BOTH = AgeSelector(70, 79).fit_transform(load_denmark(["female", "male"])).loc[1990:]
MODEL = LeeCarter().fit(X)


def edges(band):
    points = pd.DataFrame(band.get_paths()[0].vertices)
    return points.groupby(0)[1].agg(["min", "max"]).to_numpy().T


@pytest.mark.parametrize("model", all_forecasters(), ids=lambda model: type(model).__name__)
def test_every_forecaster_draws_one_of_its_populations(model, ax):
    model, options = clone(model).fit(BOTH), {"population": "male", "ax": ax}
    central = model.predict(3)["male"]
    fan = plot_rate_fan(model, 3, ages=75, levels=0.8, n_paths=20, **options)
    assert_allclose(fan.lines_[75, "forecast"].get_ydata(), central[75])
    fan = plot_life_expectancy_fan(model, 3, age=70, closure="open", n_paths=20, **options)
    assert_allclose(
        fan.lines_["forecast"].get_ydata(), life_expectancy(central, 70, closure="open")
    )
    assert plot_regimes(model, **options).lines_
    assert plot_residuals(model, population="male", ax=[ax] * 3).lines_
    assert plot_parameters(model, **options).lines_


def test_rate_fan_shows_history_and_intervals(ax):
    fan = plot_rate_fan(MODEL, 5, ages=[72, 78], ax=ax)
    assert_allclose(fan.lines_[78, "observed"].get_ydata(), X["deaths", 78] / X["exposure", 78])
    band = MODEL.predict_interval(5, level=0.8)
    assert_allclose(edges(fan.bands_[72, 0.8]), [band["lower", 72], band["upper", 72]])


def test_life_expectancy_bands_are_quantiles_of_paths(ax):
    fan = plot_life_expectancy_fan(MODEL, 4, age=72, closure="open", n_paths=50, ax=ax)
    paths = life_expectancy(MODEL.simulate(4, n_paths=50, random_state=0), 72, closure="open")
    expected = np.quantile(paths.to_numpy().reshape(50, 4), [0.025, 0.975], axis=0)
    assert_allclose(edges(fan.bands_[0.95]), expected)
    assert_allclose(fan.lines_["observed"].get_ydata(), life_expectancy(X, 72, closure="open"))


def test_fuzzy_band_is_the_support(ax):
    model = FuzzyLeeCarter().fit(X)
    band, display = model.predict_fuzzy(4), plot_fuzzy_band(model, 4, ages=75, ax=ax)
    assert_allclose(edges(display.bands_[75, "support"]), [band["lower", 75], band["upper", 75]])


def test_a_search_over_a_pipeline_draws_groups_periods_and_holes(denmark, ax):
    periods = denmark.loc[1975:2009].groupby(lambda year: year // 5 * 5).sum()
    periods.loc[1985, [("deaths", age) for age in range(20, 25)]] = 0
    periods.loc[1990] = np.nan
    pipeline = make_pipeline(AgeGrouper(), LeeCarter())
    search = GridSearchCV(pipeline, {}, cv=RollingOrigin(1, n_splits=1)).fit(periods)
    fan = plot_rate_fan(search, 1, ages=[20, 1], ax=ax)
    assert [panel.get_title() for panel in fan.ax_] == ["Ages 20–24", "Ages 1–4"]
    assert np.isnan(fan.lines_[20, "observed"].get_ydata()).nonzero()[0].tolist() == [2, 3]
    assert fan.lines_[20, "forecast"].get_xydata()[0, 0] == 2010
    fan.figure_.draw_without_rendering()
    assert all(label.get_text().isdigit() for label in fan.ax_[0].get_xticklabels())


def test_each_regime_has_its_own_parameters(ax):
    lines = plot_parameters(LeeCarter(switch_points=[2000]).fit(X), ax=ax).lines_
    logs = np.log(death_rates(X))
    assert_allclose(lines["age_pattern_"][0].get_ydata(), logs.loc[:1999].mean())
    assert_allclose(lines["age_pattern_"][1].get_ydata(), logs.loc[2000:].mean())
    assert [np.isfinite(line.get_ydata()).sum() for line in lines["period_index_"]] == [10, 13]


def test_residuals_are_averaged_along_cohorts():
    axes = Figure().subplots(3)
    display = plot_residuals(MODEL, ax=axes)
    errors = np.log(death_rates(X) / MODEL.fitted_rates_).to_numpy()
    assert list(display.ax_) == list(axes)
    assert_allclose(display.lines_["year", "mean"].get_ydata(), errors.mean(axis=1))
    by_cohort = dict(display.lines_["cohort", "mean"].get_xydata())
    assert by_cohort[1920] == pytest.approx(np.diag(errors).mean())


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: plot_rate_fan(MODEL, 3, ages=[60], ax=ax), "70 to 79"),
        (lambda ax: plot_rate_fan(MODEL, 3, levels=[95], ax=ax), "level is 95"),
        (lambda ax: plot_fuzzy_band(MODEL, 3, ax=ax), "Use plot_rate_fan"),
        (lambda ax: plot_life_expectancy_fan(MODEL, 3, age=70, ax=ax), "closure"),
        (lambda ax: plot_residuals(MODEL, ax=[ax, ax]), "needs 3"),
        (lambda ax: plot_residuals(LeeCarter(), ax=ax), "not fitted"),
        (lambda ax: plot_parameters(LiLee().fit(BOTH), ax=ax), "population="),
    ],
)
def test_mistakes_are_named_before_anything_is_drawn(draw, message, ax):
    with pytest.raises((ValueError, TypeError), match=message):
        draw(ax)
    assert ax.figure.axes == [ax]
    assert not ax.has_data()


def test_default_ages_are_round(denmark, ax):
    fan = plot_rate_fan(LeeCarter().fit(denmark), 2, levels=0.9, ax=ax)
    assert [age for age, _ in fan.bands_] == [20, 40, 60, 80]
