"""Cuts that hold their share of a model's own past errors.

A log error is divided by the model's spread at its age, and by a line in the horizon. The cut at α
reaches to the 1 − α quantile of those ratios, which is the probability–possibility transformation
of Dubois, Foulloy, Mauris and Prade (2004).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from scipy.optimize import nnls
from sklearn.base import clone

from sklmort._numerics import ratio
from sklmort._utils import Array
from sklmort.base import Projection
from sklmort.metrics import mean
from sklmort.model_selection import Hindcast, hindcasts, periods_to_spare
from sklmort.surface import Surface

# Errors from neighbouring origins nearly repeat each other, so more origins would only cost time.
_N_ORIGINS, _YEARS_BACK = 5, 25
# Errors grow with a fit's mean spread, but more slowly: a short history's spreads are too small.
_LEVEL_POWER = 0.5
_SHARES = np.linspace(0, 1, 101)
# The support holds this share of the errors: the largest of thousands is an accident.
_SUPPORT = 0.995
# A noisy age's spread times a far horizon's scale would otherwise reach rates that nobody has had.
_WIDEST = np.log(20)


def calibrate(model: Any, surface: Surface, whole: Projection) -> dict[str, Any]:
    """Return the changes that calibrate ``whole``, which is the model's fit to one surface."""
    own, left_out = whole.populations[None], surface.years[surface.year_weights == 0]
    model = clone(model).set_params(year_weights=dict.fromkeys(left_out.tolist(), 0.0))
    stride = max(1, ceil(min(periods_to_spare(surface), _YEARS_BACK / surface.step) / _N_ORIGINS))
    found = hindcasts(model, {None: surface}, whole, stride * _N_ORIGINS, _N_ORIGINS, stride)
    sizes = np.array([_in_spreads(origin[None], surface) for origin in found])
    if not np.isfinite(sizes).any():
        raise ValueError(
            'spread_forecast="calibrated" refits the model to earlier years, and '
            f'{len(surface.years)} leave too few. Give a longer history, or use "widening".'
        )
    line, farthest = _fit_line(mean(np.hstack(list(sizes)), axis=1))
    scales = line[0] + line[1] * np.arange(1, sizes.shape[1] + 1)
    quantiles = np.nanquantile(ratio(sizes, scales[:, None], 0.0), _SHARES.clip(max=_SUPPORT))
    return {
        "fuzzy_spread": _Cuts(own.fuzzy_spread, surface, line, farthest, quantiles),  # type: ignore[arg-type]
        "parameters": {**own.parameters, "n_origins_": len(sizes)},
    }


def _pattern(spread: Callable[..., Array], surface: Surface, steps: Array) -> Array:
    """Return the spreads (step, age), less the growth that the model gives all ages alike."""
    spreads = spread(surface.years[-1] + surface.step * np.append(1, steps), 0.0)
    levels = spreads.mean(axis=1, keepdims=True)
    return (ratio(spreads, levels, 0.0) * levels[0] ** _LEVEL_POWER)[1:]


def _in_spreads(hindcast: Hindcast, surface: Surface) -> Array:
    """Return the sizes of the errors (horizon, age), in units of that fit's pattern."""
    earlier, steps = surface.rows(slice(-hindcast.back)), np.arange(1, len(hindcast.errors) + 1)
    pattern = _pattern(hindcast.fit.fuzzy_spread, earlier, steps)  # type: ignore[arg-type]
    return np.abs(hindcast.errors) / np.where(pattern > 0, pattern, np.inf)


def _fit_line(means: Array) -> tuple[Array, int]:
    """Return c₀, c₁ ≥ 0 for the mean sizes by horizon, and the farthest horizon that has one."""
    steps = np.flatnonzero(np.isfinite(means)) + 1
    # The years since the first origin hold only farthest / h independent errors of horizon h.
    weights = np.sqrt(steps[-1] / steps)
    design = np.column_stack([weights, weights * steps])
    return nnls(design, weights * means[steps - 1])[0], int(steps[-1])


@dataclass(frozen=True)
class _Cuts:
    """The half-width of a cut: pattern(x, h) × scale(h) × quantile(1 − α), up to ln 20."""

    spread: Callable[..., Array]
    surface: Surface
    line: Array
    farthest: int
    quantiles: Array

    def __call__(self, years: Array, alpha: float = 0.0) -> Array:
        steps = self.surface.steps_to(years)
        level, slope = self.line
        # Past the errors seen, they grow at least as a random walk's do.
        walk = (level + slope * self.farthest) * np.sqrt(steps / self.farthest)
        scales = np.maximum(level + slope * steps, walk * (steps > self.farthest))
        reach = np.interp(1 - alpha, _SHARES, self.quantiles) * (alpha < 1)
        pattern = _pattern(self.spread, self.surface, steps)
        return np.minimum(pattern * scales[:, None] * reach, _WIDEST)
