import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import exp1

from sklmort import LeeCarter, death_rates, life_expectancy, life_table, make_surface
from sklmort.actuarial import (
    decompose_life_expectancy,
    life_expectancy_interval,
    lifespan_disparity,
    standardized_rate,
    survivors_to_rates,
)
from sklmort.datasets import load_denmark
from sklmort.plotting import plot_decomposition
from sklmort.preprocessing import AgeGrouper

MEN, BOTH = load_denmark("male"), load_denmark(["female", "male"])
GROUPED = AgeGrouper().fit_transform(MEN)
PATHS = LeeCarter().fit(BOTH).simulate(3, n_paths=4, random_state=0)


def test_disparity_under_gompertzs_law_is_minus_the_integral_of_l_log_l():
    def hazard(x):
        return 3e-5 / 0.1 * np.expm1(0.1 * x)

    rates = pd.Series(np.diff(hazard(np.arange(122))))
    exact = quad(lambda x: hazard(x) * np.exp(-hazard(x)), 0, 125)[0]
    assert lifespan_disparity(rates, assumption="constant_force") == pytest.approx(exact, abs=0.02)
    assert life_expectancy(rates) == pytest.approx(10 * np.exp(3e-4) * exp1(3e-4), abs=0.03)


def test_disparity_at_a_constant_rate_is_the_life_expectancy():
    assert lifespan_disparity(pd.Series(0.05, range(101)), 60) == pytest.approx(20)


@pytest.mark.parametrize("X", [MEN, GROUPED])
def test_contributions_add_up_and_are_the_mean_of_arriagas(X):
    def arriaga(one, other):
        a, b = (life_table(X, sex="male", year=year, radix=1) for year in (one, other))
        direct = a["lx"] * (b["Lx"] / b["lx"] - a["Lx"] / a["lx"])
        saved = a["lx"] / b["lx"] - (a["lx"] / b["lx"]).shift(-1)
        return direct + (b["Tx"].shift(-1) * saved).fillna(0)

    parts = decompose_life_expectancy(X.loc[1980], X.loc[2012], sex="male")
    assert_allclose(parts, (arriaga(1980, 2012) - arriaga(2012, 1980)) / 2, atol=1e-10)
    assert parts.sum() == pytest.approx(life_expectancy(X, sex="male")[[1980, 2012]].diff().iloc[1])
    bars = plot_decomposition(parts, ax=Figure().subplots()).bands_["contributions"]
    assert [bar.get_height() for bar in bars][:2] == pytest.approx([parts[0], parts.loc[1:4].sum()])


def test_paths_and_sexes_decompose_row_by_row():
    gains = decompose_life_expectancy(BOTH.loc[2012], PATHS, 65)["female"].sum(axis=1)
    start = life_expectancy(BOTH["female"], 65, year=2012)
    assert_allclose(gains, life_expectancy(PATHS["female"], 65) - start)
    gap = decompose_life_expectancy(BOTH["male"], BOTH["female"], sex=("male", "female"))
    women, men = (life_expectancy(BOTH[sex], sex=sex) for sex in ("female", "male"))
    assert_allclose(gap.sum(axis=1), women - men)


def test_the_standard_error_is_that_of_simulated_deaths_and_of_chiangs_formula():
    rates, exposure = death_rates(GROUPED).loc[2012], GROUPED["exposure"].loc[2012] / 20
    deaths = np.random.default_rng(0).poisson(rates * exposure, (900, len(rates)))
    X = make_surface(
        pd.DataFrame(deaths, columns=rates.index), pd.DataFrame([exposure] * 900, range(900))
    )
    X.attrs = GROUPED.attrs
    found, truth = life_expectancy_interval(X), life_expectancy(GROUPED, year=2012)
    assert found["standard_error"].mean() == pytest.approx(found["life_expectancy"].std(), rel=0.07)
    assert 0.93 < ((found["lower"] < truth) & (truth < found["upper"])).mean() < 0.97

    t, dead = life_table(MEN, year=2012, radix=1), MEN["deaths"].loc[2012]
    chiang = (t["lx"] * (1 - t["ax"] + t["ex"].shift(-1)) * t["qx"]) ** 2 * (1 - t["qx"]) / dead
    own = life_expectancy_interval(MEN, year=2012)["standard_error"]
    assert own == pytest.approx(np.sqrt(chiang.sum()), rel=0.01)


@pytest.mark.parametrize(("standard", "share"), [("european", 0.195), ("who", 8.235 / 100.035)])
def test_the_standards_have_their_published_share_of_the_old(standard, share):
    rates = pd.Series(np.where(np.arange(111) >= 65, 0.1, 0.0))
    assert standardized_rate(rates, standard) == pytest.approx(0.1 * share)
    assert standardized_rate(rates, standard, ages=(65, None), per=1000) == pytest.approx(100)


def test_a_population_standardised_by_itself_has_its_crude_rate():
    crude = MEN["deaths"].loc[2012].sum() / MEN["exposure"].loc[2012].sum()
    assert standardized_rate(MEN, GROUPED["exposure"].loc[2012], year=2012) == pytest.approx(crude)
    assert_allclose(standardized_rate(MEN), standardized_rate(GROUPED))
    assert_allclose(standardized_rate(death_rates(MEN)), standardized_rate(MEN), rtol=0.015)
    assert (
        standardized_rate(PATHS, year=2015).shape
        == lifespan_disparity(PATHS, year=2015).shape
        == (4, 2)
    )


@pytest.mark.parametrize("X", [MEN, GROUPED])
def test_survivors_give_back_their_table(X):
    table = life_table(X, sex="male")
    alive, last = table["lx"].unstack(), table["ex"].unstack().iloc[:, -1]
    assert_allclose(
        survivors_to_rates(alive, sex="male", last_expectancy=last), death_rates(X), 1e-8
    )
    shorter = life_table(survivors_to_rates(alive, sex="male"), sex="male", closure="truncate")
    assert_allclose((shorter["lx"] - shorter["dx"]).unstack(), alive.iloc[:, 1:], 1e-8)


def test_survivors_that_die_out_close_the_table_and_those_that_rise_are_refused():
    assert life_expectancy(survivors_to_rates(pd.Series({60: 4, 61: 2, 62: 0, 63: 0})), 60) == 1
    with pytest.raises(ValueError, match="rise after age 61"):
        survivors_to_rates(pd.Series({60: 4, 61: 2, 62: 3}))
