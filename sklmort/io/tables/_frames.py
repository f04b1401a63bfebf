"""A pandas or polars frame, or a Parquet file, as a sheet."""

import io
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import sklmort.io.tables._words as words
from sklmort.io.tables._files import refusing_damage
from sklmort.io.tables._sheet import TEXT_ROWS, Grid, Sheet, cell_text, check_grid_size
from sklmort.surface import open_ages_by_name

_FIRST_YEAR = 1000


def is_frame(source: object) -> bool:
    """Whether it is a frame or a series of pandas or polars. polars need not be installed."""
    return isinstance(source, pd.DataFrame | pd.Series) or any(
        kind.__module__.startswith("polars.") for kind in type(source).__mro__
    )


def frame_sheet(frame: Any, name: str = "the frame") -> Sheet:
    """Return a frame as it would be saved: a row for each level of headings, then its rows."""
    frame = _as_pandas(frame)
    if frame.empty:
        raise ValueError(f"There are no cells in {name}.")
    labels = [] if _counts_rows(frame) else _levels(frame.index, frame.attrs)
    headings = _levels(frame.columns, frame.attrs)
    header = [[""] * len(labels) + list(map(cell_text, level)) for level in headings]
    header[-1][: len(labels)] = [cell_text(level.name) for level in labels]
    columns = [*labels, *(column for _, column in frame.items())]
    grid = Grid(name)
    grid.add_rows(header, range(1, len(header) + 1))
    codes = grid.blank(len(frame), len(columns))
    for at, column in enumerate(columns):
        codes[:, at] = _codes(grid, column)
    lines = np.arange(len(frame)) + len(header) + 1
    grid.add(codes, lines, np.full(len(frame), len(columns)))
    return grid.sheet(delimiter="\t", is_text=False)


def parquet_sheet(content: bytes, name: str, check_size: Callable[[int], None]) -> Sheet:
    """Return the table in a Parquet file, whose unpacked size is checked first."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise ImportError(
            f'{name} is a Parquet file, which needs pyarrow: pip install "sklmort[parquet]".'
        ) from None
    with refusing_damage(name, "a Parquet file"):
        about = parquet.read_metadata(io.BytesIO(content))
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
        # Repeated values are packed to nearly nothing, and take eight bytes each when read.
        check_size(sum(max(c.total_uncompressed_size, 8 * c.num_values) for c in chunks))
        check_grid_size(name, about.num_rows, about.num_columns)
        # As a dictionary, a long text is held once however often it is repeated.
        texts = list({c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"})
        frame = parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read().to_pandas()
    return frame_sheet(frame, name)


def _as_pandas(frame: Any) -> pd.DataFrame:
    if hasattr(type(frame), "collect"):
        frame = frame.collect()
    if hasattr(type(frame), "to_frame"):
        frame = frame.to_frame()
    if isinstance(frame, pd.DataFrame):
        return frame
    # Column by column, since polars' own conversion needs pyarrow.
    columns = (
        # The array would be in UTC, where a local midnight may be the day before.
        column.dt.replace_time_zone(None) if getattr(column.dtype, "time_zone", None) else column
        for column in frame.get_columns()
    )
    return pd.DataFrame({column.name: column.to_numpy() for column in columns})


def _counts_rows(frame: pd.DataFrame) -> bool:
    """Whether the index only numbers the rows. Beside columns of years, 0, 1, 2 are ages."""
    if frame.index.names != [None]:
        return False
    headings = list(map(cell_text, frame.columns.get_level_values(-1)))
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        # Filtering leaves the old row numbers, which are neither ages nor years.
        roles = set(map(words.role_of, headings))
        has_ages = "age" in roles or sum(map(bool, map(words.ages_of, headings))) > 1
        has_years = "year" in roles or any(map(words.years_of, headings))
        return frame.index.dtype.kind in "iu" and has_ages and has_years
    return not all(text.isdecimal() and int(text) >= _FIRST_YEAR for text in headings)


def _levels(axis: pd.Index, attrs: Mapping[Hashable, Any]) -> list[pd.Index]:
    """Return an axis's levels, in which a surface's open age is written as "110+"."""
    levels = [axis.get_level_values(at) for at in range(axis.nlevels)]
    stated = attrs.get("open_age")
    if stated is None or "age" not in axis.names:
        return levels
    at = list(axis.names).index("age")
    ages = levels[at].tolist()
    others = list(zip(*(levels[:at] + levels[at + 1 :]), strict=True)) or [()] * len(ages)
    by_population = open_ages_by_name(attrs)
    numbers = pd.to_numeric(pd.Series(ages), errors="coerce")
    oldest = numbers.groupby(pd.factorize(pd.Series(others))[0]).transform("max")
    for position in np.flatnonzero(oldest == pd.Series(ages)):
        labels = others[position]
        names = [labels[:n] for n in range(len(labels), 1, -1)] + list(labels)
        open_age = next((by_population[n] for n in names if n in by_population), stated)
        if open_age == ages[position]:
            ages[position] = f"{cell_text(ages[position])}+"
    levels[at] = pd.Index(ages, name="age", dtype=object)
    return levels


def _codes(grid: Grid, column: pd.Series | pd.Index) -> np.ndarray:
    try:
        positions, distinct = pd.factorize(column)
    except TypeError:  # Cells such as lists.
        positions, distinct = pd.factorize(column.map(str))
    values = np.asarray(distinct, None if distinct.dtype.kind in "fiu" else object)
    if values.dtype == np.float32:
        values = values.astype(str).astype(float)  # 0.1 is meant, not 0.10000000149.
    if values.dtype == object:
        codes = grid.text_codes(map(cell_text, values))
    else:
        codes = grid.column_codes(values, values.astype(float), positions[:TEXT_ROWS].max() + 1)
    # A last code of 0 serves the missing cells, at position -1.
    return np.append(codes, 0)[positions]
