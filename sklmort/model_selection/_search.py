"""A grid search with the defaults that time needs."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.utils.parallel import Parallel, delayed

from sklmort._utils import Array, collecting, is_count, list_words, warn
from sklmort.base import Forwarding, Trial, check_no_target, group_ages, shared_edges
from sklmort.exceptions import IneffectiveSettingWarning
from sklmort.metrics import Ages, ForecastScorer, choose_ages
from sklmort.model_selection._folds import is_scored
from sklmort.model_selection._split import RollingOrigin
from sklmort.surface import (
    Surface,
    as_frame,
    naming,
    panel_frame,
    parse_years,
    read_surfaces,
    read_training,
)

# By default the test years are at most this share of the history, and so many periods.
_TESTED_SHARE, _HORIZON, _N_SPLITS = 0.25, 10, 5


class ForecastSearchCV(Forwarding, GridSearchCV):
    """`GridSearchCV` that splits by time, and scores all candidates on the same cells.

    Those are the ages that every candidate forecasts, in the widest groups that any has, of test
    years that no transformer has touched. The fitted search has the winner's ``predict_interval``,
    ``simulate``, ``summary`` and the like.

    Parameters
    ----------
    estimator, param_grid
        As in `GridSearchCV`.
    cv : splitter or int, optional
        By default `RollingOrigin` with five origins and a horizon of ten periods, or fewer of
        both so that neither passes a quarter of the history. A number sets the origins.
    scoring : str, ForecastScorer or callable, or a list or dict of these, optional
        A name is that of a `ForecastScorer`'s metric; by default ``"log_rmse"``.
    ages : (first, last) or list of int, optional
        The ages to score, among those that all candidates forecast.
    exclude_years : sequence of int, optional
        Years that are not scored. A split that tests no others is left out.
    n_jobs, refit, verbose, pre_dispatch, error_score, return_train_score
        As in `GridSearchCV`.

    Attributes
    ----------
    scored_ages_ : Index, or dict of them by population
        The first age of each group that was scored.
    ties_ : list of dict
        The other candidates with the winner's score in every split. If there are any, it has won
        by its place in the grid, and the fit warns.
    cv_results_, best_estimator_, best_params_, best_score_
        With the other attributes of `GridSearchCV`.

    References
    ----------
    Tashman (2000), Out-of-sample tests of forecasting accuracy, Int. J. Forecasting 16.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import ForecastSearchCV
    >>> grid = {"jump_off": ["fitted", "observed"]}
    >>> search = ForecastSearchCV(LeeCarter(), grid, ages=(55, 89)).fit(load_denmark())
    >>> search.best_params_, search.predict_interval(10).shape
    ({'jump_off': 'observed'}, (10, 200))
    """

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        cv: Any = None,
        scoring: Any = None,
        ages: Ages = None,
        exclude_years: Iterable[int] | None = None,
        n_jobs: int | None = None,
        refit: Any = True,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator,
            param_grid,
            cv=cv,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.ages = ages
        self.exclude_years = exclude_years

    def fit(self, X: Any, y: None = None, **params: Any) -> Self:
        """Score each candidate on each split, fit the best to all of X, and return self."""
        check_no_target(X, y)
        frame = as_frame(X)
        surfaces = read_training(frame, to_model=False)
        step = max(surface.step for surface in surfaces.values())
        splits = self._splits(frame, step)
        cells = _SameCells(
            None, self._shared(frame, surfaces, *splits[-1]), self.ages, step, self.exclude_years
        )
        settings = self.get_params(deep=False) | {
            "cv": splits,
            "scoring": _scorers(self.scoring, cells),
        }
        del settings["ages"], settings["exclude_years"]
        ages = {
            p: pd.Index(s.ages[s.mask.any(axis=0)], name="age") for p, s in cells.of(frame).items()
        }
        search = GridSearchCV(**settings).fit(frame, **params)
        if np.isnan(getattr(search, "best_score_", 0.0)):
            raise ValueError('No candidate has a score. Fit with error_score="raise" to see why.')
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        self.__dict__.update(
            {name: own for name, own in vars(search).items() if name.endswith("_")}
        )
        self.scored_ages_, self.ties_ = ages.get(None, ages), self._ties()
        return self

    def _splits(self, frame: pd.DataFrame, step: int) -> list[tuple[Array, Array]]:
        cv, years = self.cv, parse_years(frame.index)
        if cv is None or is_count(cv):
            most = max(int(_TESTED_SHARE * len(frame)), 1)
            cv = RollingOrigin(min(_HORIZON, most), min(_N_SPLITS, most) if cv is None else cv)
        splits = list(cv.split(frame) if hasattr(cv, "split") else cv)
        if any(years[train].max() >= years[test].min() for train, test in splits):
            raise ValueError(f"cv={self.cv!r} does not test on later years. Use RollingOrigin.")
        splits = [own for own in splits if is_scored(years[own[1]], step, self.exclude_years).any()]
        if not splits:
            raise ValueError(
                "No split has a year to score. Choose other origins, or exclude fewer years."
            )
        return splits

    def _shared(
        self, frame: pd.DataFrame, surfaces: Mapping[Hashable, Surface], train: Array, test: Array
    ) -> dict[Hashable, Array]:
        """Return each population's shared age groups, which only a fit of each candidate shows."""
        matches = Parallel(self.n_jobs)(
            delayed(_matches)(self.estimator, settings, frame.iloc[train], frame.iloc[test])
            for settings in ParameterGrid(self.param_grid)
        )
        edges = {}
        for p, surface in surfaces.items():
            with naming(p):
                own = [one[p] for one in matches if p in one]
                if len(periods := sorted({match.period for match in own})) > 1:
                    raise ValueError(
                        f"The candidates forecast periods of {list_words(periods)} years, so their "
                        "errors cannot be compared. Group the years alike in all."
                    )
                edges[p] = shared_edges(surface, [match.table for match in own])
        return edges

    def _ties(self) -> list[dict[str, Any]]:
        if not hasattr(self, "best_score_"):
            return []
        metric, results = self.refit if self.multimetric_ else "score", self.cv_results_
        scores = np.transpose([results[f"split{at}_test_{metric}"] for at in range(self.n_splits_)])
        tied = np.isclose(scores, scores[self.best_index_], rtol=1e-9, atol=0).all(axis=1)
        ties = [results["params"][at] for at in np.flatnonzero(tied) if at != self.best_index_]
        if ties:
            best = self.best_params_
            names = sorted(
                {k for own in ties for k in own | best if repr(own.get(k)) != repr(best.get(k))}
            )
            band = ', band="fuzzy"' * any("fuzz" in name or "spread" in name for name in names)
            warn(
                f"{len(ties) + 1} candidates that differ in {list_words(names) or 'nothing'} "
                "have the same scores, so the first has won by its place in the grid. If they "
                f'differ in their bands, use scoring=ForecastScorer("interval_score"{band}).',
                IneffectiveSettingWarning,
                stacklevel=3,
            )
        return ties


