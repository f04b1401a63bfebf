"""Judge the unit of rates by how they compare with a typical population's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, argument
from sklmort.io.tables._account import Account
from sklmort.io.tables._advice import Refusal
from sklmort.surface import check_scale

# Makeham's law for a population with a life expectancy near 78, and its infants' rate.
_BACKGROUND, _SENESCENT, _SLOPE, _INFANT = 5e-4, 3.6e-5, 0.095, 0.01
# Each unit, and by how many powers of e it must fit better than the two usual ones.
_UNITS = {100: 0.5, 1000: 0.0, 10_000: 1.2, 100_000: 0.0, 1_000_000: 1.2}
# From this age on, no population's rates are all this many times the typical ones.
_ADULT, _OLD, _FAR = 40, 90, 30


def times_typical(rates: Array, ages: Array) -> Array:
    """Return each age's median rate over the typical one; NaN where there is none, or it is old."""
    typical = np.where(
        ages == 0, _INFANT, _BACKGROUND + _SENESCENT * np.exp(_SLOPE * np.minimum(ages, _OLD))
    )
    # Sorting puts the cells without a rate last.
    ordered = np.sort(np.where(rates > 0, rates, np.nan), axis=0)
    medians = ordered[np.isfinite(ordered).sum(axis=0) // 2, np.arange(len(ages))]
    return np.where((ages <= _OLD) | (ages[0] > _OLD), medians / typical, np.nan)


def likeliest_unit(rates: Array, ages: Array) -> int:
    """Return the power of ten by which rates that are too high should be divided."""
    ratio = np.nanmedian(times_typical(rates, ages))
    return min(_UNITS, key=lambda unit: abs(np.log(ratio / unit)) + _UNITS[unit])


def check_unit(
    rates: Array, ages: Array, quantity: str, name: str, per: float, account: Account
) -> None:
    """Refuse rates or probabilities that are too high, and warn of unusual ones."""
    try:
        check_scale(rates, ages)
        is_impossible = quantity == "probability" and bool((rates > 1).any())
    except ValueError:
        is_impossible = True
    adults = times_typical(rates, ages)[ages >= _ADULT]
    adults = adults[np.isfinite(adults)]
    if is_impossible:
        unit = int(likeliest_unit(rates, ages) * per)
        raise Refusal(
            f"{name} has {'rates' if quantity == 'rate' else 'probabilities'} up to "
            f"{np.nanmax(rates):g}. They look like values per {unit:,}: if so, give "
            f"{argument('per', unit)}. If they are deaths, add exposures.",
            per=unit,
        )
    if len(adults) > 2 and (adults > _FAR).all():
        account.warn(
            f"{name}: its rates are about {np.median(adults):.0f} times a usual population's. "
            f"If they are percentages, give {argument('per', 100)}."
        )
    elif len(adults) > 2 and per > 1 and (adults < 1 / _FAR).all():
        account.warn(
            f"{name}: read as per {per:,.0f}, its rates are far below a usual population's. If "
            f"that unit is wrong, give {argument('per')}."
        )


def likeliest_rates(columns: Mapping[Any, list[str]]) -> Any:
    """Return the name of the column whose cells look most like death rates: small, and unequal."""

    def merit(name: Any) -> tuple[bool, float]:
        values = pd.to_numeric(
            pd.Series(columns[name]).str.replace(",", "."), errors="coerce"
        ).dropna()
        return bool(len(values) and values.median() < 0.5), float((values.diff() > 0).sum())

    return max(columns, key=merit)
