"""The Li–Lee model."""

from collections.abc import Hashable
from typing import Any

from sklmort._checks import check_count
from sklmort._numerics import Factors, fit_svd, principal_components
from sklmort._typing import Array
from sklmort.multipopulation._coherent import CoherentForecaster
from sklmort.multipopulation._group import Calendar, pooled
from sklmort.surface import Panel, YearWeights


class LiLee(CoherentForecaster):
    """Populations share one Lee–Carter factor, and each adds a factor that dies out.

    ln m(x, t, i) = a(x, i) + B(x) K(t) + b(x, i) k(t, i) + ε, with k(t) = φ k(t − 1) + shock.
    B and K are those of the pooled rates or, without counts, of their geometric mean. So the
    ratio of two populations' rates tends to a constant at each age. Paths share K, and the
    shocks of the k are correlated as their residuals are.

    Populations need the same ages and years that overlap. On one population this is `LeeCarter`
    with a second term that reverts to zero. In a group, the thin cells of a small population are
    first topped up with expected deaths, since their logs would be too low. For a book of lives
    beside its nation, see `RelativeRisk`.

    Parameters
    ----------
    n_specific_components : int, default 1
        The most terms b k for each population; 0 gives the common factor model.
    max_persistence : float, default 0.98
        The largest φ a year, below 1. At 0.98 a deviation halves in 34 years.
    jump_off : {"fitted", "observed"}, default "fitted"
        Which rates of the last year the forecast starts from.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `LeeCarter`.
    index_model : index model, optional
        For K; by default ``RandomWalkWithDrift()``.

    Attributes
    ----------
    age_pattern_ : Series
        a. With several populations, every attribute gains a level ``population``.
    common_sensitivity_, common_index_ : Series
        B and K, with Σ B = 1 and Σ K = 0; the same for all populations.
    specific_sensitivity_, specific_index_ : Series or DataFrame
        b, of length 1, and k; with several components, a column for each.
    persistence_, specific_volatility_ : Series
        Each component's φ, and the standard deviation of its shocks.
    explanation_ratio_ : Series
        The share of the log rates' variance over time that the ``"common"`` factor explains, and
        the ``"augmented"`` model. A low share says that the population does not fit the group.
    index_model_ : index model
        The fitted model of K.

    References
    ----------
    Li and Lee (2005), Coherent mortality forecasts for a group of populations: an extension of
    the Lee–Carter method, Demography 42.

    Examples
    --------
    >>> from sklmort import LiLee
    >>> from sklmort.datasets import load_denmark
    >>> rates = LiLee().fit(load_denmark(["female", "male"])).predict(100)
    >>> bool((rates["male"] > rates["female"]).loc[2112, 20:90].all())
    True
    """

    def __init__(
        self,
        *,
        n_specific_components: int = 1,
        max_persistence: float = 0.98,
        jump_off: str = "fitted",
        year_weights: YearWeights = None,
        index_model: Any = None,
    ) -> None:
        self.n_specific_components = n_specific_components
        self.max_persistence = max_persistence
        self.jump_off = jump_off
        self.year_weights = year_weights
        self.index_model = index_model

    def _decompose(
        self, panel: Panel, calendar: Calendar, weights: Array
    ) -> tuple[Factors, dict[Hashable, Factors]]:
        most = check_count("n_specific_components", self.n_specific_components, 0)
        logs = {population: surface.log_rates for population, surface in panel.items()}
        common = fit_svd(pooled(calendar, logs, panel), 1, weights)
        trend = common.log_rates()
        return common, {
            population: principal_components(logs[population] - trend[rows], most, weights[rows])
            for population, rows in calendar.rows.items()
        }
