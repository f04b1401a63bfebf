import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklmort import life_table
from sklmort.exceptions import DataWarning
from sklmort.io import read_table

RATES = [[0.005, 0.0003, 0.02], [0.004, 0.0002, 0.01]]
LONG = """\
year,age,mx
2000,0,0.005
2000,1-4,0.0003
2000,5+,0.02
2001,0,0.004
2001,1-4,0.0002
2001,5+,0.01
"""
AGES_DOWN = "Age,2000,2001\n0,0.005,0.004\n1-4,0.0003,0.0002\n5+,0.02,0.01\n"
AGES_ACROSS = "Year,0,1-4,5+\n2000,0.005,0.0003,0.02\n2001,0.004,0.0002,0.01\n"


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def assert_is_the_table(X):
    assert (X.index.tolist(), X.columns.tolist()) == ([2000, 2001], [0, 1, 5])
    assert X.attrs == {"open_age": 5}
    np.testing.assert_allclose(X, RATES, rtol=1e-15)


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        LONG.upper().encode("utf-16"),
        LONG.replace(",", " "),
        LONG.replace(",", ";").replace(".", ",").replace("-", "–").encode("cp1252"),
        "Table 3\n\n" + LONG + "2001,Total,0.1\nTotal,,0.2\n\nSource: an office, 2020\n",
        LONG.replace(",0,", ",Y_LT1,").replace("5+", "Y_GE5"),
        LONG.replace("2000,1", ",1").replace("2001,5", ",5"),
        LONG + "2000,0-4,0.001\n2000,1+,0.01\n",
        "Death rates\n" + AGES_DOWN,
        "Death rates\n" + AGES_DOWN.replace("Age", ""),
        "Death rates\n" + AGES_DOWN.replace("2001\n", "2001\nTotal,0.1,0.1\n"),
        "Death rates\n" + AGES_ACROSS,
        "Death rates\n" + AGES_ACROSS.replace("Year", ""),
        "Deaths per 1,000\nAge;2000;2001\n0;5;4\n1-4;0,3;0,2\n5+;20;10\n",
        "Age,mx 2000 (%),mx 2001 (%)\n0,0.5,0.4\n1-4,0.03,0.02\n5+,2,1\n",
        "Death rates in %\nAge,2000,2001\n0,0.5,0.4\n1-4,0.03,0.02\n5+,2,1\n",
        LONG + "Infant deaths are also published per 1,000 births.\n",
        LONG.replace("0.005", "０．００５"),
    ],
    ids=range(18),
)
def test_every_layout_gives_the_same_rates(write, content):
    assert_is_the_table(read_table(write(content)))


@pytest.mark.parametrize(
    ("content", "cause", "settled"),
    [
        (AGES_DOWN, "quantity='rate'", {"quantity": "rate"}),
        (
            "Age,mx 2000,mx 2001\n0,5,4\n1-4,0.3,0.2\n5+,20,10\n",
            "per=1000",
            {"per": 1000},
        ),
        *(
            (
                f"{column},{LONG.splitlines()[0]}\n"
                + "".join(f"{a},{row}\n{b},{row}1\n" for row in LONG.splitlines()[1:]),
                cause,
                settled,
            )
            for column, a, b, cause, settled in [
                ("Sex", "M", "F", "sex=", {"sex": "male"}),
                ("Sex", "0", "1", "where=", {"where": {"sex": "0"}}),
                ("Country", "Chile", "Peru", "population=", {"population": "chile"}),
                ("Group", "All", "Flu", "where={'Group'", {"where": {"group": "All"}}),
            ]
        ),
    ],
)
def test_an_ambiguity_names_the_argument_that_settles_it(write, content, cause, settled):
    with pytest.raises(ValueError, match=cause):
        read_table(write(content))
    assert_is_the_table(read_table(write(content), **settled))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LONG.replace("0.0003", "0.0o3"), "line 3.*not a number"),
        (LONG.replace("2001,1-4", "2001,l-4"), "line 6.*not an age"),
        (LONG.replace("0.0003", "0,0003"), "line 3 has 4 cells"),
        (LONG + "2000,0,0.1\n", "line 8.*repeated"),
        (LONG.replace("mx", "deaths"), "no exposures"),
        (AGES_ACROSS.replace("1-4", "l-4"), "neither a year nor an age"),
        ("Cohort life tables\n" + LONG, "year of birth"),
        ("age,qx\n0,0.1\n1,0.2\n", "no years"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
    ],
)
def test_a_bad_file_is_named(write, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_table(write(content))


def test_sexes_above_quantities(write):
    text = ",,Men,,Women,\nYear,Age,Deaths,Exposure,Deaths,Exposure\n2000,60,1,100,2,300\n"
    assert read_table(write(text), sex=["female", "male"]).loc[2000].tolist() == [2, 300, 1, 100]


def test_tables_side_by_side(write):
    text = "Life table 2000\nMales,,,Females\nage,mx,,age,mx\n0,0.1,,0,0.2\n"
    assert read_table(write(text), sex=["male", "female"]).loc[2000].tolist() == [0.1, 0.2]


def test_a_header_without_its_corner(write):
    assert_is_the_table(read_table(write(AGES_DOWN.removeprefix("Age,")), quantity="rate"))


@pytest.mark.parametrize(
    "header",
    ["year,age,deaths,population (thousands)", "Population in thousands\nyear,age,deaths,pop"],
)
def test_populations_in_thousands(write, header):
    assert read_table(write(f"{header}\n2000,60,5,2\n")).loc[2000].tolist() == [5, 2000]


def test_rows_marked_as_projected_are_left_out(write):
    path = write("year,age,mx,status\n2000,0,0.1,observed\n2001,0,0.1,Projected\n")
    with pytest.warns(DataWarning, match="projected.*2001"):
        assert read_table(path).index.tolist() == [2000]


def test_a_skipped_age_is_missing_and_widens_no_group(write):
    text = "year,age,mx\n" + "".join(f"2000,{age},0.1\n" for age in (60, 61, 63, 64))
    assert read_table(write(text)).loc[2000].isna().tolist() == [False, False, True, False, False]


def test_future_years_do_not_pass_silently(write):
    path = write(LONG.replace("2001", "2200"))
    with pytest.warns(DataWarning, match="projections"):
        read_table(path)
    assert read_table(path, years=(None, 2000)).index.tolist() == [2000]


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
def test_a_sheet_a_year(tmp_path, ending):
    sheets = {"Notes": [["Compiled in 2002"]]}
    for year, rates in zip(["2000", "Year 2001"], RATES, strict=True):
        sheets[year] = [["Table"], ["Age", "m(x)"], *zip([0, "1-4", "5+"], rates, strict=True)]
    if ending == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, value in enumerate(row):
                    sheet.write(i, j, value)
    else:
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    book.save(path := tmp_path / f"book.{ending}")
    assert_is_the_table(read_table(path))
    assert read_table(path, sheet="2000").index.tolist() == [2000]


def test_the_size_of_a_workbook_is_checked_unpacked(tmp_path, monkeypatch):
    monkeypatch.setenv("SKLMORT_MAX_FILE_MB", "1")
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 3_000_000)
    with pytest.raises(ValueError, match="SKLMORT_MAX_FILE_MB"):
        read_table(tmp_path / "big.xlsx")


