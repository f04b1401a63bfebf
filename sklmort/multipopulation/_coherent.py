"""What the coherent models share: a common trend, plus deviations that die out."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklmort._bilinear import Factors, fit_svd
from sklmort._checks import check_choice, check_number
from sklmort._linalg import correlation_root
from sklmort._typing import Array
from sklmort.base._indices import IndexForecaster, by_component, fit_index_model
from sklmort.base._panel import Panel, PanelForecaster
from sklmort.base._year_weights import YearWeights, apply_year_weights, last_trusted
from sklmort.multipopulation._group import Calendar
from sklmort.multipopulation._reversion import Reversion
from sklmort.surface._validation import naming


def principal_components(logs: Array, most: int, weights: Array) -> Factors:
    """Return as many factors as the table holds, up to ``most``, with sensitivities of length 1."""
    n = min(most, int(np.count_nonzero(weights)) - 1, logs.shape[1])
    pattern, indices, sensitivity = fit_svd(logs, n, weights)
    lengths = np.linalg.norm(sensitivity, axis=1)
    return Factors(pattern, indices * lengths, sensitivity / lengths[:, None])


class CoherentForecaster(PanelForecaster, IndexForecaster):
    """ln m(x, t, i) = a(x, i) + K(t) B(x) + k(t, i) b(x, i), where each k reverts to zero.

    A model supplies ``_decompose``; the forecasts and the joint paths are made here.
    """

    index_model: Any
    jump_off: str
    max_persistence: float
    year_weights: YearWeights

    @abstractmethod
    def _decompose(
        self, panel: Panel, calendar: Calendar, weights: Array
    ) -> tuple[Factors, dict[Hashable, Factors]]:
        """Return the common factors on the calendar, and what each population adds to them."""

    def _fit_panel(self, panel: Panel) -> None:
        check_choice("jump_off", self.jump_off, ("fitted", "observed"))
        most = check_number("max_persistence", self.max_persistence, 0, 1, strict=True)
        surfaces, own_weights = {}, {}
        for p, surface in panel.items():
            with naming(p):
                surfaces[p], own_weights[p] = apply_year_weights(surface, self.year_weights)
        self._group = group = Calendar.of(surfaces)
        weights = group.stack(own_weights).max(axis=0)
        self._common, self._specific = self._decompose(surfaces, group, weights)
        self._common_model = fit_index_model(self.index_model, self._common.indices, weights)

        self._reversions, self._levels, residuals = {}, {}, []
        for p, own in self._specific.items():
            reversion = Reversion.fit(own.indices, own_weights[p], most ** surfaces[p].step)
            self._reversions[p], self._levels[p] = reversion, self._common.pattern + own.pattern
            if self.jump_off == "observed":
                misfit = surfaces[p].log_rates - self._fitted_logs(p)
                self._levels[p] += last_trusted(misfit, own_weights[p])
            # Zeros in the years that a population lacks keep the correlation matrix valid.
            padding = (group.rows[p].start, group.lag(p))
            residuals.append(np.pad(reversion.residuals, (padding, (0, 0))))
        ends = np.cumsum([block.shape[1] for block in residuals])
        roots = np.hsplit(correlation_root(np.hstack(residuals)), ends[:-1])
        self._shock_roots = dict(zip(self._specific, roots, strict=True))

    def _fitted_logs(self, population: Hashable) -> Array:
        common = self._common.log_rates()[self._group.rows[population]]
        return common + self._specific[population].log_rates()

    def _loadings_of(self, population: Hashable) -> Array:
        return np.vstack([self._common.sensitivity, self._specific[population].sensitivity])

    def _fit_member(self) -> None:
        common, own = self._common, self._specific[self._population]
        fitted = self._fitted_logs(self._population)
        self.fitted_rates_ = np.exp(fitted)
        self._level = self._levels[self._population]
        self._loadings = self._loadings_of(self._population)

        self.age_pattern_ = pd.Series(common.pattern + own.pattern, self.ages_)
        self.common_sensitivity_ = by_component(common.sensitivity.T, self.ages_)
        self.common_index_ = by_component(common.indices, pd.Index(self._group.years, name="year"))
        self.index_model_ = self._common_model
        if len(own.sensitivity):
            reversion = self._reversions[self._population]
            self.specific_sensitivity_ = by_component(own.sensitivity.T, self.ages_)
            self.specific_index_ = by_component(own.indices, self.years_)
            components = pd.RangeIndex(1, len(own.sensitivity) + 1, name="component")
            self.persistence_ = pd.Series(reversion.persistence, components)
            self.specific_volatility_ = pd.Series(reversion.volatility, components)
        self.explanation_ratio_ = self._explanation_ratio(fitted, own.indices @ own.sensitivity)

    def _explanation_ratio(self, fitted: Array, specific: Array) -> pd.Series:
        logs, weights = self._surface.log_rates, self._year_weights
        mean = np.average(logs, axis=0, weights=weights)
        total, *left = (
            (weights @ (logs - fit) ** 2).sum() for fit in (mean, fitted - specific, fitted)
        )
        return pd.Series(1 - np.array(left) / max(total, 1e-300), ["common", "augmented"])

    def _label_index(self, values: Array, years: pd.Index) -> pd.DataFrame:
        n_common = len(self._common.sensitivity)
        counts = {"common": n_common, "specific": values.shape[1] - n_common}
        labels = [(factor, j + 1) for factor, n in counts.items() for j in range(n)]
        columns = pd.MultiIndex.from_tuples(labels, names=["factor", "component"])
        return pd.DataFrame(values, years, columns)

    def _common_after(self, population: Hashable, future: Array, n: int) -> Array:
        """Return the n common values (..., n, index) after a population's last year.

        If it ends early, the first of them are known from the other populations.
        """
        known = self._common.indices[self._group.rows[population].stop :]
        known = np.broadcast_to(known, (*future.shape[:-2], *known.shape))
        return np.concatenate([known, future], axis=-2)[..., :n, :]

    def _central_index(self, n: int) -> Array:
        common = self._common_after(self._population, super()._central_index(n), n)
        return np.hstack([common, self._reversions[self._population].forecast(n)])

    def _log_variance(self, n: int) -> Array | None:
        if not hasattr(self._common_model, "forecast_covariance"):
            return None
        p = self._population
        common = self._common_model.forecast_covariance(n)
        common = np.pad(common, ((self._group.lag(p), 0), (0, 0), (0, 0)))[:n]
        parts = [
            (common, self._common.sensitivity),
            (self._reversions[p].covariance(n), self._specific[p].sensitivity),
        ]
        return np.maximum(sum(((covariance @ b) * b).sum(axis=1) for covariance, b in parts), 0.0)

    def _panel_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        lags = {p: self._group.lag(p) for p in lengths}
        ahead = max(1, *(n - lags[p] for p, n in lengths.items()))
        future = np.reshape(self._common_model.simulate(ahead, n_paths, rng), (n_paths, ahead, -1))
        # One row of shocks for each calendar year, so that populations that end apart share them.
        longest_lag, n_shocks = max(lags.values()), len(next(iter(self._shock_roots.values())))
        shocks = rng.standard_normal((n_paths, longest_lag + ahead, n_shocks))
        paths = {}
        for p, n in lengths.items():
            own_shocks = shocks[:, longest_lag - lags[p] :][:, :n] @ self._shock_roots[p]
            indices = np.dstack(
                [self._common_after(p, future, n), self._reversions[p].paths(own_shocks)]
            )
            paths[p] = np.exp(self._levels[p] + indices @ self._loadings_of(p))
        return paths
