"""A refusal's advice is followed as its message spells it, in Python and in the command."""

import re
import shlex

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sklmort import death_rates, life_expectancy
from sklmort.cli import main
from sklmort.exceptions import DataWarning
from sklmort.io import inspect_table, read_table
from tests.io.following import arguments_in, follow

AGES = [0, 1, 5, *range(10, 90, 5)]
LABELS = ["0", "1-4", *(f"{age}-{age + 4}" for age in AGES[2:-1]), "85+"]
RATES = np.round([0.006, *(3e-4 + 4e-5 * np.exp(0.095 * (np.array(AGES[1:]) + 2)))], 6)


def table(header, row, labels=LABELS):
    rows = (
        row.format(age=a, m=m, d=round(1e6 * m), k=1e3 * m, h=1e5 * m)
        for a, m in zip(labels, RATES, strict=True)
    )
    return header + "\n" + "\n".join(rows) + "\n"


PLAIN = table("year,age,mx", "2020,{age},{m}")
CASES = {
    "quantity": table("age,2020", "{age},{m}"),
    "per thousand": table("year,age,mx", "2020,{age},{k}"),
    "per 100,000": table("year,age,mx", "2020,{age},{h}"),
    "year": table("age,mx", "{age},{m}"),
    "sex": table("year,age,mx male,mx female", "2020,{age},{m},{m}"),
    "sex codes": table("year,age,sex,mx", "2020,{age},0,{m}\n2020,{age},1,{m}"),
    "population": table("country,year,age,mx", "Isle of Man,2020,{age},{m}\nPeru,2020,{age},0.1"),
    "group": table("group,year,age,mx", "Flu,2020,{age},0.0001\nAll,2020,{age},{m}"),
    "deaths": table("year,age,pop,dths", "2020,{age},1000000,{d}"),
    "exposure": table("year,age,deaths,n at risk in all", "2020,{age},{d},1000000"),
    "thousands": table("year,age,deaths,exposure", "2020,{age},{d},1000"),
    "label": PLAIN.replace(",0,", ",Wee ones,"),
    "language": table("年,年齢,生存率,死亡率", "2020,{age}歳,0.99,{m}", AGES),
    "row": PLAIN.replace("2020,5-9", "2020,5-9,7,7\n2020,5-9"),
    "repeat": PLAIN + "2020,0,0.5\n",
    "heading": table("Death rates\nage,2020,change 2010 to now", "{age},{m},3"),
    "decimal": table("year;age;deaths;exposure", "2020;{age};{d};1.000.000")
    .replace("6000", "6.000", 1)
    .replace("1.000.000", "1000000"),
    "survivors or rates": table("age,2020", "{age},{h}"),
    "mark": PLAIN + "2021,0,see note\n",
}


def write(tmp_path, text, name="table.csv", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding)
    return tmp_path / name


@pytest.mark.filterwarnings("ignore::sklmort.exceptions.DataWarning")
@pytest.mark.parametrize("case", CASES)
def test_advice_leads_to_the_right_rates_or_to_choices_that_hold_them(tmp_path, case):
    ends = list(follow([write(tmp_path, CASES[case])], {"year": 2020} if case == "year" else {}))
    are_right = [
        2020 in X.index and X.shape[1] % len(RATES) == 0 and np.allclose(rates_in(X), RATES)
        for X, _ in ends
    ]
    assert any(are_right)
    assert all(
        is_right or was_asked for is_right, (_, was_asked) in zip(are_right, ends, strict=True)
    )


def rates_in(X):
    return death_rates(X).loc[2020]


