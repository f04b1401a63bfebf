import re
from datetime import date

import openpyxl
import pandas as pd
import pytest

from sklmort.exceptions import DataWarning
from sklmort.io import read_members


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        (tmp_path / "members.csv").write_text(text, encoding="utf-8")
        return read_members(tmp_path / "members.csv", **settings)

    return read


@pytest.mark.parametrize(
    "typed",
    [
        *("1950-03-31", "31/03/1950", "3/31/1950", "31.3.1950", "1950/3/31", "19500331", "18353"),
        *(
            "31st March 1950",
            "Mar 31, 1950",
            "31MAR1950",
            "1950-03-31T00:00:00",
            "3/31/1950 12:00 AM",
        ),
    ],
)
def test_dates_are_read_as_people_type_them(read, typed):
    assert read(f'id,DOB\n1,"{typed}"\n')["birth_date"].tolist() == [pd.Timestamp("1950-03-31")]


def test_the_order_of_day_and_month_is_learnt_from_any_column_or_asked_for(read):
    text = "born,entry\n01/02/1950,05/06/2000\n"
    with pytest.raises(ValueError, match=r"row 2.*day_first=True or day_first=False"):
        read(text)
    assert read(text, day_first=False).loc[2, "birth_date"].month == 1
    assert read(text + "01/01/1950,13/06/2000\n").loc[2, "birth_date"].month == 2
    with pytest.raises(ValueError, match="'06/13/2000' in row 3, which is not a date"):
        read(text + "01/01/1950,06/13/2000\n", day_first=True)


def test_years_of_two_digits_are_past_except_for_retirement(read):
    with pytest.warns(DataWarning, match="two digits"):
        members = read("born,retirement date\n31-Mar-70,31-Mar-35\n")
    assert [day.year for day in members.loc[2]] == [1970, 2035]


def test_a_valuation_file_keeps_its_other_columns_and_its_line_numbers(read):
    with pytest.warns(DataWarning, match="row 6"):
        members = read(
            "Pensioners at 31 March\n\n"
            "Ref;Date of birth;Gender;Pension (£);Spouse fraction;Spouse's sex;Salary\n"
            "007;31/03/1950;M;£12,345.50;50%;woman;1,000.5\n"
            "008;01/04/1951;Female;900;0.6;;\n"
            "Total;;;13,245.50;;;\n"
        )
    assert members.loc[4].tolist() == [
        "007",
        pd.Timestamp("1950-03-31"),
        "male",
        12345.5,
        0.5,
        "female",
        1000.5,
    ]
    assert members.index.tolist() == [4, 5]
    assert members.loc[5, ["spouse_sex", "Salary"]].isna().all()


def test_a_status_or_a_date_of_death_says_who_died(read):
    text = "born,state\n1950-01-01,Dead\n1950-01-01,Surrender\n1950-01-01,\n"
    columns = {"died": "state"}
    assert read(text, columns=columns)["died"].tolist() == [True, False, False]
    assert read(text, columns=columns, event="surrender")["died"].tolist() == [False, True, False]
    with pytest.raises(ValueError, match="'Ill' in row 5"):
        read(text + "1950-01-01,Ill\n", columns=columns)
    members = read(
        "born,left,date of death\n1950-01-01,,2020-05-05\n1950-01-01,2010-01-01,2020-05-05\n"
    )
    assert members["died"].tolist() == [True, False]
    assert members["exit_date"].dt.year.tolist() == [2020, 2010]


def test_a_workbooks_members_are_found_on_any_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Members")
    for row in (["DOB", "Pension", "Died"], [date(1950, 2, 1), 1234.567, True]):
        sheet.append(row)
    book.save(tmp_path / "members.xlsx")
    with pytest.warns(DataWarning, match="not read: 'Sheet'"):
        members = read_members(tmp_path / "members.xlsx")
    assert members.loc[2].tolist() == [pd.Timestamp("1950-02-01"), 1234.567, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,age\nA,3\n", "no column for birth_date among 'name' and 'age'"),
        ("born,sex\n1950-02-30,M\n", "row 2, which is not a date"),
        ("born,sex\n1950-02-03,2\n", "sex is '2' in row 2"),
        ("born,pension\n1950-02-03,much\n", "pension in row 2"),
        ("born,pension\n1950-02-03,5\n1950-02-03,1,200\n", "more cells than headings in row 3"),
        ("born,dob\n1950-02-03,1950-02-03\n", "could each be birth_date"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_row_of_units_is_no_member_and_a_status_without_exits_is_no_death(read):
    with pytest.warns(DataWarning, match="row 2"):
        members = read("born,Status,pension\n,,GBP\n1950-01-01,Widow,100\n")
    assert members.to_dict("index") == {
        3: {"birth_date": pd.Timestamp("1950-01-01"), "status": "dependant", "pension": 100}
    }


@pytest.mark.parametrize(
    ("last", "complaint"),
    [
        *((f"Total,,,{right}", None) for right in ("1500.6", "£1501", "1100.6", "1200", "n/a")),
        ("Total deferred,,,800", None),
        ('Total,,,"2,500.60"', r"Row 7 .* 2,500.60 under 'pension'.* 1,500.60"),
        ("Subtotal,,,1300", r"1,300.00 .*1,200.00 in rows 5 to 6"),
    ],
)
def test_a_total_is_checked_against_the_members(read, last, complaint):
    rows = ["id,born,status,pension", "1,1950-01-01,pensioner,100.2", "2,1950-01-01,widow,200.4"]
    rows += ["Subtotal,,,300.6", "3,1950-01-01,dead,400", "4,1970-01-01,deferred,800", last]
    with pytest.warns(DataWarning) as caught:
        assert read("\n".join(rows)).attrs["skipped"] == [4, 7]
    assert len(caught) == 1 + bool(complaint)
    assert re.search(complaint or "left out", str(caught[-1].message))
