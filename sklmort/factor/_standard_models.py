"""The well-known age–period–cohort models, each a declaration of its terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from sklmort._utils import Array, check_choice, check_count, check_number
from sklmort.factor._cohort_forecaster import CohortForecaster
from sklmort.factor._fitting import Settings
from sklmort.factor._generalized import named_loading
from sklmort.factor._structure import Terms
from sklmort.families import Family
from sklmort.surface import YearWeights
from sklmort.switching import SwitchPoints


class AgePeriodCohort(CohortForecaster):
    """The age–period–cohort model, M3.

    η(x, t) = α(x) + κ(t) + γ(t − x), with Σ κ = 0 and no level or trend in γ.

    Parameters
    ----------
    link, family, method, weights, year_weights, clip_cohorts, index_model, cohort_model
        As in `GeneralizedAgePeriodCohort`.
    switch_points, future_switches, max_iter, tol
        As in `GeneralizedAgePeriodCohort`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), equation (1.5.35).

    Examples
    --------
    >>> from sklmort import AgePeriodCohort
    >>> from sklmort.datasets import load_denmark
    >>> AgePeriodCohort().fit(load_denmark()).n_parameters_
    268
    """

    def _terms(self, ages: Array) -> Terms:
        return Terms(True, [np.ones(len(ages))], True, np.ones(len(ages)))


class RenshawHaberman(CohortForecaster):
    """Lee–Carter with a cohort term.

    η(x, t) = α(x) + β(x) κ(t) + β₀(x) γ(t − x), with Σ κ = Σ γ = 0 and Σ β = 1.

    Parameters
    ----------
    variant : {"H1", "M2"}, default "H1"
        β₀ is 1, or it is estimated and sums to 1.
    cohort_trend : {"auto", "free", "zero"}, default "auto"
        Where κ is nearly straight, it can trade a trend with γ along a ridge of the likelihood.
        ``"zero"`` forbids a linear trend in γ. ``"auto"`` forbids its slow bends too, unless 40
        years or more determine them well; ``cohort_trend_constrained_`` tells which. If even the
        held fit follows noise, its forecast is refused.
    random_start : int, optional
        A seed for a random first β, in place of a constant one, to check the optimum.
    link, family, method, weights, year_weights, clip_cohorts, index_model, cohort_model
        As in `GeneralizedAgePeriodCohort`.
    switch_points, future_switches, max_iter, tol
        As in `GeneralizedAgePeriodCohort`, whose attributes it also has.

    References
    ----------
    Renshaw and Haberman (2006), A cohort-based extension to the Lee–Carter model, Insurance:
    Mathematics and Economics 38. Hunt and Villegas (2015), same journal, 64, for the constraint.

    Examples
    --------
    >>> from sklmort import RenshawHaberman
    >>> from sklmort.datasets import load_denmark
    >>> RenshawHaberman().fit(load_denmark()).converged_
    True
    """

    def __init__(
        self,
        *,
        variant: str = "H1",
        cohort_trend: str = "auto",
        random_start: int | None = None,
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
        self.variant = variant
        self.cohort_trend = cohort_trend
        self.random_start = random_start

    def _terms(self, ages: Array) -> Terms:
        check_choice("variant", self.variant, ("H1", "M2"))
        return Terms(True, [None], True, np.ones(len(ages)) if self.variant == "H1" else None)

    def _settings(self) -> Settings:
        check_choice("cohort_trend", self.cohort_trend, ("auto", "free", "zero"))
        seed = (
            None if self.random_start is None else check_count("random_start", self.random_start, 0)
        )
        return replace(super()._settings(), cohort_trend=self.cohort_trend, start=seed)


# Each variant's period loadings after 1 and x − x̄, and its cohort loading.
_CAIRNS_BLAKE_DOWD = {
    "M5": ([], None),
    "M6": ([], "constant"),
    "M7": (["quadratic"], "constant"),
    "M8": ([], "fading"),
    "M5*": (["young"], None),
    "M6*": (["young"], "constant"),
    "M7*": (["young", "quadratic"], "constant"),
    "M8*": (["young"], "fading"),
    "general": (["below pivot", "quadratic"], "fading"),
}


class CairnsBlakeDowd(CohortForecaster):
    """The Cairns–Blake–Dowd models of old ages: logit q is a line in age that moves over time.

    M5 is η = κ₁(t) + κ₂(t) (x − x̄). M6 adds γ(t − x), M7 also a quadratic term, and M8 adds
    (x_c − x) γ(t − x) to M5. A star adds α(x) and a term in (x̄ − x)⁺. ``"general"`` is (1.5.46):
    α, M7's period terms, one in (x_c − x)⁺, and M8's cohort term.

    Parameters
    ----------
    variant : str, default "M5"
        ``"M5"`` to ``"M8"``, ``"M5*"`` to ``"M8*"``, or ``"general"``.
    pivot_age : float, optional
        x_c. By default the last age; in ``"general"`` the mean age, because (x_c − x)⁺ must bend.
    link : {"logit", "log"}, default "logit"
        As in `GeneralizedAgePeriodCohort`.
    family, method, weights, year_weights, clip_cohorts, index_model, cohort_model
        As in `GeneralizedAgePeriodCohort`.
    switch_points, future_switches, max_iter, tol
        As in `GeneralizedAgePeriodCohort`, whose attributes it also has.

    References
    ----------
    Cairns, Blake and Dowd (2006), A two-factor model for stochastic mortality, J. Risk and
    Insurance 73. Rossa, Socha and Szymański (2018), equations (1.5.44) and (1.5.46).

    Examples
    --------
    >>> from sklmort import CairnsBlakeDowd
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.preprocessing import AgeSelector
    >>> X = AgeSelector(55, 89).fit_transform(load_denmark())
    >>> CairnsBlakeDowd(variant="M7").fit(X).predict_index(10).shape
    (10, 3)
    """

    def __init__(
        self,
        *,
        variant: str = "M5",
        pivot_age: float | None = None,
        link: str = "logit",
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
        self.variant = variant
        self.pivot_age = pivot_age

    def _terms(self, ages: Array) -> Terms:
        check_choice("variant", self.variant, _CAIRNS_BLAKE_DOWD)
        extra, cohort = _CAIRNS_BLAKE_DOWD[self.variant]
        pivot = ages.mean() if self.variant == "general" else ages[-1]
        if self.pivot_age is not None:
            if cohort != "fading":
                raise ValueError(f"{self.variant} has no pivot. Leave pivot_age out.")
            limits = ages[[0, -1]] if self.variant == "general" else ()
            pivot = check_number("pivot_age", self.pivot_age, *limits, strict=True)
        own = {
            "fading": 1.0 * (pivot - ages),
            "below pivot": np.maximum(pivot - ages, 0.0),
            None: None,
        }

        def loading(name: Any) -> Array | None:
            return own[name] if name in own else named_loading(name, ages)

        period = [loading(name) for name in ("constant", "linear", *extra)]
        return Terms(len(self.variant) > 2, period, cohort is not None, loading(cohort))


class Plat(CohortForecaster):
    """Plat's model: an age pattern, a level, a slope, a term for the young, and cohorts.

    η(x, t) = α(x) + κ₁(t) + κ₂(t) (x̄ − x) + κ₃(t) (x̄ − x)⁺ + γ(t − x), with Σ κ = 0 and no
    level, trend or curvature in γ.

    Parameters
    ----------
    n_period_terms : {3, 2}, default 3
        With 2, κ₃ is left out, which suits old ages.
    link, family, method, weights, year_weights, clip_cohorts, index_model, cohort_model
        As in `GeneralizedAgePeriodCohort`.
    switch_points, future_switches, max_iter, tol
        As in `GeneralizedAgePeriodCohort`, whose attributes it also has.

    References
    ----------
    Plat (2009), On stochastic mortality modeling, Insurance: Mathematics and Economics 45.

    Examples
    --------
    >>> from sklmort import Plat
    >>> from sklmort.datasets import load_denmark
    >>> Plat().fit(load_denmark()).period_index_.shape
    (39, 3)
    """

    def __init__(
        self,
        *,
        n_period_terms: int = 3,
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
        self.n_period_terms = n_period_terms

    def _terms(self, ages: Array) -> Terms:
        n_terms = check_count("n_period_terms", self.n_period_terms)
        check_choice("n_period_terms", n_terms, (2, 3))
        loadings = [np.ones(len(ages)), ages.mean() - ages, named_loading("young", ages)]
        return Terms(True, loadings[:n_terms], True, np.ones(len(ages)))
