import numpy as np
import pandas as pd
import pytest

from sklmort import AutoForecaster, LeeCarter, death_rates, life_expectancy
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeGrouper
from tests.support import SEXES, hmd, polish_errors


def test_beats_the_books_best_model_on_its_polish_test():
    assert np.mean([polish_errors(AutoForecaster(), sex) for sex in SEXES]) < 0.157


@pytest.mark.parametrize("country", ["GBRTENW", "USA"])
@pytest.mark.parametrize("sex", SEXES)
def test_the_pandemic_does_not_move_the_forecast(country, sex):
    X = hmd(country, sex, (0, 100), (1960, 2020))
    before, after = (AutoForecaster().fit(X.loc[:last]) for last in (2019, 2020))
    assert after.shock_years_ == [2020]
    assert "shock years: 2020" in after.summary()
    values = [life_expectancy(model.predict(12))[2030] for model in (before, after)]
    assert values[0] == pytest.approx(values[1], abs=0.5)
    bands = [m.predict_interval(2, observation_noise=False).loc[2021] for m in (before, after)]
    widths = [np.log(band["upper"] / band["lower"]).mean() for band in bands]
    # The shock year is not thrown away, but tells less than an ordinary one would.
    next_year = before.predict_interval(1, observation_noise=False)
    assert np.log(next_year["upper"] / next_year["lower"]).mean(axis=None) < widths[1]
    assert widths[1] < 1.05 * widths[0]


@pytest.mark.parametrize(
    ("country", "first"), [("ISL", 1960), ("ISL", 2004), ("SWE", None), ("RUS", None)]
)
@pytest.mark.parametrize("form", [lambda X: X, death_rates])
def test_fifty_years_on_it_is_smooth_and_plausible(country, first, form):
    model = AutoForecaster().fit(form(hmd(country, "male", (0, 100), (first, 2018))))
    rates = model.predict(50)
    assert 0 < life_expectancy(rates).iloc[-1] - life_expectancy(rates).iloc[0] < 15
    logs = np.log(rates.iloc[-1].loc[30:95])
    assert np.abs(np.diff(logs, 2)).max() < 0.15
    assert (logs.loc[40:].diff(10).dropna() > 0).all()


@pytest.mark.parametrize("form", [lambda X: X, death_rates, AgeGrouper().fit_transform])
def test_beats_lee_carter_on_data_outside_the_protocol(form):
    X = form(pd.concat({sex: load_denmark(sex) for sex in SEXES}, axis=1))
    auto, textbook = (
        m.fit(X.loc[:2002]).score(X.loc[2003:]) for m in (AutoForecaster(), LeeCarter())
    )
    assert auto > textbook


def test_a_ragged_frame_has_joint_paths():
    series = {
        f"{c} {s}": hmd(c, s, (50, 90), (1970, None)) for c in ("BEL", "CHL", "RUS") for s in SEXES
    }
    model = AutoForecaster().fit(pd.concat(series, axis=1, sort=True))
    paths = np.log(model.simulate(5, n_paths=500, random_state=0).xs(80, axis=1, level="age"))
    last = paths.groupby("path").last()
    assert last["RUS male"].corr(last["RUS female"]) > 0.5
