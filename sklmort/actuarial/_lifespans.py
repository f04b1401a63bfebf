"""Measures of a life table beyond its mean: disparity, decomposition and sampling error."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from sklmort._utils import Array, check_number, list_words
from sklmort.actuarial._causes import cause_shares, read_causes, split_contributions
from sklmort.actuarial._cells import read_experience
from sklmort.actuarial._life_table import check_conventions, life_expectancy, sex_of
from sklmort.actuarial._schedules import (
    Schedules,
    for_each_name,
    make_schedules,
    read_table_of_rates,
    years_of_rows,
)
from sklmort.actuarial._survival import expectancies, survive, survivors_of
from sklmort.surface import Block, by_cause, join_populations, label_columns

# The relative change of a rate by which the slope of life expectancy is taken.
_STEP = 1e-5


def lifespan_disparity(
    rates: Any,
    age: int = 0,
    *,
    sex: str | None = None,
    basis: str = "period",
    year: int | None = None,
    closure: str | None = None,
    assumption: str = "uniform",
) -> Any:
    """Compute e†, the life expectancy that is lost at the average death: Σ d(y) ē(y) / l(x).

    Here ē(y) = e(y) + (a / n) (e(y + n) − e(y)) is the life expectancy at the mean age of those
    who die in the group from y to y + n.

    Parameters
    ----------
    rates, age, sex, basis, year, closure, assumption
        As in `life_expectancy`.

    Returns
    -------
    Series, DataFrame or float
        In years, laid out as `life_expectancy` is.

    References
    ----------
    Vaupel and Canudas-Romo (2003), Decomposing change in life expectancy, Demography 40.

    Examples
    --------
    >>> from sklmort.actuarial import lifespan_disparity
    >>> from sklmort.datasets import load_denmark
    >>> round(float(lifespan_disparity(load_denmark("female"), year=2012)))
    10
    """
    check_conventions(sex, assumption)

    def compute(name: Hashable, block: Block, rows: pd.Index) -> pd.Series:
        schedules = make_schedules(block, rows, age, basis, closure, year=year).spread(assumption)
        own_sex, values = sex_of(name, sex), []
        for chunk in schedules.chunks():
            surviving, lived = survive(chunk, schedules.ages, schedules.widths, own_sex, assumption)
            dying, remaining = 1 - surviving, expectancies(surviving, lived)
            # This is q a / n, which is 0 in an open group.
            part = lived / schedules.widths - surviving
            lost = dying * remaining + part * np.diff(remaining, append=0.0)
            values.append((survivors_of(surviving) * lost).sum(axis=1))
        return pd.Series(np.concatenate(values), schedules.index, name="lifespan_disparity")

    return for_each_name(read_table_of_rates(rates), compute, year)


def decompose_life_expectancy(
    a: Any,
    b: Any,
    age: int | None = None,
    *,
    sex: str | tuple[str, str] | None = None,
    closure: str | None = None,
    assumption: str = "uniform",
) -> Any:
    """Split the period life expectancy of ``b`` less that of ``a`` into each age's contribution.

    With G(x) = ½ (lᵃ(x) + lᵇ(x)) (eᵇ(x) − eᵃ(x)) and a radix of 1, the group from x to x + n
    contributes G(x) − G(x + n). The contributions add up exactly, and only change sign when the
    tables change places. This is the mean of Arriaga's method in its two directions.

    If both tables have a level ``cause``, cause c takes Δmᶜ / Δm of each age's contribution. A
    cause that one table lacks has no deaths there.

    Parameters
    ----------
    a, b : Series or DataFrame
        Rates or counts at the same ages: one year's, such as ``X.loc[1990]``, or tables or paths.
        Two tables are compared row by row, and a single row with each row of the other.
    age : int, optional
        The age of the life expectancy; by default the youngest.
    sex : str or a pair, optional
        As in `life_expectancy`; a pair gives that of ``a`` and that of ``b``.
    closure, assumption
        As in `life_expectancy`.

    Returns
    -------
    Series or DataFrame
        Years, by age, or by cause and age; for tables, a row for each of theirs.

    References
    ----------
    Andreev, Shkolnikov and Begun (2002), Algorithm for decomposition of differences between
    aggregate demographic measures, Demographic Research 7. Arriaga (1984), Measuring and
    explaining the change in life expectancies, Demography 21.

    Examples
    --------
    >>> from sklmort.actuarial import decompose_life_expectancy
    >>> from sklmort.datasets import load_denmark
    >>> X = load_denmark("male")
    >>> gains = decompose_life_expectancy(X.loc[1990], X.loc[2012], sex="male")
    >>> round(float(gains.sum())), int(gains.idxmax())
    (6, 0)
    """
    sexes = sex if isinstance(sex, tuple | list) else (sex, sex)
    for one in sexes:
        check_conventions(one, assumption)
    (firsts, rows_a, is_row_a), (seconds, rows_b, is_row_b) = map(read_table_of_rates, (a, b))
    if len({len(rows_a), len(rows_b)} - {1}) > 1:
        raise ValueError(f"a has {len(rows_a)} rows and b has {len(rows_b)}. Give as many, or one.")
    if None not in firsts and None not in seconds and firsts.keys() != seconds.keys():
        raise ValueError(
            f"a holds {list_words(firsts)}, and b {list_words(seconds)}. Name them alike."
        )
    rows = rows_a if len(rows_a) > len(rows_b) or is_row_b else rows_b
    causes = [read_causes(a), read_causes(b)]

    def compute(population: Hashable) -> pd.DataFrame:
        blocks = [side.get(population) or side[None] for side in (firsts, seconds)]
        start = int(max(block.ages[0] for block in blocks)) if age is None else age
        one, other = (
            make_schedules(block, own, start, "period", closure).from_inside(assumption)
            for block, own in zip(blocks, (rows_a, rows_b), strict=True)
        )
        if not np.array_equal(one.ages, other.ages):
            raise ValueError("a and b differ in their ages. Select and group both alike.")
        names = [None if None in side else population for side in (firsts, seconds)]
        (m_a, l_a, e_a), (m_b, l_b, e_b) = (
            _columns(one, sex_of(names[0], sexes[0]), assumption),
            _columns(other, own_sex := sex_of(names[1], sexes[1]), assumption),
        )
        parts = -np.diff((l_a + l_b) / 2 * (e_b - e_a), append=0.0)
        open_age = int(one.ages[-1]) if np.isinf(one.widths[-1]) else None
        if not all(causes):
            return label_columns(parts, rows, one.ages, open_age)
        middle = (m_a + m_b) / 2
        (p, lived), (p_raised, lived_raised) = (
            survive(middle * times, one.ages, one.widths, own_sex, assumption)
            for times in (1 - _STEP / 2, 1 + _STEP / 2)
        )
        next_a, next_b = (np.pad(e[:, 1:], ((0, 0), (0, 1))) for e in (e_a, e_b))
        gain = (l_a + l_b) * (lived_raised - lived) + (l_a * next_b + l_b * next_a) * (p_raised - p)
        slopes = gain / (2 * _STEP * np.where(middle > 0, middle, np.inf))
        shares = [
            cause_shares(own[name], one.ages) for own, name in zip(causes, names, strict=True)
        ]
        split = split_contributions(parts, slopes, [m_a, m_b], shares)
        return by_cause(
            {c: label_columns(own, rows, one.ages, open_age) for c, own in split.items()}
        )

    result = join_populations({p: compute(p) for p in (firsts if None in seconds else seconds)})
    return result.iloc[0].rename("contribution") if is_row_a and is_row_b else result


def life_expectancy_interval(
    X: Any,
    age: int = 0,
    *,
    level: float = 0.95,
    sex: str | None = None,
    year: int | None = None,
    closure: str | None = None,
    assumption: str = "uniform",
    lives: Any = None,
) -> Any:
    """Compute an observed period life expectancy with the interval that chance in deaths leaves.

    With Poisson deaths D, the variance of e is Σ (∂e / ∂ln m)² / D over the ages, the open group
    included. To first order this is Chiang's variance with Silcocks's term for the open group. The
    interval is normal, and is too narrow below about 5,000 person-years. By amounts, D / s takes
    the place of D, with s as in `sklmort.experience.actual_to_expected`.

    Parameters
    ----------
    X : DataFrame or Series
        Deaths and exposure, by lives or by amounts.
    level : float, default 0.95
        The confidence level.
    age, sex, year, closure, assumption
        As in `life_expectancy`.
    lives : DataFrame, optional
        For amounts that did not come from `sklmort.experience.exposure`, which are refused without
        it: the same experience by lives.

    Returns
    -------
    DataFrame or Series
        ``life_expectancy``, ``standard_error``, ``lower`` and ``upper``, with a row a year.

    References
    ----------
    Chiang (1984), The Life Table and its Applications, Krieger. Silcocks, Jenner and Reza (2001),
    Life expectancy as a summary of mortality in a population, Journal of Epidemiology and
    Community Health 55.

    Examples
    --------
    >>> from sklmort.actuarial import life_expectancy_interval
    >>> from sklmort.datasets import load_denmark
    >>> life_expectancy_interval(load_denmark("female"), year=2012).round(1).tolist()
    [82.0, 0.1, 81.9, 82.2]
    """
    z = norm.ppf((1 + check_number("level", level, 0, 1, strict=True)) / 2)
    conventions: dict[str, Any] = {"closure": closure, "assumption": assumption}
    table = read_table_of_rates(X)
    if any("rate" in block.quantities for block in table[0].values()):
        raise ValueError("A sampling interval needs deaths and exposure, and X holds rates.")
    as_rows = (own.to_frame(0).T if isinstance(own, pd.Series) else own for own in (X, lives))
    cells = read_experience(*as_rows, may_estimate=False)

    def compute(population: Hashable, block: Block, rows: pd.Index) -> pd.DataFrame:
        kept = np.full(len(rows), True) if year is None else np.asarray(rows == year)
        if not kept.any():
            raise ValueError(f"The table runs from {rows.min()} to {rows.max()}, without {year}.")
        rates, deaths, n = block.rates()[kept], block.quantities["deaths"][kept], len(block.ages)
        sizes = cells[population].sizes[np.argsort(np.argsort(years_of_rows(rows)))][kept]
        # Each row as it is, and then with each age's rate raised in turn.
        raised = (rates[:, None] * (1 + _STEP * np.eye(n + 1, n, k=-1))).reshape(-1, n)
        trials = label_columns(raised, pd.RangeIndex(len(raised)), block.ages, block.open_age)
        values = life_expectancy(trials, age, sex=sex_of(population, sex), **conventions)
        values = values.to_numpy().reshape(-1, n + 1)
        central, slopes = values[:, 0], (values[:, 1:] - values[:, :1]) / _STEP
        error = np.sqrt((sizes * slopes**2 / np.where(deaths > 0, deaths, np.inf)).sum(axis=1))
        columns = {"life_expectancy": central, "standard_error": error}
        columns |= {"lower": central - z * error, "upper": central + z * error}
        return pd.DataFrame(columns, rows[kept])

    return for_each_name(table, compute, year)


def _columns(schedules: Schedules, sex: str | None, assumption: str) -> tuple[Array, Array, Array]:
    """Return m, l and e, as (row, age)."""
    rates = np.concatenate(list(schedules.chunks()))
    surviving, lived = survive(rates, schedules.ages, schedules.widths, sex, assumption)
    return rates, survivors_of(surviving), expectancies(surviving, lived)
