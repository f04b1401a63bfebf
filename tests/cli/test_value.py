import pandas as pd
import pytest

from sklmort import LeeCarter
from sklmort.actuarial import value_scheme
from sklmort.cli import main
from sklmort.datasets import load_denmark

SOA = ["--table", "male=soa:3534", "--table", "female=soa:3533", "--base-year", "2012"]
SCALES = ["--improvement", "male=soa:3610", "--improvement", "female=soa:3609"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lines = ["id,birth_date,sex,pension", "=A1,1956-01-01,M,1000", "<b>,1956-01-01,F,2000"]
    (tmp_path / "members.csv").write_text("\n".join(lines))

    def run(*flags, interest="0.04"):
        status = main(
            ["value", "members.csv", "--date", "2021-01-01", "--interest", interest, *flags]
        )
        out, err = capsys.readouterr()
        rows = (line.rsplit(",", 1) for line in out.splitlines()[1:])
        return err if status else {item: float(value) for item, value in rows}

    return run


def test_published_tables_give_the_published_annuities(run):
    value = run(*SOA, *SCALES, "--frequency", "1")["present value"]
    assert value == pytest.approx(1000 * 13.8091 + 2000 * 14.6737, abs=0.15)


def test_a_curve_a_table_and_a_scale_come_from_plain_files(run, tmp_path):
    (tmp_path / "curve.csv").write_text("Spot rates\nterm;rate\n1;4,0%\n30;4,0%\nSource: made up")
    (tmp_path / "q.csv").write_text("age,qx\n65,0.5\n66,0.5\n67,1")
    (tmp_path / "scale.csv").write_text("age,2021,2022\n65,0.1,0\n66,0.1,0.2\n67,0,0")
    flags = ["--table", "q.csv", "--base-year", "2020", "--improvement", "scale.csv", "--unisex"]
    value = run(*flags, "--frequency", "1", interest="curve.csv")["present value"]
    assert value == pytest.approx(3000 * (1 + 0.55 / 1.04 + 0.55 * 0.64 / 1.04**2))


def test_a_second_table_supplies_the_ages_that_the_first_lacks(run, tmp_path):
    (tmp_path / "old.csv").write_text("age,qx\n66,0.5\n67,1")
    (tmp_path / "young.csv").write_text("age,qx\n65,0.1\n66,0.1")
    flags = ["--table", "old.csv+young.csv", "--base-year", "2020", "--frequency", "1", "--unisex"]
    assert run(*flags, interest="0")["present value"] == pytest.approx(3000 * (1 + 0.9 + 0.45))


def test_a_forecast_gives_the_librarys_value_and_a_one_in_200(run):
    summary = run("--dataset", "denmark", "--model", "lee-carter", "--paths", "30")
    rates = LeeCarter().fit(load_denmark(["female", "male"])).predict(60)
    value = value_scheme(pd.read_csv("members.csv"), rates, date="2021-01-01", interest=0.04)
    assert summary["present value"] == pytest.approx(value.present_value)
    assert 1 < summary["1-in-200"] / value.present_value < 1.15


def test_the_workbook_and_the_page_state_the_assumptions(run, tmp_path):
    for name in ("out.xlsx", "out.html"):
        run(*SOA, "--multiplier", "90%", "--spouse-fraction", "0.5", "-o", name)
    sheets, page = (
        pd.read_excel("out.xlsx", None, engine="openpyxl"),
        (tmp_path / "out.html").read_text(),
    )
    assert sheets["Members"]["member_id"].tolist() == ["=A1", "<b>"]
    assert sheets["Members"]["liability"].sum() == pytest.approx(sheets["Liability"]["value"][0])
    for text in ("Pri-2012 Male Retiree", "90% of q", "4% a year", "50% of the member"):
        assert text in page
        assert sheets["Assumptions"]["value"].str.contains(text, regex=False).any()
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Give the mortality"),
        (SOA[:4], "Add --base-year"),
        ([*SOA, "--paths", "9"], "A table has no paths"),
        ([*SOA, "--one-year"], "Add --paths"),
        ([*SOA, "--basis", "members.csv"], "Leave out --table"),
        ([*SOA, "--previous", "members.csv"], "needs --previous-date and --previous-interest"),
        ([*SOA, "--save-basis", "members.csv"], "would overwrite"),
        ([*SOA, "--model", "lee-carter"], "Leave out --model"),
        ([*SOA, "-o", "members.csv"], "would overwrite"),
        (["--dataset", "denmark", "--model", "lee-carter", *SCALES], "Leave out --improvement"),
    ],
)
def test_a_flag_that_cannot_act_is_refused(run, flags, message):
    assert message in run(*flags)
