"""Run models over populations and folds, and gather one tidy table."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd
from sklearn.base import clone
from tqdm.auto import tqdm

from sklmort._utils import check_count, check_number, list_words, warn
from sklmort.base import check_not_frozen, is_joint
from sklmort.exceptions import BacktestWarning
from sklmort.metrics import SCORED_PATHS, Ages, choose_ages, first_scored
from sklmort.model_selection._cache import FoldCache
from sklmort.model_selection._dispatch import dispatch
from sklmort.model_selection._evaluation import CELL_COLUMNS, METRICS, NOT_METRICS, Outcome, Scoring
from sklmort.model_selection._folds import Fold, joint_folds, separate_folds
from sklmort.model_selection._split import RollingOrigin
from sklmort.surface import PopulationKey, is_cause, naming, plain_label, read_training


class _Task(NamedTuple):
    """One fit; the population is None for a joint model, whose fold names its own."""

    name: Hashable
    population: Hashable
    fold: Fold


def backtest(
    estimators: Any,
    X: Any,
    *,
    cv: Any = None,
    ages: Ages = None,
    exclude_years: Iterable[int] | None = None,
    metrics: Any = None,
    level: float = 0.95,
    life_expectancy_age: int | None = None,
    n_paths: int = SCORED_PATHS,
    n_jobs: int | None = None,
    progress: bool | None = None,
    cache_dir: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Fit each model at past origins, and score its forecasts of the years that followed.

    Every forecast is scored against X as it is given, in wider groups only where the forecast's
    ages or periods are wider. Each population is split on its own years. A fold with nothing
    observed is skipped, and a model that fails in a fold keeps its rows, with the reason; both give
    a warning. Models must be scored on the same cells: if they forecast different ages, give
    ``ages``.

    Parameters
    ----------
    estimators : dict, list or one estimator
        Forecasters, pipelines or searches, or anything else with ``fit(X)`` and
        ``predict(horizon)``; a dict's keys name them. They are cloned.
    X : DataFrame or 2-D array
        Rates or counts, of one population or several.
    cv : splitter, optional
        By default ``RollingOrigin()``.
    ages : (first, last) or list of int, optional
        The ages to score.
    exclude_years : sequence of int, optional
        Years that are not scored, such as ``range(2020, 2023)``. Models are still fitted to them.
    metrics : function, or list or dict of functions, optional
        Further losses ``metric(observed, predicted)``, each of which becomes a column. They get
        one year's rates in the cells with deaths, as two Series by year and age.
    level : float, default 0.95
        The level of the bands.
    life_expectancy_age : int, optional
        The age at which life expectancy is scored; by default the first age scored.
    n_paths : int, default 200
        The paths behind the CRPS and the coverage of life expectancy; 0 leaves those out.
    n_jobs : int, optional
        The number of joblib workers. Under ``joblib.parallel_config(backend="dask")`` the fits
        go to the whole cluster, and this need not be given.
    progress : bool, optional
        Whether to show a progress bar on stderr; by default, if that is a terminal.
    cache_dir : path, optional
        A directory that keeps each fit's scores as it finishes, so that a later run fits only
        what is missing or has changed.

    Returns
    -------
    DataFrame
        A row for each ``model``, ``population``, ``origin`` and ``horizon``, with the ``year``,
        a column for each function in `sklmort.metrics`, ``n_cells`` scored, ``fit_time`` in
        seconds, and ``error``, which is empty unless the model failed. Fuzzy models add
        ``fuzzy_coverage`` and ``fuzzy_width``. Several population levels gain a column each,
        and ``population`` joins their labels. A table by cause has a row a cause, without
        life expectancy. `rank_models` sums it up.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import RollingOrigin, backtest
    >>> table = backtest({"lc": LeeCarter()}, load_denmark(), cv=RollingOrigin(2, n_splits=2))
    >>> table[["model", "origin", "horizon", "n_cells"]]
      model  origin  horizon  n_cells
    0    lc    2009        1      100
    1    lc    2009        2      100
    2    lc    2010        1      100
    3    lc    2010        2      100
    """
    scoring = Scoring(
        ages, level, life_expectancy_age, check_count("n_paths", n_paths, 0), _name_metrics(metrics)
    )
    return _gather(estimators, X, cv, exclude_years, scoring, n_jobs, progress, cache_dir)


