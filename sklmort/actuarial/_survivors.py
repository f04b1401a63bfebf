"""Death rates from a life table's survivors alone."""

from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array
from sklmort.actuarial._life_table import check_conventions
from sklmort.actuarial._open_group import rates_up_to_open_group, stands_for_group
from sklmort.actuarial._schedules import read_blocks
from sklmort.actuarial._survival import rates_of_probabilities
from sklmort.surface import Block, join_populations, label_columns, split_name


def survivors_to_rates(
    survivors: Any, *, sex: str | None = None, last_expectancy: Any = None
) -> Any:
    """Return the central rates whose `life_table` has these survivors l(x).

    A group's q is 1 − l(x + n) / l(x), and its rate follows from the life table's own rules. The
    last l says nothing about the deaths after it, so the table ends one group earlier unless
    ``last_expectancy`` is given. It also ends where no row has a survivor. If that is
    sudden, as after a group 80+, the group is open and its rate extends the ages before it.

    Parameters
    ----------
    survivors : Series or DataFrame
        l(x) with any radix: by age, or with the rows and populations of a table of rates.
    sex : {"female", "male", "total"}, optional
        As in `life_expectancy`.
    last_expectancy : float or array, optional
        The life expectancy e at the last age, in each row. That age is then open, with m = 1 / e.

    Returns
    -------
    Series or DataFrame
        Central death rates.

    References
    ----------
    Preston, Heuveline and Guillot (2001), Demography: Measuring and Modeling Population Processes,
    Blackwell, chapter 3.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.actuarial import life_table, survivors_to_rates
    >>> rates = survivors_to_rates(pd.Series({98: 1000, 99: 600, 100: 300}), last_expectancy=1.25)
    >>> life_table(rates)[["mx", "lx"]].round(2).to_numpy().tolist()
    [[0.5, 100000.0], [0.67, 60000.0], [0.8, 30000.0]]
    """
    check_conventions(sex, "uniform")
    blocks, rows, is_one_row = read_blocks(survivors)
    if last_expectancy is not None and not np.all(np.asarray(last_expectancy, dtype=float) > 0):
        raise ValueError("last_expectancy must be a number of years above 0.")

    def convert(block: Block, sex: str | None) -> pd.DataFrame:
        dying, ages, widths = (
            _dying_between(block.rates(), block.ages),
            block.ages,
            np.diff(block.ages),
        )
        if last_expectancy is None:
            n = np.count_nonzero(~np.isnan(dying).all(axis=0))
            rates = rates_of_probabilities(dying[:, :n], ages[:n], widths[:n], sex, dying[:, -1])
            if n and (dying[:, n - 1] == 1).all() and stands_for_group(ages[:n], rates):
                rates = rates_up_to_open_group(dying[:, :n], ages[:n], sex)
                return label_columns(rates, rows, ages[:n], ages[n - 1])
            return label_columns(rates, rows, ages[:n], None)
        open_rates = 1 / np.broadcast_to(np.asarray(last_expectancy, dtype=float), len(rows))
        dying = np.column_stack([dying, np.ones(len(rows))])
        rates = rates_of_probabilities(dying, ages, np.append(widths, np.inf), sex, open_rates)
        return label_columns(rates, rows, ages, int(ages[-1]))

    table = join_populations({p: convert(b, sex or split_name(p)[0]) for p, b in blocks.items()})
    return table.iloc[0].rename("rate") if is_one_row else table


def _dying_between(alive: Array, ages: Array) -> Array:
    """Return q (row, age − 1) from survivors, and NaN where there are none."""
    rises = np.diff(alive, axis=1) > 0
    if len(ages) < 2 or rises.any() or (alive < 0).any():
        where = (
            f", and they rise after age {ages[:-1][rises.any(axis=0)][0]}" if rises.any() else ""
        )
        raise ValueError(f"Survivors l(x) need two ages or more and never rise{where}. Check them.")
    return 1 - alive[:, 1:] / np.where(alive[:, :-1] > 0, alive[:, :-1], np.nan)
