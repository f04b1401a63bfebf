"""An experience as arrays, with what its variance needs if it counts amounts."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from sklmort._utils import Array, warn
from sklmort.exceptions import DataWarning
from sklmort.surface import (
    COUNTS,
    add_causes,
    age_widths,
    as_frame,
    check_orientation,
    check_scale,
    check_values,
    names_ages,
    naming,
    parse_years,
    split_columns,
)

# Between neighbouring cells, the median χ² of counted lives is near 0.5, and that of amounts is
# near half the size of an amount.
_SCATTER_OF_AMOUNTS = 100
_FEWEST_PAIRS = 5
# A nation's rates stay closer than this share to Gompertz's line through the neighbouring ages.
_ZIGZAG, _GOMPERTZ_SLOPE = 0.08, 0.1


@dataclass(frozen=True)
class Cells:
    """One population's counts (year, age), zero where not ``observed``.

    ``sizes`` is the variance of a cell's deaths over their mean: 1 for lives, and
    Σ amount² / Σ amount for amounts.
    """

    years: Array
    ages: Array
    widths: Array
    observed: Array
    deaths: Array
    exposure: Array
    sizes: Array


def divide(top: Any, bottom: Any, otherwise: float = np.nan) -> Array:
    """Divide where the denominator is positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def read_experience(
    experience: Any, lives: Any = None, *, may_estimate: bool = True
) -> dict[Hashable, Cells]:
    """Return each population's cells; ``lives`` is the same experience without amounts."""
    counted = None if lives is None else _read_counts(lives)
    amounts = getattr(experience, "attrs", {}).get("amount")
    populations = _read_counts(experience)
    for population, cells in populations.items():
        with naming(population):
            sizes = _known_sizes(cells, amounts["groups"]) if isinstance(amounts, Mapping) else None
            if counted is not None:
                if sizes is not None:
                    raise ValueError("This experience knows its amounts. Leave lives out.")
                sizes = _sizes_from_lives(cells, counted.get(population))
            elif sizes is None:
                sizes = _size_from_scatter(cells, amounts is not None, may_estimate)
        populations[population] = replace(cells, sizes=np.broadcast_to(sizes, cells.deaths.shape))
    return populations


def _read_counts(experience: Any) -> dict[Hashable, Cells]:
    frame = add_causes(as_frame(experience))
    if frame.columns.nlevels == 1 and set(COUNTS) <= set(frame.columns):
        frame = _from_rows(frame)
    check_orientation(frame)
    years = parse_years(frame.index)
    order, populations = np.argsort(years), {}
    for population, block in split_columns(frame).items():
        if "rate" in block.quantities:
            raise ValueError(
                "experience needs deaths and exposure, and got rates. Use make_surface."
            )
        deaths, exposure = (block.quantities[name][order] for name in COUNTS)
        with naming(population):
            for name, values in zip(COUNTS, (deaths, exposure), strict=True):
                check_values(values, name, years[order], block.ages)
            # A death after a few days' exposure makes a huge rate in one cell, and is no error.
            if np.nansum(deaths) > np.nansum(exposure):
                ages = block.ages if names_ages(experience) else None
                check_scale(block.rates(), ages, from_counts=True, stray=True)
        observed = np.isfinite(deaths + exposure)
        deaths, exposure = (np.where(observed, values, 0.0) for values in (deaths, exposure))
        widths = age_widths(block.ages, block.open_age is not None)
        populations[population] = Cells(
            years[order], block.ages, widths, observed, deaths, exposure, np.ones(deaths.shape)
        )
    return populations


