"""The hooks of a model, and the steps from data to its `Projection` and its attributes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from sklmort._diagnostics import Diagnostic, collecting, report
from sklmort._typing import Array
from sklmort.base._blending import blend
from sklmort.base._coupling import couple
from sklmort.base._hooks import project_hooks
from sklmort.base._joining import index_of_populations
from sklmort.base._projection import (
    Marginal,
    Projection,
    label_rates,
    only,
    parameters_of,
    with_parts,
)
from sklmort.base._summary import side_by_side, warnings_of
from sklmort.base._year_weights import WHOLE_WEIGHTS, LeastWeights, weighted_panels
from sklmort.families import Family, Poisson
from sklmort.surface import (
    Panel,
    Surface,
    filled_cells,
    join_populations,
    naming,
    panel_frame,
    read_surfaces,
)


class ForecasterCore(BaseEstimator, ABC):
    """What `MortalityForecaster`'s ``fit`` is made of."""

    _min_years: ClassVar[int] = 3
    # How residuals are defined, for the models that are not Poisson with equal weights.
    _death_family: Family = Poisson()
    _cell_weights: Array | float = 1.0
    # During a refit, the earlier fit that an iterative model may start from.
    _warm_start: Any = None
    # A point forecaster leaves this hook out.
    _random_paths: Callable[..., Array] | None = None

    fitted_rates_: Any
    projection_: Projection

    @abstractmethod
    def _fit(self, surface: Surface) -> None: ...

    @abstractmethod
    def _central_path(self, n: int) -> Array: ...

    def _log_variance(self, n: int) -> Array | None:
        """Return the variance (n, age) of the paths' log rates, if those are Gaussian."""
        return None

    def _least_weights(self) -> LeastWeights | None:
        """Return the partial weights that the fit takes; None if it hands them on as they are."""
        return WHOLE_WEIGHTS

    def _is_joint(self) -> bool:
        """Whether a population's forecast depends on the others in the frame."""
        return False

    def _shortcut(self) -> Callable[[Surface], Projection | None] | None:
        """Return a quick way to the future of a refit to resampled data, if this fit has one.

        It gives the forecast and paths that ``fit`` would, or None where it is not sure to.
        """
        return None

    def _warn(self, message: str, category: type[Warning]) -> None:
        """Record something that the fit will warn of."""
        report(Diagnostic(category, message))

    def __sklearn_is_fitted__(self) -> bool:
        return "projection_" in vars(self)

    def _fit_panel(self, panel: Panel) -> None:
        """Fit on validated surfaces, one under the key None or several by name."""
        if len({surface.step for surface in panel.values()}) > 1:
            raise ValueError("The populations have periods of different lengths. Fit them apart.")
        for population, surface in panel.items():
            if len(surface.years) < self._min_years:
                with naming(population):
                    raise ValueError(
                        f"{type(self).__name__} needs at least {self._min_years} years, and got "
                        f"n_samples={len(surface.years)}. Give a longer history."
                    )
        self._forget()
        seen: list[tuple[float, Panel]] = [(1.0, panel)]
        if (least := self._least_weights()) is not None:
            seen = weighted_panels(panel, vars(self).get("year_weights"), least, self._min_years)
        # The fit with the largest share leaves its state here, for a subclass's own methods.
        models = [self, *(clone(self) for _ in seen[1:])]
        parts = [
            (share, _spanning(model._project_noting(own), own, panel))
            for model, (share, own) in zip(models, seen, strict=True)
        ]
        self._adopt_projection(blend(parts), panel)

    def _project_noting(self, panel: Panel) -> Projection:
        """Return the projection, with all that was reported or filled on the way."""
        with collecting() as reported:
            projection = self._project_panel(panel)
        found = [*projection.diagnostics, *reported]
        counted = {diagnostic.population for diagnostic in found if diagnostic.cells}
        for population in [p for p in panel if p not in counted]:
            found += [replace(d, population=population) for d in filled_cells(panel[population])]
        return replace(projection, diagnostics=tuple(found))

    def _project_panel(self, panel: Panel) -> Projection:
        """Fit each population with the hooks."""
        if None in panel:
            return self._project_surface(panel[None])
        self.estimators_, apart = {}, {}
        for population, surface in panel.items():
            self.estimators_[population] = member = clone(self)
            if self._warm_start is not None:
                member._warm_start = self._warm_start.estimators_[population]
            with naming(population):
                apart[population] = member._project_noting({None: surface})
        return self._join_members(apart)

    def _join_members(self, apart: Mapping[Hashable, Projection]) -> Projection:
        return couple(apart)

    def _project_surface(self, surface: Surface) -> Projection:
        self._surface, self._year_weights = surface, surface.year_weights
        self.years_ = pd.Index(surface.years, name="year")
        self.ages_ = pd.Index(surface.ages, name="age")
        self._fit(surface)
        self.__dict__.pop("_warm_start", None)
        return project_hooks(self)

    def _adopt_projection(self, projection: Projection, panel: Panel) -> None:
        """Set the public attributes; with several populations, also those of each member."""
        if None in panel:
            own = projection.populations[None]
            self.__dict__.update(own.parameters)
            self.years_ = pd.Index(own.data.years, name="year")
            self.ages_ = pd.Index(own.data.ages, name="age")
            rates = own.central(own.data.years)
            self.fitted_rates_ = label_rates(projection, {None: rates}, self.years_)
        else:
            self._adopt_members(projection, panel)
        self.projection_, self.diagnostics_ = projection, list(projection.diagnostics)
        self.warnings_ = [str(warning) for warning in warnings_of(projection)]
        self._training_panel = panel
        self.n_features_in_ = sum(
            len(s.ages) * (1 + (s.deaths is not None)) for s in panel.values()
        )

    def _adopt_members(self, projection: Projection, panel: Panel) -> None:
        members = vars(self).get("estimators_") or {p: clone(self) for p in panel}
        for population, member in members.items():
            member._adopt_projection(only(projection, population), {None: panel[population]})
        parameters = parameters_of(projection)
        for name in next(iter(parameters.values())):
            setattr(self, name, side_by_side({p: own.get(name) for p, own in parameters.items()}))
        self.estimators_ = members
        self.populations_ = index_of_populations(members)
        fitted = {p: member.fitted_rates_ for p, member in members.items()}
        years = next(iter(fitted.values())).index
        if all(own.index.equals(years) for own in fitted.values()):
            rates = {p: own.to_numpy(copy=True) for p, own in fitted.items()}
            self.fitted_rates_ = label_rates(projection, rates, years)
        else:
            self.fitted_rates_ = join_populations(fitted)
        self.years_ = self.fitted_rates_.index
        self.ages_ = pd.Index(np.unique(np.hstack([m.ages_ for m in members.values()])), name="age")

    @cached_property
    def _columns_in(self) -> pd.Index:
        """The labels that a bare array's columns stand for."""
        return panel_frame(self._training_panel).columns

    def _forget(self) -> None:
        """Drop an earlier fit, so that none of it survives a refit or a failed one."""
        public = [name for name in vars(self) if name.endswith("_") and name[0] != "_"]
        for name in (*public, "_training_panel", "_columns_in"):
            self.__dict__.pop(name, None)


def _spanning(projection: Projection, seen: Panel, panel: Panel) -> Projection:
    """Give the years without weight back: the horizon counts from the last year of data."""

    def data(population: Hashable, own: Marginal) -> dict[str, Surface]:
        whole = panel[population]
        if own.data.rates is not seen[population].rates:
            # A pipeline has made another table of it, which lacks those years.
            years = whole.years[whole.years >= own.data.years[0]]
            whole = read_surfaces(own.data.to_frame().reindex(years), ages_are_real=False)[None]
        return {"given": whole}

    return projection if seen is panel else with_parts(projection, data)