@pytest.mark.parametrize("sex", ["female", "male", None])
@pytest.mark.parametrize("ages", [np.arange(101), np.r_[0, 1, 5:101:5]])
def test_probabilities_invert_the_life_table(write, ages, sex):
    rates = 0.05 * np.exp(-2.0 * ages) + 5e-5 * np.exp(0.095 * ages)
    table = life_table(pd.DataFrame([rates], [2000], ages), year=2000, sex=sex)
    path = write(table[["qx", "ex"]].assign(year=2000).to_csv())
    X = read_table(path, sex=sex)
    np.testing.assert_allclose(X.loc[2000], rates, rtol=1e-10)
    assert X.attrs == {"open_age": 100}


def eurostat(code, cells, packed):
    """Lay out {age: values from 2000 on} in either of Eurostat's ways."""
    if packed:
        years = "".join(f"\t{2000 + n} " for n in range(len(cells["Y1"])))
        rows = [f"A,NR,T,{a},PL" + "".join(f"\t{v or ':'} p" for v in cells[a]) for a in cells]
        return "\n".join(["freq,unit,sex,age,geo\\TIME_PERIOD" + years, *rows])
    rows = [
        f"ESTAT:{code}(1.0),A,NR,{age},T,PL,{2000 + n},{value},"
        for age, values in cells.items()
        for n, value in enumerate(values)
        if value
    ]
    return "\n".join(["DATAFLOW,freq,unit,age,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", *rows])


@pytest.mark.parametrize("packed", [True, False])
def test_an_open_group_that_moves_is_pooled_on_request(write, packed):
    deaths = {"TOTAL": [9, 9], "UNK": [1, 1], "Y1": [2, 2], "Y2": [None, 3], "Y_LT1": [1, 1]}
    deaths["Y_OPEN"] = [5, 4]
    people = {"Y_LT1": [100, 120, 140], "Y1": [90] * 3, "Y2": [80] * 3, "Y_OPEN": [70, 70, 90]}
    files = [
        write(eurostat(code, cells, packed), f"{n}.txt")
        for n, (code, cells) in enumerate([("DEMO_MAGEC", deaths), ("DEMO_PJAN", people)])
    ]
    settled = {"exposure_from": "january"} if packed else {}
    if packed:
        with pytest.raises(ValueError, match="exposure_from="):
            read_table(*files)
    with pytest.raises(ValueError, match=r"moves.*open_age=2"):
        read_table(*files, **settled)
    X = read_table(*files, open_age=2, **settled)
    np.testing.assert_array_equal(X, [[1, 2, 5, 110, 90, 150], [1, 2, 7, 130, 90, 160]])
    assert X.attrs == {"open_age": 2}


def test_hmd_counts_are_pooled_too(write):
    header = "Year Age Female Male Total\n"
    files = [
        write(header + "".join(f"2000 {age} {n} {n} {n}\n" for age in (0, 1, "2+")), f"{n}.txt")
        for n in (1, 100)
    ]
    X = read_table(*files, sex=["male"], open_age=1)
    assert X.loc[2000].tolist() == [1, 2, 100, 200]
    assert_frame_equal(X["male"], read_table(*files, open_age=1))
