"""Death rates that are standardised by age."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_choice, check_number, list_words
from sklmort.actuarial._causes import cause_shares, read_causes
from sklmort.actuarial._schedules import for_each_name, holding, read_table_of_rates
from sklmort.actuarial._survival import mend_oldest_ages, survive, survivors_of
from sklmort.surface import Block, age_span, age_widths, by_cause, ends_open

# In groups of five years, of which the last is open. Europe's first group is split in two.
_STANDARDS = {
    "european": (
        *(5000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000),
        *(7000, 6500, 6000, 5500, 5000, 4000, 2500, 1500, 800, 200),
    ),
    "who": (
        *(8860, 8690, 8600, 8470, 8220, 7930, 7610, 7150, 6590, 6040, 5370),
        *(4550, 3720, 2960, 2210, 1520, 910, 440, 150, 40, 5),
    ),
}
_EUROPEAN_INFANTS = {0: 1000, 1: 4000}


def standardized_rate(
    rates: Any,
    standard: Any = "european",
    *,
    ages: tuple[int | None, int | None] | None = None,
    per: float = 1.0,
    year: int | None = None,
) -> Any:
    """Compute the directly standardised death rate Σ w m / Σ w, over the standard's age groups.

    A group's m is its deaths over its exposure, or for rates the mean weighted by the life table's
    person-years. Where the table's groups are wider than the standard's, the weights are pooled.
    A table that covers only some ages is standardised over those.

    Parameters
    ----------
    rates : DataFrame, Series or array
        As in `life_expectancy`.
    standard : {"european", "who"}, Series or dict, default "european"
        The European Standard Population of 2013, the WHO's of 2000–2025, or your own by the first
        age of each group. The last group is open.
    ages : (first, last), optional
        Use only these ages, as in ``(0, 74)`` for premature deaths; either end may be None.
    per : float, default 1
        100000 gives the rate per 100,000.
    year : int, optional
        Compute for this year alone.

    Returns
    -------
    Series, DataFrame or float
        Laid out as `life_expectancy` is. A table by cause gives a rate for each cause, and these
        add up to that of all causes.

    References
    ----------
    Eurostat (2013), Revision of the European Standard Population. Ahmad, Boschi-Pinto, Lopez,
    Murray, Lozano and Inoue (2001), Age standardization of rates: a new WHO standard, GPE
    Discussion Paper 31.

    Examples
    --------
    >>> from sklmort.actuarial import standardized_rate
    >>> from sklmort.datasets import load_denmark
    >>> round(float(standardized_rate(load_denmark(), per=1000, year=2012)))
    11
    """
    weights, (first, last) = _read_standard(standard), ages or (None, None)
    check_number("per", per, 0, strict=True)
    # The standard's population below each age; its open group lies in its first year.
    edges = np.append(weights.index, weights.index[-1] + 1)
    below = np.append(0, weights.cumsum())

    causes = read_causes(rates)

    def compute(name: Hashable, block: Block, rows: pd.Index) -> Any:
        widths = age_widths(block.ages, ends_open(block.ages, block.open_age))
        used = (block.ages >= max(first or 0, edges[0])) & (
            block.ages <= (np.inf if last is None else last)
        )
        if not used.any():
            raise ValueError(
                f"The table's ages are {list_words(block.ages)}. Ask for some of them."
            )
        held = block.ages[used]
        starts = np.flatnonzero(np.isin(held, weights.index) | (held == held[0]))
        shares = np.diff(np.interp([*held[starts], held[-1] + widths[used][-1]], edges, below))
        if shares.sum() <= 0:
            raise ValueError(
                f"The standard has no group at ages {list_words(held)}. Use younger ones."
            )
        deaths, years = (own[:, used] for own in _counts(block, widths))
        years = np.add.reduceat(years, starts, axis=1)

        def standardize(deaths: Array) -> pd.Series:
            means = np.add.reduceat(deaths, starts, axis=1) / np.where(years > 0, years, np.nan)
            return pd.Series(per * means @ shares / shares.sum(), rows, name="standardized_rate")

        values = standardize(deaths)
        if causes:
            parts = cause_shares(causes[name], held)
            values = by_cause({cause: standardize(deaths * part) for cause, part in parts.items()})
        if year is not None and year not in rows.get_level_values(-1):
            raise ValueError(f"The table has no year {year}. Choose one of its years.")
        return values if year is None else values[rows.get_level_values(-1) == year]

    result = for_each_name(read_table_of_rates(rates), compute, year)
    return holding("standardized_rate", result) if causes else result


def _counts(block: Block, widths: Array) -> tuple[Array, Array]:
    """Return deaths and person-years: those observed, or else the life table's."""
    rates = block.rates()
    if "exposure" in block.quantities:
        years = np.where(np.isnan(rates), 0.0, block.quantities["exposure"])
        return np.nan_to_num(rates) * years, years
    rates = mend_oldest_ages(rates, widths)
    surviving, years = survive(rates, block.ages, widths, None, "constant_force")
    years *= np.maximum(survivors_of(surviving), 1e-300)
    return rates * years, years


def _read_standard(standard: Any) -> pd.Series:
    if not isinstance(standard, pd.Series | Mapping):
        check_choice("standard", standard, _STANDARDS)
        groups = {5 * at: size for at, size in enumerate(_STANDARDS[standard])}
        standard = groups | (_EUROPEAN_INFANTS if standard == "european" else {})
    weights = pd.Series(standard, dtype=float)
    firsts = [span[0] for label in weights.index if (span := age_span(label))]
    if len(set(firsts)) < max(len(weights), 1) or not (weights >= 0).all():
        raise ValueError("standard must give a population of at least 0 for each age group, once.")
    return weights.set_axis(firsts).sort_index()
