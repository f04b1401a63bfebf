"""What a fit has to say, kept as records until the caller's own ``fit`` warns of them."""

import warnings
from collections.abc import Hashable, Iterator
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

    def __str__(self) -> str:
        return self.text if self.population is None else f"{self.population}: {self.text}"


_COLLECTED: ContextVar[list[Diagnostic] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[Diagnostic]]:
    """Within this, what is reported goes to the list, and raises no warning."""
    collected: list[Diagnostic] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def report(diagnostic: Diagnostic, stacklevel: int = 3) -> None:
    """Hand a record to the fit that is running, or else warn of it."""
    if (collected := _COLLECTED.get()) is None:
        warnings.warn(str(diagnostic), diagnostic.kind, stacklevel=stacklevel)
    else:
        collected.append(diagnostic)