def backtest_forecasts(
    models: Any,
    X: Any,
    *,
    cv: Any = None,
    ages: Ages = None,
    exclude_years: Iterable[int] | None = None,
    level: float = 0.95,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Return every forecast of a backtest beside its outcome, as ``cross_val_predict`` would.

    The arguments are those of `backtest`. A model that fails in a fold has no rows there, and
    gives a warning.

    Returns
    -------
    DataFrame
        A row for each ``model``, ``population``, ``origin``, ``year`` and ``age``, with the
        ``horizon``, the ``observed`` rate, the ``forecast``, and its band, ``lower`` and ``upper``.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.model_selection import RollingOrigin, backtest_forecasts
    >>> backtest_forecasts(LeeCarter(), load_denmark(), cv=RollingOrigin(5, 2), ages=(60, 69)).shape
    (100, 10)
    """
    scoring = Scoring(ages, level, None, 0, {}, by_cell=True)
    table = _gather(models, X, cv, exclude_years, scoring, n_jobs, progress, None)
    if (failed := table["error"] != "").all():
        raise ValueError(f"Every model failed in every fold: {table['error'].iloc[0]}")
    labels = table.columns[: table.columns.get_loc("year") + 1]
    return table.loc[~failed, [*labels, *CELL_COLUMNS]].astype({"age": int}).reset_index(drop=True)


def _name_metrics(metrics: Any) -> dict[str, Callable[..., float]]:
    if metrics is None:
        return {}
    listed = [metrics] if callable(metrics) or isinstance(metrics, str) else metrics
    if not isinstance(listed, Mapping):
        named = {getattr(one, "__name__", repr(one)): one for one in listed}
        if len(named) < len(listed):
            raise ValueError("Two metrics have the same name. Pass a dict that names each.")
        listed = named
    for name, metric in listed.items():
        if not callable(metric) or name in {*METRICS, *NOT_METRICS}:
            raise ValueError(
                f"The metric {name} is no function, or has the name of a column that the table "
                "always holds. Give functions of your own, in a dict that names them."
            )
    return dict(listed)


def _gather(
    estimators: Any,
    X: Any,
    cv: Any,
    exclude_years: Iterable[int] | None,
    scoring: Scoring,
    n_jobs: int | None,
    progress: bool | None,
    cache_dir: str | os.PathLike[str] | None,
) -> pd.DataFrame:
    models, surfaces = name_models(estimators), read_training(X)
    check_number("level", scoring.level, 0, 1, strict=True)
    for population, surface in surfaces.items():
        with naming(population):
            scored = surface.columns(choose_ages(surface, scoring.ages))
            if scoring.life_expectancy_age is not None:
                first_scored(scored, scoring.life_expectancy_age)
    folds = separate_folds(surfaces, RollingOrigin() if cv is None else cv, exclude_years)
    by_cause = any(map(is_cause, surfaces))
    if by_cause and scoring.life_expectancy_age is not None:
        raise ValueError(
            "A single cause of death has no life expectancy. Leave life_expectancy_age out, or "
            "backtest the total, sklmort.causes.add_causes(X)."
        )
    together = [n for n in models if by_cause or (None not in surfaces and is_joint(models[n]))]
    # Joint fits are the longest; started last, they would leave the other workers idle.
    joint = joint_folds(surfaces, folds) if together else []
    tasks = [_Task(name, None, fold) for fold in joint for name in together]
    tasks += [_Task(name, p, fold) for p, fold in folds for name in models if name not in together]
    cache = None if cache_dir is None else FoldCache(cache_dir, models, scoring)
    outcomes = _run(tasks, models, scoring, n_jobs, progress, cache)

    parts = {}
    heard: dict[tuple[Hashable, type[Warning]], str] = {}
    for outcome, (name, alone, fold) in zip(outcomes, tasks, strict=True):
        heard |= {(name, kind): text for kind, text in outcome.warnings}
        for key, columns in outcome.columns.items():
            population = alone if key is None else key
            labels = _labels(population, columns)
            parts[name, population, fold.origin] = pd.DataFrame(
                {"model": name, **labels, **columns}
            )

    places = {p: at for at, p in enumerate(surfaces)}
    folds.sort(key=lambda own: places[own[0]])
    order = [(name, p, fold.origin) for name in models for p, fold in folds]
    table = pd.concat([parts[key] for key in order], ignore_index=True)
    for (name, kind), text in heard.items():
        warn(f"{name}, in at least one fold: {text}", kind, stacklevel=2)
    _report_failures(table)
    return table


def _labels(key: Hashable, columns: Mapping[str, Any]) -> dict[str, list[Hashable]]:
    """Return the column ``population``; with several levels, also a column for each."""
    labels: dict[str, Hashable] = {"population": "all" if key is None else plain_label(key)}
    if isinstance(key, PopulationKey):
        labels = {"population": str(key), **key.by_heading(["model", "population", *columns])}
    return {heading: [label] * len(columns["year"]) for heading, label in labels.items()}


def _run(
    tasks: list[_Task],
    models: dict[Hashable, Any],
    scoring: Scoring,
    n_jobs: int | None,
    progress: bool | None,
    cache: FoldCache | None,
) -> list[Outcome]:
    """Return the outcomes in the order of the tasks, fitting those that the cache lacks."""
    stored = [cache.load(task.name, task.fold) if cache else None for task in tasks]
    outcomes = {i: outcome for i, outcome in enumerate(stored) if outcome is not None}
    fits = {i: (models[t.name], t.fold) for i, t in enumerate(tasks) if i not in outcomes}
    arrivals = chain(list(outcomes.items()), dispatch(fits, scoring, n_jobs))
    hidden = None if progress is None else not progress
    first_cells: dict[Hashable, tuple[Hashable, tuple[int, ...]]] = {}
    with tqdm(arrivals, "backtest", len(tasks), unit="fit", disable=hidden) as bar:
        for number, outcome in bar:
            name, alone, fold = tasks[number]
            # Written here, not by the worker, which may have no disk in common with this process.
            if cache and number in fits:
                cache.store(name, fold, outcome)
            outcomes[number] = outcome
            for key, cells in () if scoring.by_cell else outcome.cells.items():
                first = first_cells.setdefault(alone if key is None else key, (name, cells))
                _check_same_cells(first, (name, cells))
    return [outcomes[number] for number in range(len(tasks))]


def name_models(estimators: Any) -> dict[Hashable, Any]:
    if not isinstance(estimators, Mapping):
        listed = list(estimators) if isinstance(estimators, list | tuple) else [estimators]
        pairs = [e if isinstance(e, tuple) else (" ".join(repr(e).split()), e) for e in listed]
        estimators = dict(pairs)
        if len(estimators) < len(pairs):
            raise ValueError("Two estimators have the same name. Pass a dict that names each.")
    for name, one in estimators.items():
        check_not_frozen(one)
        if isinstance(one, type) or not hasattr(one, "fit"):
            raise TypeError(
                f"{name} is no estimator. Give an object with fit and predict, such as LeeCarter()."
            )
    if not estimators:
        raise ValueError("estimators is empty. Give at least one forecaster.")
    return {name: clone(estimator, safe=False) for name, estimator in estimators.items()}


def _check_same_cells(*scored: tuple[Hashable, tuple[int, ...]]) -> None:
    if scored[0][1] != scored[1][1]:
        sides = [
            f"{name!r} on {len(ages)} ages from {ages[0]} to {ages[-1]}"
            + f" in periods of {period} years" * (period > 1)
            for name, (period, *ages) in scored
        ]
        raise ValueError(
            f"Models scored on different cells cannot be ranked: {list_words(sides)}. Pass "
            "ages=(first, last) that all of them forecast, and group ages and years alike in all."
        )


def _report_failures(table: pd.DataFrame) -> None:
    for name, rows in table.drop_duplicates(["model", "population", "origin"]).groupby(
        "model", sort=False
    ):
        errors = rows["error"][rows["error"] != ""]
        if len(errors):
            message = f"{name} failed in {len(errors)} of {len(rows)} folds: {errors.iloc[0]}"
            warn(message, BacktestWarning, stacklevel=3)
