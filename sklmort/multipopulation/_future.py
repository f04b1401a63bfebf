"""The future of a group: one common index model, and each population's reverting indices."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklmort._numerics import Factors, coupled
from sklmort._utils import Array
from sklmort.families import bounded_exp
from sklmort.multipopulation._group import Calendar
from sklmort.multipopulation._reversion import Reversion
from sklmort.multipopulation._specific import ModelledIndices
from sklmort.timeseries import has_gaussian_paths


@dataclass(frozen=True)
class GroupFuture:
    """A population's log rates are its level, plus common and own indices times their loadings."""

    group: Calendar
    common: Factors
    specific: Mapping[Hashable, Factors]
    common_model: Any
    reversions: Mapping[Hashable, Reversion]
    levels: Mapping[Hashable, Array]
    # Standard normals (..., shock) times these are each population's correlated shocks.
    shock_roots: Mapping[Hashable, Array]
    # These take the place of the reversions.
    modelled: Mapping[Hashable, ModelledIndices] = field(default_factory=dict, kw_only=True)

    def index(self, population: Hashable, years: Array) -> pd.DataFrame:
        """Return the central indices, labelled."""
        parts = {"common": self.common, "specific": self.specific[population]}
        labels = [(name, j + 1) for name, own in parts.items() for j in range(len(own.sensitivity))]
        columns = pd.MultiIndex.from_tuples(labels, names=["factor", "component"])
        return pd.DataFrame(self._indices(population, years), pd.Index(years, name="year"), columns)

    def forecast(self, population: Hashable, years: Array) -> Array:
        """Return the central rates."""
        return self._rates(population, self._indices(population, years))

    def log_variance(self, population: Hashable, years: Array) -> Array | None:
        """Return the variance of the log rates, if the index models have a covariance."""
        rows, n = self._rows(population, years)
        specific = self._own(population).covariance(n)
        if specific is None or not has_gaussian_paths(self.common_model):
            return None
        common = self.common_model.forecast_covariance(n)
        common = np.pad(common, ((self.group.lag(population), 0), (0, 0), (0, 0)))[:n]
        parts = [
            (common, self.common.sensitivity),
            (specific, self.specific[population].sensitivity),
        ]
        return np.maximum(sum(((own[rows] @ b) * b).sum(axis=1) for own, b in parts), 0.0)

    def draw(
        self, populations: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        """Draw joint paths."""
        lags = {p: self.group.lag(p) for p in populations}
        ahead = max(1, *(self._rows(p, years)[1] - lag for p, lag in lags.items()))
        future = np.reshape(self.common_model.simulate(ahead, n_paths, rng), (n_paths, ahead, -1))
        # One row of shocks for each calendar year, so that populations that end apart share them.
        longest_lag, n_shocks = max(lags.values()), len(next(iter(self.shock_roots.values())))
        shocks = rng.standard_normal((n_paths, longest_lag + ahead, n_shocks))
        modelled = [p for p in populations if p in self.modelled]
        generators, paths = dict.fromkeys(modelled, rng), {}
        if len(modelled) > 1:
            generators = coupled({p: self.shock_roots[p][:, 0] for p in modelled}, lags, rng)
        for p, lag in lags.items():
            rows, n = self._rows(p, years)
            if p in generators:
                # All draw up to the same year, since coupled draws agree on their last ones.
                own = self.modelled[p].simulate(ahead + lag, n_paths, generators[p])[:, :n]
            else:
                own = self.reversions[p].paths(
                    shocks[:, longest_lag - lag :][:, :n] @ self.shock_roots[p]
                )
            paths[p] = self._rates(p, np.dstack([self._common_after(p, future, n), own])[:, rows])
        return paths

    def _own(self, population: Hashable) -> Reversion | ModelledIndices:
        return self.modelled.get(population, self.reversions[population])

    def _rows(self, population: Hashable, years: Array) -> tuple[Array, int]:
        """Return where the years lie among the population's next periods, and how many it takes."""
        known = self.group.years[self.group.rows[population]]
        steps = (years - known[-1]) // (known[1] - known[0])
        return steps - 1, int(steps.max())

    def _indices(self, population: Hashable, years: Array) -> Array:
        rows, n = self._rows(population, years)
        common = self._common_after(
            population, np.reshape(self.common_model.forecast(n), (n, -1)), n
        )
        return np.hstack([common, self._own(population).forecast(n)])[rows]

    def _common_after(self, population: Hashable, future: Array, n: int) -> Array:
        """Return the n common values (..., n, index) after a population's last year.

        If it ends early, the first of them are known from the other populations.
        """
        known = self.common.indices[self.group.rows[population].stop :]
        known = np.broadcast_to(known, (*future.shape[:-2], *known.shape))
        return np.concatenate([known, future], axis=-2)[..., :n, :]

    def _rates(self, population: Hashable, indices: Array) -> Array:
        loadings = np.vstack([self.common.sensitivity, self.specific[population].sensitivity])
        return bounded_exp(self.levels[population] + indices @ loadings)
