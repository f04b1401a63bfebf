"""Life tables and life expectancy."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import check_choice, check_number, check_simulation_size
from sklmort.actuarial._conversions import ASSUMPTIONS
from sklmort.actuarial._schedules import (
    at_each_age,
    for_each_name,
    holding,
    make_schedules,
    read_table_of_rates,
)
from sklmort.actuarial._survival import (
    expectancies,
    first_expectancy,
    rest_of_group,
    survive,
    survivors_of,
)
from sklmort.surface import SEXES, Block, split_name

_COLUMNS = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]


def life_expectancy(
    rates: Any,
    age: float | Sequence[float] = 0,
    *,
    sex: str | None = None,
    basis: str = "period",
    year: int | None = None,
    closure: str | None = None,
    assumption: str = "uniform",
) -> Any:
    """Compute the remaining life expectancy e(x) = T(x) / l(x), row by row.

    Parameters
    ----------
    rates : DataFrame, Series or array
        A surface of rates or counts, a forecast, simulated paths, or one year's rates by age.
    age : float or list of float, default 0
        The exact age x, which may lie inside a year or a group. A list gives a column for each.
        Inside an open group, rates rise along a logistic curve that keeps its life expectancy.
    sex : {"female", "male", "total"}, optional
        Chooses the rule for the years lived by infants who die. By default each population's
        name gives it. Where it gives none, and for ``"total"``, both sexes' rules are averaged.
    basis : {"period", "cohort"}, default "period"
        A period value uses one year's rates. A cohort value follows those aged ``age`` in that
        year through the later rows, and is given for the years whose cohort ends in the table.
    year : int, optional
        Compute for this year alone.
    closure : {"open", "kannisto", "truncate"}, optional
        What happens after the last age: it is an open group that lives 1 / m years; the rates are
        extended to 120 by Kannisto's law; or nobody lives past it. By default the last age is
        open if it is 100 or more or equals ``rates.attrs["open_age"]``; otherwise one must choose.
    assumption : {"uniform", "constant_force"}, default "uniform"
        Deaths are spread evenly within a year of age (infants apart), or the force is constant.

    Returns
    -------
    Series, DataFrame or float
        A value for each row; a column for each of several populations; a float for one year.
        It is NaN where a rate is missing at an age that a tenth or more survive to.

    References
    ----------
    Rossa, Socha and Szymański (2018), §1.2. Andreev and Kingkade (2015), Average age at death
    in infancy and infant mortality level, Demographic Research 33.

    Examples
    --------
    >>> from sklmort import life_expectancy
    >>> from sklmort.datasets import load_denmark
    >>> float(life_expectancy(load_denmark("female"), sex="female").loc[2012].round(1))
    82.0
    """
    check_conventions(sex, assumption)

    def compute(name: Hashable, block: Block, rows: pd.Index, age: float) -> pd.Series:
        own = make_schedules(block, rows, age, basis, closure, year=year, any_age=True)
        own, values = own.from_inside(assumption), []
        for chunk in own.chunks():
            p, lived = survive(chunk, own.ages, own.widths, sex_of(name, sex), assumption)
            if own.elapsed and np.isfinite(width := own.widths[0]):
                p[:, 0], lived[:, 0] = rest_of_group(p[:, 0], lived[:, 0], width, own.elapsed)
            values.append(first_expectancy(p, lived))
        return pd.Series(np.concatenate(values), index=own.index, name="life_expectancy")

    table = read_table_of_rates(rates)
    result = for_each_name(table, lambda *own: at_each_age(age, partial(compute, *own)), year)
    return holding("life_expectancy", result)


def life_table(
    rates: Any,
    age: int | None = None,
    *,
    sex: str | None = None,
    basis: str = "period",
    year: int | None = None,
    closure: str | None = None,
    assumption: str = "uniform",
    radix: float = 100_000,
) -> pd.DataFrame:
    """Build a life table for each row of rates.

    With n the width of a group, q = n m / (1 + (n − a) m), l(x + n) = l (1 − q), d = l q,
    L = n l − (n − a) d, T is the sum of L from x on, and e = T / l.

    Parameters
    ----------
    rates, sex, basis, year, closure, assumption
        As in `life_expectancy`.
    age : int, optional
        The age at which the table starts; by default the youngest.
    radix : float, default 100000
        The number alive at that age.

    Returns
    -------
    DataFrame
        The rows of ``rates`` with a further level ``age``; the columns ``mx``, ``qx``, ``ax``,
        ``lx``, ``dx``, ``Lx``, ``Tx`` and ``ex``.

    References
    ----------
    Rossa, Socha and Szymański (2018), §1.2.

    Examples
    --------
    >>> from sklmort import life_table
    >>> from sklmort.datasets import load_denmark
    >>> life_table(load_denmark("male"), sex="male").loc[(2012, 65), ["qx", "ex"]].round(3).tolist()
    [0.014, 17.426]
    """
    check_conventions(sex, assumption)
    check_number("radix", radix, 0, strict=True)

    def compute(name: Hashable, block: Block, rows: pd.Index) -> pd.DataFrame:
        schedules = make_schedules(
            block, rows, block.ages[0] if age is None else age, basis, closure, year=year
        ).from_inside(assumption)
        ages, widths, index = schedules.ages, schedules.widths, schedules.index
        if isinstance(rows, pd.MultiIndex):
            check_simulation_size(len(index) * len(ages) * len(_COLUMNS))
        table = np.empty((len(index), len(ages), len(_COLUMNS)))
        done = 0
        for m in schedules.chunks():
            p, lived = survive(m, ages, widths, sex_of(name, sex), assumption)
            alive = radix * survivors_of(p)
            n, q, e = np.where(np.isinf(widths), 0.0, widths), 1 - p, expectancies(p, lived)
            a = np.divide(lived - n * p, q, out=np.tile(n / 2, (len(m), 1)), where=~(q < 1e-7))
            columns = [m, q, a, alive, alive * q, alive * lived, alive * e, e]
            table[done : done + len(m)] = np.stack(columns, axis=-1)
            done += len(m)
        repeated = index.repeat(len(ages))
        levels = [repeated.get_level_values(level) for level in range(index.nlevels)]
        labels = pd.MultiIndex.from_arrays(
            [*levels, pd.Index(np.tile(ages, len(index)), name="age")]
        )
        return pd.DataFrame(table.reshape(len(labels), -1), labels, _COLUMNS, copy=False)

    return for_each_name(read_table_of_rates(rates), compute, year)


def sex_of(population: Hashable, sex: str | None) -> str | None:
    """Return the sex that was given, or else the one in the population's name."""
    return sex or split_name(population)[0]


def check_conventions(sex: str | None, assumption: str) -> None:
    """Refuse an unknown sex or assumption."""
    check_choice("sex", sex, (*SEXES, None))
    check_choice("assumption", assumption, ASSUMPTIONS)
