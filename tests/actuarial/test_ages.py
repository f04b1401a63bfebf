import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklmort import LeeCarter, annuity_value, insurance_value, life_expectancy
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeGrouper

AGES = [30.25, 65, 65.5, 98.9]


def test_de_moivre_at_fractional_ages():
    q = 1 / (101 - np.arange(20, 101))
    rates, left = pd.Series(q / (1 - q / 2), range(20, 101)), 101 - np.array(AGES)
    rules = {"basis": "period", "closure": "truncate"}
    assert_allclose(life_expectancy(rates, AGES, **rules), left / 2, rtol=1e-10)
    times = np.arange(1000) / 12
    alive, v = (1 - times / left[:, None]).clip(0), 1.03**-times
    rules |= {"interest": 0.03, "frequency": 12}
    assert_allclose(annuity_value(rates, AGES, **rules), alive @ v / 12)
    assert_allclose(insurance_value(rates, AGES, **rules), -np.diff(alive) @ v[1:])
    assert_allclose(annuity_value(rates, AGES, term=2, **rules), alive[:, :24] @ v[:24] / 12)


@pytest.mark.parametrize("width", [1, 5])
def test_a_step_in_a_constant_force(width):
    ages = np.arange(60, 101, width)
    rates, at = pd.Series(np.where(ages < 70, 0.1, 0.3), ages), np.array([60.5, 67, 69.75])
    p = np.exp(-0.1 * (70 - at))
    found = life_expectancy(rates, at, assumption="constant_force")
    assert_allclose(found, (1 - p) / 0.1 + p / 0.3, rtol=1e-9)


@pytest.mark.parametrize("basis", ["period", "cohort"])
def test_values_are_continuous_in_age(basis):
    rates = LeeCarter().fit(load_denmark("male")).predict(105)
    for age in (1, 66):
        near, rules = [age - 1e-7, age, age + 1e-7], {"basis": basis, "year": 2014}
        assert np.ptp(life_expectancy(rates, near, **rules).to_numpy()) < 1e-5
        assert np.ptp(annuity_value(rates, near, interest=0.02, **rules).to_numpy()) < 1e-5


def test_groups_give_nearly_the_single_ages_values():
    X, ages = load_denmark("male").loc[2008:], [0.5, 3, 42.5, 67, 83.2]
    grouped = life_expectancy(AgeGrouper().fit_transform(X), ages)
    assert_allclose(grouped, life_expectancy(X, ages), atol=0.06)


def test_a_list_gives_each_ages_own_column():
    paths = LeeCarter().fit(load_denmark(["female", "male"])).simulate(40, n_paths=2)
    table = annuity_value(paths, [65, 80], interest=0.03)
    for age in (65, 80):
        alone = annuity_value(paths, age, interest=0.03)
        pd.testing.assert_frame_equal(table.xs(age, axis=1, level="age").dropna(), alone)
    for bad in ([], [65, 65], -0.5, 130.5, ["65"]):
        with pytest.raises(ValueError, match="age"):
            life_expectancy(paths, bad)
