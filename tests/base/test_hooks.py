"""Users' own models: the hooks, their checks, and check_forecaster."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import sklmort as sm
from sklmort.base import JointForecaster, Marginal, Projection, check_forecaster
from sklmort.datasets import load_denmark
from sklmort.exceptions import DataWarning, FilledCellsWarning
from sklmort.metrics import ForecastScorer
from sklmort.model_selection import RollingOrigin, backtest, rank_models
from sklmort.preprocessing import AgeSelector, Smoother
from tests.support import MeanDrift, MeanWalk

BOTH = AgeSelector(60, 84).fit_transform(load_denmark(["female", "male"]))
X = BOTH["male"]


def continued(surface, drift, years):
    return np.exp(surface.log_rates[-1] + drift * (years[:, None] - surface.years[-1]))


class OnePace(JointForecaster):
    def __init__(self, *, year_weights=None):
        self.year_weights = year_weights

    def _fit_jointly(self, surfaces):
        drift = np.mean([np.diff(s.log_rates, axis=0).mean() for s in surfaces.values()])
        return Projection(
            {
                name: Marginal(
                    s, s.filled_rates, partial(continued, s, drift), parameters={"drift_": drift}
                )
                for name, s in surfaces.items()
            }
        )


@pytest.mark.parametrize("model", [MeanDrift(), MeanWalk(), OnePace()], ids=repr)
def test_a_users_model_keeps_the_contract(model):
    check_forecaster(model)


class Lopsided(MeanWalk):
    def _random_paths(self, n, n_paths, rng):
        return 1.05 * super()._random_paths(n, n_paths, rng)


class Unseeded(MeanWalk):
    def _random_paths(self, n, n_paths, rng):
        return super()._random_paths(n, n_paths, np.random.default_rng())


class Remembering(MeanDrift):
    def _fit(self, surface):
        super()._fit(surface)
        self.drift_ = self.__dict__.setdefault("_first_drift", self.drift_)


@pytest.mark.parametrize(
    ("model", "rule"),
    [
        (Lopsided(), "quantiles of the paths"),
        (Unseeded(), "follow the seed"),
        (Remembering(), "forgets the first"),
    ],
)
def test_a_broken_rule_is_named(model, rule):
    with pytest.raises(AssertionError, match=rule):
        check_forecaster(model)


@pytest.mark.parametrize(
    "spoil", [np.log, lambda r: r * np.nan, lambda r: r * np.inf, np.ravel, lambda r: None]
)
@pytest.mark.parametrize(
    ("hook", "call"),
    [
        ("_central_path", "predict"),
        ("_random_paths", "simulate"),
        ("_random_paths", "predict_interval"),
    ],
)
@pytest.mark.parametrize("wrap", [lambda model: model, sm.LongTermRate])
def test_a_hooks_invalid_rates_name_the_hook(hook, call, spoil, wrap):
    faulty = type(
        "Faulty", (MeanWalk,), {hook: lambda *given: spoil(getattr(MeanWalk, hook)(*given))}
    )
    with pytest.raises(ValueError, match=f"Faulty.{hook} gave"):
        getattr(wrap(faulty()).fit(X), call)(3)


def test_invalid_fitted_rates_and_a_joint_hooks_forecast_are_named():
    class InLogs(MeanDrift):
        def _fit(self, surface):
            self.fitted_rates_ = surface.log_rates

    class Negative(JointForecaster):
        def _fit_jointly(self, surfaces):
            return Projection({None: Marginal(surfaces[None], surfaces[None].rates, np.negative)})

    with pytest.raises(ValueError, match=r"InLogs._fit gave fitted_rates_.*np.exp"):
        InLogs().fit(X)
    with pytest.raises(ValueError, match="_fit_jointly's forecast"):
        Negative().fit(X).predict(2)


def test_a_point_forecaster_is_ranked_and_can_be_given_bands():
    with pytest.raises(NotImplementedError, match=r"_random_paths.*CalibratedForecaster"):
        MeanDrift().fit(BOTH).simulate(2)
    table = backtest({"point": MeanDrift(), "lc": sm.LeeCarter()}, X, cv=RollingOrigin(5, 2))
    ranks = rank_models(table)
    assert (table["error"] == "").all()
    assert ranks["rank"].notna().all()
    assert np.isnan(ranks.loc["point", "interval_coverage"])
    band = sm.CalibratedForecaster(MeanDrift()).fit(X).predict_interval(5)
    assert (band["lower"] < MeanDrift().fit(X).predict(5)).all(axis=None)


def test_a_wrapper_calls_the_public_fit_with_a_frame():
    class Recent(sm.LeeCarter):
        def fit(self, X, y=None):
            return super().fit(X.loc[2000:])

    assert (
        sm.Ensemble([Recent()])
        .fit(X)
        .predict(3)
        .equals(sm.LeeCarter().fit(X.loc[2000:]).predict(3))
    )


def test_long_term_rate_keeps_a_calibrated_first_band():
    inner = sm.CalibratedForecaster(sm.LeeCarter())
    assert_allclose(
        sm.LongTermRate(inner).fit(X).predict_interval(1), inner.fit(X).predict_interval(1)
    )


def test_bootstrap_keeps_binomial_residuals():
    m6 = sm.CairnsBlakeDowd(variant="M6")
    residuals = sm.Bootstrap(m6, n_replicates=2).fit(X).residuals("deviance")
    assert (residuals**2).sum().sum() == pytest.approx(m6.fit(X).deviance_)


def test_optional_methods_are_there_only_if_the_inner_model_has_them():
    assert not hasattr(sm.LongTermRate(sm.PSpline()), "predict_index")
    assert not hasattr(sm.Bootstrap(sm.LeeCarter()), "predict_fuzzy")
    assert not hasattr(sm.Ensemble([sm.LeeCarter(), sm.HyndmanUllah()]), "predict_index")
    inner = sm.ComplexLeeCarter()
    model = sm.LongTermRate(make_pipeline(AgeSelector(65), inner), rate=0.04).fit(X)
    band, own = model.predict_fuzzy(20), model.estimator_.predict_fuzzy(20)
    assert_allclose(band["centre"], model.predict(20))
    assert_allclose(band["upper"] / band["centre"], own["upper"] / own["centre"])


def test_an_ensemble_with_all_weight_on_one_model_is_that_model():
    own = sm.LeeCarter().fit(X)
    for model in (sm.Ensemble([own, sm.Vasicek()], weights=[1, 0]), sm.Ensemble([own, own])):
        assert_allclose(model.fit(X).predict_interval(5), own.predict_interval(5))
        assert_allclose(model.predict_index(5), own.predict_index(5))


def test_diagnostics_are_records_and_warn_once_through_any_wrappers():
    class Grumbling(sm.LeeCarter):
        def _fit(self, surface):
            super()._fit(surface)
            self._warn("It did not settle.", ConvergenceWarning)

    inner = sm.RegressorForecaster(
        Ridge(), estimator=make_pipeline(AgeSelector(1), Grumbling()), n_origins=2
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = sm.LongTermRate(inner).fit(load_denmark(["female", "male"]))
    assert [w.category for w in caught] == [ConvergenceWarning] * 2 + [FilledCellsWarning]
    assert model.warnings_ == [str(w.message) for w in caught]
    filled = {d.population: d.cells for d in model.diagnostics_ if d.kind is FilledCellsWarning}
    assert filled["female"] == (load_denmark("female")["deaths"].loc[:, 1:] == 0).sum().sum()
    assert model.estimators_["male"].warnings_[0] == "It did not settle."


@pytest.mark.parametrize("score", [sm.LeeCarter.score, ForecastScorer()])
def test_a_population_without_test_years_is_named(score):
    ragged = pd.concat({"female": BOTH["female"].loc[:2005], "male": X}, axis=1)
    with pytest.warns(DataWarning, match="no test years.*'female'"):
        value = score(sm.LeeCarter().fit(ragged.loc[:2005]), ragged.loc[2006:])
    assert value == pytest.approx(sm.LeeCarter().fit(X.loc[:2005]).score(X.loc[2006:]))


def test_a_polars_frame_keeps_its_ages_and_years():
    polars = pytest.importorskip("polars")

    def converted(frame):
        return polars.DataFrame(
            {"year": frame.index.to_numpy(), **{str(c): frame[c].to_numpy() for c in frame}}
        )

    rates = sm.death_rates(X)
    for table in (rates, X):
        model = make_pipeline(Smoother(), sm.LeeCarter()).fit(table.loc[:2005])
        other = make_pipeline(Smoother(), sm.LeeCarter()).fit(converted(table.loc[:2005]))
        assert other.predict(3).equals(model.predict(3))
        assert other.score(converted(table.loc[2008:])) == model.score(table.loc[2008:])
    without_years = sm.LeeCarter().fit(converted(rates).drop("year"))
    assert without_years.ages_.tolist() == list(range(60, 85))
    assert_allclose(
        sm.life_expectancy(converted(rates), 65, closure="open"),
        sm.life_expectancy(rates, 65, closure="open"),
    )
