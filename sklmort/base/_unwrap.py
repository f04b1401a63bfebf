"""Reach through pipelines and searches."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from sklmort._utils import Diagnostic, collecting, report
from sklmort.base._forecaster import MortalityForecaster
from sklmort.base._steps import keeper_of_data, steps_of
from sklmort.exceptions import FilledCellsWarning
from sklmort.surface import Panel, panel_frame


def final_forecaster(estimator: Any) -> MortalityForecaster:
    """Return the forecaster inside pipelines and fitted searches, however they are nested.

    Those of scikit-learn need it for ``predict_interval``, ``simulate`` and ``summary``.

    Parameters
    ----------
    estimator : forecaster, Pipeline or fitted search

    Returns
    -------
    MortalityForecaster

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklmort import LeeCarter
    >>> from sklmort.base import final_forecaster
    >>> from sklmort.datasets import load_denmark
    >>> from sklmort.preprocessing import AgeSelector
    >>> model = make_pipeline(AgeSelector(60, 89), LeeCarter()).fit(load_denmark())
    >>> final_forecaster(model).predict_interval(10).shape
    (10, 60)
    """
    check_not_frozen(last := steps_of(estimator)[-1])
    if isinstance(last, MortalityForecaster):
        return last
    if hasattr(last, "refit"):
        raise NotFittedError("The search has no best estimator. Fit it with refit=True.")
    raise TypeError(f"{last!r} is not a MortalityForecaster, nor a pipeline or search around one.")


def check_not_frozen(estimator: Any) -> None:
    """Refuse a frozen forecaster, whose ``fit`` does nothing, where it would be fitted again."""
    if isinstance(estimator, FrozenEstimator):
        raise TypeError(
            "A FrozenEstimator cannot be used here, as the forecaster may have to be fitted again. "
            "Give the forecaster inside it, as in frozen.estimator."
        )


def transformed(estimator: Any, X: Any) -> Any:
    """Return the table as it reaches a fitted pipeline's forecaster."""
    for transformer in steps_of(estimator)[:-1]:
        X = transformer.transform(X)
    return X


def innermost(estimator: Any) -> Any:
    """Return the forecaster that a pipeline or search, fitted or not, is set up around."""
    if isinstance(estimator, Pipeline):
        return innermost(estimator.steps[-1][1])
    if isinstance(estimator, MortalityForecaster | FrozenEstimator) or not hasattr(
        estimator, "estimator"
    ):
        return estimator
    return innermost(estimator.estimator)


def layers(forecaster: Any) -> Iterator[Any]:
    """Yield a forecaster, and then each one that it wraps."""
    while hasattr(forecaster, "fitted_rates_"):
        yield forecaster
        forecaster = getattr(forecaster, "estimator_", None)


def is_joint(estimator: Any) -> bool:
    """Whether the estimator, fitted or not, may learn from several populations at once."""
    last = innermost(estimator)
    return isinstance(last, MortalityForecaster) and last._is_joint()


def fewest_years(estimator: Any) -> int:
    """Return the shortest history that the estimator can be fitted to."""
    return getattr(innermost(estimator), "_min_years", MortalityForecaster._min_years)


def training_frame(estimator: Any) -> pd.DataFrame | None:
    """Return the table that a forecaster, pipeline or search was fitted to, if it is known."""
    panel = getattr(keeper_of_data(estimator), "_training_panel", None)
    return None if panel is None else panel_frame(panel)


def fit_inner(estimator: Any, panel: Panel) -> MortalityForecaster:
    """Fit a copy of a forecaster, pipeline or search, and return the forecaster inside it.

    That one's diagnostics are in its projection, and raise no warning here.
    """
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise ValueError(f"{estimator!r} is no estimator. Give a forecaster, such as LeeCarter().")
    copy = clone(estimator)
    with collecting() as heard:
        # Our own fit takes surfaces as they are, which saves making and checking a frame.
        copy.fit(panel if type(copy).fit is MortalityForecaster.fit else panel_frame(panel))
    inner = final_forecaster(copy)
    for other in dict.fromkeys(d for d in heard if not d.cells and d not in inner.diagnostics_):
        report(other)
    return inner


def troubles_of(fitted: MortalityForecaster) -> list[Diagnostic]:
    """Return what a fit warned of, other than filled cells."""
    return [found for found in fitted.diagnostics_ if found.kind is not FilledCellsWarning]
