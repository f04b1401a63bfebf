"""What the populations of a frame have in common."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from sklmort._numerics import Smoothed, StateSpace, correlation_root, filter_and_smooth, ratio
from sklmort._utils import Array
from sklmort.trend._record import volatility
from sklmort.trend._series import Series, SeriesFit
from sklmort.trend._splines import Splines

# A population has half of its full say where a year's data give its log rate to this precision.
_WELL_KNOWN = 0.03
# Populations' yearly changes are correlated by about a half, a guess that weighs as so many years.
_USUAL_CORRELATION, _GUESS_YEARS, _HIGHEST_CORRELATION = 0.5, 10, 0.9
# Even a population that is nearly all of its group can drift from it.
_LEAST_SHARE = 0.02


@dataclass(frozen=True)
class Group:
    """Separate fits on one calendar. Arrays are (population, year, coefficient), zero if unseen."""

    years: Array
    rows: Mapping[Hashable, slice]
    levels: Array
    passing: Array
    # From 0 to 1: a large population counts once, however large it is.
    says: Array
    information: Array
    scores: Array
    may_shock: Array
    year_weights: Array
    unsettled: float

    @classmethod
    def of(cls, series: Mapping[Hashable, Series], fits: Mapping[Hashable, SeriesFit]) -> Self:
        """Line up the populations' own fits."""
        spans = np.array([own.surface.years[[0, -1]] for own in series.values()])
        step = next(iter(series.values())).surface.step
        if ((spans - spans.min()) % step).any():
            raise ValueError("The populations' periods start in different years. Fit them apart.")
        years = np.arange(spans.min(), spans.max() + 1, step)
        rows = {
            p: slice(a, b + 1)
            for p, (a, b) in zip(series, (spans - spans.min()) // step, strict=True)
        }
        k = next(iter(series.values())).basis.shape[1]
        levels, passing, known = np.zeros((3, len(series), len(years), k))
        information, scores = np.zeros((len(years), k, k)), np.zeros((len(years), k))
        may_shock, weights = np.ones(len(years), dtype=bool), np.zeros(len(years))
        for at, (p, fit) in enumerate(fits.items()):
            levels[at, rows[p]], passing[at, rows[p]] = fit.smoothed.levels, fit.smoothed.passing
            known[at, rows[p]] = fit.information.sum(axis=2)
            information[rows[p]] += fit.information
            scores[rows[p]] += fit.scores
            may_shock[rows[p]] &= series[p].may_shock
            weights[rows[p]] = np.maximum(weights[rows[p]], series[p].surface.year_weights)
        says = known / (known + _WELL_KNOWN**-2)
        unsettled = float(np.exp(np.mean([np.log(own.unsettled) for own in series.values()])))
        return cls(
            years, rows, levels, passing, says, information, scores, may_shock, weights, unsettled
        )

    @property
    def weights(self) -> Array:
        """Each population's share of the group."""
        own = np.array(
            [
                says[rows][-1].mean() + says.mean()
                for says, rows in zip(self.says, self.rows.values(), strict=True)
            ]
        )
        return own / own.sum()

    def shares(self) -> tuple[float, Array]:
        """Return the share of a population's variance that the group has, and each one's gap."""
        correlation, weights = self._correlation(), self.weights
        common = correlation + (1 - correlation) * weights @ weights
        gaps = (1 - correlation) * (1 - 2 * weights + weights @ weights)
        return float(common), np.maximum(gaps, _LEAST_SHARE)

    def fit(self, model: StateSpace, splines: Splines) -> tuple[Smoothed, Array]:
        """Return the group's own state and volatility, from the mean of the populations' curves."""
        # Each year's change is that of those who have both years, so that joining causes no jump.
        present = self.says.any(axis=2, keepdims=True) | (self.levels != 0).any(
            axis=2, keepdims=True
        )
        says = self.says + 1e-9 * present
        both = np.minimum(says[:, 1:], says[:, :-1])
        changes = ratio((both * np.diff(self.levels, axis=1)).sum(axis=0), both.sum(axis=0))
        curves = np.pad(changes.cumsum(axis=0), ((1, 0), (0, 0)))
        lasts = (np.arange(len(says)), [rows.stop - 1 for rows in self.rows.values()])
        curves += np.average(self.levels[lasts] - curves[lasts[1]], axis=0, weights=says[lasts])
        curves += ratio((says * self.passing).sum(axis=0), says.sum(axis=0))
        # Small populations' fits hardly follow their data, and the scores hold the rest.
        targets = (self.information @ curves[..., None])[..., 0] + self.scores
        data = self.information, targets, self.year_weights
        smoothed, filtered = filter_and_smooth(model, *data, self.may_shock)
        step = self.years[1] - self.years[0]
        return smoothed, volatility(model, filtered, data, splines, step, self.unsettled)

    def gap_root(self, gaps: Mapping[Hashable, SeriesFit]) -> Array:
        """Return L (shock, population), whose columns' products are the gaps' correlations."""
        curves = np.zeros_like(self.levels)
        for at, (p, fit) in enumerate(gaps.items()):
            curves[at, self.rows[p]] = fit.smoothed.levels + fit.smoothed.passing
        changes, trust = self._changes(curves)
        # What the data do not show of a gap's changes is its own.
        return correlation_root((changes * np.sqrt(trust)).T) * np.sqrt(trust.max(axis=1))

    def _changes(self, curves: Array) -> tuple[Array, Array]:
        """Return the centred yearly changes of the mean log rate, and how well each is known."""
        both = np.minimum(self.says[:, 1:], self.says[:, :-1])
        changes = ratio((both * np.diff(curves, axis=1)).sum(axis=2), both.sum(axis=2))
        trust = both.max(axis=2)
        return changes - ratio((trust * changes).sum(axis=1), trust.sum(axis=1))[:, None], trust

    def _correlation(self) -> float:
        """Return the mean correlation of two populations' yearly changes."""
        changes, trust = self._changes(self.levels + self.passing)
        sizes = np.sqrt(ratio((trust * changes**2).sum(axis=1), trust.sum(axis=1)))
        standard = trust * ratio(changes, sizes[:, None])
        products = (standard.sum(axis=0) ** 2 - (standard**2).sum(axis=0)).sum()
        pairs = (trust.sum(axis=0) ** 2 - (trust**2).sum(axis=0)).sum()
        guess = _GUESS_YEARS * len(trust) * (len(trust) - 1)
        return float(
            np.clip(
                (products + guess * _USUAL_CORRELATION) / (pairs + guess), 0, _HIGHEST_CORRELATION
            )
        )