def _matches(
    estimator: Any, settings: dict[str, Any], train: Any, test: Any
) -> dict[Hashable, Any]:
    # The search itself reports this fit's warnings, and its failure.
    with suppress(Exception), collecting():
        fitted = clone(estimator).set_params(**clone(settings, safe=False)).fit(train.copy())
        return Trial(fitted, test).matches
    return {}


@dataclass(frozen=True)
class _SameCells:
    """A scorer that is given only the cells on which all candidates are compared."""

    scorer: Any
    edges: Mapping[Hashable, Array]
    ages: Ages
    step: int
    exclude_years: Iterable[int] | None

    def of(self, X: Any) -> dict[Hashable, Surface]:
        """Return those cells of a table."""
        found = {}
        for p, surface in read_surfaces(X).items():
            shared = group_ages(surface, self.edges[p]) if p in self.edges else surface
            rows = is_scored(shared.years, self.step, self.exclude_years)
            chosen = choose_ages(shared, self.ages)
            span = shared.rows(rows).columns(slice(chosen[0], chosen[-1] + 1))
            # Ages between the chosen ones are emptied, as leaving them out would widen the groups.
            kept = np.where(np.isin(span.ages, shared.ages[chosen]), 1.0, np.nan)
            exposure = None if span.exposure is None else np.nan_to_num(span.exposure * kept)
            deaths = None if span.deaths is None else np.nan_to_num(span.deaths * kept)
            found[p] = replace(span, rates=span.rates * kept, deaths=deaths, exposure=exposure)
        return found

    def __call__(self, estimator: Any, X: Any, y: None = None) -> Any:
        return self.scorer(estimator, panel_frame(self.of(X)))


def _scorers(scoring: Any, cells: _SameCells) -> Any:
    if isinstance(scoring, list | tuple | set):
        scoring = {getattr(one, "metric", one): one for one in scoring}
    if isinstance(scoring, Mapping):
        return {name: _scorers(one, cells) for name, one in scoring.items()}
    return replace(
        cells, scorer=scoring if callable(scoring) else ForecastScorer(scoring or "log_rmse")
    )
