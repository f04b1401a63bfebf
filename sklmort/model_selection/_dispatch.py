"""Hand fits to the active joblib backend: this process, a pool or a Dask cluster."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

from joblib import Parallel, delayed, parallel_config
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config

from sklmort.model_selection._evaluation import Outcome, Scoring, evaluate
from sklmort.model_selection._folds import Fold


def dispatch(
    fits: Mapping[int, tuple[Any, Fold]], scoring: Scoring, n_jobs: int | None
) -> Iterator[tuple[int, Outcome]]:
    """Yield the number and the outcome of each fit as it finishes."""
    if not fits:
        return
    backend, _ = get_active_backend()
    streams = backend.supports_return_generator or type(backend).__name__ == "SequentialBackend"
    # Fits differ a thousandfold in cost, so batches would leave workers idle.
    parallel = Parallel(
        n_jobs, return_as="generator_unordered" if streams else "list", batch_size=1
    )
    config = get_config()
    # Dask would scatter large arguments, and what is scattered is lost with its worker. Inside a
    # partial they stay in the task, which the scheduler can send again.
    yield from parallel(
        delayed(partial(_work, number, model, fold, scoring, config))()
        for number, (model, fold) in fits.items()
    )


def _work(
    number: int, model: Any, fold: Fold, scoring: Scoring, config: dict[str, Any]
) -> tuple[int, Outcome]:
    # A search must not send its own fits back to the cluster, whose threads may all be waiting.
    on_dask = type(get_active_backend()[0]).__name__ == "DaskDistributedBackend"
    with (
        parallel_config(backend="sequential") if on_dask else nullcontext(),
        config_context(**config),
    ):
        return number, evaluate(model, fold, scoring)
