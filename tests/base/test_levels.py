"""A frame with two population levels gives what one with joined names gives, under both levels."""

import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import sklmort as sm
from sklmort.datasets import load_denmark
from sklmort.io import load_model, read_table, save_model, write_table
from sklmort.metrics import interval_coverage, log_rmse
from sklmort.model_selection import RollingOrigin, backtest, compare_models
from sklmort.plotting import plot_backtest, plot_rate_fan
from sklmort.preprocessing import AgeGrouper, AgeSelector, OldAgeCloser, Smoother
from sklmort.report import make_report
from sklmort.surface import read_surfaces, split_name
from tests.support import all_forecasters

matplotlib.use("Agg")

LEVELS = ["country", "sex"]
DANES = load_denmark(["male", "female"]).loc[1995:]
OTHERS = load_denmark(["male", "female"]).loc[:1991].set_axis(DANES.index)
WHOLE = pd.concat({"Poland": OTHERS, "Denmark": DANES}, axis=1)
WHOLE.columns.names = [*LEVELS, "quantity", "age"]
X = AgeSelector(70, 79).fit_transform(WHOLE)
KEYS = [(country, sex) for country in ("Poland", "Denmark") for sex in ("male", "female")]


def joined(table):
    names = [(f"{country} {sex}", *rest) for country, sex, *rest in table.columns]
    columns = pd.MultiIndex.from_tuples(names, names=["population", *table.columns.names[2:]])
    return table.set_axis(columns, axis=1)


def assert_same(found, wanted):
    assert found.columns.names[:2] == LEVELS
    assert list(found.columns.droplevel(list(range(2, found.columns.nlevels))).unique()) == KEYS
    np.testing.assert_array_equal(found, wanted)


@pytest.mark.parametrize("model", all_forecasters(), ids=lambda model: type(model).__name__)
def test_every_forecaster_keeps_both_levels(model):
    if "n_replicates" in model.get_params():
        model = clone(model).set_params(n_replicates=2)
    fit = clone(model).fit(X.loc[2003:, ["Poland"]])
    rates = fit.predict(2)
    for table in (rates, fit.predict_interval(1, n_paths=5), fit.simulate(1, n_paths=2)):
        assert table.columns.names[:2] == LEVELS
    assert fit.populations_.names == LEVELS
    assert_frame_equal(fit.estimators_[KEYS[1]].predict(2), rates[KEYS[1]])


def test_the_default_forecaster_gives_what_it_gives_for_joined_names():
    two, one = sm.AutoForecaster().fit(X), sm.AutoForecaster().fit(joined(X))
    assert_same(two.predict(40), one.predict(40))
    assert_same(*(fit.simulate(2, n_paths=2, random_state=0) for fit in (two, one)))


def test_parameters_scores_and_pickles_keep_both_levels():
    model = sm.LeeCarter().fit(X.loc[:2008])
    one = sm.LeeCarter().fit(joined(X).loc[:2008])
    assert_same(model.age_pattern_, one.age_pattern_)
    assert_same(model.predict_index(2), one.predict_index(2))
    assert_same(pickle.loads(pickle.dumps(model)).predict(2), one.predict(2))
    assert "Poland female" in model.summary()
    test = X.loc[2009:]
    assert model.score(test) == pytest.approx(-log_rmse(joined(test), one.predict(4)))
    assert log_rmse(test, model.predict(4)) == log_rmse(joined(test), one.predict(4))
    assert interval_coverage(test, model.predict_interval(4)) == interval_coverage(
        joined(test), one.predict_interval(4)
    )


@pytest.mark.parametrize("step", [AgeGrouper(5), Smoother(10.0), OldAgeCloser()], ids=repr)
def test_transformers_keep_both_levels(step):
    assert_same(clone(step).fit_transform(WHOLE), clone(step).fit_transform(joined(WHOLE)))


def test_life_table_values_take_the_sex_from_its_level():
    rates = sm.death_rates(WHOLE)
    assert_same(sm.life_expectancy(rates), sm.life_expectancy(joined(rates)))
    assert_same(sm.life_table(rates), sm.life_table(joined(rates)))
    values = sm.annuity_value(rates, 65, interest=0.02, basis="period", year=2012)
    assert values.index.names == LEVELS
    assert values[KEYS[1]] == sm.annuity_value(
        rates[KEYS[1]], 65, interest=0.02, basis="period", year=2012
    )


@pytest.mark.parametrize(
    ("keys", "names", "wanted"),
    [
        ([("F", "K"), ("M", "M")], ["region", "sex"], [("female", "f"), ("male", "m")]),
        ([("men", "F"), ("women", "PL")], [None, None], [("male", "f"), ("female", "pl")]),
        ([("total", "f"), ("total", "m")], [None, None], [("female", "total"), ("male", "total")]),
        ([("PL men", "town"), ("PL", "B")], ["a", "b"], [("male", "pl town"), (None, "pl b")]),
    ],
)
def test_the_level_of_sexes_is_found_by_its_name_or_its_labels(keys, names, wanted):
    frame = pd.concat(dict.fromkeys(keys, X[KEYS[0]]), axis=1, names=names)
    assert [split_name(key) for key in read_surfaces(frame)] == wanted


def test_an_open_age_is_stated_by_one_label_or_by_both():
    frame = X.copy()
    frame.attrs["open_age"] = {"Poland": 79, KEYS[3]: 79}
    assert [own.open_age for own in read_surfaces(frame).values()] == [79, 79, None, 79]


def test_a_backtest_has_a_column_for_each_level_also_from_its_cache(tmp_path):
    models = {"apart": sm.LeeCarter(), "joint": sm.LiLee()}
    wanted = backtest(models, joined(X), cv=RollingOrigin(2, 2)).drop(columns="fit_time")
    for _ in range(2):
        table = backtest(models, X, cv=RollingOrigin(2, 2), cache_dir=tmp_path)
        assert_frame_equal(table.drop(columns=["fit_time", *LEVELS]), wanted)
        assert (table["country"] + " " + table["sex"]).equals(table["population"])
    assert len(compare_models(table, baseline="apart")) == 2
    plot_backtest(table, population=KEYS[0]).figure_.clear()


def test_a_plot_takes_the_labels_or_their_text():
    model = sm.LeeCarter().fit(X)
    lines = [
        plot_rate_fan(model, 3, population=name).figure_.axes[0].lines[0].get_ydata()
        for name in (KEYS[1], "Poland female", KEYS[2])
    ]
    assert np.array_equal(lines[0], lines[1])
    assert not np.array_equal(lines[0], lines[2])


@pytest.mark.filterwarnings("ignore:.*could not be computed")
def test_the_report_names_both_labels():
    page = make_report(X.loc[2011:].iloc[:, 20:40], horizon=1, model=sm.LeeCarter(), compare=[])
    assert "Poland female" in page


@pytest.mark.parametrize("layout", ["long", "grid"])
def test_a_written_table_has_a_column_for_each_level(tmp_path, layout):
    write_table(X, tmp_path / "x.csv", layout=layout)
    assert pd.read_csv(tmp_path / "x.csv").columns[:2].tolist() == LEVELS
    back = read_table(tmp_path / "x.csv", population="Poland", sex="female")
    assert_frame_equal(back, X["Poland", "female"])


def test_a_saved_model_opens_untrusted_with_both_levels(tmp_path):
    model = make_pipeline(AgeSelector(72, 78), sm.LeeCarter()).fit(X)
    save_model(model, tmp_path / "m.json")
    opened = load_model(tmp_path / "m.json")
    assert_same(opened.predict(3), model.predict(3))
    assert_same(opened.stored_.data, X)
