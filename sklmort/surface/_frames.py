"""Build the frames that estimators take, and read rates from them."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import list_words
from sklmort.surface._labels import parse_years
from sklmort.surface._layout import join_populations, label_columns, split_columns
from sklmort.surface._open_age import joint_attrs
from sklmort.surface._quantity import check_central
from sklmort.surface._sexes import find_sex_level
from sklmort.surface._validation import as_frame, check_orientation, read_surfaces


def make_surface(deaths: Any, exposure: Any) -> pd.DataFrame:
    """Join deaths and exposure into one table, which any scikit-learn splitter can carry.

    Parameters
    ----------
    deaths, exposure : DataFrame or 2-D array
        Years by ages, with the same labels in any order. Exposure is central: person-years.

    Returns
    -------
    DataFrame
        Rows ``year``; columns ``(quantity, age)``, the quantities ``"deaths"`` and ``"exposure"``.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort import make_surface
    >>> labels = {"index": [2020], "columns": ["80-84", "85+"]}
    >>> make_surface(pd.DataFrame([[6, 15]], **labels), pd.DataFrame([[100, 90]], **labels))
    quantity deaths       exposure
    age          80    85       80    85
    year
    2020        6.0  15.0    100.0  90.0
    """
    frames = {"deaths": as_frame(deaths), "exposure": as_frame(exposure)}
    years = {name: parse_years(frame.index) for name, frame in frames.items()}
    blocks = {name: split_columns(frame) for name, frame in frames.items()}
    _check_same("Year", set(years["deaths"]), set(years["exposure"]))
    _check_same("Population", set(blocks["deaths"]), set(blocks["exposure"]))
    index = pd.Index(np.sort(years["deaths"]), name="year")

    parts = {}
    for population, block in blocks["deaths"].items():
        other = blocks["exposure"][population]
        _check_same("Age", set(block.ages), set(other.ages))
        stated = [frame.attrs.get("open_age") for frame in frames.values()]
        if block.open_age != other.open_age and None not in stated:
            raise ValueError(
                f"Age {block.ages[-1]} is an open group in only one of deaths and exposure. "
                "Add up the older ages of the other too."
            )
        counts = {
            name: blocks[name][population].rates()[np.argsort(years[name])] for name in frames
        }
        parts[population] = label_columns(
            counts, index, block.ages, block.open_age or other.open_age
        )
    surface = join_populations(parts)
    read_surfaces(surface)
    return surface


def _check_same(kind: str, of_deaths: set[Any], of_exposure: set[Any]) -> None:
    if of_deaths != of_exposure:
        odd = list_words(sorted(of_deaths ^ of_exposure, key=str))
        raise ValueError(
            f"{kind} {odd} is in only one of deaths and exposure. Give both the same labels."
        )


def death_rates(X: Any) -> pd.DataFrame:
    """Return the central death rates, m = deaths / exposure, of a table in either form.

    Parameters
    ----------
    X : DataFrame or 2-D array
        Rates or counts, of one population or several.

    Returns
    -------
    DataFrame
        Years by ages; NaN where a count is missing or exposure is zero.

    Examples
    --------
    >>> from sklmort import death_rates, make_surface
    >>> death_rates(make_surface([[2, 0]], [[100, 0]]))
    age      0   1
    year
    0     0.02 NaN
    """
    return join_populations(
        {
            population: label_columns(s.rates, pd.Index(s.years, name="year"), s.ages, s.open_age)
            for population, s in read_surfaces(X).items()
        }
    )


def concat(tables: Mapping[Hashable, Any], *, level: str = "population") -> pd.DataFrame:
    """Put surfaces side by side as the populations of one table, each with its own open age.

    `pandas.concat` forgets the open ages unless all are the same.

    Parameters
    ----------
    tables : dict of DataFrame
        By name: all rates or all counts, with any years and ages. They may hold several
        populations each, such as the sexes.
    level : str, default "population"
        The name of the new, outermost column level.

    Returns
    -------
    DataFrame
        Its ``attrs["open_age"]`` is one age, or a dict by population if they differ.

    Examples
    --------
    >>> from sklmort import concat, death_rates
    >>> from sklmort.datasets import load_denmark, load_usa
    >>> concat({"Denmark": death_rates(load_denmark()), "USA": load_usa("male")}).attrs
    {'open_age': {'Denmark': 99, 'USA': None}}
    """
    if not isinstance(tables, Mapping) or not tables:
        raise ValueError("Give the tables in a dict by name, as in {'female': f, 'male': m}.")
    parts, open_ages, amounts = {}, {}, []
    for name, table in tables.items():
        check_central(frame := as_frame(table))
        check_orientation(frame)
        rows = frame.index
        rows = rows if rows.nlevels > 1 else pd.Index(parse_years(rows), name="year")
        blocks = split_columns(frame)
        parts[name] = join_populations({p: block.to_frame(rows) for p, block in blocks.items()})
        for p, block in blocks.items():
            key = name if p is None else (name, *p) if isinstance(p, tuple) else (name, p)
            open_ages[key] = block.open_age
        amounts.append(frame.attrs.get("amount"))
    if (
        len({(part.columns.nlevels, "quantity" in part.columns.names) for part in parts.values()})
        > 1
    ):
        raise ValueError(
            "The tables' columns have different levels. Give all as rates, with death_rates, or "
            "all as counts; and give each the same population levels."
        )
    joined = pd.concat(parts, axis=1, sort=True)
    inner = next(iter(parts.values())).columns
    # The readers call a level of sexes "population".
    joined.columns.names = [level, *(_other_than(level, inner, at) for at in range(inner.nlevels))]
    joined.attrs = joint_attrs(open_ages)
    if all(isinstance(own, Mapping) for own in amounts):
        joined.attrs["amount"] = {**amounts[0], "groups": [g for a in amounts for g in a["groups"]]}
    return joined


def _other_than(level: str, columns: pd.Index, at: int) -> Hashable:
    if columns.names[at] != level:
        return columns.names[at]
    return "sex" if find_sex_level([None], [columns.unique(at).tolist()]) == 0 else None
