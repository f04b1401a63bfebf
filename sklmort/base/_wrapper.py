"""Forecasters around other estimators."""

from typing import Any

from sklearn.base import clone
from sklearn.utils.metaestimators import available_if

from sklmort._utils import list_words
from sklmort.base._attributes import members
from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._optional import predict_fuzzy, predict_index
from sklmort.base._projection import Projection
from sklmort.base._unwrap import check_not_frozen, fit_inner, innermost, is_joint
from sklmort.base._year_weights import WHOLE_WEIGHTS, LeastWeights
from sklmort.surface import Panel, YearWeights, read_year_weights


class Wrapper(MortalityForecaster):
    """Maps the projections of other estimators to one, and hands them its ``year_weights``."""

    year_weights: YearWeights

    def _wrapped(self) -> list[Any]:
        """Return the estimators inside, unfitted."""
        return [vars(self)["estimator"]]

    def _has(self, method: str, field: str) -> bool:
        if self.__sklearn_is_fitted__():
            return all(getattr(own, field) for own in self.projection_.populations.values())
        return all(hasattr(innermost(one), method) for one in self._wrapped())

    predict_index = available_if(lambda self: self._has("predict_index", "index"))(predict_index)
    predict_fuzzy = available_if(lambda self: self._has("predict_fuzzy", "fuzzy_spread"))(
        predict_fuzzy
    )

    def _least_weights(self) -> LeastWeights | None:
        return None

    def _is_joint(self) -> bool:
        return any(map(is_joint, self._wrapped()))

    def _fit_wrapped(self, surfaces: Panel, at: int = 0) -> tuple[Any, MortalityForecaster]:
        """Return an estimator with this wrapper's weights, and the forecaster of its fit."""
        estimator = with_year_weights(self._wrapped()[at], self.year_weights)
        inner = fit_inner(estimator, surfaces)
        if added := [p for p in inner.projection_.populations if p not in surfaces]:
            raise ValueError(
                f"{type(inner).__name__} adds {list_words(map(repr, added))} to the table, and a "
                f"model around it would undo the sums. Put {type(inner).__name__} outermost."
            )
        return estimator, inner


def around(
    inner: MortalityForecaster, projection: Projection, parameters: Any = None
) -> Projection:
    """Return a wrapper's projection, with ``estimator_`` and its own attributes by population."""
    return projection.with_parameters(
        {
            p: {"estimator_": fit, **(parameters or {}).get(p, {})}
            for p, fit in members(inner).items()
        }
    )


class _Reweighted(Wrapper):
    """Gives ``year_weights`` to a forecaster whose constructor does not take them."""

    def __init__(self, estimator: Any, *, year_weights: YearWeights = None) -> None:
        self.estimator = estimator
        self.year_weights = year_weights

    def _least_weights(self) -> LeastWeights:
        return WHOLE_WEIGHTS

    def _project(self, surfaces: Panel) -> Projection:
        inner = fit_inner(self.estimator, surfaces)
        return around(inner, inner.projection_)


def with_year_weights(estimator: Any, year_weights: YearWeights) -> Any:
    """Return a forecaster, pipeline or search that gives no year more than these weights."""
    weights = read_year_weights(year_weights)
    check_not_frozen(innermost(estimator))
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
