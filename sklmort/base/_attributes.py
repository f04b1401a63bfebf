"""A forecaster's fitted attributes, which are all read from its projection here."""

from collections.abc import Hashable, Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from sklmort._utils import Diagnostic
from sklmort.base._projection import Projection
from sklmort.exceptions import FilledCellsWarning
from sklmort.surface import (
    Panel,
    concat_populations,
    describe_filled,
    join_populations,
    plain_label,
    population_index,
)


def set_attributes(model: Any, projection: Projection, surfaces: Panel) -> None:
    """Make the model the fit that the projection stands for; so too each population's member."""
    if own := projection.populations.get(None):
        vars(model).update(own.parameters)
        model.fitted_rates_ = projection.label(projection.central(own.data.years), own.data.years)
    else:
        model.estimators_ = {plain_label(p): clone(model) for p in projection.populations}
        parts = {p: model.estimators_[p] for p in projection.populations}
        for p, member in parts.items():
            given = surfaces.get(p, projection.populations[p].data)
            set_attributes(member, projection.only(p), {None: given})
        each = {p: fitted_parameters(member) for p, member in parts.items()}
        for name in next(iter(each.values())):
            setattr(model, name, _side_by_side({p: one.get(name) for p, one in each.items()}))
        model.populations_ = population_index(each)
        model.fitted_rates_ = join_populations(
            {p: model.estimators_[p].fitted_rates_ for p in each}
        )
    ages = np.unique(np.hstack([own.data.ages for own in projection.populations.values()]))
    model.years_, model.ages_ = model.fitted_rates_.index, pd.Index(ages, name="age")
    model.projection_, model.diagnostics_ = projection, list(projection.diagnostics)
    model.warnings_ = list(map(str, warnings_of(projection)))
    model.n_features_in_ = sum(
        len(s.ages) * (1 + (s.deaths is not None)) for s in surfaces.values()
    )
    model._training_panel, model._refuses = surfaces, True


def is_public(name: str) -> bool:
    """Whether a name is that of a public fitted attribute."""
    return name.endswith("_") and not name.startswith("_")


def fitted_parameters(model: Any) -> dict[str, Any]:
    """Return a model's public fitted attributes, without those that every model has."""
    first = next(iter(model.projection_.parameters.values()))
    return {name: getattr(model, name) for name in first if is_public(name)}


def members(model: Any) -> dict[Hashable, Any]:
    """Return the forecasters of single populations: the model under the key None, or by name."""
    check_is_fitted(model)
    return {p: model if p is None else model.estimators_[p] for p in model.projection_.populations}


def warnings_of(projection: Projection) -> list[Diagnostic]:
    """Return the diagnostics to warn of: the filled cells of all populations make one."""
    found = [d for d in projection.diagnostics if d.kind is not FilledCellsWarning]
    if n := sum(d.cells for d in projection.diagnostics if d.kind is FilledCellsWarning):
        n_cells = sum(own.data.rates.size for own in projection.populations.values())
        found.append(Diagnostic(FilledCellsWarning, describe_filled(n, n_cells), cells=n))
    return found


def _side_by_side(values: Mapping[Hashable, Any]) -> Any:
    if all(isinstance(value, Number) for value in values.values()):
        return pd.Series(list(values.values()), population_index(values))
    if all(isinstance(value, pd.Series | pd.DataFrame) for value in values.values()):
        return concat_populations(values, axis=1, sort=True)
    return {plain_label(p): value for p, value in values.items()}
