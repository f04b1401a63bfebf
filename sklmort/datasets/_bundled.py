"""Loaders of the bundled data."""

from collections.abc import Hashable, Sequence
from importlib.resources import as_file, files

import pandas as pd

from sklmort._utils import check_choice
from sklmort.surface import death_rates, join_populations, joint_attrs, make_surface


def load_denmark(sex: str | Sequence[str] = "total") -> pd.DataFrame:
    """Load deaths and exposures in Denmark, 1974–2012, at ages 0 to 99+.

    Parameters
    ----------
    sex : {"total", "female", "male"} or list of them, default "total"
        A list gives several populations.

    Returns
    -------
    DataFrame
        Counts, as from `sklmort.make_surface`.

    References
    ----------
    Statistics Denmark, StatBank.dk, as tabulated in the R package Epi (table ``M.dk``).
    Free to reuse, also commercially, with Statistics Denmark named as the source.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> float(load_denmark("female").loc[2012, ("deaths", 99)])
    594.0
    """
    if not isinstance(sex, str):
        parts: dict[Hashable, pd.DataFrame] = {one: load_denmark(one) for one in sex}
        return join_populations(parts)
    table = _read("denmark", sex, ("total", "female", "male"))
    surface = make_surface(table["deaths"], table["exposure"])
    surface.attrs = joint_attrs({None: 99})
    return surface


def load_usa(sex: str | Sequence[str]) -> pd.DataFrame:
    """Load death rates in the United States, 1900–2007, at ages 0 to 119.

    The source gives graduated probabilities q by sex, without counts, so there is no total.
    They are stored as central rates m = q / (1 − (1 − a) q), where a is 1/2, or at age 0 the
    Andreev–Kingkade value; `sklmort.life_table` gives the published q back.

    Parameters
    ----------
    sex : {"female", "male"} or list of them
        A list gives several populations.

    Returns
    -------
    DataFrame
        Rates, years by ages.

    References
    ----------
    Social Security Administration, 2011 Trustees Report; tables 1501 and 1502 of the Society
    of Actuaries' collection. A work of the US government, in the public domain.

    Examples
    --------
    >>> from sklmort.datasets import load_usa
    >>> load_usa("male").shape
    (108, 120)
    """
    if not isinstance(sex, str):
        parts: dict[Hashable, pd.DataFrame] = {one: load_usa(one) for one in sex}
        return join_populations(parts)
    return death_rates(_read("usa", sex, ("female", "male"))["rate"])


def _read(name: str, sex: str, sexes: tuple[str, ...]) -> pd.DataFrame:
    check_choice("sex", sex, sexes)
    with as_file(files("sklmort.datasets") / "data" / f"{name}.csv.gz") as path:
        table = pd.read_csv(path)
    if sex != "total":
        table = table[table["sex"] == sex]
    return table.drop(columns="sex").groupby(["year", "age"]).sum().unstack("age")
