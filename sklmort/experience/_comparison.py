"""Compare a scheme's deaths with those that a table expects."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from sklmort._utils import Array, check_choice, check_count, check_number, is_count
from sklmort.actuarial import Cells, divide
from sklmort.experience._standard import standard_rates
from sklmort.experience._weights import read_weighted
from sklmort.surface import concat_populations, population_index


def actual_to_expected(
    experience: Any,
    rates: Any,
    *,
    level: float = 0.95,
    by: str | Sequence[str] | None = None,
    age_bands: int | Sequence[int] | None = None,
    lives: Any = None,
    year_weights: Any = None,
) -> pd.Series | pd.DataFrame:
    """Compute Σ deaths / Σ (exposure × rate), with its confidence interval.

    By lives, the interval is the exact one of a Poisson count. By amounts, it is that of the
    count A / s, where s = Σ a² t m / Σ a t m over members with the amount a, exposed for the time
    t at the rate m. That count has the same coefficient of variation as the amounts A.

    Parameters
    ----------
    experience : DataFrame
        Counts, from `exposure` or `sklmort.make_surface`, of one population or several. An age
        group takes the mean of the table's rates, weighted by the table's own survivors.
    rates : DataFrame, Series, Basis or dict
        The standard table of central rates: by year and age, or by age for all years. It must
        cover every cell with exposure. Of several tables, a population takes that of its name,
        or else that of its sex. A basis gives each year's rates, with its forecaster's shocks.
    level : float, default 0.95
        The confidence level.
    by : {"age", "year"} or a list of both, optional
        Give a row for each, in place of the total.
    age_bands : int or list of int, optional
        Give a row for each band of ages: their width, or the first age of each.
    lives : DataFrame, optional
        For amounts that did not come from `exposure`: the same experience by lives, from which s
        is estimated. Without it, deaths that scatter like amounts are warned of, and s is
        estimated from that scatter.
    year_weights : mapping, optional
        A weight w from 0 to 1 for some years, such as ``{2020: 0}``. The ratio is then
        Σ w A / Σ w E, and the variance of its numerator Σ w² s E.

    Returns
    -------
    Series or DataFrame
        ``actual``, ``expected``, ``ratio``, ``lower`` and ``upper``. Several populations each
        have their rows.

    References
    ----------
    Garwood (1936), Fiducial limits for the Poisson distribution, Biometrika 28.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort import make_surface
    >>> from sklmort.experience import actual_to_expected
    >>> actual_to_expected(make_surface([[10]], [[1000]]), pd.Series([0.02])).round(2).tolist()
    [10.0, 20.0, 0.5, 0.24, 0.92]
    """
    level = check_number("level", level, 0, 1, strict=True)
    keys: list[Any] = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    for key in keys:
        check_choice("by", key, ("age", "year"))
    keys = list(dict.fromkeys(keys + ["age"] * (age_bands is not None)))
    results = {}
    for population, cells in read_weighted(experience, lives, year_weights).items():
        sums = sum_cells(cells, standard_rates(cells, population, rates), keys, age_bands)
        sizes = sums.pop("size").to_numpy()
        expected = sums["expected"].to_numpy()
        lower, upper = poisson_limits(sums["actual"].to_numpy() / sizes, level)
        results[population] = sums.assign(
            ratio=divide(sums["actual"].to_numpy(), expected),
            lower=divide(lower * sizes, expected),
            upper=divide(upper * sizes, expected),
        )
    return stack(
        results if keys else {p: r.iloc[0].rename(None) for p, r in results.items()}, not keys
    )


def sum_cells(
    cells: Cells,
    standard: Array,
    keys: Sequence[str] = (),
    age_bands: int | Sequence[int] | None = None,
) -> pd.DataFrame:
    """Return ``actual``, ``expected`` and the ``size`` of a death, by the keys or in one row."""
    expected = np.where(cells.exposure > 0, cells.exposure * standard, 0.0)
    columns = {"actual": cells.deaths, "expected": expected, "size": expected * cells.sizes}
    starts = cells.ages if age_bands is None else _band_starts(cells, age_bands)
    index = pd.MultiIndex.from_product([cells.years, starts], names=["year", "age"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    sums = table.groupby(list(keys)).sum() if keys else table.sum().to_frame().T
    sums["size"] = divide(sums["size"], sums["expected"].where(sums["size"] > 0, 0), 1.0)
    if age_bands is None:
        return sums
    ends = dict(zip(starts, cells.ages + cells.widths - 1, strict=True))
    labels = {age: f"{age}+" if np.isinf(end) else f"{age}-{end:.0f}" for age, end in ends.items()}
    return sums.rename(index=labels, level="age")


def _band_starts(cells: Cells, age_bands: Any) -> Array:
    """Return for each age the first age of its band."""
    if is_count(age_bands):
        edges = np.arange(0, cells.ages[-1] + 1, check_count("age_bands", age_bands))
    elif np.ndim(age_bands) == 1 and all(map(is_count, age_bands)):
        edges = np.unique(age_bands)
    else:
        raise ValueError(f"age_bands is {age_bands!r}. Give a width, or ages such as [60, 75, 90].")
    inner = edges[(edges > cells.ages[0]) & (edges <= cells.ages[-1])]
    if (cutting := np.setdiff1d(inner, cells.ages)).size:
        raise ValueError(
            f"A band starts at {cutting[0]}, inside an age group of the experience. "
            "Start each band with a group."
        )
    starts = np.append(cells.ages[0], inner).astype(int)
    return starts[np.searchsorted(starts, cells.ages, side="right") - 1]


def poisson_limits(count: Array, level: float) -> tuple[Array, Array]:
    """Return Garwood's limits for the mean of a Poisson count."""
    tail = (1 - level) / 2
    lower = np.where(count > 0, gammaincinv(np.maximum(count, 1e-300), tail), 0.0)
    return lower, gammaincinv(count + 1, 1 - tail)


def stack(results: Mapping[Hashable, Any], as_rows: bool = False) -> Any:
    """Put the populations' results under each other; a result under None stands alone."""
    if None in results:
        return results[None]
    if as_rows:
        return pd.DataFrame(list(results.values()), population_index(results))
    return concat_populations(results, axis=0)
