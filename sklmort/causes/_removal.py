"""Mortality with a cause of death removed or reduced."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_number, is_count, list_words
from sklmort.actuarial import require_causes, shock_rates
from sklmort.surface import FIRST_CALENDAR_YEAR, parse_years, split_cause


def remove_cause(rates: Any, cause: Any, *, share: Any = 1.0) -> Any:
    """Take a share s of a cause's deaths away: mᶜ becomes (1 − s) mᶜ, at every age.

    The other causes keep their rates, so the causes are taken to act independently. An open age
    group then lives 1 / (m − s mᶜ) years.

    Parameters
    ----------
    rates : DataFrame or Series
        Counts, rates, a forecast or paths with a level ``cause``, or one year of them.
    cause : label or list of labels
    share : float, dict or Series, default 1
        At most 1; a negative share is a rise. Shares in two or more years, such as
        ``{2020: 0, 2030: 0.2}``, are joined by straight lines, and stay level before and after.

    Returns
    -------
    DataFrame or Series
        Rates by cause, which life tables and annuities add up.

    References
    ----------
    Preston, Heuveline and Guillot (2001), Demography, Blackwell, chapter 4.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort import concat, life_expectancy
    >>> from sklmort.causes import remove_cause
    >>> m = pd.DataFrame({"65+": {2020: 0.01}})
    >>> X = concat({"cancer": m, "other": 4 * m}, level="cause")
    >>> float(life_expectancy(remove_cause(X, "cancer"), 65, year=2020))
    25.0
    """
    known = {split_cause(key)[1]: None for own in require_causes(rates).values() for key in own}
    wanted = list(cause) if pd.api.types.is_list_like(cause) else [cause]
    if not wanted or any(one not in known for one in wanted):
        raise ValueError(f"cause is {cause!r}. Choose from {', '.join(map(repr, known))}.")
    kept, result = 1 - _shares(share, rates), shock_rates(rates, 0.0)
    labels = result.axes[-1]
    level = [str(name).lower() for name in labels.names].index("cause")
    return result * np.where(labels.get_level_values(level).isin(wanted), kept, 1.0)


def _shares(share: Any, rates: Any) -> Array | float:
    """Return the one share, or a column with each row's."""
    if not isinstance(share, Mapping | pd.Series):
        return check_number("share", share, -np.inf, 1)
    given = dict(share.items())
    if not given or not all(is_count(year) and year >= FIRST_CALENDAR_YEAR for year in given):
        raise ValueError(
            f"share has the keys {list_words(given) or 'none'}. Give calendar years, as in "
            "{2020: 0, 2030: 0.2}."
        )
    if len(given) == 1:
        raise ValueError(
            f"share names only {list_words(given)}, and so not when the change begins. Add a year "
            "with the share 0, as in {2020: 0, 2030: 0.2}, or give one number for all years."
        )
    if rates.ndim == 1:
        raise ValueError("These are one year's rates. Give share as one number.")
    knots = sorted(given)
    values = [check_number(f"share in {year}", given[year], -np.inf, 1) for year in knots]
    codes, years = rates.index.get_level_values(-1).factorize()
    return np.interp(parse_years(years), knots, values)[codes, None]
