"""Metrics that compare an observed table with a forecast, on the years and ages in both."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_number
from sklmort.base import check_same_populations
from sklmort.metrics._cells import Ages, Cells, bounds, compare
from sklmort.surface import read_training


def pooled(
    loss: Callable[[Cells], Array], observed: Any, forecasts: list[Any], ages: Ages
) -> Array:
    """Return the losses of all populations' scorable cells."""
    return _scorable([loss(cells) for cells in compare(observed, forecasts, ages).values()])


def _scorable(parts: list[Array]) -> Array:
    losses = np.concatenate([part.ravel() for part in parts])
    if np.isnan(losses).all():
        raise ValueError("There is nothing to score: no forecast cell has observed deaths.")
    return losses[~np.isnan(losses)]


def log_rmse(observed: Any, predicted: Any, *, ages: Ages = None) -> float:
    """Return the root mean square of ln(predicted / observed) over cells with deaths.

    Parameters
    ----------
    observed : DataFrame
        Rates or counts.
    predicted : DataFrame
        Rates. The years and ages that both tables hold are compared, in the wider age groups.
    ages : (first, last) or list of int, optional
        The ages to score: a tuple of two is a range with both ends included.

    Returns
    -------
    float

    Examples
    --------
    >>> from sklmort.metrics import log_rmse
    >>> round(log_rmse([[0.01, 0.02]], [[0.011, 0.022]]), 4)
    0.0953
    """
    return float(np.sqrt(np.mean(pooled(Cells.log_errors, observed, [predicted], ages) ** 2)))


def log_mae(observed: Any, predicted: Any, *, ages: Ages = None) -> float:
    """Return the mean absolute value of ln(predicted / observed) over cells with deaths.

    The parameters are those of `log_rmse`.

    Examples
    --------
    >>> from sklmort.metrics import log_mae
    >>> round(log_mae([[0.01, 0.02]], [[0.02, 0.01]]), 4)
    0.6931
    """
    return float(np.abs(pooled(Cells.log_errors, observed, [predicted], ages)).mean())


def log_bias(observed: Any, predicted: Any, *, ages: Ages = None) -> float:
    """Return the mean of ln(predicted / observed): positive if mortality is forecast too high.

    The parameters are those of `log_rmse`.

    Examples
    --------
    >>> from sklmort.metrics import log_bias
    >>> round(log_bias([[0.01, 0.02]], [[0.02, 0.02]]), 4)
    0.3466
    """
    return float(pooled(Cells.log_errors, observed, [predicted], ages).mean())


def mape(observed: Any, predicted: Any, *, ages: Ages = None) -> float:
    """Return the mean absolute percentage error, as a share: the mean of ``|m̂ − m| / m``.

    Cells without deaths are left out. The parameters are those of `log_rmse`.

    Examples
    --------
    >>> from sklmort.metrics import mape
    >>> round(mape([[0.01, 0.02]], [[0.011, 0.014]]), 4)
    0.2
    """
    return float(pooled(Cells.percentage_errors, observed, [predicted], ages).mean())


def mase(observed: Any, predicted: Any, *, training: Any, ages: Ages = None) -> float:
    """Return the mean absolute scaled error of the rates.

    Each absolute error is divided by the mean of ``|m(x, t) − m(x, t − 1)|`` at its age in
    ``training``, the table that the model was fitted to. The rest is as in `log_rmse`.

    References
    ----------
    Hyndman and Koehler (2006), Another look at measures of forecast accuracy, Int. J.
    Forecasting 22.

    Examples
    --------
    >>> from sklmort.metrics import mase
    >>> round(mase([[0.010]], [[0.013]], training=[[0.016], [0.013], [0.012]]), 4)
    1.5
    """
    past, cells = read_training(training, to_model=False), compare(observed, [predicted], ages)
    check_same_populations(cells, past)
    return float(_scorable([own.scaled_errors(past[p]) for p, own in cells.items()]).mean())


def poisson_deviance(observed: Any, predicted: Any, *, ages: Ages = None) -> float:
    """Return 2 Σ (D ln(D / μ) − D + μ), where D is deaths and μ is exposure times the forecast.

    The parameters are those of `log_rmse`, and ``observed`` must hold counts.

    Examples
    --------
    >>> from sklmort import make_surface
    >>> from sklmort.metrics import poisson_deviance
    >>> poisson_deviance(make_surface([[0, 10]], [[100, 100]]), [[0.01, 0.1]])
    2.0
    """
    return float(pooled(Cells.deviances, observed, [predicted], ages).sum())


def life_expectancy_error(
    observed: Any, predicted: Any, *, ages: Ages = None, age: int | None = None
) -> float:
    """Return the mean absolute error, in years, of period life expectancy.

    It is taken at ``age``, by default the first that is scored; the other parameters are those of
    `log_rmse`. If the last age scored is not open, only the years lived up to its end count.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.metrics import life_expectancy_error
    >>> life_expectancy_error(pd.DataFrame({"85+": [0.2]}), pd.DataFrame({"85+": [0.25]}))
    1.0
    """
    return float(
        np.abs(pooled(lambda c: c.life_expectancy_errors(age), observed, [predicted], ages)).mean()
    )


