"""The hooks of a model, and the steps that turn them into a fit, rates and paths."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from sklmort._limits import check_simulation_size
from sklmort._typing import Array
from sklmort.base._horizon import check_scorable, steps_ahead, wanted_years
from sklmort.base._noise import last_exposure, poisson_variance, residual_variance
from sklmort.base._scoring import (
    check_same_populations,
    read_truth,
)
from sklmort.base._summary import fitted_parameters, side_by_side
from sklmort.base._year_weights import apply_year_weights
from sklmort.surface import Surface
from sklmort.surface._layout import join_populations, label_columns
from sklmort.surface._surface import count_filled
from sklmort.surface._validation import naming, trim

# Simulated values at a time, which bounds the temporary arrays of `_random_paths`.
_CHUNK_VALUES = 2_000_000


class ForecasterCore(BaseEstimator, ABC):
    """What `MortalityForecaster`'s public methods are made of."""

    _min_years = 3
    # How residuals are defined, for the models that are not Poisson with equal weights.
    _link, _cell_weights = "log", np.ones(())
    # During a refit, the earlier fit that an iterative model may start from.
    _warm_start: Any = None

    fitted_rates_: Any
    warnings_: list[str]

    @abstractmethod
    def _fit(self, surface: Surface) -> None: ...

    @abstractmethod
    def _central_path(self, n: int) -> Array: ...

    @abstractmethod
    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array: ...

    def _log_variance(self, n: int) -> Array | None:
        """Return the variance (n, age) of the paths' log rates, if those are Gaussian."""
        return None

    def _residual_variance(self) -> Array:
        """Return each age's variance of observed log rates around the underlying ones."""
        return residual_variance(self._surface, self._fitted(), self._year_weights)

    def _n_filled(self) -> int:
        """Return the number of cells that the fit filled."""
        n_emptied = np.count_nonzero(self._year_weights == 0) * len(self.ages_)
        return max(count_filled(self._surface) - int(n_emptied), 0)

    def _is_joint(self) -> bool:
        """Whether a population's forecast depends on the others in the frame."""
        return False

    def _fit_populations(self, surfaces: Mapping[Hashable, Surface]) -> dict[Hashable, Any]:
        """Return a fitted forecaster for each of several populations."""
        members = {}
        for population, surface in surfaces.items():
            with naming(population):
                members[population] = clone(self)._fit_surface(surface)
        return members

    def _population_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        """Return each population's random paths; a joint model draws them together."""
        members = self._members()
        return {p: members[p]._random_paths(n, n_paths, rng) for p, n in lengths.items()}

    def __sklearn_is_fitted__(self) -> bool:
        return "fitted_rates_" in vars(self)

    def _fit_surfaces(self, surfaces: Mapping[Hashable, Surface]) -> Self:
        """Fit on validated surfaces, one under the key None or several by name."""
        if None in surfaces:
            return self._fit_surface(surfaces[None])
        if len({surface.step for surface in surfaces.values()}) > 1:
            raise ValueError("The populations have periods of different lengths. Fit them apart.")
        self._forget()
        self.warnings_ = []
        self.estimators_ = members = self._fit_populations(surfaces)
        self.populations_ = pd.Index(list(members), name="population", tupleize_cols=False)
        parameters = {p: fitted_parameters(member) for p, member in members.items()}
        for name in next(iter(parameters.values())):
            setattr(self, name, side_by_side({p: own.get(name) for p, own in parameters.items()}))
        self.fitted_rates_ = join_populations({p: m.fitted_rates_ for p, m in members.items()})
        self.years_ = self.fitted_rates_.index
        self.ages_ = self.fitted_rates_.columns.unique("age").sort_values()
        self.warnings_ += [f"{p}: {text}" for p, m in members.items() for text in m.warnings_]
        return self

    def _refit(self, surfaces: Mapping[Hashable, Surface]) -> Self:
        """Return a new fit with the same settings, to data much like this one's."""
        refit = copy(self)
        refit._warm_start = self if None in surfaces else None
        refit._fit_surfaces(surfaces)
        refit._warm_start = None
        return refit

    def _check_length(self, surface: Surface) -> None:
        if len(surface.years) < self._min_years:
            raise ValueError(
                f"{type(self).__name__} needs at least {self._min_years} years, and got "
                f"n_samples={len(surface.years)}. Give a longer history."
            )

    def _fit_surface(self, surface: Surface) -> Self:
        self._check_length(surface)
        self._forget()
        self._data, self.warnings_ = surface, []
        surface, self._year_weights = apply_year_weights(surface, vars(self).get("year_weights"))
        self._surface = surface
        self.years_ = pd.Index(surface.years, name="year")
        self.ages_ = pd.Index(surface.ages, name="age")
        self._fit(surface)
        if not self.__sklearn_is_fitted__():
            raise TypeError(f"{type(self).__name__}._fit must set fitted_rates_, years by ages.")
        rates = np.asarray(self.fitted_rates_)
        if n_unweighted := len(self._data.years) - len(rates):
            # The horizon counts from the last year of data, also if that has no weight.
            rates = np.vstack([rates, self._central_path(n_unweighted)])
            self.years_ = pd.Index(self._data.years, name="year")
        self.fitted_rates_ = self._label(rates, self.years_)
        return self

    def _fitted(self) -> Array:
        """Return the fitted rates of ``_surface``, which lacks last years without weight."""
        return np.asarray(self.fitted_rates_)[: len(self._surface.years)]

    def _forget(self) -> None:
        """Drop an earlier fit, so that none of it survives a refit or a failed one."""
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)

    def _warn(self, message: str, category: type[Warning]) -> None:
        """Warn now, and keep the message for ``summary``."""
        self.warnings_.append(message)
        warnings.warn(message, category, stacklevel=3)

    def _members(self) -> dict[Hashable, Any]:
        """Return the single-population forecasters: self under the key None, or one by name."""
        check_is_fitted(self)
        return self.estimators_ if hasattr(self, "populations_") else {None: self}

    def _calendar(self) -> tuple[int, int]:
        """Return the last year of data and the length of a period."""
        member = next(iter(self._members().values()))
        return self.years_[-1], member._surface.step

    def _years(self, horizon: Any) -> Array:
        return wanted_years(horizon, self, *self._calendar())

    def _label(self, values: Array | Mapping[str, Array], index: pd.Index) -> pd.DataFrame:
        return label_columns(values, index, self._surface.ages, self._surface.open_age, "bound")

    def _rates_in(self, years: Array) -> Array:
        steps = steps_ahead(self._surface, years, future_only=False)
        rates = self._fitted()
        if steps.max() > 0:
            rates = np.vstack([rates, self._central_path(int(steps.max()))])
        return rates[len(self._surface.years) - 1 + steps]

    def _noise_variance(self, central: Array) -> Array:
        variance = np.broadcast_to(self._residual_variance(), central.shape)
        exposure = last_exposure(self._surface)
        if exposure is None:
            return variance
        return np.maximum(variance, poisson_variance(exposure * central))

    def _gaussian_band(self, years: Array, tail: float, noisy: bool) -> Any:
        steps = steps_ahead(self._surface, years, future_only=True)
        variance = self._log_variance(int(steps.max()))
        if variance is None:
            return None
        central = self._rates_in(years)
        variance = variance[steps - 1] + (self._noise_variance(central) if noisy else 0.0)
        factor = np.exp(ndtri(1 - tail) * np.sqrt(variance))
        return central / factor, central * factor

    def _draw(
        self, years: Array, n_paths: int, noisy: bool, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        """Return each population's paths (path, year, age), drawn a few at a time."""
        members = self._members()
        steps = {p: steps_ahead(m._surface, years, future_only=True) for p, m in members.items()}
        lengths = {p: int(ahead.max()) for p, ahead in steps.items()}
        n_ages = sum(len(member.ages_) for member in members.values())
        check_simulation_size(n_paths * len(years) * n_ages)
        paths = {p: np.empty((n_paths, len(years), len(m.ages_))) for p, m in members.items()}
        noise = {
            p: np.sqrt(m._noise_variance(m._rates_in(years))) for p, m in members.items() if noisy
        }
        size = max(1, _CHUNK_VALUES // (max(lengths.values()) * n_ages))
        for start in range(0, n_paths, size):
            for p, drawn in self._population_paths(
                lengths, min(size, n_paths - start), rng
            ).items():
                chunk = paths[p][start : start + size]
                np.take(drawn, steps[p] - 1, axis=1, out=chunk, mode="clip")
                if noisy:
                    chunk *= np.exp(noise[p] * rng.standard_normal(chunk.shape))
        return paths

    def _test_surfaces(
        self, frame: pd.DataFrame, ages_are_real: bool = True
    ) -> dict[Hashable, tuple[Any, Surface]]:
        """Pair each population that has deaths in the frame with its model, if that is fair."""
        members, surfaces = self._members(), read_truth(frame, ages_are_real)
        check_same_populations(surfaces, members)
        pairs = {p: (members[p], trim(s)) for p, s in surfaces.items() if (s.rates > 0).any()}
        for member, observed in pairs.values():
            check_scorable(member._data, observed.years)
        return pairs
