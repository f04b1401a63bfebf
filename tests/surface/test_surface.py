import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sklmort import LeeCarter, death_rates, make_surface
from sklmort.datasets import load_denmark
from sklmort.exceptions import FilledCellsWarning
from sklmort.surface import Surface, split_name
from sklmort.surface._labels import age_span

COUNTS = load_denmark() + 1
RATES = death_rates(COUNTS)


@pytest.mark.parametrize(
    "variant",
    [
        RATES.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0),
        RATES.rename(index=str, columns=str),
        RATES.rename(index=float, columns=float),
        RATES.rename(columns={99: "99+"}),
        RATES.set_axis(pd.period_range("1974", "2012", freq="Y")),
        RATES.set_axis(pd.date_range("1974", "2012", freq="YS")),
        RATES.astype("Float64"),
        RATES.astype(object),
        RATES.reindex(range(1960, 2020)),
        COUNTS.rename_axis(columns=[None, None]),
        COUNTS.swaplevel(axis=1),
    ],
)
def test_everyday_forms_give_the_same_forecast(variant):
    assert_frame_equal(LeeCarter().fit(variant).predict(3), LeeCarter().fit(RATES).predict(3))


@pytest.mark.parametrize(
    ("variant", "cause"),
    [
        (RATES.drop([1980, 1981]), "Years 1980 and 1981 are missing.*1982 onwards"),
        (RATES.rename(index={1980: 1981}), "Year 1981 is repeated"),
        (RATES.rename(columns={3: 4}), "Age 4 is repeated"),
        (RATES.mask(RATES.eq(RATES.loc[1990, 50]), -1), "Negative.*1990 at age 50"),
        (RATES.replace(RATES.loc[1990, 50], np.inf), "Infinite"),
        (RATES.T, "transposed"),
        (RATES.T.rename_axis(index=None, columns=None), "transposed"),
        (COUNTS.T, "transposed"),
        (np.log(RATES), "logs"),
        (RATES * 1000, "per 1,000"),
        (RATES.to_numpy() * 1000, "per 1,000"),
        (RATES.reset_index(), "not an age"),
        (RATES * np.nan, "no deaths"),
        (RATES.iloc[:2], "at least 3 years"),
        (RATES.rename(columns={50: "50+"}), "not the last age"),
        (RATES.astype(object).replace(RATES.loc[1990, 50], "n/a"), "not a number"),
        (COUNTS[["deaths"]], "'deaths' and 'exposure'"),
        (COUNTS.rename(columns={"deaths": "exposure", "exposure": "deaths"}), "swapped"),
        (pd.concat({"a": RATES, "b": -RATES}, axis=1), "population 'b'"),
    ],
)
def test_bad_input_is_named(variant, cause):
    with pytest.raises(ValueError, match=cause):
        LeeCarter().fit(variant)


@pytest.mark.parametrize(
    ("label", "span"),
    [
        ("1-4", (1, 5)),
        ("1–4 years", (1, 5)),
        ("Y_LT1", (0, 1)),
        ("< 1 year", (0, 1)),
        ("Y_GE85", (85, np.inf)),
        ("85 years and over", (85, np.inf)),
        ("110+", (110, np.inf)),
        ("Total", None),
        ("2.5", None),
    ],
)
def test_age_labels(label, span):
    assert age_span(label) == span


def test_make_surface_aligns_labels_and_refuses_different_ones(denmark):
    rebuilt = make_surface(denmark["deaths"].iloc[::-1, ::-1], denmark["exposure"])
    assert_frame_equal(rebuilt, denmark)
    with pytest.raises(ValueError, match="Year 1974 is in only one"):
        make_surface(denmark["deaths"].iloc[1:], denmark["exposure"])


def test_filling_warns_once_with_the_count():
    holed = RATES.copy()
    holed.iloc[[3, 9], 50] = [0.0, np.nan]
    with pytest.warns(FilledCellsWarning, match="^2 of 3900 cells") as caught:
        model = LeeCarter().fit(holed)
    assert len(caught) == 1
    assert "2 of 3900" in model.summary()


def test_filling_recovers_a_smooth_surface_and_keeps_other_cells():
    years, ages = np.arange(30), np.arange(20)
    truth = np.exp(-6 + 0.1 * ages - 0.02 * years[:, None])
    exposure = np.full(truth.shape, 1e6)
    deaths = truth * exposure
    deaths[10], deaths[20, 5] = np.nan, np.nan
    surface = Surface.from_counts(years, ages, deaths, exposure)
    assert_allclose(surface.filled_rates, truth, rtol=0.005)
    assert_array_equal(surface.filled_rates[surface.mask], surface.rates[surface.mask])
    deaths[20, 5] = 0
    assert Surface.from_counts(years, ages, deaths, exposure).filled_rates[20, 5] == 0.5 / 1e6


def test_a_sparse_age_borrows_from_its_neighbours():
    exposure = np.tile([1e4, 1e3, 100, 10, 1, 0.2], (40, 1))
    deaths = np.random.default_rng(0).poisson(0.5 * exposure).astype(float)
    surface = Surface.from_counts(np.arange(40), np.arange(100, 106), deaths, exposure)
    assert np.abs(np.log(surface.filled_rates[:, -2:] / 0.5)).max() < 0.7


@pytest.mark.parametrize(
    ("name", "sex"),
    [
        ("Poland male", "male"),
        ("PL_F", "female"),
        ("Women, total", "female"),
        ("Isle of Man", None),
        ("Isle of Man female", "female"),
        ("Scheme B", None),
        (None, None),
    ],
)
def test_the_sex_in_a_name(name, sex):
    assert split_name(name)[0] == sex
