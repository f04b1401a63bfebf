"""Small books, simulated at known ratios to a nation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

from sklmort import (
    LeeCarter,
    LiLee,
    ProductRatio,
    RelativeRisk,
    StateSpaceTrend,
    death_rates,
    make_surface,
)
from sklmort.datasets import load_denmark
from sklmort.exceptions import DataWarning
from sklmort.io import load_model, save_model
from sklmort.preprocessing import AgeGrouper, AgeSelector
from tests.support import SEXES

BOTH = AgeSelector(55).fit_transform(load_denmark(SEXES))
NATION = BOTH["male"]


def book(ratio=0.85, lives=5000, seed=0, nation=NATION, years=(2003, 2012), ages=(60, 95)):
    def cut(table):
        return table.loc[slice(*years), slice(*ages)]

    exposure = cut(nation["exposure"])
    exposure = exposure * lives / exposure.iloc[-1].sum()
    expected = exposure * cut(death_rates(nation)) * ratio
    return make_surface(0 * expected + np.random.default_rng(seed).poisson(expected), exposure)


def beside(own, nation=NATION):
    return pd.concat({"nation": nation, "book": own}, axis=1, sort=True)


def fit(X, **settings):
    return RelativeRisk(LeeCarter(), **{"reference": "nation", **settings}).fit(X)


def ratios(model, horizon=10):
    rates = model.predict(horizon).iloc[-1]
    return rates["book"] / rates["nation"]


@pytest.mark.parametrize(
    "model", [RelativeRisk(LeeCarter(), reference="nation"), LiLee(), ProductRatio()], ids=repr
)
@pytest.mark.parametrize("unit", [1, 12_000])
def test_a_small_book_is_forecast_at_its_actual_to_expected(model, unit):
    nation = AgeSelector(60, 95).fit_transform(NATION).loc[2003:]
    for seed in range(2):
        own = book(lives=3000, seed=seed)
        assert (own["deaths"] == 0).any(axis=None)
        expected = (own["exposure"] * death_rates(nation)).sum()
        found = np.average(ratios(model.fit(beside(own * unit, nation))), weights=expected)
        assert found == pytest.approx(own["deaths"].sum().sum() / expected.sum(), rel=0.02)


def test_a_ratio_that_rises_with_age_is_recovered_and_held_beyond_the_book():
    truth = np.linspace(0.6, 1.0, 36)
    found = ratios(fit(beside(book(truth, lives=300_000))))
    assert found.index.equals(NATION["deaths"].columns)
    assert_allclose(found.loc[60:95], truth, rtol=0.04)
    assert_allclose(found[[55, 99]], found[[60, 95]], rtol=0.04)


def test_the_error_of_the_ratio_is_that_of_repeated_books():
    fits = [fit(beside(book(seed=seed)), basis_volatility=0) for seed in range(25)]
    logs = np.log([model.relative_risk_.loc[78, "book"] / 0.85 for model in fits])
    error = fits[0].relative_risk_error_.loc[78, "book"]
    assert abs(logs.mean()) < 3 * error / 5
    assert 0.6 < logs.std() / error < 1.3


def test_the_volatility_of_a_large_book_is_recovered():
    index = np.random.default_rng(1).normal(0, 0.03, 39)
    for year in range(1, 39):
        index[year] += 0.9 * index[year - 1]
    model = fit(beside(book(np.exp(index)[:, None], 1e6, years=(1974, 2012))))
    assert model.basis_volatility_["book"] == pytest.approx(0.03, rel=0.3)
    assert np.corrcoef(model.basis_index_["book"], index)[0, 1] > 0.97


@pytest.mark.parametrize("ends", [(2012, 2012), (2012, 2009), (2009, 2012)], ids=str)
def test_paths_hold_basis_risk_and_match_the_band(ends):
    model = fit(beside(book(years=(2000, ends[1])), NATION.loc[: ends[0]]))
    logs = np.log(model.simulate(5, n_paths=3000, random_state=0))
    gap = (logs["book"] - logs["nation"])[75].groupby("year").std()
    assert 0.025 < gap.iloc[0] < gap.iloc[-1] < 0.07
    member = model.estimators_["book"]
    band = np.log(member.predict_interval(5, observation_noise=False))
    spread = np.log(member.simulate(5, n_paths=3000, random_state=0)).groupby("year").std()
    assert_allclose(spread, (band["upper"] - band["lower"]) / (2 * 1.96), rtol=0.05)


def test_amounts_have_the_risk_of_their_lives():
    lives, amounts = (fit(beside(book() * unit)) for unit in (1, 12_000))
    assert_allclose(
        *(m.predict_interval(5, observation_noise=False) for m in (lives, amounts)), 0.01
    )


def test_each_sex_follows_its_own_nation_which_it_does_not_move(tmp_path):
    books = {"men": book(0.7, 1e5), "women": book(1.2, 1e5, nation=BOTH["female"])}
    X = pd.concat({**books, **{sex: BOTH[sex] for sex in SEXES}}, axis=1, sort=True)
    X.attrs = BOTH.attrs
    model = RelativeRisk(reference={"men": "male", "women": "female"}).fit(X)
    rates = model.predict(10)
    assert_allclose(rates[SEXES], StateSpaceTrend().fit(BOTH).predict(10)[SEXES])
    assert_allclose(rates["men"] / rates["male"], 0.7, rtol=0.05)
    assert_allclose(rates["women"] / rates["female"], 1.2, rtol=0.05)
    save_model(model, tmp_path / "model.sklmort")
    assert_frame_equal(load_model(tmp_path / "model.sklmort").predict(10), rates)


def test_a_year_that_the_estimator_leaves_out_is_left_out_of_the_book():
    model = RelativeRisk(LeeCarter(year_weights={2008: 0, 2012: 0}), reference="nation")
    spoiled = book(np.array([1, 1, 1, 1, 1, 2, 1, 1, 1, 2])[:, None])
    calm = spoiled.copy()
    calm.loc[[2008, 2012]] = book().loc[[2008, 2012]]
    assert_allclose(ratios(model.fit(beside(spoiled))), ratios(model.fit(beside(calm))))


def test_a_book_of_rates_alone_is_fitted():
    model = fit(death_rates(beside(book(lives=20_000))))
    assert_allclose(ratios(model), 0.85, rtol=0.1)


def test_cells_that_the_reference_lacks_are_warned_of():
    model = RelativeRisk(make_pipeline(AgeSelector(65), LeeCarter()), reference="nation")
    with pytest.warns(DataWarning, match="book: 50 cells"):
        model.fit(beside(book()))
    assert ratios(model).index[0] == 65


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reference": "Nation"}, "'Nation', but the populations are 'nation' and 'book'"),
        ({"reference": {"scheme": "nation"}}, "names 'scheme'"),
        ({"reference": {"book": "nation", "nation": "book"}}, "both a book and a reference"),
        ({"persistence": 1}, "persistence"),
        ({"basis_volatility": -1}, "basis_volatility"),
    ],
)
def test_bad_arguments_are_named(settings, words):
    with pytest.raises(ValueError, match=words):
        fit(beside(book()), **settings)


def test_other_age_groups_are_refused():
    with pytest.raises(ValueError, match=r"'book'.*AgeGrouper"):
        fit(beside(AgeGrouper(5).fit_transform(book(ages=(60, 94)))))
