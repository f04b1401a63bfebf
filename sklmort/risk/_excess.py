"""Deaths beyond those that a forecast expected."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import (
    Array,
    Seed,
    check_count,
    check_flag,
    check_horizon,
    check_number,
    check_simulation_size,
    list_words,
    make_generator,
)
from sklmort.actuarial import total_forecaster
from sklmort.base import final_forecaster
from sklmort.families import draw_deaths
from sklmort.risk._next_year import NextYear
from sklmort.surface import Surface, add_causes, age_widths, concat_populations, read_surfaces


def excess_deaths(
    model: Any,
    X: Any,
    *,
    level: float = 0.95,
    ages: tuple[int | None, int | None] | None = None,
    cumulative: bool = False,
    pooled: bool = False,
    n_paths: int = 2000,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Compute observed less expected deaths, Σ deaths − Σ exposure × forecast rate, by year.

    The interval is the observed deaths less the quantiles of simulated deaths. Those hold the
    forecast's error, the ordinary swings of a year that moves all ages at once, and chance. So it
    excludes zero only in a year that the model could not have expected.

    Parameters
    ----------
    model : fitted forecaster, pipeline or search
        Fitted to the years before those in question.
    X : DataFrame
        Deaths and exposure. Its years after the model's are used, at the model's ages; finer
        ages are pooled into the model's groups.
    level : float, default 0.95
        The probability inside the interval.
    ages : (first, last), optional
        Count only these ages; either end may be None.
    cumulative : bool, default False
        Give each year the sum from the first year on.
    pooled : bool, default False
        Add up the populations, such as the two sexes.
    n_paths : int, default 2000
        The number of simulations.
    random_state : int, Generator or None, default 0
        The seed.

    Returns
    -------
    DataFrame
        A row a year, with ``observed``, ``expected``, ``excess``, and the excess's ``lower`` and
        ``upper``. Several populations have a level ``population`` before the year.

    References
    ----------
    Msemburi, Karlinsky, Knutson, Aleshin-Guendel, Chatterji and Wakefield (2023), The WHO estimates
    of excess mortality associated with the COVID-19 pandemic, Nature 613.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.risk import excess_deaths
    >>> X = load_denmark()
    >>> table = excess_deaths(LeeCarter().fit(X.loc[:2010]), X)
    >>> table.index.tolist(), table.columns.tolist()
    ([2011, 2012], ['observed', 'expected', 'excess', 'lower', 'upper'])
    """
    check_number("level", level, 0, 1, strict=True)
    check_flag("cumulative", cumulative)
    forecaster, surfaces = total_forecaster(final_forecaster(model)), read_surfaces(add_causes(X))
    fits, rng = forecaster.projection_.populations, make_generator(random_state)
    last, step = forecaster.projection_.calendar
    years = _later_years(surfaces, list(fits), last, step)
    counts = {p: _counts(surfaces[p], fits[p].surface, years, ages) for p in surfaces}
    n_cells = len(years) * sum(len(own.surface.ages) for own in fits.values())
    check_simulation_size(check_count("n_paths", n_paths) * n_cells)
    future = NextYear(forecaster, np.array([last + step]))
    paths, totals = future.rates(n_paths, rng, years), {}
    for p, (deaths, exposure) in counts.items():
        own, noise = fits[p], future.noise[p]
        means = (
            exposure * paths[p] * np.exp(noise * (rng.standard_normal(paths[p].shape) - noise / 2))
        )
        drawn = draw_deaths(own.family, means, rng, own.dispersion).sum(axis=-1)
        totals[p] = np.vstack(
            [deaths.sum(axis=1), (exposure * own.central(years)).sum(axis=1), drawn]
        )
    if check_flag("pooled", pooled):
        totals = {None: np.sum(list(totals.values()), axis=0)}
    tables = {
        p: _table(t.cumsum(axis=1) if cumulative else t, years, level) for p, t in totals.items()
    }
    return tables[None] if None in tables else concat_populations(tables, axis=0)


def _later_years(
    surfaces: dict[Hashable, Surface], fitted: list[Hashable], last: int, step: int
) -> Array:
    if not surfaces.keys() <= set(fitted):
        raise ValueError(
            f"X has the populations {list_words(surfaces)}, and the model {list_words(fitted)}. "
            "Give both the same."
        )
    surface = next(iter(surfaces.values()))
    has_data = np.any([own.mask.any(axis=1) for own in surfaces.values()], axis=0)
    years = surface.years[(surface.years > last) & has_data]
    if not years.size:
        raise ValueError(
            f"The model was fitted up to {last}, and X has no later year. Fit it to the years "
            "before those in question, as in model.fit(X.loc[:2019])."
        )
    if ((years - last) % step).any() or (len(surface.years) > 1 and surface.step < step):
        raise ValueError(f"The model has periods of {step} years. Give X in the same periods.")
    check_horizon(years[-1] - last)
    return years


def _counts(
    data: Surface, fitted: Surface, years: Array, ages: tuple[int | None, int | None] | None
) -> tuple[Array, Array]:
    """Return deaths and exposure (year, the model's age), with zero in cells that do not count."""
    if data.deaths is None or data.exposure is None:
        raise ValueError("Excess deaths need deaths and exposure, and X holds rates. Give counts.")
    first, last = ages or (None, None)
    starts, own = fitted.ages, data.ages
    ends, own_ends = (s.ages + age_widths(s.ages, s.open_age is not None) for s in (fitted, data))
    # A last age counts as the model's last age, whether or not both are marked as open.
    if own[-1] == starts[-1]:
        own_ends[-1] = ends[-1]
    wanted = (starts >= (first or 0)) & (starts <= (np.inf if last is None else last))
    inside = (own[:, None] >= starts) & (own_ends[:, None] <= ends)
    overlaps = (own[:, None] < ends) & (own_ends[:, None] > starts)
    if (overlaps & ~inside & wanted).any() or not (inside & wanted).any():
        raise ValueError(
            f"The ages of X ({list_words(own)}) do not fit into the model's "
            f"({list_words(starts[wanted]) or 'none in that range'}). Select and group both alike."
        )
    rows = np.isin(data.years, years)
    deaths, exposure = (
        np.where(data.mask[rows], values[rows], 0.0) @ (inside & wanted)
        for values in (data.deaths, data.exposure)
    )
    return deaths, exposure


def _table(totals: Array, years: Array, level: float) -> pd.DataFrame:
    observed, expected, drawn = totals[0], totals[1], totals[2:]
    low, high = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=0)
    columns = {"observed": observed, "expected": expected, "excess": observed - expected}
    columns |= {"lower": observed - high, "upper": observed - low}
    return pd.DataFrame(columns, pd.Index(years, name="year"))[expected > 0]
