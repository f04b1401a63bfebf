"""Fit an index model afresh in each regime, and continue the last one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklmort.base import Projection, project_hooks, project_surface, with_switches
from sklmort.exceptions import ImplausibleForecastWarning
from sklmort.factor._statistics import information_criteria
from sklmort.surface import Surface
from sklmort.switching import resolve_common, spans

_ADDITIVE = ("deviance_", "log_likelihood_", "n_parameters_", "n_observations_")


def fit_regimes(model: Any, surface: Surface, rows: list[slice], **given: Any) -> list[Any]:
    """Return a fit to each span of rows; ``given`` goes to the model's ``_fit``."""
    project = partial(project_hooks, project=partial(_project_whole, **given))
    return [with_switches(model)._fit_by(project, {None: surface.rows(own)}) for own in rows]


def project_regimes(
    model: Any, surface: Surface, fit: Callable[..., list[Any]] = fit_regimes
) -> Projection:
    """Return the projection of a model with the switch years that it is given, or finds."""
    years = resolve_common(model.switch_points, surface, type(model).__name__, model.year_weights)
    if not years:
        return _project_whole(model, surface)
    regimes = fit(model, surface, spans(years, surface.years))
    return join_regimes(dict(zip([int(surface.years[0]), *years], regimes, strict=True)), surface)


def _project_whole(model: Any, surface: Surface, **given: Any) -> Projection:
    return project_surface(model, surface, **given).adding(switch_points_=[])


def join_regimes(regimes: dict[int, Any], surface: Surface) -> Projection:
    """Return the last regime's future, with the past of all; they are given by first year."""
    fits = list(regimes.values())
    parts = [fit.projection_.populations[None] for fit in fits]
    weights = np.zeros(surface.rates.shape)
    for own in parts:
        weights[np.isin(surface.years, own.surface.years)] = own.cell_weights
    whole = replace(
        parts[-1],
        surface=surface,
        given=None,
        fitted=np.vstack([own.central(own.data.years) for own in parts])[: len(surface.years)],
        scatter=parts[-1].residual_variance,
        cell_weights=weights,
    )
    # Only the last regime is forecast.
    found = tuple(
        diagnostic
        for fit in fits
        for diagnostic in fit.diagnostics_
        if fit is fits[-1] or diagnostic.kind is not ImplausibleForecastWarning
    )
    joined = Projection({None: whole}, fits[-1].projection_.draw, found)
    return joined.adding(**_of_all(fits), regimes_=regimes, switch_points_=list(regimes)[1:])


def _of_all(fits: list[Any]) -> dict[str, Any]:
    """Return the attributes that are those of all regimes, and not the last one's."""
    rules: dict[str, Any] = dict.fromkeys(("period_index_", "period_index_spread_"), pd.concat)
    rules |= {"converged_": all, "criterion_": sum}
    found = {
        name: rule([getattr(fit, name) for fit in fits])
        for name, rule in rules.items()
        if hasattr(fits[-1], name)
    }
    if hasattr(fits[-1], "deviance_"):
        found |= information_criteria(*(sum(getattr(f, name) for f in fits) for name in _ADDITIVE))
    return found
