"""The chance in a finite number of lives."""

import zlib
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, Seed, check_count, check_number, make_generator
from sklmort.actuarial import annuity_value, survival_probabilities
from sklmort.risk._valuation import first_value
from sklmort.surface import add_causes

_OF_SURVIVAL = ("basis", "year", "sex", "closure")
_OF_PAYMENTS = ("timing", "deferral", "term", "frequency", "increase", "increment")
_MOST_LIVES = 10**12


def realized_annuity(
    rates: pd.DataFrame,
    age: int,
    *,
    lives: Any,
    interest: Any,
    random_state: Seed = 0,
    **terms: Any,
) -> pd.Series:
    """Draw each life's death on each path, and value the annuities that are then paid.

    The result is Σ wᵢ Yᵢ / Σ wᵢ, where Yᵢ is the present value of 1 a year until life i dies and wᵢ
    its amount. Given the path, its mean is `annuity_value`, and its variance is
    Var(Y) Σ wᵢ² / (Σ wᵢ)². The year of death is drawn; within it, deaths are spread evenly.

    Parameters
    ----------
    rates : DataFrame
        Simulated paths of one population.
    age, interest
        As in `annuity_value`. All lives have that age.
    lives : int or array
        The number of lives with equal amounts, or each life's amount.
    random_state : int, Generator or None, default 0
        The seed. It is mixed with the rates, so that batches of paths do not repeat their draws.
    **terms
        ``basis``, ``year``, ``sex``, ``closure``, ``timing``, ``deferral``, ``term``,
        ``frequency``, ``increase`` and ``increment``, as in `annuity_value`.

    Returns
    -------
    Series
        By path, the value of 1 a year; in the first year unless ``year`` is given.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> from functools import partial
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.risk import realized_annuity, run_off_values
    >>> value = partial(realized_annuity, age=65, lives=100, interest=0.03)
    >>> values = run_off_values(LeeCarter().fit(load_denmark()), value, 35, n_paths=500)
    >>> bool(0.03 < values.std() / values.mean() < 0.05)
    True
    """
    if unknown := sorted(terms.keys() - {*_OF_SURVIVAL, *_OF_PAYMENTS}):
        raise TypeError(
            f"realized_annuity does not take {unknown[0]}. It takes "
            f"{', '.join(_OF_SURVIVAL + _OF_PAYMENTS)}; for second lives, use value_scheme."
        )
    if not isinstance(rates, pd.DataFrame) or "path" not in rates.index.names:
        raise ValueError("rates must be simulated paths. Pass model.simulate(horizon).")
    if (rates := add_causes(rates)).columns.nlevels > 1:
        raise ValueError("rates must be one population. Choose one, as in rates['male'].")
    survival = {name: terms.pop(name) for name in _OF_SURVIVAL if name in terms}
    survival.setdefault("year", int(rates.index.get_level_values("year").min()))
    if terms.get("term") is not None:
        deferral = check_count("deferral", terms.get("deferral", 0), 0)
        survival["term"] = deferral + check_count("term", terms["term"])
    curves = survival_probabilities(rates, age, **survival)
    if np.isnan(alive := np.ascontiguousarray(curves)).any():
        raise ValueError(f"Some rates from age {age} on are missing. Give every age a rate.")
    rng = np.random.default_rng(
        [int(make_generator(random_state).integers(2**63)), zlib.crc32(alive.tobytes())]
    )
    table = _experienced_rates(_shares_dying(alive, lives, rng), survival["year"])
    values = annuity_value(table, 1, interest=interest, basis="period", closure="open", **terms)
    return first_value(values).set_axis(curves.index)


def _shares_dying(alive: Array, lives: Any, rng: np.random.Generator) -> Array:
    """Return the share of all amounts that ends in each year; the last outlives the curves."""
    if np.ndim(lives) == 0:
        check_number("lives", check_count("lives", lives), 1, _MOST_LIVES)
        return rng.multinomial(lives, np.maximum(-np.diff(alive, append=0.0), 0.0)) / lives
    amounts = np.asarray(lives, dtype=float)
    if amounts.ndim != 1 or not (np.isfinite(amounts) & (amounts >= 0)).all() or not amounts.any():
        raise ValueError("lives must be a count, or each life's amount: none missing or negative.")
    years = (np.searchsorted(1 - own[1:], rng.random(len(amounts))) for own in alive)
    return np.array([np.bincount(own, amounts, alive.shape[1]) for own in years]) / amounts.sum()


def _experienced_rates(dying: Array, year: int) -> pd.DataFrame:
    """Return each path's period table with just these deaths; it starts at 1, past infancy."""
    dying = dying[:, : np.flatnonzero(dying.any(axis=0))[-1] + 1]
    left = dying[:, ::-1].cumsum(axis=1)[:, ::-1]
    q = np.divide(dying, left, out=np.zeros_like(left), where=left > 0)
    q = np.column_stack([q, np.ones(len(q))])
    index = pd.MultiIndex.from_product([range(len(q)), [year]], names=["path", "year"])
    return pd.DataFrame(q / (1 - q / 2), index, pd.RangeIndex(1, q.shape[1] + 1, name="age"))
