"""Warnings as records, which a fit, a backtest or a report can gather."""

import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Diagnostic:
    """One thing that a fit warned of.

    Attributes
    ----------
    kind : type
        The category of the warning.
    text : str
        What happened, and what to try.
    population : label or None
        Whose fit it concerns, in a frame of several.
    cells : int
        The number of cells concerned, where they were counted.
    year : int
        For a doubt about the forecast, the first year that it concerns.

    Examples
    --------
    >>> from sklmort import LeeCarter
    >>> from sklmort.datasets import load_denmark
    >>> (found,) = LeeCarter().fit(load_denmark("female")).diagnostics_
    >>> found.kind.__name__, found.cells > 0
    ('FilledCellsWarning', True)
    """

    kind: type[Warning]
    text: str
    population: Hashable = None
    cells: int = 0
    year: int = 0

    def __str__(self) -> str:
        return self.text if self.population is None else f"{self.population}: {self.text}"


# Python's own filters belong to the process, so changing them is unsafe beside other threads.
_LISTENER: ContextVar[Callable[[Diagnostic], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[Diagnostic], None]) -> Iterator[None]:
    """Within this, the package's warnings in this thread go to the listener, and are not raised."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


@contextmanager
def collecting() -> Iterator[list[Diagnostic]]:
    """Within this, they go to the list."""
    collected: list[Diagnostic] = []
    with listening(collected.append):
        yield collected


def report(diagnostic: Diagnostic, stacklevel: int = 2) -> None:
    """Hand a record to whoever is listening, or else raise its warning."""
    if (listener := _LISTENER.get()) is None:
        warnings.warn(str(diagnostic), diagnostic.kind, stacklevel=stacklevel + 1)
    else:
        listener(diagnostic)


def warn(message: str, kind: type[Warning] = UserWarning, stacklevel: int = 2) -> None:
    """Report a message; every warning of the package goes this way."""
    report(Diagnostic(kind, message), stacklevel + 1)
