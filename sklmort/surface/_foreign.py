"""Frames of other libraries, such as polars and pyarrow, which have names but no index."""

import ast
import re
from typing import Any

import numpy as np
import pandas as pd


def column_names(X: Any) -> list[str]:
    """Return the names of such a frame's columns; none if the library made them up."""
    if not hasattr(X, "schema"):
        return []
    names = [str(name) for name in getattr(X, "column_names", None) or getattr(X, "columns", ())]
    return [] if names == [f"column_{at}" for at in range(len(names))] else names


def year_column(X: Any) -> str | None:
    """Return the name of the column that holds the years, if there is one."""
    return next((n for n in column_names(X) if n.strip().lower() in ("year", "years")), None)


def to_pandas(X: Any) -> pd.DataFrame:
    """Return the same table, with its column of years as the index."""
    year = year_column(X)
    names = [name for name in column_names(X) if name != year]
    index = None if year is None else pd.Index(np.asarray(X[year]), name="year")
    frame = pd.DataFrame({name: np.asarray(X[name]) for name in names}, index)
    # Columns of several levels leave pandas as text such as "('deaths', 60)".
    if names and all(re.fullmatch(r"\((?:(?:'[^'\\]*'|\d+)(?:, |\)$))+", name) for name in names):
        frame.columns = pd.MultiIndex.from_tuples(list(map(ast.literal_eval, names)))
    return frame
