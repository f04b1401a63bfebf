"""Convergence to an assumed long-term rate of improvement."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklmort._utils import Array, check_number
from sklmort.actuarial import joined_by_age, taper_shares
from sklmort.base import (
    Marginal,
    Projection,
    Wrapper,
    around,
)
from sklmort.surface import Panel, YearWeights

_ByAge: TypeAlias = float | Mapping[Any, float] | pd.Series
# The largest yearly change that may be assumed; a larger one is surely in per cent.
_FASTEST = 0.2


class LongTermRate(Wrapper):
    """Take a forecaster's current improvements smoothly to an assumed long-term rate.

    The first year after the data, whatever their weights, is the forecaster's own. After s more
    years, the improvement in logs is the forecaster's times 1 − w, plus the long-term one times
    w = 3 u² − 2 u³, where u is s over ``convergence_years`` and stops at 1. So cohort effects move
    up the ages while they fade. Paths keep their spread around the new forecast. This is in the
    manner of UK practice, but it is not the CMI's model.

    An argument by age is a dict or a Series, such as ``{60: 10, 80: 20}``. Its values are joined by
    straight lines, and are level outside.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
    rate : float or by age, default 0.015
        The long-term yearly fall in death rates, 1 − m(t) / m(t − 1).
    convergence_years : float or by age, default 20
        The years until it alone applies.
    cohort_convergence_years : float or by age, optional
        The years until the cohort term's share of the improvement has faded, by a cohort's age in
        the first forecast year. The rest converges over ``convergence_years``. It needs a model
        with a cohort term. By default both converge together.
    initial_addition : float or by age, default 0
        Added to the forecaster's improvements from the first year on, and fading with them.
    taper_ages : (first, last) or None, default (85, 110)
        Between these ages the long-term rate and the addition fall in a straight line to zero.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

    Attributes
    ----------
    estimator_ : forecaster
        The fitted forecaster.
    initial_improvement_, long_term_improvement_ : Series
        The yearly rates of improvement by age, at the start and at the end.

    References
    ----------
    Richards, Currie, Kleinow and Ritchie (2019), A stochastic implementation of the APCI model for
    mortality projections, British Actuarial Journal 24.

    Examples
    --------
    >>> from sklmort import LeeCarter, LongTermRate
    >>> from sklmort.datasets import load_denmark
    >>> rates = LongTermRate(LeeCarter(), rate=0.01).fit(load_denmark()).predict(30)
    >>> float((1 - rates.loc[2042, 70] / rates.loc[2041, 70]).round(6))
    0.01
    """

    def __init__(
        self,
        estimator: Any,
        *,
        rate: _ByAge = 0.015,
        convergence_years: _ByAge = 20,
        cohort_convergence_years: _ByAge | None = None,
        initial_addition: _ByAge = 0.0,
        taper_ages: tuple[float, float] | None = (85, 110),
        year_weights: YearWeights = None,
    ) -> None:
        self.estimator = estimator
        self.rate = rate
        self.convergence_years = convergence_years
        self.cohort_convergence_years = cohort_convergence_years
        self.initial_addition = initial_addition
        self.taper_ages = taper_ages
        self.year_weights = year_weights

    def _project(self, panel: Panel) -> Projection:
        if not isinstance(self.convergence_years, Mapping | pd.Series):
            check_number("convergence_years", self.convergence_years, 0, strict=True)
        _, inner = self._fit_wrapped(panel)
        assumed, parameters = {}, {}
        for p, own in inner.projection_.populations.items():
            assumed[p] = self._assumptions(own)
            ages = pd.Index(own.data.ages, name="age")
            first, second = own.central(own.data.next_years(2))
            kept = (second / first) ** (1 / own.data.step) * (1 - assumed[p].addition)
            parameters[p] = {
                "initial_improvement_": pd.Series(1 - kept, ages),
                "long_term_improvement_": pd.Series(assumed[p].long_term, ages),
            }
        factors = _Convergence(inner.projection_, assumed)
        return around(inner, inner.projection_.rescaled(factors), parameters)

    def _assumptions(self, own: Marginal) -> "_Assumptions":
        ages = own.data.ages
        shares = taper_shares(self.taper_ages, ages)
        cohorts = None
        if self.cohort_convergence_years is not None:
            given = self.cohort_convergence_years
            periods = joined_by_age("cohort_convergence_years", given, ages, 0)
            cohorts = _Cohorts(*_cohort_term(own.parameters), periods)
        return _Assumptions(
            shares * joined_by_age("rate", self.rate, ages, -_FASTEST, _FASTEST),
            joined_by_age("convergence_years", self.convergence_years, ages, 0),
            shares
            * joined_by_age("initial_addition", self.initial_addition, ages, -_FASTEST, _FASTEST),
            cohorts,
        )


@dataclass(frozen=True)
class _Cohorts:
    """A fitted cohort term, and each cohort's period by its age in the first forecast year."""

    index: pd.Series
    sensitivity: Array
    model: Any
    periods: Array

    def changes(self, years: Array, ages: Array, step: int) -> Array:
        """Return the term's change into each year but the first, as (year, age)."""
        births = years[:, None] - ages // step * step
        unseen = max(int(births.max() - self.index.index[-1]) // step, 1)
        known = np.append(self.index.index, self.index.index[-1] + step * np.arange(1, unseen + 1))
        effects = np.interp(births, known, np.append(self.index, self.model.forecast(unseen)))
        return self.sensitivity * np.diff(effects, axis=0)


def _cohort_term(parameters: Mapping[str, Any]) -> tuple[pd.Series, Array, Any]:
    """Return γ, its loading and its time-series model, also from inside other wrappers."""
    while "cohort_model_" not in parameters:
        if "estimator_" not in parameters:
            raise ValueError(
                "cohort_convergence_years needs a model with a cohort term, such as "
                "AgePeriodCohortImprovement. Leave it out."
            )
        parameters = vars(parameters["estimator_"])
    index, sensitivity = parameters["cohort_index_"], parameters["cohort_sensitivity_"]
    return index.dropna(), sensitivity.to_numpy(), parameters["cohort_model_"]


@dataclass(frozen=True)
class _Assumptions:
    """One population's, by age."""

    long_term: Array
    periods: Array | float
    addition: Array | float = 0.0
    cohorts: _Cohorts | None = None


@dataclass(frozen=True)
class _Convergence:
    """Gives the ratio of the converging forecast to the inner one."""

    inner: Projection
    assumed: Mapping[Hashable, _Assumptions]

    def __call__(self, population: Hashable, years: Array) -> Array:
        own, assumed = self.inner.populations[population], self.assumed[population]
        steps, step = np.maximum(own.data.steps_to(years), 1), own.data.step
        future, ages = own.data.next_years(steps.max()), own.data.ages
        elapsed = (future[1:] - future[0])[:, None]
        weights = _converged(elapsed, assumed.periods)
        changes = np.diff(np.log(own.central(future)), axis=0)
        gaps = weights * (step * np.log1p(-assumed.long_term) - changes)
        added = step * np.log1p(-assumed.addition)
        gaps += (1 - weights) * added
        if (cohorts := assumed.cohorts) is not None:
            # The cohort term has faded with the rest above; give it its own pace instead.
            own_weights = _converged(elapsed, np.interp(ages - elapsed, ages, cohorts.periods))
            gaps += (weights - own_weights) * cohorts.changes(future, ages, step)
        return np.exp(added + np.pad(gaps.cumsum(axis=0), ((1, 0), (0, 0))))[steps - 1]


def _converged(elapsed: Array, periods: Array | float) -> Array:
    """Return w = 3 u² − 2 u³, where u is the share of the period that has passed."""
    progress = elapsed / np.maximum(periods, elapsed)
    return progress**2 * (3 - 2 * progress)
