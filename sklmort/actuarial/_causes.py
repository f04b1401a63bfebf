"""Each cause's part of a life table's deaths, and of a difference between two tables."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.actuarial._life_table import check_conventions, sex_of
from sklmort.actuarial._schedules import (
    as_table,
    cohort_rows,
    for_each_name,
    holding,
    make_schedules,
    read_table_of_rates,
)
from sklmort.actuarial._survival import survive, survivors_of
from sklmort.surface import (
    Block,
    by_cause,
    group_causes,
    has_causes,
    split_cause,
    total_block,
)

# How far a secant may lie from the slope at its middle, beyond the ratio of its two rates.
_LEEWAY = 1.1


def cause_probabilities(
    rates: Any,
    age: int = 0,
    *,
    sex: str | None = None,
    basis: str = "period",
    year: int | None = None,
    closure: str | None = None,
    assumption: str = "uniform",
) -> Any:
    """Compute the chance of ever dying of each cause c: Σ d(y) mᶜ(y) / m(y), over l(x).

    Ages that a closure adds keep the last age's shares. The chances add up to 1, except with
    ``closure="truncate"``, which gives those of dying within the table's ages.

    Parameters
    ----------
    rates : DataFrame or Series
        Counts, rates or paths with a level ``cause``.
    age, sex, basis, year, closure, assumption
        As in `sklmort.life_expectancy`.

    Returns
    -------
    DataFrame or Series
        A row for each row of rates, and a column for each population and cause.

    References
    ----------
    Preston, Heuveline and Guillot (2001), Demography, Blackwell, chapter 4.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort import concat
    >>> from sklmort.causes import cause_probabilities
    >>> m = pd.DataFrame({"65+": {2020: 0.01}})
    >>> X = concat({"cancer": m, "other": 3 * m}, level="cause")
    >>> cause_probabilities(X, 65, year=2020).round(6).to_dict()
    {'cancer': 0.25, 'other': 0.75}
    """
    check_conventions(sex, assumption)
    causes = require_causes(rates)

    def compute(name: Hashable, block: Block, rows: pd.Index) -> pd.DataFrame:
        own = make_schedules(block, rows, age, basis, closure, year=year)
        ages, widths = own.ages, own.widths
        surviving = np.concatenate(
            [survive(m, ages, widths, sex_of(name, sex), assumption)[0] for m in own.chunks()]
        )
        dying, met = survivors_of(surviving) * (1 - surviving), np.arange(len(rows))[:, None]
        if basis == "cohort":
            met = cohort_rows(rows, ages, widths, year)[1](np.arange(len(dying)), 0)
        elif year is not None:
            met = cohort_rows(rows, ages[:1], np.ones(1), year)[0][:, None]
        columns = np.arange(len(ages))
        return by_cause(
            {
                cause: pd.Series((dying * share[met, columns]).sum(axis=1), own.index)
                for cause, share in cause_shares(causes[name], ages).items()
            }
        )

    return holding("probability", for_each_name(read_table_of_rates(rates), compute, year))


def read_causes(rates: Any) -> dict[Hashable, dict[Hashable, Block]]:
    """Return each population's blocks of causes; nothing for a table without causes."""
    return group_causes(as_table(rates)) if has_causes(rates) else {}


def require_causes(rates: Any) -> dict[Hashable, dict[Hashable, Block]]:
    """Do the same, and refuse a table without causes."""
    if not (causes := read_causes(rates)):
        raise ValueError(
            "The table has no column level named 'cause'. Read it with read_table(cause='all'), "
            "or join the causes' tables with concat(tables, level='cause')."
        )
    return causes


def cause_shares(causes: dict[Hashable, Block], ages: Array) -> dict[Hashable, Array]:
    """Return mᶜ / m as (row, age). An age without deaths has the shares of the one before it."""
    whole = total_block(causes)
    rates = whole.rates()
    last = np.maximum.accumulate(np.where(rates > 0, np.arange(len(whole.ages)), 0), axis=1)
    cells = np.arange(len(rates))[:, None], last[:, np.searchsorted(whole.ages, ages, "right") - 1]
    total = np.where(rates > 0, rates, np.inf)[cells]
    return {split_cause(key)[1]: own.rates()[cells] / total for key, own in causes.items()}


def split_contributions(
    parts: Array, slopes: Array, rates: list[Array], shares: list[dict[Hashable, Array]]
) -> dict[Hashable, Array]:
    """Split each age's contribution C among the causes, as C Δmᶜ / Δm. Arrays are (row, age).

    Where causes offset each other, Δm is near 0 and C / Δm is noise, so it is held close to the
    ``slopes`` ∂C / ∂m. What that leaves of C goes to the causes by the sizes of their changes.
    """
    (before, after), names = rates, list({**shares[0], **shares[1]})
    one, other = (
        np.stack([own.get(c, 0 * m) * m for c in names])
        for own, m in zip(shares, rates, strict=True)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = _LEEWAY * np.maximum(before / after, after / before)
        ratio = np.where(np.isclose(before, after, 1e-9, 0), 1, parts / (after - before) / slopes)
        found = np.nan_to_num(slopes * ratio.clip(1 / reach, reach)) * (other - one)
        sizes = np.where((other == one).all(axis=0), one, np.abs(other - one))
        found += (parts - found.sum(axis=0)) * np.nan_to_num(sizes / sizes.sum(axis=0))
    return dict(zip(names, found, strict=True))
