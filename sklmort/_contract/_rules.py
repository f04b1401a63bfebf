"""The rules. Each takes an unfitted forecaster, and raises if it is broken."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklmort._bundled import bundled_surface
from sklmort._contract._tools import (
    danish,
    has_paths,
    outputs,
    require,
    require_close,
    require_error,
    spoiled,
)
from sklmort._utils import collecting
from sklmort.exceptions import FilledCellsWarning
from sklmort.surface import NeedsCountsError, death_rates, make_surface

RULES: list[Callable[[Any], None]] = []
_ORIGIN = 2004


def _rule(function: Callable[[Any], None]) -> Callable[[Any], None]:
    RULES.append(function)
    return function


def _split(sex: Any = "male") -> tuple[pd.DataFrame, pd.DataFrame]:
    X = danish(sex)
    return X.loc[:_ORIGIN], X.loc[_ORIGIN + 1 :]


def _from_age_69(X: pd.DataFrame) -> pd.DataFrame:
    return X.loc[:, X.columns.get_level_values("age") >= 69]


@_rule
def fit_labels_its_results_and_leaves_the_data_alone(model: Any) -> None:
    train, _ = _split()
    given, settings = train.copy(), repr(model)
    require_error(partial(model.predict, 1), NotFittedError, "", "predict before fit")
    require(model.fit(given) is model, "fit does not return self.")
    require(given.equals(train), "fit changes X.")
    require(repr(model) == settings, "fit changes a hyperparameter.")
    require(model.years_.equals(train.index), "years_ are not the years of X.")
    require(model.ages_.equals(train["deaths"].columns), "ages_ are not the ages of X.")
    require(model.fitted_rates_.index.equals(model.years_), "fitted_rates_ lack years.")
    require(model.fitted_rates_.columns.equals(model.ages_), "fitted_rates_ lack ages.")
    before = outputs(model)
    given.iloc[:, :] = 1.0
    require_close(outputs(model), before, "Changing X after the fit")


@_rule
def a_second_fit_forgets_the_first(model: Any) -> None:
    both, _ = _split(["female", "male"])
    alone = outputs(clone(model).fit(both["female"]))
    together = model.fit(both).predict(5)
    member = model.estimators_["male"]
    require_close(member.predict(5), together["male"], "Asking a member and not the whole")
    require_close(outputs(member.fit(both["female"])), alone, "A member's earlier fit")
    require_close(model.predict(5), together, "Fitting a member again")
    require_close(outputs(model.fit(both["female"])), alone, "An earlier fit")
    require(not hasattr(model, "populations_"), "populations_ survives a fit to one population.")


@_rule
def horizon_is_a_count_or_a_frame_whose_values_are_not_read(model: Any) -> None:
    train, test = _split()
    rates = model.fit(train).predict(8)
    require((rates.index.name, rates.columns.name) == ("year", "age"), "The axes lack names.")
    require(rates.index.equals(test.index), "predict(8) is not for the next eight years.")
    require_close(model.predict(-test), rates, "A frame in place of a count")
    require_close(model.predict(test.to_numpy()), rates, "An array in place of a count")
    some = pd.DataFrame(index=[2011, 2006])
    require_close(model.predict(some), rates.loc[some.index], "Asking for some years only")
    require_close(model.predict(3), rates.iloc[:3], "A shorter horizon")


@_rule
def score_is_minus_the_log_rmse(model: Any) -> None:
    train, test = _split()
    squares = np.log(model.fit(train).predict(8) / death_rates(test)) ** 2
    weights = np.arange(8)
    in_sample = np.log(model.fitted_rates_ / death_rates(train)) ** 2
    scores = [model.score(test), model.score(test, sample_weight=weights), model.score(train)]
    means = [
        squares.mean(axis=None),
        np.average(squares.mean(axis=1), weights=weights),
        in_sample.mean(axis=None),
    ]
    require(np.allclose(scores, -np.sqrt(means)), "score is not minus the log RMSE.")
    for unfair in (danish("male"), train.iloc[:5], test.rename(index=lambda year: year - 100)):
        require_error(partial(model.score, unfair), ValueError, "RollingOrigin", "An unfair test")


@_rule
def intervals_are_quantiles_of_the_paths(model: Any) -> None:
    if not has_paths(model.fit(_split()[0])):
        return
    for noise in (False, True):
        settings = {"observation_noise": noise, "n_paths": 4000, "random_state": 1}
        band, paths = (
            model.predict_interval(5, level=0.8, **settings),
            model.simulate(5, **settings),
        )
        require(band.columns.names == ["bound", "age"], "The band's columns are misnamed.")
        require(paths.index.names == ["path", "year"], "The paths' rows are misnamed.")
        drawn = paths.to_numpy().reshape(4000, 5, -1)
        # A share of 4,000 draws has a standard error of 0.005 at these bounds, 0.008 at the median.
        for name, edge, share, margin in (
            ("lower bound", band["lower"], 0.1, 0.025),
            ("upper bound", band["upper"], 0.9, 0.025),
            ("central forecast", model.predict(5), 0.5, 0.05),
        ):
            # Both ways, because paths may rest on the edge.
            below = (drawn < edge.to_numpy() * (1 - 1e-12)).mean(axis=0).max()
            up_to = (drawn <= edge.to_numpy() * (1 + 1e-12)).mean(axis=0).min()
            worst = below if below - share > share - up_to else up_to
            require(
                below <= share + margin and up_to >= share - margin,
                f"{worst:.0%} of the paths lie under the {name}, where {share:.0%} should.",
            )


@_rule
def paths_follow_the_seed(model: Any) -> None:
    if has_paths(model.fit(_split()[0])):
        first, again, other = (model.simulate(10, n_paths=30, random_state=s) for s in (3, 3, 4))
        require(first.equals(again), "One seed gives different paths. Draw from rng alone.")
        require(not first.equals(other), "Different seeds give the same paths.")


@_rule
def a_smoother_upstream_cannot_narrow_the_band_below_poisson(model: Any) -> None:
    train, _ = _split()
    logs, time = np.log(death_rates(train)), np.vander(np.arange(len(train)), 3)
    curves = np.exp(time @ np.linalg.lstsq(time, logs, rcond=None)[0])
    smoothed = model.fit(make_surface(curves * train["exposure"], train["exposure"]))
    if has_paths(smoothed):
        band = smoothed.predict_interval(1, n_paths=4000)
        poisson = 2 * 1.96 / np.sqrt(train["exposure"].iloc[-1] * smoothed.predict(1))
        width = np.log(band["upper"] / band["lower"])
        require((width > 0.92 * poisson).all(axis=None), "The band is narrower than chance.")


@_rule
def years_of_the_test_change_no_forecast(model: Any) -> None:
    def forecast(X: pd.DataFrame) -> pd.DataFrame:
        cv = TimeSeriesSplit(2, test_size=8)
        folds = cross_validate(model, X, cv=cv, return_estimator=True, error_score="raise")
        return folds["estimator"][-1].predict(X.loc[_ORIGIN + 1 :])

    X = danish("male")
    changed = forecast(spoiled(X, slice(_ORIGIN + 1, None), 3))
    require(changed.equals(forecast(X)), "The forecast depends on the years that it is tested on.")


@_rule
def works_in_pipelines_and_searches(model: Any) -> None:
    train, test = _split()
    for routing in (False, True):
        with sklearn.config_context(enable_metadata_routing=routing, transform_output="pandas"):
            search = GridSearchCV(
                make_pipeline("passthrough", model),
                {"passthrough": [FunctionTransformer(_from_age_69)]},
                cv=TimeSeriesSplit(2, test_size=3),
                error_score="raise",
                return_train_score=True,
            ).fit(train)
            require(
                search.predict(test.iloc[:4]).shape == (4, 16),
                "A search's forecast has the wrong shape.",
            )
            require(-np.inf < search.score(test) < 0, "A search gives no score.")


@_rule
def survives_pickling_and_describes_itself(model: Any) -> None:
    model.fit(_split()[0])
    # Unlike pickle, cloudpickle also takes a class that is defined inside a function.
    require_close(outputs(pickle.loads(cloudpickle.dumps(model))), outputs(model), "Pickling")
    require("1974–2004" in model.summary(), "The summary does not give the years.")


@_rule
def several_populations_gain_a_level(model: Any) -> None:
    both, test = _split(["female", "male"])
    ragged = pd.concat(
        {"female": both["female"].loc[1980:], "male": both["male"]}, axis=1, sort=True
    )
    rates = model.fit(ragged).predict(8)
    require(rates.columns.names == ["population", "age"], "The forecast has no level population.")
    require(model.estimators_["female"].years_[0] == 1980, "A member has years without data.")
    require(np.isfinite([model.score(test), model.score(ragged)]).all(), "There is no score.")
    if has_paths(model):
        names = model.predict_interval(2, n_paths=20).columns.names
        require(names == ["population", "bound", "age"], "The band has no level population.")
        require(model.simulate(2, n_paths=3).shape == (6, 50), "The paths have the wrong shape.")
    if not model._is_joint():
        require_close(rates["male"], model.fit(both["male"]).predict(8), "Another population")


@_rule
def periods_groups_and_the_open_age_are_passed_on(model: Any) -> None:
    X = bundled_surface("denmark", "male").iloc[::5]
    grouped = make_surface(
        *(X[n].T.groupby(lambda age: age // 5 * 5).sum().T for n in ("deaths", "exposure"))
    )
    grouped.attrs["open_age"] = 95
    rates = model.fit(grouped).predict(2)
    require(rates.index.tolist() == [2014, 2019], "The forecast is not for the next two periods.")
    for table in [rates, *([model.simulate(1, n_paths=2)] if has_paths(model) else [])]:
        require(table.attrs.get("open_age") == 95, "The open age is lost.")


@_rule
def rates_are_fitted_or_the_need_for_counts_is_named(model: Any) -> None:
    train, test = _split()
    try:
        require(np.isfinite(model.fit(death_rates(train)).score(test)), "Rates give no score.")
    except ValueError as error:
        require(
            isinstance(error, NeedsCountsError),
            f"Rates are refused with: {error} Get counts from surface.counts, which says why.",
        )


@_rule
def missing_cells_are_ordinary_and_warned_of_at_most_once(model: Any) -> None:
    holed = _split()[0].copy()
    holed.loc[1990] = holed.loc[1995, ("deaths", 61)] = np.nan
    holed.loc[1980, ("exposure", 70)] = 0.0
    with collecting() as caught:
        model.fit(holed)
    n_warnings = sum(warning.kind is FilledCellsWarning for warning in caught)
    require(n_warnings <= 1, f"Filled cells are warned of {n_warnings} times.")
    model.predict(5)


@_rule
def the_forecast_is_continuous_in_a_year_weight(model: Any) -> None:
    if "year_weights" not in model.get_params():
        return
    train, _ = _split()
    for year in (_ORIGIN - 2, _ORIGIN):

        def forecast(weight: float, factor: float = 1.3, year: int = year) -> pd.DataFrame:
            X = spoiled(train, year, factor)
            return model.set_params(year_weights={year: weight}).fit(X).predict(20)

        without = forecast(0)
        require_close(forecast(0, factor=1), without, "What a year of weight 0 holds")
        require_close(forecast(1e-7), without, f"A trace of weight on {year}", 1e-4)
        require_close(forecast(1 - 1e-7), forecast(1), f"A trace less weight on {year}", 1e-4)
