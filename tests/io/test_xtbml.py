import gzip
import sys

import pytest
from numpy.testing import assert_allclose

from sklmort import LeeCarter
from sklmort.actuarial import probability_to_rate
from sklmort.io import read_xtbml

SAMPLE = """<?xml version="1.0" encoding="utf-8"?>
<XTbML>
<ContentClassification>
<ContentType tc="78">Annuitant Mortality</ContentType><TableName>Rentiers âgés</TableName>
</ContentClassification>
<Table>
<MetaData><ScalingFactor>0</ScalingFactor><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData>
<Values><Axis><Y t="64"/><Y t="65">0.01</Y><Y t="66"> 2E-2 </Y></Axis></Values>
</Table>
</XTbML>
"""


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("utf-16"),
        ("\n" + SAMPLE).replace("\n", "\r\n").encode("cp1252"),
        SAMPLE.replace("<XTbML>", '<XTbML xmlns="urn:tables">').encode(),
        gzip.compress(SAMPLE.encode(), mtime=0),
    ],
    ids=["mark", "utf-16", "windows", "namespace", "gzip"],
)
def test_a_file_reads_alike_however_it_was_saved(content, tmp_path):
    (tmp_path / "t.xml").write_bytes(content)
    table = read_xtbml(tmp_path / "t.xml")
    assert table.to_dict() == {65: 0.01, 66: 0.02}
    assert (table.attrs["name"], table.attrs["quantity"]) == ("Rentiers âgés", "q")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<XTbML>", '<!DOCTYPE XTbML [<!ENTITY q "0.01">]><XTbML>', "has a DOCTYPE"),
        ("</XTbML>", "", "not well-formed"),
        ("ContentType", "Kind", "is not XTbML"),
        ("0.01", "0,01", "'0,01' as the cell at 65"),
        ("0.01", "10.0", "per 1,000"),
        ('t="66"', 't="65"', "two values at age 65"),
        ('t="66"', 't="old"', "Give a whole age"),
        (">Age<", ">Week<", "runs by Week"),
        (">0</Scal", ">3</Scal", "ScalingFactor of 3"),
    ],
)
def test_a_faulty_file_is_refused_by_name(old, new, message, tmp_path):
    (tmp_path / "t.xml").write_text(SAMPLE.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=f"t.xml .*{message}"):
        read_xtbml(tmp_path / "t.xml")


def test_the_size_limit_holds(monkeypatch):
    monkeypatch.setenv("SKLMORT_MAX_FILE_MB", "0.001")
    with pytest.raises(ValueError, match="SKLMORT_MAX_FILE_MB"):
        read_xtbml(3534)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymort", None)
    with pytest.raises(ImportError, match=r"sklmort\[soa\]"):
        read_xtbml(3534)


def test_a_scale_is_years_by_ages():
    scale = read_xtbml(3610)
    assert (scale.shape, scale.loc[1951, 20]) == ((86, 101), -0.0149)
    assert scale.attrs["quantity"] == "improvement"


@pytest.mark.parametrize(
    ("number", "cells"),
    [
        (1041, {(1, 18): 0.00059, (2, 19): 0.00065, ("ultimate", 43): 0.00177}),
        (2328, {(1, 17): 3.7e-5, (5, 21): 0.000129, ("ultimate", 22): 0.000206}),
        (2361, {(2, 91): 0.066594, ("ultimate", 17): 0.000172}),
        (3601, {(15, 90): 0.18261, ("ultimate", 90): 0.18261}),
    ],
)
def test_select_rates_stand_at_the_attained_age(number, cells):
    table = read_xtbml(number)
    assert_allclose([table.loc[cell] for cell in cells], list(cells.values()))


def test_ranges_of_ages_are_joined_and_rival_tables_are_chosen():
    assert read_xtbml(2979).loc[:5].to_dict() == {0: 0.128, 1: 0.05752, 5: 0.01939}
    with pytest.raises(ValueError, match=r"holds 3 tables.*1: RP-2014.*Healthy Annuitant"):
        read_xtbml(3124)
    assert read_xtbml(3124, table="healthy")[50] == read_xtbml(3124, table=1)[50] == 0.002768


@pytest.mark.parametrize(
    ("number", "message"),
    [
        (2192, "holds 'Termination Voluntary'"),
        (2924, "survivors"),
        (1577, "survivors"),
        (999_999, "no SOA table 999999"),
    ],
)
def test_what_is_not_mortality_is_refused(number, message):
    with pytest.raises(ValueError, match=message):
        read_xtbml(number)


def test_a_scale_of_the_opposite_sign_warns():
    with pytest.warns(UserWarning, match="makes mortality rise"):
        read_xtbml(1441)


def test_a_table_of_q_reaches_a_model_only_once_converted():
    table = read_xtbml(1501).loc[1990:2000, 60:90]
    with pytest.raises(ValueError, match="probability_to_rate"):
        LeeCarter().fit(table)
    assert (LeeCarter().fit(probability_to_rate(table)).fitted_rates_[90] > table[90]).all()