def interval_coverage(observed: Any, band: pd.DataFrame, *, ages: Ages = None) -> float:
    """Return the share of observed rates inside a band, over cells with deaths.

    ``band`` is from ``predict_interval`` or ``predict_fuzzy``; the rest is as in `log_rmse`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.metrics import interval_coverage
    >>> rates = pd.DataFrame([[0.01, 0.02]])
    >>> band = pd.concat({"lower": rates / 2, "upper": rates * 2}, axis=1, names=["bound"])
    >>> interval_coverage([[0.015, 0.05]], band)
    0.5
    """
    return float(pooled(Cells.inside, observed, bounds(band), ages).mean())


def interval_width(observed: Any, band: pd.DataFrame, *, ages: Ages = None) -> float:
    """Return the mean of ln(upper / lower) over cells with deaths.

    The parameters are those of `interval_coverage`.

    Examples
    --------
    >>> from sklmort import FuzzyLeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.metrics import interval_width
    >>> X = load_denmark()
    >>> interval_width(X[30:], FuzzyLeeCarter().fit(X[:30]).predict_fuzzy(9, alpha=1))
    0.0
    """
    return float(pooled(Cells.widths, observed, bounds(band), ages).mean())


def interval_score(
    observed: Any, band: pd.DataFrame, *, level: float = 0.95, ages: Ages = None
) -> float:
    """Return the mean interval score of log rates, which is lowest for an honest, narrow band.

    A cell scores (upper − lower) + 2 / (1 − level) times the distance by which the band misses.
    ``level`` is that of the band; the other parameters are those of `interval_coverage`.

    References
    ----------
    Gneiting and Raftery (2007), Strictly proper scoring rules, JASA 102.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.metrics import interval_score
    >>> rates = pd.DataFrame([[0.01, 0.02]])
    >>> band = pd.concat({"lower": rates / 2, "upper": rates * 2}, axis=1, names=["bound"])
    >>> round(interval_score(rates, band), 4)
    1.3863
    """
    check_number("level", level, 0, 1, strict=True)
    return float(pooled(lambda c: c.interval_scores(level), observed, bounds(band), ages).mean())


def crps(observed: Any, paths: pd.DataFrame, *, ages: Ages = None) -> float:
    """Return the mean continuous ranked probability score of log rates, over cells with deaths.

    A cell scores E|X − y| − E|X − X′| / 2, where X and X′ are two paths and y is observed. It is
    lowest for the true distribution, and is the absolute error if all paths are alike. ``paths``
    is from ``simulate(..., observation_noise=True)``; the rest is as in `log_rmse`.

    References
    ----------
    Gneiting and Raftery (2007), Strictly proper scoring rules, JASA 102.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.metrics import crps, log_mae
    >>> X = load_denmark()
    >>> model = LeeCarter().fit(X[:30])
    >>> paths = model.simulate(9, n_paths=200, observation_noise=True, random_state=0)
    >>> crps(X[30:], paths) < log_mae(X[30:], model.predict(9))
    True
    """
    return float(pooled(Cells.ranked_scores, observed, _paths(paths), ages).mean())


def life_expectancy_crps(
    observed: Any, paths: pd.DataFrame, *, ages: Ages = None, age: int | None = None
) -> float:
    """Return the mean of `crps`'s score for period life expectancy, in years.

    ``age`` is as in `life_expectancy_error`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.metrics import life_expectancy_crps
    >>> paths = pd.concat([pd.DataFrame({"85+": [0.25]})] * 2, keys=[0, 1])
    >>> life_expectancy_crps(pd.DataFrame({"85+": [0.2]}), paths)
    1.0
    """
    return float(
        pooled(lambda c: c.life_expectancy_scores(age), observed, _paths(paths), ages).mean()
    )


def life_expectancy_coverage(
    observed: Any,
    paths: pd.DataFrame,
    *,
    level: float = 0.95,
    ages: Ages = None,
    age: int | None = None,
) -> float:
    """Return the share of years whose observed life expectancy lies in the band of the paths'.

    ``level`` is that of the band; the rest is as in `life_expectancy_crps`.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklmort.metrics import life_expectancy_coverage
    >>> paths = pd.concat([pd.DataFrame({"85+": [m, m]}) for m in (0.1, 0.3)], keys=[0, 1])
    >>> life_expectancy_coverage(pd.DataFrame({"85+": [0.2, 0.5]}), paths)
    0.5
    """
    check_number("level", level, 0, 1, strict=True)
    return float(
        pooled(lambda c: c.life_expectancy_inside(age, level), observed, _paths(paths), ages).mean()
    )


def _paths(paths: Any) -> list[Any]:
    if getattr(getattr(paths, "index", None), "nlevels", 1) != 2:
        raise ValueError("paths has no rows (path, year). Pass the result of simulate.")
    return [paths]
