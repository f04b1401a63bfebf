"""Any result as a long table, with a row for each value."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.surface._labels import age_span, year_span
from sklmort.surface._layout import COUNTS
from sklmort.surface._populations import PopulationKey
from sklmort.surface._quantity import stated_quantity
from sklmort.surface._sexes import find_sex_level
from sklmort.surface._validation import FIRST_CALENDAR_YEAR

_HEADINGS = {"m": "rate", "q": "probability"}


def to_long(frame: pd.DataFrame | pd.Series, *, quantity: str | None = None) -> pd.DataFrame:
    """Melt a result into a table with plain columns, as plotting libraries and databases want.

    The population levels come first, then the rows' labels, such as ``path`` and ``year``, then
    ``age``. What is measured stays side by side: ``deaths`` and ``exposure``, a band's ``lower``
    and ``upper``, or the columns of a life table. Missing values keep their rows.

    Parameters
    ----------
    frame : DataFrame or Series
        Rates, counts, a band, paths, life expectancies, a fitted attribute or any other result.
    quantity : str, optional
        The heading of the values, if they are of one kind. By default it is what the table says
        that it holds, or else ``rate`` for years by ages and ``value`` for the rest.

    Returns
    -------
    DataFrame
        Its index only counts the rows. An open age group is given by its first age.

    Examples
    --------
    >>> from sklmort import LeeCarter, to_long
    >>> from sklmort.datasets import load_denmark
    >>> band = LeeCarter().fit(load_denmark(["female", "male"])).predict_interval(10)
    >>> list(to_long(band))
    ['population', 'year', 'age', 'lower', 'upper']
    """
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise TypeError(f"frame is a {type(frame).__name__}. Give a DataFrame or a Series.")
    held = stated_quantity(frame) or frame.attrs.get("quantity")
    if isinstance(frame, pd.Series):
        name = frame.name if isinstance(frame.name, str) else _HEADINGS.get(held or "", held)
        frame, quantity = frame.to_frame(quantity or name or "value"), None
    frame = _with_named_axes(frame)
    kept, inner, outer = _roles(frame.columns)
    if kept is not None and quantity:
        raise ValueError("The table's columns say what they hold. Leave quantity out.")
    rows = pd.DataFrame(index=frame.index).reset_index(allow_duplicates=True)
    if frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame))):
        rows = rows.iloc[:, :0] if not inner + outer else rows
    if not inner + outer or frame.columns.empty:
        return _side_by_side([rows, frame.reset_index(drop=True)])
    if frame.columns.has_duplicates:
        raise ValueError(f"The column {frame.columns[frame.columns.duplicated()][0]} is repeated.")

    levels = [frame.columns.get_level_values(at) for at in range(frame.columns.nlevels)]
    cells = _numbered([levels[at] for at in outer + inner], frame.shape[1])
    firsts = np.unique(cells, return_index=True)[1]
    groups = _numbered([levels[at][firsts] for at in outer], len(firsts))
    row, cell = np.divmod(np.arange(len(frame) * len(firsts)), len(firsts))
    order = np.argsort(groups[cell], kind="stable")
    row, cell = row[order], cell[order]

    is_surface = "age" in frame.columns.names and "year" in frame.index.names
    name = quantity or held or ("rate" if is_surface else "value")
    kinds = levels[kept] if kept is not None else pd.Index([name] * frame.shape[1])
    values = {}
    for kind in kinds.unique():
        own = frame.loc[:, kinds == kind].set_axis(cells[kinds == kind], axis=1)
        heading = _HEADINGS.get(kind, kind) if kept is None else kind
        values[heading] = own.reindex(columns=range(len(firsts))).to_numpy()[row, cell]
    within = {levels[at].name: levels[at].take(firsts[cell]) for at in inner}
    headings = _headings([levels[at] for at in outer], [*rows, *within, *values])
    populations = {h: levels[at].take(firsts[cell]) for h, at in zip(headings, outer, strict=True)}
    parts: list[Any] = [populations, rows.take(row).reset_index(drop=True), within, values]
    return _side_by_side([pd.DataFrame(part) for part in parts])


def _side_by_side(parts: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat([part for part in parts if part.shape[1]] or parts, axis=1)
    table.attrs = {}
    return table.rename_axis(columns=None)


def _with_named_axes(frame: pd.DataFrame) -> pd.DataFrame:
    """Call the years and ages so, where only their labels show what they are."""
    names: list[Any] = [
        "age" if str(name).lower() in ("age", "age of q", "age of i") else name
        for name in frame.columns.names
    ]
    may_be_ages = names[-1] is None and "age" not in [*names, *frame.index.names]
    has_ages = names[-1] == "age" or (may_be_ages and all(map(age_span, frame.columns.unique(-1))))
    if has_ages and frame.index.names == [None]:
        spans = map(year_span, frame.index)
        if all(span and span[0] >= FIRST_CALENDAR_YEAR for span in spans):
            frame = frame.rename_axis(index="year")
    if has_ages and "year" in frame.index.names:
        names[-1] = "age"
    return frame.set_axis(frame.columns.set_names(names), axis=1)


def _roles(columns: pd.Index) -> tuple[int | None, list[int], list[int]]:
    """Return the level that stays side by side, those of ages or terms, and the populations'."""
    names = list(columns.names)
    inner = [at for at, name in enumerate(names) if name in ("age", "duration")]
    measures = (
        at
        for at, name in enumerate(names)
        if name in ("quantity", "bound")
        or set(columns.unique(at)) in ({*COUNTS}, {"lower", "upper"})
        or (name is None and at == len(names) - 1)
    )
    kept = next(measures, None)
    return kept, inner, [at for at in range(len(names)) if at not in (kept, *inner)]


def _numbered(levels: list[pd.Index], n: int) -> Array:
    """Number the combinations of labels, in order of first appearance."""
    numbers = np.zeros(n, dtype=np.int64)
    for level in levels:
        numbers = pd.factorize(numbers * n + level.factorize(use_na_sentinel=False)[0])[0]
    return numbers


def _headings(levels: list[pd.Index], taken: list[Hashable]) -> list[str]:
    names = [level.name for level in levels]
    sexes = find_sex_level(names, [own.unique() for own in levels]) if len(levels) > 1 else None
    return list(PopulationKey(names, names, sexes).by_heading(taken))
