import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from sklmort import life_table
from sklmort.exceptions import DataWarning
from sklmort.io import read_hmd, read_table
from tests.support import shared


def real(name):
    return shared(f"data/formats/{name}")


@pytest.mark.parametrize(
    "names", [["NLD.mltper_1x1.txt"], ["NOR.Deaths_1x1.txt", "NOR.Population.txt"]]
)
def test_hmd_files_read_as_with_read_hmd(names):
    files = [real(name) for name in names]
    X, expected = (read(*files, sex="male") for read in (read_table, read_hmd))
    assert_frame_equal(X, expected)
    assert X.attrs == expected.attrs


def test_polish_life_tables_have_a_sheet_a_year():
    X = read_table(real("gus.life_tables.xlsx"), sex=["female", "male"])
    assert X.shape == (33, 202)
    assert X.attrs == {}
    table = life_table(X["male"], year=2022, sex="male")
    np.testing.assert_allclose(table["qx"][[0, 65]], [0.00408, 0.02498], rtol=1e-12)


def test_commutation_columns_are_not_rates():
    X = read_table(real("ssa.life_tables_male.csv"))
    assert X.shape == (118, 120)
    assert life_table(X, year=2017)["qx"][65] == pytest.approx(0.016013, rel=1e-12)
    assert life_table(X, year=1900, sex="male")["qx"][0] == pytest.approx(0.145957, rel=1e-12)


def test_the_part_year_of_the_cdc_is_left_out():
    with pytest.warns(DataWarning) as caught:
        X = read_table(real("cdc.wonder.txt"))
    assert "2022" in str(caught[0].message)
    assert X.index.tolist() == [2018, 2019, 2020, 2021]
    assert X.loc[2019].xs(65, level="age").tolist() == [17925, 1640334]
    assert X.loc[2018, ("deaths", 0)] == 4487
    # It has no population from 85 on, and those ages must not be filled in.
    assert X.columns.get_level_values("age").max() == 80
    assert not X.attrs


def test_un_projections_are_left_out():
    with pytest.warns(DataWarning, match="projected.*2020-2025"):
        X = read_table(real("wpp2019.mxF.txt"), population="world")
    assert X.index.tolist() == list(range(1950, 2020, 5))
    assert X.loc[1950, 0] == 0.145288764


def test_single_ages_of_deaths_take_the_groups_of_the_population(tmp_path):
    ages = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_OPEN"]
    lines = ["freq,unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020 "]
    lines += [f"A,NR,T,{age},PL\t4000 \t5000 p" for age in ages]
    (tmp_path / "d.tsv").write_text("\n".join(lines))
    with pytest.warns(DataWarning, match="differ"):
        X = read_table(tmp_path / "d.tsv", real("eurostat.demo_pjangroup.csv"), population="PL")
    assert X["deaths"].loc[2020].tolist() == [25_000] * 17 + [80_000]
    assert X.loc[2020, ("exposure", 65)] == pytest.approx(2_447_824, rel=0.02)
    assert X.attrs == {"open_age": 85}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("wpp2019.e0F.txt", "no values by age"),
        ("wpp2019.mxF.txt", "population="),
        ("eurostat.demo_pjan.tsv", "no values by age, at most totals"),
        ("eurostat.demo_pjangroup.csv", "populations, but no deaths"),
        ("NOR.Deaths_1x1.txt", "exposures second"),
    ],
)
def test_a_file_that_is_not_enough_says_what_is_missing(name, cause):
    with pytest.raises(ValueError, match=cause):
        read_table(real(name))
