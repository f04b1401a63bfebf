"""From a model's hooks, which count steps for one population, to a `Projection`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklmort._typing import Array
from sklmort.base._horizon import steps_ahead
from sklmort.base._projection import Marginal, Paths, Projection
from sklmort.base._summary import fitted_parameters


def project_hooks(model: Any) -> Projection:
    """Return the projection of a model whose ``_fit`` has just run."""
    # The hooks run on the state as it is now, so that fitting the model again changes nothing here.
    state = object.__new__(type(model))
    vars(state).update(vars(model))
    hooks, surface = _Hooks(state), model._surface
    if "fitted_rates_" not in vars(model):
        raise TypeError(f"{type(model).__name__}._fit must set fitted_rates_, years by ages.")
    if not np.array_equal(model._year_weights, surface.year_weights):
        surface = replace(surface, weights=model._year_weights)
    own = Marginal(
        surface,
        check_rates(
            type(model).__name__, "_fit", model.fitted_rates_, surface.rates.shape, fitted=True
        ),
        hooks.forecast,
        parameters=fitted_parameters(model),
        log_variance=hooks.log_variance,
        scatter=getattr(state, "_residual_variance", None),
        family=model._death_family,
        cell_weights=model._cell_weights,
        index=getattr(state, "_index_in", None),
        fuzzy_spread=getattr(state, "_spread_in", None),
    )
    return Projection({None: own}, hooks.draw if model._random_paths else None)


@dataclass(frozen=True)
class _Hooks:
    model: Any

    def forecast(self, years: Array) -> Array:
        rows, shape = self._rows(years)
        return self._checked("_central_path", self.model._central_path(shape[0]), shape)[
            rows
        ].copy()

    def log_variance(self, years: Array) -> Array | None:
        rows, shape = self._rows(years)
        if (variance := self.model._log_variance(shape[0])) is None:
            return None
        # One column may stand for all ages.
        variance = np.asarray(variance, dtype=float)
        variance = np.broadcast_to(variance, shape) if variance.shape == (shape[0], 1) else variance
        return self._checked("_log_variance", variance, shape, zeros=True)[rows]

    def draw(
        self, _: Sequence[Hashable], years: Array, n_paths: int, rng: np.random.Generator
    ) -> Paths:
        rows, shape = self._rows(years)
        paths = self.model._random_paths(shape[0], n_paths, rng)
        return {None: self._checked("_random_paths", paths, (n_paths, *shape), zeros=True)[:, rows]}

    def _checked(
        self, hook: str, values: Any, shape: tuple[int, ...], zeros: bool = False
    ) -> Array:
        return check_rates(type(self.model).__name__, hook, values, shape, zeros=zeros)

    def _rows(self, years: Array) -> tuple[Array | slice, tuple[int, int]]:
        """Return where the years lie in the hooks' output, and the shape of that."""
        steps = steps_ahead(self.model._surface, years, future_only=True)
        # A slice is a view, which matters for paths.
        rows = slice(steps[0] - 1, None) if (np.diff(steps) == 1).all() else steps - 1
        return rows, (int(steps.max()), len(self.model._surface.ages))


def check_rates(
    model: str,
    hook: str,
    values: Any,
    shape: tuple[int, ...],
    *,
    zeros: bool = False,
    fitted: bool = False,
) -> Array:
    """Return a hook's output as an array, if it has that shape and holds rates.

    Fitted rates may be zero or missing, as observed ones are.
    """
    gives = f"{model}.{hook} gave{' fitted_rates_ with' * fitted}"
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
        raise ValueError(
            f"{gives} the value {high if low > 0 else low:g}. All must be finite and {least}"
            + (
                ": if they are log rates, apply np.exp."
                if low < 0 and hook != "_log_variance"
                else "."
            )
        )
    return values
