"""Fuzzy life expectancies and annuities, by Zadeh's extension principle."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklmort._utils import check_number
from sklmort.actuarial import annuity_value, life_expectancy
from sklmort.base import final_forecaster
from sklmort.metrics import bounds
from sklmort.surface import ScaleError

Alphas: TypeAlias = float | Sequence[float] | None


def fuzzy_life_expectancy(
    model: Any, horizon: Any, age: float = 0, *, alphas: Alphas = None, **options: Any
) -> pd.DataFrame:
    """Compute the α-cuts of the life expectancy that a fuzzy forecast gives.

    By the extension principle, the cut holds the values e(m) of all tables m whose rates each lie
    in their own α-cut. Life expectancy falls with every rate, so the cut is [e(upper), e(lower)].

    Parameters
    ----------
    model : fitted fuzzy forecaster, or a Pipeline or search around one
    horizon : int or DataFrame
        As in ``predict``.
    age : float, default 0
        The exact age.
    alphas : float or list of float, optional
        The memberships; by default 0, 0.05, …, 1.
    **options
        Those of `sklmort.life_expectancy`, such as ``year``, ``basis`` and ``sex``.
        ``closure="kannisto"`` is refused, as a higher rate can then lengthen life.

    Returns
    -------
    DataFrame
        Rows ``(alpha, year)``, or ``alpha`` if ``year`` is given; columns ``lower`` and ``upper``.
        Several populations add a level to the columns, or with ``year`` to the rows.

    References
    ----------
    Zadeh (1965), Fuzzy sets, Information and Control 8.

    Examples
    --------
    >>> from sklmort import QuaternionLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.fuzzy import fuzzy_life_expectancy
    >>> model = QuaternionLeeCarter().fit(load_denmark("female"))
    >>> fuzzy_life_expectancy(model, 10, 65, year=2022, alphas=[0, 1]).round().to_dict("list")
    {'lower': [19.0, 20.0], 'upper': [22.0, 20.0]}
    """
    return _extend(partial(life_expectancy, age=age, **options), model, horizon, alphas)


def fuzzy_annuity_value(
    model: Any, horizon: Any, age: float, *, interest: Any, alphas: Alphas = None, **options: Any
) -> pd.DataFrame:
    """Compute the α-cuts of a life annuity's value: [a(upper rates), a(lower rates)].

    Parameters
    ----------
    model, horizon, age, alphas
        As in `fuzzy_life_expectancy`. On the cohort basis, the horizon must outlast the payments.
    interest, **options
        As in `sklmort.annuity_value`. Those under which some rates raise the value and others
        lower it are refused: ``closure="kannisto"``, an ``increment`` below 0 that makes payments
        negative, and ``status="reversionary"`` without ``other_rates``.

    Returns
    -------
    DataFrame
        As in `fuzzy_life_expectancy`.

    References
    ----------
    Zadeh (1965), Fuzzy sets, Information and Control 8.

    Examples
    --------
    >>> from sklmort import QuaternionLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.fuzzy import fuzzy_annuity_value
    >>> model = QuaternionLeeCarter().fit(load_denmark("female"))
    >>> fuzzy_annuity_value(model, 40, 65, interest=0.03, year=2013).shape
    (21, 2)
    """
    if options.get("status") == "reversionary" and options.get("other_rates") is None:
        raise ValueError(
            "A reversionary annuity gains by one life's death and loses by the other's, so the "
            "ends of the rates' cuts do not bound it. Give the second life crisp other_rates."
        )
    increment, term = check_number("increment", options.get("increment", 0)), options.get("term")
    if increment < 0 and (term is None or 1 + increment * (term - 1) < 0):
        raise ValueError("With this increment, payments turn negative. Give a term that ends them.")
    value = partial(annuity_value, age=age, interest=interest, **options)
    return _extend(value, model, horizon, alphas)


def _extend(value: "partial[Any]", model: Any, horizon: Any, alphas: Alphas) -> pd.DataFrame:
    """Return the cuts of a value that moves the same way with every rate."""
    forecaster = final_forecaster(model)
    if not hasattr(forecaster, "predict_fuzzy"):
        raise TypeError(
            f"{type(forecaster).__name__} has no fuzzy forecast. Use a model such as "
            "FuzzyLeeCarter, or take quantiles over the paths of simulate."
        )
    if value.keywords.get("closure") == "kannisto":
        raise ValueError(
            'With closure="kannisto" a higher rate can flatten the tail and lengthen life, so the '
            "ends of the rates' cuts are no bounds. Put OldAgeCloser before the model instead."
        )
    given = np.arange(21) / 20 if alphas is None else np.ravel(alphas).tolist()
    if not (levels := sorted({float(check_number("alpha", alpha, 0, 1)) for alpha in given})):
        raise ValueError("alphas is empty. Give memberships from 0 to 1.")
    cuts = [bounds(forecaster.predict_fuzzy(horizon, alpha=alpha)) for alpha in levels]
    try:
        one, other = (_by_alpha(value, levels, tables) for tables in zip(*cuts, strict=True))
    except ScaleError as error:
        raise ValueError(
            f"The cut at {levels[0]:g} reaches rates too high for a life table. Give higher "
            "alphas, a shorter horizon or a longer history."
        ) from error
    ends = {"lower": np.minimum(one, other), "upper": np.maximum(one, other)}
    return pd.concat(ends, axis=1, names=["bound"])


def _by_alpha(value: Callable[[Any], Any], levels: list[float], tables: Sequence[Any]) -> Any:
    values = [value(table) for table in tables]
    if np.ndim(values[0]) == 0:
        return pd.Series(values, pd.Index(levels, name="alpha"))
    return pd.concat(values, keys=levels, names=["alpha"])
