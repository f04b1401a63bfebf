"""Data for the tests: the reference files where they are present, and simulated surfaces."""

import inspect
import pkgutil
from contextlib import nullcontext
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import sklmort
from sklmort import LeeCarter, make_surface
from sklmort.base import MortalityForecaster
from sklmort.io import read_hmd
from sklmort.laws import Gompertz
from sklmort.metrics import log_rmse
from sklmort.preprocessing import AgeSelector

SHARED = Path(__file__).parents[2] / "shared"
COUNTRIES = "AUS BEL CHL CZE FRATNP GBRTENW HUN ISL JPN NLD POL RUS SWE USA"
COUNTRIES = COUNTRIES.split()
SEXES = ["male", "female"]


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip("needs the reference data in ../shared")
    return SHARED / name


@cache
def _country(code):
    files = (shared(f"data/hmd/{code}.{kind}_1x1.txt") for kind in ("Deaths", "Exposures"))
    return read_hmd(*files, sex=["female", "male", "total"])


def hmd(code, sex, ages=(None, None), years=(None, None)):
    return AgeSelector(*ages).fit_transform(_country(code)[sex].loc[slice(*years)])


def polish_test(sex):
    X = hmd("POL", sex, (0, 100))
    return X.loc[:2000], X.loc[2001:2014]


def polish_errors(model, sex):
    train, test = polish_test(sex)
    forecast = model.fit(train).predict(14)
    return np.array([log_rmse(test.loc[[year]], forecast) for year in test.index])


def numbers(text):
    return np.array(text.split(), dtype=float)


def as_surface(log_rates, first_year=1950, first_age=50, exposure=None, seed=0):
    """Label log rates; with an exposure, draw Poisson deaths."""
    years, ages = (
        range(a, a + n) for a, n in zip((first_year, first_age), log_rates.shape, strict=True)
    )
    rates = pd.DataFrame(
        np.exp(log_rates), pd.Index(years, name="year"), pd.Index(ages, name="age")
    )
    if exposure is None:
        return rates
    deaths = np.random.default_rng(seed).poisson(rates * exposure)
    return make_surface(rates * 0 + deaths, rates * 0 + exposure)


class MeanDrift(MortalityForecaster):
    """A user's point forecaster: all ages move from their last rate at their common mean pace."""

    def _fit(self, surface):
        changes = np.diff(surface.log_rates.mean(axis=1))
        self.drift_, self._volatility = changes.mean(), changes.std()
        self.fitted_rates_, self._last = surface.filled_rates, surface.log_rates[-1]

    def _central_path(self, n):
        return np.exp(self._last + self.drift_ * np.arange(1, n + 1)[:, None])


class MeanWalk(MeanDrift):
    """The same with paths. Like an SVD, it gives its shocks a sign that depends on the data."""

    def _random_paths(self, n, n_paths, rng):
        sign = 1 if self._last[0] > -4.8 else -1
        shocks = sign * rng.normal(0, self._volatility, (n_paths, n, 1))
        return self._central_path(n) * np.exp(shocks.cumsum(axis=1))


# What a forecaster that wraps something is given, by the name of its argument.
REQUIRED = {
    "estimator": LeeCarter,
    "estimators": lambda: [LeeCarter(), LeeCarter(jump_off="observed")],
    "law": Gompertz,
    "regressor": lambda: Ridge(1000),
    "reference": lambda: None,
    "hierarchy": dict,
    "targets": dict,
}


def all_forecasters():
    """One instance of each public forecaster: a new model joins the tests by existing."""
    packages = [m.name for m in pkgutil.iter_modules(sklmort.__path__) if m.ispkg]
    modules = [import_module(f"sklmort.{name}") for name in packages]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    models = [
        cls(
            **{
                p.name: REQUIRED[p.name]()
                for p in inspect.signature(cls).parameters.values()
                if p.default is p.empty or (p.name == "estimator" and p.kind != p.KEYWORD_ONLY)
            }
        )
        for cls in dict.fromkeys(filter(inspect.isclass, public))
        if issubclass(cls, MortalityForecaster) and not inspect.isabstract(cls)
    ]
    # Ten refits take the same steps as a hundred.
    return [m.set_params(n_replicates=10) if type(m) is sklmort.Bootstrap else m for m in models]


def warns_if(condition, kind, match):
    """Expect a warning in some cases of a parametrised test."""
    return pytest.warns(kind, match=match) if condition else nullcontext()
