"""The band solvers agree with dense algebra."""

import numpy as np
import pytest

from sklmort import AgePeriodCohort, Plat, RenshawHaberman, make_surface
from sklmort.factor import _long_history
from sklmort.factor._banded import BandCholesky
from tests.support import hmd


@pytest.mark.parametrize(("size", "width"), [(23, 5), (20, 5), (4, 7), (6, 1)])
def test_a_band_is_solved_whitened_and_inverted_as_its_dense_matrix_is(size, width):
    rng = np.random.default_rng(0)
    band = rng.normal(size=(size, width))
    band[:, 0] = 4 * width
    band[np.add.outer(range(size), range(width)) >= size] = 0
    rows, offsets = np.nonzero(band)
    matrix, targets = np.zeros((size, size)), rng.normal(size=(size, 3))
    matrix[rows, rows + offsets] = matrix[rows + offsets, rows] = band[rows, offsets]
    factor = BandCholesky(band)
    np.testing.assert_allclose(matrix @ factor.solve(targets), targets)
    np.testing.assert_allclose(np.linalg.cholesky(matrix) @ factor.whiten(targets), targets)
    np.testing.assert_allclose(
        factor.inverse_band()[rows, offsets], np.linalg.inv(matrix)[rows, rows + offsets]
    )


def test_an_indefinite_band_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        BandCholesky(np.array([[1.0, 2.0], [1.0, 0.0]]))


def long_table(n_years, n_ages, seed=0):
    rng = np.random.default_rng(seed)
    index = rng.normal(-1, 3, n_years).cumsum()[:, None] / n_years
    born = np.subtract.outer(range(n_years), range(n_ages))
    logs = np.linspace(-7, -2, n_ages) + np.linspace(1.5, 0.5, n_ages) * index
    logs += rng.normal(0, 0.03, n_years + n_ages)[born]
    return make_surface(rng.poisson(1e6 * np.exp(logs)), np.full(logs.shape, 1e6))


@pytest.mark.parametrize("model", [AgePeriodCohort(), Plat(), RenshawHaberman()], ids=repr)
def test_a_long_history_has_the_fit_that_dense_equations_give(model, monkeypatch):
    X = long_table(120, 20)
    banded = model.fit(X).predict(10)
    monkeypatch.setattr(_long_history, "_FEWEST_YEARS", np.inf)
    np.testing.assert_allclose(banded, model.fit(X).predict(10), rtol=1e-5)


def test_renshaw_haberman_takes_few_steps_on_centuries():
    assert RenshawHaberman().fit(long_table(300, 40, seed=1)).n_iter_ < 10


@pytest.mark.parametrize("weight", [0, 1e-5])
@pytest.mark.filterwarnings("ignore::sklmort.exceptions.FilledCellsWarning")
def test_a_year_without_weight_cannot_raise_the_deviance_of_the_others(weight):
    X = hmd("ISL", "male", (55, 89))
    whole = RenshawHaberman().fit(X)
    assert RenshawHaberman(year_weights={1918: weight}).fit(X).deviance_ < whole.deviance_
