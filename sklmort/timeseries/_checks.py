"""Box and Jenkins's checks of one series, from statsmodels."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sklmort._utils import Array, check_count

_FEWEST_VALUES = 6


def usable(series: Array, index: Array) -> Array:
    """Return a series without its padding; as NaN if it varies only by the index's rounding."""
    series = series[np.isfinite(series)]
    if len(series) < _FEWEST_VALUES:
        raise ValueError(
            f"{len(series)} values are too few to check, and {_FEWEST_VALUES} are needed. "
            "Fit more years, or a longer last regime."
        )
    return series if np.ptp(series) > 1e-10 * np.abs(index).max() else series * np.nan


def correlogram(series: Array, lags: int | None) -> pd.DataFrame:
    """Return the sample autocorrelations by lag, the partial ones, and their 95% bound."""
    from statsmodels.tsa.stattools import acovf, levinson_durbin

    n = len(series)
    usual = min(int(10 * np.log10(n)), n // 2)
    lags = usual if lags is None else check_count("lags", lags)
    if lags >= n:
        raise ValueError(f"{n} values are too few for {lags} lags. Give lags={n - 1} or less.")
    covariances = acovf(series, fft=False, nlag=lags)
    columns = {
        "autocorrelation": covariances[1:] / covariances[0],
        "partial_autocorrelation": levinson_durbin(covariances, lags, isacov=True)[2][1:],
        "bound": ndtri(0.975) / np.sqrt(n),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, lags + 1, name="lag"))


def white_noise_tests(residuals: Array, ljung_box: tuple[float, float]) -> pd.DataFrame:
    """Return a row for each test; the first is given, since its lags depend on the model."""
    from statsmodels.stats.diagnostic import breaks_cusumolsresid
    from statsmodels.stats.stattools import jarque_bera
    from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

    hypotheses = {
        "ljung_box": "no autocorrelation",
        "jarque_bera": "a normal distribution",
        "cusum": "a constant mean",
        "variance_ratio": "a constant variance",
    }
    table = pd.DataFrame({"hypothesis": hypotheses, "statistic": np.nan, "p_value": np.nan})
    if np.isfinite(residuals).all():
        results = [
            ljung_box,
            jarque_bera(residuals),
            breaks_cusumolsresid(residuals - residuals.mean()),
            breakvar_heteroskedasticity_test(residuals),
        ]
        table[["statistic", "p_value"]] = [tuple(result)[:2] for result in results]
    return table.rename_axis("test")
