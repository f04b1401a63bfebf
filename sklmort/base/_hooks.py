"""From a model's hooks, which count steps for one population, to a `Projection`."""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklmort._utils import Array, collecting
from sklmort.base._coupling import couple
from sklmort.base._horizon import check_future
from sklmort.base._projection import Marginal, Paths, Projection
from sklmort.families import Poisson
from sklmort.surface import Panel, Surface, naming


def project_surface(model: Any, surface: Surface, **given: Any) -> Projection:
    """Run ``_fit`` on a copy of the model, whose hooks are then the projection's future."""
    fit = copy(model)
    fit.years_, fit.ages_ = pd.Index(surface.years, name="year"), pd.Index(surface.ages, name="age")
    before = dict(vars(fit))
    fit._surface, fit._year_weights = surface, surface.year_weights
    fit._fit(surface, **given)
    return projection_of(fit, {k: v for k, v in vars(fit).items() if before.get(k, fit) is not v})


def project_hooks(
    model: Any, surfaces: Panel, project: Callable[[Any, Surface], Projection] = project_surface
) -> Projection:
    """Fit each population on its own, and couple their paths."""
    if None in surfaces:
        return project(model, surfaces[None])
    apart = {}
    for population, surface in surfaces.items():
        with naming(population), collecting() as reported:
            own = project(clone(model), surface)
        apart[population] = replace(own, diagnostics=(*own.diagnostics, *reported))
    return couple(apart)


def projection_of(fit: Any, parameters: dict[str, Any]) -> Projection:
    """Return the projection of a model whose ``_fit`` has set those attributes."""
    hooks, surface = _Hooks(fit), fit._surface
    if (fitted := vars(fit).get("fitted_rates_")) is None:
        raise TypeError(f"{type(fit).__name__}._fit must set fitted_rates_, years by ages.")
    if not np.array_equal(fit._year_weights, surface.year_weights):
        surface = replace(surface, weights=fit._year_weights)
    own = Marginal(
        surface,
        check_rates(hooks.name("_fit"), fitted, surface.rates.shape, fitted=True),
        hooks.forecast,
        parameters={name: own for name, own in parameters.items() if name != "fitted_rates_"},
        log_variance=hooks.log_variance,
        scatter=getattr(fit, "_residual_variance", None),
        family=getattr(fit, "_death_family", None) or Poisson(),
        cell_weights=getattr(fit, "_cell_weights", 1.0),
        index=getattr(fit, "_index_in", None),
        fuzzy_spread=getattr(fit, "_spread_in", None),
    )
    return Projection({None: own}, hooks.draw if getattr(fit, "_random_paths", None) else None)


@dataclass(frozen=True)
class _Hooks:
    model: Any

    def name(self, hook: str) -> str:
        return f"{type(self.model).__name__}.{hook}"

    def forecast(self, years: Array) -> Array:
        rows, shape = self._rows(years)
        rates = self.model._central_path(shape[0])
        return check_rates(self.name("_central_path"), rates, shape)[rows].copy()

    def log_variance(self, years: Array) -> Array | None:
        rows, shape = self._rows(years)
        hook = getattr(self.model, "_log_variance", None)
        if (variance := hook and hook(shape[0])) is None:
            return None
        # One column may stand for all ages.
        if np.shape(variance) == (shape[0], 1):
            variance = np.broadcast_to(variance, shape)
        return check_rates(self.name("_log_variance"), variance, shape, zeros=True)[rows]

    def draw(
        self, _: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        rows, shape = self._rows(years)
        paths = self.model._random_paths(shape[0], n_paths, rng)
        paths = check_rates(self.name("_random_paths"), paths, (n_paths, *shape), zeros=True)
        return {None: paths[:, rows]}

    def _rows(self, years: Array) -> tuple[Array | slice, tuple[int, int]]:
        """Return where the years lie in the hooks' output, and the shape of that."""
        steps = check_future(self.model._surface, years)
        # A slice is a view, which matters for paths.
        rows = slice(steps[0] - 1, None) if (np.diff(steps) == 1).all() else steps - 1
        return rows, (int(steps.max()), len(self.model._surface.ages))


def check_rates(
    hook: str, values: Any, shape: tuple[int, ...], *, zeros: bool = False, fitted: bool = False
) -> Array:
    """Return a hook's output as an array, if it has that shape and holds rates.

    Fitted rates may be zero or missing, as observed ones are.
    """
    gives = f"{hook} gave{' fitted_rates_ with' * fitted}"
    axes = ", ".join(("path", "year", "age")[-len(shape) :])
    try:
        values = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{gives} something other than numbers. Give an array ({axes}).") from None
    if values.shape != shape:
        raise ValueError(f"{gives} the shape {values.shape}. Give {shape}, which is ({axes}).")
    lowest, highest = (np.fmin, np.fmax) if fitted else (np.minimum, np.maximum)
    low, high = lowest.reduce(values, axis=None), highest.reduce(values, axis=None)
    if not ((low >= 0 if zeros or fitted else low > 0) and high < np.inf):
        least = "0 or more" if zeros or fitted else "above 0"
        advice = ": if they are log rates, apply np.exp" * bool(low < 0 and "variance" not in hook)
        wrong = high if low > 0 else low
        raise ValueError(f"{gives} the value {wrong:g}. All must be finite and {least}{advice}.")
    return values
