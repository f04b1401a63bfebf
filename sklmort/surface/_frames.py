"""Build the frames that estimators take, and read rates from them."""

from typing import Any

import numpy as np
import pandas as pd

from sklmort._checks import list_words
from sklmort.surface._labels import parse_years
from sklmort.surface._layout import join_populations, label_columns, split_columns
from sklmort.surface._validation import as_frame, read_surfaces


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
