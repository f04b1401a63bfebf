"""Value many simulated futures, a batch at a time."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from sklmort._utils import Array, Seed, check_count, collecting, make_generator, warn
from sklmort.actuarial import Basis, total_forecaster
from sklmort.base import (
    MortalityForecaster,
    final_forecaster,
    fit_inner,
    future_years,
    members,
    troubles_of,
)
from sklmort.risk._next_year import NextYear, heeding_next_year
from sklmort.risk._valuation import Valuation, by_path, calendar_years

_REFITS_AT_A_TIME = 250


def simulate_in_batches(
    model: Any,
    horizon: Any,
    *,
    n_paths: int = 100_000,
    batch_size: int = 2000,
    observation_noise: bool = False,
    random_state: Seed = None,
) -> Iterator[pd.DataFrame]:
    """Yield simulated paths a batch at a time, numbered on from one batch to the next.

    Parameters
    ----------
    model : fitted forecaster, pipeline, search or Basis
        A basis needs a forecaster as its improvement, from whose data ``horizon`` counts.
    horizon, n_paths, observation_noise, random_state
        As in ``simulate``.
    batch_size : int, default 2000
        The paths in memory at once.

    Yields
    ------
    DataFrame
        Rows ``(path, year)``, columns ages.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.risk import simulate_in_batches
    >>> model = LeeCarter().fit(load_denmark())
    >>> [len(paths) for paths in simulate_in_batches(model, 10, n_paths=5, batch_size=3)]
    [30, 20]
    """
    if not isinstance(model, Basis):
        noise = {"observation_noise": observation_noise}
        draw = partial(final_forecaster(model).simulate, horizon, **noise)
    elif observation_noise:
        raise ValueError("A basis has no observations. Leave observation_noise out.")
    else:
        draw = partial(model.simulate, calendar_years(model, horizon))
    rng = make_generator(random_state)
    for start in range(0, check_count("n_paths", n_paths), check_count("batch_size", batch_size)):
        size = min(batch_size, n_paths - start)
        paths = draw(n_paths=size, random_state=rng)
        paths.index = paths.index.set_levels(range(start, start + size), level="path")
        yield paths


def run_off_values(
    model: Any,
    value: Valuation,
    horizon: Any,
    *,
    n_paths: int = 10_000,
    batch_size: int = 2000,
    random_state: Seed = 0,
) -> pd.Series | pd.DataFrame:
    """Value each simulated path to its end: the run-off view of longevity risk.

    Parameters
    ----------
    model : fitted forecaster, pipeline, search or Basis
    value : callable
        From rates with the rows ``(path, year)`` to values by path, or by path and year, of which
        the first year counts: ``lambda rates: annuity_value(rates, 65, interest=0.03)``. Or to
        anything with such a ``present_value``: ``partial(value_scheme, members, date=…, …)``.
    horizon, n_paths, batch_size, random_state
        As in `simulate_in_batches`.

    Returns
    -------
    Series or DataFrame
        A value for each path; the 99.5% quantile is the 1-in-200 figure.

    Examples
    --------
    >>> from sklmort import LeeCarter, annuity_value
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.risk import run_off_values
    >>> model = LeeCarter().fit(load_denmark())
    >>> run_off_values(model, lambda m: annuity_value(m, 65, interest=0.03), 35, n_paths=50).shape
    (50,)
    """
    settings = {"n_paths": n_paths, "batch_size": batch_size}
    batches = simulate_in_batches(
        model, horizon, **settings, observation_noise=False, random_state=random_state
    )
    return pd.concat([by_path(value(paths), paths) for paths in batches])


def one_year_revaluation(
    model: Any,
    value: Valuation,
    horizon: Any,
    *,
    n_paths: int = 5000,
    n_jobs: int | None = None,
    random_state: Seed = 0,
) -> pd.Series | pd.DataFrame:
    """Simulate one more year, refit and revalue: the one-year view of longevity risk.

    Each path is the simulated year followed by the central forecast of the refit. The year is
    one of the model's paths, with a swing of all ages for what they lack of its one-year errors in
    past ordinary years. The refit sees it with any shock that the model expects and its paths omit,
    and with observation noise, as deaths among the last exposure if there are counts.
    It has full weight: if ``year_weights`` say otherwise, there is a warning.

    Parameters
    ----------
    model : fitted forecaster, pipeline, search or Basis
        The forecaster inside is refitted, on the table that reached it plus the new year.
        A basis's table and multiplier are taken as known.
    value : callable
        As in `run_off_values`.
    horizon : int
        The periods that ``value`` needs, the simulated one included. For a basis, also a frame
        whose index names the years.
    n_paths : int, default 5000
        The number of refits.
    n_jobs : int, optional
        The number of joblib workers; the result does not depend on it.
    random_state : int, Generator or None, default 0
        The seed.

    Returns
    -------
    Series or DataFrame
        A value for each path; the 99.5% quantile is the one-year 1-in-200 figure.

    References
    ----------
    Richards, Currie and Ritchie (2014), A value-at-risk framework for longevity trend risk,
    British Actuarial Journal 19.

    Examples
    --------
    >>> from sklmort import LeeCarter, annuity_value
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.risk import one_year_revaluation
    >>> model = LeeCarter().fit(load_denmark())
    >>> value = lambda rates: annuity_value(rates, 65, interest=0.03)
    >>> one_year_revaluation(model, value, 35, n_paths=50).shape
    (50,)
    """
    if isinstance(model, Basis):
        wanted = calendar_years(model, horizon)
        value, model = partial(_on_basis, value, model, wanted), model.forecasters[0]
        last, step = model.projection_.calendar
        horizon = max((wanted[-1] - last) // step, 2)
    forecaster = total_forecaster(final_forecaster(model))
    years = future_years(forecaster, check_count("horizon", horizon, 2))
    if len({member.years_[-1] for member in members(forecaster).values()}) > 1:
        raise ValueError("The populations end in different years. Cut them to one last year.")
    starts = range(0, check_count("n_paths", n_paths), _REFITS_AT_A_TIME)
    seeds = make_generator(random_state).integers(2**63, size=len(starts))
    job = forecaster, heeding_next_year(forecaster), NextYear(forecaster, years[:1])
    results = Parallel(n_jobs=n_jobs)(
        delayed(_revalue)(
            *job, value, years, range(n_paths)[start : start + _REFITS_AT_A_TIME], seed
        )
        for start, seed in zip(starts, seeds, strict=True)
    )
    if n_troubled := sum(count for _, count in results):
        message = f"{n_troubled} of {n_paths} refits warned, most likely of no convergence."
        warn(message, ConvergenceWarning, stacklevel=2)
    return pd.concat([values for values, _ in results])


def _on_basis(value: Valuation, basis: Basis, years: range, paths: pd.DataFrame) -> Any:
    return value(basis.along(paths, years))


def _revalue(
    forecaster: MortalityForecaster,
    settings: MortalityForecaster,
    next_year: NextYear,
    value: Valuation,
    years: Array,
    paths: range,
    seed: int,
) -> tuple[Any, int]:
    rng = np.random.default_rng(seed)
    first_year = next_year.rates(len(paths), rng)
    seen = next_year.with_shocks(first_year, rng)
    rates = {p: np.repeat(own, len(years), axis=1) for p, own in first_year.items()}
    n_troubled = 0
    for path in range(len(paths)):
        panel = {p: next_year.extended(p, own[path], rng) for p, own in seen.items()}
        with collecting():
            later = fit_inner(settings, panel)
        n_troubled += bool(troubles_of(later))
        for population, forecast in later.projection_.central(years[1:]).items():
            rates[population][path, 1:] = forecast
    labelled = forecaster.projection_.label(rates, years, paths)
    return by_path(value(labelled), labelled), n_troubled
