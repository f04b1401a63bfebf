"""How far to believe a scheme's own deaths."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sklmort._utils import Array, check_choice, check_number, warn
from sklmort.actuarial import divide
from sklmort.exceptions import DataWarning
from sklmort.experience._comparison import sum_cells
from sklmort.experience._standard import standard_rates
from sklmort.experience._weights import read_weighted
from sklmort.surface import population_index

# Within 5% with a probability of 90%: the classical standard of 1,082 deaths.
_LEVEL, _TOLERANCE = 0.9, 0.05


def credibility(
    experience: Any,
    rates: Any,
    *,
    method: str = "limited_fluctuation",
    level: float | None = None,
    tolerance: float | None = None,
    spread: float | None = None,
    lives: Any = None,
    year_weights: Any = None,
) -> pd.Series | pd.DataFrame:
    """Blend the ratio of actual to expected deaths with a prior: Z A/E + (1 − Z) prior.

    With limited fluctuation, Z = min(1, √(A / F)), where F = s (z / tolerance)² is the standard
    for full credibility and z the normal quantile of (1 + level) / 2. The prior is 1, the table.

    With Bühlmann's method, Z = E / (E + s μ / τ²), where the populations' true ratios have the
    mean μ and the standard deviation τ. Both are estimated from the populations by Bühlmann and
    Straub's moments, with Poisson variance within each, and the prior is the mean of the ratios
    weighted by Z. By lives s is 1; by amounts it is as in `actual_to_expected`.

    Parameters
    ----------
    experience, rates, lives, year_weights
        As for `actual_to_expected`.
    method : {"limited_fluctuation", "buhlmann"}, default "limited_fluctuation"
        The rule for Z.
    level, tolerance : float, optional
        For limited fluctuation. The defaults, 0.9 and 0.05, ask for 1,082 deaths.
    spread : float, optional
        For Bühlmann's method: τ, such as 0.1, in place of its estimate. Then μ and the prior
        are 1. A single population needs it.

    Returns
    -------
    Series or DataFrame
        ``actual``, ``expected``, ``ratio``, ``credibility`` (Z), ``prior`` and the blended
        ``multiplier``, then ``full_credibility`` (F) or ``spread`` (τ); a row a population.

    References
    ----------
    Bühlmann and Gisler (2005), A Course in Credibility Theory and its Applications, Springer.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort import make_surface
    >>> from sklmort.experience import credibility
    >>> result = credibility(make_surface([[270]], [[15000]]), pd.Series([0.02]))
    >>> result[["ratio", "credibility", "multiplier"]].round(2).tolist()
    [0.9, 0.5, 0.95]
    """
    check_choice("method", method, ("limited_fluctuation", "buhlmann"))
    if method == "buhlmann" and (level, tolerance) != (None, None):
        raise ValueError("level and tolerance belong to limited fluctuation. Leave them out.")
    if method != "buhlmann" and spread is not None:
        raise ValueError("spread belongs to method='buhlmann'. Choose that, or leave spread out.")
    populations = read_weighted(experience, lives, year_weights)
    result = pd.concat(
        sum_cells(cells, standard_rates(cells, population, rates))
        for population, cells in populations.items()
    ).set_axis(population_index(populations))
    actual, expected, sizes = result.to_numpy().T
    ratios = divide(actual, expected)
    if method == "buhlmann":
        weights, prior, spread = _buhlmann(np.nan_to_num(ratios), expected / sizes, spread)
        detail: dict[str, Any] = {"spread": spread}
    else:
        level = check_number("level", _LEVEL if level is None else level, 0, 1, strict=True)
        tolerance = _TOLERANCE if tolerance is None else tolerance
        tolerance = check_number("tolerance", tolerance, 0, 1, strict=True)
        full = sizes * (ndtri((1 + level) / 2) / tolerance) ** 2
        weights, prior = np.sqrt(np.minimum(actual / full, 1)) * (expected > 0), 1.0
        detail = {"full_credibility": full}
    multipliers = weights * np.nan_to_num(ratios) + (1 - weights) * prior
    result = result.drop(columns="size").assign(
        ratio=ratios, credibility=weights, prior=prior, multiplier=multipliers, **detail
    )
    return result.iloc[0].rename(None) if None in populations else result


def _buhlmann(ratios: Array, volumes: Array, spread: float | None) -> tuple[Array, float, float]:
    """Return each Z, the prior and τ; a ratio's variance is μ over its volume."""
    if spread is not None:
        spread = check_number("spread", spread, 0, strict=True)
        return volumes / (volumes + spread**-2), 1.0, spread
    if (n := np.count_nonzero(volumes)) < 2:
        raise ValueError(
            "Bühlmann's method learns from several populations how much they differ. Group the "
            "experience, or give spread=, the standard deviation of such schemes' true ratios."
        )
    total, mean = volumes.sum(), float(np.average(ratios, weights=volumes))
    between = volumes @ (ratios - mean) ** 2 - (n - 1) * mean
    variance = between / (total - volumes @ volumes / total)
    if variance <= 0:
        message = "The populations differ no more than by chance, so all take their common ratio."
        warn(message, DataWarning, stacklevel=3)
        return np.zeros(len(ratios)), mean, 0.0
    weights = volumes / (volumes + mean / variance)
    return weights, float(np.average(ratios, weights=weights)), float(np.sqrt(variance))
