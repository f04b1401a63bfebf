import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklmort import LeeCarter, death_rates, life_table
from sklmort.actuarial import improvement_factors, rate_to_probability
from sklmort.datasets import load_denmark
from sklmort.io import read_table, write_table

NAMES = ["=1+1", "+48", "-x", "@home", "'=quoted", 'a;b, "c"', "NA", "007", "Łódź", "total"]


@pytest.fixture(scope="module")
def counts():
    return load_denmark("male").loc[2008:]


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx", "csv.gz"])
def test_surfaces_read_back_equal(tmp_path, counts, ending):
    rates = death_rates(counts)
    holed = rates.mask(rates > 0.1)
    uneven = pd.concat({"a": rates, "b": rates.loc[2010:, 50:]}, axis=1, names=["population"])
    named = pd.concat(dict.fromkeys(NAMES, rates.loc[:, 98:]), axis=1, names=["population"])
    for table in (counts, rates, holed, uneven, named, LeeCarter().fit(counts).predict(3)):
        write_table(table, path := tmp_path / f"table.{ending}")
        back = read_table(path)
        assert_frame_equal(back, table, check_exact=True)
        assert back.attrs == {"open_age": 99}


@pytest.mark.parametrize("seed", range(24))
def test_any_surface_that_is_written_reads_back(tmp_path, counts, seed):
    rng = np.random.default_rng(seed)
    one = counts if rng.random() < 0.5 else death_rates(counts)
    names, n_levels = rng.permutation(NAMES)[:2].tolist(), seed % 3
    keys = [(name, sex)[:n_levels] for name in names for sex in ("female", "male")]
    parts = {key: one * rng.uniform(0.9, 1) for key in keys}
    table = pd.concat(parts, axis=1) if n_levels else parts[()]
    if rng.random() < 0.5:
        table = table.rename_axis(index=None, columns=[None] * table.columns.nlevels)
    path = tmp_path / f"table.{rng.choice(['csv', 'tsv', 'xlsx'])}"
    write_table(table, path, layout=str(rng.choice(["long", "grid"])))
    back = read_table(path, sex=["female", "male"] if n_levels == 2 else None)
    for key, part in parts.items():
        assert_frame_equal(back[" ".join(key)] if key else back, part, check_exact=True)
    assert back.attrs == {"open_age": 99}


@pytest.mark.parametrize("layout", ["long", "grid"])
@pytest.mark.parametrize("step", [1, -1])
def test_levels_of_population_and_sex_read_back_as_they_are(tmp_path, counts, step, layout):
    keys = [("North", "male"), ("North", "female"), ("North", "total"), ("South", "female")]
    parts = {key[::step]: counts * (at + 1) for at, key in enumerate(keys)}
    table = pd.concat(parts, axis=1, names=["population", "sex"][::step])
    write_table(table, path := tmp_path / "table.csv", layout=layout)
    assert_frame_equal(read_table(path), table, check_exact=True)
    assert read_table(path).attrs == {"open_age": 99}


def test_a_sex_is_chosen_among_written_populations(tmp_path, counts):
    write_table(load_denmark(["female", "male"]).loc[2008:], tmp_path / "both.csv")
    assert_frame_equal(read_table(tmp_path / "both.csv", sex="male"), counts)


def test_names_stay_text_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame({"=x": [-1.5]}, pd.Index(["=1+1"], name="model"))
    write_table(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "model,'=x\n'=1+1,-1.5\n"
    write_table(table, tmp_path / "t.xlsx")
    cells = [c for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for c in row]
    assert [c.value for c in cells] == ["model", "=x", "=1+1", -1.5]
    assert [c.data_type for c in cells] == ["s", "s", "s", "n"]


def test_bands_and_paths_are_long_and_read_back(tmp_path, counts):
    model = LeeCarter().fit(counts)
    band, paths = model.predict_interval(2), model.simulate(2, n_paths=3)
    write_table(band, path := tmp_path / "t.csv")
    assert list(pd.read_csv(path)) == ["year", "age", "lower", "upper"]
    assert_frame_equal(read_table(path, columns={"rate": "upper"}), band["upper"])
    with pytest.raises(ValueError, match="columns="):
        read_table(path)
    write_table(paths, path)
    assert list(pd.read_csv(path)) == ["path", "year", "age", "rate"]
    assert_frame_equal(back := read_table(path, where={"path": 1}), paths.loc[1])
    assert back.attrs == {"open_age": 99}
    with pytest.raises(ValueError, match="path"):
        read_table(path)


def test_wide_tables_and_life_tables_keep_their_shape(tmp_path, counts):
    write_table(LeeCarter().fit(counts).predict_interval(2), tmp_path / "band.csv", layout="wide")
    assert pd.read_csv(tmp_path / "band.csv").columns[:2].tolist() == ["year", "lower 0"]
    table = life_table(death_rates(counts), year=2012)
    write_table(table, tmp_path / "life.xlsx")
    back = pd.read_excel(tmp_path / "life.xlsx", index_col="age", engine="openpyxl")
    assert back.shape == table.shape


def test_a_failure_leaves_the_old_file(tmp_path, counts, monkeypatch):
    def fail(*_):
        raise OSError("disk full")

    (path := tmp_path / "old.csv").write_text("old")
    monkeypatch.setattr("pathlib.Path.replace", fail)
    with pytest.raises(OSError, match="disk full"):
        write_table(counts, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("layout", ["long", "grid"])
def test_probabilities_are_named_and_read_back_as_their_rates(tmp_path, layout):
    rates = death_rates(load_denmark(["female", "male"])).loc[2010:, (slice(None), range(60, 90))]
    write_table(rate_to_probability(rates), tmp_path / "t.csv", quantity="q", layout=layout)
    assert "probability" in (tmp_path / "t.csv").read_text()
    np.testing.assert_allclose(read_table(tmp_path / "t.csv"), rates, rtol=1e-10)


def test_counts_read_back_from_a_grid_of_ages_by_years(tmp_path):
    X = load_denmark(["female", "male"]).loc[2010:]
    write_table(X, tmp_path / "t.csv", layout="grid")
    assert list(pd.read_csv(tmp_path / "t.csv"))[2:] == ["age", "2010", "2011", "2012"]
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), X)


def test_improvement_factors_are_not_read_back_as_rates(tmp_path):
    factors = improvement_factors(death_rates(load_denmark()).loc[2010:, 60:90], 2010)
    write_table(factors, tmp_path / "t.csv", quantity="improvement_factor")
    assert list(pd.read_csv(tmp_path / "t.csv"))[-1] == "improvement_factor"
    with pytest.raises(ValueError, match="quantity"):
        read_table(tmp_path / "t.csv")


def test_the_ending_of_another_format_is_refused(tmp_path):
    with pytest.raises(ValueError, match="parquet files are not written"):
        write_table(load_denmark(), tmp_path / "t.parquet")
