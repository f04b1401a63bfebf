"""The quick way to a bootstrap's paths gives what the model's own refits give."""

import pickle

import numpy as np
import pytest

from sklmort import Bootstrap, LeeCarter, make_surface
from sklmort.datasets import load_denmark

pytestmark = pytest.mark.filterwarnings("ignore::sklmort.exceptions.FilledCellsWarning")


class Plain(LeeCarter):
    """The same model; a subclass is always refitted by `fit`."""


def paths_of(model, X, **settings):
    fitted = Bootstrap(model, n_replicates=5, **settings).fit(X)
    return fitted, fitted.simulate(20, n_paths=30, random_state=1)


@pytest.mark.parametrize("method", ["svd", "poisson"])
@pytest.mark.parametrize("resampling", ["semiparametric", "residual"])
@pytest.mark.parametrize("sex", ["male", ["female", "male"]])
def test_the_shortcut_gives_the_paths_of_whole_refits(method, resampling, sex):
    X = load_denmark(sex)
    quick, paths = paths_of(LeeCarter(method=method), X, method=resampling)
    _, expected = paths_of(Plain(method=method), X, method=resampling)
    replicates = quick.replicates_ if sex == "male" else quick.replicates_["male"]
    assert not isinstance(replicates, list)
    np.testing.assert_allclose(paths, expected, rtol=1e-4 if method == "poisson" else 1e-10)


def test_refits_made_on_demand_are_those_of_the_general_way():
    X = load_denmark("male")
    quick, general = (paths_of(kind(method="poisson"), X)[0] for kind in (LeeCarter, Plain))
    quick.estimator_.fit(X.iloc[:10])
    reopened = pickle.loads(pickle.dumps(quick))
    drifts = [refit.drift_ for refit in general.replicates_]
    assert [refit.drift_ for refit in reopened.replicates_] == drifts
    assert [refit.drift_ for refit in quick.replicates_[1:3]] == drifts[1:3]


@pytest.mark.parametrize(
    "settings", [{"jump_off": "observed"}, {"n_components": 2}, {"year_weights": {2000: 0.5}}]
)
def test_other_settings_are_refitted_in_full(settings):
    fitted, _ = paths_of(LeeCarter(method="poisson", **settings), load_denmark("male"))
    assert isinstance(fitted.replicates_, list)


def test_tables_of_few_deaths_give_the_paths_of_whole_refits():
    X = load_denmark("male")
    exposure = X["exposure"].loc[:, 50:89] / 300
    deaths = 0 * exposure + np.random.default_rng(0).poisson(X["deaths"].loc[:, 50:89] / 300)
    few = make_surface(deaths, exposure)
    quick, general = (
        Bootstrap(kind(method="poisson"), n_replicates=5).fit(few) for kind in (LeeCarter, Plain)
    )
    paths = (one.simulate(2, n_paths=30, random_state=1) for one in (quick, general))
    np.testing.assert_allclose(*paths, rtol=1e-4)
