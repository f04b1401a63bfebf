"""Files of the Human Mortality Database."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sklmort._utils import Path
from sklmort.io.tables._account import Account
from sklmort.io.tables._table import all_arguments, read_given


def read_hmd(
    path: Path,
    exposures: Path | None = None,
    *,
    sex: str | Sequence[str] | None = None,
    decimal: str | None = None,
    **arguments: Any,
) -> pd.DataFrame:
    r"""Read period data of the Human Mortality Database (HMD).

    This is `read_table` for files that are known to be the HMD's, whatever their name or title.
    Single and five-year ages and years are read (1x1, 5x1, 5x5), with or without the title
    lines. A period is named by its first year, and an incomplete period at either end is left
    out with a warning. Where borders changed, ``1959+`` stands for 1959.

    Parameters
    ----------
    path : path
        A file of deaths, of death rates (``Mx``) or of life tables.
    exposures : path, optional
        The exposures that go with the deaths. A file of 1 January populations serves too:
        exposure is then the mean of the populations at the two ends of the year.
    sex : {"female", "male", "total"} or list of them, optional
        By default the total, or the one sex of a life table. A list gives several populations.
    decimal : {".", ","}, optional
        The decimal mark; needed only if the numbers leave it open.
    **arguments
        Others of `read_table`, such as ``years`` and ``open_age``.

    Returns
    -------
    DataFrame
        Years by ages: counts if ``exposures`` is given, else rates. ``attrs["open_age"]`` is
        the open age group.

    References
    ----------
    Human Mortality Database, www.mortality.org.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklmort.io import read_hmd
    >>> lines = ["Year Age Female Male Total", "2020 109 0.7 . 0.7", "2020 110+ 0.8 0.9 0.82"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "Mx_1x1.txt")
    ...     _ = path.write_text("\n".join(lines))
    ...     read_hmd(path, sex="male")
    age   109  110
    year
    2020  NaN  0.9
    """
    given = all_arguments(path, exposures, sex=sex, decimal=decimal, **arguments)
    return read_given(given | {"is_hmd": True}, Account())
