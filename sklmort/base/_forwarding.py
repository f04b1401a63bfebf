"""A forecaster's methods, for the pipelines and searches around one."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._optional import predict_fuzzy, predict_index
from sklmort.base._steps import steps_of
from sklmort.base._unwrap import innermost


def _forwarded(method: Callable[..., Any]) -> Any:
    name = method.__name__

    def has_it(self: Any) -> bool:
        return hasattr(innermost(steps_of(self)[-1]), name)

    @wraps(method)
    def call(self: Any, *arguments: Any, **keywords: Any) -> Any:
        check_is_fitted(self)
        if (last := steps_of(self)[-1]) is self:
            raise ValueError("The search has no best estimator. Fit it with refit=True.")
        return getattr(last, name)(*arguments, **keywords)

    return available_if(has_it)(call)


class Forwarding:
    """Hands the horizon straight to the last step, so that no transformer sees it."""

    predict = _forwarded(MortalityForecaster.predict)
    predict_interval = _forwarded(MortalityForecaster.predict_interval)
    simulate = _forwarded(MortalityForecaster.simulate)
    residuals = _forwarded(MortalityForecaster.residuals)
    summary = _forwarded(MortalityForecaster.summary)
    predict_index = _forwarded(predict_index)
    predict_fuzzy = _forwarded(predict_fuzzy)
