import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklmort import LeeCarter, annuity_value, life_expectancy
from sklmort.cli import main
from sklmort.timeseries import ARIMA
from tests.support import hmd, shared

DENMARK = ["--dataset", "denmark", "--sex", "male"]


@pytest.fixture
def run(capsys):
    def run(*arguments):
        assert main([str(argument) for argument in arguments]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    return run


def test_forecast_equals_the_library(run, denmark):
    settings = ["--set", "method=poisson", "--set", "index_model=ARIMA((0, 1, 1))"]
    table = run("forecast", *DENMARK, "--model", "lee-carter", *settings, "--horizon", 3)
    model = LeeCarter(method="poisson", index_model=ARIMA((0, 1, 1))).fit(denmark)
    assert_allclose(table.set_index("year"), model.predict(3), rtol=1e-6)
    assert table.columns[-1] == "99+"


def test_forecast_from_files(run):
    files = [shared(f"data/hmd/POL.{kind}_1x1.txt") for kind in ("Deaths", "Exposures")]
    cut = ["--sex", "female", "--ages", "0-100", "--years", "1970-"]
    table = run("forecast", *files, *cut, "--model", "LeeCarter", "--horizon", 2)
    expected = LeeCarter().fit(hmd("POL", "female", (0, 100), (1970, None))).predict(2)
    assert_allclose(table.set_index("year"), expected, rtol=1e-6)


def test_bands_of_rates_and_of_life_expectancy(run):
    for extra, centre in (([], "rate"), (["--life-expectancy", 65], "life_expectancy")):
        table = run("forecast", *DENMARK, "--sex", "female", "--level", 0.9, "--horizon", 2, *extra)
        assert table["population"].unique().tolist() == ["male", "female"]
        assert table[centre].between(table["lower"], table["upper"], inclusive="neither").all()


def test_backtest_ranks_or_gives_every_row(run):
    models = ["--model", "lee-carter", "--model", "LeeCarter(jump_off=observed)"]
    assert run("backtest", *DENMARK, *models)["rank"].tolist() == [1, 2]
    assert len(run("backtest", *DENMARK, *models, "--splits", 2, "--details")) == 40


def test_a_failure_leaves_the_output_file_as_it_was(tmp_path):
    output = tmp_path / "out.csv"
    assert main(["forecast", *DENMARK, "-o", str(output)]) == 0
    before = output.read_text()
    assert main(["forecast", *DENMARK, "--ages", "200-", "-o", str(output)]) == 1
    assert output.read_text() == before
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--dataset"),
        (["nowhere.txt"], "nowhere.txt"),
        ([*DENMARK, "--model", "lee"], "LeeCarter"),
        ([*DENMARK, "--model", "print(1)"], "no model 'print'"),
        ([*DENMARK, "--set", "colour=red"], "takes"),
        ([*DENMARK, "--horizon", "5000"], "limit"),
        ([*DENMARK, "--years", "1800-1900"], "--years"),
    ],
)
def test_a_mistake_is_one_line(capsys, arguments, cause):
    assert main(["forecast", *arguments]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_switches_gives_the_year_and_the_drifts(run):
    table = run("switches", *DENMARK, "--ages", "55-85")
    assert table["year"].between(1992, 1999).all()
    assert (table["drift_after"] < table["drift_before"] - 0.01).tolist() == [True]
    by_age = ["--detector", "JanicLedwina(significance=None)", "--set", "pooling=per_age"]
    assert run("switches", *DENMARK, "--ages", "60-62", *by_age)["age"].tolist() == [60, 61, 62]
    assert run("switches", *DENMARK, "--set", "penalty=1000").empty


def test_life_tables_observed_and_by_cohort(run, denmark):
    table = run("lifetable", *DENMARK, "--year", 2000).set_index("age")
    assert table["ex"][0] == pytest.approx(life_expectancy(denmark, sex="male")[2000])
    cohort = ["--cohort", "--age", 65, "--year", 2013, "--model", "lee-carter", "--interest", 0.03]
    expected = annuity_value(LeeCarter().fit(denmark).predict(40), 65, interest=0.03)[2013]
    assert run("lifetable", *DENMARK, *cohort)["annuity"][0] == pytest.approx(expected)


def test_switches_gives_each_years_chance(run):
    table = run("switches", *DENMARK, "--ages", "55-85", "--detector", "average").set_index("year")
    assert table["probability"].loc[1990:2000].sum() > 0.8
    assert run("switches", *DENMARK, "--ages", "55-85")["probability"].item() > 0.4


def test_backtest_tests_each_model_against_the_baseline(run):
    models = ["--model", "vasicek", "--model", "lee-carter", "--baseline", "lee-carter"]
    table = run("backtest", *DENMARK, *models).set_index("model")
    assert table["difference"].tolist() == pytest.approx(
        table["log_rmse"] - table["log_rmse"]["lee-carter"]
    )
    assert table.at["vasicek", "lower"] < table.at["vasicek", "difference"]
