"""Forecasters that see all populations at once, and those that wrap other estimators."""

import warnings
from abc import abstractmethod
from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._typing import Array
from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._unwrap import final_forecaster, is_joint
from sklmort.exceptions import FilledCellsWarning
from sklmort.surface import Surface
from sklmort.surface._layout import join_populations

Panel: TypeAlias = Mapping[Hashable, Surface]


class PanelForecaster(MortalityForecaster):
    """A model of a panel: surfaces by name, or one under the key None.

    After ``_fit_panel``, each population gets a shallow copy that shares the private state and
    knows its ``_population``. A model that is not joint gets panels of one.
    """

    _population: Hashable = None

    @abstractmethod
    def _fit_panel(self, panel: Panel) -> None: ...

    @abstractmethod
    def _fit_member(self) -> None:
        """Set ``fitted_rates_`` and the other public attributes of ``_population``."""

    @abstractmethod
    def _panel_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        """Return joint paths of the populations asked for."""

    def _is_joint(self) -> bool:
        return True

    def _fit(self, surface: Surface) -> None:
        if self._population is None:
            self._fit_panel({None: surface})
        self._fit_member()

    def _fit_populations(self, surfaces: Panel) -> dict[Hashable, Any]:
        if not self._is_joint():
            return super()._fit_populations(surfaces)
        for surface in surfaces.values():
            self._check_length(surface)
        self._fit_panel(surfaces)
        members = {population: copy(self) for population in surfaces}
        for population, member in members.items():
            member._population = population
            member._fit_surface(surfaces[population])
        return members

    def _population_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        if None not in lengths and self._is_joint():
            return self._panel_paths(lengths, n_paths, rng)
        return super()._population_paths(lengths, n_paths, rng)

    def _random_paths(self, n: int, n_paths: int, rng: np.random.Generator) -> Array:
        return self._panel_paths({self._population: n}, n_paths, rng)[self._population]

    def _adopt(self, inner: MortalityForecaster) -> Any:
        """Take on the cells and fit of this population's inner model, which may have fewer."""
        own = inner._members()[self._population]
        self._surface, self.fitted_rates_ = own._surface, own.fitted_rates_
        self._data, self._year_weights = own._data, own._year_weights
        self.years_, self.ages_ = own.years_, pd.Index(own._surface.ages, name="age")
        self.warnings_ += own.warnings_
        return own


def fit_inner(estimator: Any, panel: Panel) -> MortalityForecaster:
    """Fit a copy of a forecaster, pipeline or search, and return the forecaster inside it."""
    if isinstance(estimator, MortalityForecaster):
        return clone(estimator)._fit_surfaces(panel)
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise ValueError(f"{estimator!r} is no estimator. Give a forecaster, such as LeeCarter().")
    with warnings.catch_warnings():
        # The outer forecaster warns of these once.
        warnings.simplefilter("ignore", FilledCellsWarning)
        frame = join_populations({name: surface.to_frame() for name, surface in panel.items()})
        inner = final_forecaster(clone(estimator).fit(frame))
    if any(member._n_filled() for member in inner._members().values()):
        inner.warnings_.pop()
    return inner


class Wrapper(PanelForecaster):
    """A forecaster around one ``estimator``, whose cells, fit and noise it takes on."""

    estimator: Any
    _inner: MortalityForecaster

    def _is_joint(self) -> bool:
        return is_joint(self.estimator)

    def _fit_member(self) -> None:
        self.estimator_ = self._adopt(self._inner)

    def _residual_variance(self) -> Array:
        return self.estimator_._residual_variance()

    def _n_filled(self) -> int:
        return self.estimator_._n_filled()


class Rescaling(Wrapper):
    """A wrapper that moves its estimator's forecast, and keeps the spread around it."""

    @abstractmethod
    def _factors(self, population: Hashable, n: int) -> Array:
        """Return the ratio of the new forecast to the estimator's own, (n, age)."""

    def _central_path(self, n: int) -> Array:
        return self.estimator_._central_path(n) * self._factors(self._population, n)

    def _log_variance(self, n: int) -> Array | None:
        return self.estimator_._log_variance(n)

    def _panel_paths(
        self, lengths: Mapping[Hashable, int], n_paths: int, rng: np.random.Generator
    ) -> dict[Hashable, Array]:
        paths = self._inner._population_paths(lengths, n_paths, rng)
        return {p: paths[p] * self._factors(p, n) for p, n in lengths.items()}
