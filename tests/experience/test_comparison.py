import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklmort import LeeCarter, make_surface
from sklmort.actuarial import Basis
from sklmort.exceptions import DataWarning
from sklmort.experience import actual_to_expected, credibility, exposure, graduate
from sklmort.preprocessing import AgeGrouper
from tests.support import hmd

TABLE = pd.Series(2e-5 * np.exp(0.1 * np.arange(111)))


def scheme(multiple=1.0, lives=400.0, seed=0):
    exposed = pd.DataFrame(lives, range(2010, 2020), range(60, 90))
    deaths = np.random.default_rng(seed).poisson(multiple * exposed * TABLE[60:90])
    return make_surface(exposed * 0 + deaths, exposed)


def test_bands_add_up_and_each_population_takes_the_table_of_its_sex():
    X = pd.concat({"male, manual": scheme(), "female, manual": scheme(0.5)}, axis=1)
    result = actual_to_expected(X, {"female": TABLE / 2, "male": TABLE}, age_bands=[70, 85])
    assert result.loc["male, manual"].index.tolist() == ["60-69", "70-84", "85-89"]
    assert result.loc[("female, manual", "70-84"), "expected"] == pytest.approx(
        2000 * TABLE[70:85].sum()
    )
    assert result["actual"].sum() == X.xs("deaths", axis=1, level=1).sum().sum()
    with pytest.raises(ValueError, match="not clear which"):
        actual_to_expected(scheme(), {"female": TABLE, "male": TABLE})


def test_grouped_ages_of_a_stationary_population_have_a_ratio_of_one():
    alive = np.exp(-np.append(0, TABLE[60:].cumsum()))
    deaths = pd.DataFrame([-1e4 * np.diff(alive)], [2020], range(60, 111))
    groups = [f"{age}-{age + 4}" for age in range(60, 90, 5)] + ["90+"]
    counts = (
        pd.DataFrame(np.add.reduceat(values.to_numpy(), range(0, 31, 5), axis=1), [2020], groups)
        for values in (deaths, deaths / TABLE[60:])
    )
    X = make_surface(*counts)
    assert_allclose(actual_to_expected(X, TABLE, by="age")["ratio"], 1)
    with pytest.raises(ValueError, match="starts at 72, inside"):
        actual_to_expected(X, TABLE, age_bands=[72])


def test_the_unit_of_amounts_does_not_change_the_interval():
    lives, limits = scheme(), ["lower", "upper"]
    right = actual_to_expected(lives, TABLE)[limits]
    assert_allclose(actual_to_expected(12000 * lives, TABLE, lives=lives)[limits], right)
    with pytest.warns(DataWarning, match="scatter like amounts"):
        guessed = actual_to_expected(12000 * lives, TABLE)[limits]
    assert np.ptp(guessed.to_numpy()) == pytest.approx(np.ptp(right.to_numpy()), rel=0.15)


@pytest.mark.filterwarnings("error")
def test_intervals_by_amounts_cover_the_true_ratio():
    rng, n_schemes, n = np.random.default_rng(1), 120, 120 * 500
    days = rng.exponential(365.25 / 0.1, n).astype(int)
    entry = np.datetime64("2015-01-01")
    members = pd.DataFrame(
        {
            "birth_date": np.datetime64("1940-03-01") + rng.integers(0, 1500, n),
            "entry_date": entry,
            "exit_date": entry + days,
            "died": True,
            "pension": rng.lognormal(9, 1, n),
            "scheme": np.arange(n) % n_schemes,
        }
    )
    study = {"start": "2015-01-01", "end": "2017-12-31", "by": "scheme", "ages": (72, 76)}
    X, flat = exposure(members, amount="pension", **study), pd.Series(0.1, range(100))
    result = actual_to_expected(X, flat)
    assert 0.91 < ((result["lower"] < 1) & (result["upper"] > 1)).mean() < 0.99
    # A selection and a pickle keep the amounts' spread.
    one = pickle.loads(pickle.dumps(X["7"]))
    assert_allclose(actual_to_expected(one, flat), result.loc["7"])
    error = graduate(one, standard=flat).parameters.loc["multiplier", "standard_error"]
    assert error == pytest.approx(result["ratio"].std(), rel=0.3)
    first = members[members["scheme"] < 20]
    by_lives = exposure(first, **study)
    plain = exposure(first, amount="pension", **study)
    plain.attrs = {}
    estimated = actual_to_expected(plain, flat, lives=by_lives)
    widths = [(table["upper"] - table["lower"]) for table in (estimated, result)]
    assert (widths[0] / widths[1]).mean() == pytest.approx(1, abs=0.1)


