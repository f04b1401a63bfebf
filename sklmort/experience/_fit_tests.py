"""The usual tests of a graduation's fit."""

import numpy as np
import pandas as pd
from scipy import stats

from sklmort._utils import Array

# The customary least expectation at which a count is taken as normal.
_FEWEST_EXPECTED = 5


def tests_of_fit(deaths: Array, expected: Array, n_parameters: float) -> pd.DataFrame:
    """Return each test's statistic and p-value, on ages pooled until five deaths are expected."""
    pools = _pools(expected)
    deaths, expected = np.bincount(pools, deaths), np.bincount(pools, expected)
    z = (deaths - expected) / np.sqrt(expected)
    n, positive, large = len(z), int((z > 0).sum()), int((np.abs(z) > 2).sum())
    freedom = n - n_parameters
    runs = int((np.diff((z > 0).astype(int), prepend=0) == 1).sum())
    centred = z - z.mean()
    serial = centred[1:] @ centred[:-1] / (centred @ centred) if centred.any() else np.nan
    # The fit makes the totals agree, so test the older half of the deaths, given the total.
    older = expected.cumsum() > expected.sum() / 2
    variance = expected[older].sum() * expected[~older].sum() / expected.sum()
    cumulative = (deaths - expected)[older].sum() / np.sqrt(variance) if variance else np.nan
    tests = {
        "chi-square": (z @ z, stats.chi2.sf(z @ z, freedom)),
        "deviations over 2": (large, stats.binom.sf(large - 1, n, 2 * stats.norm.sf(2))),
        "signs": (positive, stats.binomtest(positive, n).pvalue),
        # Stevens: the number of positive runs is hypergeometric.
        "runs": (runs, stats.hypergeom.cdf(runs, n, n - positive + 1, positive) if positive else 1),
        "serial correlation": (serial, stats.norm.sf(serial * np.sqrt(n))),
        "cumulative deviation": (cumulative, 2 * stats.norm.sf(abs(cumulative))),
    }
    table = pd.DataFrame(tests, ["statistic", "p_value"], dtype=float).T.rename_axis("test")
    table.insert(1, "degrees_of_freedom", pd.Series({"chi-square": float(freedom)}))
    if freedom < 1:
        table["p_value"] = np.nan
    return table


def _pools(expected: Array) -> Array:
    """Number runs of ages that each expect enough deaths; what is left joins the last."""
    pools, pool, total = np.zeros(len(expected), dtype=int), 0, 0.0
    for at, count in enumerate(expected):
        pools[at], total = pool, total + count
        if total >= _FEWEST_EXPECTED:
            pool, total = pool + 1, 0.0
    return np.minimum(pools, max(pool - 1, 0))
