"""From an administrator's file, through a study, to a statement."""

import ast
import io
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sklmort
from sklmort._utils import argument, argument_for_each, spelling_flags
from sklmort.actuarial import Basis, value_scheme
from sklmort.cli import main
from sklmort.cli._parser import build_parser
from sklmort.datasets import load_denmark
from sklmort.io import load_basis, read_members, write_table
from tests.support import shared

COMMANDS = build_parser()._subparsers._group_actions[0].choices
SPELLERS = {"argument": argument, "argument_for_each": argument_for_each}
AGES = np.arange(40, 121)
RATES = pd.Series(2e-5 * np.exp(0.1 * (AGES + 0.5)), AGES)
VALUE = "value members.csv --date 2020-12-31 --interest 0.03"
TABLE = "--table m.csv --base-year 2020 --closure open"
HEADINGS = "ID,Name,Sex,DOB,Status,Pension"
ROWS = ["1,Ada Quill,F,1950-03-14,Pensioner,1200", "2,Bo Quill,M,1971-07-21,Deferred,600"]


def lacking(command, text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text)) - set(
        COMMANDS[command]._option_string_actions
    )


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return a runner that gives the table or the error, and checks the flags in all messages."""
    monkeypatch.chdir(tmp_path)
    RATES.rename("mx").to_csv("m.csv", index_label="age")
    Path("members.csv").write_text("\n".join([HEADINGS, *ROWS]))

    def run(line):
        status = main(words := shlex.split(line))
        out, err = capsys.readouterr()
        assert not lacking(words[0], err)
        assert "Quill" not in out + err
        assert "unexpected" not in err
        if status or not out:
            return err if status else None
        table = pd.read_csv(io.StringIO(out), index_col=0)
        return table["value"] if words[0] == "value" else table

    return run


def test_every_flag_that_a_message_can_name_is_on_its_command():
    both, root = ("value", "experience"), Path(sklmort.__file__).parent
    sources = {
        **dict.fromkeys(["io/members/*.py", "cli/_members.py", "cli/_basis.py"], both),
        **dict.fromkeys(["actuarial/_scheme*.py", "cli/_value*.py"], ("value",)),
        **dict.fromkeys(["experience/*.py", "cli/_experience*.py"], ("experience",)),
    }
    for pattern, commands in sources.items():
        for path in root.glob(pattern):
            named = []
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                match node:
                    case ast.Constant(str(text)):
                        named.append(text)
                    case ast.Call(ast.Name(call), [ast.Constant(name), *_]) if call in SPELLERS:
                        with spelling_flags():
                            named.append(SPELLERS[call](name))
            # Only a study's reader is given event=, and so only it meets that advice.
            allowed = {"--event"} if pattern.startswith("io") else set()
            for command in commands:
                assert lacking(command, " ".join(named)) <= allowed, (path.name, command)


def test_the_multiplier_comes_out_right_from_study_to_valuation(run):
    # Lives at 107% of a table of 2012 that improves by 1.5% a year, and 30% more in 2020.
    rng, n = np.random.default_rng(0), 30_000
    born = pd.to_datetime(rng.integers(1920, 1935, n).astype(str), format="%Y")
    died = pd.Series(pd.NaT, range(n), "datetime64[ns]")
    for year in range(2014, 2021):
        rate = 1.07 * RATES[year - born.year].to_numpy() * 0.985 ** (year - 2012)
        wait = rng.exponential(1 / (rate * (1.3 if year == 2020 else 1)))
        dying = died.isna() & (wait < 1)
        died[dying] = pd.Timestamp(year, 1, 1) + pd.to_timedelta(365 * wait[dying] // 1, "D")
    members = {"birth_date": born, "entry_date": "2014-01-01", "death_date": died, "pension": 1}
    pd.DataFrame(members).to_csv("members.csv", index_label="ID")
    study = "experience members.csv --start 2014-01-01 --end 2020-12-31 --exclude-years 2020"
    run(f"{study} --table m.csv --base-year 2012 --improvement 0.015 --save-basis basis.json")
    assert load_basis("basis.json").settings["multiplier"] == pytest.approx(1.07, abs=0.015)
    truth = Basis(RATES, year=2012, quantity="m", improvement=0.015, multiplier=1.07)
    terms = {"date": "2020-12-31", "interest": 0.03, "closure": "open"}
    right = value_scheme(pd.DataFrame(members), truth, **terms).present_value
    value = run(f"{VALUE} --basis basis.json --closure open")["present value"]
    assert value == pytest.approx(right, rel=0.012)


def test_a_history_takes_a_multiplier_and_gives_both_views_and_the_analysis(run):
    nation = "--dataset denmark --ages 40- --years 2000- --model lee-carter --retirement-age 65"
    before = run(f"{VALUE} {nation} --save-basis old.json")["present value"]
    previous = "--previous members.csv --previous-date 2020-12-31 --previous-interest 0.03"
    flags = f"--multiplier 0.8 --paths 4 --one-year {previous} --previous-basis old.json"
    after = run(f"{VALUE} {nation} {flags}")
    X = sklmort.preprocessing.AgeSelector(40).fit_transform(load_denmark(["female", "male"]))
    rates = 0.8 * sklmort.LeeCarter().fit(X.loc[2000:]).predict(80)
    terms = {"date": "2020-12-31", "interest": 0.03, "retirement_age": 65}
    right = value_scheme(read_members("members.csv"), rates, **terms).present_value
    assert after["present value"] == pytest.approx(right)
    assert after["analysis of change: table"] == pytest.approx(right - before)
    assert 0 < abs(after["one-year 1-in-200"] / right - 1) < 0.05


def test_each_status_has_its_table_and_each_tranche_its_increase(run):
    Path("members.csv").write_text(
        "ID,Sex,DOB,Status,Tranche,Pension\n1,F,1951-01-01,Pensioner,GMP,1\n"
        "1,F,1951-01-01,Pensioner,Excess,2\n2,F,1951-01-01,Relict,Excess,4"
    )
    Path("q.csv").write_text("age,qx\n70,0.5\n71,1")
    flags = (
        "--table q.csv --base-year 2020 --multiplier dependant=0.5 --label Relict=dependant "
        "--tranches --increase GMP=0.03 --increase Excess=0 --pension-per month --frequency 1"
    )
    right = 12 * (1.5 + 2 * (1 + 0.5 / 1.03) + 4 * (1 + 0.75 / 1.03))
    assert run(f"{VALUE} {flags}")["present value"] == pytest.approx(right)


def test_the_statement_ticks_back_to_the_file_and_names_nobody(run):
    Path("members.csv").write_text("\n".join([HEADINGS, *ROWS, "3,Cy Quill,M,1940-01-01,Dead,50"]))
    for name in ("out.xlsx", "out.html") * 2:
        assert run(f"{VALUE} {TABLE} --unisex --retirement-age 65 -o {name}") is None
    sheets, page = pd.read_excel("out.xlsx", None, engine="openpyxl"), Path("out.html").read_text()
    assert sheets["Rows"][["number", "pension"]].to_numpy().tolist() == [
        [2, 1800],
        [1, 50],
        [3, 1850],
    ]
    assert sheets["Left out"]["member_id"].tolist() == [3]
    assert sheets["Columns"].set_index("heading")["role"]["Name"] == "unused"
    assert sheets["By status and sex"]["liability"].iloc[-1] == pytest.approx(
        sheets["Liability"]["value"][0]
    )
    assert all(name in page for name in sheets)
    assert "Quill" not in page + "".join(sheet.to_csv() for sheet in sheets.values())


@pytest.mark.parametrize("flag", ["-o mine.xlsx", "-o mine.html", "--save-basis mine.html"])
def test_a_file_that_we_did_not_write_is_kept(run, flag):
    openpyxl.Workbook().save("mine.xlsx")
    Path("mine.html").write_text("<p>Mine</p>")
    assert "would be lost" in run(f"{VALUE} {TABLE} {flag}")


def test_mens_mortality_is_not_applied_to_women(run):
    write_table(load_denmark(["male"]).loc[2008:], "men.csv")
    run("forecast --dataset denmark --sex male --years 2000- --model lee-carter --save men.json")
    study = "experience members.csv --start 2012-01-01 --end 2012-12-31"
    Path("members.csv").write_text(
        "Sex,DOB,Pension,Entry date,Date of death\nF,1940-01-01,1,2000-01-01,"
    )
    for flags in (
        "--table soa:3534 --base-year 2012",
        "--table men.csv --base-year 2012",
        "--table m.csv --base-year 2012 --improvement soa:3610",
        "--history men.csv",
        "--load men.json",
    ):
        for command in (VALUE, study):
            assert "only for males" in run(f"{command} {flags}")


def test_advice_on_a_tables_file_can_be_followed(run):
    rows = [f"{land},2020,{age},{rate}" for land in "AB" for age, rate in RATES[:60].items()]
    Path("two.csv").write_text("\n".join(["country,year,age,rate", *rows]))
    line = f"{VALUE} --table two.csv --base-year 2020 --unisex --retirement-age 65"
    assert "--closure open" in run(f"{line} --table-option population=A")
    assert run(f"{line} --table-option population=A --closure open")["present value"] > 0


def test_the_shared_files_give_their_results(run):
    def value(name):
        line = VALUE.replace("members.csv", shlex.quote(str(shared(f"data/members/{name}.csv"))))
        return run(
            f"{line} --table male=m.csv --table female=m.csv --base-year 2020 --closure open"
        )

    clean = value("clean")["present value"]
    for name in ("dead_status", "transferred", "date_deceased", "left_employment", "personal"):
        assert value(name)["present value"] == pytest.approx(clean)
    assert "--tranches" in value("repeated")
    assert "--retirement-age" in value("deferred")
    french = shlex.quote(str(shared("data/members/french.csv")))
    rows = run(f"experience {french} --start 2015-01-01 --end 2017-12-31")
    assert rows[["deaths", "exposure"]].sum().tolist() == pytest.approx([1, 5.5], abs=0.01)
