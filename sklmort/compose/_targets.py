"""A forecast bent through given life expectancies."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from sklmort._utils import Array, check_horizon, check_number, list_words
from sklmort.actuarial import taper_shares
from sklmort.base import (
    Marginal,
    Projection,
    Wrapper,
    around,
)
from sklmort.exceptions import DataWarning
from sklmort.factor import expectancies_of, matching_shifts
from sklmort.surface import (
    Panel,
    Surface,
    YearWeights,
    couples_among,
    naming,
    parse_years,
    split_name,
)

# The years over which the added pace of improvement sets in, and fades after the last target.
_EASING_YEARS = 5.0
_MET_WITHIN = 1e-4


class TargetLifeExpectancy(Wrapper):
    """Bend a forecast smoothly through given period life expectancies, such as official ones.

    ln m(x, t) = ln m₀(x, t) + c(t) s(x), where m₀ is the forecaster's and s the taper. In each
    target year c is solved for. It is 0 in the last year of data, and a monotone cubic between
    those years, so the forecast has no jump. After the last target the improvements return within
    five years to the forecaster's own. Paths and bands keep their spread around the new forecast.

    Parameters
    ----------
    estimator : forecaster, pipeline or search
    targets : dict, Series or DataFrame
        Life expectancy by year, such as ``{2050: 88, 2100: 95}``, which holds for each population.
        Or a dict of those by population, or a DataFrame with a column for each, whose empty cells
        are skipped. A population without targets keeps its forecast. A period is named by its
        first year.
    age : int, default 0
        The age at which the targets are the remaining life expectancy.
    closure : {"open", "kannisto", "truncate"}, optional
        What happens after the last age, as in `sklmort.life_expectancy`.
    taper_ages : (first, last) or None, default (85, 110)
        Between these ages s falls in a straight line from 1 to 0. With None all ages move alike.
    year_weights : mapping, optional
        A weight from 0 to 1 for some years, as in `sklmort.LeeCarter`.

    Attributes
    ----------
    estimator_ : forecaster
        The fitted forecaster.
    target_factors_ : Series
        exp c in each target year: the ratio of the rates to the forecaster's, before the taper.

    References
    ----------
    Ševčíková, Li, Kantorová, Gerland and Raftery (2016), Age-specific mortality and fertility rates
    for probabilistic population projections, in Dynamic Demographic Analysis, which also derives
    rates from given life expectancies.

    Examples
    --------
    >>> from sklmort import LeeCarter, life_expectancy
    >>> from sklmort.compose import TargetLifeExpectancy
    >>> from sklmort.datasets import load_denmark
    >>> model = TargetLifeExpectancy(LeeCarter(), {2050: 88, 2100: 95}).fit(load_denmark("female"))
    >>> life_expectancy(model.predict(88)).loc[[2050, 2100]].round(2).tolist()
    [88.0, 95.0]
    """

    def __init__(
        self,
        estimator: Any,
        targets: Mapping[Any, Any] | pd.Series | pd.DataFrame,
        *,
        age: int = 0,
        closure: str | None = None,
        taper_ages: tuple[float, float] | None = (85, 110),
        year_weights: YearWeights = None,
    ) -> None:
        self.estimator = estimator
        self.targets = targets
        self.age = age
        self.closure = closure
        self.taper_ages = taper_ages
        self.year_weights = year_weights

    def _is_joint(self) -> bool:
        # Targets by population need the names, which a population that is fitted apart has lost.
        return _is_by_population(self.targets) or super()._is_joint()

    def _project(self, panel: Panel) -> Projection:
        _, inner = self._fit_wrapped(panel)
        given, bends, parameters = self._by_population(list(panel)), {}, {}
        for p, own in inner.projection_.populations.items():
            with naming(p):
                targets = _read(given.get(p, {}), own.data)
                shares = taper_shares(self.taper_ages, own.data.ages) * np.ones(len(own.data.ages))
                shifts = self._shifts(own, targets, shares, split_name(p)[0])
            bends[p] = _Bend(own.data.years[-1], targets.index.to_numpy(), shifts, shares)
            parameters[p] = {"target_factors_": pd.Series(np.exp(shifts), targets.index)}
        return around(inner, inner.projection_.rescaled(_Bends(bends)), parameters)

    def _by_population(self, names: list[Hashable]) -> dict[Hashable, Any]:
        if not _is_by_population(self.targets):
            if any(couples_among(names)) and len(_as_series(self.targets)):
                self._warn(
                    "Women and men are given the same life expectancies. Give targets by "
                    "population, as in {'female': {2050: 88}, 'male': {2050: 85}}.",
                    DataWarning,
                )
            return dict.fromkeys(names, self.targets)
        given = dict(self.targets.items())
        if names == [None] and len(given) == 1:
            return dict(zip(names, given.values(), strict=True))
        if unknown := [name for name in given if name not in names]:
            held = "one population, without a name"
            held = held if names == [None] else list_words(map(repr, names))
            raise ValueError(
                f"targets names {list_words(map(repr, unknown))}, but the table has {held}. "
                "Use the table's names, or give one life expectancy a year."
            )
        return given

    def _shifts(self, own: Marginal, targets: pd.Series, shares: Array, sex: str | None) -> Array:
        if targets.empty:
            return np.empty(0)

        def expectancies(logs: Array) -> Array:
            return expectancies_of(np.exp(logs), own.data, self.age, self.closure, sex)

        logs = np.log(own.central(targets.index.to_numpy()))
        shifts, misses = matching_shifts(expectancies, logs, shares, targets.to_numpy())
        if (unmet := np.flatnonzero(~(np.abs(misses) < _MET_WITHIN))).size:
            at = unmet[0]
            raise ValueError(
                f"The target of {targets.iloc[at]:g} years at age {self.age} in "
                f"{targets.index[at]} is out of reach: the forecast has "
                f"{expectancies(logs)[at]:.1f}. Give the years that remain at that age, or set "
                "age or taper_ages."
            )
        return shifts


def _is_by_population(targets: Any) -> bool:
    return isinstance(targets, pd.DataFrame) or (
        isinstance(targets, Mapping)
        and any(isinstance(own, Mapping | pd.Series) for own in targets.values())
    )


def _as_series(targets: Any) -> pd.Series:
    if not isinstance(targets, Mapping | pd.Series):
        raise ValueError(
            f"targets holds {targets!r}. Give life expectancy by year, as in {{2050: 88}}, or a "
            "dict of those by population."
        )
    return pd.Series(targets, dtype=object).dropna()


def _read(given: Any, data: Surface) -> pd.Series:
    """Return one population's targets in order of year."""
    given, last = _as_series(given), data.years[-1]
    if given.empty:
        return pd.Series(index=pd.Index([], dtype=int, name="year"), dtype=float)
    years = parse_years(given.index)
    if years.min() <= last:
        raise ValueError(
            f"targets names {years.min()}, but the data run to {last}. Give later years only."
        )
    check_horizon(years.max() - last)
    values = [check_number(f"The target for {y}", e, 0, strict=True) for y, e in given.items()]
    return pd.Series(values, pd.Index(years, name="year")).sort_index()


