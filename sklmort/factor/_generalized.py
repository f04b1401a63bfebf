"""The generalized age–period–cohort model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_choice, check_flag
from sklmort.factor._cohort_forecaster import CohortForecaster
from sklmort.factor._fitting import Settings
from sklmort.factor._structure import Terms
from sklmort.families import Family
from sklmort.surface import YearWeights
from sklmort.switching import SwitchPoints

Loading: TypeAlias = str | float | pd.Series | Sequence[float] | Callable[[Array], Any]


def named_loading(name: str, ages: Array) -> Array | None:
    """Return one of the usual age loadings; None for "free", which is estimated."""
    centred = ages - ages.mean()
    loadings = {
        "free": None,
        "constant": np.ones(len(ages)),
        "linear": centred,
        "quadratic": centred**2 - centred.var(),
        "young": np.maximum(-centred, 0.0),
    }
    check_choice("A loading", name, loadings)
    return loadings[name]


def _loading(given: Loading, ages: Array) -> Array | None:
    if isinstance(given, str):
        return named_loading(given, ages)
    values = given(ages.copy()) if callable(given) else given
    values = np.asarray(
        values.reindex(ages) if isinstance(values, pd.Series) else values, dtype=float
    )
    if values.shape not in ((), ages.shape) or not np.isfinite(values).all() or not values.any():
        raise ValueError(
            f"A loading must give {len(ages)} finite numbers, one an age, not all zero."
        )
    return values * np.ones(len(ages))


class GeneralizedAgePeriodCohort(CohortForecaster):
    """Any sum of an age pattern, period terms and a cohort term, on a log or logit scale.

    η(x, t) = α(x) + Σ βᵢ(x) κᵢ(t) + β₀(x) γ(t − x). With α, each κ sums to 0. Estimated loadings
    sum to 1, and γ is orthogonal to every polynomial that the other terms could take over.
    Whatever the link, forecasts are central rates. The defaults are the Poisson Lee–Carter model.

    Parameters
    ----------
    static_age : bool, default True
        Whether there is an α.
    period_loadings : list, default ("free",)
        Each βᵢ: ``"free"`` (estimated), ``"constant"`` (1), ``"linear"`` (x − x̄), ``"quadratic"``
        ((x − x̄)² less its mean), ``"young"`` ((x̄ − x)⁺), a function of the ages, or their values.
    cohort_loading : optional
        β₀, in the same forms. By default there is no cohort term.
    cohort_trend : {"auto", "free", "zero"}, default "auto"
        As in `RenshawHaberman`, for a cohort term beside an estimated period loading.
    link : {"log", "logit"}, default "log"
        η is ln m; or it is logit q, where m = q / (1 − q / 2).
    family : {"poisson", "binomial", "negative_binomial"} or Family, optional
        The distribution of deaths, from `sklmort.families`, with either link. By default Poisson
        with ``"log"`` and binomial with ``"logit"``.
    method : {"likelihood", "least_squares"}, default "likelihood"
        The first needs counts. The second fits η to the observed values, and takes rates.
    weights : DataFrame or array, optional
        Cell weights, years by ages. Cells that a DataFrame leaves out have weight 1.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, such as ``{2020: 0, 2021: 0}``. It acts on the fit, on
        the drift and volatility, and on the jump-off. The horizon still counts from the last year.
    clip_cohorts : int, optional
        How many of the oldest and of the youngest cohorts get no weight. By default 3 with a
        cohort term (fewer in a tiny table), and 0 without.
    index_model : index model, optional
        For all κ jointly; by default ``RandomWalkWithDrift()``.
    cohort_model : index model, optional
        For γ; by default ``ARIMA((1, 1, 0))``, by maximum likelihood as in StMoMo.
    switch_points : list of int, "average", "auto" or detector, optional
        The years from which the whole model is fitted afresh. Forecasts continue the last regime.
    future_switches : bool, optional
        As in `sklmort.LeeCarter`.
    max_iter : int, default 200
        The most Newton steps in each stage.
    tol : float, default 1e-9
        The fit ends when a step promises less than this share of the deviance.

    Attributes
    ----------
    age_pattern_, age_sensitivity_, period_index_
        α, βᵢ and κᵢ; with several period terms, a column for each.
    cohort_sensitivity_, cohort_index_ : Series
        β₀, and γ by year of birth; NaN for cohorts without weight.
    deviance_, log_likelihood_, n_parameters_, n_observations_, aic_, bic_ : float
        With ``"likelihood"``. The parameters are counted net of constraints.
    dispersion_ : float
        The negative binomial's α.
    converged_, n_iter_, cohort_trend_constrained_
        How the fit ended.
    index_model_, cohort_model_, switch_points_, regimes_
        As in `LeeCarter`.

    References
    ----------
    Villegas, Kaishev and Millossovich (2018), StMoMo: an R package for stochastic mortality
    modeling, J. Stat. Software 84. Rossa, Socha and Szymański (2018), §1.5.2.

    Examples
    --------
    >>> from sklmort import GeneralizedAgePeriodCohort
    >>> from sklmort.datasets import load_denmark
    >>> model = GeneralizedAgePeriodCohort(
    ...     period_loadings=["constant", lambda age: age < 30], cohort_loading="constant"
    ... )
    >>> model.fit(load_denmark()).period_index_.shape
    (39, 2)
    """

    def __init__(
        self,
        *,
        static_age: bool = True,
        period_loadings: Sequence[Loading] = ("free",),
        cohort_loading: Loading | None = None,
        cohort_trend: str = "auto",
        link: str = "log",
        family: str | Family | None = None,
        method: str = "likelihood",
        weights: Any = None,
        year_weights: YearWeights = None,
        clip_cohorts: int | None = None,
        index_model: Any = None,
        cohort_model: Any = None,
        switch_points: SwitchPoints = None,
        future_switches: bool | None = None,
        max_iter: int = 200,
        tol: float = 1e-9,
    ) -> None:
        super().__init__(
            link=link,
            family=family,
            method=method,
            weights=weights,
            year_weights=year_weights,
            clip_cohorts=clip_cohorts,
            index_model=index_model,
            cohort_model=cohort_model,
            switch_points=switch_points,
            future_switches=future_switches,
            max_iter=max_iter,
            tol=tol,
        )
        self.static_age = static_age
        self.period_loadings = period_loadings
        self.cohort_loading = cohort_loading
        self.cohort_trend = cohort_trend

    def _terms(self, ages: Array) -> Terms:
        if not isinstance(self.period_loadings, list | tuple) or not self.period_loadings:
            raise ValueError('period_loadings must list one or more loadings, as in ["free"].')
        period = [_loading(given, ages) for given in self.period_loadings]
        cohort = None if self.cohort_loading is None else _loading(self.cohort_loading, ages)
        terms = Terms(
            check_flag("static_age", self.static_age),
            period,
            self.cohort_loading is not None,
            cohort,
        )
        if self.cohort_trend != "auto" and not (terms.has_cohort and terms.free):
            raise ValueError(
                "cohort_trend is for a cohort term beside a free loading. Leave it out."
            )
        return terms

    def _settings(self) -> Settings:
        check_choice("cohort_trend", self.cohort_trend, ("auto", "free", "zero"))
        return replace(super()._settings(), cohort_trend=self.cohort_trend)
