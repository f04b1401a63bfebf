import gzip

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from sklmort import LeeCarter, death_rates
from sklmort.exceptions import DataWarning
from sklmort.io import read_hmd, read_table
from tests.support import hmd, shared

TITLE = "Utopia, {} (period 1x1), \tLast modified: 13 Apr 2021;  Methods Protocol: v6 (2017)\n\n"
HEADER = "  Year          Age             Female            Male           Total\n"
RATES = """\
  2000           0     0.004000   0.005000   0.004500
  2000         1-4     0.000200   0.000300   0.000250
  2000          5+     0.010000          .   0.012000
  2001           0     0.003000   0.004000   0.003500
  2001         1-4     0.000100   0.000200   0.000150
  2001          5+     0.009000   0.011000   0.010000
"""
CLEAN = TITLE.format("Death rates") + HEADER + RATES


def delimited(mark):
    return "\n".join(mark.join(line.split()) for line in (HEADER + RATES).splitlines())


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        HEADER + RATES,
        RATES,
        CLEAN.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        CLEAN.replace("-", "–").encode("cp1252"),
        CLEAN.encode("utf-16"),
        ("\ufeff" + CLEAN).encode("utf-16-be"),
        CLEAN.upper() + "  2001  Total  1 1 1\nSource: HMD, 2021\n",
        CLEAN.replace("0.", "0,"),
        delimited(","),
        delimited("\t"),
        delimited(";").replace("0.", "0,"),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
    ids=range(13),
)
def test_rates_read_the_same_however_they_were_saved(write, content):
    rates = read_hmd(write(content), sex="male")
    assert rates.columns.tolist() == [0, 1, 5]
    assert rates.index.tolist() == [2000, 2001]
    assert rates.attrs == {"open_age": 5}
    np.testing.assert_array_equal(rates, [[0.005, 0.0003, np.nan], [0.004, 0.0002, 0.011]])


def test_populations_at_a_border_change_give_each_year_its_own_territory(write):
    deaths = HEADER + "1958 0+ 1 1 2\n1959 0+ 2 2 4\n"
    people = HEADER + "1958 0+ 0 0 100\n1959- 0+ 0 0 110\n1959+ 0+ 0 0 200\n1960 0+ 0 0 220\n"
    X = read_hmd(write(deaths), write(TITLE.format("Population size") + people, "people.txt"))
    assert X["exposure"][0].to_dict() == {1958: 105, 1959: 210}


def test_a_year_that_stands_twice_takes_the_new_territory(write):
    rows = "1958 0+ 0 0 0.1\n1959+ 0+ 0 0 0.3\n1959- 0+ 0 0 0.2\n1960- 0+ 0 0 0.4\n"
    assert read_hmd(write(HEADER + rows))[0].to_dict() == {1958: 0.1, 1959: 0.3, 1960: 0.4}


@pytest.mark.parametrize("read", [read_hmd, read_table])
def test_five_years_of_deaths_take_five_years_of_people(write, read):
    deaths = TITLE.format("Deaths") + HEADER + "2000-2004 0+ 1 1 50\n"
    people = "".join(f"{2000 + n} 0+ 1 1 {1000 + 10 * n}\n" for n in range(6))
    X = read(write(deaths), write(TITLE.format("Population size") + HEADER + people, "people.txt"))
    assert X.loc[2000].tolist() == [50, 5 * 1025]


def test_a_life_table_of_both_sexes_is_not_one_sexs(write):
    text = "Utopia, Life tables (period 1x1), Total\n\nYear Age mx qx ax lx dx Lx Tx ex\n"
    path = write(text + "2000 0+ 0.02 1 50 100 100 5000 5000 50\n")
    assert read_hmd(path).loc[2000, 0] == 0.02
    with pytest.raises(ValueError, match="only total"):
        read_hmd(path, sex="male")


def test_rates_are_pooled_in_years_with_no_one_in_the_open_group(write):
    rows = "".join(f"2000 {age} 1 1 0.9\n2001 {age} 1 1 0.9\n" for age in range(100, 110))
    path = write(HEADER + rows + "2000 110+ 1 1 0.9\n2001 110+ . . .\n")
    np.testing.assert_allclose(read_hmd(path, open_age=101), 0.9)


def test_five_year_periods_are_forecast_as_periods(write):
    periods = ["1958-1959", "1960-1964", "1965-1969", "1970-1974", "1975-1975"]
    rows = "".join(f"{period} 0+ 0 0 0.0{9 - n}\n" for n, period in enumerate(periods))
    with pytest.warns(DataWarning, match="1958 and 1975"):
        rates = read_hmd(write(HEADER + rows))
    assert LeeCarter().fit(rates).predict(2).index.tolist() == [1975, 1980]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("hello\nworld\n", "not an HMD"),
        (HEADER, "no data"),
        (b"\x89PNG\0\0\0abcdefghijklmnopqrstuvw", "not a text file"),
        (TITLE.format("Deaths") + HEADER + RATES, "exposures second"),
        (CLEAN.replace("period", "cohort"), "year of birth"),
        (CLEAN.replace("0.000250", "0.0002x0"), "line 5.*not a number"),
        (CLEAN.replace("0.000300", ""), "line 5 has 4 cells"),
        (CLEAN.replace("2001           0", "2O01           0"), "line 7"),
        (CLEAN + RATES, "line 10.*repeated"),
        ("Year;Age;Total\n2000;0;1.234\n2000;1+;987\n", "decimal="),
    ],
)
def test_a_bad_file_is_named(write, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_hmd(write(content))


def test_the_size_limit_counts_unpacked_bytes(write, monkeypatch):
    monkeypatch.setenv("SKLMORT_MAX_FILE_MB", "1")
    with pytest.raises(ValueError, match="SKLMORT_MAX_FILE_MB"):
        read_hmd(write(gzip.compress(b" " * 3_000_000)))


def test_real_counts():
    X = hmd("POL", "male")
    assert X.shape == (62, 222)
    assert X.loc[1958, ("deaths", 0)] == 31383.18
    assert X.attrs["open_age"] == 110
    files = [shared(f"data/hmd/POL.{kind}_1x1.txt") for kind in ("Exposures", "Deaths")]
    with pytest.raises(ValueError, match="deaths first"):
        read_hmd(*files)


def test_real_life_table_has_one_sex():
    path = shared("data/formats/NLD.fltper_1x1.txt")
    assert read_hmd(path).loc[1850, 0] == 0.20385
    assert_frame_equal(read_hmd(path, sex="female"), read_hmd(path))
    with pytest.raises(ValueError, match="only female"):
        read_hmd(path, sex="male")


def test_deaths_over_mean_population_are_close_to_published_rates():
    deaths, people, rates = (
        shared(f"data/formats/NOR.{name}.txt") for name in ("Deaths_1x1", "Population", "Mx_1x1")
    )
    ratio = death_rates(read_hmd(deaths, people)) / read_hmd(rates)
    assert (ratio.loc[1950:, 30:80] - 1).abs().mean(axis=None) < 0.005
