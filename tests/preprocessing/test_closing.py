import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit, logit
from sklearn.pipeline import make_pipeline

from sklmort import LeeCarter, death_rates, life_expectancy
from sklmort.datasets import load_denmark
from sklmort.laws import Gompertz, Kannisto
from sklmort.metrics import log_rmse
from sklmort.model_selection import backtest
from sklmort.preprocessing import AgeGrouper, AgeSelector, OldAgeCloser
from tests.support import COUNTRIES, SEXES, as_surface, hmd

AGES = np.arange(70, 121)


def logistic(intercept, slope):
    return as_surface(
        -np.log1p(np.exp(-intercept - slope * (AGES - 80) + [[0.0], [0.1]])), first_age=70
    )


def test_a_logistic_curve_is_continued_exactly_from_single_or_grouped_ages():
    rates = logistic(-3, 0.12)
    assert_allclose(OldAgeCloser().fit_transform(rates.loc[:, :89]), rates, rtol=1e-6)
    grouped = (
        rates.loc[:, :94].T.groupby(lambda age: age // 5 * 5).mean().T.rename(columns={90: "90+"})
    )
    assert_allclose(OldAgeCloser().fit_transform(grouped).loc[:, 90:], rates.loc[:, 90:], rtol=1e-6)


def test_the_sexes_do_not_cross():
    both = pd.concat({"DK female": logistic(-3.2, 0.13), "DK male": logistic(-2.8, 0.11)}, axis=1)
    cut = AgeSelector(70, 89).fit_transform(both)
    apart, joint = (OldAgeCloser(coherent=flag).fit_transform(cut) for flag in (False, True))
    assert (apart["DK male"] < apart["DK female"]).any(axis=None)
    assert (joint["DK male"] >= joint["DK female"]).all(axis=None)
    assert (joint["DK male"].diff(axis=1).iloc[:, 1:] > 0).all(axis=None)


def test_forecasts_and_paths_are_closed_row_by_row(denmark):
    model = LeeCarter().fit(AgeSelector(60, 89).fit_transform(denmark))
    paths = model.simulate(5, n_paths=30, random_state=0)
    closer = OldAgeCloser(Gompertz(), max_age=130)
    closed = closer.fit_transform(paths)
    assert_frame_equal(closed.loc[:, :89], paths)
    assert_allclose(closed.loc[7], closer.fit_transform(paths.loc[7]), rtol=1e-5)
    assert life_expectancy(closed, 65).between(15, 20).all()


def test_appended_ages_are_fitted_but_not_scored(denmark):
    cut = AgeSelector(60, 89).fit_transform(denmark)
    model = make_pipeline(OldAgeCloser(), LeeCarter(method="poisson")).fit(cut[:30])
    assert model.predict(cut[30:] * np.nan).shape == (9, 61)
    assert model.score(cut[30:]) == pytest.approx(-log_rmse(cut[30:], model.predict(9)))
    assert backtest([model, LeeCarter()], cut)["n_cells"].eq(30).all()


def test_counts_keep_their_cells_and_gain_the_laws_rates(denmark):
    grouped = AgeGrouper().fit_transform(denmark)
    closed = OldAgeCloser().fit_transform(grouped)
    assert_frame_equal(closed["deaths"].loc[:, :90], grouped["deaths"].loc[:, :90])
    assert death_rates(closed).loc[:, 95:].stack(future_stack=True).between(0.2, 1).all()


@pytest.mark.parametrize("country", COUNTRIES)
def test_life_expectancy_survives_a_cut_at_89(country):
    full = pd.concat({sex: hmd(country, sex).iloc[-10:] for sex in SEXES}, axis=1)
    closed = make_pipeline(AgeSelector(0, 89), OldAgeCloser()).fit_transform(full)
    assert (life_expectancy(closed, 65) - life_expectancy(full, 65)).mean().abs().max() < 0.25


def test_the_life_tables_closure_is_the_closer_with_the_logit_line(denmark):
    rates = death_rates(denmark).loc[:, :89]
    closed = OldAgeCloser(Kannisto(method="logit"), fit_from=75).fit_transform(rates)
    slope, level = np.polyfit(range(75, 90), logit(rates.loc[2012, 75:]), 1)
    assert closed.loc[2012, 100] == pytest.approx(expit(level + 100 * slope))
    assert np.allclose(life_expectancy(closed, 65), life_expectancy(rates, 65, closure="kannisto"))


def test_a_common_slope_is_that_of_one_regression_on_age_and_sex():
    both = pd.concat({"female": logistic(-3.2, 0.13), "male": logistic(-2.8, 0.11)}, axis=1)
    closed = OldAgeCloser(coherent="common_slope", replace_from=90).fit_transform(both)
    design = np.column_stack([np.ones(20), np.repeat([0, 1], 10), np.tile(range(80, 90), 2)])
    logits = logit(np.concatenate([both[sex].loc[1951, 80:89] for sex in ("female", "male")]))
    level, excess, slope = np.linalg.lstsq(design, logits, rcond=None)[0]
    assert_allclose(closed["female"].loc[1951, 90:], expit(level + slope * AGES[20:]))
    assert_allclose(closed["male"].loc[1951, 90:], expit(level + excess + slope * AGES[20:]))
    assert_frame_equal(closed["male"].loc[:, :89], both["male"].loc[:, :89], check_names=False)


@pytest.mark.parametrize("coherent", [True, "common_slope"])
def test_the_sexes_stay_in_order_on_every_path(coherent):
    paths = LeeCarter().fit(load_denmark(SEXES)).simulate(40, n_paths=5, random_state=0)
    closed = OldAgeCloser(replace_from=90, coherent=coherent).fit_transform(paths)
    assert (paths["male"] < paths["female"]).loc[:, 90:].any(axis=None)
    assert (closed["male"] >= closed["female"]).loc[:, 90:].all(axis=None)


def test_a_common_slope_needs_both_sexes(denmark):
    with pytest.raises(ValueError, match="both sexes"):
        OldAgeCloser(coherent="common_slope").fit_transform(denmark)
