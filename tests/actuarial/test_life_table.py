import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklmort import LeeCarter, death_rates, life_expectancy, life_table
from sklmort.actuarial import probability_to_rate, rate_to_probability
from sklmort.io import read_hmd
from sklmort.preprocessing import AgeGrouper, AgeSelector
from tests.support import SEXES, hmd, shared


@pytest.mark.parametrize("sex", SEXES)
def test_hmd_life_expectancies_are_reproduced_in_every_year(sex):
    path = shared(f"data/formats/NLD.{sex[0]}ltper_1x1.txt")
    published = pd.read_csv(path, sep=r"\s+").set_index(["Year", "Age"])["ex"].unstack()
    rates = read_hmd(path)
    for age in (0, 65):
        assert_allclose(life_expectancy(rates, age, sex=sex), published[age], atol=0.02)
    assert_allclose(life_table(rates, sex=sex)["ex"].unstack(), published, atol=0.02)


def test_un_life_expectancies_are_reproduced_from_abridged_rates():
    rates = pd.read_csv(shared("data/formats/wpp2019.mxF.txt"), sep="\t")
    published = pd.read_csv(shared("data/formats/wpp2019.e0F.txt"), sep="\t", index_col="name")
    for name in ("Poland", "Japan", "India", "Nigeria"):
        table = rates[rates["name"] == name].set_index("age").loc[:, "1950-1955":"2015-2020"].T
        ours = life_expectancy(table, sex="female")
        assert_allclose(ours, published.loc[name, table.index].astype(float), atol=0.1)


@given(st.floats(0, 0.39), st.sampled_from([1, 5]), st.sampled_from(["uniform", "constant_force"]))
def test_conversions_are_inverse(rate, width, assumption):
    q = rate_to_probability(rate, width=width, assumption=assumption)
    assert probability_to_rate(q, width=width, assumption=assumption) == pytest.approx(rate)


def test_conversions_match_their_closed_forms():
    assert rate_to_probability(0.1, width=5) == pytest.approx(1 / 2.5)
    assert rate_to_probability(0.1, years_lived=0.1) == pytest.approx(0.1 / 1.09)
    assert rate_to_probability(0.1, assumption="constant_force") == pytest.approx(1 - np.exp(-0.1))
    assert rate_to_probability(1000.0) == 1
    with pytest.raises(ValueError, match="outside"):
        probability_to_rate(1.2)


@pytest.mark.parametrize("assumption", ["uniform", "constant_force"])
@pytest.mark.parametrize("ages", [range(101), [0, 1, *range(5, 101, 5)]])
def test_a_constant_rate_gives_its_reciprocal(ages, assumption):
    assert life_expectancy(pd.Series(0.04, ages), assumption=assumption) == pytest.approx(25)


def test_the_columns_of_a_table_agree(denmark):
    table = life_table(denmark).loc[2012]
    assert table["dx"].sum() == pytest.approx(100_000)
    assert_allclose(table["dx"] / table["Lx"], table["mx"])
    assert_allclose(table["Lx"][::-1].cumsum()[::-1], table["Tx"])
    assert_allclose(table["ax"].loc[20:98], 0.5)
    assert table["ex"][65] == pytest.approx(life_expectancy(denmark, 65)[2012])


def test_grouping_ages_barely_moves_life_expectancy(denmark):
    for data in (denmark, death_rates(denmark)):
        grouped = AgeGrouper().fit_transform(data)
        assert_allclose(life_expectancy(grouped), life_expectancy(denmark), atol=0.1)


def test_a_cut_table_needs_a_closure():
    full = hmd("JPN", "female", years=(2019, 2019))
    cut = AgeSelector(0, 89).fit_transform(full)
    with pytest.raises(ValueError, match=r'closure="open".*closure="kannisto"'):
        life_expectancy(cut, 65)
    gaps = [
        (life_expectancy(cut, 65, closure=closure) - life_expectancy(full, 65)).item()
        for closure in ("open", "kannisto", "truncate")
    ]
    assert gaps[0] > 2.5
    assert abs(gaps[1]) < 0.3
    assert gaps[2] < -2


def test_kannisto_closure_is_exact_on_a_logistic_curve():
    rates = pd.Series(1 / (1 + np.exp(11 - 0.11 * (np.arange(121) + 0.5))))
    assert life_expectancy(rates[:86], closure="kannisto") == pytest.approx(life_expectancy(rates))


def test_zeros_and_holes_at_the_oldest_ages_are_ordinary():
    assert life_expectancy(hmd("ISL", "male")).between(15, 85).all()


def test_a_hole_at_an_age_that_matters_is_not_guessed(denmark):
    rates = death_rates(denmark)
    rates.loc[2000, 40] = np.nan
    assert life_expectancy(rates).isna().tolist() == [year == 2000 for year in rates.index]
    assert life_expectancy(rates, 41).notna().all()


def test_a_cohort_follows_the_diagonal_of_each_path(denmark):
    paths = LeeCarter().fit(denmark).simulate(40, n_paths=200, random_state=0)
    cohort = life_expectancy(paths, 65, basis="cohort")
    assert cohort.index.unique("year").tolist() == list(range(2013, 2019))
    diagonal = {f"{65 + n}{'+' * (n == 34)}": paths.loc[(150, 2015 + n), 65 + n] for n in range(35)}
    assert cohort[150, 2015] == pytest.approx(life_expectancy(pd.Series(diagonal), 65))
    assert life_table(paths, 65, basis="cohort")["ex"][150, 2015, 65] == pytest.approx(
        cohort[150, 2015]
    )
    assert_allclose(life_expectancy(paths).loc[150], life_expectancy(paths.loc[150]))


def test_mistakes_are_named(denmark):
    model = LeeCarter().fit(denmark)
    with pytest.raises(ValueError, match="horizon of 35"):
        life_expectancy(model.predict(20), 65, basis="cohort")
    with pytest.raises(ValueError, match="simulate"):
        life_expectancy(model.predict_interval(2))
    with pytest.raises(ValueError, match="No age group starts at 120"):
        life_expectancy(denmark, 120)
    with pytest.raises(ValueError, match="logs"):
        life_expectancy(np.log(model.predict(2)))
    with pytest.raises(ValueError, match="per 1,000"):
        life_expectancy(1000 * model.predict(2))