@dataclass(frozen=True)
class _Bend:
    """One population's c in the target years, and its s by age."""

    origin: int
    years: Array
    shifts: Array
    shares: Array

    def factors(self, years: Array) -> Array:
        """Return exp c(t) s(x), as (year, age)."""
        if not self.years.size:
            return np.ones((len(years), len(self.shares)))
        knots = np.append(0.0, self.years - self.origin)
        # At most half of the way to the nearest target, or a near one would be far overshot.
        first, last = np.minimum(np.diff(knots)[[0, -1]] / 2, _EASING_YEARS)
        curve = PchipInterpolator(_eased(knots, first), np.append(0.0, self.shifts))
        elapsed = np.maximum(years - self.origin, 0)
        beyond = np.maximum(elapsed - knots[-1], 0)
        shifts = curve(_eased(elapsed - beyond, first))
        shifts += curve(curve.x[-1], 1) * (beyond - _eased(beyond, last))
        return np.exp(np.outer(shifts, self.shares))


@dataclass(frozen=True)
class _Bends:
    """Gives the ratio of the bent forecast to the inner one."""

    bends: Mapping[Hashable, _Bend]

    def __call__(self, population: Hashable, years: Array) -> Array:
        return self.bends[population].factors(years)


def _eased(elapsed: Array, period: float) -> Array:
    """Return the time on a clock whose pace rises evenly from 0 to 1 over the period."""
    return np.where(elapsed < period, elapsed**2 / (2 * period), elapsed - period / 2)
