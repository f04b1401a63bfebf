"""The boundary: from what a user passes to validated surfaces."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklmort._utils import Array, LimitError, check_table_size, list_words
from sklmort.surface._causes import add_causes, has_causes, split_cause
from sklmort.surface._foreign import column_names, to_pandas, year_column
from sklmort.surface._labels import check_evenly_spaced, parse_ages, parse_years
from sklmort.surface._layout import Block, join_populations, split_columns
from sklmort.surface._quantity import check_central
from sklmort.surface._surface import NeedsCountsError, Surface

FIRST_CALENDAR_YEAR = 1000
# A handful of person-years at the oldest ages gives rates of 6 and more.
_HIGHEST_RATE, _HIGHEST_YOUNG_RATE, _OLD = 50.0, 1.5, 85
# Makeham's law for a rich country today, roughly. Rates in percent are some 100 times as high.
_BACKGROUND, _SENESCENT, _SLOPE = 2e-4, 2e-5, 0.1
_TIMES_IN_PERCENT, _TIMES_PER_THOUSAND = 25, 250
# A wrong unit keeps the usual rise of adults' log rates, which the very ill do not have.
_ADULT, _USUAL_RISE, _SLIGHT_RISE = 40, 0.065, 0.05
# No group that is followed by years of age lives, on the whole, less than two months.
_HIGHEST_TYPICAL_RATE = 6.0
# A wrong unit lifts every age, and a forecast that has run away only some.
_NEARLY_ALL = 0.9

Panel: TypeAlias = Mapping[Hashable, Surface]


class ScaleError(ValueError):
    """Rates or counts are in the wrong unit."""


def is_panel(X: Any) -> bool:
    """Whether X is surfaces by name, or one under the key None, which need no validation."""
    return isinstance(X, Mapping) and set(map(type, X.values())) == {Surface}


def panel_frame(panel: Panel) -> pd.DataFrame:
    """Return surfaces as one table."""
    return join_populations({population: s.to_frame() for population, s in panel.items()})


def names_ages(X: Any) -> bool:
    """Whether X has labels on its columns, unlike a bare array."""
    return isinstance(X, pd.DataFrame) or bool(column_names(X))


def names_years(X: Any) -> bool:
    """Whether X has labels on its rows, or a column of years in their place."""
    return isinstance(X, pd.DataFrame) or year_column(X) is not None


def as_frame(X: Any, first_year: int = 0, step: int = 1) -> pd.DataFrame:
    """Return X as a pandas frame. Where labels are missing, years and ages are counted."""
    if isinstance(X, pd.DataFrame):
        return X
    if column_names(X):
        frame = to_pandas(X)
    else:
        # Imported here so that reading a file does not load scikit-learn.
        from sklearn.utils import check_array

        values = check_array(X, dtype=float, ensure_all_finite="allow-nan", input_name="X")
        frame = pd.DataFrame(values)
    return frame if names_years(X) else frame.set_axis(first_year + step * np.arange(len(frame)))


def read_surfaces(
    X: Any, ages_are_real: bool = True, *, to_model: bool = False
) -> dict[Hashable, Surface]:
    """Return each population's rows as they are, sorted by year and with valid values.

    A table that is to be modelled must say if its last age is an open group.
    """
    frame = as_frame(X)
    check_central(frame)
    check_orientation(frame)
    blocks = split_columns(frame)
    check_table_size(len(frame), max(len(block.ages) for block in blocks.values()))
    years = parse_years(frame.index)
    order = np.argsort(years)
    surfaces = {}
    for population, block in blocks.items():
        with naming(population):
            surfaces[population] = _surface(block, years, order, ages_are_real and names_ages(X))
            if to_model and ages_are_real and names_ages(X):
                block.check_last_age()
    return surfaces


def read_training(
    X: Any, ages_are_real: bool = True, *, to_model: bool = True
) -> dict[Hashable, Surface]:
    """Return surfaces to fit on: empty years at either end are trimmed, and none is skipped."""
    if is_panel(X):
        return dict(X)
    if has_causes(X):
        return _read_causes(X, ages_are_real, to_model)
    surfaces = read_surfaces(X, ages_are_real, to_model=to_model)
    for population, surface in surfaces.items():
        with naming(population):
            surfaces[population] = trim(surface)
            check_evenly_spaced(surfaces[population].years)
    return surfaces


def _read_causes(X: pd.DataFrame, ages_are_real: bool, to_model: bool) -> dict[Hashable, Surface]:
    """Return each cause on the years and cells that its population's total has; it may be empty."""
    surfaces = read_surfaces(X, ages_are_real)
    seen: dict[Hashable, Any] = {}
    for key, own in surfaces.items():
        p = split_cause(key)[0]
        seen[p] = seen.get(p, False) | (own.rates > 0).any(axis=1)
    for key, own in surfaces.items():
        if len(absent := own.years[seen[split_cause(key)[0]] & ~own.mask.any(axis=1)]):
            raise ValueError(
                f"{key} is missing in {list_words(absent)}, when other causes have deaths. If "
                "nobody died of it then, write 0 beside the others' exposure, or drop those years."
            )
    totals = read_training(add_causes(X), ages_are_real, to_model=to_model)
    for key, own in surfaces.items():
        total = totals[split_cause(key)[0]]
        own = own.rows(np.isin(own.years, total.years))
        deaths = None if own.deaths is None else own.deaths * total.mask
        surfaces[key] = replace(total, rates=np.where(total.mask, own.rates, np.nan), deaths=deaths)
    return surfaces


def read_one_population(X: Any, reader: str) -> Surface:
    """Return the surface to fit on, for a ``reader`` that takes no more than one."""
    surface, *others = read_training(X).values()
    if others:
        raise ValueError(f"{reader} looks at one population. Choose one, as in X['male'].")
    return surface


