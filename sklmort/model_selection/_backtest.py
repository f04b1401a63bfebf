"""Run models over populations and folds, and gather one tidy table."""

import os
from collections.abc import Hashable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd
from sklearn.base import clone
from tqdm.auto import tqdm

from sklmort._utils import check_count, check_number, list_words, warn
from sklmort.base import is_joint
from sklmort.exceptions import BacktestWarning
from sklmort.metrics import SCORED_PATHS, Ages, choose_ages, first_scored
from sklmort.model_selection._cache import FoldCache
from sklmort.model_selection._dispatch import dispatch
from sklmort.model_selection._evaluation import Outcome, Scoring
from sklmort.model_selection._folds import Fold, joint_folds, separate_folds
from sklmort.model_selection._split import RollingOrigin
from sklmort.surface import PopulationKey, naming, read_training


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
    level: float = 0.95,
    life_expectancy_age: int | None = None,
    n_paths: int = SCORED_PATHS,
    n_jobs: int | None = None,
    progress: bool | None = None,
    cache_dir: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Fit each model at past origins, and score its forecasts of the years that followed.

    Each population is split on its own years. A fold with nothing observed is skipped, and a
    model that fails in a fold keeps its rows, with the reason; both give a warning. Models must
    be scored on the same cells: if their pipelines select different ages, give ``ages``.

    Parameters
    ----------
    estimators : dict, list or one estimator
        Forecasters, pipelines or searches; a dict's keys name them. They are cloned.
    X : DataFrame or 2-D array
        Rates or counts, of one population or several.
    cv : splitter, optional
        By default ``RollingOrigin()``.
    ages : (first, last) or list of int, optional
        The ages to score.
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
        and ``population`` joins their labels. `rank_models` sums it up.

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
    models = name_models(estimators)
    check_number("level", level, 0, 1, strict=True)
    scoring = Scoring(ages, level, life_expectancy_age, check_count("n_paths", n_paths, 0))
    surfaces = read_training(X)
    for population, surface in surfaces.items():
        with naming(population):
            scored = surface.columns(choose_ages(surface, ages))
            if life_expectancy_age is not None:
                first_scored(scored, life_expectancy_age)
    folds = separate_folds(surfaces, RollingOrigin() if cv is None else cv)
    together = [] if None in surfaces else [name for name in models if is_joint(models[name])]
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
    labels: dict[str, Hashable] = {"population": "all" if key is None else key}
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
    first_ages: dict[Hashable, tuple[Hashable, tuple[int, ...]]] = {}
    with tqdm(arrivals, "backtest", len(tasks), unit="fit", disable=hidden) as bar:
        for number, outcome in bar:
            name, alone, fold = tasks[number]
            # Written here, not by the worker, which may have no disk in common with this process.
            if cache and number in fits:
                cache.store(name, fold, outcome)
            outcomes[number] = outcome
            for key, own_ages in outcome.ages.items():
                first = first_ages.setdefault(alone if key is None else key, (name, own_ages))
                _check_same_ages(first, (name, own_ages))
    return [outcomes[number] for number in range(len(tasks))]


def name_models(estimators: Any) -> dict[Hashable, Any]:
    if not isinstance(estimators, Mapping):
        listed = list(estimators) if isinstance(estimators, list | tuple) else [estimators]
        pairs = [e if isinstance(e, tuple) else (" ".join(repr(e).split()), e) for e in listed]
        estimators = dict(pairs)
        if len(estimators) < len(pairs):
            raise ValueError("Two estimators have the same name. Pass a dict that names each.")
    if not estimators:
        raise ValueError("estimators is empty. Give at least one forecaster.")
    return {name: clone(estimator) for name, estimator in estimators.items()}


def _check_same_ages(*scored: tuple[Hashable, tuple[int, ...]]) -> None:
    if scored[0][1] != scored[1][1]:
        sides = [
            f"{name!r} on {len(ages)} ages from {ages[0]} to {ages[-1]}" for name, ages in scored
        ]
        raise ValueError(
            f"Models scored on different cells cannot be ranked: {list_words(sides)}. Pass "
            "ages=(first, last) that all of them forecast, and group ages alike in all."
        )


def _report_failures(table: pd.DataFrame) -> None:
    for name, rows in table.drop_duplicates(["model", "population", "origin"]).groupby(
        "model", sort=False
    ):
        errors = rows["error"][rows["error"] != ""]
        if len(errors):
            message = f"{name} failed in {len(errors)} of {len(rows)} folds: {errors.iloc[0]}"
            warn(message, BacktestWarning, stacklevel=3)
