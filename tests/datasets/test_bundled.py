from importlib.resources import files

import pytest
from pandas.testing import assert_frame_equal

from sklmort import life_expectancy, life_table
from sklmort.datasets import load_denmark, load_usa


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
