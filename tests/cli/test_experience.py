import io

import pandas as pd
import pytest

from sklmort.cli import main
from sklmort.io import read_table


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{n},{'MF'[n % 2]},01/01/{1940 + n % 5},01/01/2010,"
        f"{'01/01/2021' * (n < 10)},{int(n < 10)},{1 + n % 2}"
        for n in range(100)
    ]
    (tmp_path / "members.csv").write_text("\n".join(["id,sex,B,entry,exit,died,Pension", *rows]))
    for name, rate in (("men", 0.1), ("women", 0.05), ("both", 0.1)):
        cells = [f"{year},{age},{rate}" for year in (2020, 2021) for age in range(60, 100)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["year,age,rate", *cells]))
    study = "experience members.csv --start 2020-01-01 --end 2021-12-31 --column birth_date=B"
    return lambda flags: main([*study.split(), *flags.split()])


def test_exposures_are_written_as_a_table_that_reads_back(run):
    assert run("--amount Pension -o exposure.csv") == 0
    X = read_table("exposure.csv")
    assert X["female"]["exposure"].sum(axis=1).tolist() == [100, 90]
    assert X["male"]["deaths"].sum().sum() == 5


def test_each_sex_is_compared_with_its_own_table(run, capsys):
    assert run("--table male=men.csv --table female=women.csv") == 0
    result = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="population")
    assert result["expected"].to_dict() == pytest.approx({"male": 9.5, "female": 4.75})


def test_the_workbook_states_the_assumptions_and_the_records_left_out(run, capsys):
    with open("members.csv", "a") as file:
        file.write("\n100,M,01/01/1940,01/01/1930,,0,1")
    flags = "--by none --table both.csv --graduate table -o study.xlsx"
    assert run(flags) == 1
    assert "row 102" in capsys.readouterr().err
    assert run(f"{flags} --errors drop") == 0
    book = pd.read_excel("study.xlsx", sheet_name=None, engine="openpyxl")
    assert book["Records to check"].to_numpy().tolist() == [[102, "entry is before birth"]]
    assert book["Parameters"].loc[0, "estimate"] == pytest.approx(10 / 19)
    assert "2020-01-01 to 2021-12-31" in "".join(sheet.to_csv() for sheet in book.values())


def test_a_flag_that_needs_a_table_is_refused_without_one(run, capsys):
    assert run("--age-bands 10") == 1
    assert "--age-bands needs a standard table" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["members.csv", "men.csv"])
def test_the_output_never_replaces_a_file_that_is_read(run, name, tmp_path, capsys):
    before = (tmp_path / name).read_text()
    assert run(f"--table male=men.csv --table female=women.csv -o {name}") == 1
    assert "would overwrite" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == before
