from importlib.resources import files

import pytest
from pandas.testing import assert_frame_equal

from sklmort import life_expectancy, life_table
from sklmort.datasets import load_denmark, load_usa, load_usa_hmd


def test_denmark_has_the_source_figures():
    both = load_denmark(["female", "male"])
    assert both.loc[2012, "male"].xs(99, level="age").tolist() == [141, 275]
    assert_frame_equal(both["female"] + both["male"], load_denmark())
    assert life_expectancy(both).shape == (39, 2)


@pytest.mark.parametrize(
    ("sex", "published"),
    [("female", [0.119694, 0.006096, 0.010698]), ("male", [0.145957, 0.007379, 0.016723])],
)
def test_usa_gives_back_the_published_probabilities(sex, published):
    table = life_table(load_usa(sex), sex=sex)
    assert table["qx"][[(1900, 0), (2007, 0), (2007, 65)]].tolist() == pytest.approx(published)


def test_sources_ship_with_the_data_and_no_total_is_made_up():
    assert "Terms" in (files("sklmort.datasets") / "data" / "README.md").read_text("utf-8")
    with pytest.raises(ValueError, match="'female', 'male'"):
        load_usa("total")


@pytest.mark.parametrize(
    ("sex", "published"),
    [
        ("total", [78.96, 76.45, 77.54]),
        ("female", [81.48, 79.40, 80.28]),
        ("male", [76.44, 73.63, 74.88]),
    ],
)
def test_usa_hmd_gives_the_published_life_expectancies_through_the_pandemic(sex, published):
    X = load_usa_hmd(sex)
    assert (X.shape, X.attrs["open_age"]) == ((90, 111), 110)
    found = life_expectancy(X, sex=sex)[[2019, 2021, 2022]]
    assert found.tolist() == pytest.approx(published, abs=0.01)
