"""Forecasters around other estimators."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.metaestimators import available_if

from sklmort._checks import list_words
from sklmort.base._forecaster import MortalityForecaster, future_years, members
from sklmort.base._joint import JointForecaster
from sklmort.base._projection import Projection, label_rates, with_parameters, with_parts
from sklmort.base._unwrap import fewest_years, fit_inner, innermost, is_joint
from sklmort.base._year_weights import WHOLE_WEIGHTS, LeastWeights, levels
from sklmort.surface import Panel, YearWeights, join_populations, read_year_weights, weights_of


class Composite(JointForecaster):
    """A forecaster made of others, to which it hands its ``year_weights`` and optional methods."""

    year_weights: YearWeights

    @abstractmethod
    def _offers(self, method: str) -> bool:
        """Whether the parts, fitted or not, have an optional method."""

    @abstractmethod
    def _inner_index(self, years: pd.DataFrame) -> Any:
        """Return the parts' index, in the forecaster of one population."""

    @abstractmethod
    def _inner_fuzzy(self, years: pd.DataFrame, alpha: float) -> pd.DataFrame:
        """Return the parts' fuzzy band, in the forecaster of one population."""

    def _least_weights(self) -> LeastWeights | None:
        return None

    @available_if(lambda self: self._offers("predict_index"))
    def predict_index(self, horizon: Any) -> pd.Series | pd.DataFrame:
        """Forecast the wrapped model's period index, if it has one, as that model does."""
        years = pd.DataFrame(index=future_years(self, horizon))
        return join_populations({p: own._inner_index(years) for p, own in members(self).items()})

    @available_if(lambda self: self._offers("predict_fuzzy"))
    def predict_fuzzy(self, horizon: Any, *, alpha: float = 0.0) -> pd.DataFrame:
        """Forecast the wrapped model's fuzzy band, if it has one, around this model's forecast."""
        years, bands = future_years(self, horizon), {}
        for population, member in members(self).items():
            band = member._inner_fuzzy(pd.DataFrame(index=years), alpha)
            factors = (
                self.projection_.populations[population].central(years) / band["centre"].to_numpy()
            )
            bands[population] = {
                name: factors * band[name].to_numpy() for name in band.columns.unique("bound")
            }
        return label_rates(self.projection_, bands, pd.Index(years, name="year"))


class Wrapper(Composite):
    """Maps its ``estimator``'s projection to another. What it does not change passes through."""

    estimator: Any
    estimator_: Any

    @abstractmethod
    def _wrap(self, inner: MortalityForecaster, estimator: Any, panel: Panel) -> Projection:
        """Return the new projection; ``inner`` is the fit of ``estimator`` to the panel."""

    def _wrapped(self) -> Any:
        return self.estimator

    def _offers(self, method: str) -> bool:
        if not self.__sklearn_is_fitted__():
            return hasattr(innermost(self._wrapped()), method)
        return all(hasattr(member.estimator_, method) for member in members(self).values())

    def _inner_index(self, years: pd.DataFrame) -> Any:
        return self.estimator_.predict_index(years)

    def _inner_fuzzy(self, years: pd.DataFrame, alpha: float) -> pd.DataFrame:
        return self.estimator_.predict_fuzzy(years, alpha=alpha)

    def _is_joint(self) -> bool:
        return is_joint(self._wrapped())

    def _fit_jointly(self, surfaces: Panel) -> Projection:
        estimator = with_year_weights(self._wrapped(), self.year_weights)
        inner = fit_inner(estimator, surfaces)
        check_no_totals_added(inner, surfaces)
        projection, fits = self._wrap(inner, estimator, surfaces), members(inner)
        return with_parts(
            projection, lambda p, own: {"parameters": {"estimator_": fits[p], **own.parameters}}
        )


class _Reweighted(Wrapper):
    """Gives ``year_weights`` to a forecaster whose constructor does not take them."""

    def __init__(self, estimator: Any, *, year_weights: YearWeights = None) -> None:
        self.estimator = estimator
        self.year_weights = year_weights

    def _least_weights(self) -> LeastWeights:
        return WHOLE_WEIGHTS

    def _fit_jointly(self, surfaces: Panel) -> Projection:
        return self._wrap(fit_inner(self.estimator, surfaces), self.estimator, surfaces)

    def _wrap(self, inner: MortalityForecaster, estimator: Any, panel: Panel) -> Projection:
        return with_parameters(
            inner.projection_, {p: {"estimator_": own} for p, own in members(inner).items()}
        )


def check_no_totals_added(inner: MortalityForecaster, panel: Panel) -> None:
    """Refuse to wrap a fit that has more populations than its data."""
    if added := [p for p in inner.projection_.populations if p not in panel]:
        raise ValueError(
            f"{type(inner).__name__} adds {list_words(map(repr, added))} to the table, and a model "
            f"around it would undo the sums. Put {type(inner).__name__} outermost."
        )


def with_year_weights(estimator: Any, year_weights: YearWeights) -> Any:
    """Return a forecaster, pipeline or search that gives no year more than these weights."""
    weights = read_year_weights(year_weights)
    if not weights or not isinstance(innermost(estimator), MortalityForecaster):
        return estimator
    if "year_weights" not in innermost(estimator).get_params(deep=False):
        return _Reweighted(estimator, year_weights=weights)
    copy = clone(estimator)
    own = read_year_weights(innermost(copy).year_weights)
    innermost(copy).set_params(
        year_weights=own | {y: min(w, own.get(y, 1.0)) for y, w in weights.items()}
    )
    return copy


def trusted_fits(
    estimator: Any, panel: Panel, fitted: MortalityForecaster
) -> Iterator[tuple[float, Any, Panel, Projection]]:
    """Yield `trusted_histories`, each with its fit; ``fitted`` is that of the whole panel."""
    for share, own, history in trusted_histories(estimator, panel):
        yield (
            share,
            own,
            history,
            (fitted if own is estimator else fit_inner(own, history)).projection_,
        )


def trusted_histories(estimator: Any, panel: Panel) -> list[tuple[float, Any, Panel]]:
    """Return the histories to learn from, each with its share and its estimator, the largest first.

    Past errors count in full or not at all, and origins run back from the last year that counts.
    So a year of weight w is in a share w of the histories, which keeps the result continuous.
    """
    declared = {
        name: read_year_weights(value)
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "year_weights" and value is not None
    }
    if not declared:
        return [(1.0, estimator, panel)]
    histories: list[tuple[float, Any, Panel]] = []
    for share, level in levels([w for own in declared.values() for w in own.values()]):
        whole = {
            name: {y: float(w > level) for y, w in own.items()} for name, own in declared.items()
        }
        left_out = {year: 0.0 for own in whole.values() for year, w in own.items() if not w}
        weights = {p: weights_of(surface, left_out) for p, surface in panel.items()}
        if histories and min(map(np.count_nonzero, weights.values())) < fewest_years(estimator):
            histories[-1] = (histories[-1][0] + share, *histories[-1][1:])
            continue
        cut = {p: s.rows(slice(np.flatnonzero(weights[p])[-1] + 1)) for p, s in panel.items()}
        histories.append((share, clone(estimator).set_params(**whole), cut))
    return sorted(histories, key=lambda history: -history[0])
