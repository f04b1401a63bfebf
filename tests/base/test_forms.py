"""The same mortality gives the same forecast, in whatever form it comes."""

from functools import cache

import numpy as np
import pytest
from sklearn.base import clone

from sklmort import AutoForecaster, LawForecaster, death_rates, life_expectancy
from sklmort.datasets import load_denmark
from sklmort.laws import Gompertz, Siler
from sklmort.preprocessing import AgeGrouper, AgeSelector, AgeUngrouper, Smoother
from tests.support import all_forecasters

SMOOTH = ("smoothed", "smoothed rates", "graduated", "split", "split rates")
# These take their mean reversion, penalties or cohort trend from what smoothing removes.
LEARN_FROM_NOISE = ("Vasicek", "CoxIngersollRoss", "PSpline", "Plat", "RenshawHaberman")


@cache
def forms(first_age):
    X = AgeSelector(first_age, 94).fit_transform(load_denmark().loc[1985:])
    smoothed = Smoother().fit_transform(X)
    split = AgeUngrouper().fit_transform(AgeGrouper().fit_transform(X))
    law = Gompertz() if first_age else Siler()
    return X, {
        "rates": death_rates(X),
        "rounded": death_rates(X).round(5),
        "thousands": X / 1000,
        "smoothed": smoothed,
        "smoothed rates": death_rates(smoothed),
        "graduated": LawForecaster(law).fit(X).fitted_rates_,
        "split": split,
        "split rates": death_rates(split),
    }


def gaps(model, first_age):
    if "n_replicates" in model.get_params():
        model = clone(model).set_params(n_replicates=2)

    def lived(X):
        rates = clone(model).fit(X).predict(20).iloc[[0, -1]]
        return life_expectancy(rates, first_age, closure="kannisto").to_numpy()

    counts, others = forms(first_age)
    of_counts = lived(counts)
    for name, X in others.items():
        try:
            yield name, np.abs(lived(X) - of_counts)
        except ValueError as error:
            if "deaths and exposure" not in str(error):
                raise


def test_the_default_agrees_with_its_fit_on_counts_from_birth():
    found = dict(gaps(AutoForecaster(), 0))
    assert found.keys() == forms(0)[1].keys()
    assert {name: gap for name, gap in found.items() if (gap > [0.2, 0.5]).any()} == {}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", all_forecasters(), ids=lambda model: type(model).__name__)
def test_every_forecaster_agrees_with_its_fit_on_counts(model):
    for name, (first, last) in gaps(model, 60):
        assert first <= 0.2, name
        assert last <= 0.5 or (type(model).__name__ in LEARN_FROM_NOISE and name in SMOOTH), name
