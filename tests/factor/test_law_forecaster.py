import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklmort import LawForecaster, laws
from sklmort.datasets import load_denmark
from sklmort.preprocessing import AgeSelector
from tests.support import as_surface


def test_drifting_gompertz_parameters_are_continued():
    time, ages = np.arange(40)[:, None], np.arange(50, 90)
    logs = -9 - 0.04 * time + (0.09 + 0.0003 * time) * ages
    model = LawForecaster(laws.Gompertz()).fit(as_surface(logs[:30]))
    assert_allclose(np.log(model.predict(10)), logs[30:], atol=1e-5)
    assert_allclose(model.predict_index(1).iloc[0], np.exp([-10.2, 0.099]), rtol=1e-5)


@pytest.mark.parametrize("law", [laws.Makeham(), laws.Siler(), laws.HeligmanPollard()], ids=repr)
def test_all_years_at_once_equal_a_year_alone(law, denmark):
    X = AgeSelector(law.suited_ages[0], 95).fit_transform(denmark)
    deaths, exposure = X.loc[1985].unstack().to_numpy()
    alone = clone(law).fit(X["deaths"].columns, deaths / exposure, exposure)
    model = LawForecaster(law, jump_off="observed").fit(X[:-5])
    assert_allclose(model.fitted_rates_.loc[1985], alone.predict(model.ages_), rtol=1e-3)
    assert model.score(X[-5:]) > -0.5
    assert np.isfinite(model.simulate(50, n_paths=20, random_state=0)).all(axis=None)


def test_a_fit_that_ends_on_bounds_has_reached_its_optimum_in_every_year():
    X = load_denmark("female").iloc[-20:]
    model = LawForecaster(laws.HeligmanPollard()).fit(X)
    assert model.bounds_reached_
    # The Poisson score of ln G, in standard errors.
    rates, (G, H) = model.fitted_rates_, model.parameters_[["G", "H"]].to_numpy().T[..., None]
    slopes, expected = G * H ** np.arange(100) / np.exp(rates) / rates, rates * X["exposure"]
    score = (slopes * (X["deaths"] - expected)).sum(axis=1)
    assert_allclose(score / np.sqrt((slopes**2 * expected).sum(axis=1)), 0, atol=0.01)