def _from_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Make a surface of a row for each age, or for each year and age; no year is year 0."""
    rows = frame if "age" in frame or "age" in frame.index.names else frame.rename_axis("age")
    rows = rows.reset_index()
    rows = (rows if "year" in rows else rows.assign(year=0)).set_index(["year", "age"])
    if rows.index.has_duplicates:
        raise ValueError("An age stands twice in a year. Read several groups with read_table.")
    return rows[list(COUNTS)].unstack()


def _known_sizes(cells: Cells, groups: list[dict[str, Any]]) -> Array | None:
    """Return Σ amount² / Σ amount of the cells, if they are a group's, perhaps in age bands.

    pandas passes ``attrs`` on to a selection without saying what was selected, so a group is
    recognised by its exposure.
    """
    for group in groups:
        years, ages = np.array(group["years"]), np.array(group["ages"])[:, None]
        rows, within = (
            np.isin(cells.years, years),
            (ages >= cells.ages) & (ages < cells.ages + cells.widths),
        )
        exposure, squares = np.zeros((2, *cells.deaths.shape))
        for total, name in ((exposure, "exposure"), (squares, "squares")):
            total[rows] = np.array(group[name])[cells.years[rows] - years[0]] @ within
        if np.allclose(exposure[cells.observed], cells.exposure[cells.observed], 1e-9, 0):
            return divide(squares, exposure, 0.0)
    return None


def _sizes_from_lives(cells: Cells, lives: Cells | None) -> Array:
    """Return the mean amount times 1 + v², where v is the amounts' coefficient of variation."""
    if (
        lives is None
        or not np.array_equal(lives.years, cells.years)
        or not np.array_equal(lives.ages, cells.ages)
    ):
        raise ValueError("lives must have the populations, years and ages of the experience.")
    mean = divide(cells.exposure, lives.exposure, 0.0)
    # The amounts of n deaths differ from n times the mean with a variance of n v² mean².
    gaps = (divide(cells.deaths, mean, 0.0) - lives.deaths)[mean > 0]
    return mean * (1 + divide((gaps**2).sum(), lives.deaths.sum(), 0.0))


def _size_from_scatter(cells: Cells, is_amounts: bool, may_estimate: bool) -> Array:
    """Return 1 for lives. For amounts, estimate the size from how neighbours share their deaths."""
    # Each year has its own level, while the rise with age is taken as the same throughout.
    by_year = 1 if len(cells.ages) > _FEWEST_PAIRS else None
    pairs = [_neighbours(cells.deaths, cells.exposure, by_year)]
    if is_amounts or (cells.widths[:-1] == 1).all():
        pairs.append(_neighbours(cells.deaths.T, cells.exposure.T, None))
    pairs = [pair for pair in pairs if len(pair[0]) >= _FEWEST_PAIRS]
    estimates = [squares.sum() / variances.sum() for squares, variances in pairs]
    medians = [np.median(squares / variances) for squares, variances in pairs]
    if (rough := _size_from_roughness(cells)) is not None:
        is_amounts, estimates = True, estimates or [rough]
    if not is_amounts and min(medians, default=0) < _SCATTER_OF_AMOUNTS:
        return np.ones(())
    way_out = "Give lives=, the same experience by lives, or use exposure(amount=) as it comes."
    if not (estimates and may_estimate):
        raise ValueError(
            f"These deaths are amounts, not lives, and their spread is not known. {way_out}"
        )
    message = (
        f"The deaths scatter like amounts of about {min(estimates):,.0f} each, and the variances "
        f"rest on that estimate. {way_out}"
    )
    warn(message, DataWarning, stacklevel=4)
    return np.array(min(estimates))


def _size_from_roughness(cells: Cells) -> float | None:
    """Return the size if rates zigzag over old age, far more than chance or any nation's do."""
    old = (cells.ages >= 55) & (cells.ages < 95) & np.isfinite(cells.widths)
    if old.sum() < 3:
        return None
    level = np.exp(_GOMPERTZ_SLOPE * cells.ages[old])
    exposure = cells.exposure[:, old] * level
    rates, inverse = (divide(top, exposure) for top in (cells.deaths[:, old], 1.0))
    rates, inverse = (sliding_window_view(own, 3, axis=1) for own in (rates, inverse))
    nearby = divide((rates / inverse).sum(axis=2), (1 / inverse).sum(axis=2))
    bends, known = (rates @ [1, -2, 1]) ** 2, nearby > 0
    squares = (bends[known] / nearby[known]) / (inverse @ [1, 4, 1])[known]
    if squares.size < 3 or np.median(bends[known] / nearby[known] ** 2) < 6 * _ZIGZAG**2:
        return None
    return float(squares.mean()) if np.median(squares) > 2 + 60 / squares.size else None


def _neighbours(deaths: Array, exposure: Array, axis: int | None) -> tuple[Array, Array]:
    """Return the squared error and binomial variance of how adjacent rows split their deaths.

    The two rows' rates stand in Mantel and Haenszel's common ratio, taken along ``axis``.
    """
    share = divide(exposure[1:], exposure[1:] + exposure[:-1], 0)
    later = share * (deaths[1:] * (1 - share)).sum(axis, keepdims=True)
    earlier = (1 - share) * (deaths[:-1] * share).sum(axis, keepdims=True)
    both, share = deaths[1:] + deaths[:-1], divide(later, later + earlier, 0)
    variances = both * share * (1 - share)
    return ((deaths[1:] - both * share) ** 2)[variances > 0], variances[variances > 0]
