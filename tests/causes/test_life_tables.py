"""Life-table work by cause, against closed forms on constant hazards."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sklmort as sm
from sklmort.actuarial import decompose_life_expectancy, standardized_rate
from sklmort.causes import add_causes, cause_probabilities, remove_cause
from sklmort.datasets import load_denmark
from sklmort.plotting import plot_causes

LAYOUTS = [range(101), range(86), [0, 1, *range(5, 90, 5)], [0]]
EXACT = {"assumption": "constant_force"}


def constant(ages=range(101), years=(2020,), **hazards):
    labels = [*ages[:-1], f"{ages[-1]}+"]
    tables = {c: pd.DataFrame(m, pd.Index(years, name="year"), labels) for c, m in hazards.items()}
    return sm.concat(tables, level="cause")


@pytest.mark.parametrize("ages", LAYOUTS)
@pytest.mark.parametrize("share", [1.0, 0.2, -0.5])
def test_without_a_cause_life_lasts_one_over_what_is_left(ages, share):
    X = constant(ages, a=0.004, b=0.016)
    rates, left = remove_cause(X, "a", share=share), 0.02 - share * 0.004
    assert sm.life_expectancy(rates, year=2020, **EXACT) == pytest.approx(1 / left, rel=1e-12)
    assert cause_probabilities(rates.loc[2020], **EXACT)["b"] == pytest.approx(0.016 / left)
    assert X.equals(constant(ages, a=0.004, b=0.016))


@pytest.mark.parametrize("ages", LAYOUTS)
@pytest.mark.parametrize("after", [(0.001, 0.012), (0.004, 0.001), (0.0, 0.03), (0.01, 0.01)])
def test_a_cause_contributes_its_change_over_the_product_of_the_totals(ages, after):
    """1 / m₂ − 1 / m₁ = −Σ Δmᶜ / (m₁ m₂), also where the changes cancel."""
    a, b = constant(ages, a=0.004, b=0.016), constant(ages, a=after[0], b=after[1])
    parts = decompose_life_expectancy(a.loc[2020], b.loc[2020], **EXACT)
    expected = np.subtract((0.004, 0.016), after) / (0.02 * sum(after))
    assert_allclose(parts.groupby("cause").sum(), expected, rtol=1e-8, atol=1e-12)
    alive = np.exp(-ages[-1] * np.array([0.02, sum(after)])).mean()
    assert_allclose(parts.xs(ages[-1], level="age"), alive * expected, rtol=1e-8, atol=1e-12)


def test_causes_that_offset_each_other_stay_small_beside_a_group_that_changes():
    m = 2e-5 * np.exp(0.1 * np.arange(60, 95, 5))
    a = constant(range(60, 95, 5), x=1.0, y=1.0).loc[2020] * np.tile(m, 2)
    b = a.copy()
    b["x", 75], b["y", 75], b["x", 80] = 1.1 * m[3], 0.900001 * m[3], m[4] / 2
    parts = decompose_life_expectancy(a, b)
    alone = decompose_life_expectancy(a, a.where(a.index != ("x", 75), b))
    assert parts["x", 75] == pytest.approx(alone["x", 75], rel=0.25)
    assert_allclose(
        parts.groupby("age").sum(), decompose_life_expectancy(a, add_causes(b)), 0, 1e-12
    )


def test_a_new_cause_takes_the_whole_loss_in_each_population():
    m = sm.death_rates(load_denmark(["female", "male"]))
    a = sm.concat({"old": m}, level="cause").loc[2000]
    b = sm.concat({"old": m, "new": 0.1 * m}, level="cause").loc[2000]
    parts = decompose_life_expectancy(a, b).groupby(["population", "cause"]).sum().unstack()
    assert_allclose(parts["new"], sm.life_expectancy(b) - sm.life_expectancy(a))
    assert_allclose(parts["old"], 0, atol=1e-12)


def test_a_cohort_meets_the_shares_of_its_own_years():
    years = range(2020, 2130)
    X = constant(years=years, a=0.01, b=0.01)
    X = remove_cause(X, "a", share={2029: 0, 2030: 1})
    chances = cause_probabilities(X, 50, basis="cohort", year=2020, **EXACT)
    assert_allclose(chances, [(1 - np.exp(-0.2)) / 2, (1 + np.exp(-0.2)) / 2])
    assert_allclose(cause_probabilities(X, 50).loc[[2029, 2030], "a"], [0.5, 0])


@pytest.mark.parametrize("ages", LAYOUTS[:3])
@pytest.mark.parametrize("year", [2020, 2021, 2024])
def test_a_period_has_the_shares_of_its_own_year(ages, year):
    X = remove_cause(
        constant(ages, range(2020, 2025), a=0.01, b=0.01), "a", share={2020: 0, 2024: 1}
    )
    left = 1 - (year - 2020) / 4
    assert cause_probabilities(X, 65, year=year)["a"] == pytest.approx(left / (1 + left))


def test_chances_add_up_to_one_through_a_closure_and_empty_old_ages():
    m = sm.death_rates(load_denmark("male"))
    X = sm.concat({"a": 0.3 * m, "b": 0.7 * m}, level="cause")
    assert_allclose(
        cause_probabilities(X.drop(columns=99, level="age"), closure="kannisto")["a"], 0.3
    )
    X.loc[:, (slice(None), [98, 99])] = 0.0
    assert_allclose(cause_probabilities(X, year=2000), [0.3, 0.7])


def test_a_scenario_goes_through_to_an_annuity_on_paths():
    years, levels = range(2020, 2060), [0.02, 0.04]
    paths = pd.concat(
        {at: constant(years=years, cancer=m, other=0.03) for at, m in enumerate(levels)},
        names=["path"],
    )
    scenario = remove_cause(paths, "cancer", share={2020: 0, 2030: 0.2})
    found = sm.annuity_value(scenario, 65, interest=0.03, year=2020, term=30, **EXACT)
    hazards = 0.03 + np.outer(levels, 1 - np.minimum(0.02 * np.arange(29), 0.2))
    assert_allclose(found, 1 + np.exp(-hazards.cumsum(axis=1)) @ 1.03 ** -np.arange(1, 30.0))


@pytest.mark.parametrize(
    ("cause", "share", "message"),
    [
        ("c", 1, "Choose from 'a', 'b'"),
        ("a", 20, "share"),
        ("a", {65: 0.2}, "calendar years"),
        ("a", {2030: 0.2}, "when the change begins"),
    ],
)
def test_a_wrong_cause_or_share_is_refused(cause, share, message):
    with pytest.raises(ValueError, match=message):
        remove_cause(constant(a=0.01, b=0.01), cause, share=share)


def test_a_table_without_causes_is_refused(denmark):
    for function in (cause_probabilities, plot_causes, lambda X: remove_cause(X, "a")):
        with pytest.raises(ValueError, match="no column level named 'cause'"):
            function(denmark)


def test_standardised_rates_are_each_cause_s_and_the_plot_stacks_them():
    X = constant(years=[2020, 2021], a=0.001, b=0.004, c=0.002, d=0.0)
    assert_allclose(standardized_rate(X, year=2020), [0.001, 0.004, 0.002, 0])
    bands = plot_causes(X, n_causes=2, ax=Figure().add_subplot()).bands_
    assert list(bands) == ["b", "c", None]
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in bands.values()]
    assert_allclose(tops, [400, 600, 700])
