"""What an administrator's file says is valued, or asked about."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sklmort.actuarial import Basis, value_scheme
from sklmort.cli import main
from sklmort.exceptions import DataWarning
from sklmort.experience import actual_to_expected, exposure
from sklmort.io import read_members

FORCE, AGES = 0.05, np.arange(121)
RATES = pd.Series(FORCE, AGES)
HEAD, ROW = "ID,Sex,DOB,Status,Pension", "1,F,1950-03-15,Pensioner,1200"
RULES = {"date": "2024-12-31", "interest": 0, "frequency": 1, "assumption": "constant_force"}


@pytest.fixture
def read(tmp_path):
    def read(*lines, **settings):
        (tmp_path / "members.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_members(tmp_path / "members.csv", **settings)

    return read


def value(members, rates=RATES, **rules):
    return value_scheme(members, rates, **RULES | {"unisex": True} | rules).present_value


@pytest.mark.filterwarnings("ignore:.*a note, a total")
@pytest.mark.parametrize(
    "lines",
    [
        ("All amounts are monthly", HEAD, ROW),
        ("Beträge monatlich in EUR", HEAD, ROW),
        (HEAD, ",,,,per month", ROW),
        (HEAD, ROW, "Note: pensions are per month"),
    ],
)
def test_a_period_in_a_title_or_note_is_asked_about(read, lines):
    with pytest.raises(ValueError, match="pension_per"):
        read(*lines)
    assert read(*lines, pension_per="month")["pension"].tolist() == [14400]


def test_a_time_of_day_is_no_period_and_an_abbreviation_is_one(read):
    assert read("Annual extract run at 3:15 PM", HEAD, ROW)["pension"].tolist() == [1200]
    for heading in ("Rente mtl.", "Pensioen per mnd", "Benefit/mo"):
        assert read(f"DOB,{heading}", "1950-03-15,100")["pension"].tolist() == [1200]


@pytest.mark.parametrize(
    ("cells", "message"),
    [(("100 pm", "5"), "letters"), (("12k", "5"), "letters"), (("£5", "5 EUR"), "currencies")],
)
def test_a_unit_in_a_cell_is_not_dropped(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read("DOB,Pension", *(f"1950-03-15,{cell}" for cell in cells))
    fine = read("DOB,Pension", "1950-03-15,£5", "1950-03-15,1e3 GBP")
    assert fine["pension"].tolist() == [5, 1000]


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("Form of Payment", "Normal", "about benefits"),
        ("Plan", "J&S 50%", "about benefits"),
        ("Basis", "10 years certain", "about benefits"),
        ("Guarantee period", "60", "in months"),
        ("End date", "2027-03-15", "expiry_date"),
        ("Spouse DOB", "1952-01-15", "spouse_fraction"),
        ("Spouse's pension", "7200", "another period"),
        ("Spouse's pension,Spouse DOB", "600,", "married"),
    ],
)
def test_what_would_change_the_liability_is_asked_about(read, heading, cell, message):
    with pytest.raises(ValueError, match=message):
        value(read(f"{HEAD},{heading}", f"{ROW},{cell}"))


def test_the_answers_about_spouses_are_taken(read):
    alone = value(read(HEAD, ROW))
    assert value(read(f"{HEAD},Spouse DOB", f"{ROW},1952-01-15"), spouse_fraction=0) == alone
    undated = read(f"{HEAD},Spouse's pension,Spouse DOB", f"{ROW},600,")
    assert value(undated, married=1) == value(read(HEAD, ROW), spouse_fraction=0.5) > alone


@pytest.mark.parametrize("own", ["0", ""])
def test_a_widow_is_paid_from_the_column_of_spouses_pensions(read, own):
    widow = read(f"{HEAD},Partnerpensioen", f"1,F,1950-03-15,Nabestaande,{own},1200")
    assert value(widow) == value(read(HEAD, ROW))


def test_a_pension_that_expires_is_a_temporary_annuity(read):
    rows = "1,F,2010-03-15,Dependant,100,2028-01-01", "2,M,2001-03-15,Dependant,100,2022-03-15"
    children = read(f"{HEAD},Payable until", *rows)
    assert value(children) == pytest.approx(100 * np.exp(-FORCE * np.arange(3)).sum())
    drawn = value(children, random_lifetimes=True, n_paths=20, random_state=0)
    assert drawn.max() == pytest.approx(300)


def test_names_are_no_ids_and_a_copied_row_is_noticed(read):
    members = read("Member,DOB,Pension", *["Ada Quill,1950-03-15,100"] * 2)
    assert "member_id" not in members
    with pytest.warns(DataWarning, match="repeated in row 3"):
        value(members)


def test_headings_alone_and_unread_sheets_are_named(read, tmp_path):
    with pytest.raises(ValueError, match="no members"):
        read(HEAD)
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Old")):
        for line in (HEAD, ROW):
            sheet.append(line.split(","))
    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "members.xlsx")
    with pytest.warns(DataWarning, match="not read: 'Old'"):
        read_members(tmp_path / "members.xlsx")


def test_a_table_that_knows_its_sex_is_kept_from_the_other(read):
    woman, men = read(HEAD, ROW), RATES.copy()
    men.attrs["name"] = "Retirees, Male"
    basis = Basis(men, year=2020, quantity="m")
    for rates in (men, basis, basis.rates()):
        with pytest.raises(ValueError, match="is not male"):
            value(woman, rates, unisex=False)
        study = woman.assign(entry_date="2020-01-01", exit_date=None, died=False)
        with pytest.raises(ValueError, match="only for males"):
            actual_to_expected(exposure(study, start="2020-01-01", end="2020-12-31"), rates)
    with pytest.raises(ValueError, match="only for males"):
        basis.replace(multiplier={"female": 1, "male": 0.9})
    # The m of central rates is not a sex.
    plain = Basis(RATES.rename("m"), year=2020, quantity="m")
    for rates in (plain, {"female": plain.rates(), "male": 2 * plain.rates()}):
        assert value(woman, rates, unisex=False) == pytest.approx(value(woman))


def test_the_command_keeps_a_files_sex_from_the_other(read, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    read(HEAD, ROW)
    both = pd.concat({"female": RATES, "male": 2 * RATES}, names=["sex", "age"]).rename("mx")
    both.to_csv("both.csv")
    both[["male"]].to_csv("men.csv")
    pd.concat(dict.fromkeys(range(2010, 2021), both), names=["year"]).to_csv("years.csv")
    line = "value members.csv --date 2024-12-31 --interest 0 "
    assert not main((line + "--base-year 2020 --table both.csv").split())
    assert float(capsys.readouterr().out.split("\n")[1].split(",")[1]) == pytest.approx(
        1200 / FORCE, rel=0.03
    )
    for flags in (
        "--base-year 2020 --table men.csv",
        "--base-year 2020 --table years.csv --table-option sex=male",
        "--history years.csv --history-option sex=male",
    ):
        assert main((line + flags).split())
        assert "only for males" in capsys.readouterr().err


@pytest.mark.parametrize("rounded", [False, True])
def test_a_study_may_not_run_past_the_recorded_deaths(rounded):
    days = np.random.default_rng(0).exponential(365.25 / FORCE, 3000).astype(int)
    death = pd.Series(np.datetime64("2015-01-01") + days)
    death = death.dt.to_period("Y").dt.start_time + pd.Timedelta(days=181) if rounded else death
    death = death.where(death < "2020-01-01")
    dates = {"birth_date": pd.Timestamp("1945-01-01"), "entry_date": pd.Timestamp("2005-01-01")}
    members = pd.DataFrame({"member_id": range(3000), **dates, "exit_date": death})
    members["died"] = death.notna()
    X = exposure(members, start="2015-01-01", end="2019-12-31")
    assert X["deaths"].sum().sum() / X["exposure"].sum().sum() == pytest.approx(FORCE, rel=0.1)
    with pytest.raises(ValueError, match="no death in the study before 2015"):
        exposure(members, start="2010-01-01", end="2019-12-31")
    with pytest.raises(ValueError, match="no death in the study after 2019"):
        exposure(members, start="2015-01-01", end="2022-12-31")


@pytest.mark.parametrize(("other", "years"), [("Pensioner", 1 + 1 + 1), ("Deferred", 4 + 1 + 4)])
def test_nobody_is_exposed_while_a_death_would_have_kept_them_out_of_the_file(read, other, years):
    rows = (f"1950-03-15,{s},2000-01-01,2019-01-01,,1" for s in ("Pensioner", "Widow", other))
    members = read("DOB,Status,Date joined,Pension start date,Date of death,Pension", *rows)
    X = exposure(members.assign(member_id=[1, 2, 3]), start="2016-01-01", end="2019-12-31")
    assert X["exposure"].sum().sum() == pytest.approx(years)
