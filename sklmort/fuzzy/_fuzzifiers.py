"""Give crisp log rates their spreads."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from sklmort._numerics import fit_line
from sklmort._utils import Array, check_choice, check_number, report
from sklmort.fuzzy._envelope import widening_cover
from sklmort.fuzzy._numbers import TriangularNumber
from sklmort.surface import Surface, filled_cells, read_one_population
from sklmort.switching import (
    JanicLedwina,
    SwitchPoints,
    averages,
    detect,
    last_regime_starts,
    make_batch,
    resolve,
    switches_until,
)


class Fuzzifier(BaseEstimator, ABC):
    """The minimum-fuzziness regression; a subclass says how s₀ and s₁ t make a spread."""

    def __init__(self, *, level: float = 0.0, switch_points: SwitchPoints = None) -> None:
        self.level = level
        self.switch_points = switch_points

    @abstractmethod
    def _combine(self, constant: Array, growing: Array) -> Array: ...

    def fit(self, X: Any, y: None = None) -> Self:
        """Find the spreads of one population's surface of rates or counts, and return self."""
        surface = read_one_population(X, "A fuzzifier")
        self._fit_surface(surface)
        for diagnostic in filled_cells(surface):
            report(diagnostic)
        return self

    def fuzzify(self, X: Any) -> TriangularNumber:
        """Fit to a surface, and return its log rates as fuzzy numbers, years by ages."""
        self.fit(X)
        return TriangularNumber(self._log_rates, self.spreads_)

    def _fit_surface(self, surface: Surface) -> Self:
        if not averages(self.switch_points):
            return self._fit_regimes(surface, resolve(self.switch_points, surface))
        posterior = detect(self.switch_points, surface)
        starts = Counter(last_regime_starts(posterior))
        parts = [
            clone(self)._fit_regimes(surface, switches_until(posterior, start)) for start in starts
        ]
        self._fit_regimes(surface, posterior.switch_points_)
        self.switch_probabilities_ = posterior.switch_probabilities_
        for name in ("trend_", "spreads_"):
            tables = [getattr(part, name) for part in parts]
            getattr(self, name)[:] = np.average(tables, axis=0, weights=list(starts.values()))
        return self

    def _fit_regimes(self, surface: Surface, switch_years: Any) -> Self:
        share = 1 - check_number("level", self.level, 0, 0.999)
        self.switch_points_ = switch_years
        batch, self._log_rates = make_batch(self.switch_points_, surface), surface.log_rates
        time = batch.rows + 1
        intercept, slope, residuals = fit_line(batch.take(surface.log_rates), time, batch.valid)
        constant, growth = widening_cover(np.abs(residuals) / share, time, batch.valid)

        labels = {
            "index": pd.Index(surface.years, name="year"),
            "columns": pd.Index(surface.ages, name="age"),
        }
        self.trend_ = pd.DataFrame(batch.put(intercept + slope * time), **labels)
        self.spreads_ = pd.DataFrame(batch.put(self._combine(constant, growth * time)), **labels)
        self.intercept_spread_ = batch.by_regime(constant, surface)
        self.slope_spread_ = batch.by_regime(growth, surface)
        return self


class LinearFuzzifier(Fuzzifier):
    """The narrowest spreads e = s₀ + s₁ t that cover each age's distance from its trend line.

    It minimises Σ e subject to ``(1 − h) e ≥ |ln m − line|`` and s₀, s₁ ≥ 0, where the line is
    fitted by least squares and t = 1, 2, … runs on through the regimes. Of tied optima it takes
    the one with the least s₁.

    Parameters
    ----------
    level : float, default 0
        h: every observation has at least this membership.
    switch_points : list of int, dict, "average", "auto" or detector, optional
        The first years of regimes that get a line and spreads of their own. ``"average"``
        gives the mean line and spreads over the likely years.

    Attributes
    ----------
    spreads_, trend_ : DataFrame
        e and the line, in logs, years by ages.
    intercept_spread_, slope_spread_ : DataFrame
        s₀ and s₁, by regime and age.
    switch_points_ : list or dict
        The switch years used.

    References
    ----------
    Rossa, Socha and Szymański (2018), §4.4, equation (4.4.12).

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.fuzzy import LinearFuzzifier
    >>> LinearFuzzifier(switch_points=[1995]).fuzzify(load_denmark()).shape
    (39, 100)
    """

    def _combine(self, constant: Array, growing: Array) -> Array:
        return constant + growing


class MaxFuzzifier(Fuzzifier):
    """Koissi and Shapiro's spreads e = max(s₀, s₁ t), from the programme of `LinearFuzzifier`.

    They are narrower than that programme's, and leave a few percent of the rates uncovered.

    Parameters
    ----------
    level, switch_points
        As in `LinearFuzzifier`, whose attributes it also has.

    References
    ----------
    Rossa, Socha and Szymański (2018), §4.4, equation (4.4.3).

    Examples
    --------
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.fuzzy import MaxFuzzifier
    >>> MaxFuzzifier().fit(load_denmark()).spreads_.shape
    (39, 100)
    """

    def _combine(self, constant: Array, growing: Array) -> Array:
        return np.maximum(constant, growing)


def make_fuzzifier(fuzzification: Any) -> Fuzzifier:
    """Return a fresh fuzzifier for a model's ``fuzzification`` argument."""
    if isinstance(fuzzification, Fuzzifier):
        return clone(fuzzification)
    check_choice("fuzzification", fuzzification, ("linear", "max", "switching"))
    if fuzzification == "switching":
        return LinearFuzzifier(switch_points=JanicLedwina(significance=None, pooling="per_age"))
    return LinearFuzzifier() if fuzzification == "linear" else MaxFuzzifier()
