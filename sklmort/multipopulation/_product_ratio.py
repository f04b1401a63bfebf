"""The product-ratio model."""

from collections.abc import Hashable
from typing import Any

from sklmort._numerics import Factors, principal_components
from sklmort._utils import Array, check_count, check_number
from sklmort.multipopulation._coherent import MAX_PERSISTENCE, CoherentForecaster
from sklmort.multipopulation._group import Calendar, geometric_mean
from sklmort.preprocessing import smooth_curves
from sklmort.surface import Panel, YearWeights


class ProductRatio(CoherentForecaster):
    """The populations' geometric mean has a trend, and each one's ratio to it is stationary.

    Rates are smoothed over age and split as m(x, t, i) = p(x, t) r(x, t, i), where the product p
    is their geometric mean. Then ln p = μ(x) + Σ Bⱼ(x) Kⱼ(t) and ln r = μ(x, i) + Σ bⱼ(x, i)
    kⱼ(t, i) by principal components, with k(t) = φ k(t − 1) + shock. Paths share K, and the
    shocks of the k are correlated as their residuals are.

    Populations need the same ages and years that overlap. On one population the ratio is 1, and
    this is `HyndmanUllah`, if ``smooth_from`` is None. A small population is first steadied, as
    in `LiLee`.

    Parameters
    ----------
    n_components : int, default 6
        The most components of the product; a small table may hold fewer.
    n_specific_components : int, default 6
        The most components of each ratio; 0 keeps the ratios constant.
    smoothing : float, default 1000
        The ``age_penalty`` of `sklmort.preprocessing.Smoother`.
    max_persistence : float, default 0.98
        The largest φ a year, below 1. At 0.98 a deviation halves in 34 years.
    jump_off : {"fitted", "observed"}, default "fitted"
        Which rates of the last year the forecast starts from.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `LeeCarter`.
    index_model : index model, optional
        For all K; by default ``RandomWalkWithDrift()``. The paper's is near to ``AutoARIMA()``.
    specific_index_model : index model, optional
        For each population's k, in place of the AR(1) process around zero and its
        ``max_persistence``. The forecast is coherent if it is stationary, as ``ARIMA((1, 0, 0))``
        and ``AutoARIMA(d=0)`` are.
    smooth_from : int, "auto" or None, default "auto"
        The age from which each year's rates are replaced by Kannisto's law before the fit. By
        default 95, in a table that reaches 100 and has more than two groups from 95 on.

    Attributes
    ----------
    age_pattern_ : Series
        μ(x) + μ(x, i). With several populations, every attribute gains a level ``population``.
    common_sensitivity_, common_index_ : DataFrame
        The product's B, of length 1, and K; the same for all populations.
    specific_sensitivity_, specific_index_ : DataFrame
        The ratio's b, of length 1, and k.
    persistence_, specific_volatility_, explanation_ratio_, index_model_, specific_index_model_
        As in `LiLee`.

    References
    ----------
    Hyndman, Booth and Yasmeen (2013), Coherent mortality forecasting: the product-ratio method
    with functional time series models, Demography 50.

    Examples
    --------
    >>> from sklmort import ProductRatio
    >>> from sklmort.datasets import load_denmark
    >>> rates = ProductRatio().fit(load_denmark(["female", "male"])).predict(100)
    >>> bool((rates["male"] > rates["female"]).loc[2112, 20:90].all())
    True
    """

    def __init__(
        self,
        *,
        n_components: int = 6,
        n_specific_components: int = 6,
        smoothing: float = 1000.0,
        max_persistence: float = MAX_PERSISTENCE,
        jump_off: str = "fitted",
        year_weights: YearWeights = None,
        index_model: Any = None,
        specific_index_model: Any = None,
        smooth_from: int | str | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.n_specific_components = n_specific_components
        self.smoothing = smoothing
        self.max_persistence = max_persistence
        self.jump_off = jump_off
        self.year_weights = year_weights
        self.index_model = index_model
        self.specific_index_model = specific_index_model
        self.smooth_from = smooth_from

    def _decompose(
        self, panel: Panel, calendar: Calendar, weights: Array
    ) -> tuple[Factors, dict[Hashable, Factors]]:
        n_common = check_count("n_components", self.n_components)
        most = check_count("n_specific_components", self.n_specific_components, 0)
        penalty = check_number("smoothing", self.smoothing, 0, 1e12)
        logs = {population: smooth_curves(s, penalty) for population, s in panel.items()}
        product = geometric_mean(calendar, logs)
        return principal_components(product, n_common, weights), {
            population: principal_components(logs[population] - product[rows], most, weights[rows])
            for population, rows in calendar.rows.items()
        }
