"""Loaders of the bundled data."""

from collections.abc import Sequence

import pandas as pd

from sklmort._bundled import bundled_surface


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
    return bundled_surface("denmark", sex)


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
    return bundled_surface("usa", sex)


def load_usa_hmd(sex: str | Sequence[str] = "total") -> pd.DataFrame:
    """Load death rates in the United States, 1933–2022, at ages 0 to 110+.

    These are the central rates m of the Human Mortality Database's period life tables, which
    smooths them at the oldest ages. `fetch_hmd` gives the latest revision, with counts.

    Parameters
    ----------
    sex : {"total", "female", "male"} or list of them, default "total"
        A list gives several populations.

    Returns
    -------
    DataFrame
        Rates, years by ages.

    References
    ----------
    HMD. Human Mortality Database. Max Planck Institute for Demographic Research (Germany),
    University of California, Berkeley (USA), and French Institute for Demographic Studies
    (France), www.mortality.org. Revision of 5 September 2024, under CC BY 4.0.

    Examples
    --------
    >>> from sklmort import life_expectancy
    >>> from sklmort.datasets import load_usa_hmd
    >>> life_expectancy(load_usa_hmd()).loc[2019:].round().tolist()
    [79.0, 77.0, 76.0, 78.0]
    """
    return bundled_surface("usa_hmd", sex)
