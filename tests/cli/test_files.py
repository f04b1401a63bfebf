import numpy as np
import pandas as pd
import pytest

from sklmort import LeeCarter, death_rates
from sklmort.cli import main
from sklmort.datasets import load_denmark
from sklmort.io import read_table, write_table

FORECAST = ["forecast", "--model", "lee-carter", "--horizon", "2"]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("band", [[], ["--level", "0.9"]])
@pytest.mark.parametrize("sexes", [["male"], ["female", "male"]])
def test_a_forecast_reads_back(tmp_path, ending, band, sexes):
    path = str(tmp_path / f"out.{ending}")
    data = ["--dataset", "denmark", "--ages", "90-", *(f"--sex={sex}" for sex in sexes)]
    assert main([*FORECAST, *data, *band, "-o", path]) == 0
    X = load_denmark(sexes if len(sexes) > 1 else sexes[0])
    expected = LeeCarter().fit(X.loc[:, X.columns.get_level_values("age") >= 90]).predict(2)
    back = read_table(path, quantity=None if band else "rate")
    pd.testing.assert_frame_equal(back, expected, rtol=1e-7, atol=0)
    assert back.attrs == {"open_age": 99}


def test_a_message_names_the_flag_that_settles_it(tmp_path, capsys):
    rates = death_rates(load_denmark("male")).loc[2000:, 60:62]
    table = pd.concat({"All": rates, "Rural": rates / 9}, names=["group"]) * 1000
    table.to_csv(path := tmp_path / "table.csv")
    arguments = [*FORECAST, str(path)]
    for named, flags in [
        ("--quantity probability --per 1000: life expectancy", ["--quantity", "rate"]),
        ('--where "group=All"', ["--where", "group=All"]),
        ("--per 1000", ["--per", "1000"]),
    ]:
        assert main(arguments) == 1
        assert named in capsys.readouterr().err
        arguments += flags
    assert main(arguments) == 0
    first = np.array(capsys.readouterr().out.splitlines()[1].split(","), dtype=float)
    np.testing.assert_allclose(first[1:], LeeCarter().fit(rates).predict(1).iloc[0], rtol=1e-7)


def test_names_stay_text_on_stdout(tmp_path, capsys):
    rates = death_rates(load_denmark("male")).loc[2000:, 60:62]
    write_table(pd.concat({"=1+1": rates, "b": rates}, axis=1), tmp_path / "table.xlsx")
    assert main([*FORECAST, str(tmp_path / "table.xlsx")]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("'=1+1,2013,")


def test_flags_for_files_are_refused_with_bundled_data(capsys):
    assert main([*FORECAST, "--dataset", "usa", "--open-age", "90"]) == 1
    assert "--open-age is for files" in capsys.readouterr().err
