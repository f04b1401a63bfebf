import io

import pandas as pd
import pytest

from sklmort import life_expectancy
from sklmort.cli import main
from sklmort.datasets import load_denmark
from sklmort.io import write_table
from sklmort.preprocessing import AgeGrouper

DENMARK, LEE_CARTER = ["--dataset", "denmark"], ["--model", "lee-carter"]
BOTH = ["--sex", "female", "--sex", "male"]


@pytest.fixture
def run(capsys):
    def run(*words):
        assert main(list(map(str, words))) == 0, capsys.readouterr().err
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    return run


def test_a_grouped_table_gives_life_expectancy_at_62(run, tmp_path):
    write_table(AgeGrouper().fit_transform(load_denmark().loc[2011:]), tmp_path / "t.csv")
    table = run("lifetable", tmp_path / "t.csv", "--ungroup", "--age", 62)
    assert table["ex"][0] == pytest.approx(life_expectancy(load_denmark(), 62, year=2012), abs=0.06)


def test_targets_are_met_and_a_total_lies_between_its_parts(run):
    targets = ["--target", "female:2030=86", "--target", "male:2030=83"]
    flags = [*targets, "--reconcile", "total=female,male", "--life-expectancy", 0]
    table = run("forecast", *DENMARK, *BOTH, *LEE_CARTER, *flags).set_index(["year", "population"])
    female, male, total = table.loc[2030, "life_expectancy"][["female", "male", "total"]]
    assert (female, male) == pytest.approx((86, 83), abs=0.01)
    assert male < total < female


def test_closed_old_ages_keep_the_sexes_in_order(run):
    table = run("lifetable", *DENMARK, *BOTH, "--close-old-ages", "--age", 100)
    rates = table.pivot(index="age", columns="population", values="mx")
    assert rates.index[-1] == 120
    assert (rates["male"] >= rates["female"]).all()


def test_a_life_table_gains_an_interval_a_disparity_and_contributions(run):
    flags = ["--age", 90, "--level", 0.9, "--disparity", "--decompose", 1990]
    table, known = run("lifetable", *DENMARK, *flags), life_expectancy(load_denmark(), 90)
    assert table["contribution"].sum() == pytest.approx(known[2012] - known[1990], abs=1e-6)
    assert ((table["ex_lower"] < table["ex"]) & (table["ex"] < table["ex_upper"])).all()
    # A level rate in the open group would make the two equal, and a rising one lowers the first.
    assert 0.8 < table["disparity"].iloc[-1] / table["ex"].iloc[-1] < 0.95


@pytest.mark.parametrize("flags", [["--standardized", "who"], ["--disparity", 0]])
def test_a_forecast_measure_lies_in_its_band(run, flags):
    table = run("forecast", *DENMARK, *LEE_CARTER, "--horizon", 2, "--level", 0.9, *flags)
    assert ((table["lower"] < table.iloc[:, 1]) & (table.iloc[:, 1] < table["upper"])).all()


def test_excess_counts_the_years_since(run):
    table = run("excess", *DENMARK, *BOTH, *LEE_CARTER, "--since", 2011, "--pooled")
    assert table["observed"].tolist() == load_denmark()["deaths"].loc[2011:].sum(axis=1).tolist()
