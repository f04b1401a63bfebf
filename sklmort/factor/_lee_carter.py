"""The Lee–Carter model."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklmort._bilinear import Factors, fit_svd, fit_weighted
from sklmort._checks import check_choice, check_count, list_words
from sklmort.base._indices import IndexForecaster, by_component
from sklmort.base._regimes import RegimeForecaster
from sklmort.factor._adjustment import adjust_index
from sklmort.surface import Surface
from sklmort.switching._regimes import SwitchPoints


class LeeCarter(RegimeForecaster, IndexForecaster):
    """Log rates are an age pattern plus each age's response to a common period index.

    ln m(x, t) = a(x) + b(x) k(t) + ε(x, t), with Σ b = 1 and Σ k = 0. The defaults are the
    textbook model: a singular value decomposition, and a random walk with drift for k.

    Parameters
    ----------
    method : {"svd", "weighted_svd", "poisson"}, default "svd"
        Least squares on log rates; the same with deaths as weights; or Poisson likelihood.
        The last two need counts.
    n_components : int, default 1
        The number of terms b(x) k(t).
    adjust : {None, "total_deaths", "life_expectancy"}, default None
        Refit the first index so that each year's fitted figure equals the observed one.
    jump_off : {"fitted", "observed"}, default "fitted"
        Which rates of the last year the forecast starts from.
    index_model : index model, optional
        From `sklmort.timeseries`; by default ``RandomWalkWithDrift()``.
    switch_points : list of int, "auto" or detector, optional
        The years from which a, b and k are fitted afresh. Forecasts continue the last regime.

    Attributes
    ----------
    age_pattern_ : Series
        a(x).
    age_sensitivity_, period_index_ : Series or DataFrame
        b(x) and k(t); with several components, a column for each.
    index_model_ : index model
        The fitted model of k.
    drift_, volatility_ : float or ndarray
        Those of the index model, if it has them.
    switch_points_ : list of int
        The switch years used.
    regimes_ : dict
        With switches, each regime's model by its first year. The parameters above are then the
        last regime's, and ``period_index_`` joins those of all.

    References
    ----------
    Lee and Carter (1992), Modeling and forecasting U.S. mortality, JASA 87.
    Rossa, Socha and Szymański (2018), §1.5.1, which also cites the weighted fit (Wilmoth 1993)
    and the Poisson one (Brouhns, Denuit and Vermunt 2002).

    Examples
    --------
    >>> from sklmort import LeeCarter, life_expectancy
    >>> from sklmort.datasets import load_denmark
    >>> model = LeeCarter(method="poisson").fit(load_denmark("female"))
    >>> float(life_expectancy(model.predict(20), age=65).loc[2032].round())
    21.0
    """

    def __init__(
        self,
        *,
        method: str = "svd",
        n_components: int = 1,
        adjust: str | None = None,
        jump_off: str = "fitted",
        index_model: Any = None,
        switch_points: SwitchPoints = None,
    ) -> None:
        self.method = method
        self.n_components = n_components
        self.adjust = adjust
        self.jump_off = jump_off
        self.index_model = index_model
        self.switch_points = switch_points

    def _fit_regime(self, surface: Surface) -> None:
        check_choice("method", self.method, ("svd", "weighted_svd", "poisson"))
        check_choice("adjust", self.adjust, (None, "total_deaths", "life_expectancy"))
        check_choice("jump_off", self.jump_off, ("fitted", "observed"))
        factors = self._fit_factors(surface)
        if self.adjust is not None:
            factors, unreached = adjust_index(factors, surface, self.adjust)
            if unreached.size:
                message = (
                    f"No index matches {self.adjust} in {list_words(unreached)}: not adjusted."
                )
                self._warn(message, ConvergenceWarning)

        self.age_pattern_ = pd.Series(factors.pattern, index=self.ages_)
        self.age_sensitivity_ = by_component(factors.sensitivity.T, self.ages_)
        self.period_index_ = by_component(factors.indices, self.years_)
        self.fitted_rates_ = np.exp(factors.log_rates())
        self._fit_index_model(self.index_model, factors.indices)
        self._level, self._loadings = factors.pattern, factors.sensitivity
        if self.jump_off == "observed":
            self._level = surface.log_rates[-1] - factors.indices[-1] @ factors.sensitivity

    def _fit_factors(self, surface: Surface) -> Factors:
        most = min(len(surface.years) - 1, len(surface.ages))
        if check_count("n_components", self.n_components) > most:
            raise ValueError(
                f"n_components is {self.n_components}, but {len(surface.years)} years by "
                f"n_features={len(surface.ages)} ages hold at most {most}. Use fewer."
            )
        if self.method == "svd":
            return fit_svd(surface.log_rates, self.n_components)

        deaths, exposure = surface.counts(f'method="{self.method}"', 'method="svd"')
        logs = np.log(
            np.divide(deaths, exposure, out=surface.filled_rates.copy(), where=deaths > 0)
        )
        factors, converged = fit_weighted(logs, deaths, fit_svd(logs, self.n_components))
        for _ in range(100 * (self.method == "poisson")):
            logs = factors.log_rates()
            expected = exposure * np.exp(logs)
            working = (
                logs + np.divide(deaths, expected, out=np.ones_like(logs), where=expected > 0) - 1
            )
            factors, _ = fit_weighted(working, expected, factors)
            if converged := bool(np.abs(factors.log_rates() - logs).max() < 1e-7):
                break
        if not converged:
            message = f'method="{self.method}" did not converge. Try fewer components or ages.'
            self._warn(message, ConvergenceWarning)
        return factors
