"""A forecast with its band, as one long table."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sklmort import actuarial
from sklmort._utils import Seed, check_count, check_number, make_generator
from sklmort.base import (
    MortalityForecaster,
    NoPathsError,
    check_paths,
    final_forecaster,
    future_years,
    paths_in_batches,
)
from sklmort.surface import join_populations, label_columns, split_columns, split_name, to_long

# From one population's rates and its name to a value, or several, for each row.
Measure = Callable[[pd.DataFrame, Hashable], Any]
_BOUNDS = ("lower", "upper")


def forecast_table(
    model: Any,
    horizon: Any,
    *,
    life_expectancy: float | Sequence[float] | None = None,
    level: float | None = 0.95,
    sex: str | None = None,
    closure: str | None = None,
    n_paths: int = 1000,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Tabulate a forecast of death rates or of life expectancy, with its band.

    Rates and their band are those of ``predict`` and ``predict_interval``. Period life expectancy
    is that of the central rates, and its band lies between the quantiles (1 ± level) / 2 of the
    life expectancies of simulated paths of the underlying rates.

    Parameters
    ----------
    model : fitted forecaster, Pipeline or search
    horizon : int or DataFrame
        As in ``predict``; with a band, for future years.
    life_expectancy : float or list of float, optional
        The ages at which to give life expectancy, in place of rates. Causes of death are added up.
    level : float or None, default 0.95
        The probability inside the band. None leaves the band out.
    sex : {"female", "male", "total"}, optional
        As in `sklmort.life_expectancy`. By default, what each population's name says.
    closure : {"open", "kannisto", "truncate"}, optional
        As in `sklmort.life_expectancy`. By default Kannisto's law extends a table whose last age
        is not open, if it reaches 75; for a shorter one you must choose.
    n_paths : int, default 1000
        The paths behind a band without a closed form. Many populations are drawn a few at a time.
    random_state : int, Generator or None, default 0
        Their seed.

    Returns
    -------
    DataFrame
        A column for each population level, then ``year``, ``age``, ``forecast``, ``lower`` and
        ``upper``. A point forecaster's bounds are NaN.

    Examples
    --------
    >>> from sklmort import LeeCarter, forecast_table
    >>> from sklmort.datasets import load_denmark
    >>> model = LeeCarter().fit(load_denmark(["female", "male"]))
    >>> table = forecast_table(model, 10, life_expectancy=[0, 65])
    >>> len(table), list(table)
    (40, ['population', 'year', 'age', 'forecast', 'lower', 'upper'])
    """
    forecaster, n_paths = final_forecaster(model), check_count("n_paths", n_paths)
    tail = None if level is None else (1 - check_number("level", level, 0, 1, strict=True)) / 2
    if life_expectancy is None and (sex or closure):
        raise ValueError("sex and closure are for life expectancy. Give life_expectancy an age.")
    if life_expectancy is not None:
        forecaster = actuarial.total_forecaster(forecaster)
    asked: Any = life_expectancy
    ages: Any = asked if np.ndim(asked) else [asked]

    def expectancy(rates: pd.DataFrame, population: Hashable) -> pd.DataFrame:
        own = forecaster.projection_.populations[population].data
        return actuarial.life_expectancy(
            rates,
            ages,
            sex=sex or split_name(population)[0],
            closure=closure or actuarial.usual_closure(own),
        )

    central = forecaster.predict(horizon)
    if life_expectancy is not None:
        blocks = split_columns(central).items()
        central = join_populations({p: expectancy(b.to_frame(central.index), p) for p, b in blocks})
    table = to_long(central, quantity="forecast")
    if level is None or tail is None:
        return table
    table[list(_BOUNDS)] = np.nan
    with suppress(NoPathsError):
        if life_expectancy is None:
            band = forecaster.predict_interval(
                horizon, level=level, n_paths=n_paths, random_state=random_state
            )
        else:
            found = path_quantiles(
                forecaster, horizon, expectancy, [tail, 1 - tail], n_paths, random_state
            )
            band = join_populations(
                {
                    p: label_columns(
                        dict(zip(_BOUNDS, own, strict=True)), central.index, ages, None, "bound"
                    )
                    for p, own in found.items()
                }
            )
        table[list(_BOUNDS)] = to_long(band)[list(_BOUNDS)]
    return table


def path_quantiles(
    forecaster: MortalityForecaster,
    horizon: Any,
    measure: Measure,
    shares: Sequence[float],
    n_paths: int = 1000,
    random_state: Seed = 0,
) -> dict[Hashable, Any]:
    """Return each population's quantiles of a measure over the paths, as (share, year, …)."""
    years, projection = future_years(forecaster, horizon), forecaster.projection_
    n_paths, rng = check_count("n_paths", n_paths), make_generator(random_state)
    pieces: dict[Hashable, list[Any]] = {p: [] for p in projection.populations}
    for some, paths in paths_in_batches(projection, pieces, years, n_paths, rng):
        if years.max() in some:
            check_paths(forecaster, some, paths)
        rows = pd.MultiIndex.from_product([range(n_paths), some], names=["path", "year"])
        for p, drawn in paths.items():
            own = projection.populations[p].data
            rates = label_columns(drawn.reshape(len(rows), -1), rows, own.ages, own.open_age)
            values = measure(rates, p).to_numpy()
            values = values.reshape(n_paths, len(some), *values.shape[1:])
            pieces[p].append(np.quantile(values, shares, axis=0))
    return {p: np.concatenate(own, axis=1) for p, own in pieces.items()}
