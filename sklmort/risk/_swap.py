"""The fixed leg of a longevity swap."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sklmort._utils import Seed, check_number
from sklmort.risk._revaluation import simulate_in_batches
from sklmort.risk._valuation import Valuation, by_path


@dataclass(frozen=True, eq=False, repr=False)
class FixedLeg:
    """What a scheme pays for its pensions as they fall due; `swap_fixed_leg` names the parts."""

    cash_flows: pd.Series | None
    present_value: float
    premium: float
    net_values: pd.Series

    def __repr__(self) -> str:
        return f"<FixedLeg worth {self.present_value:,.2f}, with a premium of {self.premium:.2%}>"


def swap_fixed_leg(
    model: Any,
    value: Valuation,
    horizon: Any,
    *,
    premium: float | None = None,
    price_of_risk: float | None = None,
    n_paths: int = 10_000,
    batch_size: int = 2000,
    random_state: Seed = 0,
) -> FixedLeg:
    """Set the fixed payments of a swap whose floating leg is the pensions actually paid.

    The fixed payment of year t is (1 + π) E[C(t)], where C(t) is a path's payment. The premium π
    is given, or it makes the leg worth the mean of the floating leg's present value under Wang's
    transform, F*(v) = Φ(Φ⁻¹(F(v)) − λ). With neither, π is 0 and the swap is fair.

    Parameters
    ----------
    model : fitted forecaster, pipeline or search
    value : callable
        The floating leg, as in `run_off_values`. If its result has ``cash_flows`` by path and
        year, as that of `value_scheme` has, the fixed leg has them too.
    horizon, n_paths, batch_size, random_state
        As in `simulate_in_batches`.
    premium : float, optional
        π, such as 0.04 for a fee of 4%.
    price_of_risk : float, optional
        λ. For a normal value, the premium is λ standard deviations.

    Returns
    -------
    FixedLeg
        It has ``cash_flows``, a Series by year or None; their ``present_value``; the ``premium``;
        and ``net_values``, each path's floating leg less the fixed one.

    References
    ----------
    Dowd, Blake, Cairns and Dawson (2006), Survivor swaps, Journal of Risk and Insurance 73.
    Wang (2000), A class of distortion operators for pricing financial and insurance risks, Journal
    of Risk and Insurance 67.

    Examples
    --------
    >>> from functools import partial
    >>> from sklmort import LeeCarter, annuity_value
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.risk import swap_fixed_leg
    >>> model = LeeCarter().fit(load_denmark())
    >>> value = partial(annuity_value, age=65, interest=0.03)
    >>> 0 < swap_fixed_leg(model, value, 35, price_of_risk=0.3, n_paths=200).premium < 0.02
    True
    """
    if premium is not None and price_of_risk is not None:
        raise ValueError("Give premium or price_of_risk, not both: the second sets the first.")
    loading = 0.0 if premium is None else check_number("premium", premium, -1, 1, strict=True)
    if price_of_risk is not None:
        check_number("price_of_risk", price_of_risk, -3, 3)
    parts, totals = [], []
    for paths in simulate_in_batches(
        model, horizon, n_paths=n_paths, batch_size=batch_size, random_state=random_state
    ):
        result = value(paths)
        parts.append(by_path(result, paths))
        if parts[-1].ndim > 1:
            raise ValueError("value gives several values a path. Choose a population, or add them.")
        if hasattr(result, "cash_flows"):
            totals.append(result.cash_flows.sum())
    floating = pd.concat(parts)
    if price_of_risk is not None:
        weights = np.diff(ndtr(ndtri(np.linspace(0, 1, n_paths + 1)) - price_of_risk))
        loading = float(weights @ np.sort(floating) / floating.mean() - 1)
    fixed = (1 + loading) * float(floating.mean(skipna=False))
    flows = (1 + loading) * pd.concat(totals, axis=1).sum(axis=1) / n_paths if totals else None
    return FixedLeg(flows, fixed, loading, floating - fixed)
