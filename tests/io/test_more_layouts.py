"""Layouts of more publishers, each with the same invented rates for men."""

import numpy as np
import pandas as pd
import pytest

from sklmort import death_rates
from sklmort.exceptions import DataWarning
from sklmort.io import inspect_table, read_table

pytestmark = pytest.mark.filterwarnings("ignore::sklmort.exceptions.DataWarning")
RATES = {60: 0.0104, 61: 0.0113, 62: 0.0126, 63: 0.0138, 64: 0.0151}
MALE = {"sex": "male"}


def rows(row):
    return "".join(
        row.format(a=a, m=m, q=m / (1 + m / 2), k=1000 * m, f=m / 2) + "\n"
        for a, m in RATES.items()
    )


def write(tmp_path, text, name="table.csv"):
    (tmp_path / name).write_text(text, "utf-8")
    return tmp_path / name


CASES = {
    "a value beside its rounded twin": (
        "Indicator,Period,Dim1,Dim2,FactValueNumeric,Value\n"
        + rows("nMx,2019,Male,{a} years,{m},{m:.2f}\nnMx,2019,Female,{a} years,{f},{f:.2f}"),
        MALE,
    ),
    "a date of publication beside the year": (
        "TimeDim,age,mx,Date\n" + rows("2019,{a},{m},2021-12-06T16:00:00"),
        {},
    ),
    "a period in two columns": ("Year1,Year2,Age,m(x)\n" + rows("2018,2020,{a},{m}"), {}),
    "a Dutch period": (
        "Leeftijd;Perioden;Sterftekans\n" + rows("{a} jaar;2019 tot 2024;{q}"),
        {},
    ),
    "a title with two years": (
        "Table for 2019, revised in December 2021\nBorders of 2020\nage;mx\n" + rows("{a};{m}"),
        {},
    ),
    "a heading over the ages across": (
        "Death rates\nYear,Age\n,60,61,62,63,64\n2019," + ",".join(map(str, RATES.values())),
        {},
    ),
    "headings in two languages": ("Rok / Year,Wiek / Age,mx\n" + rows("2019,{a},{m}"), {}),
    "a grid with a column of quantities": ("quantity,age,2019\n" + rows("rate,{a},{m}"), {}),
    "qx and qy": ("year,age,qy,qx\n" + rows("2019,{a},{f},{q}"), MALE),
    "one sex beside the whole": ("year,age,mx,mx_female\n" + rows("2019,{a},{m},{f}"), {}),
    "blank sexes": (
        "year,age,sex,mx\n" + rows("2019,{a},female,{f}\n2019,{a},,{m}"),
        {"labels": {"(empty)": "total"}},
    ),
    "an empty column named sex": (
        "year,age,sex,mx male,mx female\n" + rows("2019,{a},,{m},{f}"),
        MALE,
    ),
    "a total that is no sex": (
        "Life table for males 2019\nage,mx,Total number of person-years lived above age x\n"
        + rows("{a},{m},5000"),
        MALE,
    ),
    "numbered sexes": (
        "year,sex,age,mx\n" + rows("2019,1 Males,{a},{m}\n2019,2 Females,{a},{f}"),
        MALE,
    ),
    "numbered footnotes": ("year,age,mx\n" + rows("2019,{a},{m}") + "1,Some years are late", {}),
    "ages with their heading, and rates among deaths": (
        "year,age,item,value\n"
        + rows('2019,"Age at death, {a} years",Number of deaths,70')
        + rows('2019,"Age at death, {a} years",Mortality rate per 1000,{k}'),
        {"quantity": "rate"},
    ),
    "survivors that look like ages": (
        "Sterbetafel 2019\n;männlich;;weiblich;\n;mx;lx;mx;lx\n" + rows("{a} Jahre;{m};{a};{f};99"),
        MALE,
    ),
    "the sex M beside probabilities": (
        "sex,measure,year,age,value\n" + rows("M,qx,2019,{a},{q}\nF,qx,2019,{a},{f}"),
        MALE,
    ),
    "a year over each sex's column": (
        ",,2019,2019,2015,2015\nIndicator,Age Group,Male,Female,Male,Female\n"
        + rows("nMx,{a},{m},{f},{f},{f}"),
        MALE,
    ),
    "a total under the sexes": (
        "sex,year,age,mx\n" + rows("male,2019,{a},{m}\nfemale,2019,{a},{f}") + "Total,,,0.1",
        MALE,
    ),
    "a total of every column": (
        "country,year,age,mx\n" + rows("Peru,2019,{a},{m}") + "Total,10095,310,0.1",
        {},
    ),
    "a unit in a note": ("year,age,mx\n" + rows("2019,{a},{k}") + "Rates are per 1000.", {}),
    "a non-breaking space": (
        "country,year,age,mx\n"
        + rows("New Zealand,2019,{a},{m}\nPeru,2019,{a},{f}").replace(" ", "\xa0", 1),
        {"population": "New Zealand"},
    ),
    "IHME's metrics": (
        "measure_name,age_name,metric_name,year,val,upper,lower\n"
        + rows("Deaths,{a},Number,2019,70,80,60\nDeaths,{a},Rate,2019,{k}e2,1,1")
        + rows("Deaths,{a},Percent,2019,1,1,1\nDALYs,{a},Rate,2019,900,1,1"),
        {},
    ),
    "INSEE's unit in a title": (
        "Table 2019\nQuotient de mortalité pour 100 000 survivants\nÂge x;S(x);Q(x, x+1)\n"
        + rows("{a};9000;{q}e5"),
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_layout_gives_its_rates(tmp_path, case):
    text, arguments = CASES[case]
    X = read_table(write(tmp_path, text), **arguments)
    assert X.columns.tolist() == list(RATES)
    np.testing.assert_allclose(X.loc[2019], list(RATES.values()), rtol=1e-3)


def test_groups_that_share_an_end_are_between_exact_ages(tmp_path):
    text = "year,age,mx\n2019,0-1,0.004\n2019,1-5,0.0002\n2019,5-10,0.0001\n2019,10+,0.014"
    assert read_table(write(tmp_path, text)).columns.tolist() == [0, 1, 5, 10]


def test_a_filtered_frames_index_is_not_a_column():
    frame = pd.DataFrame({"year": 2019, "age": RATES.keys(), "v": RATES.values()})
    X = read_table(frame.set_axis([7, 9, 11, 12, 20]), columns={"rate": 2})
    assert X.loc[2019].to_dict() == RATES


def test_row_numbers_beside_names_are_not_ages(tmp_path):
    text = ",Oblast,2018,2019\n" + "".join(
        f"{n},{name},0.1,0.2\n" for n, name in enumerate("QRSUV")
    )
    with pytest.raises(ValueError, match="no values by age"):
        read_table(write(tmp_path, text), quantity="rate")


def test_the_whos_numbered_columns_follow_each_rows_age_format(tmp_path):
    def file(stem, value):
        # 0, 1-4, then five years each up to 85+.
        cells = [9, value, 2 * value, "", "", "", *[value] * 17, "", "", 1]
        names = ",".join(f"{stem}{n}" for n in range(1, 27))
        text = f"Country,Year,Sex,Frmat,{names}\n4080,2019,1,02," + ",".join(map(str, cells))
        return write(tmp_path, text, f"{stem}.csv")

    X = read_table(file("Deaths", 30), file("Pop", 3000), exposure_from="mid-year")
    assert X["deaths"].loc[2019].to_dict() == dict.fromkeys([0, *range(5, 90, 5)], 30) | {1: 60}
    assert X.attrs == {"open_age": 85}
    np.testing.assert_allclose(death_rates(X), 0.01)


def workbook(tmp_path, sheets):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, text in sheets.items():
            frame = pd.Series(text.splitlines()).str.split(",", expand=True)
            frame.to_excel(book, sheet_name=name, header=False, index=False)
    return tmp_path / "book.xlsx"


def test_rows_are_never_advised_for_sheets_that_are_sound(tmp_path):
    table = "age,mx\n" + rows("{a},{m}")
    with pytest.raises(ValueError, match=r"sheet='2018' and rows=\(1, 6\)"):
        read_table(workbook(tmp_path, {"2018": table + "60,0.5", "2019": table + "65,0.02"}))


def test_the_period_sheets_are_advised_beside_cohort_ones(tmp_path):
    table = " death rates\nage,2019\n" + rows("{a},{m}")
    with pytest.raises(ValueError, match=r"sheet=\['A'\]"):
        read_table(workbook(tmp_path, {"A": "Period" + table, "B": "Cohort" + table}))


def test_a_column_of_units_tells_rates_from_deaths(tmp_path):
    text = "measure,age_id,age,metric,year,val\n" + rows(
        "Deaths,1{a},{a},Number,2019,70\nDeaths,1{a},{a},Rate,2019,{m}"
    )
    assert read_table(write(tmp_path, text)).loc[2019].to_dict() == RATES


def test_a_blank_sex_is_not_filled_over_rows_that_exist(tmp_path):
    with pytest.warns(DataWarning, match="empty"):
        X = read_table(write(tmp_path, CASES["blank sexes"][0]), sex="female")
    np.testing.assert_allclose(2 * X.loc[2019], list(RATES.values()))


def test_inspect_shows_the_columns_of_an_hmd_file(tmp_path):
    text = "Utopia, Death rates\n\nYear Age Female Male Total\n" + rows("2019 {a} {f} {m} {m}")
    printed = inspect_table(write(tmp_path, text, "Mx_1x1.txt"))
    assert "Header rows: 3" in printed
    assert "a title: 1" in printed


def test_a_mistyped_quantity_is_named(tmp_path):
    text = "quantity,age,2019\n" + rows("rate,{a},{m}").replace("rate,60", "rtae,60")
    with pytest.warns(DataWarning, match="line 2: 'rtae'"):
        read_table(write(tmp_path, text))


def test_ihmes_counts_never_become_rates(tmp_path):
    text = "measure,age,metric,year,val,upper,lower\n" + rows("Deaths,{a},Number,2019,{k},9,9")
    for arguments in ({}, {"quantity": "rate"}, {"columns": {"rate": "val"}}):
        with pytest.raises(ValueError, match="no exposures"):
            read_table(write(tmp_path, text), **arguments)


def test_days_are_not_years_in_a_column_that_is_named(tmp_path):
    text = "year,stage,mx\n2019,0-6 days,0.1\n" + rows("2019,{a},{m}")
    with pytest.raises(ValueError, match="'0-6 days' is not an age"):
        read_table(write(tmp_path, text), columns={"age": "stage"})


@pytest.mark.parametrize("mark", ".,")
def test_the_three_decimals_of_the_united_nations_are_no_thousands(tmp_path, mark):
    text = f"LocID;VarID;Time;AgeGrp;Deaths;Exposure\n4;2;2019;60;1{mark}500;100{mark}000"
    assert read_table(write(tmp_path, text)).loc[2019].tolist() == [1500, 100_000]


def test_survivors_under_a_title_about_life_expectancy(tmp_path):
    text = "Life expectancy and more\nElement,Survivors at age x (lx) 3\nAge,2019\n60,1010\n61,990"
    assert read_table(write(tmp_path, text)).loc[2019, 60] == pytest.approx(0.02)


def test_a_sheet_of_notes_is_left_out_but_a_faulty_table_is_not(tmp_path):
    table = "age,mx\n" + rows("{a},{m}")
    sheets = {
        "Method": "Age at death,Mean taken,Notes\n1-2 months,1.5\n3-5 months,4\n6-9,7",
        "2019": table,
    }
    with pytest.warns(DataWarning, match="'Method' is not like the others"):
        assert read_table(workbook(tmp_path, sheets)).loc[2019].to_dict() == RATES
    with pytest.raises(ValueError, match="'6l' is not an age"):
        read_table(workbook(tmp_path, sheets | {"2018": table.replace("61,", "6l,")}))
