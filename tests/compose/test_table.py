import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklmort as sm
from sklmort.base import MortalityForecaster
from sklmort.datasets import load_denmark
from sklmort.io import load_model, read_table, save_model, write_table
from sklmort.model_selection import RollingOrigin
from sklmort.preprocessing import AgeSelector

BOTH = load_denmark(["female", "male"]).loc[1995:]


class Last(MortalityForecaster):
    def _fit(self, surface):
        self.fitted_rates_ = self._rates = surface.filled_rates

    def _central_path(self, n):
        return np.tile(self._rates[-1], (n, 1))


def test_the_table_is_what_one_computes_by_hand():
    model = sm.LeeCarter().fit(BOTH)
    rates = sm.forecast_table(model, 3, level=0.8).set_index(["population", "year", "age"])
    band = model.predict_interval(3, level=0.8).loc[2014, "male"]
    by_hand = [model.predict(3).loc[2014, ("male", 7)], band["lower", 7], band["upper", 7]]
    assert rates.loc["male", 2014, 7].tolist() == by_hand
    table = sm.forecast_table(model, 3, life_expectancy=[65.5, 0], n_paths=50)
    paths = model.simulate(3, n_paths=50, random_state=0)
    assert len(table) == 12
    for sex, year, age, *found in table.itertuples(index=False):
        central, drawn = (
            sm.life_expectancy(own[sex], age, sex=sex, year=year)
            for own in (model.predict(3), paths)
        )
        assert_allclose(found, [central, *drawn.quantile([0.025, 0.975])])


def test_more_paths_than_memory_holds(monkeypatch):
    model = sm.LeeCarter().fit(BOTH)
    whole = sm.forecast_table(model, 4, life_expectancy=65)
    monkeypatch.setattr("sklmort.base._batches.most_simulated_values", lambda: 500_000)
    batched = sm.forecast_table(model, 4, life_expectancy=65)
    assert not batched.equals(whole)
    assert_frame_equal(batched, whole, atol=0.15)


def test_a_search_over_a_point_forecaster_whose_last_age_is_closed():
    steps, grid = make_pipeline(AgeSelector(60), Last()), {"ageselector__max_age": [89]}
    search = GridSearchCV(steps, grid, cv=RollingOrigin(horizon=2, n_splits=1)).fit(BOTH["male"])
    table = sm.forecast_table(search, 2, life_expectancy=65)
    assert_allclose(
        table["forecast"], sm.life_expectancy(search.predict(2), 65, closure="kannisto")
    )
    assert table[["lower", "upper"]].isna().all(axis=None)
    short = make_pipeline(AgeSelector(40, 60), Last()).fit(BOTH)
    with pytest.raises(ValueError, match="closure"):
        sm.forecast_table(short, 2, life_expectancy=50)
    with pytest.raises(ValueError, match="life_expectancy"):
        sm.forecast_table(search, 2, closure="open")


def test_every_value_is_melted_under_its_own_labels():
    X = sm.concat({"a": BOTH, "b": AgeSelector(60).fit_transform(BOTH)}, level="country")
    model, keys = sm.LeeCarter().fit(X), ["country", "sex"]
    for result, headings in [
        (X, ["year", "age", "deaths", "exposure"]),
        (model.predict_interval(2), ["year", "age", "lower", "upper"]),
        (model.simulate(2, n_paths=2), ["path", "year", "age", "rate"]),
        (sm.life_expectancy(X, 65), ["year", "life_expectancy"]),
        (sm.life_expectancy(X, [65, 70]), ["year", "age", "life_expectancy"]),
        (sm.life_table(X, 95, year=2012), ["age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]),
    ]:
        long = sm.to_long(result)
        assert list(long) == keys + headings
        labels = [name for name in long if name in (*keys, "path", "year", "age")]
        assert long.drop(columns=labels).size == result.size
        for row in long.sample(10, random_state=0).to_dict("records"):
            row["population"] = row["sex"]
            at = tuple(row[name] for name in result.index.names)
            column = tuple(row.get(name, headings[-1]) for name in result.columns.names)
            assert result[column].loc[at if len(at) > 1 else at[0]] == row[headings[-1]]
    assert list(sm.to_long(sm.life_expectancy(BOTH["male"]))) == ["year", "life_expectancy"]
    bare = pd.DataFrame([[0.1, 0.2]], [2000], [60, 61])
    assert sm.to_long(bare).to_dict("list") == {
        "year": [2000] * 2,
        "age": [60, 61],
        "rate": [0.1, 0.2],
    }


@pytest.mark.parametrize("labels", [("DK", "SE"), (208, 752), (True, False)])
def test_a_lone_level_keeps_its_name(labels, tmp_path):
    X = sm.concat(dict(zip(labels, (BOTH["female"], BOTH["male"]), strict=True)), level="country")
    model = make_pipeline(AgeSelector(90), sm.LiLee()).fit(X)
    save_model(model, tmp_path / "m.json")
    opened, last = load_model(tmp_path / "m.json"), model[-1]
    results = [
        *(own.predict(2) for own in (model, opened, pickle.loads(pickle.dumps(model)))),
        *(last.predict_interval(2, n_paths=9), last.simulate(2, n_paths=2), last.fitted_rates_),
        *(last.residuals(), model[0].transform(X), opened.stored_.data, sm.death_rates(X)),
        *(sm.life_table(X), sm.life_expectancy(X), sm.concat({"EU": X}, level="region")["EU"]),
    ]
    for result in results:
        assert result.columns.names[0] == "country"
        assert [(type(x), x) for x in result.columns.unique(0).tolist()] == [
            (type(x), x) for x in labels
        ]
    assert last.populations_.name == "country"
    assert [type(key) for key in last.estimators_] == [type(x) for x in labels]
    assert sm.forecast_table(opened, 1, life_expectancy=90, n_paths=9).columns[0] == "country"
    write_table(X.loc[2011:], tmp_path / "t.csv")
    assert_allclose(read_table(tmp_path / "t.csv"), X.loc[2011:])
