"""The steps that a table goes through in nested pipelines and fitted searches."""

from collections.abc import Iterator
from typing import Any

from sklearn.pipeline import Pipeline


def parts_of(estimator: Any) -> Iterator[Any]:
    """Yield the estimator and all within it that see its data, in order; the forecaster last."""
    yield estimator
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            if step not in (None, "passthrough"):
                yield from parts_of(step)
    elif hasattr(estimator, "best_estimator_"):
        yield from parts_of(estimator.best_estimator_)


def steps_of(estimator: Any) -> list[Any]:
    """Return the transformers and the forecaster."""
    return [
        part
        for part in parts_of(estimator)
        if not isinstance(part, Pipeline) and not hasattr(part, "best_estimator_")
    ]


def keeper_of_data(estimator: Any) -> Any:
    """Return the part that has kept the caller's own training table, or None."""
    first = steps_of(estimator)[0]
    for part in parts_of(estimator):
        if hasattr(part, "_training_panel"):
            return part
        if part is first:
            break
    return None