def test_limited_fluctuation_asks_for_1082_deaths():
    X, table = make_surface([[400]], [[25000]]), pd.Series([0.02])
    result = credibility(X, table)
    assert round(result["full_credibility"]) == 1082
    assert result["multiplier"] == pytest.approx(1 - 0.2 * np.sqrt(400 / 1082.2), abs=1e-5)
    assert round(credibility(X, table, tolerance=0.03)["full_credibility"]) == 3006


def test_buhlmann_with_a_known_spread_is_the_gamma_posterior_mean():
    X, table = make_surface([[40]], [[2500]]), pd.Series([0.02])
    result = credibility(X, table, method="buhlmann", spread=0.1)
    assert result["multiplier"] == pytest.approx((100 + 40) / (100 + 50))
    with pytest.raises(ValueError, match="several populations"):
        credibility(X, table, method="buhlmann")


def test_buhlmann_recovers_the_spread_and_beats_the_raw_ratios():
    truth = np.random.default_rng(0).normal(0.9, 0.15, 80)
    X = pd.concat({n: scheme(t, 2 + n % 5, n) for n, t in enumerate(truth)}, axis=1)
    result = credibility(X, TABLE, method="buhlmann")
    assert result["spread"].iloc[0] == pytest.approx(0.15, abs=0.04)
    assert (result["multiplier"] - truth).std() < 0.85 * (result["ratio"] - truth).std()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("years", [(2019, 2019), (2019, 2021), (1990, 2019)])
def test_a_large_nations_deaths_are_not_taken_for_amounts(years):
    X = hmd("USA", "total", (0, 100), years)
    for counts in (X, AgeGrouper().fit_transform(X.loc[:, (slice(None), range(50, 100))])):
        result = actual_to_expected(counts, TABLE)
        assert result["upper"] / result["ratio"] - 1 == pytest.approx(
            1.96 / result["actual"] ** 0.5, rel=0.01
        )


def test_years_count_by_their_weights():
    deaths = pd.DataFrame({70: [100, 400, 900]}, [2019, 2020, 2021])
    X = make_surface(deaths, 0 * deaths + 10_000)
    table, weights = pd.Series({70: 0.01}), {2020: 0.5, 2021: 0}
    result = actual_to_expected(X, table, year_weights=weights)
    # The size of a death is Σ w² E / Σ w E = 5/6, so the 300 deaths count as 360.
    alike = actual_to_expected(make_surface([[360]], [[18_000]]), pd.Series([0.01]))
    assert result[["actual", "expected"]].tolist() == pytest.approx([300, 150])
    assert result["ratio":].tolist() == pytest.approx(alike["ratio":].tolist())
    with pytest.raises(ValueError, match="2030 cannot be weighted"):
        actual_to_expected(X, table, year_weights={2030: 0})


def test_a_nations_pandemic_does_not_raise_the_multiplier_of_a_basis():
    years, ages = np.arange(1990, 2024), np.arange(60, 90)
    rates = 2e-5 * np.exp(0.1 * ages - 0.02 * (years[:, None] - 1990))
    rates[np.isin(years, [2020, 2021])] *= 1.25
    lives = pd.DataFrame(1e6, years, ages)
    deaths = pd.DataFrame(np.random.default_rng(0).poisson(rates * lives), years, ages)
    nation = LeeCarter().fit(make_surface(deaths, lives))
    scheme = make_surface(0.9 * rates * lives, lives).loc[2019:]
    table = pd.Series(rates[20], ages)
    for basis in (
        Basis(improvement=nation),
        Basis(table, year=2010, quantity="m", improvement=nation),
    ):
        assert actual_to_expected(scheme, basis)["ratio"] == pytest.approx(0.9, abs=0.005)