def read_labelled(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a plain table by year and age with whole numbers as labels, whatever it holds."""
    return frame.set_axis(parse_years(frame.index)).set_axis(parse_ages(frame.columns)[0], axis=1)


def trim(surface: Surface) -> Surface:
    """Drop the years before the first observation and after the last."""
    if not (surface.rates > 0).any():
        raise ValueError("The table holds no deaths: every cell is zero or missing.")
    observed = np.flatnonzero(surface.mask.any(axis=1))
    return surface.rows(slice(observed[0], observed[-1] + 1))


@contextmanager
def naming(population: Hashable) -> Iterator[None]:
    """Say in which population a ValueError arose."""
    try:
        yield
    except ValueError as error:
        if population is None or isinstance(error, LimitError):
            raise
        kind = type(error) if isinstance(error, ScaleError | NeedsCountsError) else ValueError
        raise kind(f"In population {population!r}: {error}") from error


def check_orientation(frame: pd.DataFrame) -> None:
    """Refuse a table with years across."""
    columns = frame.columns
    if isinstance(columns, pd.MultiIndex):
        columns = columns.levels[-1]
    first = str(columns[0])[:4] if len(columns) else ""
    if (
        str(frame.index.name).lower() == "age"
        or str(columns.name).lower() == "year"
        or (first.isdigit() and int(first) >= FIRST_CALENDAR_YEAR)
    ):
        raise ValueError(
            "The table looks transposed: rows must be years and columns ages. Pass X.T."
        )


def _surface(block: Block, years: Array, order: Array, ages_are_real: bool) -> Surface:
    years = years[order]
    values = {name: np.ascontiguousarray(array[order]) for name, array in block.quantities.items()}
    for name, array in values.items():
        check_values(array, name, years, block.ages)
    surface = to_surface(Block(block.ages, block.open_age, values), years)
    # In a small book, one death just after a birthday gives a huge rate, so judge counts' totals.
    if "rate" in values or np.nansum(values["deaths"]) > np.nansum(values["exposure"]):
        check_scale(surface.rates, block.ages if ages_are_real else None, "rate" not in values)
    return surface


def to_surface(block: Block, years: Array) -> Surface:
    """Wrap a block whose rows are the given years, without checking its values."""
    if "rate" in block.quantities:
        return Surface(years, block.ages, block.rates(), open_age=block.open_age)
    deaths, exposure = block.quantities["deaths"], block.quantities["exposure"]
    return Surface.from_counts(years, block.ages, deaths, exposure, block.open_age)


def check_values(values: Array, name: str, rows: Any, ages: Array) -> None:
    """Refuse negative and infinite values, saying where the first one is."""
    invalid = (values < 0) | (values == np.inf)
    if not invalid.any():
        return
    row, column = np.argwhere(invalid)[0]
    where = f"the {name} in {rows[row]} at age {ages[column]} is {values[row, column]:g}"
    if values[row, column] > 0:
        raise ValueError(f"Infinite values in data: {where}. Use NaN for missing cells.")
    if name == "rate" and invalid.sum() > (values > 0).sum():
        raise ValueError(f"Negative values in data: {where}. They look like logs: pass np.exp(X).")
    raise ValueError(f"Negative values in data: {where}. Correct it, or use NaN if it is missing.")


def check_scale(
    rates: Array, ages: Array | None, from_counts: bool = False, *, stray: bool = False
) -> None:
    """Refuse rates in the wrong unit: impossibly high at some age, and far too high at all.

    A single age that is wildly off is refused too, unless ``stray`` allows it.
    """

    def mostly_above(ceiling: Any) -> Array:
        return 2 * (rates > ceiling).sum(axis=0) > np.isfinite(rates).sum(axis=0)

    high = mostly_above(np.inf if stray else _HIGHEST_RATE)
    if ages is not None and (suspect := mostly_above(_HIGHEST_YOUNG_RATE) & (ages <= _OLD)).any():
        # A table may end with q = 1, which is a rate of 2 or more.
        suspect[-1] &= len(ages) == 1
        if _is_other_unit(rates[:, ages <= _OLD], ages[ages <= _OLD], from_counts):
            high |= suspect
    if not high.any():
        return
    column = np.flatnonzero(high)[0]
    way_out = (
        "Deaths and exposure look swapped, or exposure is in thousands."
        if from_counts
        else "If they are per 1,000, divide by 1000; if they are counts, use make_surface."
    )
    raise ScaleError(
        f"Rates at age {column if ages is None else ages[column]} are typically "
        f"{np.nanmedian(rates[:, column]):.4g}, too high for deaths per person-year. {way_out}"
    )


def _is_other_unit(rates: Array, ages: Array, from_counts: bool) -> bool:
    """Whether high rates are a usual population's in another unit, and not those of the ill."""
    known = rates > 0
    modern = _BACKGROUND + _SENESCENT * np.exp(_SLOPE * ages)

    def is_above(times: float) -> bool:
        return bool((rates > times * modern).sum() >= _NEARLY_ALL * known.sum())

    if not is_above(_TIMES_IN_PERCENT):
        return False
    if np.median(rates[known]) > _HIGHEST_TYPICAL_RATE:
        return True
    adult = known & (ages >= _ADULT)
    at = np.broadcast_to(ages, rates.shape)[adult]
    if not at.size:
        return not from_counts or is_above(_TIMES_PER_THOUSAND)
    rise = np.polyfit(at, np.log(rates[adult]), 1)[0] if np.ptp(at) >= 4 else np.nan
    if is_above(_TIMES_PER_THOUSAND):
        return not abs(rise) < _SLIGHT_RISE
    # Nobody counts exposure in hundreds.
    return not from_counts and bool(rise > _USUAL_RISE)
