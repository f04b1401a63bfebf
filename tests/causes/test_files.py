"""Files by cause, in the layouts of their publishers, and the command on them."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sklmort as sm
from sklmort.actuarial import standardized_rate
from sklmort.causes import add_causes, remove_cause, transform_total
from sklmort.cli import main
from sklmort.exceptions import DataWarning
from sklmort.io import inspect_table, read_table, write_table
from sklmort.preprocessing import AgeUngrouper, OldAgeCloser
from tests.support import shared

AGES, YEARS = np.arange(40, 90, 5), np.arange(2010, 2020)
LABELS = [*(f"{age}-{age + 4}" for age in AGES[:-1]), "85+"]
SHARES = {"Neoplasms": 0.3, "Circulatory": 0.4, "Suicide": 0.01, "Unknown": 0.29}
CAUSES = list(SHARES)
_MEANS = 1e5 * 3e-5 * np.exp(0.1 * AGES - 0.02 * (YEARS[:, None] - 2010))
DEATHS = {c: np.random.default_rng(0).poisson(share * _MEANS) for c, share in SHARES.items()}
TOTAL = sum(DEATHS.values())


def long(deaths=DEATHS, heading="cause", **more):
    cells = pd.MultiIndex.from_product([YEARS, LABELS], names=["year", "age"])
    table = pd.DataFrame({c: own.ravel() for c, own in (more | deaths).items()}, cells)
    table = table.rename_axis(columns=heading).stack().rename("deaths").reset_index()
    return table.assign(population=100_000)


TABLE = read_table(long())


@pytest.fixture
def saved(tmp_path):
    def save(table, name="deaths.csv", **options):
        table.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return save


def assert_deaths(X, expected=DEATHS):
    assert list(X.columns.unique("cause")) == list(expected)
    for cause, deaths in expected.items():
        assert_allclose(X[cause, "deaths"], deaths)
        assert_allclose(X[cause, "exposure"], 100_000)
    assert X.attrs["open_age"] == 85


@pytest.mark.parametrize(
    "total",
    ["All causes", "Total", "All", "A00-Y89", "All causes of death (A00-Y89) excluding S00-T98"],
)
def test_an_all_causes_row_is_the_default_and_is_no_cause(saved, total):
    two = {"Suicide": DEATHS["Suicide"], "Disease": TOTAL - DEATHS["Suicide"]}
    path = saved(long(two, "Underlying cause", **{total: TOTAL}))
    assert_deaths(read_table(path, cause="all"), two)
    assert_deaths(read_table(path, cause=list(two)), two)
    assert_allclose(read_table(path)["deaths"], TOTAL)
    assert_allclose(read_table(path, cause="suicide")["deaths"], DEATHS["Suicide"])


def test_without_a_total_the_caller_says_that_the_causes_are_all_there_are(saved):
    path = saved(long(heading="ICD chapter"))
    with pytest.raises(ValueError, match="cause='all'"):
        read_table(path)
    assert_allclose(read_table(path, cause="total")["deaths"], TOTAL)
    assert "Causes, added up below" in inspect_table(path, cause="all")
    with pytest.raises(ValueError, match="no cause 'Flu'"):
        read_table(path, cause=["Flu"])


def test_a_total_in_an_unknown_language_is_known_by_its_numbers():
    with pytest.warns(DataWarning, match="sum of the other causes"):
        assert_deaths(read_table(long(Kõik=TOTAL)))
    halves = {"a": 0.5 * TOTAL, "b": 0.3 * TOTAL, "c": 0.2 * TOTAL}
    assert_deaths(read_table(long(halves)), halves)


def test_a_revision_of_the_icd_is_no_cause():
    table = long({"All": TOTAL}).drop(columns="cause")
    table["ICD"] = np.where(table["year"] < 2015, "ninth", "tenth")
    assert_allclose(read_table(table)["deaths"], TOTAL)
    with pytest.raises(ValueError, match="names no causes"):
        read_table(table.drop(columns="ICD"), cause="all")


@pytest.mark.parametrize("total", ["Total", "All causes"])
@pytest.mark.parametrize("has_second_file", [False, True])
def test_causes_may_head_the_columns(saved, total, has_second_file):
    table = long(**{total: TOTAL})
    wide = table.pivot(index=["year", "age"], columns="cause", values="deaths")[[total, *CAUSES]]
    wide = wide.reset_index().assign(population=100_000)
    files = [saved(wide)]
    if has_second_file:
        people = wide[["year", "age", "population"]]
        files = [saved(wide.drop(columns="population")), saved(people, "people.csv")]
    assert_deaths(read_table(*files, cause="all", exposure_from="mid-year"))


@pytest.mark.parametrize("name", ["COVID", "Covid and special codes", "Cancer (ICD-10 C00-C97)"])
def test_a_cause_s_heading_is_not_taken_for_a_column_of_codes(name):
    deaths = dict(zip([name, *CAUSES[1:]], DEATHS.values(), strict=True))
    wide = long(deaths).pivot(index=["year", "age", "population"], columns="cause", values="deaths")
    assert_deaths(read_table(wide[list(deaths)].reset_index(), cause="all"), deaths)


def test_what_the_causes_leave_of_the_total_is_kept(saved):
    some = {cause: DEATHS[cause] for cause in CAUSES[:3]}
    expected = some | {"other causes": DEATHS["Unknown"]}
    with pytest.warns(DataWarning, match="29% of the total"):
        assert_deaths(read_table(saved(long(some, Total=TOTAL)), cause="all"), expected)
    assert_deaths(read_table(saved(long()), cause=[*some, "other causes"]), expected)
    with pytest.raises(ValueError, match="total is no cause"):
        read_table(long(Total=TOTAL), cause=["Total", "Suicide"])
    with pytest.warns(DataWarning, match="leave out 29%"):
        assert_deaths(read_table(saved(long()), cause=list(some)), some)


def test_suppressed_and_absent_rows_stay_in_the_total(saved):
    table = long(heading="ICD Chapter", **{"All causes": TOTAL}).astype({"deaths": object})
    few = table["deaths"] < 5
    table.loc[few, "deaths"] = "Suppressed"
    for own in (table, table[~few]):
        with pytest.warns(DataWarning, match="kept as 'other causes'"):
            X = read_table(saved(own, sep="\t"), cause="all")
        assert_allclose(add_causes(X)["deaths"], TOTAL)
        assert_allclose(X["other causes", "deaths"], DEATHS["Suicide"] * (DEATHS["Suicide"] < 5))
    with pytest.warns(DataWarning, match="so is the total"):
        X = read_table(saved(table[table["ICD Chapter"] != "All causes"]), cause="all")
    assert (add_causes(X)["deaths"].isna() == (DEATHS["Suicide"] < 5)).all(axis=None)


def test_a_cause_that_has_rows_only_in_one_year_has_no_deaths_before(saved):
    deaths = DEATHS | {"COVID-19": (YEARS == 2019)[:, None] * AGES}
    with pytest.warns(DataWarning, match="without a row"):
        assert_deaths(read_table(saved(long(deaths).query("deaths > 0"))), deaths)


@pytest.mark.parametrize("has_total", [False, True])
@pytest.mark.filterwarnings("ignore:.*a cause without a row")
def test_a_cell_without_any_row_has_no_deaths_where_they_are_few(has_total):
    rng = np.random.default_rng(1)
    deaths = {c: rng.poisson(share * _MEANS / 200) * (AGES != 45) for c, share in SHARES.items()}
    total = sum(deaths.values())
    full = long(deaths, **{"Total": total} if has_total else {}).assign(population=500)
    # The oldest have many deaths, so this is a gap.
    table = full.query("deaths > 0 and not (year == 2012 and age == '85+')")
    expected = np.where((YEARS == 2012)[:, None] & (AGES == 85), np.nan, total)
    people = full[["year", "age", "population"]].drop_duplicates()
    rates = table.assign(rate=table["deaths"] / 500).drop(columns=["deaths", "population"])
    for cause in ("all", "total"):
        with pytest.warns(DataWarning, match=f"no cause has a row in {(total == 0).sum()} cells"):
            X = read_table(table, people, cause=cause, exposure_from="mid-year")
            with pytest.raises(ValueError, match="population in a second file"):
                read_table(table, cause=cause)
            assert_allclose(add_causes(read_table(rates, cause=cause)), expected / 500)
        assert_allclose(add_causes(X)["deaths"], expected)


def test_many_unknown_columns_are_offered_as_causes():
    deaths = {f"{name} {half}": own / 2 for name, own in DEATHS.items() for half in ("x", "z")}
    wide = long(deaths).pivot(index=["year", "age", "population"], columns="cause", values="deaths")
    with pytest.raises(ValueError, match="cause='all': life expectancy") as refusal:
        read_table(wide.reset_index())
    assert str(refusal.value).count("life expectancy") <= 5


@pytest.mark.parametrize(
    ("chapters", "parts"),
    [
        (["C00-D48", "I", "V01-Y89", "R"], ["C", "C50", "I_OTH", "ACC", "V_Y85", "X60-X84_Y870"]),
        (
            ["Neoplasms (C00-D48)", "Heart (I00-I99)", "Suicide (X60-X84)", "Other"],
            ["Cancer (C00-C97)", "Breast (C50.9)", "Stroke (I60-I69)"],
        ),
    ],
)
def test_chapters_win_over_their_own_parts(saved, chapters, parts):
    deaths = dict(zip(chapters, DEATHS.values(), strict=True))
    path = saved(long(deaths | dict.fromkeys(parts, DEATHS["Neoplasms"] // 2), "icd10"))
    with pytest.warns(DataWarning, match="parts of other causes"):
        assert_deaths(read_table(path, cause="all"), deaths)
    with pytest.raises(ValueError, match="part of another"):
        read_table(path, cause=[chapters[0], parts[1]])


def test_causes_that_exceed_the_total_or_differ_in_population_are_refused(saved):
    with pytest.raises(ValueError, match="some overlap"):
        read_table(saved(long(Total=TOTAL, Lung=DEATHS["Neoplasms"] // 4)), cause="all")
    table = long()
    table.loc[5, "population"] = 90_000
    with pytest.raises(ValueError, match="different populations"):
        read_table(saved(table))


def test_rounded_rates_leave_no_remainder(saved):
    rates = {cause: (own / 1.7).round(1) for cause, own in (DEATHS | {"Total": TOTAL}).items()}
    table = long(rates).drop(columns="population").rename(columns={"deaths": "rate per 100,000"})
    X = read_table(saved(table), cause="all")
    assert list(X.columns.unique("cause")) == CAUSES
    assert_allclose(X["Suicide"], rates["Suicide"] / 1e5)


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx"])
@pytest.mark.parametrize("layout", ["long", "grid"])
def test_a_written_table_reads_back(tmp_path, name, layout):
    X = TABLE.loc[2018:, CAUSES[:2]]
    both = sm.concat({"female": X, "male": 2 * X})
    for table, sex in ((X, None), (sm.death_rates(X), None), (both, ["female", "male"])):
        write_table(table, tmp_path / name, layout=layout)
        found = read_table(tmp_path / name, sex=sex)
        pd.testing.assert_frame_equal(found, table, check_index_type=False, check_column_type=False)
        assert found.attrs == table.attrs


def test_the_real_file_adds_up():
    path = shared("data/causes/usa_causes.csv.gz")
    X, table = read_table(path, sex=["female", "male"]), pd.read_csv(path)
    men = table[table["sex"] == "male"].groupby(["year", "age"])["deaths"].sum().unstack()
    assert X.columns.unique("cause").size == 18
    assert_allclose(add_causes(X)["male", "deaths"], men)


@pytest.fixture
def run(saved, capsys):
    path = saved(long())

    def run(command, *arguments):
        assert main([command, str(path), *map(str, arguments)]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    return run


def test_the_command_takes_a_file_by_cause(run):
    X = TABLE
    model = sm.ByCause(sm.LeeCarter()).fit(X)
    forecast = ["forecast", "--model", "lee-carter", "--horizon", 2]
    rates = run(*forecast, "--cause", "Suicide").set_index(["cause", "year"])
    assert list(rates.index.unique("cause")) == ["Suicide", "other causes"]
    assert_allclose(rates.groupby("year").sum(), model.total_.predict(2), rtol=1e-6)
    found = run(*forecast, "--life-expectancy", 65)["life_expectancy"]
    assert_allclose(found, sm.life_expectancy(model.predict(2), 65))
    found = run(*forecast, "--standardized", "european", "--level", 0.9)
    assert_allclose(found["standardized_rate"], standardized_rate(model.predict(2)).T.stack(), 1e-6)
    assert found["standardized_rate"].between(found["lower"], found["upper"]).all()
    table = run("lifetable", "--remove-cause", "Neoplasms=0.2", "--decompose", 2010)
    lower = remove_cause(X, "Neoplasms", share=0.2)
    assert_allclose(table["ex"], sm.life_table(lower, year=2019)["ex"])
    assert_allclose(table.filter(like="contribution: ").sum(axis=1), table["contribution"], 1e-6)


@pytest.mark.parametrize(
    "words",
    [
        "excess --since 2019 --model lee-carter",
        "switches --detector average",
        "lifetable --ungroup --close-old-ages",
    ],
)
def test_commands_about_all_deaths_add_the_causes_up(run, words):
    pd.testing.assert_frame_equal(run(*words.split()), run(*words.split(), "--cause", "total"))


@pytest.mark.parametrize("step", [AgeUngrouper(), OldAgeCloser()], ids=repr)
@pytest.mark.parametrize("form", [pd.DataFrame.copy, sm.death_rates], ids=["counts", "rates"])
def test_new_ages_have_the_shares_of_their_group(step, form):
    X = form(TABLE)
    found = transform_total(step, X)
    assert_allclose(add_causes(found), step.fit_transform(add_causes(X)))
    share = sm.death_rates(found)["Suicide"] / sm.death_rates(add_causes(found))
    groups = np.minimum((share.columns - 40) // 5, len(AGES) - 1)
    assert_allclose(share, (DEATHS["Suicide"] / TOTAL)[:, groups])


def test_the_command_backtests_each_cause(run):
    table = run("backtest", "--model", "lee-carter", "--horizon", 1, "--splits", 1, "--details")
    assert table["population"].tolist() == CAUSES
    assert table["log_rmse"].notna().all()


def test_the_command_phases_a_removal_in(run, saved, capsys):
    table = run("lifetable", "--remove-cause", "neoplasms=2017:0,2021:40%")
    assert_allclose(table["mx"], (TOTAL - 0.2 * DEATHS["Neoplasms"])[-1] / 1e5)
    assert main(["forecast", str(saved(long())), "--set", "breaks=[2015]"])
    assert "ByCause(AutoForecaster(), breaks=[2015])" in capsys.readouterr().err


def test_the_report_is_of_all_causes_with_a_section_on_each(saved, capsys):
    model = ["--model", "lee-carter", "--compare", "lee-carter"]
    assert main(["report", str(saved(long())), *model, "--horizon", "3"]) == 0
    page, X = capsys.readouterr().out, TABLE
    gain = sm.life_expectancy(remove_cause(X, "Circulatory"), 40) - sm.life_expectancy(X, 40)
    assert f">{gain[2019]:.2f}<" in page.partition("Causes of death, from age 40")[2]
    assert "The causes could not" not in page
