import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklmort import LeeCarter, death_rates
from sklmort.preprocessing import AgeGrouper, AgeSelector, RecentYears, Smoother
from tests.support import as_surface

TRANSFORMERS = [AgeSelector(20, 90), RecentYears(15), AgeGrouper(), Smoother(year_penalty=100)]


@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=repr)
def test_a_horizon_in_any_form_passes_through(transformer, denmark):
    before = denmark.copy()
    model = make_pipeline(clone(transformer), LeeCarter()).fit(denmark[:30])
    for horizon in (denmark[30:] * np.nan, -denmark[30:], pd.DataFrame(index=denmark.index[30:])):
        assert_frame_equal(model.predict(horizon), model.predict(9))
    assert model.score(denmark[:30]) < 0
    assert_frame_equal(denmark, before)


@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=repr)
def test_arrays_and_populations_give_what_one_frame_gives(transformer, denmark):
    rates = death_rates(denmark).loc[:, :98]
    model = make_pipeline(clone(transformer), LeeCarter())
    expected = model.fit(rates[:30]).score(rates[30:])
    assert model.fit(rates.to_numpy()[:30]).score(rates.to_numpy()[30:]) == pytest.approx(expected)
    both = pd.concat({"a": rates, "b": rates[5:25]}, axis=1)
    alone = clone(transformer).fit_transform(rates[5:25])
    assert_allclose(clone(transformer).fit_transform(both)["b"].dropna(how="all"), alone)


def test_selecting_ages_closes_the_table(denmark):
    assert AgeSelector(60).fit_transform(denmark).attrs == {"open_age": 99}
    assert AgeSelector(60, 89).fit_transform(denmark).attrs == {}
    with pytest.raises(ValueError, match="keeps nothing"):
        AgeSelector(120).fit_transform(denmark)


def test_recent_years_leaves_a_longer_test_set_whole(denmark):
    assert len(RecentYears(3).fit(denmark[:20]).transform(denmark[20:])) == 19


def test_groups_hold_the_sums(denmark):
    grouped = AgeGrouper([0, 1, 65]).fit_transform(denmark)
    assert_allclose(grouped["deaths"][1], denmark["deaths"].loc[:, 1:64].sum(axis=1))
    assert_allclose(grouped["exposure"].sum(axis=1), denmark["exposure"].sum(axis=1))
    assert grouped.attrs == {"open_age": 65}
    with pytest.raises(ValueError, match="cannot be made"):
        AgeGrouper(10).fit_transform(grouped)


def test_smoothing_moves_towards_the_truth_and_keeps_totals_and_exposure():
    logs = -7 + 0.08 * np.arange(40) - 0.02 * np.arange(30)[:, None]
    X = as_surface(logs, exposure=2e4)
    smoothed = Smoother().fit_transform(X)
    errors = [
        (death_rates(data) / np.exp(logs) - 1).abs().mean(axis=None) for data in (X, smoothed)
    ]
    assert errors[1] < errors[0] / 2
    assert_allclose(smoothed["deaths"].sum(axis=1), X["deaths"].sum(axis=1), rtol=1e-4)
    assert_frame_equal(smoothed["exposure"], X["exposure"])


def test_smoothing_neither_reads_nor_changes_later_years(denmark):
    smoother = Smoother(year_penalty=1000).fit(denmark[:30])
    assert_frame_equal(smoother.transform(denmark)[30:], denmark[30:])
    assert_frame_equal(smoother.transform(denmark)[:30], smoother.transform(denmark[:30]))
