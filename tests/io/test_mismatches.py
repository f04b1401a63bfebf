"""Files that are not what they seem to be, or do not belong together, give no number."""

import warnings

import numpy as np
import pandas as pd
import pytest

from sklmort import death_rates
from sklmort.io import read_hmd, read_table

HEADER = "Year Age Female Male Total"
AGES = np.arange(101)
USUAL = 3e-4 + 2.5e-5 * np.exp(0.098 * AGES)


def frame(**columns):
    return pd.DataFrame({"year": 2020, "age": AGES, **columns})


@pytest.mark.parametrize(
    ("dead", "alive"), [("male", None), (None, "female"), ("male", "female"), ("total", "male")]
)
def test_deaths_and_exposures_must_be_of_one_sex(dead, alive):
    files = frame(deaths=1e5 * USUAL, sex=dead), frame(exposure=1e5, sex=alive)
    files = [file.dropna(axis=1) for file in files]
    with pytest.raises(ValueError, match="the same people"):
        read_table(*files)
    if not (dead and alive):
        np.testing.assert_allclose(read_table(*files, sex=dead or alive)["exposure"], 1e5)


@pytest.mark.parametrize("silent", [0, 1])
def test_a_file_without_a_sex_is_not_matched_with_the_total_of_another(silent):
    men, shares = {"deaths": 1e5 * USUAL, "exposure": 1e5}, {"F": 1.1, "M": 1, "T": 2.1}
    files = [
        frame(**{name: values})
        if at == silent
        else pd.concat(frame(sex=sex, **{name: n * values}) for sex, n in shares.items())
        for at, (name, values) in enumerate(men.items())
    ]
    with pytest.raises(ValueError, match=r"(?s)no stated sex.*sex='male': life expectancy"):
        read_table(*files)
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(death_rates(read_table(*files, sex="male")).iloc[0], USUAL)


def test_hmd_files_must_be_of_one_country(tmp_path):
    def file(title, values):
        rows = (f"2020 {age} {n:.2f} {n:.2f} {2 * n:.2f}" for age, n in enumerate(values))
        lines = [f"{title} (period 1x1), \tLast modified: 1 May 2024", "", HEADER, *rows]
        (path := tmp_path / f"{len(title)}.txt").write_text("\n".join(lines))
        return path

    deaths, people = file("Utopia, Deaths", 1e5 * USUAL), np.full(101, 1e5)
    assert read_hmd(deaths, file("Utopia, Exposure to risk", people)).shape == (1, 202)
    with pytest.raises(ValueError, match=r"'Utopia'.*'Erewhon'"):
        read_hmd(deaths, file("Erewhon, Exposure to risk", people))


@pytest.mark.parametrize("heading", ["Leeftijd (op 31 december)", "Age (on 1 January)"])
def test_only_the_living_may_be_counted_by_their_age_on_one_day(heading):
    with pytest.raises(ValueError, match="age reached"):
        read_table(frame(qx=USUAL).rename(columns={"age": heading}))
    people = frame(population=1e5).rename(columns={"age": heading})
    assert read_table(frame(deaths=1e5 * USUAL), people, exposure_from="mid-year").shape == (1, 202)


def test_years_of_life_lost_are_not_offered_as_death_rates():
    values = {"val": 1e5 * USUAL, "upper": 2e5 * USUAL, "lower": 5e4 * USUAL}
    table = frame(measure_name="YLLs (Years of Life Lost)", metric_name="Rate", **values)
    with pytest.raises(ValueError, match="no deaths, rates or probabilities"):
        read_table(table)


def test_no_age_is_guessed_for_the_weeks_of_infants():
    ages = ["0週", "1", "2", "3", "4", "2月", "6", "0年", *map(str, AGES[1:])]
    table = pd.DataFrame({"year": 2020, "age": ages, "qx": [*[1e-4] * 7, *USUAL]})
    with pytest.raises(ValueError, match="weeks and months with rows="):
        read_table(table)
