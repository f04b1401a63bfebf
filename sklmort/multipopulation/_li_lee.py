"""The Li–Lee model."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from sklmort._numerics import Factors, fit_svd, principal_components
from sklmort._utils import Array, check_count, list_words
from sklmort.base import Projection, last_trusted
from sklmort.factor import Rotation
from sklmort.multipopulation._coherent import MAX_PERSISTENCE, CoherentForecaster
from sklmort.multipopulation._future import GroupFuture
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
    specific_index_model : index model, optional
        For each population's k, in place of the AR(1) process around zero and its
        ``max_persistence``. The forecast is coherent if it is stationary, as ``ARIMA((1, 0, 0))``
        and ``AutoARIMA(d=0)`` are.
    smooth_from : int, "auto" or None, default "auto"
        The age from which each year's rates are replaced by Kannisto's law before the fit. By
        default 95, in a table that reaches 100 and has more than two groups from 95 on.
    reference : label or list of labels, optional
        The populations whose pooled rates give B and K, such as a group of European countries; by
        default all. The others follow that trend and do not move it. The reference's years must
        cover theirs.
    rotation : bool or (start, end), default False
        Whether B turns as in `LeeCarter`, with the mean life expectancy of the reference's
        populations. Each population's life expectancy stays as forecast.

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
    specific_index_model_ : index model
        That of k, if one was given; it takes the place of φ and the standard deviation.

    References
    ----------
    Li and Lee (2005), Coherent mortality forecasts for a group of populations: an extension of
    the Lee–Carter method, Demography 42.
    Antonio and others (2017), Producing the Dutch and Belgian mortality projections: a stochastic
    multi-population standard, European Actuarial Journal 7.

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
        max_persistence: float = MAX_PERSISTENCE,
        jump_off: str = "fitted",
        year_weights: YearWeights = None,
        index_model: Any = None,
        specific_index_model: Any = None,
        smooth_from: int | str | None = "auto",
        reference: Hashable | list[Hashable] = None,
        rotation: bool | tuple[float, float] = False,
    ) -> None:
        self.n_specific_components = n_specific_components
        self.max_persistence = max_persistence
        self.jump_off = jump_off
        self.year_weights = year_weights
        self.index_model = index_model
        self.specific_index_model = specific_index_model
        self.smooth_from = smooth_from
        self.reference = reference
        self.rotation = rotation

    def _decompose(
        self, panel: Panel, calendar: Calendar, weights: Array
    ) -> tuple[Factors, dict[Hashable, Factors]]:
        most = check_count("n_specific_components", self.n_specific_components, 0)
        logs = {population: surface.log_rates for population, surface in panel.items()}
        group = {p: panel[p] for p in self._reference(list(panel))}
        known = Calendar.of(group)
        if len(known.years) < len(calendar.years):
            first, last = known.years[[0, -1]]
            raise ValueError(
                f"The reference has the years {first}–{last}, and the table {calendar.years[0]}–"
                f"{calendar.years[-1]}. Cut it to those, as in X.loc[{first}:{last}]."
            )
        common = fit_svd(pooled(known, logs, group), 1, weights)
        trend = common.log_rates()
        return common, {
            population: principal_components(logs[population] - trend[rows], most, weights[rows])
            for population, rows in calendar.rows.items()
        }

    def _reference(self, names: list[Hashable]) -> list[Hashable]:
        """Return the populations that set the common trend."""
        if self.reference is None:
            return names
        given: Any = self.reference
        # A tuple is one population's name in a frame with two levels.
        is_one = not is_list_like(given) or (isinstance(given, tuple) and given in names)
        chosen = [given] if is_one else list(given)
        if isinstance(given, Mapping) or not chosen or any(name not in names for name in chosen):
            held = "one, without a name" if names == [None] else list_words(map(repr, names))
            raise ValueError(
                f"reference is {given!r}, but the populations are {held}. Put the reference in "
                "the same table, and give its name or a list of names."
            )
        return [name for name in names if name in chosen]

    def _finished(self, projection: Projection, future: GroupFuture) -> Projection:
        parts = projection.populations
        rotations, origins = {}, {}
        for p, own in parts.items():
            rotation = Rotation.of(self.rotation, own.surface, future.common.sensitivity[0])
            if rotation is None:
                return projection
            index = future.common.indices[future.group.rows[p]]
            rotations[p], origins[p] = rotation, last_trusted(index, own.surface.year_weights)[0]
        guides = self._reference(list(parts))
        return projection.rescaled(_Rotated(projection, future, rotations, origins, guides))


@dataclass(frozen=True)
class _Rotated:
    """Gives the ratio of the rotated forecast to the plain one."""

    plain: Projection
    future: GroupFuture
    rotations: Mapping[Hashable, Rotation]
    # K at each population's jump-off, and the populations whose life expectancy turns B.
    origins: Mapping[Hashable, float]
    guides: list[Hashable]

    def __call__(self, population: Hashable, years: Array) -> Array:
        logs = {p: np.log(rates) for p, rates in self.plain.central(years).items()}
        guide = np.nanmean([self.rotations[p].expectancies(logs[p]) for p in self.guides], axis=0)
        moved = self.future.index(population, years).to_numpy()[:, 0] - self.origins[population]
        return np.exp(self.rotations[population].changes(logs[population], moved, guide))
