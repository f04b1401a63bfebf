"""The Lee–Carter model."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklmort._numerics import Factors, fit_svd
from sklmort._utils import Array, check_choice, check_count, list_words
from sklmort.base import Projection, last_trusted, project_switching
from sklmort.factor._adjustment import adjust_index
from sklmort.factor._fitting import Settings, cell_weights
from sklmort.factor._indices import by_component
from sklmort.factor._likelihood_forecaster import LikelihoodForecaster
from sklmort.factor._regimes import fit_regimes, project_regimes
from sklmort.factor._rotation import Rotation
from sklmort.factor._structure import Terms
from sklmort.families import LINKS, Family, LeastSquares, Likelihood, Poisson, choose_family
from sklmort.surface import Panel, Surface, YearWeights
from sklmort.switching import SwitchPoints

_METHODS = ("svd", "weighted_svd", "poisson", "binomial", "negative_binomial")


class LeeCarter(LikelihoodForecaster):
    """Log rates are an age pattern plus each age's response to a common period index.

    ln m(x, t) = a(x) + b(x) k(t) + ε(x, t), with Σ b = 1 and Σ k = 0. The defaults are the
    textbook model: a singular value decomposition, and a random walk with drift for k.

    Parameters
    ----------
    method : {"svd", "weighted_svd", "poisson", "binomial", "negative_binomial"}, default "svd"
        Least squares on log rates; the same with deaths as weights; or the likelihood of one of
        `sklmort.families`, the binomial's with logit q in place of ln m. All but the first need
        counts.
    n_components : int, default 1
        The number of terms b(x) k(t).
    adjust : {None, "total_deaths", "life_expectancy"}, default None
        Refit the first index so that each year's fitted figure equals the observed one.
    clip_cohorts : int, default 0
        How many of the oldest and of the youngest cohorts get no weight; not with ``"svd"``.
    jump_off : {"fitted", "observed"}, default "fitted"
        Which rates of the last year the forecast starts from.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, such as ``{2020: 0, 2021: 0}``. It acts on the fit, on
        the drift and volatility, and on the jump-off. The horizon still counts from the last year.
    index_model : index model, optional
        From `sklmort.timeseries`; by default ``RandomWalkWithDrift()``.
    switch_points : list of int, "average", "auto" or detector, optional
        The years from which a, b and k are fitted afresh. Forecasts continue the last regime.
        ``"average"`` mixes over likely years; see `sklmort.switching.SwitchPosterior`.
    future_switches : bool, optional
        Whether paths and bands allow for switches to come. By default they do with ``"average"``.
    at_switch : {"jump", "continuous"}, default "jump"
        Whether each regime has an a of its own, or the fitted rates are continuous at a switch.
    rotation : bool or (start, end), default False
        Whether the first b turns, as life expectancy at birth rises from 80 to 102 or between the
        given values, to a pattern that is level up to age 65. Life expectancy stays as forecast,
        and paths keep their spread. It needs ages from 0.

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
    deviance_, log_likelihood_, n_parameters_, n_observations_, aic_, bic_ : float
        With a likelihood.
    dispersion_ : float
        The negative binomial's α.
    switch_points_ : list of int
        The switch years used.
    switch_probabilities_, last_regime_shares_, shock_years_
        With ``"average"``: each year's chance of being a switch, the share in the forecast of each
        start of the last regime, and the years left out. Other attributes are those of one fit,
        with the likeliest switch years.
    switch_rate_, switch_size_ : float
        Those of future switches, if there are any.
    regimes_ : dict
        With switches, each regime's model by its first year. The parameters above are then the
        last regime's, and ``period_index_`` joins those of all.

    References
    ----------
    Lee and Carter (1992), Modeling and forecasting U.S. mortality, JASA 87.
    Rossa, Socha and Szymański (2018), §1.5.1, which also cites the weighted fit (Wilmoth 1993)
    and the Poisson one (Brouhns, Denuit and Vermunt 2002).
    Li, Lee and Gerland (2013), Extending the Lee–Carter method to model the rotation of age
    patterns of mortality decline for long-term projections, Demography 50.

    Examples
    --------
    >>> from sklmort import LeeCarter, life_expectancy
    >>> from sklmort.datasets import load_denmark
    >>> model = LeeCarter(method="poisson").fit(load_denmark("female"))
    >>> float(life_expectancy(model.predict(20), age=65).loc[2032].round())
    21.0
    """

    _rotation: Rotation | None = None

    def __init__(
        self,
        *,
        method: str = "svd",
        n_components: int = 1,
        adjust: str | None = None,
        clip_cohorts: int = 0,
        jump_off: str = "fitted",
        year_weights: YearWeights = None,
        index_model: Any = None,
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
        at_switch: str = "jump",
        rotation: bool | tuple[float, float] = False,
    ) -> None:
        self.method = method
        self.n_components = n_components
        self.adjust = adjust
        self.clip_cohorts = clip_cohorts
        self.jump_off = jump_off
        self.year_weights = year_weights
        self.index_model = index_model
        self.switch_points = switch_points
        self.future_switches = future_switches
        self.at_switch = at_switch
        self.rotation = rotation

    def _project(self, surfaces: Panel) -> Projection:
        are_apart = self.at_switch != "continuous"
        in_regimes = partial(project_regimes, fit=fit_regimes if are_apart else _fit_continuously)
        return project_switching(self, surfaces, in_regimes, are_apart)

    def _fit(self, surface: Surface, target: pd.DataFrame | None = None) -> None:
        """Fit the surface; with a target on the link's scale, take the factors from that."""
        check_choice("method", self.method, _METHODS)
        check_choice("adjust", self.adjust, (None, "total_deaths", "life_expectancy"))
        check_choice("jump_off", self.jump_off, ("fitted", "observed"))
        self._link = "logit" if self.method == "binomial" else "log"
        self._death_family, self._cell_weights = Poisson(), 1.0
        factors, n_parameters = self._fit_factors(surface)
        if target is not None:
            factors = fit_svd(target.loc[surface.years].to_numpy(), self.n_components)
        if self.adjust is not None:
            factors, unreached = adjust_index(factors, surface, self.adjust, self._link)
            if unreached.size:
                message = (
                    f"No index matches {self.adjust} in {list_words(unreached)}: not adjusted."
                )
                self._warn(message, ConvergenceWarning)

        self.age_pattern_ = pd.Series(factors.pattern, index=self.ages_)
        self.age_sensitivity_ = by_component(factors.sensitivity.T, self.ages_)
        self.period_index_ = by_component(factors.indices, self.years_)
        self.fitted_rates_ = LINKS[self._link].to_rates(factors.log_rates())
        self._describe_fit(surface, n_parameters)
        self._fit_index_model(self.index_model, factors.indices)
        self._level, self._loadings = factors.pattern, factors.sensitivity
        if self.jump_off == "observed":
            observed = LINKS[self._link].to_predictor(np.exp(surface.log_rates))
            self._level = self._level + last_trusted(
                observed - factors.log_rates(), self._year_weights
            )
        self._rotation = Rotation.of(self.rotation, surface, factors.sensitivity[0], self._link)
        self._last_index = last_trusted(factors.indices, self._year_weights)[0]

    def _central_predictor(self, n: int) -> Array:
        return super()._central_predictor(n) + self._rotated(n)

    def _random_predictor(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        predictor = super()._random_predictor(n, n_paths, rng)
        if self._rotation is not None:
            predictor += self._rotated(n)
        return predictor

    def _rotated(self, n: int) -> Array | float:
        """Return what the rotation adds to the next n periods, on the link's scale."""
        if self._rotation is None:
            return 0.0
        moved = self._central_index(n)[:, 0] - self._last_index
        return self._rotation.changes(super()._central_predictor(n), moved)

    def _fit_factors(self, surface: Surface) -> tuple[Factors, float | None]:
        """Return the factors and, for a likelihood, their number net of constraints."""
        most = min(len(surface.years) - 1, len(surface.ages))
        if check_count("n_components", self.n_components) > most:
            raise ValueError(
                f"n_components is {self.n_components}, but {len(surface.years)} years by "
                f"n_features={len(surface.ages)} ages hold at most {most}. Use fewer."
            )
        if self.method == "svd":
            if self.clip_cohorts != 0:
                raise ValueError('An SVD takes no weights. For clip_cohorts use method="poisson".')
            return fit_svd(surface.log_rates, self.n_components, self._year_weights), None

        deaths, exposure = surface.counts(f'method="{self.method}"', 'method="svd"')
        weights = cell_weights(surface, None, self.clip_cohorts) * self._year_weights[:, None]
        self._cell_weights = weights
        if self.method == "weighted_svd":
            rates = np.divide(deaths, exposure, out=surface.filled_rates.copy(), where=deaths > 0)
            criterion: Family | Likelihood = LeastSquares(np.log(rates), weights * deaths)
        else:
            criterion = choose_family(self.method, self._link)
        fit = self._maximize(
            Terms(True, [None] * self.n_components), criterion, surface, Settings()
        )
        factors = Factors(fit.solution.pattern, fit.solution.indices.T, fit.solution.loadings)
        return factors, None if self.method == "weighted_svd" else fit.n_parameters


def _fit_continuously(model: LeeCarter, surface: Surface, rows: list[slice]) -> list[Any]:
    """Return each regime's fit, such that the fitted rates have no jump at a switch."""
    if model.adjust is not None:
        raise ValueError('adjust would part the regimes again. Use at_switch="jump".')
    overlapping = fit_regimes(model, surface, [slice(own.start, own.stop + 1) for own in rows])
    apart = [LINKS[own._link].to_predictor(own.fitted_rates_.bfill()) for own in overlapping]
    joined = _joined([np.asarray(own) for own in apart], rows, model.n_components)
    return fit_regimes(model, surface, rows, target=pd.DataFrame(joined, surface.years))


def _joined(regimes: list[Array], rows: list[slice], n_components: int) -> Array:
    """Return the continuous surface that is nearest to the regimes' own, with their indices.

    Each of ``regimes`` runs into the first year of the next. An index stands still outside its
    regime, so a sum of such terms has no jump.
    """
    years = np.arange(rows[-1].stop)
    indices = [
        fit_svd(own, n_components).indices.take(years - span.start, axis=0, mode="clip")
        for own, span in zip(regimes, rows, strict=True)
    ]
    design = np.column_stack([np.ones(len(years)), *indices])
    apart = np.vstack([own[: r.stop - r.start] for own, r in zip(regimes, rows, strict=True)])
    return design @ np.linalg.lstsq(design, apart, rcond=None)[0]
