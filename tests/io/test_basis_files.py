"""A basis as a file, and workbooks that are not ours to replace."""

import json

import openpyxl
import pandas as pd
import pytest

from sklmort import LeeCarter
from sklmort.actuarial import Basis
from sklmort.datasets import load_denmark
from sklmort.io import load_basis, read_xtbml, save_basis, write_table

FLAT = Basis({65: 0.01, 66: 1.0}, year=2020, quantity="q")


def test_every_kind_of_basis_reads_back_the_same(tmp_path):
    nation = LeeCarter().fit(load_denmark(["female", "male"]).loc[2000:])
    tables = {"male": read_xtbml(3534), "female": read_xtbml(3533)}
    bases = {
        "pensioner": Basis(
            tables,
            year=2012,
            improvement=dict.fromkeys(tables, read_xtbml(3610)),
            taper_ages=(90, 120),
        ),
        "deferred": Basis(read_xtbml(2360), year=1992, select_age=60, multiplier={60: 1, 80: 0.8}),
        "active": Basis(improvement=nation, multiplier={"male": 0.9, "female": 0.8}),
        "other": Basis(load_denmark("male"), year=2010, quantity="m", improvement=0.01),
    }
    save_basis(bases, path := tmp_path / "basis.json")
    json.loads(path.read_text(), parse_constant=pytest.fail)
    for status, basis in load_basis(path).items():
        pd.testing.assert_frame_equal(basis.rates(), bases[status].rates())
        assert basis.rates().attrs == bases[status].rates().attrs
        assert basis.assumptions() == bases[status].assumptions()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "later release"),
        ('"bases"', '"base"', "damaged"),
        ('"notes"', "notes", "damaged"),
        ("sklmort basis", "other", "not a basis"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, old, new, message):
    save_basis(FLAT, path := tmp_path / "basis.json")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        load_basis(path)


def test_a_basis_that_could_not_be_loaded_is_not_saved(tmp_path):
    table = pd.Series({65: 0.01, 66: 1.0}, name=pd.Timestamp(2020, 1, 1))
    with pytest.raises(TypeError, match="can be saved"):
        save_basis(Basis(table, year=2020, quantity="q"), tmp_path / "basis.json")


def test_only_our_own_files_are_replaced(tmp_path):
    table, book, basis = pd.DataFrame({"a": [1]}), tmp_path / "a.xlsx", tmp_path / "a.json"
    for _ in range(2):
        write_table(table, book, layout="wide")
        save_basis(FLAT, basis)
    edited = openpyxl.load_workbook(book)
    edited.create_sheet("My notes")
    edited.save(book)
    basis.write_text("{}")
    with pytest.raises(FileExistsError, match="would be lost"):
        write_table(table, book, layout="wide")
    with pytest.raises(FileExistsError, match="would be lost"):
        save_basis(FLAT, basis)
    assert "My notes" in openpyxl.load_workbook(book).sheetnames
