"""The quick labels of several populations are those that pandas gives."""

import pandas as pd
import pytest

from sklmort import LeeCarter
from sklmort.base import _joining
from sklmort.datasets import load_denmark

pytestmark = pytest.mark.filterwarnings("ignore::sklmort.exceptions.FilledCellsWarning")


def tables(X):
    model = LeeCarter().fit(X)
    paths = model.simulate(2, n_paths=3, random_state=0)
    ahead = model.predict(2), model.predict_interval(2), paths
    return *ahead, model.fitted_rates_, model.age_pattern_, model.drift_.to_frame()


@pytest.mark.parametrize("sexes", [["male"], ["male", "female"]])
def test_like_populations_are_labelled_as_any_others(sexes, monkeypatch):
    X = pd.concat({sex: load_denmark(sex) for sex in sexes}, axis=1)
    quick = tables(X)
    monkeypatch.setattr(_joining, "_are_words", lambda _: False)
    for own, expected in zip(quick, tables(X), strict=True):
        pd.testing.assert_frame_equal(own, expected, check_exact=True)
        assert own.attrs == expected.attrs


def test_renaming_one_results_levels_leaves_the_next_alone():
    model = LeeCarter().fit(load_denmark(["female", "male"]))
    model.predict(1).columns.names = ["a", "b"]
    model.populations_.name = "c"
    assert model.predict(1).columns.names == ["population", "age"]
    assert model.fit(load_denmark(["female", "male"])).populations_.name == "population"
