"""Reach through pipelines and searches."""

from collections.abc import Iterator
from typing import Any

from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline

from sklmort.base._forecaster import MortalityForecaster


def final_forecaster(estimator: Any) -> MortalityForecaster:
    """Return the forecaster inside pipelines and fitted searches, however they are nested.

    They forward ``predict`` and ``score``, but not ``predict_interval``, ``simulate`` or
    ``summary``.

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
    *_, last = _steps(estimator)
    if isinstance(last, MortalityForecaster):
        return last
    if hasattr(last, "refit"):
        raise NotFittedError("The search has no best estimator. Fit it with refit=True.")
    raise TypeError(f"{last!r} is not a MortalityForecaster, nor a pipeline or search around one.")


def transform_truth(estimator: Any, X: Any) -> Any:
    """Pass test years through the transformers that the training years went through."""
    for transformer in list(_steps(estimator))[:-1]:
        X = transformer.transform(X)
    return X


def is_joint(estimator: Any) -> bool:
    """Whether the estimator, fitted or not, may learn from several populations at once."""
    if isinstance(estimator, MortalityForecaster):
        return estimator._is_joint()
    if isinstance(estimator, Pipeline):
        return is_joint(estimator.steps[-1][1])
    return hasattr(estimator, "estimator") and is_joint(estimator.estimator)


def _steps(estimator: Any) -> Iterator[Any]:
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            if step not in (None, "passthrough"):
                yield from _steps(step)
    elif hasattr(estimator, "best_estimator_"):
        yield from _steps(estimator.best_estimator_)
    else:
        yield estimator
