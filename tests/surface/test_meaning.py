"""What a number is survives what users do to a table, or the table is refused."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sklmort as sm
from sklmort.actuarial import (
    Basis,
    apply_improvements,
    join_history,
    life_expectancy_interval,
    probability_to_rate,
)
from sklmort.datasets import load_denmark
from sklmort.experience import exposure
from sklmort.io import read_xtbml
from sklmort.preprocessing import AgeGrouper, AgeSelector, AgeUngrouper, OldAgeCloser

WHOLE = load_denmark("female")
SHORT = AgeGrouper(list(range(86))).fit_transform(WHOLE)


@pytest.mark.parametrize("form", [lambda X: X, sm.death_rates])
def test_a_cut_population_does_not_take_its_neighbours_open_age(form):
    tables = {"short": form(SHORT), "whole": form(WHOLE)}
    X = sm.concat(tables)
    assert json.loads(json.dumps(X.attrs)) == {"open_age": {"short": 85, "whole": 99}}
    for name, own in tables.items():
        assert_allclose(sm.life_expectancy(X, 65)[name], sm.life_expectancy(own, 65))
        assert_allclose(sm.life_expectancy(X[name], 65), sm.life_expectancy(own, 65))
    for joined in (X, pd.concat(tables, axis=1)):
        with pytest.raises(ValueError, match="nothing says what happens after"):
            sm.life_expectancy(sm.death_rates(joined["whole"]).loc[:, :85], 65)
    with pytest.raises(ValueError, match="nothing says what happens after"):
        sm.life_expectancy(sm.death_rates(X)["whole"].loc[:, :85], 65)


@pytest.mark.parametrize("form", [lambda X: X, sm.death_rates])
@pytest.mark.parametrize("edges", [list(range(86)), [0, 1, *range(5, 85, 5)]])
@pytest.mark.parametrize(
    "use",
    [
        OldAgeCloser().fit,
        AgeUngrouper().fit,
        sm.AutoForecaster().fit,
        lambda X: sm.life_expectancy(X, closure="kannisto"),
    ],
)
def test_an_open_group_that_is_not_marked_is_refused(use, edges, form):
    X = form(AgeGrouper(edges).fit_transform(WHOLE))
    use(X)
    X.attrs = {}
    with pytest.raises(ValueError, match=f"open group, {edges[-1]} and over.*sklmort.concat"):
        use(X)
    use(AgeSelector(0, edges[-2]).fit_transform(X))


def test_concat_adds_a_level_and_refuses_tables_of_different_forms():
    both = load_denmark(["female", "male"])
    short = AgeGrouper(list(range(86))).fit_transform(both).loc[1980:]
    X = sm.concat({"a": short, "b": both}, level="country")
    assert X.columns.names == ["country", "population", "quantity", "age"]
    rates = sm.LeeCarter().fit(X).predict(2)
    assert json.loads(json.dumps(rates.attrs))["open_age"]["a"] == {"female": 85, "male": 85}
    assert_allclose(
        sm.life_expectancy(rates["a"]), sm.life_expectancy(sm.LeeCarter().fit(short).predict(2))
    )
    with pytest.raises(ValueError, match="death_rates"):
        sm.concat({"a": WHOLE, "b": sm.death_rates(WHOLE)})


@pytest.mark.parametrize(
    "join",
    [
        lambda a, b: pd.concat({"male": a, "female": b}),
        lambda a, b: pd.concat({"male": a, "female": b}, names=["sex", "age"]),
        lambda a, b: pd.concat([a.loc[:70], b.loc[71:]]),
        lambda a, b: pd.concat({2012: a, 2013: b}, axis=1).T,
        lambda a, b: pd.concat({"male": a.to_frame(2012).T, "female": b.to_frame(2012).T}, axis=1),
    ],
)
def test_joined_tables_of_q_are_not_taken_for_central_rates(join):
    with pytest.raises(ValueError, match="probabilities q"):
        sm.life_expectancy(join(read_xtbml(3534), read_xtbml(3533)), 65)


def test_what_is_computed_from_q_is_not_taken_for_q():
    q = read_xtbml(3534).loc[60:110]
    forces = -np.log(1 - q)
    with pytest.raises(ValueError, match="Say what the table holds"):
        Basis(forces, year=2012)
    assert_allclose(Basis(forces, year=2012, quantity="m").rates([2012]).iloc[0], forces)
    assert_allclose(Basis(q, year=2012).rates([2012]).iloc[0], probability_to_rate(q))
    with pytest.raises(ValueError, match="Say what the table holds"):
        Basis(1 - np.exp(-probability_to_rate(q)), year=2012)


def test_an_interval_by_amounts_is_that_of_the_lives_behind_them():
    rng, n = np.random.default_rng(0), 3000
    entry = np.datetime64("2015-01-01")
    members = pd.DataFrame(
        {
            "birth_date": np.datetime64("1925-01-01") + rng.integers(0, 9000, n),
            "entry_date": entry,
            "exit_date": entry + rng.exponential(4000, n).astype(int),
            "died": True,
            "pension": 12000.0,
        }
    )
    study = {"start": "2015-01-01", "end": "2016-12-31", "ages": (67, 88)}
    lives, amounts = (exposure(members, amount=name, **study) for name in (None, "pension"))
    assert json.loads(json.dumps(amounts.attrs)) == amounts.attrs
    settings = {"age": 67, "closure": "open"}
    right = life_expectancy_interval(lives, **settings)
    assert_allclose(life_expectancy_interval(amounts, **settings), right, rtol=1e-6)
    assert_allclose(life_expectancy_interval(12000 * lives, lives=lives, **settings), right, 1e-6)
    with pytest.raises(ValueError, match=r"amounts, not lives.*lives="):
        life_expectancy_interval(12000 * lives, **settings)
    older = AgeSelector(70).fit_transform
    assert_allclose(
        *(life_expectancy_interval(older(X), 70, closure="open") for X in (amounts, lives)), 1e-6
    )
    with pytest.raises(ValueError, match="amounts, not lives"):
        life_expectancy_interval(
            AgeGrouper(3).fit_transform(12000 * lives)[-1:], 69, closure="open"
        )


def test_no_code_changes_the_warning_filters():
    sources = Path(sm.__file__).parent.rglob("*.py")
    changing = re.compile(r"catch_warnings|simplefilter|filterwarnings")
    assert [path.name for path in sources if changing.search(path.read_text("utf-8"))] == []


def test_an_open_group_is_never_matched_with_a_single_age():
    with pytest.raises(ValueError, match="open group in only one"):
        join_history(WHOLE, sm.LeeCarter().fit(SHORT).predict(5))
    with pytest.raises(ValueError, match="open group in only one"):
        sm.make_surface(SHORT["deaths"], WHOLE["exposure"].loc[:, :85])
    with pytest.raises(ValueError, match="open group in only one"):
        sm.LiLee().fit(sm.concat({"a": SHORT, "b": AgeSelector(0, 85).fit_transform(WHOLE)}))


def test_q_is_known_after_scaling_and_beside_ones_own_ages():
    q = read_xtbml(3534)
    with pytest.raises(ValueError, match="Say what the table holds"):
        apply_improvements(0.9 * q, pd.DataFrame(1.0, [2012], q.index))
    with pytest.raises(ValueError, match="probabilities q"):
        sm.life_expectancy(pd.concat([pd.Series(0.001, range(20, 50)), q]), 65)
