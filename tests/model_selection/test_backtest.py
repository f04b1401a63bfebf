import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from sklmort import LeeCarter, metrics
from sklmort.exceptions import BacktestWarning
from sklmort.model_selection import RollingOrigin, backtest, rank_models
from sklmort.preprocessing import AgeGrouper, AgeSelector

CV = RollingOrigin(horizon=4, n_splits=3, step=4)


def test_splits_follow_years_not_rows(denmark):
    X = denmark.reindex(range(1970, 2016)).sample(frac=1, random_state=0)
    spans = [
        X.index[[train[0], train[-1], test[0], test[-1]]].tolist() for train, test in CV.split(X)
    ]
    assert spans == [[1974, 2000, 2001, 2004], [1974, 2004, 2005, 2008], [1974, 2008, 2009, 2012]]


@pytest.mark.parametrize(
    ("cv", "cause"),
    [
        (RollingOrigin(40), "needs 47 periods"),
        (RollingOrigin(origins=[2012]), "origin 2012"),
        (RollingOrigin(n_splits=2, origins=[2000]), "Leave n_splits"),
    ],
)
def test_impossible_splits_are_named(denmark, cv, cause):
    with pytest.raises(ValueError, match=cause):
        list(cv.split(denmark))


def test_a_row_equals_the_metrics_of_a_fit_by_hand(denmark):
    row = (
        backtest(LeeCarter(), denmark, cv=CV, level=0.8)
        .set_index(["origin", "horizon"])
        .loc[2004, 3]
    )
    model, truth = LeeCarter().fit(denmark.loc[:2004]), denmark.loc[[2007]]
    for name in ("log_rmse", "log_mae", "log_bias", "poisson_deviance", "life_expectancy_error"):
        assert row[name] == pytest.approx(getattr(metrics, name)(truth, model.predict(3)))
    band = model.predict_interval(3, level=0.8)
    assert row["interval_coverage"] == metrics.interval_coverage(truth, band)
    assert row["interval_score"] == pytest.approx(metrics.interval_score(truth, band, level=0.8))
    assert row["fit_time"] > 0


def test_searches_workers_and_the_progress_bar(denmark, capsys):
    search = GridSearchCV(LeeCarter(), {"jump_off": ["fitted", "observed"]}, cv=RollingOrigin(3, 2))
    models = {"lc": LeeCarter(), "search": make_pipeline(AgeSelector(50, 95), search)}
    settings = {"cv": TimeSeriesSplit(2, test_size=4), "ages": (55, 89)}
    one = backtest(models, denmark, progress=True, **settings)
    assert "4/4" in capsys.readouterr().err
    two = backtest(models, denmark, n_jobs=2, **settings)
    assert_frame_equal(one.drop(columns="fit_time"), two.drop(columns="fit_time"))
    ranking = rank_models(one)
    assert ranking["rank"].tolist() == [1, 2]
    assert ranking["log_rmse"].is_monotonic_increasing


def test_each_population_is_split_on_its_own_years(denmark):
    X = pd.concat({"long": denmark, "short": denmark.loc[1980:2005]}, axis=1)
    origins = backtest(LeeCarter(), X, cv=CV).groupby("population")["origin"].unique()
    assert origins.map(list).to_dict() == {"long": [2000, 2004, 2008], "short": [1993, 1997, 2001]}


def test_a_fold_with_nothing_observed_is_skipped_with_a_warning(denmark):
    denmark.loc[2005:2008] = np.nan
    with pytest.warns(BacktestWarning, match="origin 2004"):
        table = backtest(LeeCarter(), denmark, cv=CV)
    assert table.groupby("origin")["horizon"].max().to_dict() == {2000: 4, 2008: 4}
    assert table["log_rmse"].notna().all()


def test_a_model_that_fails_once_is_reported_and_not_ranked(denmark):
    models = {"greedy": LeeCarter(n_components=28), "lc": LeeCarter()}
    with pytest.warns(BacktestWarning, match="greedy failed in 1 of 3 folds.*n_components"):
        table = backtest(models, denmark, cv=CV)
    ranking = rank_models(table)
    assert ranking.index.tolist() == ["lc", "greedy"]
    assert ranking.loc["greedy", ["folds", "failed_folds"]].tolist() == [2, 1]
    assert pd.isna(ranking.loc["greedy", "rank"])
    assert pd.isna(rank_models(table[table["error"] == ""]).loc["greedy", "rank"])


@pytest.mark.parametrize("transformer", [AgeSelector(0, 89), AgeGrouper()])
def test_models_scored_on_different_cells_are_refused(denmark, transformer):
    with pytest.raises(ValueError, match="different cells"):
        backtest([LeeCarter(), make_pipeline(transformer, LeeCarter())], denmark, cv=CV)


def test_a_splitter_that_ignores_time_is_refused(denmark):
    for cv in (5, KFold()):
        with pytest.raises(ValueError, match="RollingOrigin"):
            backtest(LeeCarter(), denmark, cv=cv)