@pytest.mark.parametrize("case", CASES)
def test_inspect_reads_the_file_or_stops_at_the_question(tmp_path, capsys, case):
    assert main(["inspect", str(write(tmp_path, CASES[case], "my table.csv"))]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("The table can't be read")
    call = re.search("sklmort forecast (.*)", printed)
    assert bool(call) == (case in ("row", "heading", "mark"))
    if call:
        assert main(["inspect", *shlex.split(call[1])]) == 0
        assert "This reads it:" in capsys.readouterr().out
    else:
        assert "This is still to be settled" in printed
        assert "\nResult" not in printed


def test_each_choice_shows_the_life_expectancy_that_it_gives(tmp_path):
    path = write(tmp_path, table("age,2020", "{age},{h}"))
    with pytest.raises(ValueError, match="does not say") as refusal:
        read_table(path)
    lines = str(refusal.value).splitlines()[1:]
    assert len(lines) > 1
    for line in lines:
        years = life_expectancy(read_table(path, **arguments_in(line)), closure="open")
        assert f"life expectancy at 0: {years[2020]:.2f} in 2020" in line


def test_no_year_is_made_up(tmp_path):
    with pytest.raises(ValueError, match="year=") as refusal:
        read_table(write(tmp_path, CASES["year"]))
    assert not re.search(r"\d", str(refusal.value))


def test_a_band_is_read_an_edge_at_a_time(tmp_path):
    path = write(tmp_path, table("year,age,lower,upper", "2020,{age},{m},{m}"))
    with pytest.raises(ValueError, match=r"(?s)band of forecasts.*'rate': 'lower'.*'upper'"):
        read_table(path)


def test_inspect_accounts_for_every_row(tmp_path):
    rows = table("Rates\nyear,age,sex,mx", "2020,{age},male,{m}\n2020,{age},female,{m}")
    text = rows + "2020,Total,male,0.01\n2020,0-4,male,0.001\nSource: made up\n"
    printed = inspect_table(write(tmp_path, text), sex="male")
    for line in (
        "a title: 1",
        "another sex: 4, 6, 8",
        "unknown age: 41",
        "finer ones: 42",
        "label: 43",
    ):
        assert line in printed
    assert re.search(r"Life expectancy at 0: 7\d\.\d\d in 2020", printed)


def test_lifetable_takes_its_year_for_a_table_without_one(tmp_path, capsys):
    assert main(["lifetable", str(write(tmp_path, CASES["year"])), "--year", "2019"]) == 0
    assert "0.006" in capsys.readouterr().out


def test_a_table_without_headings_in_any_encoding_reads_without_an_edit(tmp_path):
    text = (
        "生命表\n"
        + table("", "男\t{age}\t{m}\n女\t{age}\t0.5").replace("\t0\t", "\t乳児\t")
        + "注\t1\t2\n"
    )
    X = read_table(
        write(tmp_path, text, encoding="shift_jis"),
        columns={"sex": 0, "age": 1, "rate": 2},
        labels={"男": "male", "女": "female", "乳児": 0},
        sex="male",
        year=2020,
        rows=(1, 40),
        encoding="shift_jis",
    )
    np.testing.assert_allclose(X.loc[2020], RATES)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_a_frame_reads_as_its_file_does(tmp_path, kind):
    frame = kind({"year": [2020] * len(AGES), "age": LABELS, "mx": RATES})
    pd.testing.assert_frame_equal(read_table(frame), read_table(write(tmp_path, PLAIN)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": {"rate": "nope"}}, "no column with the heading"),
        ({"year": 2019}, "own years"),
        ({"count_unit": 1000}, "Leave out count_unit"),
    ],
)
def test_an_argument_that_cannot_act_is_refused(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        read_table(write(tmp_path, PLAIN), **arguments)


@pytest.mark.parametrize(
    ("periods", "years"),
    [
        (["2016-2018", "2017-2019"], [2017, 2018]),
        (["2010-2012", "2013-2015"], [2010, 2013]),
        (["2005-2010", "2010-2015"], [2005, 2010]),
    ],
)
def test_only_rolling_periods_are_dated_by_their_middle(tmp_path, periods, years):
    text = table("Death rates\nage," + ",".join(periods), "{age},{m},{m}")
    assert read_table(write(tmp_path, text)).index.tolist() == years


def test_a_year_never_comes_from_a_source_line_or_a_count(tmp_path):
    text = (
        table("Source: an office, 2024\nSample size,2019\nage,mx", "{age},{m}") + "Revised 2021\n"
    )
    with pytest.raises(ValueError, match="no years"):
        read_table(write(tmp_path, text))


def test_a_title_outranks_the_files_name(tmp_path):
    path = write(
        tmp_path,
        table("Death rates of women, 2018\nage,value", "{age},{m}"),
        "deaths_male_2020.csv",
    )
    assert read_table(path, sex="female").index.tolist() == [2018]


def test_lexis_triangles_are_added_up(tmp_path):
    text = "year,age,cohort,deaths,exposure\n2020,80,1940,30,490\n2020,80,1939,34,510\n"
    with pytest.warns(DataWarning, match="Lexis"):
        assert read_table(write(tmp_path, text)).loc[2020].tolist() == [64, 1000]


@pytest.mark.parametrize("quantity", [None, "probability"])
def test_eurostats_life_table_reads_across_its_change_of_open_age(tmp_path, quantity):
    rows = ["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2012 \t2020 "]
    for name, closed, opened in (
        ("DEATHRATE", 0.2, 0.2),
        ("PROBDEATH", 0.2 / 1.1, 1),
        ("LIFEXP", 5, 5),
    ):
        rows += [
            f"A,{name},T,Y{age},PL\t{closed if age < 85 else ':'} \t{closed}"
            for age in range(80, 95)
        ]
        rows += [f"A,{name},T,Y_GE85,PL\t{opened} \t: ", f"A,{name},T,Y_GE95,PL\t: \t{opened} "]
    with pytest.warns(DataWarning, match="all years end in 85"):
        X = read_table(write(tmp_path, "\n".join(rows)), quantity=quantity)
    np.testing.assert_allclose(X, np.full((2, 6), 0.2))
    assert X.attrs == {"open_age": 85}
