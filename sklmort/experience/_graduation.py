"""Smooth a scheme's crude rates over age."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import clone

from sklmort._utils import Array, check_count, check_number, list_words, warn
from sklmort.actuarial import Cells, divide
from sklmort.exceptions import DataWarning
from sklmort.experience._comparison import stack, sum_cells
from sklmort.experience._fit_tests import tests_of_fit
from sklmort.experience._standard import standard_rates
from sklmort.experience._weights import read_weighted
from sklmort.experience._whittaker import fit_whittaker
from sklmort.laws import AgeGroups, MortalityLaw, check_law
from sklmort.surface import joint_attrs, naming, population_index

# A rate is called unreliable if its standard error in logs is above this: a 95% interval then
# spans a factor of 50.
_UNRELIABLE = 1.0
_HIGHEST_ORDER = 4


@dataclass(frozen=True, eq=False)
class Graduation:
    """What `graduate` returns. With several populations, each part has a level ``population``.

    Attributes
    ----------
    rates : Series
        The graduated central rates by age, which the actuarial functions take as a table.
    table : DataFrame
        By age: ``deaths``, ``exposure``, the ``crude`` and the graduated ``rate``, its
        ``standard_error``, ``lower`` and ``upper``, and the standardised ``deviation``.
    parameters : DataFrame
        The ``estimate`` and ``standard_error`` of the law's parameters, of the ``multiplier``,
        or of the ``smoothing`` λ, which has no standard error.
    degrees_of_freedom : float or Series
        The number of parameters; for Whittaker–Henderson, the trace of the hat matrix.
    smoothing : float, Series or None
        Whittaker–Henderson's λ.
    tests : DataFrame
        The ``statistic`` and ``p_value`` of each test of fit. A small p-value rejects the fit.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.experience import graduate
    >>> graduate(load_denmark().loc[[2012]]).tests.index[:3].tolist()
    ['chi-square', 'deviations over 2', 'signs']
    """

    rates: pd.Series
    table: pd.DataFrame
    parameters: pd.DataFrame
    degrees_of_freedom: Any
    smoothing: Any
    tests: pd.DataFrame


class _Curve(NamedTuple):
    rates: Array
    log_errors: Array
    freedom: float
    parameters: dict[Any, tuple[float, float]]


def graduate(
    experience: Any,
    *,
    law: MortalityLaw | None = None,
    standard: Any = None,
    smoothing: float | None = None,
    order: int | None = None,
    level: float = 0.95,
    lives: Any = None,
    year_weights: Any = None,
) -> Graduation:
    """Graduate the rates by age, with all years pooled, and test the fit.

    By default the method is Whittaker–Henderson's. The log rates θ minimise the Poisson deviance
    plus λ Σ (Δ^order θ)², and λ maximises the marginal likelihood. Their covariance is the
    inverse of W + λ Δ'Δ, where W holds the expected deaths.

    By amounts, each age's deaths and exposure are first divided by its Σ a² t / Σ a t, so that
    they have a Poisson count's variance.

    Parameters
    ----------
    experience : DataFrame
        As for `actual_to_expected`, or a row for each ``age`` with ``deaths`` and ``exposure``.
    law : MortalityLaw, optional
        Fit this law, such as ``Gompertz()``, instead.
    standard : DataFrame, Series or dict, optional
        Fit a multiple of this table instead; it is given as for `actual_to_expected`.
    smoothing : float, optional
        Whittaker–Henderson's λ, in place of the automatic choice.
    order : int, optional
        The order of its differences, from 1 to 4. The default, 2, smooths towards Gompertz's law.
    level : float, default 0.95
        The confidence level.
    lives, year_weights : optional
        As for `actual_to_expected`.

    Returns
    -------
    Graduation
        From each population's first age with exposure to its last.

    References
    ----------
    Biessy (2023), Revisiting Whittaker–Henderson smoothing, arXiv:2306.06932.

    Forfar, McCutcheon and Wilkie (1988), On graduation by mathematical formula, Journal of the
    Institute of Actuaries 115.

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.experience import graduate
    >>> from sklmort.laws import Gompertz
    >>> X = load_denmark().loc[[2012], (slice(None), range(60, 90))]
    >>> float(graduate(X, law=Gompertz()).parameters.loc["c", "estimate"].round(2))
    1.11
    """
    whittaker = smoothing is not None or order is not None
    if whittaker + (law is not None) + (standard is not None) > 1:
        raise ValueError(
            "Choose one method: a law, a standard, or Whittaker–Henderson with smoothing and order."
        )
    quantile = ndtri((1 + check_number("level", level, 0, 1, strict=True)) / 2)
    if smoothing is not None:
        smoothing = check_number("smoothing", smoothing, 0, strict=True)
    order = 2 if order is None else check_count("order", order)
    check_number("order", order, 1, _HIGHEST_ORDER)

    results = {}
    for population, cells in read_weighted(experience, lives, year_weights).items():
        table = None if standard is None else standard_rates(cells, population, standard)
        with naming(population):
            ages = _Ages.of(cells)
            if table is not None:
                curve = _multiple(cells, table, ages.span)
            elif law is not None:
                curve = _law(ages, check_law(law))
            else:
                curve = _smooth(ages, order, smoothing)
        _warn_of_thin_ages(ages, curve, population)
        results[population] = _describe(ages, curve, quantile)
    if None in results:
        return results[None]
    parts: dict[str, Any] = {}
    for field in fields(Graduation):
        each = {population: getattr(result, field.name) for population, result in results.items()}
        if isinstance(first := next(iter(each.values())), float):
            parts[field.name] = pd.Series(
                list(each.values()), population_index(each), name=field.name
            )
        else:
            parts[field.name] = None if first is None else stack(each)
    return Graduation(**parts)


class _Ages(NamedTuple):
    """All years pooled. ``counts`` are deaths and exposure over the size of a death."""

    span: slice
    ages: Array
    widths: Array
    deaths: Array
    exposure: Array
    counts: tuple[Array, Array]

    @classmethod
    def of(cls, cells: Cells) -> "_Ages":
        deaths, exposure = cells.deaths.sum(axis=0), cells.exposure.sum(axis=0)
        if not deaths[exposure > 0].any():
            raise ValueError("There are no deaths to graduate. Pool some groups, or add years.")
        if (lonely := (deaths > 0) & (exposure == 0)).any():
            message = (
                f"Deaths at age {list_words(cells.ages[lonely])} have no exposure, and no rate."
            )
            warn(message, DataWarning, stacklevel=3)
        seen = np.flatnonzero(exposure)
        span = slice(seen[0], seen[-1] + 1)
        weights = divide(exposure, (cells.exposure * cells.sizes).sum(axis=0), 0.0)
        counts = (deaths * weights)[span], (exposure * weights)[span]
        return cls(span, cells.ages[span], cells.widths[span], deaths[span], exposure[span], counts)


def _smooth(ages: _Ages, order: int, smoothing: float | None) -> _Curve:
    if (n := np.count_nonzero(ages.counts[0])) <= order:
        raise ValueError(
            f"Deaths fall at {n} ages, and Whittaker–Henderson of order {order} needs "
            f"{order + 1}. Pool some groups, or fit a multiple of a standard table."
        )
    if np.ptp(np.diff(ages.ages)):
        raise ValueError(
            "Whittaker–Henderson needs age groups of one width. Leave out the others, or fit a law."
        )
    log_rates, errors, freedom, smoothing = fit_whittaker(*ages.counts, order, smoothing)
    return _Curve(np.exp(log_rates), errors, freedom, {"smoothing": (smoothing, np.nan)})


def _law(ages: _Ages, law: MortalityLaw) -> _Curve:
    deaths, exposure = ages.counts
    groups = AgeGroups.of(ages.ages, ages.widths)
    rows = np.column_stack([ages.ages, np.diff([*groups.starts, len(groups.points)])])
    law = clone(law).fit(rows, divide(deaths, exposure), sample_weight=exposure)
    rates = law.predict(rows)
    # The delta method, with the slopes of the log rates in each parameter that is free.
    free, step = ~law.bounds_.index.isin(law.bounds_reached_), 1e-6
    moved = law._curve(groups, law._point + step * np.eye(len(free))[free])
    slopes = np.nan_to_num(divide(moved - rates, step * rates)).T
    slopes = divide(slopes, np.linalg.norm(slopes, axis=0), 0.0)
    root = np.linalg.pinv(slopes * np.sqrt(exposure * np.nan_to_num(rates))[:, None])
    parameters = zip(law.parameters_, law.standard_errors_, strict=True)
    named = dict(zip(law.parameters_.index, parameters, strict=True))
    return _Curve(rates, np.linalg.norm(slopes @ root, axis=1), float(free.sum()), named)


def _multiple(cells: Cells, table: Array, span: slice) -> _Curve:
    actual, expected, size = sum_cells(cells, table).iloc[0]
    if expected == 0:
        raise ValueError("The standard table expects no deaths. Give one with positive rates.")
    # A table that changes by year is averaged as the exposure lies, or evenly where there is none.
    weights = np.where(cells.exposure.any(axis=0), cells.exposure, np.isfinite(table))
    rates = divide((weights * np.nan_to_num(table)).sum(axis=0), weights.sum(axis=0))[span]
    multiplier, error = actual / expected, np.sqrt(size / actual)
    parameters = {"multiplier": (multiplier, multiplier * error)}
    return _Curve(multiplier * rates, np.full(len(rates), error), 1.0, parameters)


def _warn_of_thin_ages(ages: _Ages, curve: _Curve, population: Hashable) -> None:
    if (thin := ages.ages[curve.log_errors > _UNRELIABLE]).size:
        whose = "" if population is None else f" of {population!r}"
        message = (
            f"The graduated rates{whose} at age {list_words(thin)} rest on too few deaths: their "
            "standard errors exceed the rates. Leave those ages out, or use a standard table."
        )
        warn(message, DataWarning, stacklevel=3)


def _describe(ages: _Ages, curve: _Curve, quantile: float) -> Graduation:
    deaths, expected = ages.counts[0], ages.counts[1] * np.nan_to_num(curve.rates)
    with np.errstate(over="ignore"):
        factor = np.exp(quantile * curve.log_errors)
    columns = {
        "deaths": ages.deaths,
        "exposure": ages.exposure,
        "crude": divide(ages.deaths, ages.exposure),
        "rate": curve.rates,
        "standard_error": curve.rates * curve.log_errors,
        "lower": curve.rates / factor,
        "upper": curve.rates * factor,
        "deviation": divide(deaths - expected, np.sqrt(expected)),
    }
    table = pd.DataFrame(columns, pd.Index(ages.ages, name="age"))
    rates = table["rate"].copy()
    rates.attrs = joint_attrs({None: int(ages.ages[-1]) if np.isinf(ages.widths[-1]) else None})
    parameters = pd.DataFrame(curve.parameters, ["estimate", "standard_error"]).T
    return Graduation(
        rates,
        table,
        parameters.rename_axis("parameter"),
        curve.freedom,
        curve.parameters.get("smoothing", (None,))[0],
        tests_of_fit(deaths, expected, curve.freedom),
    )
